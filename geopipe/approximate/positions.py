"""Approximate positions: figures are joined into bodies, and those are set on the given points."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from geopipe.approximate.differences import integrate
from geopipe.approximate.evidence.plane_lines import Evidence
from geopipe.approximate.majority import AGREEMENT, Positions
from geopipe.approximate.placed_points import Frame
from geopipe.approximate.rigid_bodies.bodies import (
    HANDED,
    NORTHED,
    SCALED,
    TRUE_FRAME,
    Motion,
    calibrate,
)
from geopipe.approximate.rigid_bodies.docking import dock
from geopipe.approximate.rigid_bodies.helmert import fit
from geopipe.approximate.rigid_bodies.joining import join
from geopipe.approximate.rigid_bodies.local_frames import extend
from geopipe.approximate.rigid_bodies.smallest_figures import figures
from geopipe.approximate.rigid_bodies.traverse_blunders import straighten
from geopipe.approximate.single_points.growth import Growth, repair
from geopipe.approximate.single_points.mirror_choice import Patience
from geopipe.arrays import Mask
from geopipe.arrays.ragged import best_of
from geopipe.records import record
from geopipe.wording import joined

_MOST_BENDS = 3
_FAR_LARGER = 2
LOCAL_ORIGIN = 1000 + 1000j
REMEDY = "Give rough coordinates for it, or add an observation that decides."


@record
class LocalFrame:
    """A frame that had to be chosen, because the given points do not determine one."""

    origin: int  # the point that fixes its position
    given: bool  # that point had a position
    traits: int  # which of NORTHED, HANDED and SCALED the observations determine


@record
class Plane:
    positions: Positions
    ambiguous: dict[int, str]
    frames: Sequence[LocalFrame]
    contradictions: int = 0  # observations that the positions miss grossly


def locate(evidence: Evidence, known: Positions, control: Mask | None) -> Plane:
    """Fill in the positions that are NaN, as far as the observations determine them.

    With `control`, the points that were given, a part with fewer than two gets a local frame.
    """
    plane = _Locator(evidence, known, control).run()
    for _ in range(_MOST_BENDS):
        straighter = straighten(evidence, known) if plane.contradictions else None
        if straighter is None:
            break
        other = _Locator(straighter, known, control).run()
        if other.contradictions >= plane.contradictions:
            break
        evidence, plane = straighter, other
    return plane


class _Locator:
    def __init__(self, evidence: Evidence, known: Positions, control: Mask | None) -> None:
        self.evidence, self.frame = evidence, Frame(known.copy(), TRUE_FRAME)
        self.given = np.isfinite(known)
        graph = evidence.graph
        self.part = connected_components(graph, directed=False)[1]
        anchors = np.bincount(self.part, self.given)[self.part]
        self.wanted = ~self.given & (np.diff(graph.indptr) > 0)
        if self.given.any() or control is None:
            self.wanted &= anchors > 0
        self.control = self.given if control is None else control
        self.unframed = (np.bincount(self.part, self.control)[self.part] < 2) & (
            control is not None
        )
        self.frames: list[LocalFrame] = []
        self.mirrored: dict[int, str] = {}

    @property
    def placed(self) -> Mask:
        return np.isfinite(self.frame.positions)

    @property
    def missing(self) -> Mask:
        return self.wanted & ~self.placed

    def run(self) -> Plane:
        if not self.wanted.any():
            return Plane(self.frame.positions, {}, ())
        evidence = self.evidence
        bodies = figures(evidence)
        bodies = bodies.select(bodies.sizes(self.wanted) > 0)
        self.bodies = calibrate(join(bodies, evidence.count), evidence)
        self._advance()
        if self.missing.any():
            self.bodies = extend(self.bodies, evidence, self.missing, Patience())
            self._advance()
        if self.missing.any() and self._choose_frames():
            self._advance()
        contradictions = repair(evidence, self.frame, np.flatnonzero(self.wanted & self.placed))
        missing = self.missing
        ambiguous = {point: words for point, words in self.mirrored.items() if missing[point]}
        return Plane(self.frame.positions, ambiguous, self.frames, contradictions)

    def _advance(self) -> None:
        """Place whole bodies and single points in turn, until neither adds a point."""
        waves, patience = 1.0, Patience()
        while self.missing.any():
            attached = self._attach()
            if not self.missing.any():
                return
            growth = Growth(self.evidence, self.frame, self.wanted)
            growth.consider(np.flatnonzero(self.missing))
            # A few waves often give a whole body the points that it needs.
            grown = growth.run(waves if len(self.bodies) else np.inf)
            waves *= 2
            if not (grown or attached or self._dock() or growth.decide_mirrors(patience)):
                for point, (_, position, twin) in growth.waiting.items():
                    self.mirrored[point] = (
                        f"two mirror-image positions, {abs(position - twin):.3f} m apart, fit its "
                        f"observations equally well. {REMEDY}"
                    )
                return

    def _attach(self) -> bool:
        self.bodies = bodies = self.bodies.select(self.bodies.sizes(self.missing) > 0)
        rows = np.flatnonzero(self.frame.has(bodies.point))
        rows = rows[np.argsort(bodies.body[rows], kind="stable")]
        target = self.frame.positions[bodies.point[rows]]
        result = fit(
            bodies.body[rows], bodies.position[rows], target, bodies.traits & self.frame.traits
        )
        # A body that misfits its common points waits, as other bodies may show which is wrong.
        sizes = bodies.sizes()
        leading = result.determined & (sizes == sizes.max(initial=0))
        chosen = result.agreed | leading
        return self._settle(chosen if chosen.any() else result.determined, result.motion)

    def _settle(self, chosen: Mask, motion: Motion) -> bool:
        """Place the points of the chosen bodies, and spread the misfit over their legs."""
        if not chosen.any():
            return False
        legs, rows = self.bodies.legs, chosen[self.bodies.legs.body]
        offset = motion.turn(legs.body[rows], legs.offset[rows])
        tolerance = AGREEMENT / 2 * np.abs(offset) + 0.02
        positions, part = integrate(
            legs.start[rows], legs.end[rows], offset, tolerance, self.frame.positions
        )
        self.frame.positions[part == 0] = positions[part == 0]
        self.bodies = self.bodies.select(~chosen)
        return True

    def _dock(self) -> bool:
        bodies, positions = self.bodies, self.frame.positions
        motion, chosen = Motion.none(len(bodies)), np.zeros(len(bodies), dtype=bool)
        # A body with only one new point is left to the placing of single points.
        several = np.flatnonzero(bodies.sizes(self.missing) > 1)
        for body, single in zip(several.tolist(), bodies.singly(several), strict=True):
            points, local = single.point, single.position
            traits = int(single.traits[0]) & self.frame.traits
            berth = dock(self.evidence, self.frame, points, local, traits)
            if berth and berth.ambiguous:
                words = (
                    f"it belongs to a rigid figure of {len(points)} points that fits the "
                    f"observations equally well in two mirror positions. {REMEDY}"
                )
                self.mirrored.update(dict.fromkeys(points.tolist(), words))
            elif berth:
                chosen[body], motion.flip[body] = True, berth.flip
                motion.factor[body], motion.shift[body] = berth.factor, berth.shift
                if not self.frame.has(points).any():
                    positions[points[0]] = motion.apply(np.array([body]), local[:1])[0]
        return self._settle(chosen, motion)

    def _choose_frames(self) -> bool:
        """In each part with fewer than two given points, take the frame of the largest body."""
        bodies, placed = self.bodies.select(self.bodies.sizes(self.missing) > 0), self.placed
        bodies = bodies.select((bodies.sizes() > 2) | (bodies.traits & SCALED > 0))
        point = bodies.point
        anchors = np.bincount(self.part, placed)[self.part[point]]
        # A spur with an azimuth places a few points, and must not deny a larger body its frame.
        hinged = self.control[point] & (bodies.sizes(placed) == 1)[bodies.body]
        hinged &= bodies.sizes(self.missing)[bodies.body] > _FAR_LARGER * (anchors - 1)
        rows = np.flatnonzero(self.unframed[point] & ((anchors == placed[point]) | hinged))
        rows = rows[np.argsort(point[rows], kind="stable")]
        merit = (8 * bodies.sizes() + bodies.traits)[bodies.body[rows]]
        rows = rows[best_of(self.part[point[rows]], -merit)]
        chosen = np.zeros(len(bodies), dtype=bool)
        chosen[bodies.body[rows]] = True
        # Once its handedness is chosen, a single azimuth can orient a body.
        unhanded = np.where(chosen & (bodies.traits & HANDED == 0), HANDED, 0)
        bodies = calibrate(replace(bodies, traits=bodies.traits | unhanded), self.evidence)
        self.bodies = bodies = replace(bodies, traits=bodies.traits & ~unhanded)
        east = 0.0
        for row in rows.tolist():
            origin, traits = int(point[row]), int(bodies.traits[bodies.body[row]])
            self.frames.append(LocalFrame(origin, bool(placed[origin]), traits))
            self.frame = replace(self.frame, traits=self.frame.traits & traits)
            if not placed[origin]:
                # Lay separate networks side by side, all at positive coordinates.
                arms = bodies.position[bodies.body == bodies.body[row]] - bodies.position[row]
                at = LOCAL_ORIGIN + 1j * east - complex(arms.real.min(), arms.imag.min())
                self.frame.positions[origin] = complex(round(at.real, -2), round(at.imag, -2))
                east += np.ptp(arms.imag) + LOCAL_ORIGIN.imag
        return self._settle(chosen, Motion.none(len(bodies)))


def describe(frame: LocalFrame, name: str, positions: Positions) -> str:
    """A note on what is arbitrary in a local frame. `name` is the id of its origin."""
    names = {NORTHED: "orientation", SCALED: "scale", HANDED: "handedness (it may be mirrored)"}
    arbitrary = [word for trait, word in names.items() if not frame.traits & trait]
    if frame.given:
        words = f"{name} is the only point of its network with a position."
    else:
        at = positions[frame.origin]
        words = (
            f"No point has a position, so the network of {name} is in a local frame, with that "
            f"point near east {at.imag:.0f} m, north {at.real:.0f} m."
        )
    if not arbitrary:
        return words
    return f"{words} Its {joined(arbitrary)} {'are' if arbitrary[1:] else 'is'} arbitrary."
