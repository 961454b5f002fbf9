"""The network as a DXF drawing, with X east and Y north in the project's unit of length."""

import io
import math
from typing import Any

import numpy as np
import polars as pl
from ezdxf.document import Drawing
from ezdxf.enums import TextEntityAlignment
from ezdxf.filemanagement import new
from ezdxf.layouts.layout import Modelspace
from scipy.spatial import KDTree

from geopipe.arrays import Floats
from geopipe.exporters.source import Export, Source, one_line
from geopipe.project.units import ANGLES, LENGTHS, Units
from geopipe.results.tables.geojson.layers import ellipse_magnification
from geopipe.results.tables.number_format import format_number
from geopipe.wording import counted

# With AutoCAD's colour numbers.
_LAYERS = {
    "POINTS": 7,
    "POINTS_FIXED": 1,
    "NAMES": 7,
    "HEIGHTS": 3,
    "DESCRIPTIONS": 30,
    "SIGHTS": 8,
    "SIGHTS_FLAGGED": 6,
    "ELLIPSES": 5,
    "LEGEND": 7,
}
_UNIT_CODES = {"m": 6, "ft": 2, "us_ft": 21}
_CIRCLE_WITH_CROSS = 34
_FLATTEST = 1e-6  # the least ratio of an ellipse's axes that CAD programs accept
_LONGEST_TEXT = 250
_LINE_SPACING = 1.4
# CAD programs read these as the start of a code, such as %%d for a degree sign.
_ESCAPES = {"\\": "\\U+005C", "^": "^ ", "%%": "%%%%%%", "%<": "%%%<"}


def drawing(source: Source) -> Export:
    points, notes = source.points_with("east")
    sights = _sights(source.table("observations"), points)
    places = points.select("east", "north").to_numpy()
    size = _text_height(places)
    document = _document(source.units, size)
    space = document.modelspace()
    for start, end, flagged in sights.iter_rows():
        layer = "SIGHTS_FLAGGED" if flagged else "SIGHTS"
        space.add_line(places[start], places[end], dxfattribs={"layer": layer})
    for point in points.iter_rows(named=True):
        _add_point(space, point, size)
    lengths = np.hypot(*(places[sights["start"].to_numpy()] - places[sights["end"].to_numpy()]).T)
    legend = [source.summary["name"], source.summary["crs"]]
    legend.append(_add_ellipses(space, points, source.units, lengths))
    legend.append(_confidence(source.summary) if legend[-1] else "")
    _add_legend_and_view(document, [line for line in legend if line], places, size)
    text = io.StringIO()
    document.write(text)
    holds = f"{counted(len(points), 'point')} and {counted(len(sights), 'sight')}"
    return Export(document.encode(text.getvalue()), holds, notes)


def _document(units: Units, text_height: float) -> Drawing:
    document = new("R2010", units=_UNIT_CODES[units.length])
    document.header["$MEASUREMENT"] = int(units.length == "m")
    document.header["$PDMODE"] = _CIRCLE_WITH_CROSS
    document.header["$PDSIZE"] = text_height / 2
    document.styles.get("Standard").dxf.font = "arial.ttf"  # the default font lacks many letters
    for name, colour in _LAYERS.items():
        document.layers.add(name, color=colour)
    return document


def _sights(observations: pl.DataFrame, points: pl.DataFrame) -> pl.DataFrame:
    """Each pair of points that an observation in use joins, by their rows in `points`."""
    used = observations.filter(~pl.col("flag").fill_null("").str.contains("excluded|unused"))

    def row(column: str) -> pl.Expr:
        rows = pl.int_range(len(points), eager=True)
        return pl.col(column).replace_strict(points["id"], rows, default=None).alias(column)

    flagged = pl.col("flag").fill_null("").str.contains("outlier|rejected|face")
    legs = pl.concat(
        used.select(near=row("from"), far=row(end), flagged=flagged) for end in ("to", "back")
    )
    pairs = legs.drop_nulls().group_by(
        start=pl.min_horizontal("near", "far"), end=pl.max_horizontal("near", "far")
    )
    return pairs.agg(pl.col("flagged").any()).sort("start", "end")


def _text_height(places: Floats) -> float:
    """Small enough for a label to fit between most neighbours."""
    distinct = np.unique(places.round(3), axis=0)
    if len(distinct) < 2:
        return 1.0
    nearest = KDTree(distinct).query(distinct, k=2)[0][:, 1]
    extent = np.ptp(distinct, axis=0).max()
    return float(f"{np.clip(np.median(nearest) / 8, extent / 5000, extent / 70):.2g}")


def _add_point(space: Modelspace, point: dict[str, Any], size: float) -> None:
    east, north, height = point["east"], point["north"], point["height"]
    layer = "POINTS_FIXED" if point["fixed"] in ("position", "all") else "POINTS"
    space.add_point((east, north, height or 0.0), dxfattribs={"layer": layer})
    labels = {
        "NAMES": point["id"],
        "HEIGHTS": format_number(height, digits=3),
        "DESCRIPTIONS": point["description"],
    }
    for line, (layer, text) in enumerate(label for label in labels.items() if label[1]):
        place = east + 0.8 * size, north + size * (0.3 - _LINE_SPACING * line)
        _add_text(space, text, place, size, layer)


def _add_text(
    space: Modelspace, text: str, place: tuple[float, float], size: float, layer: str
) -> None:
    text = one_line(text)[:_LONGEST_TEXT]
    for code, escaped in _ESCAPES.items():
        text = text.replace(code, escaped)
    added = space.add_text(text, height=size, dxfattribs={"layer": layer})
    added.set_placement(place, align=TextEntityAlignment.LEFT)


def _confidence(summary: dict[str, Any]) -> str:
    """The legend's line on the ellipses' confidence. The first release stored no such factor."""
    if factors := summary["stages"].get("network", {}).get("confidence_factors"):
        level = 100 * summary["confidence"]
        return f"For {level:g} % confidence multiply their axes by {factors['ellipse']:.2f}"
    return ""


def _add_ellipses(space: Modelspace, points: pl.DataFrame, units: Units, lengths: Floats) -> str:
    """Draw the standard ellipses, and return their line of the legend."""
    columns = "east", "north", "ellipse_major", "ellipse_minor", "ellipse_azimuth"
    shown = points.filter(pl.col("ellipse_major") > 0).select(columns)
    if shown.is_empty():
        return ""
    to_length = LENGTHS[units.length_sigma] / LENGTHS[units.length]
    if not len(lengths):  # chosen points may have no sight between them
        lengths = np.ptp(points.select("east", "north").to_numpy(), axis=0) / 4
    times = ellipse_magnification(shown["ellipse_major"].to_numpy() * to_length, lengths)
    for east, north, major, minor, direction in shown.iter_rows():
        azimuth = (direction or 0.0) * ANGLES[units.angle] * (1 if units.clockwise else -1)
        length = major * to_length * times
        axis = length * math.sin(azimuth), length * math.cos(azimuth)
        ratio = min(max(minor / major, _FLATTEST), 1.0)
        space.add_ellipse((east, north), axis, ratio, dxfattribs={"layer": "ELLIPSES"})
    return f"Standard error ellipses, enlarged {times:,} times"


def _add_legend_and_view(document: Drawing, legend: list[str], places: Floats, size: float) -> None:
    """Put the legend below the network, and let the drawing open on both."""
    space = document.modelspace()
    low, high = places.min(axis=0), places.max(axis=0)
    margin = max(float((high - low).max()) / 10, 6 * size)
    for line, text in enumerate(legend):
        place = low[0], low[1] - margin - _LINE_SPACING * size * line
        _add_text(space, text, place, size, "LEGEND")
    low, high = low - 2 * margin, high + 2 * margin
    space.reset_extents((*low, 0.0), (*high, 0.0))
    document.set_modelspace_vport(float((high - low).max()), tuple((low + high) / 2))
