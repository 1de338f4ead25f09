"""The stretches in which the team was connected, and in need of repair."""

from protocols.plans import View
from swarm.motion import distances
from swarm.world.records import Event, Repair, Step


class RepairLog:
    """Repairs as they truly happen, whatever the robots believe."""

    def __init__(self) -> None:
        self.repairs: list[Repair] = []
        self._start: View | None = None
        self._was_split = False

    @property
    def age(self) -> int | None:
        """The steps spent so far on the repair under way."""
        return self.repairs[-1].steps if self._start else None

    def record(self, step: Step, intact_after: bool) -> None:
        after_split, self._was_split = self._was_split, step.split
        repairing = step.repairing and not step.split
        if self._start and (self._start.ids != step.truth.ids or not repairing):
            self._start = None
            step.events.append(Event(step.number, "repair-interrupted"))
        if not repairing:
            return
        if not self._start:
            self._start = step.truth
            self.repairs.append(Repair(step.number, _cause_of_repair(step, after_split)))
        repair = self.repairs[-1]
        repair.steps += 1
        repair.flown = float(distances(self._start.positions, step.moved_to).max())
        for report in step.reports.values():
            plan = report.new_repair
            if repair.max_move is None and plan and plan.goals.ids == step.truth.ids:
                repair.max_move, repair.amended = plan.max_move, plan.amended
                repair.optimal = plan.optimal
        if repair.steps == 1:
            detail = "" if repair.max_move is None else f"largest move {repair.max_move:.6g} m"
            step.events.append(Event(step.number, "repair-started", detail=detail))
        if intact_after:
            self._start = None
            repair.completed = True
            detail = f"{repair.steps} step{'s' * (repair.steps > 1)}"
            step.events.append(Event(step.number, "repair-done", detail=detail))


def _cause_of_repair(step: Step, after_split: bool) -> str:
    if after_split:
        return "rejoin"
    kinds = {event.kind for event in step.events}
    if "crash" in kinds:
        return "failure"
    return "restart" if "restart" in kinds else "move" if step.number else "start"
