"""Small plots as lists of SVG paths and labels, in pixels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from geopipe.arrays import Floats
from geopipe.records import record

_LEFT, _RIGHT, _TOP, _BOTTOM = 52, 16, 26, 42
_KEY_SHAPES = {"dots": "M11 7h0", "solid": "M3 2h16v10h-16z"}


@dataclass(frozen=True)
class Label:
    x: float
    y: float
    text: str
    anchor: str = "middle"


@record
class Plot:
    caption: str
    width: int
    height: int
    paths: Sequence[tuple[str, str]]  # CSS classes and path data
    labels: Sequence[Label]
    legend: Sequence[tuple[str, str, str]] = ()  # CSS classes, path data and text


@record
class Axis:
    title: str
    low: float
    high: float
    ticks: Sequence[tuple[float, str]]

    @classmethod
    def spanning(cls, title: str, values: Floats) -> "Axis":
        """An axis with round ends and steps around the finite values.

        >>> [text for _, text in Axis.spanning("k", np.array([0.127, 0.297])).ticks]
        ['0.10', '0.15', '0.20', '0.25', '0.30']
        """
        finite = values[np.isfinite(values)]
        low, high = (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 1.0)
        if high - low <= 1e-9 * abs(high):
            high = low + (abs(low) / 10 or 1.0)
        power = 10.0 ** math.floor(math.log10((high - low) / 6))
        step = next(size * power for size in (1, 2, 5, 10, 20) if 6 * size * power >= high - low)
        first, last = math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9)
        decimals = max(0, -math.floor(math.log10(step) + 1e-9))
        places = [index * step for index in range(first, last + 1)]
        ticks = [(place, f"{place:.{decimals}f}") for place in places]
        return cls(title, places[0], places[-1], ticks)

    @classmethod
    def of_names(cls, title: str, names: Sequence[str], characters: int) -> "Axis":
        """An axis with names at 0, 1, 2 and so on, thinned to fit so many characters."""
        texts = [shorten(name, 14) for name in names]
        every = math.ceil(len(texts) * (max(map(len, texts)) + 2) / characters)
        return cls(title, -0.5, len(texts) - 0.5, list(enumerate(texts))[::every])

    def share(self, values: Floats) -> Floats:
        return np.clip((values - self.low) / (self.high - self.low), 0, 1)


@record
class Series:
    """Values to draw. `size` is the width of bars, or the half length of whiskers."""

    shape: Literal["line", "dashed", "dots", "bars", "whiskers"]
    colour: str
    x: Floats
    y: Floats
    name: str = ""
    size: Floats | float = 0.0

    @property
    def css(self) -> str:
        return (
            f"{ {'bars': 'solid', 'whiskers': 'thin'}.get(self.shape, self.shape) } {self.colour}"
        )


@record
class _Frame:
    x: Axis
    y: Axis
    width: int
    height: int

    def across(self, values: Floats) -> list[float]:
        return (_LEFT + self.x.share(values) * (self.width - _LEFT - _RIGHT)).round(1).tolist()

    def down(self, values: Floats) -> list[float]:
        span = self.height - _TOP - _BOTTOM
        return (_TOP + (1 - self.y.share(values)) * span).round(1).tolist()


def chart(caption: str, x: Axis, y: Axis, series: Sequence[Series], wide: bool = False) -> Plot:
    frame = _Frame(x, y, *((720, 290) if wide else (360, 250)))
    right, base = frame.width - _RIGHT, frame.height - _BOTTOM
    columns = frame.across(np.array([place for place, _ in x.ticks]))
    rows = frame.down(np.array([place for place, _ in y.ticks]))
    paths = [
        ("grid", "".join(f"M{_LEFT} {row:g}H{right}" for row in rows)),
        ("thin grey", f"M{_LEFT} {base}H{right}" + "".join(f"M{u:g} {base}v4" for u in columns)),
        *((entry.css, _outline(entry, frame)) for entry in series),
    ]
    labels = [
        *(Label(u, base + 17, text) for u, (_, text) in zip(columns, x.ticks, strict=True)),
        *(Label(_LEFT - 7, v + 4, text, "end") for v, (_, text) in zip(rows, y.ticks, strict=True)),
        Label((_LEFT + right) / 2, base + 35, x.title),
        Label(4, 13, y.title, "start"),
    ]
    legend = [
        (entry.css, _KEY_SHAPES.get(entry.css.split()[0], "M0 7h22"), entry.name)
        for entry in series
        if entry.name
    ]
    return Plot(caption, frame.width, frame.height, paths, labels, legend)


def _outline(series: Series, frame: _Frame) -> str:
    known = np.isfinite(series.x + series.y + series.size)
    x, y = series.x[known], series.y[known]
    size = np.broadcast_to(series.size, len(known))[known]
    if series.shape == "bars":
        base = frame.height - _BOTTOM
        bars = zip(*map(frame.across, (x - size / 2, x + size / 2)), frame.down(y), strict=True)
        return "".join(f"M{a + 0.5:g} {base}V{v:g}H{b - 0.5:g}V{base}z" for a, b, v in bars)
    if series.shape == "whiskers":
        ends = zip(frame.across(x), frame.down(y - size), frame.down(y + size), strict=True)
        return "".join(f"M{u:g} {low:g}V{high:g}" for u, low, high in ends)
    places = [f"{u:g} {v:g}" for u, v in zip(frame.across(x), frame.down(y), strict=True)]
    if series.shape == "dots":
        return "".join(f"M{place}h0" for place in places)
    return "M" + "L".join(places) if places else ""


def rays(caption: str, directions: Floats, names: Sequence[str], main: Sequence[bool]) -> Plot:
    """A station's sights, clockwise from the top; the main ones are drawn stronger."""
    width, length = 360, 108
    east, south = np.sin(directions), -np.cos(directions)
    south[0] *= 1.12  # the first name stands clear of its neighbours
    middle = 145
    height = middle + round(length * max(south.max(), 0)) + 26
    centre = f"M{width / 2:g} {middle}"
    lines = [
        f"{centre}l{length * u:.1f} {length * v:.1f}" for u, v in zip(east, south, strict=True)
    ]
    paths = [
        ("thin c0", "".join(line for line, strong in zip(lines, main, strict=True) if not strong)),
        ("line ink", "".join(line for line, strong in zip(lines, main, strict=True) if strong)),
        ("dots ink", f"{centre}h0"),
    ]
    labels = [
        Label(
            round(width / 2 + (length + 6) * u, 1),
            round(middle + (length + 11) * v + 4, 1),
            shorten(name, 11),
            "start" if u > 0.15 else "end" if u < -0.15 else "middle",
        )
        for u, v, name in zip(east.tolist(), south.tolist(), names, strict=True)
    ]
    return Plot(caption, width, height, paths, labels)


def shorten(text: str, length: int) -> str:
    return text if len(text) <= length else text[: length - 1] + "…"
