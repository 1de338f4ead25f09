"""Quick proofs that walls or fixed robots rule out every repair."""

import math

import numpy as np

from fbr.errors import ImpossibleError
from fbr.geometry import Ints, norms, reach, shortest_between
from fbr.graph import join
from fbr.problem import Layout
from fbr.separators import cuts_by_paths


def check_regions(regions: Ints) -> None:
    """Raise if robots are in different free regions, and name those outside the fullest."""
    labels, firsts, counts = np.unique(regions, return_index=True, return_counts=True)
    if len(labels) > 1:
        fullest = labels[np.lexsort((firsts, -counts))[0]]
        raise ImpossibleError(
            "walls seal {robots} off from the rest of the team, and neither a flight nor a link "
            "can pass them",
            np.flatnonzero(regions != fullest),
        )


def check_gaps(layout: Layout, k: int) -> None:
    """Raise if some gap among the fixed robots takes more relays than there are robots to move.

    Take out fewer than k fixed robots, and split the other fixed ones in two. The rest of k
    disjoint paths must cross the gap, each through enough moving robots to span it.
    """
    fixed = np.flatnonzero(layout.fixed)
    if len(fixed) < 2:
        return
    free, limit = len(layout.points) - len(fixed), reach(layout.radius)
    stations = Layout(layout.points[fixed], layout.radius)
    if k * float(norms(np.ptp(stations.points, axis=0))) / limit <= free:
        return
    graph = stations.graph.copy()
    for paths in range(1, k + 1):  # wide gaps first: mending them with few paths would hide them
        for cut in cuts_by_paths(graph, paths, until_mended=True):
            signs = cut.signs(len(fixed))
            sides = np.flatnonzero(signs > 0), np.flatnonzero(signs < 0)
            one, other = shortest_between(stations.points, *sides)
            gap = float(norms(stations.points[one] - stations.points[other]))
            relays = (k - len(cut.separator)) * (math.ceil(gap / limit * (1 - 1e-15)) - 1)
            if relays > free:
                raise ImpossibleError(
                    f"{{}} are {gap:.6g} apart, across a gap that takes {relays} more "
                    f"robot{'s' * (relays > 1)} to bridge for k = {k}, and {free} can move",
                    fixed[[one, other]],
                )
            join(graph, (one, other))
