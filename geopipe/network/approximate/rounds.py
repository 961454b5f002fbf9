"""Finds heights and positions in turn, as each may need the other."""

import numpy as np

from geopipe.arrays import Floats, Ints, Mask, medians
from geopipe.network.approximate.bundles import bundle_rays
from geopipe.network.approximate.differences import integrate
from geopipe.network.approximate.evidence import Evidence
from geopipe.network.approximate.plane import REMEDY, describe, locate
from geopipe.network.approximate.sights import Sights
from geopipe.network.approximate.spatial import spatial_sections
from geopipe.network.approximate.voting import NOWHERE, Positions, distinct
from geopipe.project.data import Points
from geopipe.project.observations import Kind, Observations
from geopipe.project.units import EAST, HEIGHT, NORTH

_MOST_NOTES = 5


class Rounds:
    def __init__(self, points: Points, rows: Observations, dimension: int, needed: Mask) -> None:
        self.ids, self.needed, self.count = points.ids, needed, len(points)
        self.sights = Sights(rows, self.count, dimension)
        self.rays = bundle_rays(rows, self.sights.azimuths(), self.count)
        self.coordinates = _with_observed(points.coordinates, rows)
        self.any_height = bool(np.isfinite(self.coordinates[needed[:, HEIGHT], HEIGHT]).any())
        # Heights in parts that are tied to no known height still give rises within the part.
        self.levels = self.coordinates[:, HEIGHT].copy()
        self.part: Ints = np.zeros(self.count, dtype=np.int64)
        self.notes: list[str] = []
        self.mirrored: dict[int, str] = {}
        self._tried: dict[str, tuple[int, ...]] = {}

    def result(self) -> Floats:
        return self.coordinates

    def ambiguous(self) -> dict[int, str]:
        lacking = self._lacking().any(axis=1)
        return {point: words for point, words in sorted(self.mirrored.items()) if lacking[point]}

    def run(self) -> None:
        """Take what is sure first; then assume and choose, one thing at a time."""
        spatial = self.sights.dimension == 3
        sloping = len(self.sights.of(Kind.SLOPE_DISTANCE)) > 0
        self._exhaust(assume_level=not spatial, choose_frames=not spatial)
        if not self.any_height:
            self._choose_heights()
        if spatial:
            self._exhaust(assume_level=False, choose_frames=True)
            if sloping:
                self._exhaust(assume_level=True, choose_frames=True)
            if not self.any_height:
                self._choose_heights()

    def _lacking(self) -> Mask:
        return self.needed & np.isnan(self.coordinates)

    def _exhaust(self, assume_level: bool, choose_frames: bool) -> None:
        before = -1
        while (lacking := int(self._lacking().sum())) not in (0, before):
            before = lacking
            self._heights()
            self._positions(assume_level, choose_frames)
            self._components()
            if self.sights.dimension == 3:
                self._heights()
                self._in_space()

    def _is_new(self, step: str, *state: int) -> bool:
        """Whether a step has more to go on than when it last ran."""
        new = self._tried.get(step) != state
        self._tried[step] = state
        return new

    def _plane(self) -> Positions:
        east, north = self.coordinates[:, EAST], self.coordinates[:, NORTH]
        return np.where(np.isnan(east + north), NOWHERE, north + 1j * east)

    def _fill(self, axis: int, values: Floats) -> None:
        column = self.coordinates[:, axis]
        np.copyto(column, values, where=np.isnan(column))

    def _heights(self) -> None:
        if not self._lacking()[:, HEIGHT].any():
            return
        rises, known = self.sights.rises(self._plane()), self.coordinates[:, HEIGHT]
        if self._is_new("heights", len(rises.value), np.isfinite(known).sum()):
            self.levels, self.part = integrate(
                rises.start, rises.end, rises.value, rises.tolerance, known
            )
            self._fill(HEIGHT, np.where(self.part == 0, self.levels, np.nan))
            self._is_new("heights", len(rises.value), np.isfinite(known).sum())

    def _choose_heights(self) -> None:
        chosen = np.isfinite(self.levels) & np.isnan(self.coordinates[:, HEIGHT])
        self._note(
            [
                f"No point has a height, so those in the network of {self.ids[part - 1]} are "
                "local, with that point near 0 m."
                for part in distinct(self.part[chosen]).tolist()
            ]
        )
        self._fill(HEIGHT, self.levels)

    def _note(self, notes: list[str]) -> None:
        self.notes += notes[:_MOST_NOTES]
        if len(notes) > _MOST_NOTES:
            self.notes[-1] += f" The like holds for {len(notes) - _MOST_NOTES} more networks."

    def _evidence(self, assume_level: bool) -> Evidence:
        heights = self.coordinates[:, HEIGHT]
        known = np.isfinite(heights)
        lengths = self.sights.lengths(
            np.where(known, heights, self.levels), np.where(known, 0, self.part), assume_level
        )
        return Evidence(self.count, self.rays, lengths.pooled(self.count))

    def _positions(self, assume_level: bool, choose_frames: bool) -> None:
        if not self._lacking()[:, :HEIGHT].any():
            return
        evidence, known = self._evidence(assume_level), self._plane()
        state = len(evidence.lengths.value), choose_frames
        if not self._is_new("positions", *state, np.isfinite(known).sum()):
            return
        plane = locate(evidence, known, choose_frames)
        self._is_new("positions", *state, np.isfinite(plane.positions).sum())
        self._fill(EAST, plane.positions.imag)
        self._fill(NORTH, plane.positions.real)
        self.mirrored |= plane.ambiguous
        self._note([describe(f, self.ids[f.origin], plane.positions) for f in plane.frames])

    def _components(self) -> None:
        """Carry east and north singly, for vectors and points that have only one of them."""
        rows, vector = self.sights.rows, self.sights.of(Kind.VECTOR)
        for axis in (EAST, NORTH):
            some = vector[rows.component[vector] == axis]
            if len(some) and self._lacking()[:, axis].any():
                values, part = integrate(
                    rows.station[some],
                    rows.target[some],
                    rows.value[some],
                    np.full(len(some), 0.1),
                    self.coordinates[:, axis],
                )
                self._fill(axis, np.where(part == 0, values, np.nan))

    def _in_space(self) -> None:
        points = np.flatnonzero(self._lacking().any(axis=1))
        if not len(points) or not self._is_new("space", np.isfinite(self.coordinates).sum()):
            return
        evidence = self._evidence(assume_level=False)
        self.coordinates[points], gap = spatial_sections(
            self.sights, evidence, self.coordinates, points
        )
        for point, apart in zip(points[gap > 0].tolist(), gap[gap > 0].tolist(), strict=True):
            self.mirrored[point] = (
                f"two mirror-image places in space, {apart:.3f} m apart, fit its observations "
                f"equally well. {REMEDY}"
            )


def _with_observed(given: Floats, rows: Observations) -> Floats:
    """The given coordinates, and the observed ones where none is given."""
    observed = np.flatnonzero(rows.kind == Kind.COORDINATE)
    entry = 3 * rows.station[observed].astype(np.int64) + rows.component[observed]
    values = medians(entry, rows.value[observed], given.size).reshape(given.shape)
    return np.where(np.isnan(given), values, given)
