"""All rows as booked, linearised at one state. Explanations are tested against it."""

from functools import cached_property

import numpy as np
from scipy import sparse

from geopipe.arrays import Floats, Ints, Mask, Sparse, wrap
from geopipe.model.axes import HEIGHT
from geopipe.model.covariance import Covariance
from geopipe.model.estimation.normals import Normals
from geopipe.model.estimation.reliability import Reliability
from geopipe.model.frames.frame import Term
from geopipe.model.frames.plane import MEAN_EARTH_RADIUS
from geopipe.model.kinds import Measure
from geopipe.model.observations import Observations
from geopipe.model.problem import Problem
from geopipe.model.unknowns import ORIENTATION, Acts, Link, Unknowns
from geopipe.quality.hypotheses.groups import INSTRUMENT, TARGET, Groups
from geopipe.quality.outlier_tests import TESTABLE
from geopipe.records import record
from geopipe.solving import blocks_of
from geopipe.survey.survey import Survey
from geopipe.survey.unknowns.orientations import circular_medians

SMALL = 20_000  # rows; up to here, the search spends more to be exact
_MOVES = Acts.MOVES_INSTRUMENT, Acts.MOVES_TARGET, Acts.MOVES_BACK  # in the order of `Groups.ends`


@record
class LinearStage:
    """One stage with the values as measured: the station stage has not merged them."""

    problem: Problem
    state: Floats
    normals: Normals
    misfit: Floats  # computed minus observed, at the state
    reliability: Reliability
    redundancy: int


@record
class Evidence:
    """The rows of the stages stand one after the other; a `place` is an index into them.

    Errors are in the unit of the stage's reduced values, and count as observed minus true.
    """

    survey: Survey  # with the coordinates of the state
    stages: tuple[LinearStage, ...]
    groups: Groups

    @property
    def rows(self) -> Ints:
        return self.groups.rows

    @property
    def table(self) -> Observations:
        """The rows before any reduction."""
        return self.groups.table

    @cached_property
    def spans(self) -> list[slice]:
        ends = np.cumsum([0, *(len(stage.misfit) for stage in self.stages)]).tolist()
        return [slice(*ends[i : i + 2]) for i in range(len(self.stages))]

    @cached_property
    def weights(self) -> Sparse:
        parts = [stage.problem.covariance.weights for stage in self.stages]
        return parts[0] if len(parts) == 1 else sparse.block_diag(parts, format="csr")

    @cached_property
    def sigma(self) -> Floats:
        return np.sqrt(np.concatenate([s.problem.covariance.variance for s in self.stages]))

    @cached_property
    def gain(self) -> Floats:
        return np.concatenate([stage.problem.gain for stage in self.stages])

    @cached_property
    def misfit(self) -> Floats:
        return np.concatenate([stage.misfit for stage in self.stages])

    @cached_property
    def redundancy(self) -> Floats:
        return np.concatenate([stage.reliability.redundancy for stage in self.stages])

    @cached_property
    def variance(self) -> Floats:
        """Of each weighted residual; 0 for a row that nothing checks."""
        variance = np.concatenate([stage.reliability.weighted_variance for stage in self.stages])
        return np.where(variance > TESTABLE * self.weights.diagonal(), variance, 0.0)

    @cached_property
    def orientation(self) -> Ints:
        """A label for the set of each direction, and -1 for other rows."""
        return np.concatenate([stage.problem.linked(ORIENTATION) for stage in self.stages])

    @cached_property
    def as_rise(self) -> Mask:
        """The zenith distances that a plane frame has turned into height differences."""
        return self.table.measuring(Measure.ZENITH) & (not self.survey.spatial)

    @cached_property
    def angular(self) -> Mask:
        return self.table.measuring(Measure.ANGULAR) & ~self.as_rise

    @cached_property
    def _coupling(self) -> Sparse | None:
        """How the rows of the height stage change with the network's unknowns, by their lengths.

        None in a large survey, where it costs too much, and mistakes bend the figure less.
        """
        if len(self.stages) < 2 or len(self.rows) > SMALL or not self.as_rise.any():
            return None
        places, ends = np.arange(len(self.rows))[self.spans[1]], self.groups.ends
        terms: list[Term] = [
            (3 * ends[end, places] + axis, self.slopes[end, places, axis])
            for end in (INSTRUMENT, TARGET)
            for axis in range(HEIGHT)
        ]
        return self.stages[0].problem.gradients([(np.arange(len(places)), terms)], len(places))

    def left_over(self, errors: Floats) -> tuple[Floats, list[Floats]]:
        """The part of these errors that the unknowns cannot take up, and each stage's changes.

        The errors are one column or several. Only for one do the changes keep to the datum.
        """
        left, changes = errors.copy(), list[Floats]()
        for stage, span in zip(self.stages, self.spans, strict=True):
            if changes and self._coupling is not None:
                left[span] -= self._coupling @ changes[0]
            normals = stage.normals
            change = normals.design.T @ (normals.weights @ left[span])
            change = normals.factor.solve(change) if change.any() else change
            changes.append(change - normals.datum.excess(change) if change.ndim == 1 else change)
            left[span] -= normals.design @ changes[-1]
        return left, changes

    def pull(self, weighted: Floats) -> Floats:
        """By how much an error in each row would lower vtpv / 2, from the weighted residuals."""
        if self._coupling is None:
            return weighted
        pull, normals = weighted.copy(), self.stages[0].normals
        change = normals.factor.solve(self._coupling.T @ weighted[self.spans[1]])
        pull[self.spans[0]] -= normals.weights @ (normals.design @ change)
        return pull

    def shifts(self, changes: list[Floats]) -> Floats:
        """(points, 3): the coordinates' part of those changes."""
        shifts = np.zeros_like(self.survey.coordinates)
        for stage, change in zip(self.stages, changes, strict=True):
            problem = stage.problem
            shifts[problem.adjusted] += change[problem.axis_of_column >= 0]
        return shifts

    def coordinates_after(self, changes: list[Floats]) -> Floats:
        return self.survey.frame.advance(self.survey.coordinates, self.shifts(changes))

    def products(self, left: Sparse, right: Sparse) -> Floats:
        """leftᵀ P Qvv P right, for columns of errors. Each column on the right costs a solve."""
        if self._coupling is not None:
            residuals = (
                self.left_over(right[:, block].toarray())[0]
                for block in blocks_of(*right.shape[::-1])
            )
            return np.hstack([left.T @ self.pull(self.weights @ each) for each in residuals])
        products = (left.T @ (self.weights @ right)).toarray()
        for stage, span in zip(self.stages, self.spans, strict=True):
            design, weights = stage.normals.design, stage.normals.weights
            loads = [sparse.csr_array((weights @ side[span]).T @ design) for side in (left, right)]
            felt = np.flatnonzero(np.diff(loads[1].indptr))
            for block in blocks_of(len(felt), design.shape[1]):
                responses = stage.normals.factor.solve(loads[1][felt[block]].T.toarray())
                products[:, felt[block]] -= loads[0] @ responses
        return products

    @cached_property
    def slopes(self) -> Floats:
        """(3 ends, places, 3 axes): how each value changes as one of its ends is moved."""
        return self.supposing(np.arange(len(self.rows)))[1]

    def supposing(
        self, places: Ints, ends: Ints | None = None, moves: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """The misfits and slopes of some rows, with other points at their ends or with moved ends.

        `ends` has the shape (3, rows), and `moves` that of the slopes.
        """
        ends = self.groups.ends[:, places] if ends is None else ends
        misfit, slopes = np.zeros(len(places)), np.zeros((3, len(places), 3))
        for stage, span in zip(self.stages, self.spans, strict=True):
            own = np.flatnonzero((places >= span.start) & (places < span.stop))
            if len(own):
                moved = None if moves is None else moves[:, own]
                found = _evaluate(stage, places[own] - span.start, ends[:, own], moved)
                misfit[own], slopes[:, own] = found
        if len(own := np.flatnonzero(self.as_rise[places])):
            moved = None if moves is None else moves[:, own]
            more, by_target = self._of_other_length(places[own], ends[:, own], moved)
            misfit[own] += more
            slopes[0, own, :HEIGHT], slopes[1, own, :HEIGHT] = -by_target, by_target
        return misfit, slopes

    def _of_other_length(
        self, places: Ints, ends: Ints, moves: Floats | None
    ) -> tuple[Floats, Floats]:
        """A zenith distance gives another rise over another length: that change, and its slopes."""
        plane, booked = self.survey.coordinates[:, :HEIGHT], self.groups.ends[:, places]
        side = plane[ends[1]] - plane[ends[0]]
        side = side if moves is None else side + (moves[1] - moves[0])[:, :HEIGHT]
        length, before = np.hypot(*side.T), np.hypot(*(plane[booked[1]] - plane[booked[0]]).T)
        steepness = np.isnan(self.table.distance[places]) / np.tan(self.table.value[places])
        curvature = (1 - self.survey.refraction[self.rows[places]]) / (2 * MEAN_EARTH_RADIUS)
        more = (length - before) * steepness + (length**2 - before**2) * curvature
        with np.errstate(divide="ignore", invalid="ignore"):
            return -np.nan_to_num(more), -np.nan_to_num(side * (steepness / length)[:, None])

    def whole_sets(self, places: Ints) -> Ints:
        """For rows of a set that has no other rows than these, a number for that set; else -1."""
        sets, number, sizes = np.unique(
            self.orientation[places], return_inverse=True, return_counts=True
        )
        whole = (sets >= 0) & (sizes == self._set_sizes[sets + 1])
        return np.where(whole[number], number, -1)

    @cached_property
    def _set_sizes(self) -> Ints:
        return np.bincount(self.orientation + 1)

    def measured_errors(self, places: Ints, errors: Floats) -> Floats:
        """Errors in the unit in which the rows were measured."""
        plain, zenith = errors / self.gain[places], self.table.value[places]
        with np.errstate(divide="ignore", invalid="ignore"):
            true = np.arctan2(1, 1 / np.tan(zenith) + plain / np.sin(zenith) ** 2)
        return np.where(self.as_rise[places], zenith - true, plain)

    def reduced_errors(self, place: int, errors: Floats) -> Floats:
        """The reverse, for several errors of one row."""
        if self.as_rise[place]:
            zenith = self.table.value[place]
            with np.errstate(divide="ignore", invalid="ignore"):
                errors = (1 / np.tan(zenith - errors) - 1 / np.tan(zenith)) * np.sin(zenith) ** 2
        return self.on_the_circle(np.full(len(errors), place), errors * self.gain[place])

    def on_the_circle(self, places: Ints, errors: Floats) -> Floats:
        """The same errors, less the full turns by which they would miss the angles' misfits."""
        misfit = self.misfit[places]
        return np.where(self.angular[places], wrap(misfit + errors) - misfit, errors)


def reoriented(misfit: Floats, sets: Ints) -> Floats:
    """The misfits after each of these sets is oriented anew. -1 stands for no set."""
    misfit, own = misfit.copy(), np.flatnonzero((sets >= 0) & np.isfinite(misfit))
    if len(own):
        present, medians = circular_medians(sets[own], misfit[own])
        misfit[own] = wrap(misfit[own] - medians[np.searchsorted(present, sets[own])])
    return misfit


def _evaluate(
    stage: LinearStage, rows: Ints, ends: Ints, moves: Floats | None
) -> tuple[Floats, Floats]:
    """The kinds' own equations give the slopes, by nine more unknowns that move the ends."""
    problem, count = stage.problem, len(rows)
    links = []
    for end, acts in enumerate(_MOVES):
        present = ends[end] >= 0
        for axis in range(3) if present.any() else ():
            links.append(Link(acts, np.where(present, 3 * end + axis, -1), axis=axis))
            if moves is not None and moves[end, :, axis].any():  # a tenth unknown, held at 1
                links.append(Link(acts, np.where(present, 9, -1), moves[end, :, axis], axis))
    held = np.arange(10) == 9
    movers = Unknowns("moves", 1.0 * held, ~held, np.full(10, -1), tuple(links))
    table = problem.observations.changed(covariance=None).take(rows)
    supposed = Problem(
        stage=problem.stage,
        frame=problem.frame,
        rows=problem.rows[rows],
        observations=table.changed(station=ends[0], target=ends[1], back=ends[2]),
        covariance=Covariance(np.ones(count)),
        unknowns=(*(family.take_rows(rows) for family in problem.unknowns), movers),
        gain=problem.gain[rows],
    )
    misfit, batches = supposed.evaluate(np.concatenate([stage.state, movers.start]))
    slopes = np.zeros((len(supposed.repeats.table), 11))  # the last is for all other unknowns
    for places, terms in batches:
        for entry, slope in terms:
            if entry.max() >= len(stage.state):
                slopes[places, np.maximum(entry - len(stage.state), -1)] += slope
    slopes = np.nan_to_num(slopes[supposed.repeats.equation, :9])
    return misfit, slopes.reshape(count, 3, 3).transpose(1, 0, 2)
