"""Drawing a team whose links were measured, and which may have no positions."""

from collections.abc import Sequence

import numpy as np

from experiments.traces.lines import Header
from protocols.runtime.points import Points
from swarm.measured_network import Changes, MeasuredRule

_LARGEST_BY_HOPS = 300
Links = Sequence[tuple[int, int]]


def rule_of(links: Links, header: Header) -> MeasuredRule:
    """By which just these pairs are linked."""
    entries = [(a, b, 1.0) for pair in links for a, b in (pair, pair[::-1])]
    source = Changes([0.0] * len(entries), entries)
    return MeasuredRule(header.scenario.radio.radius, source=source).at(0)


def laid_out(links: Links, header: Header) -> Points:
    """Places for robots that have none, with those that are linked near each other."""
    import networkx

    graph = networkx.empty_graph(len(header.ids))
    graph.add_edges_from(links)
    # Pieces that nothing ties together would drift far apart.
    networkx.add_path(graph, map(min, list(networkx.connected_components(graph))))
    if len(graph) <= _LARGEST_BY_HOPS:
        places = networkx.kamada_kawai_layout(graph)
    else:
        places = networkx.spring_layout(graph, seed=0)
    flat: Points = np.array([places[robot] for robot in graph]) * header.scenario.radio.radius
    return np.pad(flat, ((0, 0), (0, header.dimension - 2)))
