"""The errors of centring and height that all rows of one set-up share.

In space they move the ends of the sights. In a plane frame their effects on the reduced values are
linear, with coefficients from the best coordinates so far, so that conditions hold exactly too.
"""

from collections.abc import Iterator

import numpy as np

from geopipe.arrays import Floats, Ints, Mask
from geopipe.model.axes import EAST, HEIGHT, NORTH
from geopipe.model.frames.round_earth import mark_rise, plane_lengths
from geopipe.model.kinds import Measure
from geopipe.model.observations import Observations
from geopipe.model.sights import Sights
from geopipe.model.unknowns import Acts, Link, Unknowns
from geopipe.project.data import SetUps
from geopipe.records import record
from geopipe.survey.reductions import ReducedRows
from geopipe.survey.survey import Survey

INSTRUMENT, TARGET = "instrument", "target"
_PLANE_AXES = EAST, NORTH


@record
class _End:
    """An end of a sight, with the columns that hold its point and its set-up."""

    role: str
    point: str
    set_up: str
    moves: Acts


_ENDS = (
    _End(INSTRUMENT, "station", "instrument_set_up", Acts.MOVES_INSTRUMENT),
    _End(TARGET, "target", "target_set_up", Acts.MOVES_TARGET),
    _End(TARGET, "back", "back_set_up", Acts.MOVES_BACK),
)


def centring_of(role: str) -> str:
    """The name of a family. It has east and north of each set-up in turn."""
    return f"{role} centring"


def height_of(role: str) -> str:
    return f"{role} height"


NAMES = tuple(name(role) for role in (INSTRUMENT, TARGET) for name in (centring_of, height_of))


def families(survey: Survey, reduced: ReducedRows, coordinates: Floats) -> Iterator[Unknowns]:
    set_ups, table = survey.project.set_ups, reduced.observations
    if set_ups is None:
        return
    measured = survey.observations.take(reduced.rows)
    centred, raised = table.reads_position, measured.measuring(Measure.INCLINED)
    sideways, upward = None, np.ones(len(table))
    if not survey.spatial:
        sideways = _sideways(survey, table, coordinates)
        upward = _upward(survey, measured, table)
        raised &= ~np.isnan(upward)
    for role, tripods in (INSTRUMENT, set_ups.instruments), (TARGET, set_ups.targets):
        centring, height = [], []
        for end in (each for each in _ENDS if each.role == role):
            label = getattr(table, end.set_up)
            reads = centred & (np.append(tripods.centring_sigma, 0)[label] > 0)
            for axis in _PLANE_AXES:
                index = np.where(reads, 2 * label + axis, -1)
                moving = Link(end.moves, index, axis=axis)
                centring.append(
                    Link(Acts.ADDS, index, sideways[end.point][axis]) if sideways else moving
                )
            index = np.where(raised & (np.append(tripods.height_sigma, 0)[label] > 0), label, -1)
            rising = np.nan_to_num(upward) * (-1 if role == INSTRUMENT else 1)
            moving = Link(end.moves, index, axis=HEIGHT)
            height.append(moving if survey.spatial else Link(Acts.ADDS, index, rising))
        local, point, sigma = role == TARGET, tripods.station, tripods.centring_sigma
        yield from _family(
            survey, centring_of(role), point.repeat(2), sigma.repeat(2), centring, local
        )
        yield from _family(survey, height_of(role), point, tripods.height_sigma, height, local)
    if not survey.spatial:
        yield from _lengths_of_sights(survey, set_ups, measured)


def _family(
    survey: Survey, name: str, point: Ints, sigma: Floats, links: list[Link], local: bool
) -> Iterator[Unknowns]:
    """A height that is not known beforehand starts from what another stage has found for it."""
    if links := [link for link in links if link.index.max() >= 0]:
        start = np.where(np.isinf(sigma), survey.estimates.get(name, 0.0), 0.0)
        yield Unknowns(
            name,
            start,
            sigma > 0,
            point,
            tuple(links),
            optional=True,
            prior_sigma=sigma,
            local=local,
        )


def _sideways(survey: Survey, table: Observations, coordinates: Floats) -> dict[str, Floats]:
    """For each end, the derivatives of the rows by its east and north. A loose ray has none."""
    found = {end.point: np.zeros((2, len(table))) for end in _ENDS}
    for kind, places, batch in table.by_kind() if table.reads_position.any() else ():
        with np.errstate(divide="ignore", invalid="ignore"):
            sights = Sights(survey.frame, batch, coordinates, coordinates.ravel(), [])
            terms = kind.equation(sights)[1]
        for entry, slope in terms:
            slope = np.where(np.isfinite(slope), slope, 0.0)
            for name, slopes in found.items():
                for axis in _PLANE_AXES:
                    if (own := entry == 3 * getattr(batch, name) + axis).any():
                        slopes[axis, places] += slope * own
    return found


def _upward(survey: Survey, measured: Observations, reduced: Observations) -> Floats:
    """By how much each reduced value grows if the target stands higher; NaN if it does not.

    A slope distance that is reduced by its zenith distance does not. One that is reduced by the
    heights of its ends has arc² = true arc² + (rise + error)² - rise².
    """
    upward = np.where(measured.measuring(Measure.ZENITH), 1.0, np.nan)
    bare = measured.measuring(Measure.SLOPE) & ~_shares_target_with(
        survey, measured, Measure.ZENITH
    )
    if bare.any():
        sights, arc = measured.take(np.flatnonzero(bare)), reduced.value[bare]
        rise = mark_rise(sights, survey.coordinates)
        error = _estimated(survey, height_of(TARGET), sights.target_set_up)
        error = error - _estimated(survey, height_of(INSTRUMENT), sights.instrument_set_up)
        true_arc = np.sqrt(np.maximum(sights.value**2 - (rise + error) ** 2, 0))
        upward[bare] = (2 * rise + error) / (arc + true_arc)
    return upward


def _lengths_of_sights(
    survey: Survey, set_ups: SetUps, measured: Observations
) -> Iterator[Unknowns]:
    """Without a distance along it, a zenith distance's length stays wrong by both centrings."""
    reads = measured.measuring(Measure.ZENITH) & np.isnan(measured.distance)
    if not reads.any():
        return
    reads &= (measured.target_set_up >= 0) & ~_shares_target_with(
        survey, measured, Measure.DISTANCE
    )
    label, sigma = measured.target_set_up[reads], np.zeros(len(set_ups.targets))
    near = set_ups.instruments.centring_sigma[measured.instrument_set_up[reads]]
    sigma[label] = np.hypot(near, set_ups.targets.centring_sigma[label])
    reads[reads] = sigma[label] > 0
    slope = 1 / np.tan(np.where(reads, measured.value, 1.0))
    link = Link(Acts.ADDS, np.where(reads, measured.target_set_up, -1), -slope)
    yield from _family(survey, "length of sight", set_ups.targets.station, sigma, [link], True)


def _shares_target_with(survey: Survey, rows: Observations, measure: Measure) -> Mask:
    """The rows whose target set-up has a row of this measure in use."""
    table = survey.observations
    return np.isin(
        rows.target_set_up, table.target_set_up[survey.active & table.measuring(measure)]
    )


def _estimated(survey: Survey, family: str, index: Ints) -> Floats:
    """What the stages have found so far for these unknowns; 0 for a negative index."""
    values = survey.estimates.get(family)
    return np.zeros(len(index)) if values is None else np.where(index >= 0, values[index], 0.0)


def lengths_between_tripods(survey: Survey, sights: Observations) -> Floats:
    """The plane length of each sight, from where instrument and target really stood."""
    lengths = plane_lengths(sights.station, sights.target, survey.coordinates)
    if survey.project.set_ups is None:
        return lengths
    along = np.zeros(len(sights))
    for axis in _PLANE_AXES:
        far = _estimated(survey, centring_of(TARGET), 2 * sights.target_set_up + axis)
        near = _estimated(survey, centring_of(INSTRUMENT), 2 * sights.instrument_set_up + axis)
        position = survey.coordinates[:, axis]
        along += (far - near) * (position[sights.target] - position[sights.station])
    return lengths + along / np.where(lengths > 0, lengths, np.inf)
