"""How far from true time the clocks of a `joint` team may get, and how much of that it bears."""

from __future__ import annotations

from collections import defaultdict
from typing import TYPE_CHECKING

from swarm.errors import ScenarioError
from swarm.scenario.faults import Fault
from swarm.scenario.scenario import Scenario

if TYPE_CHECKING:
    from swarm.world.records import Step

MOST_SKEW = 0.4
"""In steps. At a half, two robots could no longer count on beginning in the same step."""


def borne_skew(scenario: Scenario) -> float:
    """The most that a clock is wrong, either way, in steps. Raises ScenarioError if too much."""
    clocks, seconds = scenario.clocks, scenario.step_seconds
    # A slow clock is later still at the moment that it waits for.
    drifted = clocks.drift / (1 - clocks.drift) * scenario.max_steps * seconds
    causes = {
        "clocks.offset": clocks.offset,
        f"clocks.drift over {scenario.max_steps:,} steps": drifted,
        "clock_jump, which counts if a robot may start after it": _jumped(scenario),
    }
    if (total := sum(causes.values())) > MOST_SKEW * seconds * (1 + 1e-9):
        parts = ", ".join(f"{part:.3g} s from {cause}" for cause, part in causes.items() if part)
        raise ScenarioError(
            f"joint needs every clock within {MOST_SKEW:g} steps ({MOST_SKEW * seconds:.3g} s) of "
            f"true time, and here one may be {total:.3g} s off: {parts}"
        )
    return total / seconds


class UnforeseenJumps:
    """An observer. What an environment will do to a clock cannot be refused beforehand."""

    def __init__(self, scenario: Scenario) -> None:
        self._borne = _jumped(scenario)
        self._jumps: defaultdict[str, float] = defaultdict(float)
        self.notes: list[str] = []

    def __call__(self, step: Step) -> None:
        for event in step.events:
            if event.kind == "clock_jump":
                self._jumps[event.robots[0]] += float(event.detail.removesuffix(" s"))
            elif event.kind in ("restart", "joined") and not self.notes:
                jump = self._jumps[event.robots[0]]
                if abs(jump) > self._borne * (1 + 1e-5):
                    self.notes.append(
                        f"robot {event.robots[0]} started at step {step.number} with a clock that "
                        f"had jumped by {jump:g} s, so it is out of step and joint's guarantees "
                        "do not hold from there on"
                    )


def _jumped(scenario: Scenario) -> float:
    """A running robot keeps its beat through any jump. It takes a new one only as it starts."""
    faults = scenario.faults
    may_start = scenario.world.environment or scenario.team.trajectories
    may_start = may_start or any(map(_restarts, faults))
    total = 0.0
    for fault in faults:
        if (jump := fault.clock_jump) and (may_start or not (fault.step or fault.into_repair)):
            times = fault.times or (1 if fault.probability is None else scenario.max_steps)
            total += abs(jump.seconds) * (times if may_start else 1)
    return total


def _restarts(fault: Fault) -> bool:
    return fault.verb == "restart" or (fault.verb in ("crash", "blast") and bool(fault.duration))
