"""The stations: which coordinates are held, which are observed, and which are only approximate."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from geopipe.importers.starnet.survey import FIXED, FREE, Control, Place, StarNetSurvey
from geopipe.importers.starnet.weights import FIXED_LENGTH

_PARTS = {"position": ("east", "north"), "height": ("height",)}
_ADJUSTED_PARTS = {"2D": ("position",), "3D": ("position", "height"), "Lev": ("height",)}


@dataclass(frozen=True)
class Point:
    place: Place
    station: str
    values: dict[str, float] = field(default_factory=dict)
    fixed: str = ""
    description: str = ""


def _parts(survey: StarNetSurvey, control: Control) -> dict[str, bool]:
    """The parts that the record gives and the job adjusts, and whether each is held."""
    return {
        part: all(control.sigmas[axis] == FIXED for axis in _PARTS[part])
        for part in _ADJUSTED_PARTS[survey.job]
        if _PARTS[part][0] in control.values
    }


def listed_points(survey: StarNetSurvey) -> Iterator[Point]:
    """Where a station has several records, fixed coordinates count, or else the first."""
    used, described = survey.observed_stations(), dict(survey.descriptions)
    given = {
        (each.station, part)
        for each in survey.control
        for part, held in _parts(survey, each).items()
        if held
    }
    for each in survey.control:
        if each.station not in used and set(each.sigmas.values()) == {FREE}:
            survey.say("stations without observations are left out", each.place)
            continue
        parts = _parts(survey, each)
        taken = [part for part, held in parts.items() if held or (each.station, part) not in given]
        given.update((each.station, part) for part in taken)
        if taken:
            values = {axis: each.values[axis] for part in taken for axis in _PARTS[part]}
            fixed = [part for part in taken if parts[part]]
            _, text = described.pop(each.station, (None, ""))
            yield Point(
                each.place, each.station, values, "all" if len(fixed) > 1 else "".join(fixed), text
            )
    for station, (place, text) in described.items():
        if station in used:
            yield Point(place, station, description=text)


def observed_coordinates(survey: StarNetSurvey) -> Iterator[tuple[Control, dict[str, float]]]:
    """Each record that has weighted coordinates, with their sigmas by axis.

    North or east that is fixed without the other counts as weighted with a tiny sigma.
    """
    for each in survey.control:
        sigmas = {
            axis: sigma if isinstance(sigma, float) else FIXED_LENGTH
            for part, held in _parts(survey, each).items()
            for axis in _PARTS[part]
            if not held and (sigma := each.sigmas[axis]) != FREE
        }
        if sigmas:
            yield each, sigmas
