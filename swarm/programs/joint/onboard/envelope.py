"""What a team may fly: its speeds, its connectivity with a margin, and its separation."""

from dataclasses import dataclass

import numpy as np

import fbr
from fbr.geometry import Ints, lengths, reach
from fbr.graph import graph_of
from fbr.problem import Layout
from fbr.separators import is_k_connected
from protocols.runtime.points import Points
from swarm.motion import NOISE_BOUND, is_connected
from swarm.programs.joint.onboard.settings import FlightRules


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

    @classmethod
    def of(
        cls, radius: float, speed: float, speeds: tuple[float, ...], rules: FlightRules
    ) -> "Envelope":
        own = speeds if speeds.count(speed) < len(speeds) else ()
        return cls(
            radius, speed, own, rules.k, rules.margin, rules.separation, rules.position_noise
        )

    @property
    def tight(self) -> float:
        """The part of the radius that plans use."""
        return self.radius * (1 - self.margin)

    @property
    def doubt(self) -> float:
        """How wrong a distance between two sensed positions can be."""
        return self.noise * NOISE_BOUND

    def speed_of(self, ids: tuple[int, ...]) -> float | Points:
        """One number if the whole team is alike, which is the quicker case."""
        return self.speeds_of(ids) if self.speeds else self.speed

    def speeds_of(self, ids: tuple[int, ...]) -> Points:
        if self.speeds:
            return np.array([self.speeds[robot] for robot in ids])
        return np.full(len(ids), self.speed)

    def is_intact(self, positions: Points) -> bool:
        return is_connected(positions, self.radius, self.k)

    def has_margin(self, positions: Points) -> bool:
        return is_connected(positions, self.tight, self.k)

    def is_safe(self, start: Points, end: Points) -> bool:
        """Whether an intact team may fly this step."""
        intact = self.has_margin(end) or (self.margin > 0 and self._loses_no_margin(start, end))
        return intact and not (self.separation and len(self.crowded(start, end)))

    def crowded(self, start: Points, end: Points) -> Ints:
        """The pairs that would come nearer than the separation, and than they are."""
        layout = Layout(start, self.radius, separation=self.separation)
        return layout.crowded(np.asarray(end, float))

    def _loses_no_margin(self, start: Points, end: Points) -> bool:
        """A link that is in the margin already counts unless it grows, or the team would freeze."""
        links = fbr.links(end, self.radius)
        longest = reach(1) * np.maximum(lengths(start, links), self.tight)
        kept = links[lengths(np.asarray(end, float), links) <= longest]
        return is_k_connected(graph_of(len(start), kept), self.k)
