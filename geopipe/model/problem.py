"""One stage's least-squares problem: rows of observations over families of unknowns."""

from collections.abc import Callable, Mapping
from dataclasses import field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from geopipe.arrays import Floats, Ints, Mask, Sparse, wrap
from geopipe.arrays.matrices import picks, scaled_rows
from geopipe.model.axes import HEIGHT
from geopipe.model.covariance import Covariance
from geopipe.model.frames.ellipsoid import EllipsoidFrame
from geopipe.model.frames.frame import Frame, Term, combined
from geopipe.model.graph import NetworkGraph
from geopipe.model.kinds import Kind, Measure
from geopipe.model.observations import Observations
from geopipe.model.repeats import Repeats
from geopipe.model.sights import Sights
from geopipe.model.unknowns import BEARING, GEOID, Acts, Link, Parameter, Unknowns
from geopipe.records import record


@record
class HandedOn:
    """What the station stage did to a problem's rows. Each array has an entry for each row."""

    observed: Floats  # the values before it
    bundle: Ints  # the adjusted bundle that the row is in, or -1
    redundancy: int  # of those bundles
    redundancy_numbers: Floats
    weighted_variance: Floats  # the diagonal of P Qvv P
    # Takes two lists of the survey's rows, and a matrix with a row for each of the second list.
    # Returns that matrix, multiplied by the covariance between the lists' adjusted values.
    covariance_times: Callable[[Ints, Ints, Sparse], Sparse]


@record
class Problem:
    """A state is a vector with the values of all families in turn, the coordinates first.

    The observations are reduced: in a plane frame a slope distance has become a distance, and a
    zenith distance a height difference.
    """

    stage: str  # network or height
    frame: Frame
    rows: Ints  # where each observation stands in the survey
    observations: Observations
    covariance: Covariance
    unknowns: tuple[Unknowns, ...]
    gain: Floats  # how each value changes with the measured one
    reductions: Mapping[str, Floats] = field(default_factory=dict)  # what was added, by name
    handed_on: HandedOn | None = None
    excluded: "Problem | None" = None  # the rows that only get a residual, over the same unknowns

    @cached_property
    def start(self) -> Floats:
        """The approximate state; NaN for coordinates that are neither known nor adjusted."""
        return np.concatenate([family.start for family in self.unknowns])

    @cached_property
    def unknown(self) -> Mask:
        """Which entries of the state are adjusted."""
        return np.concatenate([family.adjusted for family in self.unknowns])

    @cached_property
    def point_of_entry(self) -> Ints:
        return np.concatenate([family.point for family in self.unknowns])

    @property
    def point_count(self) -> int:
        return len(self.unknowns[0]) // 3

    @property
    def size(self) -> int:
        """The number of adjusted unknowns, those of a datum defect included."""
        return int(np.count_nonzero(self.unknown))

    def coordinates(self, state: NDArray[Any]) -> NDArray[Any]:
        return state[: 3 * self.point_count].reshape(-1, 3)

    @property
    def adjusted(self) -> Mask:
        """(points, 3): the coordinates that are adjusted."""
        return self.coordinates(self.unknown)

    @property
    def moved(self) -> Mask:
        """(points, 3): the coordinates that a step may change, which along one axis may be two."""
        moved = self.adjusted.copy()
        moved[:, :HEIGHT] = moved[:, :HEIGHT].any(axis=1, keepdims=True)
        return moved

    def frame_at(self, state: Floats) -> Frame:
        """The frame, with this state's offset and tilt of the geoid if they are unknowns."""
        parts = [where for name, where in self.entries.items() if name.startswith(GEOID)]
        if not parts or not isinstance(self.frame, EllipsoidFrame):
            return self.frame
        entries = np.arange(parts[0].start, parts[-1].stop)
        return self.frame.with_geoid(self.coordinates(state), state[entries], entries)

    def advance(self, state: Floats, step: Floats) -> Floats:
        """The state after a step, which has an entry for each unknown."""
        steps = np.zeros(len(state))
        steps[self.unknown] = step
        later = state + steps
        moved = self.frame.advance(self.coordinates(state), self.coordinates(steps))
        self.coordinates(later)[:] = moved
        return later

    def subtract(self, later: Floats, earlier: Floats) -> Floats:
        """The step that leads from one state to another nearby, as `Frame` explains it."""
        steps = later - earlier
        moves = self.frame.subtract(self.coordinates(later), self.coordinates(earlier))
        self.coordinates(steps)[:] = moves
        return steps[self.unknown]

    @cached_property
    def entries(self) -> dict[str, slice]:
        """Where each family stands in the state."""
        ends = np.cumsum([len(family) for family in self.unknowns]).tolist()
        return {
            f.name: slice(end - len(f), end) for f, end in zip(self.unknowns, ends, strict=True)
        }

    def links(self, family: Unknowns) -> list[Link]:
        """The family's links, with entries of the state in place of their own numbers."""
        first = self.entries[family.name].start
        return [
            replace(link, index=np.where(link.index >= 0, link.index + first, -1))
            for link in family.links
        ]

    def linked(self, name: str, acts: Acts | None = None) -> Ints:
        """For each row, the entry of the state that it reads of this family, or -1."""
        links = [link for f in self.unknowns if f.name == name for link in self.links(f)]
        none = np.broadcast_to(np.int32(-1), len(self.rows))
        return next((link.index for link in links if acts in (None, link.acts)), none)

    @cached_property
    def parameters(self) -> dict[Parameter, int]:
        """The named unknowns that a row reads, adjusted or held, each with its entry."""
        return {
            family.parameters[own]: self.entries[family.name].start + own
            for family in self.unknowns
            if family.parameters
            for own in np.flatnonzero(family.read_by(np.ones(len(self.rows), bool))).tolist()
        }

    @cached_property
    def column(self) -> Ints:
        """The column of the design matrix for each entry of the state, or -1."""
        return np.where(self.unknown, np.cumsum(self.unknown) - 1, -1).astype(np.int32)

    def by_column(self, of: Callable[[Unknowns], Any]) -> NDArray[Any]:
        """What each family says of its unknowns, for each column of the design matrix."""
        parts = [np.broadcast_to(of(family), len(family)) for family in self.unknowns]
        return np.asarray(np.concatenate(parts)[self.unknown])

    @cached_property
    def priors(self) -> Sparse:
        """The equations of unit weight that hold unknowns to start values known beforehand."""
        sigma = self.by_column(lambda family: family.prior_sigma)
        columns = np.flatnonzero(np.isfinite(sigma))
        return scaled_rows(picks(columns, self.size), 1 / sigma[columns])

    def prior_misfit(self, state: Floats) -> Floats:
        """The residuals of the `priors`, in their sigmas."""
        if not self.priors.nnz:
            return np.zeros(0)
        return np.asarray(self.priors @ (state - self.start)[self.unknown])

    def vtpv(self, state: Floats, misfit: Floats) -> float:
        """What least squares minimises, from a state and the rows' misfit there."""
        beforehand = self.prior_misfit(state)
        return float(misfit @ (self.covariance.weights @ misfit) + beforehand @ beforehand)

    @cached_property
    def point_of_column(self) -> Ints:
        return self.point_of_entry[self.unknown]

    @cached_property
    def axis_of_column(self) -> Ints:
        """EAST, NORTH or HEIGHT for a coordinate, else -1."""
        entries = np.flatnonzero(self.unknown)
        return np.where(entries < 3 * self.point_count, entries % 3, -1)

    @cached_property
    def linear(self) -> bool:
        adding = all(link.acts == Acts.ADDS for f in self.unknowns for link in f.links)
        return adding and bool(self.observations.where_kind(lambda kind: kind.linear).all())

    @cached_property
    def graph(self) -> NetworkGraph:
        """A loose ray is no side of it."""
        table = self.observations
        if BEARING not in self.entries:
            return NetworkGraph(self.point_count, table.station, table.target, table.back)
        target = np.where(self.linked(BEARING, Acts.POINTS_TO_TARGET) < 0, table.target, -1)
        back = np.where(self.linked(BEARING, Acts.POINTS_TO_BACK) < 0, table.back, -1)
        return NetworkGraph(self.point_count, table.station, target, back)

    @property
    def observed(self) -> Floats:
        """The values before the station stage."""
        return self.handed_on.observed if self.handed_on else self.observations.value

    @property
    def merged(self) -> Mask:
        """The rows that the station stage adjusted."""
        return self.handed_on.bundle >= 0 if self.handed_on else np.zeros(len(self.rows), bool)

    def covariance_times(self, vectors: Sparse, rows: Ints | None = None) -> Sparse:
        """The covariance after the station stage times these columns; all rows of that, or some.

        That covariance is dense within each bundle, and too large to be formed.
        """
        rows = np.arange(len(self.rows)) if rows is None else rows
        plain = sparse.csr_array(self.covariance.matrix[rows] @ vectors)
        if self.handed_on is None:
            return plain
        merged = self.handed_on.covariance_times(self.rows[rows], self.rows, vectors)
        return scaled_rows(plain, ~self.merged[rows]) + merged

    def covariance_among(self, rows: Ints) -> Sparse:
        """The covariance of some rows after the station stage."""
        if not self.merged[rows].any():
            return self.covariance.take(rows).matrix
        return self.covariance_times(sparse.csr_array(picks(rows, len(self.rows)).T), rows)

    def take(self, rows: Ints) -> "Problem":
        """Some of the rows, with the same unknowns. It must precede the station stage."""
        return replace(
            self,
            rows=self.rows[rows],
            observations=self.observations.take(rows),
            covariance=self.covariance.take(rows),
            unknowns=tuple(family.take_rows(rows) for family in self.unknowns),
            gain=self.gain[rows],
            reductions={name: values[rows] for name, values in self.reductions.items()},
        )

    def observing(self, values: Floats) -> "Problem":
        return replace(self, observations=self.observations.changed(value=values))

    def adjusting(self, entries: Mask) -> "Problem":
        """The same rows, with these entries of the state as the unknowns."""
        families = (replace(f, adjusted=entries[self.entries[f.name]]) for f in self.unknowns)
        return replace(self, unknowns=tuple(families))

    def misfit(self, state: Floats) -> Floats:
        """Computed minus observed."""
        return self.evaluate(state)[0]

    def linearise(self, state: Floats) -> tuple[Sparse, Floats]:
        """The design matrix and computed minus observed. The pattern is the same at any state."""
        misfit, batches = self.evaluate(state)
        return self.gradients(batches, len(self.repeats.table), self.repeats.equation), misfit

    def gradients(
        self, batches: list[tuple[Ints, list[Term]]], count: int, rows: Ints | slice = slice(None)
    ) -> Sparse:
        """These `rows` of `count` rows of derivatives by the unknowns. A batch has some of them."""
        column_of = np.append(self.column, np.full(3, -1, dtype=np.int32))  # for negative entries
        found = np.zeros(count, dtype=np.int32)  # an empty row comes first
        sizes, columns, values = [np.zeros(2, np.int32)], [np.zeros(0, np.int32)], [np.zeros(0)]
        for places, terms in batches:
            found[places] = sum(map(len, sizes)) - 1 + np.arange(len(places))
            column = np.empty((len(places), len(terms)), dtype=np.int32)
            value, size = np.empty(column.shape), np.zeros(len(places), dtype=np.int32)
            for place, (entry, slope) in enumerate(terms):
                own = column_of.take(entry)
                column[:, place], value[:, place] = own, slope
                size += own >= 0
            sizes.append(size)
            columns.append(column[column >= 0])
            values.append(value[column >= 0])
        offsets = np.cumsum(np.concatenate(sizes), dtype=np.int32)
        entries = np.concatenate(values), np.concatenate(columns), offsets
        del values, columns
        matrix = sparse.csr_array(entries, shape=(len(offsets) - 1, self.size))
        matrix.sum_duplicates()
        return matrix[found[rows]]

    @cached_property
    def repeats(self) -> Repeats:
        links = [link for family in self.unknowns for link in self.links(family)]
        return Repeats.among(self.observations, links)

    @cached_property
    def _batches(self) -> list[tuple[Kind, Ints, Observations, list[Link]]]:
        batches = []
        for kind, places, table in self.repeats.table.by_kind():
            own = [link.take(places) for link in self.repeats.links]
            batches.append((kind, places, table, [link for link in own if link.index.max() >= 0]))
        return batches

    def evaluate(self, state: Floats) -> tuple[Floats, list[tuple[Ints, list[Term]]]]:
        """The misfit of each row, and the derivatives of each distinct equation."""
        computed, derivatives = np.zeros(len(self.repeats.table)), []
        frame = self.frame_at(state)
        for kind, places, table, links in self._batches:
            sights = Sights(frame, table, self.coordinates(state), state, links)
            # Coincident points give NaN here; the planner names them before anything is solved.
            with np.errstate(divide="ignore", invalid="ignore"):
                value, terms = kind.equation(sights)
            for link in sights.acting(Acts.SCALES):
                factor = 1 + sights.amount(link)
                terms = [*combined((factor, terms)), (link.index, link.coefficient * value)]
                value = value * factor
            for link in sights.acting(Acts.ADDS):
                value, terms = value + sights.amount(link), [*terms, (link.index, link.coefficient)]
            computed[places] = value
            derivatives.append((places, terms))
        misfit = computed.take(self.repeats.equation) - self.observations.value
        angular = self.observations.measuring(Measure.ANGULAR)
        return np.where(angular, wrap(misfit), misfit), derivatives
