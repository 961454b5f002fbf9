"""The columns of every result table. Users' scripts rely on them: add, but never rename."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import polars as pl

from geopipe.model.axes import GEOCENTRIC_NAMES
from geopipe.project.units import Units
from geopipe.results.tables.number_format import digits_of, format_number

REDUCTIONS = ("face", "slope", "height", "scale", "arc_to_chord", "convergence", "deflection")
LOCAL_AXES = ("east", "north", "up")
SECTOR_FIGURES = (
    "misclosure",
    "m2",
    "m1",
    "mean_error_measured",
    "mean_error_adjusted",
    "graduation_angle",
    "graduation_diameter",
)
_TYPES = {"text": pl.String, "count": pl.Int64, "truth": pl.Boolean, "number": pl.Float64}


@dataclass(frozen=True)
class Column:
    """What a column holds.

    A number is in `unit`, or in the unit that its row names in the column `unit_column`.
    With neither it is a pure number. Angles in dms are held as degrees.
    """

    holds: Literal["text", "count", "truth", "number"] = "number"
    unit: str | None = None
    unit_column: str | None = None
    digits: int | None = None  # None: as many as the unit needs
    is_value: bool = False  # a coordinate, length or angle, not a sigma or a residual

    @property
    def dtype(self) -> type[pl.DataType]:
        return _TYPES[self.holds]

    def unit_in(self, row: Mapping[str, Any]) -> str | None:
        return row[self.unit_column] if self.unit_column else self.unit

    def format(self, value: Any, row: Mapping[str, Any] = {}, digits: int | None = None) -> str:
        """One cell as text. `row` is needed where it names the unit."""
        if value is None:
            return ""
        if self.holds == "number":
            digits = self.digits if digits is None else digits
            return format_number(value, self.unit_in(row), digits)
        return str(value).lower() if self.holds == "truth" else str(value)


TEXT, COUNT, TRUTH = Column("text"), Column("count"), Column("truth")
_VALUE, _SMALL = Column(unit_column="unit", is_value=True), Column(unit_column="sigma_unit")
_STATISTIC, _SHARE, _FINE, _OWN = Column(digits=3), Column(digits=4), Column(digits=6), Column()
_DEGREES = Column(unit="deg", digits=11, is_value=True)  # 0.001 mm on the ground


def axis_names(units: Units) -> tuple[str, str, str]:
    first, second = units.plane_axes
    return first[0], second[0], "height"


def table_columns(units: Units) -> dict[str, dict[str, Column]]:
    """The columns of each table in their order, by the stem of its file."""
    length, angle = (Column(unit=unit, is_value=True) for unit in (units.length, units.angle))
    small_length, small_angle = Column(unit=units.length_sigma), Column(unit=units.angle_sigma)
    squared = Column(digits=2 * digits_of(units.length_sigma))
    x, y, height = axes = axis_names(units)
    ellipse = {"ellipse_major": small_length, "ellipse_minor": small_length}
    ellipse["ellipse_azimuth"] = angle
    return {
        "points": {
            "id": TEXT,
            **dict.fromkeys(axes, length),
            **{f"sigma_{axis}": small_length for axis in axes},
            **ellipse,
            **{f"covariance_{a}_{b}": squared for a, b in ((x, y), (x, height), (y, height))},
            "fixed": TEXT,
            "datum": TEXT,
            "group": COUNT,
            "note": TEXT,
            "description": TEXT,
            "latitude": _DEGREES,
            "longitude": _DEGREES,
            **dict.fromkeys(("ellipsoidal_height", "geoid_height", *GEOCENTRIC_NAMES), length),
            **dict.fromkeys(("east", "north"), length),  # beside x and y, if `axes` are stated
        },
        "observations": {
            **_texts("source kind from back to component set"),
            "face": COUNT,
            "value": _VALUE,
            "adjusted": _VALUE,
            "unit": TEXT,
            "residual": _SMALL,
            "sigma": _SMALL,
            "sigma_unit": TEXT,
            "redundancy": _SHARE,
            "statistic": _STATISTIC,
            **_texts("flag reason"),
            "w": _STATISTIC,
            "tau": _STATISTIC,
            "estimated_error": _SMALL,
            "mdb": _SMALL,
            "effect": small_length,
            "primary": _SMALL,
            "secondary": _SMALL,
            "height_residual": small_length,
            **_texts("stage block"),
            **dict.fromkeys(("instrument_height", "target_height", "distance"), length),
            **{f"reduction_{name}": _VALUE for name in REDUCTIONS},
            "bearing": TEXT,
            "reduction_frame": _VALUE,
            "set_up": TEXT,
            "reduction_atmosphere": _VALUE,
            "reduction_calibration": _VALUE,
        },
        "stations": {
            **_texts("station target"),
            "direction": angle,
            "sigma": small_angle,
            "bundle": COUNT,
        },
        "bundles": {
            "station": TEXT,
            "bundle": COUNT,
            "redundancy": COUNT,
            "vtpv": _FINE,
            "sigma0": _SHARE,
            **dict.fromkeys(SECTOR_FIGURES, small_angle),
        },
        "faces": {
            "station": TEXT,
            "collimation": small_angle,
            "sigma_collimation": small_angle,
            "direction_pairs": COUNT,
            "index_error": small_angle,
            "sigma_index_error": small_angle,
            "zenith_pairs": COUNT,
        },
        "conditions": {
            "id": COUNT,
            **_texts("stage kind points"),
            "group": COUNT,
            "misclosure": _SMALL,
            "sigma": _SMALL,
            "transformed": _SMALL,
            **_texts("sigma_unit flag"),
        },
        "closures": {
            **_texts("kind points"),
            "legs": COUNT,
            "length": Column(unit=units.length),
            "oriented": TEXT,
            "angles": COUNT,
            **dict.fromkeys(("angular_misclosure", "angular_limit"), small_angle),
            **dict.fromkeys(("misclosure", "limit"), small_length),
            "ratio": COUNT,
            **{f"misclosure_{way}": small_length for way in (x, y, "along", "across")},
            "met": TRUTH,
            "note": TEXT,
        },
        "baseline_loops": {
            **_texts("kind points"),
            "length": length,
            **{f"{n}_{axis}": small_length for n in ("misclosure", "sigma") for axis in LOCAL_AXES},
            "ppm": _STATISTIC,
            **_texts("flag source"),
        },
        "groups": {"id": COUNT, "stage": TEXT, "parent": COUNT, "size": COUNT, "vtpv": _FINE},
        "refraction": {
            **_texts("station set"),
            "k": _FINE,
            "sigma": _FINE,
            "estimated": TRUTH,
            "sights": COUNT,
        },
        "heights": {
            "id": TEXT,
            "local_refraction": length,
            "constant_refraction": length,
            "constant_minus_local": small_length,
            "levelled": length,
            "trigonometric": length,
            "trigonometric_minus_levelled": small_length,
        },
        "parameters": {
            **_texts("block name"),
            **dict.fromkeys(("value", "sigma"), Column(unit_column="unit")),
            "unit": TEXT,
            "significant": TRUTH,
            "estimated": TRUTH,
            "statistic": _STATISTIC,
            "critical": _STATISTIC,
            "stage": TEXT,
        },
        "set_ups": {
            **_texts("station set_up role point"),
            "booked_height": length,
            "adjusted_height": length,
            "height_unknown": TRUTH,
            **{f"{name}_{axis}": small_length for name in ("error", "sigma") for axis in axes},
            "statistic": _STATISTIC,
            **_texts("flag source"),
        },
        "functions": {
            **_texts("name kind points"),
            "value": _VALUE,
            "unit": TEXT,
            "sigma": _SMALL,
            "tolerance": _SMALL,
            "sigma_unit": TEXT,
            "met": TRUTH,
            "bearing": TEXT,
            "margin": _SMALL,
        },
        "relative_ellipses": {
            **_texts("from to"),
            **ellipse,
            **dict.fromkeys(("sigma_along", "sigma_across", "sigma_height"), small_length),
        },
        "variance_components": {
            **_texts("block kind"),
            "observations": COUNT,
            **dict.fromkeys(("redundancy", "factor", "sigma", "applied"), _SHARE),
        },
        "rejections": {"step": COUNT, **_texts("source kind from back to component reason")},
        "findings": {
            **_texts("cause subject"),
            **dict.fromkeys(("size", "sigma"), Column(unit_column="unit", digits=3)),
            "unit": TEXT,
            "sigma0_after": _SHARE,
            **_texts("source remedy"),
            "finding": COUNT,
            "set_aside": TRUTH,
            **_texts("statement to_decide"),
        },
        "own_quantities": {
            **_texts("source name"),
            **dict.fromkeys(("value", "adjusted", "residual", "sigma", "sigma_adjusted"), _OWN),
            "redundancy": _SHARE,
            "primary": _OWN,
            "secondary": _OWN,
        },
        "own_conditions": {
            **_texts("source name"),
            "group": COUNT,
            "group_name": TEXT,
            **dict.fromkeys(("misclosure", "sigma", "transformed", "correlate"), _OWN),
            "dropped": TRUTH,
        },
        "own_functions": {
            **_texts("source name"),
            **dict.fromkeys(("value", "sigma", "inverse_weight"), _OWN),
        },
    }


def _texts(names: str) -> dict[str, Column]:
    return dict.fromkeys(names.split(), TEXT)
