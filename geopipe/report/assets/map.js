// The map's data, colours and controls, and the figures of a chosen point.
"use strict";
(() => {
  const PRINTED_WIDTH = 820; // px; on A4 names then come out at 7.5 pt
  const byId = (id) => document.getElementById(id);
  const element = (name, properties = {}) => Object.assign(document.createElement(name), properties);
  const svg = byId("map-view"), panel = byId("map-point");
  const network = readNetwork(JSON.parse(byId("map-data").textContent));
  const pointNamed = new Map(network.points.map((point) => [point.id, point]));
  const view = { x: 0, y: 0, scale: 1, whole: 1, width: 0, height: 0 };
  const options = { chosen: null };

  function readNetwork(data) {
    const points = data.points.map((row) => Object.fromEntries(data.columns.map((name, i) => [name, row[i]])));
    const hasEllipses = points.some((point) => point.major > 0);
    for (const point of points) point.size = (hasEllipses ? point.major : point.sigmaHeight) ?? 0;
    const links = (ends) => Array.from({ length: ends.length / 2 }, (_, i) => ({ a: points[ends[2 * i]], b: points[ends[2 * i + 1]] }));
    const flagged = links(data.flagged);
    for (const { a, b } of flagged) a.flagged = b.flagged = true;
    const relative = data.relative.map(([a, b, major, minor, azimuth]) => ({ a: points[a], b: points[b], major, minor, azimuth }));
    const sizes = points.map((point) => point.size).filter((size) => size > 0).sort((a, b) => a - b);
    return { ...data, points, hasEllipses, sizes, flagged, relative, sights: links(data.sights), aside: links(data.aside) };
  }

  // Colourings: each gives a point's style, and the keys that explain it.

  const byRole = () => ({ colour: (point) => drawing.roleColours[point.role], keys: [] });
  const quantile = (share) => network.sizes[Math.floor(share * (network.sizes.length - 1))];

  function byPrecision() {
    const limits = [...new Set([0.2, 0.4, 0.6, 0.8].map((share) => Number(quantile(share).toPrecision(2))))];
    const keys = limits.map((limit, i) => [`p${i}`, `up to ${limit}`]);
    keys.push([`p${limits.length}`, `over ${limits.at(-1)} ${network.sigmaUnit}`]);
    return { colour: (p) => (p.size ? `p${limits.filter((limit) => p.size > limit).length}` : "grey"), keys };
  }

  // Groups are numbered children first, so going backwards meets each parent before its children.
  const depths = [], joining = new Set(network.parents);
  for (let group = network.parents.length - 1; group >= 0; group--) depths[group] = (depths[network.parents[group]] ?? -1) + 1;

  // The tree is cut at a level: each branch below has one colour, and what joins them is dark.
  function byGroup() {
    const level = Number(byId("map-level").value), styles = [];
    let branches = 0;
    for (let group = depths.length - 1; group >= 0; group--) {
      if (depths[group] > level) styles[group] = styles[network.parents[group]];
      else styles[group] = depths[group] < level && joining.has(group) ? "ink" : `c${branches++ % 8}`;
    }
    const keys = [["c0", `a colour for each of the ${branches} branches at level ${level}`]];
    if (level > 0) keys.push(["ink", "groups that join them"]);
    return { colour: (point) => styles[point.group] ?? "grey", keys };
  }

  function applyControls() {
    const mode = byId("map-colour").value;
    const { colour, keys } = { role: byRole, precision: byPrecision, group: byGroup }[mode]();
    const pixels = (network.points.length > 1000 ? 17 : network.points.length > 40 ? 20 : 30) * 2 ** Number(byId("map-enlarge").value);
    const ellipses = byId("map-ellipses").checked && network.sizes.length > 0;
    const typical = Math.max(quantile(0.9), quantile(1) / 6);
    Object.assign(options, { colour, plain: mode === "role", sights: byId("map-sights").checked, names: byId("map-names").checked, ellipseScale: ellipses ? pixels / typical : 0 });
    byId("map-level").parentNode.hidden = mode !== "group";
    byId("map-legend").replaceChildren(...drawing.legend(network, options, keys));
    redraw();
  }

  // The view

  let frame = 0;
  function redraw() {
    svg.classList.toggle("zoomed", view.scale > view.whole * 1.001);
    frame ||= requestAnimationFrame(drawNow);
  }
  function drawNow() {
    frame = 0;
    drawing.draw(svg, network, view, options);
  }

  function fit(width = svg.parentNode.clientWidth) {
    const range = (axis) => network.points.reduce(([low, high], p) => [Math.min(low, p[axis]), Math.max(high, p[axis])], [Infinity, -Infinity]);
    const [west, east] = range("x"), [south, north] = range("y");
    view.width = Math.max(width, 240);
    const across = (view.width - Math.min(150, view.width / 4)) / (east - west);
    const tallest = Math.min(network.points.length > 8 ? 560 : 420, 1.2 * view.width);
    view.height = Math.round(Math.max(320, Math.min(tallest, (north - south) * across + 120 || 0)));
    const scale = Math.min(across, (view.height - 110) / (north - south));
    view.scale = view.whole = Number.isFinite(scale) ? scale : 1;
    view.x = (west + east) / 2;
    view.y = (south + north) / 2 - 8 / view.scale;
    svg.setAttribute("viewBox", `0 0 ${view.width} ${view.height}`);
    svg.style.height = `${view.height}px`;
    redraw();
  }

  function zoom(factor, u = view.width / 2, v = view.height / 2) {
    const scale = Math.min(Math.max(view.scale * factor, view.whole), view.whole * 2e4);
    view.x += (u - view.width / 2) * (1 / view.scale - 1 / scale);
    view.y -= (v - view.height / 2) * (1 / view.scale - 1 / scale);
    view.scale = scale;
    redraw();
  }

  function pan(du, dv) {
    view.x -= du / view.scale;
    view.y += dv / view.scale;
    redraw();
  }

  function nearest([u, v]) {
    let best = null, reach = 14;
    for (const point of network.points) {
      const distance = Math.hypot(point.u - u, point.v - v);
      if (distance < reach) [best, reach] = [point, distance];
    }
    return best;
  }

  // A chosen point

  function figures(point) {
    const list = element("dl");
    for (const [label, column, factor, decimals, unit] of network.figures) {
      if (point[column] === null) continue;
      const entry = element("div"), text = `${(point[column] * factor).toFixed(decimals)} ${unit}`;
      entry.append(element("dt", { textContent: label }), element("dd", { textContent: text }));
      list.append(entry);
    }
    return list;
  }

  const pointColumns = (table) => [...table.tHead.rows[0].cells].filter((cell) => "point" in cell.dataset).map((cell) => cell.cellIndex);

  // Its rows are copied from the table of observations, so that the file holds them only once.
  function observations(point) {
    const source = document.querySelector("#observation-table table"), columns = pointColumns(source);
    const rows = [...source.tBodies[0].rows].filter((row) => columns.some((i) => row.cells[i].textContent === point.id));
    rows.sort((a, b) => b.classList.length - a.classList.length); // flagged ones first
    const missing = point.observations - rows.length;
    const text = missing > 0 ? `${point.observations} observations, of which this report lists ${rows.length}. All are in observations.csv.` : "";
    const note = element("p", { className: "note", textContent: text });
    if (!rows.length) return [note];
    const table = element("table"), scroll = element("div", { className: "scroll" });
    table.append(source.tHead.cloneNode(true));
    for (const button of table.querySelectorAll("button")) button.replaceWith(button.textContent);
    table.createTBody().append(...rows.map((row) => Object.assign(row.cloneNode(true), { hidden: false })));
    scroll.append(table);
    return [scroll, note];
  }

  function choose(point) {
    options.chosen = point;
    panel.hidden = !point;
    redraw();
    if (!point) return;
    const group = point.group >= 0 ? `, group ${point.group + 1}` : "";
    const heading = element("h3", { textContent: point.id });
    heading.append(element("span", { className: "note", textContent: ` · ${drawing.ROLES[point.role]}${group}` }));
    const close = element("button", { textContent: "Close", onclick: () => choose(null) });
    const note = element("p", { textContent: network.notes[network.points.indexOf(point)] ?? "" });
    panel.replaceChildren(close, heading, note, figures(point), ...observations(point));
  }

  // Near enough to tell the point from its neighbours.
  function goTo(point) {
    const distances = network.points.map((other) => Math.hypot(other.x - point.x, other.y - point.y)).sort((a, b) => a - b);
    if (distances[20] > 0) Object.assign(view, { x: point.x, y: point.y, scale: Math.max(view.whole, view.height / 2 / distances[20]) });
    else fit();
    choose(point);
    byId("map-live").scrollIntoView();
  }

  // Events

  function position(event) {
    const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
    return [x, y];
  }

  const pointers = new Map();
  let dragged = 0, scrolledAt = -Infinity;
  svg.addEventListener("pointerdown", (event) => {
    svg.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, position(event));
    dragged = 0;
  });
  svg.addEventListener("pointermove", (event) => {
    const before = pointers.get(event.pointerId), [u, v] = position(event);
    if (!before) return svg.classList.toggle("over-point", nearest([u, v]) !== null);
    const other = [...pointers.values()].find((place) => place !== before);
    pointers.set(event.pointerId, [u, v]);
    dragged += Math.hypot(u - before[0], v - before[1]);
    if (!other) return pan(u - before[0], v - before[1]);
    zoom(Math.hypot(u - other[0], v - other[1]) / Math.hypot(before[0] - other[0], before[1] - other[1]) || 1, ...other);
  });
  svg.addEventListener("pointerup", (event) => {
    if (!pointers.delete(event.pointerId) || dragged > 4) return;
    choose(nearest(position(event)));
    if (options.chosen) panel.scrollIntoView({ block: "nearest", behavior: "smooth" });
  });
  svg.addEventListener("pointercancel", (event) => pointers.delete(event.pointerId));

  // The wheel goes on scrolling the page while the reader only passes the map.
  addEventListener("wheel", (event) => (scrolledAt = event.defaultPrevented ? scrolledAt : event.timeStamp), { passive: true });
  svg.addEventListener("wheel", (event) => {
    if (event.timeStamp - scrolledAt < 300 || (event.deltaY > 0 && view.scale <= view.whole)) return;
    event.preventDefault();
    zoom(2 ** (-event.deltaY / (event.deltaMode ? 8 : 250)), ...position(event));
  }, { passive: false });

  const KEYS = {
    "+": () => zoom(2), "=": () => zoom(2), "-": () => zoom(0.5), 0: fit, Escape: () => choose(null),
    ArrowLeft: () => pan(80, 0), ArrowRight: () => pan(-80, 0), ArrowUp: () => pan(0, 80), ArrowDown: () => pan(0, -80),
  };
  svg.addEventListener("keydown", (event) => {
    if (!KEYS[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    KEYS[event.key]();
  });
  for (const button of document.querySelectorAll(".map-zoom button")) button.onclick = () => KEYS[button.value]();
  for (const control of document.querySelectorAll(".map-tools label > *")) control.oninput = applyControls;

  byId("map-find").onchange = ({ target }) => {
    const wanted = target.value.trim();
    const point = pointNamed.get(wanted) ?? network.points.find((p) => p.id.toLowerCase() === wanted.toLowerCase());
    target.setAttribute("aria-invalid", wanted !== "" && !point);
    if (point) goTo(point);
  };

  // Names of points in the tables, and the findings, lead to the map.
  function pointInCell(cell) {
    const named = cell.matches?.("td") && pointColumns(cell.closest("table")).includes(cell.cellIndex);
    return named ? pointNamed.get(cell.textContent) : undefined;
  }
  addEventListener("mouseover", ({ target }) => pointInCell(target) && target.classList.add("on-map"));
  addEventListener("mouseout", ({ target }) => target.classList?.remove("on-map"));
  addEventListener("click", ({ target }) => pointInCell(target) && goTo(pointInCell(target)));
  for (const button of document.querySelectorAll(".findings button")) {
    button.hidden = !pointNamed.has(button.value);
    button.onclick = () => goTo(pointNamed.get(button.value));
  }

  const deepest = depths.reduce((a, b) => Math.max(a, b), 0);
  Object.assign(byId("map-level"), { max: deepest, value: Math.min(deepest, 4) });
  for (const option of byId("map-colour").options) option.disabled = { precision: !network.sizes.length, group: !depths.length }[option.value] ?? false;
  byId("map-live").hidden = false;
  fit();
  applyControls();
  drawNow();

  // A new width keeps the part that the reader has zoomed into.
  function refit(width) {
    const { x, y, scale, whole } = view;
    fit(width);
    if (scale > whole) Object.assign(view, { x, y, scale: (view.whole * scale) / whole });
    redraw();
    drawNow();
  }
  let printing = false;
  addEventListener("resize", () => printing || refit());
  addEventListener("beforeprint", () => ((printing = true), refit(PRINTED_WIDTH)));
  addEventListener("afterprint", () => ((printing = false), refit()));
})();
