"""The columns of each kind of table, and the other names that people give them."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, lru_cache
from itertools import product
from typing import Literal

from geopipe.model.kinds import KINDS, Kind, Measure
from geopipe.model.set_ups import FROM_A_TRIPOD
from geopipe.project.tables.vocabulary import BY_COLUMN, BY_KIND
from geopipe.records import record

Content = Literal["id", "text", "length", "angle", "number", "sigma"]
AXES = ("east", "north", "x", "y", "height")


@dataclass(frozen=True)
class Column:
    content: Content
    description: str
    synonyms: str = ""

    @property
    def numeric(self) -> bool:
        return self.content not in ("id", "text")


@record
class Layout:
    """What one kind of table may hold."""

    label: str
    columns: Mapping[str, Column]
    required: tuple[str, ...]
    angular: bool = False
    idle: frozenset[str] = frozenset()  # plain names that are allowed, and have no effect
    sparse: frozenset[str] = frozenset()  # columns that many rows leave empty
    borrowed: Mapping[str, str] = field(default_factory=dict)  # headings that other blocks map
    variant: "Layout | None" = None  # read in its place if a header has all that it requires

    @cached_property
    def own_names(self) -> dict[str, str]:
        """The column that each proper name and synonym stands for, by its `plain_name`."""
        return _names(self.columns)

    @cached_property
    def names(self) -> dict[str, str]:
        """`own_names`, and the headings of the vocabulary and of other blocks."""
        usual = BY_COLUMN | BY_KIND.get(self.label, {})
        words = {word: name for name in self.columns for word in plain_names(usual.get(name, ""))}
        return words | dict(self.borrowed) | self.own_names

    def is_idle(self, word: str) -> bool:
        """Whether a plain name, in any language, is that of a column without effect."""
        idle = (name for name in BY_COLUMN if plain_name(name) in self.idle)
        return word in self.idle or any(word in plain_names(BY_COLUMN[name]) for name in idle)


def _names(columns: Mapping[str, Column]) -> dict[str, str]:
    synonyms = {
        plain_name(word): name
        for name, column in columns.items()
        for word in column.synonyms.split()
    }
    return synonyms | {plain_name(name): name for name in columns}


@lru_cache(maxsize=8192)
def plain_name(text: str) -> str:
    """A name without letter case, accents and separators.

    >>> plain_name("Höhe"), plain_name("Instrument height"), plain_name("N°")
    ('hohe', 'instrumentheight', 'no')
    """
    folded = unicodedata.normalize("NFKD", text).casefold()
    folded = {"+s": "bs", "-s": "fs"}.get(folded.strip(), folded)  # as in American level books
    return re.sub(r"[\W_]+", "", re.sub(r"^n\.?°", "no", folded))


@cache
def plain_names(headings: str) -> frozenset[str]:
    """The plain names of headings between commas.

    Each also counts with its umlauts written out, and as it looks in a Czech file that does not
    state its code page.
    """
    spelt_out = headings.translate({ord("ä"): "ae", ord("ö"): "oe", ord("ü"): "ue"})
    misread = headings.encode("cp1250", "backslashreplace").decode("latin-1")
    return frozenset(map(plain_name, f"{headings},{spelt_out},{misread}".split(","))) - {""}


_AXIS_SYNONYMS = {
    "east": "e easting eastings ost rechts rechtswert",
    "north": "n northing northings nord hoch hochwert",
    "x": "",
    "y": "",
    "height": "z h up u elevation elev höhe hoehe",
}
_AXIS_WORDS = {
    "east": "East",
    "north": "North",
    "x": "Along the first of `axes`",
    "y": "Along the second of `axes`",
    "height": "Up",
}
_VALUE_SYNONYMS = {
    Measure.DIRECTION: "direction dir hz reading richtung",
    Measure.ANGLE: "angle winkel",
    Measure.AZIMUTH: "azimuth az bearing azimut",
    Measure.LENGTH: "distance dist hd horiz_dist horizontal_distance length strecke distanz",
    Measure.SLOPE: "slope_distance slope slope_dist sd distance dist schrägstrecke",
    Measure.ZENITH: "zenith zenith_angle zenith_distance za v vz zenit zenitwinkel zenitdistanz",
    Measure.RISE: "height_difference dh dz Δh delta_h höhenunterschied",
    Measure.LATITUDE: "latitude lat breite",
    Measure.LONGITUDE: "longitude lon long",
    Measure.ELLIPSOIDAL_HEIGHT: "ellipsoidal_height ellipsoid_height h_ell",
}
_ID = Column(
    "id",
    "The point's id, text as typed.",
    "point point_id point_name point_no point_number pt pnt name no nr number station "
    "punkt punktnummer punktnr pkt pktnr pnr",
)
_ENDS = {
    "from": Column(
        "id", "The station.", "station stn at start from_id from_point von standpunkt occupied"
    ),
    "to": Column(
        "id", "The target.", "target tgt end to_id to_point foresight fs nach ziel zielpunkt"
    ),
}
_ANY_ROW = {
    "sigma": Column(
        "sigma",
        "The standard deviation, in place of the block's.",
        "stdev std std_dev standard_deviation σ standardabweichung",
    ),
    "repeats": Column("number", "How many measurements the value is the mean of.", "repetitions"),
    "weight": Column("number", "The variance is divided by it.", "gewicht"),
    "exclude": Column("text", "Why the row is left out. It still gets a residual.", "excluded"),
    "label": Column("id", "The row's name in `covariances`."),
}
_BACK = {"back": Column("id", "The target at which the angle starts.", "backsight bs rückblick")}
_SET = {"set": Column("id", "The name of the set, within its station and block.", "round satz")}
_SET_UP = {
    "set_up": Column(
        "id", "The name of the instrument's set-up, within its station.", "aufstellung"
    )
}
_FACE = {"face": Column("text", "1 or 2, I or II, L or R.", "lage")}
_HEIGHTS = {
    "instrument_height": Column(
        "length", "Of the instrument above `from`.", "hi ih instrumentenhöhe"
    ),
    "target_height": Column(
        "length", "Of the target above `to`.", "ht th hr reflector_height prism_height zielhöhe"
    ),
}
_ARC = {
    "distance": Column("length", "The length of the sight or the levelling line.", "dist"),
    "radius": Column("length", "The earth's radius along the sight."),
}
_LINE = {"distance": Column("length", _ARC["distance"].description, "dist length strecke länge")}
_FURTHER = {
    Measure.DIRECTION: _SET | _FACE,
    Measure.ANGLE: _BACK | _SET,
    Measure.SLOPE: _HEIGHTS,
    Measure.ZENITH: _HEIGHTS | _SET | _FACE | _ARC,
    Measure.RISE: _LINE,
}
# A field book has these in every row. Not the face of an azimuth, or the heights of a horizontal
# distance: there they suggest that the value still needs a reduction.
IDLE = dict.fromkeys(Measure, _SET) | {
    Measure.DIRECTION: _HEIGHTS,
    Measure.ANGLE: _FACE | _HEIGHTS,
    Measure.AZIMUTH: _SET | _HEIGHTS,
    Measure.LENGTH: _SET | _FACE,
    Measure.SLOPE: _SET | _FACE,
    Measure.ZENITH: {},
}


def _coordinates(prefixes: tuple[str, ...] = ("",)) -> dict[str, Column]:
    return {
        axis: Column(
            "length",
            f"{_AXIS_WORDS[axis]}.",
            " ".join(a + b for a, b in product(prefixes, [axis, *_AXIS_SYNONYMS[axis].split()])),
        )
        for axis in AXES
    }


def _precisions(
    planes: tuple[tuple[str, ...], ...] = (("east", "north", "height"), ("x", "y", "height")),
) -> dict[str, Column]:
    def spellings(prefixes: str, *axes: str) -> str:
        short = {"east": "e", "north": "n", "height": "z h u up"}
        short["height"] = "h u up" if any("z" in plane for plane in planes) else short["height"]
        names = [[axis, *short.get(axis, "").split()] for axis in axes]
        names = [[*words, *(f"d{word}" for word in words)] for words in names]
        return " ".join(map("_".join, product(prefixes.split(), *names)))

    columns = {
        f"sigma_{axis}": Column(
            "sigma", f"The standard deviation of `{axis}`.", spellings("sigma s sd stdev", axis)
        )
        for axis in (*AXES, "z")
        if any(axis in plane for plane in planes)
    }
    for plane in planes:
        for place, first in enumerate(plane):
            for second in plane[place:]:
                words = [
                    spellings("covariance cov c", *pair)
                    for pair in ((first, second), (second, first))
                ]
                words += [spellings("variance var", first)] if first == second else []
                columns[f"covariance_{first}_{second}"] = Column(
                    "number", "In `length_sigma` squared.", " ".join(words)
                )
    return columns


_XYZ = ("x", "y", "z")
_GEOGRAPHIC = {
    "latitude": Column("angle", "In degrees, north positive.", "lat breite"),
    "longitude": Column("angle", "In degrees, east of Greenwich positive.", "lon long"),
    "ellipsoidal_height": Column(
        "length", "Above the ellipsoid.", "ellipsoid_height ellip_height ell_height h_ell"
    ),
}
_DELIVERY = {
    "frame": Column("text", "The reference frame, in place of the block's.", "reference_frame"),
    "epoch": Column("text", "The day of the survey, in place of the block's."),
}
_GEOID = {
    "geoid_height": Column(
        "length", "Of the geoid above the ellipsoid.", "geoid_separation undulation"
    ),
    "xi": Column("number", "The deflection of the vertical to the north, in arc seconds.", "ξ"),
    "eta": Column("number", "The deflection of the vertical to the east, in arc seconds.", "η"),
}


def _geocentric(bare: bool) -> dict[str, Column]:
    """With `bare`, the columns may also be headed x, y and z."""
    return {
        f"geocentric_{a}": Column(
            "length", f"Geocentric {a.upper()}.", f"ecef_{a} {a}_ecef {a * bare}"
        )
        for a in _XYZ
    }


def _observation_layout(kind: Kind) -> Layout:
    if kind.measure == Measure.POSITION:
        columns = {"id": _ID} | _coordinates() | _precisions()
    elif kind.measure == Measure.PLACE:
        antenna = Column("length", "Of the antenna above the point.", "antenna_height hi")
        columns = {"id": _ID} | _geocentric(bare=True) | _GEOGRAPHIC
        columns |= {"instrument_height": antenna} | _precisions((_XYZ, ("east", "north", "height")))
    elif kind.measure == Measure.BASELINE:
        parts = {
            f"d{a}": Column("length", f"Along geocentric {a.upper()}.", f"{a} delta_{a} Δ{a}")
            for a in _XYZ
        }
        columns = _ENDS | parts | _HEIGHTS | _precisions((_XYZ,))
    elif kind.measure == Measure.VECTOR:
        columns = _ENDS | _coordinates(("", "d", "delta", "Δ")) | _precisions()
    else:
        value = Column(
            "angle" if kind.angular else "length",
            "What was measured. A design needs none.",
            "val observed observation obs measured measurement wert messwert "
            + _VALUE_SYNONYMS[kind.measure],
        )
        ends = {"id": _ID} if kind.measure in Measure.OF_A_POINT else _ENDS
        columns = ends | {"value": value} | _FURTHER.get(kind.measure, {})
        columns |= _SET_UP if kind.measure & FROM_A_TRIPOD else {}
    columns |= _DELIVERY if kind.measure in Measure.GEOCENTRIC else {}
    required = tuple(name for name in ("id", "from", "back", "to") if name in columns)
    idle = frozenset(_names(IDLE[kind.measure]))
    return Layout(kind.name, columns | _ANY_ROW, required, kind.angular, idle)


OBSERVATIONS = {kind: _observation_layout(kind) for kind in KINDS}
WEATHER = {
    "temperature": Column("number", "Of the air, for the block's `atmosphere`.", "temp temperatur"),
    "pressure": Column("number", "Of the air at the station.", "press druck luftdruck"),
    "humidity": Column("number", "Relative, in per cent.", "rh hum feuchte luftfeuchte"),
}


def layout_of(kind: Kind, on_tripods: bool = False, weather: bool = False) -> Layout:
    """A block's layout. With `set_ups`, the heights of a horizontal angle tell its set-ups."""
    layout = OBSERVATIONS[kind]
    further = _HEIGHTS if on_tripods and kind.measure & Measure.HORIZONTAL_ANGLE else {}
    further = further | (WEATHER if weather else {})
    return replace(layout, columns={**layout.columns, **further}) if further else layout


POINTS = Layout(
    "points",
    {"id": _ID}
    | _coordinates()
    | _GEOGRAPHIC
    | _geocentric(bare=False)
    | _GEOID
    | {
        "fixed": Column("text", "What is held: position, height, all, or single axes.", "fix fest"),
        "datum": Column("text", "What carries a free datum: position, height or all."),
        "description": Column("text", "Free text or a code, which the results repeat."),
    },
    ("id",),
)
COVARIANCES = Layout(
    "covariances",
    {
        "first": Column("id", "A row's label; `label:x` for a component."),
        "second": Column("id", "The other row's. The same again gives a variance."),
        "value": Column("number", "In the product of the two rows' sigma units.", "covariance cov"),
    },
    ("first", "second", "value"),
)
# A square of numbers without a header, read row by row into one column.
MATRIX = Layout("covariance", {"value": Column("number", "")}, ("value",))
