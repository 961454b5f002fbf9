"""Finds heights and positions in turn, as each may need the other."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from geopipe.approximate.differences import integrate
from geopipe.approximate.evidence.plane_lines import Evidence
from geopipe.approximate.evidence.ray_bundles import bundle_rays
from geopipe.approximate.evidence.slope_sights import Sights
from geopipe.approximate.majority import NOWHERE, Positions
from geopipe.approximate.positions import REMEDY, LocalFrame, describe, locate
from geopipe.approximate.rigid_bodies.bodies import SCALED, TRUE_FRAME
from geopipe.approximate.space.spatial_sections import spatial_sections
from geopipe.approximate.space.trilateration import Solid, set_on, solids
from geopipe.arrays import Floats, Ints, Mask, distinct, label_rows, medians
from geopipe.model.axes import EAST, HEIGHT, NORTH
from geopipe.model.kinds import Measure
from geopipe.model.observations import Observations
from geopipe.project.data import Points

_MOST_NOTES = 5


class Rounds:
    def __init__(self, points: Points, rows: Observations, dimension: int, needed: Mask) -> None:
        self.ids, self.needed, self.count = points.ids, needed, len(points)
        self.sights = Sights(rows, self.count, dimension)
        # In the plane, the points of one plumb line are one point.
        self.plumbed_to = self.sights.plumbed_to if rows.plumb.any() else None
        plane = self.sights
        if self.plumbed_to is not None:
            plane = Sights(_plumbed(rows, self.plumbed_to), self.count, dimension)
        self.rays = bundle_rays(plane.rows, plane.azimuths())
        self.coordinates = _with_observed(points.coordinates, rows)
        self._follow_plumb_lines()
        self.given = np.isfinite(self.coordinates)
        self.control = self.given[:, EAST] & self.given[:, NORTH]
        self.frames: list[LocalFrame] = []
        self.any_height = bool(np.isfinite(self.coordinates[:, HEIGHT]).any())
        # Heights in parts that are tied to no known height still give rises within the part.
        self.levels = self.coordinates[:, HEIGHT].copy()
        self.part: Ints = np.zeros(self.count, dtype=np.int64)
        self.notes: list[str] = []
        self.mirrored: dict[int, str] = {}
        self._tried: dict[str, tuple[int, ...]] = {}

    def ambiguous(self) -> dict[int, str]:
        lacking = self._lacking()
        return {p: words for p, words in sorted(self.mirrored.items()) if lacking[p].any()}

    def run(self) -> None:
        """Place what the known points determine. Then choose local frames for the rest."""
        if self.sights.dimension == 3:
            if self.sights.rows.measuring(Measure.SLOPE).all():
                self._set_solids()  # before single sections, whose errors add up
            self._exhaust(choose_frames=False)
            self._choose_solids()
            self._choose_heights()
        self._exhaust(choose_frames=True)
        if self._choose_heights():
            self._exhaust(choose_frames=True)
        self._scale_by_bars()
        # A frame that is tied to a given point and arbitrary in nothing needs no note.
        chosen = [f for f in self.frames if not f.given or f.traits != TRUE_FRAME]
        self._note([describe(f, self.ids[f.origin], self._plane()) for f in chosen])

    def _lacking(self) -> Mask:
        return self.needed & np.isnan(self.coordinates)

    def _exhaust(self, choose_frames: bool) -> None:
        before = -1
        while (lacking := int(self._lacking().sum())) not in (0, before):
            before = lacking
            self._heights()
            self._positions(choose_frames)
            self._components()
            if self.sights.dimension == 3:
                self._heights()
                self._in_space()
                if self._lacking().sum() == before:
                    self._set_solids()

    def _is_new(self, step: str, *state: int) -> bool:
        """Record the input of a step, and tell whether it differs from that of its last run."""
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

    def _choose_heights(self) -> bool:
        chosen = np.isfinite(self.levels) & np.isnan(self.coordinates[:, HEIGHT])
        if self.any_height or not chosen.any():
            return False
        self._note(
            [
                f"No point has a height, so those in the network of {self.ids[part - 1]} are "
                "local, with that point near 0 m."
                for part in distinct(self.part[chosen]).tolist()
            ]
        )
        self._fill(HEIGHT, self.levels)
        return True

    @cached_property
    def _solids(self) -> list[Solid]:
        lacking = self._lacking().sum(axis=1) > 0
        if not lacking.any() or not len(self.sights.of(Measure.SLOPE)):
            return []
        return solids(self.sights, lacking)

    def _set_solids(self) -> None:
        for solid in self._solids:
            coordinates, mirrored = set_on(solid, self.coordinates)
            if coordinates is not None:
                self._fill_solid(solid, coordinates)
            elif mirrored:
                words = (
                    "its network of slope distances fits equally well when mirrored in the plane "
                    f"of the known points. {REMEDY}"
                )
                self.mirrored |= dict.fromkeys(solid.points.tolist(), words)

    def _choose_solids(self) -> None:
        """Choose a local frame in space for a network that has only slope distances."""
        known = np.flatnonzero(np.isfinite(self.coordinates).any(axis=1))
        if len(known) > 1 or not self.sights.rows.measuring(Measure.SLOPE).all():
            return
        fitting = [solid for solid in self._solids if np.isin(known, solid.points).all()]
        if not fitting:
            return
        solid = max(fitting, key=lambda each: len(each.points))
        origin = known[0] if len(known) else solid.points[0]
        at = np.where(np.isnan(self.coordinates[origin]), (1000, 1000, 0), self.coordinates[origin])
        self._fill_solid(solid, solid.coordinates - solid.coordinates[solid.points == origin] + at)
        self.notes.append(
            f"The network of {self.ids[origin]} has slope distances alone and too few known "
            "points. Its orientation, tilt and handedness (it may be mirrored) are arbitrary."
        )

    def _fill_solid(self, solid: Solid, coordinates: Floats) -> None:
        known = self.coordinates[solid.points]
        self.coordinates[solid.points] = np.where(np.isnan(known), coordinates, known)

    def _note(self, notes: list[str]) -> None:
        self.notes += notes[:_MOST_NOTES]
        if len(notes) > _MOST_NOTES:
            self.notes[-1] += f" The like holds for {len(notes) - _MOST_NOTES} more networks."

    def _evidence(self) -> Evidence:
        heights = self.coordinates[:, HEIGHT]
        known = np.isfinite(heights)
        lengths = self.sights.lengths(
            np.where(known, heights, self.levels), np.where(known, 0, self.part)
        )
        if self.plumbed_to is not None:
            lengths = lengths.between(self.plumbed_to)
        return Evidence(self.count, self.rays, lengths.pooled(self.count))

    def _follow_plumb_lines(self) -> None:
        if self.plumbed_to is not None:
            for axis in (EAST, NORTH):
                known = np.isfinite(self.coordinates[:, axis])
                shared = medians(self.plumbed_to[known], self.coordinates[known, axis], self.count)
                self._fill(axis, shared[self.plumbed_to])

    def _positions(self, choose_frames: bool) -> None:
        self._follow_plumb_lines()
        if not self._lacking()[:, :HEIGHT].any():
            return
        evidence, known = self._evidence(), self._plane()
        state = len(evidence.lengths.value), choose_frames
        if not self._is_new("positions", *state, np.isfinite(known).sum()):
            return
        plane = locate(evidence, known, self.control if choose_frames else None)
        self._is_new("positions", *state, np.isfinite(plane.positions).sum())
        self._fill(EAST, plane.positions.imag)
        self._fill(NORTH, plane.positions.real)
        self._follow_plumb_lines()
        self.mirrored |= plane.ambiguous
        self.frames += plane.frames

    def _scale_by_bars(self) -> None:
        """Give a figure of angles in space the size that its slope distances have."""
        if self.sights.dimension != 3 or len(self.frames) != 1 or self.frames[0].traits & SCALED:
            return
        bars = self.sights.rows.take(self.sights.of(Measure.SLOPE))
        apart = np.linalg.norm(
            self.coordinates[bars.target] - self.coordinates[bars.station], axis=1
        )
        if (apart > 0).any():
            frame, scale = self.frames[0], np.median(bars.value[apart > 0] / apart[apart > 0])
            origin = self.coordinates[frame.origin]
            scaled = origin + scale * (self.coordinates - origin)
            np.copyto(self.coordinates, scaled, where=~self.given & np.isfinite(scaled))
            self.frames = [replace(frame, traits=frame.traits | SCALED)]

    def _components(self) -> None:
        """Find east and north separately from vectors, for points that lack one of them."""
        rows, vector = self.sights.rows, self.sights.of(Measure.VECTOR)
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
        evidence = self._evidence()
        self.coordinates[points], gap = spatial_sections(
            self.sights, evidence, self.coordinates, points
        )
        for point, apart in zip(points[gap > 0].tolist(), gap[gap > 0].tolist(), strict=True):
            self.mirrored[point] = (
                f"two mirror-image places in space, {apart:.3f} m apart, fit its observations "
                f"equally well. {REMEDY}"
            )


def _plumbed(rows: Observations, point: Ints) -> Observations:
    """The rows with these points for their ends. Sets of different stations stay apart."""
    point, sets = np.append(point, -1), label_rows(rows.station, rows.set)[0]
    ends = point[rows.station], point[rows.target], point[rows.back]
    rows = rows.changed(station=ends[0], target=ends[1], back=ends[2], set=sets)
    return rows.take(np.flatnonzero(rows.station != rows.target))


def _with_observed(given: Floats, rows: Observations) -> Floats:
    """The given coordinates, and the observed ones where none is given."""
    observed = np.flatnonzero(rows.measuring(Measure.POSITION))
    entry = 3 * rows.station[observed].astype(np.int64) + rows.component[observed]
    values = medians(entry, rows.value[observed], given.size).reshape(given.shape)
    return np.where(np.isnan(given), values, given)
