"""Wild's sector method (Kneißl 1952), for bundles of single angles."""

import math

import numpy as np

from geopipe.arrays import Floats, Ints, Mask, members
from geopipe.errors import Fault, InputError
from geopipe.model.kinds import Measure
from geopipe.project.data import Project
from geopipe.stages.station.directions import input_position
from geopipe.stages.station.result import SectorTables
from geopipe.stages.station.scheme import Angle, BrokenScheme, Ends, find_sectors, outside_in
from geopipe.stages.station.sector_tables import (
    Estimate,
    SectorAdjustment,
    adjust_sectors,
    tabulate_sectors,
)
from geopipe.stages.station.task import Solution, Task

_ADVICE = "Use `station: {method: rigorous}`, which adjusts any scheme."
_IN_LINE = 1e-4  # of the circle: so far may an angle between targets in line fall below zero


def by_sectors(task: Task) -> Solution:
    project, bundles = task.project, task.bundles
    named = _named_main_directions(project)
    position = input_position(project.observations, bundles.rows)
    has_angles = bundles.count(bundles.bundle[bundles.is_angle]) > 0
    # A bundle that only repeats one angle has no sectors: its result is the mean.
    is_scheme = has_angles & (bundles.count(bundles.bundle_of_node) > 2)
    shifts = np.full(bundles.nodes, np.nan)
    tables = []
    faults: list[Fault] = []
    thinned = np.zeros(len(bundles), dtype=bool)
    for bundle, edges in enumerate(members(bundles.bundle)):
        if not is_scheme[bundle]:
            continue
        station = int(bundles.station[bundle])
        try:
            sectors = _find(task, edges[np.argsort(position[edges])], named.get(station, set()))
        except InputError as error:
            # If the search for blunders removed an angle, the scheme is not the user's fault.
            thinned[bundle] = station in task.thinned
            faults += [] if thinned[bundle] else error.faults
            continue
        tables.append(_adjust(task, bundle, edges, sectors, shifts))
    if faults:
        raise InputError(faults)
    return Solution(shifts, _warn(task, ~has_angles, thinned), sectors=tuple(tables))


def _warn(task: Task, sets: Mask, thinned: Mask) -> tuple[str, ...]:
    reasons = (
        (sets, "The sector method is for angles, not for sets of directions"),
        (thinned, "The angles that were set aside left no sector scheme"),
    )
    return tuple(
        f"{reason}, so the rigorous method adjusted {task.name_stations(bundles)}."
        for bundles, reason in reasons
        if bundles.any()
    )


def _named_main_directions(project: Project) -> dict[int, set[int]]:
    stated, rows = project.settings.station.main_directions, project.observations
    if not stated:
        return {}
    index = {name: point for point, name in enumerate(project.points.ids)}
    angles = rows.measuring(Measure.ANGLE)
    rays = {
        ray
        for end in (rows.back, rows.target)
        for ray in zip(rows.station[angles].tolist(), end[angles].tolist(), strict=True)
    }
    problems = []
    for station, targets in stated.items():
        unknown = [to for to in targets if (index.get(station), index.get(to)) not in rays]
        if unknown:
            problems.append(f"no angle at {station} has a sight to {', '.join(unknown)}")
        elif len(set(targets)) < 2:
            problems.append(f"{station} needs two or more to divide its horizon")
    if problems:
        key = "station.main_directions"
        raise InputError(project.setting_fault(key, f"{key}: {text}") for text in problems)
    return {index[station]: {index[to] for to in targets} for station, targets in stated.items()}


def _find(task: Task, edges: Ints, named: set[int]) -> list[Angle]:
    """The sectors of one bundle, whose `edges` stand in the order of the input."""
    project, bundles = task.project, task.bundles
    ids = project.points.ids

    def refusal(edge: int, reason: str) -> InputError:
        row = bundles.rows[edge]
        name = project.describe(row).removesuffix(f" ({project.source(row)})")
        message = f"{name} breaks the rules of the sector method. It {reason}. {_ADVICE}"
        return InputError([project.fault(row, message)])

    if not bundles.is_angle[edges].all():
        raise refusal(edges[~bundles.is_angle[edges]][0], "belongs to a set among single angles")
    observed = (
        task.start[bundles.head[edges]] - task.start[bundles.tail[edges]] + task.misfit[edges]
    )
    sizes = (_sense(task) * observed / math.tau + _IN_LINE) % 1 - _IN_LINE
    ends = _ends(task, edges)
    main = frozenset(named.intersection(end for pair in ends for end in pair))
    try:
        return find_sectors(
            dict(zip(ends, sizes.tolist(), strict=True)), main if len(main) > 1 else frozenset()
        )
    except BrokenScheme as broken:
        reason = broken.reason.format(ids[broken.direction])
        raise refusal(edges[ends.index(broken.ends)], reason) from None


def _sense(task: Task) -> int:
    """1 if the project's angles, and so its sectors, run clockwise; else -1."""
    return 1 if task.project.units.clockwise else -1


def _ends(task: Task, edges: Ints) -> list[Ends]:
    bundles = task.bundles
    backs, targets = bundles.target[bundles.tail[edges]], bundles.target[bundles.head[edges]]
    return list(zip(backs.tolist(), targets.tolist(), strict=True))


def _adjust(
    task: Task, bundle: int, edges: Ints, sectors: list[Angle], shifts: Floats
) -> SectorTables:
    """Adjust one bundle, and enter the shifts of its nodes."""
    bundles, observations = task.bundles, task.project.observations
    rows, ends, misfit = bundles.rows[edges], _ends(task, edges), _sense(task) * task.misfit[edges]
    repeats = observations.repeats[rows]
    one_set = np.median(task.variance[edges] * repeats * observations.weight[rows])
    weight = one_set / task.variance[edges]
    distinct = {pair: number for number, pair in enumerate(sorted(set(ends)))}
    angle = np.array([distinct[pair] for pair in ends])
    weights = np.bincount(angle, weight)
    means = np.bincount(angle, weight * misfit) / weights
    measured = dict(zip(distinct, map(Estimate, means.tolist(), weights.tolist()), strict=True))
    adjustment = adjust_sectors(sectors, measured)

    nodes = np.union1d(bundles.head[edges], bundles.tail[edges])
    targets = bundles.target[nodes].tolist()
    directions = _directions(adjustment)
    shifts[nodes] = [_sense(task) * directions[target] for target in targets]
    approximate = dict(zip(targets, (_sense(task) * task.start[nodes]).tolist(), strict=True))
    lines, horizon = tabulate_sectors(adjustment, approximate)

    adjusted = np.array([adjustment.adjusted[pair] for pair in distinct])
    t, d, n = float(repeats.sum()), len(distinct), len(nodes) - 1
    m2 = math.sqrt(weights @ (adjusted - means) ** 2 / (d - n))
    single_sets = (repeats == 1).all() and t > d
    m1 = math.sqrt(weight @ (adjusted[angle] - misfit) ** 2 / (t - n)) if single_sets else math.nan
    graduation = math.sqrt(max(m1**2 - m2**2, 0)) if single_sets else math.nan
    return SectorTables(
        station=int(bundles.station[bundle]),
        bundle=int(task.numbers[bundle]),
        main_directions=tuple(sector.back for sector in sectors),
        lines=lines,
        horizon=horizon,
        misclosure=adjustment.misclosure,
        sets=t,
        angles=d,
        necessary=n,
        m2=m2,
        m1=m1,
        mean_error_measured=m1 * math.sqrt(d / t),
        mean_error_adjusted=m1 * math.sqrt(n / t),
        graduation_angle=graduation,
        graduation_diameter=graduation / math.sqrt(2),
    )


def _directions(adjustment: SectorAdjustment) -> dict[int, float]:
    directions = {adjustment.sectors[0].back: 0.0}
    for angle in outside_in(adjustment.sectors):
        directions.setdefault(
            angle.target, directions[angle.back] + adjustment.adjusted[angle.ends]
        )
    return directions
