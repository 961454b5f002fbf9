"""Grows bodies in local frames, where points cannot be placed one by one from the given ones."""

from dataclasses import replace

import numpy as np

from geopipe.approximate.evidence.plane_lines import Evidence
from geopipe.approximate.majority import NOWHERE
from geopipe.approximate.placed_points import Frame
from geopipe.approximate.rigid_bodies.bodies import HANDED, SCALED, Bodies, Legs, calibrate
from geopipe.approximate.rigid_bodies.joining import join
from geopipe.approximate.rigid_bodies.smallest_figures import ARBITRARY_LENGTH
from geopipe.approximate.single_points.growth import Growth
from geopipe.approximate.single_points.mirror_choice import Patience
from geopipe.arrays import Ints, Mask, distinct, firsts


def extend(bodies: Bodies, evidence: Evidence, missing: Mask, patience: Patience) -> Bodies:
    """Grow each body in its own frame, start new ones from single lines, and join them all."""
    wanted = missing.copy()
    wanted[evidence.around(np.flatnonzero(missing))] = True
    seeds = Bodies.concatenate([bodies, _lines(evidence, missing)])
    # Skip a seed that lies within a grown body which has all the seed's traits.
    frames_at: dict[int, set[int]] = {}
    grown: list[Bodies] = []
    for body in seeds.singly(np.argsort(-seeds.sizes(), kind="stable")):
        points, traits = body.point, int(body.traits[0])
        covering = set.intersection(*(frames_at.get(p, set()) for p in points[:50].tolist()))
        if covering and (len(points) == 2 or any(~grown[i].traits & traits == 0 for i in covering)):
            continue
        body = _grow(body, evidence, wanted, patience)
        # Two stations that see each other may still be docked, as in Marek's problem.
        mutual = missing[points].all() and (evidence.ray(points, points[::-1]) >= 0).all()
        if len(body.point) > 2 or body.traits[0] & SCALED or mutual:
            for point in body.point.tolist():
                frames_at.setdefault(point, set()).add(len(grown))
            grown.append(body)
    if not grown:
        return bodies
    return calibrate(join(Bodies.concatenate(grown), evidence.count), evidence)


def _lines(evidence: Evidence, missing: Mask) -> Bodies:
    """Two-point bodies to grow from: the lengths and usable sights that reach a missing point."""
    rays, lengths, count = evidence.rays, evidence.lengths, evidence.count
    line = firsts(lengths.start * count + lengths.end)
    line = line[lengths.start[line] < lengths.end[line]]
    line = line[missing[lengths.start[line]] | missing[lengths.end[line]]]
    # A line to a point with no other observation cannot grow, unless it is the whole network.
    is_spur = np.bincount(np.r_[lengths.start, rays.station, rays.target], minlength=count) == 1
    line = line[is_spur[lengths.start[line]] == is_spur[lengths.end[line]]]
    # Without a length, both ends must see a third point or be seen from it.
    is_station = np.bincount(rays.station, minlength=count) >= 2
    is_crossed = np.bincount(rays.target, minlength=count) >= 2
    sight = (is_station | is_crossed)[rays.target] & is_station[rays.station]
    sight &= missing[rays.station] | missing[rays.target]
    low, high = np.sort([rays.station[sight], rays.target[sight]], axis=0)
    low, high = np.divmod(distinct(low * count + high), count)
    bare = evidence.length(low, high) < 0
    start = np.concatenate([lengths.start[line], low[bare]])
    end = np.concatenate([lengths.end[line], high[bare]])
    offset = np.concatenate([lengths.value[line], np.full(bare.sum(), ARBITRARY_LENGTH)])
    traits = np.where(np.arange(len(start)) < len(line), SCALED | HANDED, HANDED)
    return Bodies.fans(start, np.arange(len(start)), end, offset.astype(complex), traits)


def _grow(body: Bodies, evidence: Evidence, wanted: Mask, patience: Patience) -> Bodies:
    """Add single points to a body, and again whenever it gains scale, handedness or north."""
    body, traits = calibrate(body, evidence), -1
    while traits != body.traits[0]:
        traits = int(body.traits[0])
        frame = Frame(np.full(evidence.count, NOWHERE), traits)
        frame.positions[body.point] = body.position
        growth = Growth(evidence, frame, wanted)
        growth.notice(body.point)
        if not growth.run() and len(body.point) == 2 and (apex := _apex(growth, body.point)) >= 0:
            # A lone triangle of distances may lie either way round.
            frame.positions[apex] = growth.waiting[apex][1]
            body, traits = replace(body, traits=body.traits & SCALED), -1
        else:
            growth.decide_mirrors(patience)
        points = np.flatnonzero(np.isfinite(frame.positions))
        if len(points) == len(body.point):
            break
        legs = _with_new_legs(body, evidence, frame, points[~np.isin(points, body.point)])
        body = Bodies(np.zeros_like(points), points, frame.positions[points], body.traits, legs)
        body = calibrate(body, evidence)
    return body


def _apex(growth: Growth, base: Ints) -> int:
    """The ambiguous point that makes the best triangle of distances over the base, or -1."""
    heights = {
        point: abs(position - twin)
        for point, (_, position, twin) in growth.waiting.items()
        if (growth.evidence.length(base, np.full(2, point)) >= 0).all()
    }
    return max(heights, key=heights.__getitem__, default=-1)


def _with_new_legs(body: Bodies, evidence: Evidence, frame: Frame, new: Ints) -> Legs:
    near = evidence.graph[new].tocoo()
    placed = frame.has(near.col)
    start = np.concatenate([body.legs.start, new[near.row[placed]]])
    end = np.concatenate([body.legs.end, near.col[placed]])
    offset = frame.positions[end] - frame.positions[start]
    offset[: len(body.legs.offset)] = body.legs.offset
    return Legs(np.zeros_like(start), start, end, offset)
