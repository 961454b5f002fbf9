// The map's data, colours and controls, and the figures of a chosen point.
"use strict";
(() => {
  const network = readNetwork(JSON.parse(byId("map-data").textContent));
  const options = {};

  function readNetwork(data) {
    const points = readPoints(data);
    const hasEllipses = points.some((point) => point.major > 0);
    for (const point of points) point.size = (hasEllipses ? point.major : point.sigmaHeight) ?? 0;
    const links = (ends) => readLinks(points, ends);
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

  function describe(point) {
    const group = point.group >= 0 ? `, group ${point.group + 1}` : "";
    const heading = element("h3", { textContent: point.id });
    heading.append(element("span", { className: "note", textContent: ` · ${drawing.ROLES[point.role]}${group}` }));
    const note = element("p", { textContent: network.notes[network.points.indexOf(point)] ?? "" });
    return [heading, note, figures(point), ...observations(point)];
  }

  const deepest = depths.reduce((a, b) => Math.max(a, b), 0);
  Object.assign(byId("map-level"), { max: deepest, value: Math.min(deepest, 4) });
  for (const option of byId("map-colour").options) option.disabled = { precision: !network.sizes.length, group: !depths.length }[option.value] ?? false;
  const draw = (svg, view, chosen) => drawing.draw(svg, network, view, { ...options, chosen });
  showMap(network.points, { draw, describe, applyControls });
})();
