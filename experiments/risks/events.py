"""The event whose chance is wanted: a split, or the failure of the user's `success` function."""

from dataclasses import dataclass
from typing import Any

from experiments.campaigns.success import verdict_on
from swarm import Result, Scenario, Step
from swarm.plugins import resolve


@dataclass(frozen=True)
class Event:
    success: Any = None

    def __str__(self) -> str:
        if self.success is None:
            return "a split"
        name = getattr(self.success, "name", None) or getattr(self.success, "__name__", "success")
        return f"failing {name if name.isidentifier() else 'the test of success'}"

    def is_settled_by(self, step: Step) -> bool:
        return self.success is None and (step.split or not step.connected)

    def happened(self, result: Result) -> bool:
        if self.success is None:
            return bool(result.splits) or result.outcome == "disconnected"
        return not verdict_on(resolve(self.success, {}), result)

    def adds_up_splits(self, scenario: Scenario) -> bool:
        """Whether a crash that splits the team is the last that matters."""
        return self.success is None or scenario.repair.on_split == "end"

    def plays_added_crash(self, scenario: Scenario) -> bool:
        """Whether such a crash must be played to see if the event follows."""
        # Another fault in the same step may join the pieces, or leave only one.
        is_sure = self.success is None and not (scenario.faults or scenario.world.environment)
        return self.adds_up_splits(scenario) and not is_sure
