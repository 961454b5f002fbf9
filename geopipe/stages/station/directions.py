"""Lists each bundle's adjusted directions, in the order in which the input names them."""

import numpy as np

from geopipe.arrays import Floats, Ints, ranks, sort_order
from geopipe.arrays.ragged import best_of
from geopipe.model.observations import Observations
from geopipe.records import record
from geopipe.stages.station.bundles import Bundles, on_circle
from geopipe.stages.station.result import Directions


@record
class InputOrder:
    appearance: Ints  # for each node; a lower number is named earlier in the input
    first: Ints  # for each bundle the node of its first target


def input_position(observations: Observations, rows: Ints) -> Ints:
    """The place of each of these rows among them, by block, file and line."""
    keys = observations.block, observations.file, observations.line
    return ranks(sort_order(*(key[rows] for key in keys)))


def input_order(bundles: Bundles, position: Ints) -> InputOrder:
    """Order the nodes by their first mention. `position` is each edge's place in the input."""
    appearance = np.full(bundles.nodes, 2 * position.max(initial=0) + 2)
    angles = bundles.is_angle
    np.minimum.at(appearance, bundles.head, 2 * position + 1)
    np.minimum.at(appearance, bundles.tail[angles], 2 * position[angles])
    return InputOrder(appearance, best_of(bundles.bundle_of_node, appearance))


def list_directions(
    bundles: Bundles, order: InputOrder, directions: Floats, variance: Floats
) -> Directions:
    """List the directions, given each node's direction and its variance from the first target."""
    begins = order.appearance[order.first]
    by_station = np.lexsort((begins, bundles.station))
    stations = bundles.station[by_station]
    number = np.empty(len(bundles), dtype=np.int64)
    number[by_station] = np.arange(len(bundles)) - np.searchsorted(stations, stations) + 1

    rays = np.flatnonzero(bundles.target >= 0)
    span = order.appearance.max(initial=0) + 1
    key = begins[bundles.bundle_of_node[rays]] * span + order.appearance[rays]
    rays = rays[np.argsort(key, kind="stable")]
    bundle = bundles.bundle_of_node[rays]
    return Directions(
        station=bundles.station[bundle],
        target=bundles.target[rays],
        bundle=bundle,
        number=number[bundle],
        direction=on_circle(directions[rays] - directions[order.first[bundle]]),
        sigma=np.sqrt(variance[rays]),
    )
