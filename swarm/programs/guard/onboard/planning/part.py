"""A chart as a problem for the planners. Within it, a robot is its row."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from fbr import Map
from fbr.geometry import Floats, Ints, as_pairs
from fbr.graph import blocks_of, graph_of
from fbr.problem import time_for
from swarm.programs.guard.onboard.chart import Chart
from swarm.programs.guard.onboard.messages import region_from
from swarm.programs.guard.onboard.regions import Region
from swarm.programs.guard.onboard.settings import Settings

# Shares of the range. No robot can count on another's move, so each needs play in its links.
PLAY = 2e-3
NEGLIGIBLE = 1e-4


class Plan(NamedTuple):
    targets: dict[int, list[float]]
    """By robot, for those that move."""
    largest_move: float = 0.0
    steps: float = 0.0
    wait: int = 0
    """If only anchors stand in the way, the steps until the first of them ends."""


@dataclass(frozen=True, eq=False)
class Part:
    settings: Settings
    site: Map | None
    robots: list[int]
    places: Floats
    speeds: Floats
    """The frontier stays where it is, since its other links are unknown."""
    frontier: list[int]
    links: Ints
    firm: Ints
    anchors: list[tuple[int, int, Region]]
    """The row, the steps left, and the region."""
    goals: dict[int, list[float]]
    error: float
    body: float

    @classmethod
    def of(cls, chart: Chart, settings: Settings, site: Map | None) -> Self:
        records = list(chart.records.values())
        row_of = {robot: row for row, robot in enumerate(chart.records)}
        places = np.array([record.place for record in records], float)
        speeds = np.array([record.speed for record in records], float)
        frontier = [row_of[robot] for robot in chart.frontier]
        speeds[frontier] = 0

        def pairs(links: Iterable[tuple[int, int, int | None]]) -> Ints:
            rows = ((row_of[one], row_of[other]) for one, other, _ in links)
            return as_pairs(sorted((min(ends), max(ends)) for ends in rows))

        return cls(
            settings,
            site,
            list(chart.records),
            places,
            speeds,
            frontier,
            pairs(chart.links),
            pairs(chart.facts),
            [
                (row, steps, region_from(balls, has_side, packed, places.shape[1]))
                for row, record in enumerate(records)
                for steps, balls, has_side, packed in record.anchors
            ],
            {row: list(r.goal) for row, r in enumerate(records) if r.goal and r.speed},
            max(record.error for record in records),
            max(record.body for record in records),
        )

    @property
    def span(self) -> float:
        """The safe range between setpoints."""
        return self.settings.range - 2 * self.error

    @property
    def new_span(self) -> float:
        """The longest that a link which a plan adds may be."""
        return self.span * (1 - max(PLAY, self.settings.margin + NEGLIGIBLE))

    @property
    def gap(self) -> float:
        apart = max(self.settings.separation, 2 * self.body)
        return apart and apart + 2 * self.error

    def with_movers(self) -> Self:
        """For a mission's sake: unless they take turns, robots with no wish stay where they are."""
        has_wish = np.isin(np.arange(len(self.robots)), list(self.goals))
        return replace(self, speeds=self.speeds * (has_wish | self.settings.take_turns))

    def rows(self, robots: Iterable[int]) -> list[int]:
        row_of = {robot: row for row, robot in enumerate(self.robots)}
        return [row_of[robot] for robot in robots]

    def core(self, members: list[int]) -> list[int]:
        """The rows in the blocks that lie between these robots."""
        hub, rows = len(self.robots), self.rows(members)
        links = np.vstack([self.links, as_pairs([(row, hub) for row in rows])])
        blocks = blocks_of(graph_of(hub + 1, links)).members
        return sorted({row for block in blocks if hub in block for row in block} - {hub})

    def plan(self, targets: Floats, lengths: Floats) -> Plan:
        movers = {
            self.robots[row]: targets[row].tolist() for row in np.flatnonzero(lengths).tolist()
        }
        return Plan(movers, float(lengths.max()), float(time_for(lengths, self.speeds).max()))
