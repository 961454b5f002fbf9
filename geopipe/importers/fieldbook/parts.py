"""Which parts of a survey hang together."""

from collections.abc import Hashable, Iterable
from typing import TypeVar

from geopipe.importers.fieldbook.book import SetUp

Node = TypeVar("Node", bound=Hashable)


def part_of_each(links: Iterable[tuple[Node, Node]]) -> dict[Node, int]:
    """A number for each node, the same for all nodes that the links connect."""
    import networkx  # slow to load, and most projects name no field file

    parts = networkx.connected_components(networkx.Graph(list(dict.fromkeys(links))))
    return {node: index for index, part in enumerate(parts) for node in part}


def tied_groups(set_ups: list[SetUp]) -> list[list[SetUp]]:
    """Group the set-ups that lie on a common loop of sights, in the order of the file.

    Two groups share one point at most, so nothing that was measured turns one with the other.
    """
    import networkx

    graph = networkx.Graph(
        (index, name)
        for index, set_up in enumerate(set_ups)
        for name in (set_up.station, *(each.target for each in set_up.pointings))
    )
    links = [(index, index) for index in range(len(set_ups))]
    for block in networkx.biconnected_components(graph):
        indices = [node for node in block if isinstance(node, int)]
        links += [(indices[0], index) for index in indices]
    part = part_of_each(links)
    groups: dict[int, list[SetUp]] = {}
    for index, set_up in enumerate(set_ups):
        groups.setdefault(part[index], []).append(set_up)
    return list(groups.values())
