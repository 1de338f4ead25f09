"""A repair among walls that needs no search: a neighbour of a cut vertex flies along their link.

Once there, it would see all that the cut vertex sees. Shortening a link is far easier to plan than
making one round some corner. The flight ends as soon as two blocks have become one.
"""

from dataclasses import replace

import numpy as np

from fbr.branching.demand import Demand
from fbr.branching.routes import Sketch
from fbr.branching.settling import settled
from fbr.flights import Flights
from fbr.geometry import Link, lengths
from fbr.graph import blocks_of
from fbr.work import Work

_MOST_TRIED = 16
_WORK_LIMIT = 4_000
_SHARES_LEFT = (0.002, 0.4, 0.75)
"""Of the link's length, from the boldest flight to the meekest."""
_MOMENTS = 32


def drawn_in(whole: Demand) -> Flights | None:
    """The shortest such flight that joins two blocks, or else one that brings that nearer."""
    blocks = blocks_of(whole.core_graph(whole.kept_pairs))
    cuts = np.flatnonzero(whole.in_core)[blocks.cut_vertices()]
    links = np.vstack([whole.kept_pairs, whole.kept_pairs[:, ::-1]])
    links = links[np.isin(links[:, 0], cuts) & (whole.in_core & ~whole.start.fixed)[links[:, 1]]]
    # A robot with few links has few others to drag along.
    spans, degrees = lengths(whole.start.points, links), np.bincount(whole.kept_pairs.ravel())
    order = np.argsort(spans * degrees[links[:, 1]], kind="stable")
    order = order[spans[order] > 2 * _SHARES_LEFT[0] * whole.start.radius][:_MOST_TRIED]
    joining: list[Flights] = []
    partial: list[Flights] = []
    for (cut, robot), span in zip(links[order].tolist(), spans[order].tolist(), strict=True):
        tries = (_shortened(whole, (cut, robot), share * span) for share in _SHARES_LEFT)
        if flights := next(filter(None, tries), None):
            part = _until_fewer_blocks(whole, flights, len(blocks.members))
            (joining if part else partial).append(part or flights)
    return min(joining, key=whole.duration) if joining else next(iter(partial), None)


def _shortened(whole: Demand, link: Link, span: float) -> Flights | None:
    """The link's first robot stays put, so that no later flight undoes this one."""
    speeds, points = whole.speeds.copy(), whole.start.points
    speeds[link[0]] = 0
    kept = {**whole.kept, (min(link), max(link)): span}
    demand = replace(whole, start=replace(whole.start, speeds=speeds), k=0, kept=kept)
    still, pairs = Sketch.of(Flights(points, points)), whole.kept_pairs
    found = settled(demand, None, still, pairs, pairs, Work(_WORK_LIMIT))
    return found.flights if found else None


def _until_fewer_blocks(whole: Demand, flights: Flights, blocks: int) -> Flights | None:
    everyone = np.arange(len(flights.points))
    for moment in range(1, _MOMENTS + 1):
        places = flights.at(everyone, np.full(len(everyone), moment / _MOMENTS))
        if len(blocks_of(whole.core_graph(whole.links_at(places))).members) < blocks:
            return Flights(flights.points, places)
    return None
