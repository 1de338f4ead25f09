"""The stretches in which the team was connected, and in need of repair."""

from collections.abc import Sequence

from protocols.runtime.points import View
from swarm.definition import Definition
from swarm.measured_network import MeasuredNetwork
from swarm.motion import distances
from swarm.world.records import Event, Repair, Step


class RepairLog:
    """Repairs as they truly happen, whatever the robots believe."""

    def __init__(self, definitions: Sequence[Definition]) -> None:
        self._definitions = definitions
        self.repairs: list[Repair] = []
        self._start: View | None = None
        self._was_split = False
        self._obstacles: list[tuple[int, str]] = []
        self._obstacle_noted = False

    @property
    def age(self) -> int | None:
        """The steps spent so far on the repair under way."""
        return self.repairs[-1].steps if self._start else None

    @property
    def notes(self) -> list[str]:
        """Why the team held where it needed a repair, if it did."""
        if not self._obstacles:
            return []
        (step, obstacle), *later = self._obstacles
        more = f" (and likewise in {len(later):,} later repairs)" if later else ""
        return [f"the team held from step {step} instead of repairing: {obstacle}{more}"]

    def record(self, step: Step, intact_after: bool) -> None:
        after_split, self._was_split = self._was_split, step.split
        repairing = step.repairing and not step.split
        if self._start and (self._start.ids != step.truth.ids or not repairing):
            self._start = None
            step.events.append(Event(step.number, "repair-interrupted"))
        if not repairing:
            return
        if not self._start:
            self._start, self._obstacle_noted = step.truth, False
            self.repairs.append(Repair(step.number, _cause_of_repair(step, after_split)))
        repair = self.repairs[-1]
        repair.steps += 1
        repair.flown = float(distances(self._start.positions, step.moved_to).max())
        obstacle = None
        for plan in filter(None, (definition.planned(step) for definition in self._definitions)):
            obstacle = obstacle or plan.obstacle
            if plan.is_partial:
                repair.max_move = max(repair.max_move or 0.0, plan.max_move or 0.0)
            elif repair.max_move is None:
                repair.max_move, repair.amended = plan.max_move, plan.amended
                repair.optimal = plan.optimal
        if repair.steps == 1:
            detail = "" if repair.max_move is None else f"largest move {repair.max_move:.6g} m"
            step.events.append(Event(step.number, "repair-started", detail=detail))
        if obstacle and not self._obstacle_noted:
            self._obstacle_noted = True
            self._obstacles.append((step.number, obstacle))
            step.events.append(Event(step.number, "repair-blocked", detail=obstacle))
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
    if "restart" in kinds:
        return "restart"
    if kinds & {"joined", "left"}:
        return "recording"
    if not step.number:
        return "start"
    return "links" if isinstance(step.network, MeasuredNetwork) else "move"
