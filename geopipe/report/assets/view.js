// Moving and zooming a map, and choosing a point in it. What is drawn is the caller's matter.
"use strict";
const byId = (id) => document.getElementById(id);
const element = (name, properties = {}) => Object.assign(document.createElement(name), properties);
const pointColumns = (table) => [...table.tHead.rows[0].cells].filter((cell) => "point" in cell.dataset).map((cell) => cell.cellIndex);
const readPoints = (data) => data.points.map((row) => Object.fromEntries(data.columns.map((name, i) => [name, row[i]])));
const readLinks = (points, ends) => Array.from({ length: ends.length / 2 }, (_, i) => ({ a: points[ends[2 * i]], b: points[ends[2 * i + 1]] }));

// `describe` gives what the panel shows of a point. `applyControls` runs first, and after each change of a control.
function showMap(points, { draw, describe, applyControls }) {
  const PRINTED_WIDTH = 820; // px; on A4 names then come out at 7.5 pt
  const svg = byId("map-view"), panel = byId("map-point");
  const pointNamed = new Map(points.map((point) => [point.id, point]));
  const view = { x: 0, y: 0, scale: 1, whole: 1, width: 0, height: 0 };
  let chosen = null;

  let frame = 0;
  function redraw() {
    svg.classList.toggle("zoomed", view.scale > view.whole * 1.001);
    frame ||= requestAnimationFrame(drawNow);
  }
  function drawNow() {
    frame = 0;
    draw(svg, view, chosen);
  }

  function fit(width = svg.parentNode.clientWidth) {
    const range = (axis) => points.reduce(([low, high], p) => [Math.min(low, p[axis]), Math.max(high, p[axis])], [Infinity, -Infinity]);
    const [west, east] = range("x"), [south, north] = range("y");
    view.width = Math.max(width, 240);
    const across = (view.width - Math.min(150, view.width / 4)) / (east - west);
    const tallest = Math.min(points.length > 8 ? 560 : 420, 1.2 * view.width);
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
    for (const point of points) {
      const distance = Math.hypot(point.u - u, point.v - v);
      if (distance < reach) [best, reach] = [point, distance];
    }
    return best;
  }

  function choose(point) {
    chosen = point;
    panel.hidden = !point;
    redraw();
    if (point) panel.replaceChildren(element("button", { textContent: "Close", onclick: () => choose(null) }), ...describe(point));
  }

  // Near enough to tell the point from its neighbours.
  function goTo(point) {
    const distances = points.map((other) => Math.hypot(other.x - point.x, other.y - point.y)).sort((a, b) => a - b);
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
    if (chosen) panel.scrollIntoView({ block: "nearest", behavior: "smooth" });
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

  byId("map-find").onchange = ({ target }) => {
    const wanted = target.value.trim();
    const point = pointNamed.get(wanted) ?? points.find((p) => p.id.toLowerCase() === wanted.toLowerCase());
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

  for (const control of document.querySelectorAll(".map-tools label > *")) control.oninput = () => (applyControls(), choose(chosen));
  byId("map-live").hidden = false;
  fit();
  applyControls();
  drawNow();
}
