"""The height stage: refraction, and the comparisons of Maly 1967."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import polars as pl

from geopipe.adjustment.outcome import HeightVariant, Refraction
from geopipe.arrays import Floats
from geopipe.project.units import LENGTHS
from geopipe.report.content import Column, Facts, Part, Plots, Section, Table
from geopipe.report.plots import Axis, Plot, Series, chart
from geopipe.report.sections.stages import conditions_and_groups, figures
from geopipe.report.subject import Rows, Subject
from geopipe.report.wording import number, symbol

_MOST_ROWS = 500
_MOST_DOTS = 1500
_COLOURS = 8
_MODES = {
    "hartl": "Hartl's formula, k = 0.1470 - 0.000008 H, with the height H in m",
    "network": "One coefficient k is estimated for the whole network",
    "station": "A coefficient k is estimated for each station",
    "set": "A coefficient k is estimated for each station and set",
}


def section(subject: Subject) -> Section:
    if "height" not in subject.adjustment.stages:
        found = subject.adjustment.refraction  # on the ellipsoid the network stage estimates it
        return Section("heights", "Refraction", list(_refraction(subject, found)) if found else [])
    refraction, facts = subject.adjustment.refraction, figures(subject, "height")
    parts: list[Part] = [facts]
    if refraction is not None and len(refraction.k):
        mode = _MODES.get(refraction.mode, f"Constant, k = {refraction.k[0]:g}")
        parts = [Facts("", [*facts.entries, ("Refraction", f"{mode}.")])]
        parts += _refraction(subject, refraction)
    parts += [_against_levelling(subject), *conditions_and_groups(subject, "height")]
    return Section("heights", "Height stage", parts)


def _refraction(subject: Subject, refraction: Refraction) -> Iterator[Part]:
    if refraction.mode == "constant":
        return
    rows = subject.rows("refraction")
    constant = subject.project.settings.height.constant_refraction
    if len(rows) > 1 and not subject.adjustment.design:
        yield Plots("Refraction by station and set", [_plot(rows, constant)])
    if refraction.local is not None and refraction.constant is not None:
        yield _comparison(subject, refraction.local, refraction.constant, constant)
        yield _heights(subject, "local_refraction", "constant_refraction", "constant_minus_local")
    rows = rows.at_most(_MOST_ROWS, np.abs(rows.floats("k") - constant), "the most unusual")
    fallen_back = [refraction.mode != "hartl" and not each for each in rows.frame["estimated"]]
    remarks = ["not determined; the constant is used" * each for each in fallen_back]
    columns = [
        rows.text("Station", "station", "point"),
        rows.text("Set", "set"),
        rows.number("k", "k", decimals=4),
        rows.number("σ", "sigma", decimals=4),
        rows.text("Sights", "sights", "number"),
        Column("Remark", remarks, style="text"),
    ]
    marks = ["warning" * each for each in fallen_back]
    yield Table("Refraction coefficients", columns, rows.note(), marks, id="refraction-table")


def _plot(rows: Rows, constant: float) -> Plot:
    """Plot k by station, or by set with a colour for each station if the stations are few."""
    every = -(-len(rows) // _MOST_DOTS)
    rows = rows.where(pl.int_range(pl.len()) % every == 0)
    k, sigma = rows.floats("k"), np.nan_to_num(rows.floats("sigma"))
    stations, sets = rows.texts("station"), rows.texts("set")
    named = list(dict.fromkeys(stations))
    over_sets = len(named) <= _COLOURS and len(set(sets)) > len(named)
    if over_sets:
        present = set(sets)
        places = [name for name in rows.subject.project.set_names if name in present]
    else:
        places = named
    index = {name: place for place, name in enumerate(places)}
    x = np.array([index[name] for name in (sets if over_sets else stations)], dtype=float)
    axis = Axis.of_names("set" if over_sets else "station", places, 90)
    ends = np.array([axis.low, axis.high])
    drawn = [Series("dashed", "grey", ends, np.full(2, constant), f"constant, {constant:g}")]
    colours = named if over_sets else [""]
    for colour, station in enumerate(colours):
        own = np.array([not over_sets or name == station for name in stations])
        shifted = x[own] + 0.5 * (colour - (len(colours) - 1) / 2) / len(colours)
        drawn.append(Series("whiskers", f"c{colour}", shifted, k[own], size=sigma[own]))
        drawn.append(Series("dots", f"c{colour}", shifted, k[own], station))
    # A few wild error bars must not flatten the rest.
    reach = np.minimum(sigma, 2 * np.median(sigma))
    caption = "The coefficient of refraction" + ", with one standard deviation" * bool(sigma.any())
    caption += f"; one in {every} is drawn" * (every > 1)
    y = Axis.spanning("k", np.r_[k - reach, k + reach, constant])
    return chart(f"{caption}.", axis, y, drawn, wide=True)


def _size_classes(sizes: Floats) -> list[float]:
    """The limits of Maly's classes, 0, ¼, ½, ¾, 1 and 3, scaled to suit the residuals."""
    typical = float(np.quantile(sizes, 0.95)) if len(sizes) else 0.0
    power = 10.0 ** np.floor(np.log10(typical)) if typical > 1e-6 else 1.0
    unit = next(step * power for step in (1, 2, 4, 10) if step * power >= typical)
    return [unit * share for share in (0, 0.25, 0.5, 0.75, 1, 3)]


def _comparison(subject: Subject, local: HeightVariant, constant: HeightVariant, k: float) -> Table:
    unit = subject.units.length_sigma
    residuals = [v.residuals[np.isfinite(v.residuals)] / LENGTHS[unit] for v in (local, constant)]
    limits = _size_classes(np.abs(residuals[0]))
    names = [
        *("[pvv]", "Redundancy", "σ₀", "Positive residuals", "Negative residuals"),
        *(f"Residuals of {low:g} to {high:g} {unit}" for low, high in pairwise(limits)),
        f"Residuals over {limits[-1]:g} {unit}",
    ]
    columns = [Column("Figure", names, style="text")]
    titles = ("Local k", f"Constant k = {k:g}")
    for title, variant, values in zip(titles, (local, constant), residuals, strict=True):
        fit, signs = variant.fit, np.sign(values.round(6))
        classes = np.histogram(np.abs(values), [*limits, np.inf])[0]
        counts = [(signs > 0).sum(), (signs < 0).sum(), *classes]
        cells = [number(fit.vtpv, 2), str(fit.redundancy), number(fit.sigma0, 3), *map(str, counts)]
        columns.append(Column(title, cells))
    note = (
        "The heights were adjusted both ways, as Maly does. Residuals of zenith distances are "
        "taken as height differences; when most have one sign, the constant does not fit."
    )
    return Table("Local against constant refraction", columns, note, worksheet=True, id="maly")


def _heights(subject: Subject, first: str, second: str, difference: str) -> Table:
    rows = subject.rows("heights").where(pl.col(difference).is_not_null())
    sizes = np.abs(rows.floats(difference))
    unit = subject.units.length_sigma
    note = ""
    if len(sizes) > 3:
        rms = number(float(np.sqrt(np.mean(sizes**2))), subject.decimals(unit))
        note = f"The differences have a root mean square of {rms} {symbol(unit)}."
    rows = rows.at_most(_MOST_ROWS, sizes, "those that differ most")
    titles = [name.replace("_", " ").capitalize() for name in (first, second, difference)]
    columns = [
        rows.text("Point", "id", "point"),
        rows.number(titles[0], first),
        rows.number(titles[1], second),
        rows.number(titles[2], difference, sign=True),
    ]
    title = "Trigonometric against levelled heights" if first == "levelled" else "Heights both ways"
    return Table(title, columns, rows.note(note), id=difference.replace("_", "-"))


def _against_levelling(subject: Subject) -> Table:
    return _heights(subject, "levelled", "trigonometric", "trigonometric_minus_levelled")
