// The map of a monitoring report: the displacements of one epoch, and a chosen point's history.
"use strict";
(() => {
  const { path, px, circle, symbol, ellipse, bar, sights, spread, project, names, margins, key } = drawing.parts;
  const NEW = 0, FIXED = 1, DATUM = 2, HEIGHT = 2;
  const CROWD = 300; // with more points in view, only some get an arrow
  const STATES = [["grey", "no movement shown"], ["c5", "moved narrowly"], ["c0", "moved"], ["c4", "past its warning limit"], ["alarm", "past its alarm limit"]];

  const data = JSON.parse(byId("map-data").textContent), points = readPoints(data), links = readLinks(points, data.sights);
  for (const point of points) {
    point.history = point.shifts.map((row) => {
      const [epoch, since] = row, [major, minor, detectable, detectableHeight, azimuth, state, datum] = row.slice(8);
      return { epoch, since, shift: row.slice(2, 5), reach: row.slice(5, 8), major, minor, azimuth, detectable, detectableHeight, state, datum };
    });
  }
  const everyShift = points.flatMap((point) => point.history);
  const options = {};

  // Each part says whether a displacement has it, and gives its vector and its region of confidence.
  const PARTS = {
    position: {
      has: (own) => own.major !== null,
      vector: (own) => [own.shift[0] ?? 0, own.shift[1] ?? 0],
      reach: (own) => own.major,
      region: (u, v, own, scale) => ellipse(px(u), px(v), own.major * scale, own.minor * scale, own.azimuth),
      key: [ellipse(11, 7, 10, 5, 70), "ellipse"],
    },
    height: {
      has: (own) => own.reach[HEIGHT] !== null,
      vector: (own) => [0, own.shift[HEIGHT] ?? 0],
      reach: (own) => own.reach[HEIGHT],
      region: (u, v, own, scale) => bar(u + 7, v, own.reach[HEIGHT] * scale),
      key: [bar(11, 7, 6), "interval"],
    },
  };

  function arrow(u, v, du, dv) {
    const length = Math.hypot(du, dv), head = Math.min(7, length / 2) / length;
    if (length < 1) return "";
    const [bu, bv, su, sv] = [u + du * (1 - head), v + dv * (1 - head), 0.35 * head * dv, -0.35 * head * du];
    return `M${px(u)} ${px(v)}L${px(bu)} ${px(bv)}M${px(u + du)} ${px(v + dv)}L${px(bu + su)} ${px(bv + sv)}L${px(bu - su)} ${px(bv - sv)}z`;
  }

  // One scale serves all epochs, so that the arrows grow as the reader steps through them.
  function typicalSize(part) {
    const sizes = everyShift.filter(part.has).map((own) => Math.hypot(...part.vector(own)) + part.reach(own)).sort((a, b) => a - b);
    return Math.min(sizes.at(-1), 6 * sizes[Math.floor(0.9 * (sizes.length - 1))]) || 1;
  }

  function applyControls() {
    const epoch = Number(byId("map-epoch").value), part = PARTS[byId("map-part").value];
    const pixels = (points.length > 1000 ? 24 : points.length > 60 ? 36 : 50) * 2 ** Number(byId("map-enlarge").value);
    for (const point of points) {
      const own = (point.now = point.history.find((each) => each.epoch === epoch));
      const role = point.role === FIXED && !(own && part.has(own)) ? FIXED : own?.datum ? DATUM : NEW;
      Object.assign(point, { symbol: role, flagged: own?.state > 1, observations: own?.state ?? 0 }); // the last two rank the names
    }
    Object.assign(options, { epoch, part, scale: pixels / typicalSize(part), regions: byId("map-ellipses").checked });
    byId("map-legend").replaceChildren(...legend());
  }

  const style = (point) => (point.symbol === FIXED ? "solid ink" : point.now ? `solid ${STATES[point.now.state][0]}` : "hollow grey");

  function legend() {
    const present = (test) => points.some(test), keys = [];
    if (present((p) => p.symbol === FIXED)) keys.push(key("solid ink", symbol(FIXED, 11, 8, 3.5), "fixed point"));
    if (present((p) => p.symbol === DATUM)) keys.push(key("solid grey", symbol(DATUM, 11, 7, 4), "carries the datum"));
    if (present((p) => !p.now && p.symbol !== FIXED)) keys.push(key("hollow grey", symbol(NEW, 11, 7, 3.5), "not compared in this epoch"));
    STATES.forEach(([colour, text], state) => {
      if (!data.design && present((p) => p.now?.state === state)) keys.push(key(`arrow ${colour}`, arrow(1, 7, 20, 0), text));
    });
    if (options.regions) keys.push(key("region grey", options.part.key[0], `${data.confidence} confidence ${options.part.key[1]}`));
    if (points.length > CROWD) keys.at(-1)?.append(" (in a crowd, only some are drawn)");
    const span = `${data.epochs[0].name} to ${data.epochs[options.epoch].name}`;
    return [element("li", { textContent: `${byId("map-part").value === "height" ? "Heights" : "Positions"}, ${span}:` }), ...keys];
  }

  function arrows(visible) {
    const { part, scale, regions } = options;
    let shown = visible.filter((point) => point.now && part.has(point.now));
    if (shown.length > CROWD) shown = spread(shown.sort((a, b) => b.now.state - a.now.state), 26);
    return STATES.flatMap(([colour], state) => {
      const own = shown.filter((point) => point.now.state === state).map((point) => [point, ...part.vector(point.now).map((each) => each * scale)]);
      return [
        path(`region ${colour}`, regions ? own.map(([p, east, north]) => part.region(p.u + east, p.v - north, p.now, scale)) : []),
        path(`arrow ${colour}`, own.map(([p, east, north]) => arrow(p.u, p.v, east, -north))),
      ];
    });
  }

  // The way that the chosen point has taken through the earlier epochs.
  function track(point) {
    const steps = point.history.filter((own) => own.epoch <= options.epoch && PARTS.position.has(own)).map(PARTS.position.vector);
    const line = steps.map(([east, north]) => `L${px(point.u + east * options.scale)} ${px(point.v - north * options.scale)}`);
    return path("track ink", options.part === PARTS.position ? [`M${px(point.u)} ${px(point.v)}`, ...line] : []);
  }

  function draw(svg, view, chosen) {
    const visible = project(points, view), radius = visible.length > 2000 ? 1.6 : visible.length > 60 ? 2.5 : 4, byStyle = new Map();
    for (const point of [...visible].sort((a, b) => a.observations - b.observations)) {
      if (!byStyle.has(style(point))) byStyle.set(style(point), []);
      byStyle.get(style(point)).push(symbol(radius < 2 && point.symbol === DATUM ? NEW : point.symbol, point.u, point.v, radius));
    }
    svg.replaceChildren(
      path("sight faint", byId("map-sights").checked && visible.length <= 2000 ? sights(links, view) : []),
      ...[...byStyle].map(([name, parts]) => path(radius < 2 ? `${name} carpet` : name, parts)),
      ...arrows(visible),
      ...(chosen ? [path("chosen", [circle(chosen.u, chosen.v, 10)]), track(chosen)] : []),
      ...(byId("map-names").checked ? names(visible, view, chosen) : []),
      ...margins(data, view, options.scale, "of displacement"),
    );
  }

  // A chosen point

  const fixed = (value, more = 0) => value.toFixed(data.decimals + more).replace(/^-(?=[0.]+$)/, "");
  const signed = (value, more) => (Number(fixed(value, more)) > 0 ? "+" : "") + fixed(value, more);

  function figures(point) {
    const own = point.now, unit = data.sigmaUnit, entries = [];
    for (const [name, axis, sign] of data.axes)
      if (own && own.shift[axis] !== null) entries.push([`Δ ${name}`, `${signed(sign * own.shift[axis])} ${unit}`]);
    for (const [name, size] of [["position", own?.detectable], ["height", own?.detectableHeight]])
      if (size) entries.push([`Detectable in ${name}`, `${fixed(size)} ${unit}`]);
    const velocity = point.series?.[1];
    for (const [name, axis, sign] of data.axes)
      if (velocity && velocity[axis] !== null) entries.push([`Velocity ${name}`, `${signed(sign * velocity[axis], 1)} ± ${fixed(velocity[3 + axis], 1)} ${unit}/year`]);
    const list = element("dl");
    for (const [term, text] of entries) list.appendChild(element("div")).append(element("dt", { textContent: term }), element("dd", { textContent: text }));
    return list;
  }

  // The plots share their scale, so that the axis along which the point moves stands out.
  function plots(point) {
    const courses = data.axes.flatMap(([name, axis, sign]) => {
      const known = point.history.filter((own) => own.shift[axis] !== null);
      const samples = known.map((own) => ({ epoch: data.epochs[own.epoch], value: sign * own.shift[axis], reach: own.reach[axis], style: STATES[own.state][0] }));
      return known.length ? [[name, [{ epoch: data.epochs[known[0].since], value: 0, reach: 0, style: "grey" }, ...samples]]] : [];
    });
    const ends = courses.flatMap(([, samples]) => samples.flatMap((s) => [s.value - s.reach, s.value + s.reach]));
    const range = [Math.min(...ends), Math.max(...ends)], frame = element("div", { className: "plots" });
    frame.append(...courses.map(([name, samples]) => historyPlot(`Δ ${name}, ${data.sigmaUnit}`, data.epochs, samples, data.epochs[options.epoch], range)));
    return courses.length ? [frame, element("p", { className: "note", textContent: `The whiskers are ${data.confidence} confidence intervals.` })] : [];
  }

  function describe(point) {
    const own = point.now, heading = element("h3", { textContent: point.id });
    const state = own ? STATES[own.state][1] : point.role === FIXED ? "fixed point" : "not compared";
    const words = [data.epochs[options.epoch].name, ...(data.design && own ? [] : [state]), ...(own?.datum ? ["carries the datum"] : [])];
    heading.append(element("span", { className: "note", textContent: ` · ${words.join(", ")}` }));
    return [heading, element("p", { textContent: point.series?.[0] ?? "" }), figures(point), ...plots(point)];
  }

  data.epochs.forEach(({ name, date }, epoch) => epoch && byId("map-epoch").add(new Option(date && date !== name ? `${name} (${date})` : name, epoch, false, true)));
  for (const option of byId("map-part").options) option.disabled = !everyShift.some(PARTS[option.value].has);
  // It opens with the part in which the displacements stand out more.
  const clearness = (part) => everyShift.filter(part.has).reduce((most, own) => Math.max(most, Math.hypot(...part.vector(own)) / part.reach(own) || 0), -1);
  byId("map-part").value = clearness(PARTS.height) > clearness(PARTS.position) ? "height" : "position";
  showMap(points, { draw, describe, applyControls });
})();
