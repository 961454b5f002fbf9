"""The inline options that change how the following lines are read, reduced or weighted."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from geopipe.importers.starnet.options import ASSUMED, LINEAR_UNITS, Modes, Options
from geopipe.importers.starnet.reading.fields import keyword, read_number, read_positive
from geopipe.project.faults import listing, quote, refusal

# Takes the option's words, the modes so far and the project. Gives the modes that change.
Change = Callable[[list[str], Modes, Options], dict[str, Any]]

_GRID_KINDS = {
    "BEARING": "azimuth",
    "AZIMUTH": "azimuth",
    "DISTANCE": "distance",
    "ANGLE": "angle",
    "DIRECTION": "direction",
}
_FEET_IN_A_MILE = 5280


def only_word(words: list[str]) -> str:
    if len(words) != 1:
        raise refusal(f"this option takes one value, not {len(words)}.")
    return words[0]


def is_on(words: list[str]) -> bool:
    return not words or keyword(only_word(words), ("ON", "OFF"), "setting") == "ON"


def _switch(mode: str) -> Change:
    return lambda words, modes, options: {mode: is_on(words)}


def _value(mode: str, read: Callable[[list[str], Modes], Any]) -> Change:
    """An option that returns to the project's setting where it has no value."""
    return lambda words, modes, options: {
        mode: read(words, modes) if words else getattr(options.modes, mode)
    }


def _either(mode: str, false: str, true: str) -> Change:
    return _value(mode, lambda words, _: keyword(only_word(words), (false, true), "word") == true)


def _factor(words: list[str], modes: Modes) -> float:
    return read_positive(only_word(words), "factor")


def _elevation(words: list[str], modes: Modes) -> float:
    elevation = read_number(only_word(words), "elevation") * modes.length
    if abs(elevation) > 1e5:
        raise refusal(f"elevation {quote(words[0])} is not on the earth.")
    return elevation


def _separator(words: list[str], modes: Modes) -> str:
    if len(only_word(words)) > 1:
        raise refusal(f"a separator is one character, not {quote(words[0])}.")
    return words[0]


def _keywords(table: dict[str, tuple[str, Any]], what: str) -> Change:
    """An option whose words each set one mode. Without words it resets them all."""

    def change(words: list[str], modes: Modes, options: Options) -> dict[str, Any]:
        if not words:
            return {mode: getattr(options.modes, mode) for mode, _ in table.values()}
        # M is short for Meters, though other units begin so too.
        words = ["Meters" if word.upper() in ("M", "METRES") else word for word in words]
        return dict(table[keyword(word.replace("-", ""), table, what)] for word in words)

    return change


_UNITS: dict[str, tuple[str, Any]] = {
    **{name: ("unit", metres) for name, metres in LINEAR_UNITS.items()},
    "DMS": ("gons", False),
    "GONS": ("gons", True),
    "Milligons": ("centesimal_seconds", False),
    "Seconds": ("centesimal_seconds", True),
}
_ORDERS: dict[str, tuple[str, Any]] = {
    "NE": ("east_first", False),
    "EN": ("east_first", True),
    "AtFromTo": ("backsight_first", False),
    "FromAtTo": ("backsight_first", True),
}


def _instrument(words: list[str], modes: Modes, options: Options) -> dict[str, Any]:
    name = " ".join(words)
    if not words:
        return {"instrument": options.modes.instrument}
    if not options.job:
        return {"instrument": replace(ASSUMED, name=name)}
    if name.upper() not in options.library:
        held = listing((each.name for each in options.library.values()), "and") or "no instrument"
        raise refusal(
            f"instrument {quote(name)} is not in the library of {options.file}, which has {held}. "
            "In STAR*NET, copy it from the company's library to the project's."
        )
    return {"instrument": options.library[name.upper()]}


def _level_weight(words: list[str], modes: Modes) -> float:
    """The value is for a turn, a kilometre or a mile, as in STAR*NET's instrument options."""
    sigma = read_positive(only_word(words), "standard error") * modes.unit
    if modes.instrument.level_by_turns:
        return sigma
    in_feet = math.isclose(modes.unit, 0.3048, rel_tol=1e-5)
    return sigma / math.sqrt(_FEET_IN_A_MILE * modes.unit if in_feet else 1000)


def _map_mode(words: list[str], modes: Modes, options: Options) -> dict[str, Any]:
    said = {keyword(word, ("ON", "OFF", "ANGLECALC"), "word") for word in words}
    return {"map_mode": "" if "OFF" in said else "angles" if "ANGLECALC" in said else "bearings"}


def _grid(reduced: bool) -> Change:
    def change(words: list[str], modes: Modes, options: Options) -> dict[str, Any]:
        typed = [word.upper().removesuffix("S") for word in words]
        kinds = {_GRID_KINDS[keyword(word, _GRID_KINDS, "kind")] for word in typed} or {"azimuth"}
        return {"on_grid": modes.on_grid | kinds if reduced else modes.on_grid - kinds}

    return change


def _reduce_to_2d(words: list[str], modes: Modes, options: Options) -> dict[str, Any]:
    if options.job != "2D":
        raise refusal("geopipe takes .3REDUCE in a 2D project only. Write .3D, or 2D lines.")
    return {"three_d": True}


def _prism(words: list[str], modes: Modes, options: Options) -> dict[str, Any]:
    if words and words[0].upper() != "OFF" and read_number(words[0], "correction"):
        raise refusal("geopipe does not apply .PRISM. Add the correction to the distances.")
    return {}


def _vertical_levels(words: list[str], modes: Modes, options: Options) -> dict[str, Any]:
    if [word.upper() for word in words] != ["OFF"]:
        raise refusal("geopipe does not read V lines as levelling. Write them as L lines.")
    return {}


def vector_option(name: str, words: list[str], modes: Modes, options: Options) -> Modes:
    """The modes after `.GPS WEIGHT`, `.GPS FACTOR` or `.GPS CENTERING`."""
    if name == "WEIGHT":
        form = keyword(only_word(words), ("COVARIANCE", "STDERRCORRELATION"), "weight")
        return replace(modes, vectors=replace(modes.vectors, correlations=form != "COVARIANCE"))
    mode = "factor" if name == "FACTOR" else "centring"
    if not words:
        pair = getattr(options.modes.vectors, mode)
    elif [word.upper() for word in words] == ["OFF"]:
        pair = getattr(Modes().vectors, mode)
    elif len(words) == 1 or (len(words) == 3 and keyword(words[1], ["VERTICAL"], "word")):
        read = read_positive if name == "FACTOR" else read_number
        pair = read(words[0], mode), read(words[-1], mode)
    else:
        raise refusal(
            f"write this option as `.GPS {name} value` or `.GPS {name} value VERT value`."
        )
    return replace(modes, vectors=replace(modes.vectors, **{mode: pair}))


CHANGES: dict[str, Change] = {
    "2D": lambda *_: {"three_d": False},
    "3D": lambda *_: {"three_d": True},
    "3REDUCE": _reduce_to_2d,
    "ADDCENTERING": _switch("add_centring"),
    "CURVE": _switch("curvature"),
    "DELTA": _switch("delta"),
    "EDM": _either("propagate_ppm", "ADDITIVE", "PROPAGATED"),
    "ELEVATION": _either("ellipsoidal_heights", "ORTHOMETRIC", "ELLIPSOIDAL"),
    "GRID": _grid(True),
    "INSTRUMENT": _instrument,
    "LONGITUDE": _either("west_positive", "NEGATIVEWEST", "POSITIVEWEST"),
    "LWEIGHT": _value("level", _level_weight),
    "MAPMODE": _map_mode,
    "MEASURED": _grid(False),
    "MULTIPLIER": _value("multiplier", _factor),
    "NORMALIZE": _switch("normalise"),
    "ORDER": _keywords(_ORDERS, "order"),
    "PELEVATION": _value("elevation", _elevation),
    "PRISM": _prism,
    "REFRACTION": _value("refraction", lambda words, _: read_number(only_word(words), "value")),
    "SCALE": _value("scale", _factor),
    "SEPARATOR": _value("separator", _separator),
    "UNITS": _keywords(_UNITS, "unit"),
    "VLEVEL": _vertical_levels,
}
