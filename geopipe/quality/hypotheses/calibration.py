"""What a whole block has in common: an offset, a scale, or the refraction of its sights."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from geopipe.arrays import Floats, Ints
from geopipe.model.frames.plane import MEAN_EARTH_RADIUS
from geopipe.model.frames.round_earth import mark_rise, plane_lengths
from geopipe.model.kinds import Measure
from geopipe.project.units import LENGTHS
from geopipe.quality.findings import Explanation, Quantity
from geopipe.quality.hypotheses.evidence import Evidence
from geopipe.quality.hypotheses.groups import INSTRUMENT, VECTORS, Grouping
from geopipe.quality.hypotheses.hypothesis import Clues, Estimate, Hypothesis, Pattern, present
from geopipe.quality.hypotheses.wording import amount, first_row, plural, station_of, too

_OFFSET, _SCALE, _REFRACTION, _LOCAL_REFRACTION = 0.06, 0.06, 0.03, 0.01
_WITH_OFFSET = Measure.DISTANCE | Measure.ZENITH | Measure.AZIMUTH
_WITH_SCALE = Measure.DISTANCE | Measure.RISE | VECTORS


def hypotheses(clues: Clues) -> Iterator[Hypothesis]:
    evidence, table = clues.evidence, clues.evidence.table
    gain, blocks, whole = evidence.gain, table.block, np.zeros_like(table.block)
    # A share of the observed values would explain any misfit, by shrinking a free net to nothing.
    computed = evidence.misfit + np.concatenate([s.problem.observed for s in evidence.stages])
    sorts = [
        ("offset", _WITH_OFFSET, blocks, gain, _OFFSET, _describe_offset),
        ("scale", _WITH_SCALE, blocks, computed, _SCALE, _describe_scale),
    ]
    if table.measuring(Measure.ZENITH).any():
        bend, local = _bend(evidence), partial(_describe_refraction, local=True)
        sorts += [
            ("refraction", Measure.ZENITH, whole, bend, _REFRACTION, _describe_refraction),
            ("local refraction", Measure.ZENITH, table.station, bend, _LOCAL_REFRACTION, local),
        ]
    for name, measure, label, errors, share, describe in sorts:
        places = np.flatnonzero(table.measuring(measure) & ~table.plumb)
        groups = Grouping.labelled(places, INSTRUMENT, label[places])
        for group in clues.strongest(groups, errors[places, None]):
            own = groups.members(group)[0]
            if name == "offset" and _in_two_faces(evidence, own):
                continue
            pattern = _with_slope_distances(evidence, (name, group), own, errors[own])
            prior = share / present(groups)
            yield Hypothesis(name, (pattern,), prior, partial(describe, evidence, own))


def _in_two_faces(evidence: Evidence, places: Ints) -> bool:
    """Whether most of these rows are means of two faces, which have no index error left."""
    readings = np.bincount(evidence.survey.faces.lead)
    return bool(np.mean(readings[evidence.rows[places]] > 1) > 0.5)


def _with_slope_distances(
    evidence: Evidence, key: tuple[str, int], places: Ints, errors: Floats
) -> Pattern:
    """In a plane frame, wrong zenith distances also spoil the slope distances that they reduce."""
    if evidence.as_rise[places[0]]:
        targets, table = evidence.groups.targets, evidence.table
        tilt = np.full(len(table), np.nan)
        tilt[places] = errors / evidence.gain[places]
        of_sight = np.full(targets.count, np.nan)
        np.fmax.at(of_sight, targets.label, tilt[targets.place])
        slopes = targets.only(table.measuring(Measure.SLOPE))
        rise = mark_rise(table, evidence.survey.coordinates)[slopes.place]
        more = np.nan_to_num(of_sight[slopes.label] * rise)
        places = np.append(places, slopes.place[more != 0])
        errors = np.append(errors, more[more != 0])
    return Pattern(key, places, errors[:, None])


def _bend(evidence: Evidence) -> Floats:
    """The error of each zenith distance if the refraction coefficient is larger by 1."""
    table = evidence.table
    lengths = plane_lengths(table.station, table.target, evidence.survey.coordinates)
    lengths = np.where(evidence.as_rise, np.abs(evidence.gain) * np.sin(table.value) ** 2, lengths)
    return np.nan_to_num(-evidence.gain * lengths / (2 * MEAN_EARTH_RADIUS))


def _describe_offset(evidence: Evidence, places: Ints, estimate: Estimate) -> Explanation:
    project, block = evidence.survey.project, int(evidence.table.block[places[0]])
    measure, size = project.blocks[block].kind.measure, estimate.size
    quantity: Quantity = "angle" if measure & Measure.ANGULAR else "length"
    if measure & Measure.DISTANCE:
        words = f"{too(size, 'long', 'short')}: a prism constant?"
        remedy = "Check the prism constant, or give the block `estimate: [offset]`."
    elif measure & Measure.ZENITH:
        words = f"{too(size)}: an index error?"
        remedy = "Measure in both faces, or correct the values for the index error."
    else:
        size *= 1 if project.units.clockwise else -1
        words = f"{too(size)}: another north?"
        remedy = "Check whether they count from true, grid or magnetic north."
    off = amount(project.units, quantity, size, estimate.sigma)
    return Explanation(
        "offset",
        project.blocks[block].name,
        f"All {plural(project, block)} are {off} {words}",
        remedy,
        size,
        estimate.sigma,
        quantity,
        project.source(first_row(evidence, places)),
    )


def _describe_scale(evidence: Evidence, places: Ints, estimate: Estimate) -> Explanation:
    project, block = evidence.survey.project, int(evidence.table.block[places[0]])
    size, sigma = estimate.size, estimate.sigma
    off = f"{amount(project.units, 'ratio', size, sigma)} {too(size, 'long', 'short')}"
    why, remedy = "the scale of the control", "Check the control, and the `crs` that it is in."
    if project.blocks[block].kind.measure & Measure.RISE:
        why, remedy = "the scale of the staff", "Calibrate the staff, and check the bench marks."
    if project.blocks[block].kind.measure & Measure.DISTANCE:
        why = "the weather, or a reduction to the grid"
        remedy = (
            "Check the ppm that the instrument applied, and the `crs` of the control."
            " Or give the block `estimate: [scale]`."
        )
    for unit in "m", "ft":
        ratio = LENGTHS[project.units.length] / LENGTHS[unit]
        if abs(ratio - 1) > 0.1 and abs((1 + size) / ratio - 1) < 1e-3:
            why, remedy = f"measured in {unit}", f"Convert them to {project.units.length}."
    statement = f"All {plural(project, block)} are {off}: {why}?"
    name, source = project.blocks[block].name, project.source(first_row(evidence, places))
    return Explanation("scale", name, statement, remedy, size, sigma, "ratio", source)


def _describe_refraction(
    evidence: Evidence, places: Ints, estimate: Estimate, local: bool = False
) -> Explanation:
    project, row = evidence.survey.project, first_row(evidence, places)
    point = station_of(project, row) if local else ""
    off = amount(project.units, "number", estimate.size, estimate.sigma)
    statement = (
        f"The refraction coefficient{f' at {point}' * local} is {off}"
        f" {'larger' if estimate.size > 0 else 'smaller'} than assumed."
    )
    remedy = (
        f"Have it estimated, with `height: {{refraction: {'station' if local else 'network'}}}`."
    )
    return Explanation(
        "refraction",
        point or "network",
        statement,
        remedy,
        -estimate.size,
        estimate.sigma,
        "number",
        project.source(row),
        point,
    )
