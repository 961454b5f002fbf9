"""STAR*NET's standard errors, as the terms of a block and the sigma of a row.

Most of its formulas are those of a block's `sigma`, `centring_sigma` and `height_sigma`. Where they
are not, the row gets its total standard error.
"""

import cmath
import math
from collections import defaultdict
from dataclasses import dataclass

from geopipe.importers.starnet.options import INSTRUMENT_KEYS
from geopipe.importers.starnet.reductions import Sights
from geopipe.importers.starnet.survey import ANGULAR_KINDS, FIXED, Row, StarNetSurvey
from geopipe.project.faults import Findings, quote, refusal

# STAR*NET holds a value with a tiny standard error too. Smaller ones would cost accuracy.
FIXED_LENGTH, FIXED_ANGLE = 1e-5, 0.01 / 3600


@dataclass(frozen=True)
class Terms:
    """The precision of a block, in metres and degrees."""

    constant: float = 0.0
    ppm: float = 0.0
    per_root_metre: float = 0.0
    centring: float = 0.0
    height: float = 0.0


Weight = tuple[Terms, float | None]  # the block's terms, and the row's own sigma


def weigh(survey: StarNetSurvey, sights: Sights) -> list[Weight]:
    """The weight of each row."""
    findings, weights, lacking = Findings(), [], set()
    for row in survey.rows:
        if (row.modes.instrument, row.kind, row.levelled) not in lacking:
            faults = len(findings.faults)
            with findings.collecting(*row.place):
                weights.append(_weight(row, survey, sights))
            if len(findings.faults) > faults:  # one cause gives one message
                lacking.add((row.modes.instrument, row.kind, row.levelled))
    findings.stop_if_faulty()
    # A set has one orientation only within one block.
    blocks_of_set = defaultdict(set)
    for row, (terms, _) in zip(survey.rows, weights, strict=True):
        blocks_of_set[row.set].add(terms)
    return [
        (Terms(), _total(row, terms.constant if own is None else own, terms.centring, sights))
        if row.set and len(blocks_of_set[row.set]) > 1
        else (terms, own)
        for row, (terms, own) in zip(survey.rows, weights, strict=True)
    ]


def _weight(row: Row, survey: StarNetSurvey, sights: Sights) -> Weight:
    if row.sigma == FIXED:
        return Terms(), FIXED_ANGLE if row.kind in ANGULAR_KINDS else FIXED_LENGTH
    own = row.sigma if isinstance(row.sigma, float) else None
    if own is not None and (row.levelled or not row.modes.add_centring):
        return Terms(), own
    instrument = row.modes.instrument
    if instrument.assumed and not (row.levelled and row.modes.level):
        survey.assumed.add(_part(row))
    if row.levelled:
        return _level_weight(row, survey)
    constant, ppm = _default(row, survey) if own is None else (0.0, 0.0)
    if row.kind == "angle" and instrument.instrument_centring:
        return Terms(), _angle_total(row, own or constant, sights)
    if ppm and (row.kind == "height_difference" or row.modes.propagate_ppm):
        length = row.distance or sights.length(row.station, row.target)
        growth = ppm * 1e-6 * length if math.isfinite(length) else 0.0
        own = math.hypot(constant, growth) if row.modes.propagate_ppm else constant + growth
        constant = ppm = 0.0
    centring = math.hypot(instrument.instrument_centring, instrument.target_centring)
    vertical = row.kind in ("slope_distance", "zenith", "height_difference")
    return Terms(
        constant,
        ppm,
        centring=0.0 if row.kind == "height_difference" else centring,
        height=math.sqrt(2) * instrument.vertical_centring if vertical else 0.0,
    ), own


def _part(row: Row) -> str:
    """The field of the instrument that holds the row's default standard error."""
    if row.kind == "height_difference":
        return "level" if row.levelled else "rise"
    return "angle" if row.turned else row.kind.removeprefix("slope_")


def _default(row: Row, survey: StarNetSurvey) -> tuple[float, float]:
    instrument, part = row.modes.instrument, _part(row)
    constant, ppm = getattr(instrument, part), getattr(instrument, f"{part}_ppm", 0.0)
    if not constant and not ppm:
        whose = f"instrument {quote(instrument.name)}" if instrument.name else "[Instrument]"
        raise refusal(
            f"this line has no standard error, and {whose} in {survey.options.file} has no "
            f"`{INSTRUMENT_KEYS[part][0]}`. Add it there."
        )
    return constant, ppm


def _level_weight(row: Row, survey: StarNetSurvey) -> Weight:
    sigma = row.modes.level or _default(row, survey)[0]
    if row.distance is None:
        raise refusal("this level line needs a length or turns, or a standard error of its own.")
    if row.modes.instrument.level_by_turns:
        return Terms(), sigma * math.sqrt(row.distance)
    return Terms(per_root_metre=sigma), None


def _total(row: Row, sigma: float, centring: float, sights: Sights) -> float:
    """Of a direction."""
    if not centring:
        return sigma
    return math.hypot(sigma, math.degrees(centring / sights.length(row.station, row.target)))


def _angle_total(row: Row, sigma: float, sights: Sights) -> float:
    """s² + ct² (1/a² + 1/b²) + (ci c / (a b))², for sights a and b to targets that are c apart."""
    instrument = row.modes.instrument
    over_a, over_b = (1 / sights.length(row.station, end) for end in (row.back, row.target))
    if row.value is None:
        back, ahead = (sights.between(row.station, end) or 1 for end in (row.back, row.target))
        angle = cmath.phase(ahead / back)
    else:
        angle = math.radians(row.value)
    at_targets = instrument.target_centring * math.hypot(over_a, over_b)
    at_station = instrument.instrument_centring * abs(over_a - cmath.rect(over_b, angle))
    return math.hypot(sigma, math.degrees(at_targets), math.degrees(at_station))
