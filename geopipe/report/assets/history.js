// Plots one coordinate of a point through the epochs.
"use strict";
const historyPlot = (() => {
  const { shape, path, px, bar, circle, roundDown } = drawing.parts;
  const WIDTH = 340, HEIGHT = 190, LEFT = 44, RIGHT = 26, TOP = 24, BOTTOM = 26;

  // Round values from at most `low` to at least `high`.
  function ticks(low, high) {
    const step = roundDown((high - low || 1) / 2.5), first = Math.floor(low / step), last = Math.max(Math.ceil(high / step), first + 1);
    return Array.from({ length: last - first + 1 }, (_, i) => Number(((first + i) * step).toPrecision(6)));
  }

  // The names of the epochs that have room, the last one always.
  function epochLabels(epochs, u) {
    let free = Infinity;
    return [...epochs].reverse().flatMap((epoch) => {
      const text = epoch.name.length > 12 ? `${epoch.name.slice(0, 11)}…` : epoch.name, half = 3.2 * text.length;
      const x = Math.min(u(epoch.time), WIDTH - half);
      if (x + half + 6 > free) return [];
      free = x - half;
      return shape("text", { x: px(x), y: HEIGHT - 8, "text-anchor": "middle" }, text);
    });
  }

  // Each sample has an `epoch`, a `value`, the `reach` of its confidence interval, and a `style`.
  return (title, epochs, samples, marked, [low, high]) => {
    const levels = ticks(low, high), duration = epochs.at(-1).time;
    const u = (time) => LEFT + 8 + ((WIDTH - LEFT - RIGHT - 8) * time) / duration;
    const scale = (HEIGHT - TOP - BOTTOM) / (levels.at(-1) - levels[0]), v = (value) => HEIGHT - BOTTOM - (value - levels[0]) * scale;
    const rule = (value) => `M${LEFT} ${px(v(value))}H${WIDTH - 8}`;
    const svg = shape("svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": title });
    svg.append(
      path("grid", levels.map(rule)),
      path("thin grey", [rule(0)]),
      path("dashed c4", [`M${px(u(marked.time))} ${TOP}V${HEIGHT - BOTTOM}`]),
      path(samples.length > 20 ? "thin pale" : "thin c0", samples.filter((s) => s.reach).map((s) => bar(u(s.epoch.time), v(s.value), s.reach * scale))),
      path("thin c0", samples.map((s, i) => `${i ? "L" : "M"}${px(u(s.epoch.time))} ${px(v(s.value))}`)),
      ...samples.map((s) => path(`solid sample ${s.style}`, [circle(u(s.epoch.time), v(s.value), samples.length > 40 ? 1.5 : 3)])),
      ...levels.map((level) => shape("text", { x: LEFT - 6, y: px(v(level) + 4), "text-anchor": "end" }, level)),
      ...epochLabels(epochs, u),
      shape("text", { x: LEFT, y: 14 }, title),
    );
    const figure = element("figure");
    figure.append(svg);
    return figure;
  };
})();
