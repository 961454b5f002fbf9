"""Joins bodies by their common points, all at once in each round.

The number of bodies falls by a factor in each round. So a traverse of thousands of legs takes a
dozen rounds, and no error is handed from point to point, where it would grow exponentially.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from geopipe.approximate.rigid_bodies.bodies import Bodies, Motion
from geopipe.approximate.rigid_bodies.helmert import fit, points_needed
from geopipe.arrays import Floats, Ints, firsts, look_up, sums
from geopipe.arrays.ragged import best_of

_CROWD = 24  # bodies at one point that are compared with each other
_PATIENCE = 3  # rounds without a join, each with other partners


def join(bodies: Bodies, count: int) -> Bodies:
    """Join whatever fits together. `count` is the number of points."""
    generator = np.random.default_rng(0)
    legs = bodies.legs
    body, point, position, votes = _pool(
        bodies.body, bodies.point, bodies.position, np.ones(len(bodies.body)), count
    )
    traits, idle, strict = bodies.traits, 0, True
    home, travel = np.arange(len(bodies)), Motion.none(len(bodies))
    while len(traits) > 1 and idle < _PATIENCE:
        parent = _partners(body, point, traits, generator, choosy=idle == 0)
        if parent is None:
            break
        parent, motion = _fit_to_parents(body, point, position, traits, parent, count, strict)
        roots = parent == np.arange(len(parent))
        idle = idle + 1 if roots.all() else 0
        if idle:
            strict = False
            continue
        while not roots[parent].all():
            motion, parent = motion.then(parent), parent[parent]
        number = (np.cumsum(roots) - 1)[parent]
        flip = travel.flip ^ motion.flip[home]
        travel = replace(travel, factor=motion.turn(home, travel.factor), flip=flip)
        home, traits = number[home], traits[roots]
        body, point, position, votes = _pool(
            number[body], point, motion.apply(body, position), votes, count
        )
    legs = replace(legs, body=home[legs.body], offset=travel.turn(legs.body, legs.offset))
    return Bodies(body, point, position, traits, legs)


def _pool(
    body: Ints, point: Ints, position: Floats, votes: Floats, count: int
) -> tuple[Ints, Ints, Floats, Floats]:
    """Merge the rows of one point in one body into their geometric median, and sort them."""
    key = body * count + point
    order = np.argsort(key, kind="stable")
    position, votes, first = position[order], votes[order], firsts(key[order])
    sizes = np.diff(first, append=len(order))
    pool = np.repeat(np.arange(len(first)), sizes)
    total = sums(pool, votes, len(first))
    mean = sums(pool, votes * position, len(first)) / total
    # Weiszfeld's steps towards the geometric median, where the positions differ at all.
    rows = np.flatnonzero((sums(pool, np.abs(position - mean[pool]) > 0.3, len(first)) > 0)[pool])
    some, group = np.unique(pool[rows], return_inverse=True)
    for _ in range(10 if len(rows) else 0):
        weight = votes[rows] / np.maximum(np.abs(position[rows] - mean[pool[rows]]), 0.1)
        mean[some] = sums(group, weight * position[rows], len(some)) / sums(
            group, weight, len(some)
        )
    return body[order[first]], point[order[first]], mean, total


def _partners(
    body: Ints, point: Ints, traits: Ints, generator: np.random.Generator, choosy: bool
) -> Ints | None:
    """For each body, the body of higher rank with which it shares most points, or else itself.

    Returns None if no two bodies share enough points.
    """
    count = len(traits)
    order = np.argsort(point, kind="stable")
    first = firsts(point[order])
    place = np.arange(len(order)) - np.repeat(first, np.diff(first, append=len(order)))
    crowd = np.cumsum(place % _CROWD == 0) - 1
    incidence = sparse.csr_array((np.ones(len(order), np.int32), (body[order], crowd)))
    shared = incidence @ incidence.T
    child = np.repeat(np.arange(count, dtype=np.int32), np.diff(shared.indptr))
    needed = points_needed(np.arange(8))[traits[child] & traits[shared.indices]]
    enough = (shared.data >= needed) & (child != shared.indices)
    child, other, common = child[enough], shared.indices[enough], shared.data[enough]
    if not len(child):
        return None
    # Bodies of a like size rank at random, which keeps the chains of partners short.
    sizes = np.bincount(body, minlength=count)
    rank = 1000 * traits + np.log2(sizes) + 2 * generator.random(count)
    allowed = rank[other] > rank[child]
    score = common + (0.5 if choosy else 4.0) * generator.random(len(child))
    if choosy:
        most = np.zeros(count, dtype=common.dtype)
        np.maximum.at(most, child, common)
        allowed &= common >= np.maximum(np.minimum(most, 3), most // 2)[child]
    chosen = np.flatnonzero(allowed)[best_of(child[allowed], -score[allowed])]
    parent = np.arange(count)
    parent[child[chosen]] = other[chosen]
    return parent


def _fit_to_parents(
    body: Ints, point: Ints, position: Floats, traits: Ints, parent: Ints, count: int, strict: bool
) -> tuple[Ints, Motion]:
    """Transform each body into its parent's frame. One that misfits becomes its own parent."""
    rows = np.flatnonzero(parent[body] != body)
    twin = look_up(body * count + point, parent[body[rows]] * count + point[rows])
    rows, twin = rows[twin >= 0], twin[twin >= 0]
    result = fit(body[rows], position[rows], position[twin], traits & traits[parent], strict)
    good, motion = result.agreed, result.motion
    return np.where(good, parent, np.arange(len(parent))), Motion(
        np.where(good, motion.factor, 1), np.where(good, motion.shift, 0), good & motion.flip
    )
