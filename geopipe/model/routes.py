"""Chains and closing routes of a NetworkX graph. `NetworkGraph` asks these of its parts."""

from collections.abc import Container, Iterator
from itertools import pairwise

import networkx

Route = list[int]  # points in order; a loop names its first point again at its end

_GROUND = -1  # stands for all anchors at once, which makes a line between two of them a loop


def chains(graph: networkx.Graph, anchors: Container[int]) -> Iterator[Route]:
    """Cut the graph at its anchors, junctions and dead ends. Each side lies in one chain."""
    neighbours = {point: list(others) for point, others in graph.adjacency()}
    stops = {point for point, others in neighbours.items() if len(others) != 2 or point in anchors}
    walked: set[tuple[int, int]] = set()
    passed: set[int] = set()
    for start in sorted(neighbours, key=lambda point: (point not in stops, point)):
        if start in passed:
            continue
        for first in neighbours[start]:
            if (start, first) in walked:
                continue
            chain = [start, first]
            while chain[-1] not in stops and chain[-1] != start:
                passed.add(chain[-1])
                one, other = neighbours[chain[-1]]
                chain.append(other if one == chain[-2] else one)
            walked.add((chain[-1], chain[-2]))
            yield chain


def closing_routes(graph: networkx.Graph, anchors: Container[int]) -> list[Route]:
    """Short loops, and lines from anchor to anchor, of which none follows from the others.

    Every side that some route could check lies on one of them. The sides need a `length`.
    """
    routes: list[Route] = []
    # Each chain becomes one node between its ends, since two chains may have the same ends.
    links = networkx.Graph()
    first_link = max(graph, default=0) + 1
    chain_of: dict[int, Route] = {}
    for link, chain in enumerate(chains(graph, anchors), first_link):
        ends = [_GROUND if end in anchors else end for end in (chain[0], chain[-1])]
        if ends[0] == ends[1]:
            routes.append(chain)
        else:
            chain_of[link] = chain
            length = sum(graph[start][end]["length"] for start, end in pairwise(chain))
            links.add_edges_from(((end, link) for end in ends), weight=length / 2)
    for part in networkx.connected_components(links):
        for cycle in _short_cycles(links, min(part), chain_of):
            routes.append(_joined(cycle, chain_of, anchors))
    return routes


def _short_cycles(links: networkx.Graph, root: int, is_link: Container[int]) -> Iterator[list[int]]:
    """Grow the graph outwards from a tree, and close each new link by the shortest way so far."""
    before, depth = networkx.dijkstra_predecessor_and_distance(links, root)
    in_tree = {found[0] for node, found in before.items() if found and node not in is_link}
    grown = networkx.Graph(links.edges(sorted(in_tree), data=True))
    spare = [node for node in depth if node in is_link and node not in in_tree]

    def reach(link: int) -> tuple[float, int]:
        return sum(depth[end] + side["weight"] for end, side in links[link].items()), link

    for link in sorted(spare, key=reach):
        yield [*networkx.bidirectional_dijkstra(grown, *links[link])[1], link]
        grown.add_edges_from(links.edges(link, data=True))


def _joined(cycle: list[int], chain_of: dict[int, Route], anchors: Container[int]) -> Route:
    """The points along a cycle in which junctions and links alternate."""
    if _GROUND in cycle:
        cycle = cycle[cycle.index(_GROUND) :] + cycle[: cycle.index(_GROUND)]
    route: Route = []
    for junction, link in zip(cycle[::2], cycle[1::2], strict=True):
        chain = chain_of[link]
        forwards = chain[0] in anchors if junction == _GROUND else chain[0] == junction
        route[-1:] = chain if forwards else chain[::-1]
    return route
