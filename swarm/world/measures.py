"""The coordinator's running measurements."""

from collections.abc import Sequence

from protocols.plans import View
from swarm.motion import distances
from swarm.world.records import Event, Repair, Step


class RepairLog:
    """Repairs as they truly happen, whatever the robots believe."""

    def __init__(self) -> None:
        self.repairs: list[Repair] = []
        self._start: View | None = None

    @property
    def age(self) -> int | None:
        """The steps spent so far on the repair under way."""
        return self.repairs[-1].steps if self._start else None

    def record(self, step: Step, biconnected_after: bool) -> None:
        if self._start and (self._start.ids != step.truth.ids or not step.repairing):
            self._start = None
            step.events.append(Event(step.number, "repair-interrupted"))
        if not step.repairing:
            return
        if not self._start:
            self._start = step.truth
            self.repairs.append(Repair(step.number, _cause_of_repair(step)))
        repair = self.repairs[-1]
        repair.steps += 1
        repair.flown = float(distances(self._start.positions, step.moved_to).max())
        for report in step.reports.values():
            plan = report.new_repair
            if repair.max_move is None and plan and plan.goals.ids == step.truth.ids:
                _, repair.max_move, repair.amended, repair.optimal = plan
        if repair.steps == 1:
            detail = "" if repair.max_move is None else f"largest move {repair.max_move:.6g} m"
            step.events.append(Event(step.number, "repair-started", detail=detail))
        if biconnected_after:
            self._start = None
            repair.completed = True
            detail = f"{repair.steps} step{'s' * (repair.steps > 1)}"
            step.events.append(Event(step.number, "repair-done", detail=detail))


def _cause_of_repair(step: Step) -> str:
    kinds = {event.kind for event in step.events}
    if "crash" in kinds:
        return "failure"
    return "restart" if "restart" in kinds else "move" if step.number else "start"


class Totals:
    def __init__(self, cycle_steps: int, timeout: int) -> None:
        self._cycle_steps = cycle_steps
        self._silence = cycle_steps * (timeout + 1) - 1
        self._newest_term = 0
        self._latency_sum = 0.0
        self._latency_steps = 0
        self.rejected_frames = 0
        self.plans_computed = 0
        self.repair_plans_computed = 0
        self.disagreements = 0
        self.false_suspicions = 0
        self.held_steps = 0
        self.elections = 0

    @property
    def mean_latency(self) -> float | None:
        return self._latency_sum / self._latency_steps if self._latency_steps else None

    def record(self, step: Step, booted_at: Sequence[int]) -> None:
        if step.latency is not None:
            self._latency_sum += step.latency
            self._latency_steps += 1
        plans, terms, holds = [], set(), False
        for report in step.reports.values():
            decision = report.decision
            self.rejected_frames += decision.rejected
            self.plans_computed += decision.plans_computed
            self.repair_plans_computed += report.new_repair is not None
            for suspect in decision.suspected:
                # Silence from a robot that was down for part of it is no false alarm.
                was_down = booted_at[suspect] > max(0, step.number - self._silence)
                self.false_suspicions += suspect in step.reports and not was_down
            if decision.plan is not None:
                plans.append(decision.plan)
            if decision.leading and (decision.term or 0) > self._newest_term:
                terms.add(decision.term or 0)
            holds |= decision.plan is None or (bool(decision.plan.packed) and not decision.flies)
        self.disagreements += any(plan != plans[0] for plan in plans)
        self.held_steps += holds and (step.number + 1) % self._cycle_steps == 0
        self.elections += len(terms)
        self._newest_term = max(terms, default=self._newest_term)
