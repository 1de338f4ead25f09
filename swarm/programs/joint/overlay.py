"""What a replay shows of `joint`: each robot's mode and beliefs, and a repair's targets."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from protocols import View
from protocols.lockstep.cycle import Decision
from protocols.runtime.points import pack_points
from swarm.definition import Overlay

if TYPE_CHECKING:
    from swarm.world.records import Step

ENTRIES_PER_ROBOT = 64
_LEAST_ROOM = 2 * 64**2


def overlay_of(step: Step, is_noisy: bool, has_vehicles: bool, ends_cycle: bool) -> Overlay:
    beliefs = Beliefs(step, has_vehicles)
    marks = {r: _marks(each.decision, beliefs) for r, each in step.reports.items() if each.decision}
    for own in marks.values() if ends_cycle else ():
        if own["mode"] == "waiting":
            own["held_by"] = "it is still planning, or has not been sent a plan"
    return Overlay(_repair_targets(step, is_noisy), marks, beliefs.views)


def _marks(decision: Decision, beliefs: Beliefs) -> dict[str, Any]:
    plan = decision.plan
    marks: dict[str, Any] = {
        "mode": "waiting" if plan is None else "repair" if plan.repairing else "working"
    }
    if plan is not None and plan.packed and not decision.flies:
        marks["held"] = True
    elif plan is not None and plan.repairing and not plan.packed:
        marks["held_by"] = "the team needs a repair, and it has none to fly"
    if decision.term:
        marks["term"] = decision.term
    if (view := beliefs.number_of(decision.view)) is not None:
        marks["view"] = view
    return marks


def _repair_targets(step: Step, is_noisy: bool) -> dict[int, list[float]]:
    planners = [report for report in step.reports.values() if report.new_repair]
    if not planners:
        return {}
    best = max(planners, key=lambda report: report.new_repair.goals.ids == step.truth.ids)
    goals = places_of(best.new_repair.goals)
    if is_noisy:
        # A motor flies the planned offset from where the robot truly is.
        believed, truth = places_of(best.decision.view), places_of(step.truth)
        for robot in goals.keys() & believed.keys() & truth.keys():
            goals[robot] = (np.subtract(goals[robot], believed[robot]) + truth[robot]).tolist()
    return goals


def places_of(view: View) -> dict[int, list[float]]:
    return dict(zip(view.ids, view.positions.tolist(), strict=True)) if view.ids else {}


class Beliefs:
    """Each wrong view is written once, as its difference from what the living sensed.

    The space that they take is linear in the team.
    """

    def __init__(self, step: Step, has_vehicles: bool = False) -> None:
        """Vehicles tell each other where they will rest, so only their ids can be judged."""
        self._has_vehicles = has_vehicles
        self.views: list[dict[str, Any]] = []
        self._right = View(step.truth.ids, pack_points(step.sensed))
        self._sensed: dict[int, list[float]] = {}
        self._numbers: dict[View, int] = {}
        self._room = max(ENTRIES_PER_ROBOT * len(step.names), _LEAST_ROOM)

    def number_of(self, view: View) -> int | None:
        """Its place in `views`, or None if it is right."""
        if view == self._right or (self._has_vehicles and view.ids == self._right.ids):
            return None
        if view not in self._numbers:
            self._numbers[view] = len(self.views)
            self.views.append(self._difference(view) if self._room > 0 else {"size": len(view.ids)})
        return self._numbers[view]

    def _difference(self, view: View) -> dict[str, Any]:
        sensed = self._sensed = self._sensed or places_of(self._right)
        believed = places_of(view)
        known = [robot for robot in believed if robot in sensed]
        difference: dict[str, Any] = {}
        if 2 * len(known) < len(sensed):
            difference["knows_only"] = known
        elif len(known) < len(sensed):
            difference["unaware_of"] = [robot for robot in sensed if robot not in believed]
        wrong = [item for item in believed.items() if sensed.get(item[0]) != item[1]]
        if wrong := [item for item in wrong if not (self._has_vehicles and item[0] in sensed)]:
            difference["misplaces"] = wrong
        self._room -= sum(map(len, difference.values()))
        return difference
