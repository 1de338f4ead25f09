"""Robots can hold each other in a knot, although a team at their goals would be biconnected.

They undo it as they would repair a cut: the least moves make the links that they will have at their
goals. The links that hold them are then spare. Among walls, see `towing` instead.
"""

from collections.abc import Sequence

import numpy as np

import fbr
from fbr.geometry import Ints, Link, as_links, as_pairs, lengths, norms
from fbr.graph import Graph, blocks_of, graph_of, join, part
from fbr.problem import Layout, time_for
from swarm.programs.local.onboard.guard import allowance
from swarm.programs.local.onboard.moves import MoveSolver, Plan
from swarm.programs.local.onboard.region import Region
from swarm.programs.local.onboard.settings import Settings
from swarm.programs.local.onboard.vectors import Vector


class Knot:
    def __init__(
        self, region: Region, wishes: Sequence[Vector | None], radius: float, settings: Settings
    ) -> None:
        self._region, self._radius, self._settings = region, radius, settings
        error = max(record.error for record in region.records)
        self._unsure = allowance(error, error)
        # A robot with no wish would not come back.
        pairs = list(zip(wishes, region.records, strict=True))
        self._speeds = np.array([record.speed if wish else 0.0 for wish, record in pairs])
        goals = np.array([wish if wish and r.speed else r.place for wish, r in pairs])
        self._speeds[region.frontier] = 0
        self._desired = fbr.links(goals, radius - self._unsure, walls=settings.site)

    def useless(self, links: list[Link]) -> list[Link]:
        """Those of them that cannot last until the goals."""
        desired = set(as_links(self._desired))
        return [link for link in links if (min(link), max(link)) not in desired]

    def hopeful(self, links: list[Link]) -> list[Link]:
        """Those of them whose ends will be joined by two routes at the goals."""
        return _joined(graph_of(len(self._region), self._desired), links)

    def missing_links(self, useless: list[Link]) -> Ints | None:
        """Few new links that give these links two routes. None if the goals give none to any."""
        region = self._region
        graph = graph_of(len(region), self._desired)
        if not (hopeful := _joined(graph, useless)):
            return None
        present = set(as_links(region.links))
        missing = as_pairs([link for link in as_links(self._desired) if link not in present])
        needed = []
        for link in as_links(missing[np.argsort(-lengths(region.places, missing), kind="stable")]):
            part(graph, link)
            if _joined(graph, hopeful) != hopeful:
                join(graph, link)
                needed.append(link)
        return as_pairs(needed)

    def plan(self, added: Ints) -> Plan | None:
        region, speeds = self._region, self._speeds
        if not speeds.any():
            return None
        layout = Layout(region.places, self._radius, speeds=speeds / speeds.max())
        solver = MoveSolver(layout, region.links, [], self._unsure, self._settings)
        if (targets := solver.targets(added)) is None:
            return None
        moves = norms(targets - region.places)
        movers = {row: targets[row].tolist() for row in np.flatnonzero(moves).tolist()}
        return Plan(movers, float(moves.max()), float(time_for(moves, speeds).max()))


def _joined(graph: Graph, pairs: list[Link]) -> list[Link]:
    """Those that share a block."""
    blocks = [set(block) for block in blocks_of(graph).members if len(block) > 2]
    return [pair for pair in pairs if any(block.issuperset(pair) for block in blocks)]
