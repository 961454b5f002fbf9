"""Bodies: sets of points whose shape is known but not their place, each in a local frame."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from geopipe.approximate.evidence.plane_lines import Evidence
from geopipe.approximate.majority import Positions, majority
from geopipe.arrays import Ints, Mask, look_up, sums
from geopipe.arrays.ragged import starts_of, successors
from geopipe.records import record

# Traits of a frame: it has true north, is not mirrored, has true scale. More is a greater sum.
NORTHED, HANDED, SCALED = 1, 2, 4
TRUE_FRAME = NORTHED | HANDED | SCALED


@record
class Motion:
    """A similarity transformation for each body: factor * z + shift, after mirroring if `flip`."""

    factor: Positions
    shift: Positions
    flip: Mask

    @classmethod
    def none(cls, count: int) -> "Motion":
        return cls(np.ones(count, complex), np.zeros(count, complex), np.zeros(count, bool))

    def turn(self, body: Ints, offset: Positions) -> Positions:
        if self.flip.any():
            offset = np.where(self.flip[body], offset.conj(), offset)
        return self.factor[body] * offset

    def apply(self, body: Ints, position: Positions) -> Positions:
        return self.turn(body, position) + self.shift[body]

    def then(self, body: Ints) -> "Motion":
        """Each body's motion followed by that of `body`."""
        flip = self.flip ^ self.flip[body]
        return Motion(self.turn(body, self.factor), self.apply(body, self.shift), flip)


@record
class Legs:
    """Offsets between neighbouring points. Joining bodies does not distort them."""

    body: Ints
    start: Ints
    end: Ints
    offset: Positions


@record
class Bodies:
    """One row for each point of each body."""

    body: Ints
    point: Ints
    position: Positions
    traits: Ints  # by body: a sum of NORTHED, HANDED and SCALED
    legs: Legs

    def __len__(self) -> int:
        return len(self.traits)

    @classmethod
    def fans(cls, hub: Ints, body: Ints, point: Ints, offset: Positions, traits: Ints) -> "Bodies":
        """Bodies that each have one hub at the origin, and points at the given offsets from it."""
        return cls(
            np.concatenate([np.arange(len(hub)), body]),
            np.concatenate([hub, point]),
            np.concatenate([np.zeros(len(hub), complex), offset]),
            traits,
            Legs(body, hub[body], point, offset),
        )

    @classmethod
    def concatenate(cls, parts: Sequence["Bodies"]) -> "Bodies":
        before = np.cumsum([0] + [len(part) for part in parts[:-1]])
        legs = [part.legs for part in parts]
        return cls(
            np.concatenate([part.body + n for part, n in zip(parts, before, strict=True)]),
            np.concatenate([part.point for part in parts]),
            np.concatenate([part.position for part in parts]),
            np.concatenate([part.traits for part in parts]),
            Legs(
                np.concatenate([leg.body + n for leg, n in zip(legs, before, strict=True)]),
                np.concatenate([leg.start for leg in legs]),
                np.concatenate([leg.end for leg in legs]),
                np.concatenate([leg.offset for leg in legs]),
            ),
        )

    def select(self, chosen: Mask) -> "Bodies":
        if chosen.all():
            return self
        number, rows = np.cumsum(chosen) - 1, chosen[self.body]
        legs, kept = self.legs, chosen[self.legs.body]
        return Bodies(
            number[self.body[rows]],
            self.point[rows],
            self.position[rows],
            self.traits[chosen],
            Legs(number[legs.body[kept]], legs.start[kept], legs.end[kept], legs.offset[kept]),
        )

    def singly(self, chosen: Ints) -> Iterator["Bodies"]:
        """The chosen bodies one at a time, each with its points in order."""
        legs, order = self.legs, np.lexsort((self.point, self.body))
        starts, leg_starts = starts_of(self.body, len(self)), starts_of(legs.body, len(self))
        leg_order = np.argsort(legs.body, kind="stable")
        for body in chosen.tolist():
            rows = order[starts[body] : starts[body + 1]]
            own = leg_order[leg_starts[body] : leg_starts[body + 1]]
            yield Bodies(
                np.zeros_like(rows),
                self.point[rows],
                self.position[rows],
                self.traits[body : body + 1],
                Legs(np.zeros_like(own), legs.start[own], legs.end[own], legs.offset[own]),
            )

    def moved(self, motion: Motion) -> "Bodies":
        legs = replace(self.legs, offset=motion.turn(self.legs.body, self.legs.offset))
        return replace(self, position=motion.apply(self.body, self.position), legs=legs)

    def sizes(self, counted: Mask | None = None) -> Ints:
        """How many points each body has, or how many of the counted ones."""
        body = self.body if counted is None else self.body[counted[self.point]]
        return np.bincount(body, minlength=len(self))


def calibrate(bodies: Bodies, evidence: Evidence) -> Bodies:
    """Scale, mirror and orient each body by the observations among its own points."""
    for trait, measure in ((SCALED, _scale), (HANDED, _hand), (NORTHED, _north)):
        lacking = bodies.traits & trait == 0
        if trait == NORTHED:
            lacking &= (bodies.traits & HANDED > 0) & evidence.rays.northed.any()
        if not lacking.any():
            continue
        factor = measure(bodies, evidence, np.flatnonzero(lacking[bodies.body]))
        found = np.isfinite(factor)
        factor = np.where(found, factor, 1).astype(complex)
        none = Motion.none(len(bodies))
        motion = replace(none, flip=factor.real < 0) if trait == HANDED else None
        bodies = bodies.moved(motion or replace(none, factor=factor))
        bodies = replace(bodies, traits=bodies.traits | np.where(found, trait, 0))
    return bodies


def _offsets(bodies: Bodies, count: int, rows: Ints, ends: Ints) -> tuple[Mask, Positions]:
    """Mark the ends that lie in the same body as their row, and give their offsets from it."""
    keys = bodies.body * count + bodies.point
    order = np.argsort(keys, kind="stable")
    found = look_up(keys[order], bodies.body[rows] * count + ends)
    offset = bodies.position[order[found]] - bodies.position[rows]
    inside = (found >= 0) & (offset != 0)
    return inside, offset[inside]


def _scale(bodies: Bodies, evidence: Evidence, rows: Ints) -> Positions:
    lines, owner = evidence.lengths_from(bodies.point[rows])
    inside, offset = _offsets(bodies, evidence.count, rows[owner], evidence.lengths.end[lines])
    ratio = evidence.lengths.value[lines[inside]] / np.abs(offset)
    body = bodies.body[rows[owner[inside]]]
    return np.exp(majority(body, np.log(ratio), np.ones(len(body)), len(bodies)))


def _orientations(bodies: Bodies, evidence: Evidence, rows: Ints) -> tuple[Ints, Ints, Positions]:
    """Body, ray and offset of the rays that lie inside a body."""
    rays, owner = evidence.rays_from(bodies.point[rows])
    inside, offset = _offsets(bodies, evidence.count, rows[owner], evidence.rays.target[rays])
    return bodies.body[rows[owner[inside]]], rays[inside], offset


def _hand(bodies: Bodies, evidence: Evidence, rows: Ints) -> Positions:
    """For each body, 1 if its angles turn as the measured ones do, and -1 if it is mirrored."""
    body, rays, offset = _orientations(bodies, evidence, rows)
    bundle = evidence.rays.bundle[rays]
    northed = evidence.rays.northed
    group = body * (len(northed) + 1) + np.where(northed[bundle], len(northed), bundle)
    order = np.argsort(group, kind="stable")
    body = body[order]
    reading = evidence.rays.reading[rays[order]]
    bearing = np.angle(offset)[order]
    following = successors(group[order])
    measured, shown = reading[following] - reading, bearing[following] - bearing
    telling = np.abs(np.sin(measured)) > 0.01
    vote = sums(body[telling], np.sign(np.sin(measured) * np.sin(shown))[telling], len(bodies))
    return np.where(vote == 0, np.nan, np.sign(vote))


def _north(bodies: Bodies, evidence: Evidence, rows: Ints) -> Positions:
    body, rays, offset = _orientations(bodies, evidence, rows)
    north = evidence.rays.northed[evidence.rays.bundle[rays]]
    turn = (evidence.rays.reading[rays] - np.angle(offset))[north]
    return np.exp(1j * majority(body[north], turn, np.ones(len(turn)), len(bodies), circular=True))
