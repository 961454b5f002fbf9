"""Incomplete sets by alternating column means and set shifts (Jordan 1895, § 69)."""

import numpy as np

from geopipe.arrays import Floats, Ints, Mask, label_rows, members
from geopipe.arrays.ragged import best_of
from geopipe.records import record
from geopipe.stages.station.bundles import on_circle
from geopipe.stages.station.directions import InputOrder, input_order, input_position
from geopipe.stages.station.readings import mean_by
from geopipe.stages.station.result import JordanStages
from geopipe.stages.station.task import Solution, Task

MOST_STAGES = 5000
LISTED_STAGES = 10
_SETTLED = 1e-14  # rad: the iteration ends below this step, which is raised for gross misfits


@record
class _Readings:
    """Jordan's table of readings minus approximations: a line for a set, a column for a ray."""

    line: Ints
    column: Ints  # the node
    bundle: Ints
    value: Floats
    weight: Floats

    def take(self, wanted: Mask) -> "_Readings":
        return _Readings(*(column[wanted] for column in vars(self).values()))


@record
class _Stage:
    means: Floats  # for each node
    vv: Floats  # for each bundle
    vtpv: Floats


def iterate(task: Task) -> Solution:
    bundles = task.bundles
    order = input_order(bundles, input_position(task.project.observations, bundles.rows))
    table = _tabulate(task)
    course, last, count = _run(task, table, _first_orientation(table, order))

    # The zero of a set follows from its rays; that of an angle is no node.
    directions = ~bundles.is_angle
    zero, weight = bundles.tail[directions], 1 / task.variance[directions]
    offsets = (last.means[bundles.head] - task.misfit)[directions]
    shifts = np.where(bundles.target < 0, mean_by(zero, offsets, bundles.nodes, weight), last.means)

    slow = count == 0
    shifts[slow[bundles.bundle_of_node]] = np.nan
    warning = (
        f"Jordan's iteration did not settle in {MOST_STAGES} stages at {task.name_stations(slow)}, "
        "whose sets overlap little, so the rigorous method finished it."
    )
    stages = _list_stages(task, table, order, [*course, last], np.where(slow, MOST_STAGES, count))
    return Solution(shifts, (warning,) if slow.any() else (), jordan=stages)


def _tabulate(task: Task) -> _Readings:
    """An angle becomes a set of two directions, each with half its variance (§ 70)."""
    bundles, angle = task.bundles, task.bundles.is_angle
    line = np.where(angle, bundles.nodes + np.arange(len(angle)), bundles.tail)
    weight = np.where(angle, 2, 1) / task.variance
    return _Readings(
        line=label_rows(np.append(line, line[angle]))[0],
        column=np.append(bundles.head, bundles.tail[angle]),
        bundle=np.append(bundles.bundle, bundles.bundle[angle]),
        value=np.append(task.misfit, np.zeros(angle.sum())),
        weight=np.append(weight, weight[angle]),
    )


def _first_orientation(table: _Readings, order: InputOrder) -> Floats:
    """The readings, each set turned so that its earliest target has its approximate direction."""
    anchor = best_of(table.line, order.appearance[table.column])
    return table.value - table.value[anchor][table.line]


def _run(task: Task, table: _Readings, values: Floats) -> tuple[list[_Stage], _Stage, Ints]:
    """Iterate. Returns the first stages, the last, and each bundle's count (0 if unsettled)."""
    bundles = task.bundles
    last = _Stage(np.zeros(bundles.nodes), np.zeros(len(bundles)), np.zeros(len(bundles)))
    count = np.zeros(len(bundles), dtype=np.int64)
    limit = _SETTLED * np.maximum(1, 10 * np.sqrt(bundles.total(task.misfit**2)))
    course: list[_Stage] = []
    while len(table.line):
        # Bundles that have settled drop out, so that a slow one costs only its own readings.
        nodes, column = np.unique(table.column, return_inverse=True)
        running, bundle = np.unique(table.bundle, return_inverse=True)
        line = np.unique(table.line, return_inverse=True)[1]
        moving = np.ones(len(running), dtype=bool)
        done = int(count[running[0]])
        while moving.all() and done < MOST_STAGES:
            means = mean_by(column, values, len(nodes), table.weight)
            v = means[column] - values
            x = mean_by(line, v, line.max() + 1, table.weight)[line]
            values, done = values + x, done + 1
            last.means[nodes] = means
            last.vv[running] = np.bincount(bundle, v**2)
            last.vtpv[running] = np.bincount(bundle, table.weight * v**2)
            if done <= LISTED_STAGES:
                course.append(_Stage(last.means.copy(), last.vv.copy(), last.vtpv.copy()))
            moving = np.bincount(bundle, np.abs(x) > limit[table.bundle]) > 0
        count[running] = done
        if done == MOST_STAGES:
            count[running[moving]] = 0
            break
        table, values = table.take(moving[bundle]), values[moving[bundle]]
    return course, last, count


def _list_stages(
    task: Task, table: _Readings, order: InputOrder, stages: list[_Stage], count: Ints
) -> tuple[JordanStages, ...]:
    bundles = task.bundles
    means = task.start + np.array([stage.means for stage in stages])
    means = on_circle(means - means[:, order.first[bundles.bundle_of_node]])
    vv, vtpv = np.array([stage.vv for stage in stages]), np.array([stage.vtpv for stage in stages])
    sets = bundles.count(table.bundle[np.unique(table.line, return_index=True)[1]])
    rays = np.flatnonzero(bundles.target >= 0)
    rays = rays[np.argsort(order.appearance[rays])]
    listed = []
    for bundle, positions in enumerate(members(bundles.bundle_of_node[rays])):
        early = np.arange(min(count[bundle] - 1, LISTED_STAGES))
        shown = np.append(early, -1)
        listed.append(
            JordanStages(
                station=int(bundles.station[bundle]),
                bundle=int(task.numbers[bundle]),
                sets=int(sets[bundle]),
                redundancy=int(bundles.redundancy[bundle]),
                targets=bundles.target[rays[positions]],
                stages=np.append(early + 1, count[bundle]),
                means=means[:, rays[positions]][shown],
                vv=vv[shown, bundle],
                vtpv=vtpv[shown, bundle],
            )
        )
    return tuple(listed)
