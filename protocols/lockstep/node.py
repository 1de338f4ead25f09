"""What a robot is configured with before it is switched on."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import ceil
from random import Random
from typing import Any

from protocols.runtime.frames import MAX_FRAME_BYTES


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
    thinking: int = 0
    """The time allowed for planning, after the beacons."""
    plan_cycles: int = 1
    """The cycles that the team's slowest computer needs for one plan."""
    spread: int = 0
    """On a shared channel: the longest wait before a send, while all robots flood at once."""
    plan_saving: int = 0
    """How much sooner a leader's plan reaches everyone than a message from each robot does."""
    lag: int = 0
    """How much later than another one robot may begin a cycle, if clocks differ."""

    @property
    def retry_gap(self) -> int:
        return 2 * self.hop

    def cycles_to_plan(self, rounds: int) -> int:
        """What does not fit the time allowed is finished in a later cycle."""
        return 1 + max(0, -((self.thinking - rounds) // (self.step * self.cycle_steps)))

    @classmethod
    def fit(
        cls,
        *,
        phases: int,
        hop: int,
        flood: int,
        retries: int,
        cap: int | None,
        stretch: bool,
        thinking: int = 0,
        skew: float = 0.0,
    ) -> "Timing":
        """Fit a cycle under a cap on rounds per step, by more steps or else by shorter phases.

        Clocks are wrong by up to `skew` steps, so a cycle may begin twice that late.
        """
        lag = min(flood, lateness(skew, cap)) if cap else flood * bool(skew)
        phase = lag + flood + (retries * 2 * hop + flood if retries else 0)
        needed = phases * phase + thinking
        step = ceil((needed + 2) / (1 - 2 * skew)) if skew else needed
        if cap is None or cap >= step:
            return cls(hop, flood, retries, phase, step, 1, thinking, lag=lag)
        late = lateness(skew, cap)
        if stretch:
            steps = -(-(late + needed) // cap)
            return cls(hop, flood, retries, phase, cap, steps, thinking, lag=lag)
        phase = min(phase, max(1, (cap - late) // phases))
        thinking = max(0, min(thinking, cap - late - phases * phase))
        return cls(hop, flood, retries, phase, cap, 1, thinking, lag=lag)


def lateness(skew: float, step: int) -> int:
    """The rounds into a step by which every robot has begun it."""
    return ceil(2 * skew * step) + 1 if skew else 0


@dataclass(frozen=True)
class Node:
    """What a dissemination or a planning of the lockstep cycle knows of its robot, as `self.node`.

    >>> import protocols, swarm
    >>> class Curious(protocols.Flood):
    ...     def start(self):
    ...         if self.node.id == 0:
    ...             print(self.node.capacity, self.node.options)
    >>> scenario = {"protocol": {"dissemination": Curious, "options": {"x": 1}}, "team.size": 8}
    >>> _ = swarm.run({**scenario, "max_steps": 1}, backend="local")
    8 {'x': 1}
    """

    id: int
    """This robot's index."""
    capacity: int
    """Ids run from 0 to one less than this. It says nothing about who is alive."""
    dimension: int
    timing: Timing
    random: Random
    """Its own random stream."""
    timeout: int = 1
    """Cycles of silence after which a robot is suspected."""
    confirm: bool = True
    """Move only on a unanimous vote."""
    gossip_probability: float = 0.7
    options: Mapping[str, Any] = field(default_factory=dict)
    """Its own copy of `protocol.options`."""
    plan_cycles: int = 1
    """The cycles that this robot needs for one plan."""
    frame_bytes: int = MAX_FRAME_BYTES
    """The longest frame that the radio carries whole."""
    keeps_apart: bool = False
    """Whether the team has a separation, so that a plan must allow for every robot near it."""


def check_node(user: object, node: Node, instead: str) -> Node:
    """These classes look like layers, but only the lockstep cycle ever calls them."""
    if not hasattr(node, "timing"):
        raise TypeError(
            f"{type(user).__name__} runs only in the lockstep cycle, and takes a Node, not a "
            f"{type(node).__name__}: in a program, write "
            f"`name = protocols.use(protocols.{instead})` in the class body"
        )
    return node
