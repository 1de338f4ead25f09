"""The counts that mean something only for `joint`, from its robots' decisions."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING

from swarm.programs.joint.onboard.settings import JointSettings

if TYPE_CHECKING:
    from swarm.world.records import Step

FIELDS = (
    "plans_computed",
    "repair_plans_computed",
    "disagreements",
    "false_suspicions",
    "held_steps",
    "elections",
    "overridden_steps",
)
_MANY = 0.25
_FEW_CYCLES = 12


class JointCounts:
    def __init__(self, settings: JointSettings) -> None:
        self._cycle_steps = settings.timing.cycle_steps
        self._silence = self._cycle_steps * (settings.timeout + 1) - 1
        self._newest_term = 0
        self._restarted_at: dict[str, int] = {}
        self._cycles = 0
        self._overridden = False
        self.fields = Counter(dict.fromkeys(FIELDS, 0))

    @property
    def notes(self) -> list[str]:
        notes, cycles = [], f"of {self._cycles:,} cycles"
        if 2 * (held := self.fields["held_steps"]) > self._cycles:
            notes.append(f"the team held in {held:,} {cycles}, with no plan agreed in time")
        if (overridden := self.fields["overridden_steps"]) > _MANY * max(self._cycles, _FEW_CYCLES):
            notes.append(
                f"keeping the team safe overrode the task in {overridden:,} {cycles}; "
                "task.maintenance says what it flies instead"
            )
        return notes

    def __call__(self, step: Step) -> None:
        for event in step.events:
            if event.kind == "restart":
                self._restarted_at[event.robots[0]] = step.number
        counts, plans, terms, holds, computed = self.fields, [], set(), False, 0
        for report in step.reports.values():
            if (decision := report.decision) is None:
                continue
            self._overridden |= decision.overrode
            computed += decision.plans_computed
            if report.new_repair:
                counts["repair_plans_computed"] += 1
            for suspect in decision.suspected:
                counts["false_suspicions"] += self._was_up(suspect, step)
            if decision.plan is not None:
                plans.append(decision.plan)
            if decision.leading and (decision.term or 0) > self._newest_term:
                terms.add(decision.term or 0)
            holds |= decision.plan is None or (bool(decision.plan.packed) and not decision.flies)
        counts["plans_computed"] += computed
        counts["disagreements"] += bool(plans) and plans.count(plans[0]) < len(plans)
        if (step.number + 1) % self._cycle_steps == 0:
            self._cycles += 1
            counts["held_steps"] += holds
            counts["overridden_steps"] += self._overridden
            self._overridden = False
        counts["elections"] += len(terms)
        self._newest_term = max(terms, default=self._newest_term)

    def _was_up(self, robot: int, step: Step) -> bool:
        """Silence from a robot that was down for part of it is no false alarm."""
        restarted_at = self._restarted_at.get(step.names[robot], 0)
        return robot in step.reports and restarted_at <= max(0, step.number - self._silence)
