// Draws the network in screen pixels, so that symbols and text keep their size at any zoom.
"use strict";
const drawing = (() => {
  const NEW = 0, CONTROL = 1, DATUM = 2, LEFT_OUT = 3, HEIGHT_CONTROL = 4;
  const ROLES = ["new point", "control point", "datum point", "left out", "fixed in height"];
  const CROWD = 120; // with more points in view, only some get an ellipse
  const DENSE = 2000;

  function shape(name, attributes, text) {
    const node = document.createElementNS("http://www.w3.org/2000/svg", name);
    for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
    if (text !== undefined) node.textContent = text;
    return node;
  }
  const path = (style, parts) => shape("path", { class: style, d: parts.join("") });
  const px = (value) => Math.round(value * 10) / 10;
  const segment = (a, b) => `M${px(a.u)} ${px(a.v)}L${px(b.u)} ${px(b.v)}`;
  const circle = (u, v, r) => `M${px(u - r)} ${px(v)}a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0`;

  function symbol(role, u, v, r) {
    const at = `M${px(u)} ${px(v)}`, s = Math.max(r, 3.2) * 1.7;
    if (role === CONTROL) return `${at}m0 ${-1.15 * s}l${s} ${1.75 * s}h${-2 * s}z`;
    if (role === HEIGHT_CONTROL) return `${at}m${-0.7 * s} ${-0.7 * s}h${1.4 * s}v${1.4 * s}h${-1.4 * s}z`;
    if (role === DATUM) return `${at}m0 ${-1.4 * r}l${1.4 * r} ${1.4 * r}l${-1.4 * r} ${1.4 * r}l${-1.4 * r} ${-1.4 * r}z`;
    return r < 2 && role === NEW ? `${at}m${-r} ${-r}h${2 * r}v${2 * r}h${-2 * r}z` : circle(u, v, Math.max(r, 2));
  }
  const fill = (role) => (role === LEFT_OUT ? "hollow" : "solid");

  // The azimuth, in degrees, runs clockwise from the map's north. A point's `north` leads to it from true north.
  function ellipse(u, v, major, minor, azimuth) {
    const du = major * Math.sin((azimuth * Math.PI) / 180), dv = -major * Math.cos((azimuth * Math.PI) / 180);
    const arc = `A${major} ${Math.max(minor, 0.2)} ${azimuth - 90} 0 0`;
    return `M${u + du} ${v + dv}${arc} ${u - du} ${v - dv}${arc} ${u + du} ${v + dv}z`;
  }
  const bar = (u, v, half) => `M${px(u - 3)} ${px(v - half)}h6m-3 0v${px(2 * half)}m-3 0h6`;

  // The largest of 1, 2 and 5 times a power of ten that does not exceed the value.
  function roundDown(value) {
    const power = 10 ** Math.floor(Math.log10(value));
    return Number(([5, 2, 1].find((step) => step * power <= value * 1.000001) * power).toPrecision(1));
  }

  function sights(links, view) {
    const outside = ({ a, b }) =>
      Math.max(a.u, b.u) < 0 || Math.min(a.u, b.u) > view.width || Math.max(a.v, b.v) < 0 || Math.min(a.v, b.v) > view.height;
    return links.filter((link) => !outside(link)).map(({ a, b }) => segment(a, b));
  }

  // A flagged sight that is too short to be seen gets a ring.
  function marked(links, view) {
    const short = links.filter(({ a, b }) => Math.hypot(a.u - b.u, a.v - b.v) < 14);
    return [...sights(links, view), ...short.map(({ a, b }) => circle((a.u + b.u) / 2, (a.v + b.v) / 2, 9))];
  }

  // Greedily, in the given order, those points that keep their distance from each other.
  function spread(points, gap) {
    const taken = new Map();
    return points.filter((point) => {
      const column = Math.floor(point.u / gap), row = Math.floor(point.v / gap);
      for (let i = -1; i <= 1; i++)
        for (let j = -1; j <= 1; j++)
          for (const other of taken.get((column + i) * 4096 + row + j) ?? [])
            if (Math.hypot(other.u - point.u, other.v - point.v) < gap) return false;
      const key = column * 4096 + row;
      taken.set(key, [...(taken.get(key) ?? []), point]);
      return true;
    });
  }

  function precision(visible, network, scale) {
    let points = visible.filter((point) => point.size > 0);
    if (points.length > CROWD) points = spread(points.sort((a, b) => b.size - a.size), visible.length > DENSE ? 48 : 30);
    if (!network.hasEllipses) return [path("bar", points.map((p) => bar(p.u, p.v, p.size * scale)))];
    const between = ({ a, b, major, minor, azimuth }) =>
      ellipse((a.u + b.u) / 2, (a.v + b.v) / 2, major * scale, minor * scale, azimuth + (a.north ?? 0));
    return [
      path("ellipse", points.map((p) => ellipse(p.u, p.v, p.major * scale, p.minor * scale, p.azimuth + (p.north ?? 0)))),
      path("relative", network.relative.map(between)),
    ];
  }

  function symbols(visible, radius, colour) {
    const byStyle = new Map();
    for (const point of [...visible].sort((a, b) => a.role - b.role)) {
      const style = `${fill(point.role)} ${point.role === CONTROL ? "ink" : colour(point)} role${point.role}`;
      if (!byStyle.has(style)) byStyle.set(style, []);
      byStyle.get(style).push(symbol(point.role, point.u, point.v, radius));
    }
    return [...byStyle].map(([style, parts]) => path(style, parts));
  }

  // Names in order of importance, each in the first free corner of its point.
  function names(visible, view, chosen) {
    const rank = (p) => (p === chosen ? 0 : p.flagged ? 1 : p.role === CONTROL || p.role === HEIGHT_CONTROL ? 2 : 3);
    let points = [...visible].sort((a, b) => rank(a) - rank(b) || b.observations - a.observations);
    if (points.length > CROWD) points = spread(points, points.length > DENSE ? 150 : 60);
    const boxes = points.map((p) => [p.u - 4, p.v - 4, p.u + 4, p.v + 4]);
    const free = ([left, top, right, bottom]) =>
      left > 0 && top > 0 && right < view.width && bottom < view.height &&
      !boxes.some((box) => left < box[2] && right > box[0] && top < box[3] && bottom > box[1]);
    return points.flatMap((point) => {
      const text = point.id.length > 24 ? `${point.id.slice(0, 23)}…` : point.id;
      const width = 7 * text.length;
      const corners = [[6, -18], [6, 6], [-6 - width, -18], [-6 - width, 6]];
      const box = corners.map(([du, dv]) => [point.u + du, point.v + dv, point.u + du + width, point.v + dv + 12]).find(free);
      if (!box) return [];
      boxes.push(box);
      const right = box[0] > point.u;
      return shape("text", { x: px(box[right ? 0 : 2]), y: px(box[3] - 2), "text-anchor": right ? "start" : "end" }, text);
    });
  }

  function scaleBar(id, left, bottom, length, style, text) {
    const group = shape("g", { id });
    group.append(
      shape("rect", { class: "backing", x: left - 6, y: bottom - 24, width: Math.max(length, 6.2 * text.length) + 12, height: 30, rx: 3 }),
      path(style, [`M${left} ${bottom - 5}v5h${px(length)}v-5`]),
      shape("text", { x: left, y: bottom - 9 }, text),
    );
    return group;
  }

  function margins(network, view, ellipseScale, what) {
    const nodes = [], bottom = view.height - 12;
    let left = 16;
    if (!network.schematic) {
      const length = roundDown(130 / view.scale), unit = network.lengthUnit;
      const text = unit === "m" && length >= 1000 ? `${length / 1000} km` : `${length} ${unit}`;
      nodes.push(scaleBar("map-scale", left, bottom, length * view.scale, "line ink", text));
      nodes.push(path("solid ink", [`M${view.width - 24} 28l6 22l-6 -5l-6 5z`]));
      nodes.push(shape("text", { x: view.width - 24, y: 23, "text-anchor": "middle" }, "N"));
      left += length * view.scale + 30;
    }
    if (ellipseScale) {
      const length = roundDown(70 / ellipseScale);
      const text = `${length} ${network.sigmaUnit} ${what}`;
      nodes.push(scaleBar("ellipse-scale", left, bottom, length * ellipseScale, "bar", text));
    }
    return nodes;
  }

  // Gives each point its place on the screen, and returns those in view.
  function project(points, view) {
    for (const point of points) {
      point.u = view.width / 2 + (point.x - view.x) * view.scale;
      point.v = view.height / 2 - (point.y - view.y) * view.scale;
    }
    return points.filter((p) => p.u > -9 && p.v > -9 && p.u < view.width + 9 && p.v < view.height + 9);
  }

  function draw(svg, network, view, options) {
    const visible = project(network.points, view);
    const { chosen, ellipseScale } = options;
    const own = network.sights.filter(({ a, b }) => a === chosen || b === chosen);
    const dense = visible.length > DENSE;
    const marks = [
      path("chosen", chosen ? [...sights(own, view), circle(chosen.u, chosen.v, 10)] : []),
      ...(ellipseScale ? precision(visible, network, ellipseScale) : []),
      path("aside", marked(network.aside, view)),
      path("flagged", marked(network.flagged, view)),
    ];
    // A carpet of points lies beneath the marks; single points lie above them.
    const carpet = dense ? visible.filter((point) => point.role === NEW) : [];
    svg.classList.toggle("dense", dense && options.plain);
    svg.replaceChildren(
      path(visible.length > CROWD ? "sight faint" : "sight", options.sights ? sights(network.sights, view) : []),
      ...symbols(carpet, 1.6, options.colour),
      ...marks,
      ...symbols(visible.filter((point) => !dense || point.role !== NEW), visible.length > 400 ? 2.2 : visible.length > 60 ? 3 : 4, options.colour),
      ...(options.names ? names(visible, view, chosen) : []),
      ...margins(network, view, ellipseScale, network.hasEllipses ? "in ellipses" : "in height"),
    );
  }

  function key(style, outline, text) {
    const item = document.createElement("li"), icon = shape("svg", { viewBox: "0 0 22 14", "aria-hidden": true });
    icon.append(path(style, [outline]));
    item.append(icon, text);
    return item;
  }

  function legend(network, options, colourKeys) {
    const roles = [...new Set(network.points.map((point) => point.role))].sort();
    const roleKey = (role) => key(`${fill(role)} ${colourKeys.length ? "grey" : options.colour({ role })}`, symbol(role, 11, 8, 3.5), ROLES[role]);
    const keys = roles.map(roleKey), line = "M0 7h22";
    if (options.sights && network.sights.length) keys.push(key("sight", line, "sight"));
    if (network.flagged.length) keys.push(key("flagged", line, "flagged observation"));
    if (network.aside.length) keys.push(key("aside", line, "set aside or excluded"));
    if (options.ellipseScale) {
      const oval = ellipse(11, 7, 10, 5, 70);
      keys.push(network.hasEllipses ? key("ellipse", oval, "standard error ellipse") : key("bar", bar(11, 7, 6), "± σ of height"));
      if (network.sizes.length > CROWD) keys.at(-1).append(" (in a crowd, the largest)");
      if (network.relative.length) keys.push(key("relative", oval, "relative ellipse"));
    }
    return [...keys, ...colourKeys.map(([style, text]) => key(`solid ${style}`, "M3 2h16v10h-16z", text))];
  }

  const parts = { shape, path, px, circle, symbol, ellipse, bar, roundDown, sights, spread, project, names, margins, key };
  return { draw, legend, parts, ROLES, roleColours: ["c0", "ink", "ink", "alarm", "ink"] };
})();
