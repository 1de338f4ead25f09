"""What a robot is configured with before it is switched on."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from random import Random
from typing import Any


@dataclass(frozen=True)
class Timing:
    """The shared clock, in radio rounds.

    A cycle is one phase of beacons followed by the phases of planning. It ends in one move.
    """

    hop: int
    """The longest that one hop can take."""
    flood: int
    """The time allowed for a message to reach everyone."""
    retries: int
    phase: int
    step: int
    cycle_steps: int

    @property
    def retry_gap(self) -> int:
        return 2 * self.hop

    @classmethod
    def fit(
        cls, *, phases: int, hop: int, flood: int, retries: int, cap: int | None, stretch: bool
    ) -> "Timing":
        """Fit a cycle under a cap on rounds per step, by more steps or else by shorter phases."""
        phase = flood + (retries * 2 * hop + flood if retries else 0)
        needed = phases * phase
        if cap is None or cap >= needed:
            return cls(hop, flood, retries, phase, needed, 1)
        if stretch:
            return cls(hop, flood, retries, phase, cap, -(-needed // cap))
        return cls(hop, flood, retries, max(1, cap // phases), cap, 1)


@dataclass(frozen=True)
class Node:
    id: int
    capacity: int
    """Ids run from 0 to one less than this. It says nothing about who is alive."""
    dimension: int
    timing: Timing
    random: Random
    timeout: int = 1
    """Cycles of silence after which a robot is suspected."""
    confirm: bool = True
    """Move only on a unanimous vote."""
    gossip_probability: float = 0.7
    options: Mapping[str, Any] = field(default_factory=dict)
