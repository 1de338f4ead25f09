"""What a team may fly: its speeds, its connectivity with a margin, and its separation."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

import fbr
from fbr.flights import Flights
from fbr.geometry import Ints, as_pairs, lengths, reach
from fbr.graph import graph_of
from fbr.problem import Layout
from fbr.separators import is_k_connected
from protocols.runtime.points import Points, unpack_points
from swarm.motion import NOISE_BOUND, is_connected
from swarm.network import LinkRule
from swarm.programs.joint.onboard.settings import FlightRules
from swarm.programs.joint.onboard.vehicles.formation import Fleet


@dataclass(frozen=True)
class Envelope:
    radius: float
    speed: float
    speeds: tuple[float, ...] = ()
    """Each robot's own; empty if all have `speed`."""
    k: int = 2
    margin: float = 0.0
    separation: float = 0.0
    noise: float = 0.0
    walls: LinkRule | None = None
    fleet: Fleet | None = None

    @classmethod
    def of(
        cls, radius: float, speed: float, speeds: tuple[float, ...], rules: FlightRules
    ) -> "Envelope":
        if fleet := rules.fleet:
            speeds = tuple((fleet.top_speeds * fleet.cycle_seconds).tolist())
            radius, speed = radius - fleet.slack, max(speeds)
        own = speeds if speeds.count(speed) < len(speeds) else ()
        return cls(
            radius,
            speed,
            own,
            rules.k,
            rules.margin,
            rules.separation,
            rules.position_noise,
            rules.walls,
            rules.fleet,
        )

    @property
    def site(self) -> fbr.Map | None:
        return self.walls.site if self.walls else None

    @property
    def tight(self) -> float:
        """The part of the radius that plans use."""
        return self.radius * (1 - self.margin)

    @property
    def doubt(self) -> float:
        """How wrong a distance between two sensed positions can be."""
        return self.noise * NOISE_BOUND

    @property
    def overreach(self) -> float:
        """How far past the radius two robots can seem to be, and yet be linked."""
        return 2 * self.fleet.slack if self.fleet else self.doubt

    def speed_of(self, ids: tuple[int, ...]) -> float | Points:
        """One number if the whole team is alike, which is the quicker case."""
        return self.speeds_of(ids) if self.speeds else self.speed

    def speeds_of(self, ids: tuple[int, ...]) -> Points:
        if self.speeds:
            return np.array([self.speeds[robot] for robot in ids])
        return np.full(len(ids), self.speed)

    def is_connected(self, positions: Points) -> bool:
        """As far as sensed positions can tell."""
        return self._has(positions, self.radius + self.overreach, 1)

    def is_firm(self, positions: Points) -> bool:
        """Connected by links that no error can break."""
        return self._has(positions, self.radius - self.doubt, 1)

    def is_intact(self, positions: Points) -> bool:
        return self._has(positions, self.radius, self.k)

    def has_margin(self, positions: Points) -> bool:
        return self._has(positions, self.tight, self.k)

    def is_safe(self, start: Points, end: Points) -> bool:
        """Whether an intact team may fly this step."""
        intact = self.has_margin(end) or (self.margin > 0 and self._loses_no_margin(start, end))
        return intact and not (self.separation and len(self.crowded(start, end)))

    def crowded(self, start: Points, end: Points) -> Ints:
        """The pairs that would come nearer than the separation, and than they are."""
        layout = Layout(start, self.radius, separation=self.separation)
        end = np.asarray(end, float)
        if self.site is None:
            return layout.crowded(end)
        flights = Flights.shortest(self.site, start, end)
        pairs = np.concatenate([as_pairs([]), *flights.passing(self.separation)])
        return pairs[flights.nearest(pairs)[0] < layout.least_apart(pairs)] if len(pairs) else pairs

    def _has(self, positions: Points, radius: float, k: int) -> bool:
        if self.walls is None:
            return is_connected(positions, radius, k)
        packed = np.asarray(positions, float).tobytes()
        return _is_connected(replace(self.walls, radius=radius), packed, len(positions), k)

    def _loses_no_margin(self, start: Points, end: Points) -> bool:
        """A link that is in the margin already counts unless it grows, or the team would freeze."""
        links = (self.walls or LinkRule(self.radius)).among(np.asarray(end, float)).pairs
        longest = reach(1) * np.maximum(lengths(start, links), self.tight)
        kept = links[lengths(np.asarray(end, float), links) <= longest]
        return is_k_connected(graph_of(len(start), kept), self.k)


# Robots in one process ask about the same layouts, in the same order.
@lru_cache(maxsize=256)
def _is_connected(rule: LinkRule, packed: bytes, count: int, k: int) -> bool:
    return rule.among(unpack_points(packed, count)).is_connected(k)
