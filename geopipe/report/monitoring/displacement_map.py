"""What the script needs to draw the displacements and each point's history, as JSON."""

import json
from typing import Any

import numpy as np
import polars as pl

from geopipe.arrays import Floats, Ints
from geopipe.deformation.outcome import Deformation
from geopipe.model.axes import HEIGHT
from geopipe.model.estimation.ellipses import point_ellipses
from geopipe.project.units import LENGTHS
from geopipe.report.monitoring.verdict import decimals, history_words
from geopipe.report.network_map import MOST_POINTS, MOST_SIGHTS, NetworkMap, script_text
from geopipe.report.schematic import lay_out
from geopipe.report.wording import percent, sentence, symbol, worst
from geopipe.wording import counted

_MOST_SHIFTS = 60_000  # points times epochs
_OBJECT, _FIXED = 0, 1  # as in drawing.js


def displacement_map(found: Deformation) -> NetworkMap:
    rows, units, notes = found.displacements, found.monitoring.units, []
    fixed = np.array([point for each in found.comparisons for point in each.fixed.points], int)
    shown, sides = np.union1d(rows.point, fixed), found.sides
    places = found.coordinates[:, :HEIGHT] / LENGTHS[units.length]
    placed = np.isfinite(places[shown]).all(axis=1)
    schematic = np.isnan(rows.covariance[:, 0, 0]).all() and placed.mean() < 0.8
    if schematic:
        # The excluded points, which are -1, hold the drawing together as one more point.
        places = lay_out(len(places) + bool((sides < 0).any()), sides % (len(places) + 1))
        notes.append(
            "The points have no positions, so this shows only how observations connect them."
        )
    elif not placed.all():
        notes.append(
            f"Not drawn, for lack of a position: {counted(int((~placed).sum()), 'point')}."
        )
        shown = shown[placed]
    if len(shown) > (most := min(MOST_POINTS, _MOST_SHIFTS // len(found.comparisons))):
        notes.append(f"Drawn are {most:,} of {len(shown):,} points, those that moved most clearly.")
        clearness = np.zeros(len(found.ids))
        np.fmax.at(clearness, rows.point, rows.statistic / rows.critical + 1e9 * rows.limit)
        shown = np.sort(shown[worst(clearness[shown], most)])
    number = np.full(len(found.ids) + 1, -1)
    number[shown] = np.arange(len(shown))
    sides = number[sides][(number[sides] >= 0).all(axis=1)]
    points = pl.DataFrame(
        {
            "id": [json.encoder.encode_basestring(found.ids[point]) for point in shown],
            "role": np.where(np.isin(shown, fixed), _FIXED, _OBJECT),
            "x": places[shown, 0].round(3) + 0.0,
            "y": places[shown, 1].round(3) + 0.0,
            "shifts": _shifts(found, number, len(shown)),
            "series": _series(found, shown),
        }
    )
    data = {
        "schematic": bool(schematic),
        "design": found.design,
        "lengthUnit": symbol(units.length),
        "sigmaUnit": symbol(units.length_sigma),
        "decimals": decimals(found),
        "confidence": percent(found.monitoring.statistics.confidence),
        "axes": [*units.plane_axes, ("height", HEIGHT, 1)],
        "epochs": _epochs(found),
        "sights": sides.ravel().tolist() if len(sides) <= MOST_SIGHTS else [],
        "columns": points.columns,
    }
    title, text = "Schematic" if schematic else "Map", script_text(data, points)
    scripts = ("drawing.js", "view.js", "history.js", "displacements.js")
    return NetworkMap(title, " ".join(notes), text, True, scripts)


def _epochs(found: Deformation) -> list[dict[str, Any]]:
    """Without dates, the epochs are a unit of time apart."""
    epochs = found.monitoring.epochs
    times = found.monitoring.years or range(len(epochs))
    return [
        {"name": epoch.name, "date": epoch.date_text, "time": round(time, 7)}
        for epoch, time in zip(epochs, times, strict=True)
    ]


def _lists(values: Floats) -> pl.Series:
    """Each row as a JSON list."""
    cells = pl.DataFrame(values + 0.0, nan_to_null=True, orient="row").fill_nan(None)
    texts = pl.all().cast(pl.String).str.strip_suffix(".0").fill_null("null")
    return "[" + cells.select(pl.concat_str(texts, separator=",")).to_series() + "]"


def _shifts(found: Deformation, number: Ints, count: int) -> list[str]:
    """For each point a list with an entry for each epoch, whose fields displacements.js names."""
    rows, size = found.displacements, LENGTHS[found.monitoring.units.length_sigma]
    ellipse = point_ellipses(rows.covariance)
    sigma = np.sqrt(np.maximum(rows.covariance.diagonal(axis1=1, axis2=2), 0))
    lengths = rows.shift, sigma * rows.factors[:, 1:], ellipse[:, :2] * rows.factors[:, :1]
    state = np.select([rows.limit > 0, rows.beyond_chance, rows.moved], [2 + rows.limit, 2, 1], 0)
    values = np.column_stack(
        [
            rows.epoch,
            rows.since,
            (np.hstack([*lengths, rows.detectable]) / size).round(decimals(found) + 1),
            np.degrees(ellipse[:, 2]).round(),
            state,
            rows.stable,
        ]
    )
    own: list[list[str]] = [[] for _ in range(count)]
    drawn = number[rows.point] >= 0
    for point, text in zip(number[rows.point][drawn], _lists(values[drawn]), strict=True):
        own[point].append(text)
    return [f"[{','.join(texts)}]" for texts in own]


def _series(found: Deformation, shown: Ints) -> list[str]:
    """For each point its course in words, and its velocity with the sigmas."""
    series, size = found.series, LENGTHS[found.monitoring.units.length_sigma]
    if series is None:
        return ["null"] * len(shown)
    values = (np.hstack([series.velocity, series.sigma]) / size).round(decimals(found) + 1)
    figures = dict(zip(series.point.tolist(), _lists(values), strict=True))
    return [
        f"[{json.dumps(sentence(history_words(found, point)))},{figures[point]}]"
        if point in figures
        else "null"
        for point in shown.tolist()
    ]
