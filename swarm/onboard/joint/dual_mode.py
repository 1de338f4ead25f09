"""The dual-mode planner: work while the view is biconnected, repair while it is not."""

from typing import Any, NamedTuple

import numpy as np

import fbr
from protocols.plans import JointPlan, Points, View, pack_points
from swarm.motion import distances, together, toward
from swarm.onboard.joint.choices import PLANNERS
from swarm.onboard.settings import FlightRules
from swarm.onboard.tasks import TASKS, Task, TaskSettings
from swarm.plugins import own_copy, resolve

MOTIONS = {"synchronised": together, "full-speed": toward}


class RepairPlan(NamedTuple):
    goals: View
    max_move: float
    amended: bool
    optimal: bool


class DualMode:
    def __init__(self, task: Any, settings: TaskSettings, rules: FlightRules) -> None:
        self._task_class: type[Task] = resolve(task, TASKS)
        self._task_settings = settings
        self._planner = own_copy(resolve(rules.planner, PLANNERS))
        self._advance = MOTIONS[rules.motion]
        self.new_repair: RepairPlan | None = None
        """The repair planned since this was last collected."""
        self.forget()

    def forget(self) -> None:
        self._task = self._task_class(self._task_settings.own_copy())
        self._radius, self._speed = self._task.settings.radius, self._task.settings.speed
        self._failed_at: Points | None = None
        self._known_safe = b""
        self._goals: Points | None = None
        self._on_course: tuple[View, ...] = ()
        self._lagged: set[int] = set()

    def observe(self, heard: View, step: int) -> None:
        self._task._row_ids = heard.ids
        self._task.observe(heard.positions, step)

    def lose(self, position: Points) -> None:
        self._failed_at = position

    def plan(self, view: View) -> JointPlan:
        if len(view.ids) == 1:
            # A robot that hears nobody is likelier deaf than alone, and must not wander off.
            return JointPlan(view.ids, b"", repairing=False)
        if view.packed == self._known_safe or self._is_safe(view.positions):
            self._on_course = ()
            return JointPlan(view.ids, self._work(view), repairing=False)
        return JointPlan(view.ids, self._repair(view), repairing=True)

    def _is_safe(self, positions: Points) -> bool:
        return fbr.is_connected(positions, self._radius, k=2)

    def _work(self, view: View) -> bytes:
        positions = view.positions
        self._known_safe = view.packed
        self._task._row_ids = view.ids
        proposal = self._task.propose(positions)
        if proposal is None:
            return b""
        targets = self._flyable(positions, proposal)
        if not self._is_safe(targets):
            fallback = self._task.fall_back(positions, targets, self._is_safe)
            targets = self._flyable(positions, fallback)
            if not self._is_safe(targets):
                targets = positions
        self._known_safe = pack_points(targets)
        return self._known_safe

    def _flyable(self, positions: Points, wanted: Points) -> Points:
        goals = np.asarray(wanted, float)
        if goals.shape != positions.shape:
            raise ValueError(f"a task must return positions of shape {positions.shape}")
        return toward(positions, goals, self._speed)

    def _repair(self, view: View) -> bytes:
        positions = view.positions
        if not fbr.is_connected(positions, self._radius):
            # Everyone in view was heard, so only stale positions can look like a split team.
            return b""
        if self._goals is None or view not in self._on_course:
            self._goals = self._plan_repair(view)
        targets = pack_points(self._advance(positions, self._goals, self._speed))
        # The repair goes on if the team then holds or flies this step; anything else is a replan.
        self._on_course = (view, View(view.ids, targets))
        return targets

    def _plan_repair(self, view: View) -> Points:
        positions = view.positions
        failed_at = positions.mean(axis=0) if self._failed_at is None else self._failed_at
        plan = fbr.plan(
            positions, self._radius, self._planner, failed_at=failed_at, keep_connected=True
        )
        targets, max_move = plan.targets, plan.max_move
        lagged_before, self._lagged = self._lagged, self._laggards(view)
        if stuck := lagged_before & self._lagged:
            # The same formation, shifted so that a robot which keeps failing to move need not.
            anchor = min(stuck)
            targets = targets - (targets[anchor] - positions[anchor])
            targets[anchor] = positions[anchor]
            max_move = float(distances(positions, targets).max())
        goals = View(view.ids, pack_points(targets))
        self.new_repair = RepairPlan(goals, max_move, plan.amended, plan.optimal and not stuck)
        return goals.positions

    def _laggards(self, view: View) -> set[int]:
        """The rows of the robots that stayed put when this repair's last step had them move."""
        if not self._on_course or self._on_course[0].ids != view.ids:
            return set()
        before, planned = (course.positions for course in self._on_course)
        lagging = (view.positions == before).all(axis=1) & (planned != before).any(axis=1)
        return set(np.flatnonzero(lagging).tolist())
