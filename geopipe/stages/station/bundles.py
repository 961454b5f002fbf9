"""Directions and angles as a graph, whose connected parts are the bundles.

A node is a ray (station, target and its set-up) or the zero of a set. A row is an edge that
measures its head minus its tail: a ray minus a zero, or a ray minus another ray.
"""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from geopipe.arrays import Floats, Ints, Mask, Sparse, label_rows, wrap
from geopipe.arrays.matrices import matrix_of, parts_of
from geopipe.arrays.ragged import best_of
from geopipe.model.kinds import Measure
from geopipe.model.observations import Observations
from geopipe.records import record

_GROSS = 0.1  # rad: a misfit beyond this may come from a blunder in the spanning tree
_SWEEPS = 60


@record
class Bundles:
    rows: Ints  # for each edge its row in the project
    head: Ints
    tail: Ints
    target: Ints  # for each node; -1 for the zero of a set
    bundle_of_node: Ints
    station: Ints  # for each bundle

    def __len__(self) -> int:
        return len(self.station)

    @property
    def nodes(self) -> int:
        return len(self.target)

    @cached_property
    def bundle(self) -> Ints:
        """The bundle of each edge."""
        return self.bundle_of_node[self.head]

    @cached_property
    def is_angle(self) -> Mask:
        return self.target[self.tail] >= 0

    @cached_property
    def redundancy(self) -> Ints:
        return self.count(self.bundle) - self.count(self.bundle_of_node) + 1

    @cached_property
    def design(self) -> Sparse:
        """Edges by nodes: +1 at the head and -1 at the tail."""
        edges = len(self.rows)
        columns = np.column_stack([self.tail, self.head]).ravel()
        entries = np.tile([-1.0, 1.0], edges), columns, 2 * np.arange(edges + 1)
        return sparse.csr_array(entries, shape=(edges, self.nodes))

    def count(self, bundles: Ints) -> Ints:
        """How often each bundle occurs."""
        return np.bincount(bundles, minlength=len(self))

    def total(self, values: Floats) -> Floats:
        """The sum over the edges of each bundle."""
        return np.bincount(self.bundle, values, len(self)).astype(float)

    def across(self, values: Floats) -> Floats:
        """For each edge, the value at its head minus that at its tail."""
        return values[self.head] - values[self.tail]

    def select(self, wanted: Mask) -> "Bundles":
        """Some of the bundles. They, their nodes and their edges keep their order."""
        edges, nodes = wanted[self.bundle], wanted[self.bundle_of_node]
        node = np.cumsum(nodes) - 1
        return Bundles(
            self.rows[edges],
            node[self.head[edges]],
            node[self.tail[edges]],
            self.target[nodes],
            (np.cumsum(wanted) - 1)[self.bundle_of_node[nodes]],
            self.station[wanted],
        )


def find_bundles(observations: Observations, rows: Ints) -> Bundles:
    """The bundles of some directions and angles, numbered by station and lowest target."""
    station = observations.station[rows].astype(np.int64)
    angle = observations.measuring(Measure.ANGLE)[rows]
    ray_station = np.concatenate([station, station[angle]])
    ray_target = np.concatenate([observations.target[rows], observations.back[rows[angle]]])
    # Only rows with the same set-up errors can be merged before the network is adjusted.
    set_up = np.append(observations.target_set_up[rows], observations.back_set_up[rows[angle]])
    ray, ray_first = label_rows(ray_station, ray_target, set_up + 1)
    in_set = rows[~angle]
    zero, zero_first = label_rows(
        station[~angle], observations.block[in_set], observations.set[in_set]
    )

    head, tail = ray[: len(rows)], np.empty(len(rows), dtype=np.int64)
    tail[angle] = ray[len(rows) :]
    tail[~angle] = len(ray_first) + zero
    target = np.concatenate([ray_target[ray_first], np.full(len(zero_first), -1)])
    bundle = parts_of(head, tail, len(target))
    bundle_station = np.empty(bundle.max(initial=-1) + 1, dtype=np.int64)
    bundle_station[bundle[head]] = station
    return Bundles(rows, head, tail, target, bundle, bundle_station)


def approximate_directions(bundles: Bundles, values: Floats) -> Floats:
    """An approximate direction for each node, such that only blunders have large misfits."""
    directions = _along_spanning_tree(bundles, values)
    gross = np.abs(wrap(values - bundles.across(directions))) > _GROSS
    suspect = bundles.count(bundles.bundle[gross]) > 0
    if suspect.any():
        nodes, edges = suspect[bundles.bundle_of_node], suspect[bundles.bundle]
        directions[nodes] = _by_consensus(bundles.select(suspect), values[edges], directions[nodes])
    return directions


def on_circle(angles: Floats) -> Floats:
    """The same angles in [0, 2π)."""
    turned = angles % (2 * np.pi)
    return np.where(turned == 2 * np.pi, 0.0, turned)


def _along_spanning_tree(bundles: Bundles, values: Floats) -> Floats:
    head, tail, top = bundles.head, bundles.tail, bundles.nodes
    roots = best_of(bundles.bundle_of_node, np.arange(top))
    ends = np.append(head, roots), np.append(tail, np.full(len(roots), top))
    joined = matrix_of(*ends, 1.0, (top + 1, top + 1))
    parent = breadth_first_order(joined, top, directed=False)[1]
    parent[top] = top
    directions = np.zeros(top + 1)
    for child, other, sign in ((head, tail, 1), (tail, head, -1)):
        edges = np.flatnonzero(parent[child] == other)
        children, first = np.unique(child[edges], return_index=True)
        directions[children] = sign * values[edges[first]]
    while (parent != top).any():  # each pass doubles the length of the paths summed
        directions, parent = wrap(directions + directions[parent]), parent[parent]
    return directions[:top]


def _by_consensus(bundles: Bundles, values: Floats, start: Floats) -> Floats:
    """Average each node with its neighbours 60 times, as unit vectors to avoid wrapping angles."""
    shape = bundles.nodes, bundles.nodes
    turns = sparse.csr_array((np.exp(1j * values), (bundles.head, bundles.tail)), shape=shape)
    turns = turns + turns.conj().T
    degree = np.bincount(np.append(bundles.head, bundles.tail))
    vectors = np.exp(1j * start)
    for _ in range(_SWEEPS):
        vectors = (vectors + turns @ vectors / degree) / 2
    return np.angle(vectors)
