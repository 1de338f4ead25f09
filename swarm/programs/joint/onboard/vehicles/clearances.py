"""Whether a team is safe all the way to its next points of rest, and not only once there."""

import numpy as np

from fbr.geometry import Ints, dots, lengths, norms, reach
from fbr.graph import graph_of
from fbr.separators import is_k_connected
from protocols.runtime.points import Points
from swarm.network import LinkRule
from swarm.programs.joint.onboard.envelope import Envelope
from swarm.programs.joint.onboard.vehicles.formation import Formation


def is_safe_throughout(envelope: Envelope, formation: Formation, goals: Points, k: int) -> bool:
    """The same then holds for goals that lie a common share of the way from the old rests."""
    layouts = np.array([formation.positions, formation.bends, formation.rests, goals])
    links = LinkRule(envelope.radius).among(goals).pairs
    for layout in layouts[:-1]:
        links = links[lengths(layout, links) <= reach(envelope.radius)]
    if site := envelope.site:
        if not all(site.holds(_corners(layouts, [row])) for row in range(len(goals))):
            return False
        links = links[[site.holds(_corners(layouts, link)) for link in links.tolist()]]
    return is_k_connected(graph_of(len(goals), links), k) and (
        not envelope.separation or _stay_apart(layouts, envelope.separation)
    )


def _corners(layouts: Points, rows: list[int]) -> list[tuple[float, ...]]:
    places = layouts[:, rows].reshape(-1, layouts.shape[2])
    return list(dict.fromkeys(map(tuple, places.tolist())))


def _stay_apart(layouts: Points, separation: float) -> bool:
    """Each pair must keep to its side of a plane. One that is too near already gets no nearer."""
    farthest = max(float(norms(layout - layouts[0]).max()) for layout in layouts)
    pairs: Ints = LinkRule(separation + 2 * farthest).among(layouts[0]).pairs
    offsets = layouts[:, pairs[:, 1]] - layouts[:, pairs[:, 0]]
    first, way = offsets[0], offsets[-1] - offsets[0]
    shares = -dots(first, way) / np.maximum(dots(way, way), 1e-300)
    nearest = first + way * shares.clip(0, 1)[:, None]
    least = np.minimum(norms(first), separation) * (1 - 1e-9) * norms(nearest)
    return bool(((norms(nearest) > 0) | (norms(first) == 0)).all()) and all(
        (dots(offset, nearest) >= least).all() for offset in offsets
    )
