"""One stage's least-squares problem: observations as functions of coordinates and extras."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from geopipe.arrays import Floats, Ints, Mask, Sparse, wrap
from geopipe.network.covariance import Covariance
from geopipe.network.equations import EQUATIONS, Term, bearing
from geopipe.project.observations import ANGULAR, HORIZONTAL_ANGLES, Kind, Observations

# Rows, the entry of the state that each depends on, and the derivative.
_Entries = tuple[Ints, Ints, Floats]


@dataclass(frozen=True, eq=False)
class Model:
    """The observation equations of the network stage or of the height stage.

    A state is a vector of east, north and height of every point of the project, followed by the
    extras: orientations, refraction coefficients, and the bearings of loose rays. A loose ray
    leads to a target without a position, and still ties together the rows that sight it.

    The observations are reduced. In a plane network a slope distance has become a DISTANCE. In
    the height stage a zenith distance has become a HEIGHT_DIFFERENCE; with an estimated
    coefficient k it equals H(target) - H(station) + extra_coefficient * k.
    """

    stage: Literal["network", "height"]
    rows: Ints  # where each observation stands in the project
    observations: Observations
    covariance: Covariance
    start: Floats  # the approximate state; NaN for coordinates that are unknown and not adjusted
    unknown: Mask  # which entries of the state are adjusted
    owner: Ints  # the station of each extra; -1 for a refraction coefficient of the whole network
    extra: Ints  # for each row its orientation or refraction coefficient among the extras, or -1
    extra_coefficient: Floats
    target_ray: Ints  # for each row the extra that stands for the bearing to its target, or -1
    back_ray: Ints

    @property
    def point_count(self) -> int:
        return (len(self.start) - len(self.owner)) // 3

    @property
    def size(self) -> int:
        """The number of unknowns, those of a datum defect included."""
        return int(np.count_nonzero(self.unknown))

    def coordinates(self, state: Floats) -> Floats:
        return state[: 3 * self.point_count].reshape(-1, 3)

    @property
    def adjusted(self) -> Mask:
        """(points, 3): the coordinates that are unknowns."""
        return self.unknown[: 3 * self.point_count].reshape(-1, 3)

    def extras(self, state: NDArray[Any]) -> NDArray[Any]:
        return state[3 * self.point_count :]

    @cached_property
    def column(self) -> Ints:
        """The column of the design matrix for each entry of the state, or -1."""
        return np.where(self.unknown, np.cumsum(self.unknown) - 1, -1).astype(np.int32)

    @cached_property
    def point_of_column(self) -> Ints:
        return np.concatenate([np.arange(self.point_count).repeat(3), self.owner])[self.unknown]

    @cached_property
    def axis_of_column(self) -> Ints:
        """EAST, NORTH or HEIGHT, or -1 for an extra."""
        axes = np.tile(np.arange(3), self.point_count)
        return np.concatenate([axes, np.full(len(self.owner), -1)])[self.unknown]

    @cached_property
    def linear(self) -> bool:
        linear_kinds = Kind.HEIGHT_DIFFERENCE, Kind.VECTOR, Kind.COORDINATE
        return bool(self.observations.is_kind(*linear_kinds).all())

    def take(self, rows: Ints) -> "Model":
        """Some of the observations, with the same state and unknowns."""
        return replace(
            self,
            rows=self.rows[rows],
            observations=self.observations.take(rows),
            covariance=self.covariance.take(rows),
            extra=self.extra[rows],
            extra_coefficient=self.extra_coefficient[rows],
            target_ray=self.target_ray[rows],
            back_ray=self.back_ray[rows],
        )

    def observing(self, values: Floats) -> "Model":
        return replace(self, observations=replace(self.observations, value=values))

    def misfit(self, state: Floats) -> Floats:
        """Computed minus observed."""
        return self._evaluate(state)[0]

    def linearise(self, state: Floats) -> tuple[Sparse, Floats]:
        """The design matrix and computed minus observed. The pattern is the same at any state."""
        misfit, entries = self._evaluate(state)
        rows, columns, values = [], [], []
        for row, entry, derivative in entries:
            column = self.column[entry]
            adjusted = column >= 0
            rows.append(row[adjusted].astype(np.int32))
            columns.append(column[adjusted])
            values.append(derivative[adjusted])
        triplets = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
        return sparse.csr_array(triplets, shape=(len(self.rows), self.size)), misfit

    @cached_property
    def _by_kind(self) -> list[tuple[Kind, Ints, Observations]]:
        found = [(kind, np.flatnonzero(self.observations.kind == kind)) for kind in EQUATIONS]
        return [(kind, rows, self.observations.take(rows)) for kind, rows in found if len(rows)]

    def _evaluate(self, state: Floats) -> tuple[Floats, list[_Entries]]:
        observations, coordinates = self.observations, self.coordinates(state)
        computed = np.zeros(len(observations))
        entries: list[_Entries] = []

        def add(rows: Ints, sign: float, value: Floats, terms: list[Term]) -> None:
            computed[rows] += sign * value
            entries.extend((rows, 3 * point + axis, sign * slope) for point, axis, slope in terms)

        # Coincident points give NaN here; the stage names them before it solves.
        with np.errstate(divide="ignore", invalid="ignore"):
            for kind, rows, table in self._by_kind:
                add(rows, 1, *EQUATIONS[kind](table, coordinates))
            for sights, sign, end, ray in self._sights():
                rows = np.flatnonzero(sights & (ray < 0))
                add(rows, sign, *bearing(observations.station[rows], end[rows], coordinates))
        linear_terms = (
            (self.extra, self.extra_coefficient),
            (self.target_ray, 1.0),
            (self.back_ray, -1.0),
        )
        for extra, coefficient in linear_terms:
            rows = np.flatnonzero(extra >= 0)
            entry = 3 * self.point_count + extra[rows]
            factor = np.broadcast_to(coefficient, len(extra))[rows]
            computed[rows] += factor * state[entry]
            entries.append((rows, entry, factor))
        misfit = computed - observations.value
        return np.where(observations.is_kind(*ANGULAR), wrap(misfit), misfit), entries

    def _sights(self) -> Iterator[tuple[Mask, float, Ints, Ints]]:
        observations = self.observations
        yield observations.is_kind(*HORIZONTAL_ANGLES), 1, observations.target, self.target_ray
        yield observations.is_kind(Kind.ANGLE), -1, observations.back, self.back_ray
