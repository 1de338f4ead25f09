"""The dual-mode planner: work while the view is k-connected, and repair while it is not.

A piece that may have been cut off from others searches for them first. All of it is a function of
the settings and of the calls made so far: no robot's id enters, and nothing random.
"""

from functools import partial
from typing import Any

import numpy as np

from protocols.lockstep.plans import JointPlan
from protocols.runtime.points import Points, View, pack_points
from swarm.motion import in_turn, toward
from swarm.onboard.choices import PLANNERS
from swarm.onboard.tasks import TASKS, Task, TaskSettings
from swarm.plugins import own_copy, resolve
from swarm.programs.joint.onboard.among_walls import step_toward
from swarm.programs.joint.onboard.envelope import Envelope
from swarm.programs.joint.onboard.rejoining import at_home
from swarm.programs.joint.onboard.repairing import Repairing, RepairPlan
from swarm.programs.joint.onboard.search import Search
from swarm.programs.joint.onboard.settings import FlightRules


class DualMode:
    def __init__(
        self, task: Any, settings: TaskSettings, rules: FlightRules, dimension: int = 2
    ) -> None:
        self._task_class: type[Task] = resolve(task, TASKS)
        self._task_settings = settings
        self._rules = rules
        self._planner = own_copy(resolve(rules.planner, PLANNERS))
        self.new_repair: RepairPlan | None = None
        """The repair planned since this was last collected."""
        self.overrode = False
        """Whether the task was overridden since this was last collected."""
        self._search: Search | None = None
        self.forget()
        if rules.rejoin:
            # Vehicles may have to stop, and to turn, for every move.
            cycles = rules.cycles_per_move * (rules.fleet.cycles_to_settle if rules.fleet else 1)
            self._search = Search(self._envelope, len(settings.names), dimension, cycles)
        self.note_bytes = self._search.note_bytes if self._search else 0

    @property
    def note(self) -> bytes:
        return self._search.note if self._search else b""

    @property
    def packed_home(self) -> bytes:
        """What `recall` wants back after a restart."""
        return self._search.packed_home if self._search else b""

    @property
    def searching(self) -> bool:
        return self._search is not None and self._search.under_way

    def recall(self, packed_home: bytes) -> None:
        if self._search:
            self._search.recall(packed_home)

    def forget(self) -> None:
        self._task = self._task_class(self._task_settings.own_copy())
        settings, rules = self._task.settings, self._rules
        self._envelope = Envelope.of(settings.radius, settings.speed, settings.speeds, rules)
        self._repairing = Repairing(self._envelope, self._planner, rules, settings.names)
        self._known_intact = b""
        if self._search:
            self._search.forget()

    def read_notes(
        self, before: View, heard: View, notes: frozenset[bytes], last_plan: JointPlan | None
    ) -> None:
        if self._search:
            self._search.read_notes(before, heard, notes, last_plan)

    def read_motions(self, heard: View, motions: bytes) -> None:
        """Points have none."""

    def observe(self, heard: View, step: int) -> None:
        self._task._row_ids = heard.ids
        self._task.observe(heard.positions, step)

    def lose(self, position: Points) -> None:
        self._repairing.failed_at = position

    def fly(self, confirmed: bool) -> None:
        self._repairing.fly(confirmed)

    def plan(self, view: View) -> JointPlan:
        search, repairing = self._search, self._repairing
        if search and search.under_way:
            repairing.course = None
            return JointPlan(view.ids, search.step(view), repairing=True)
        if len(view.ids) == 1:
            # A robot that hears nobody is likelier deaf than alone, and must not wander off.
            back = search.step_back(view) if search else b""
            return JointPlan(view.ids, back, repairing=bool(back))
        home = search.home if search else None
        if self._is_intact(view) and not repairing.wants_margin(view):
            repairing.course = None
            return JointPlan(view.ids, self._work(view, home), repairing=False)
        targets, new_repair = repairing.step(view, home)
        self.new_repair = new_repair or self.new_repair
        return JointPlan(view.ids, targets, repairing=True)

    def _is_intact(self, view: View) -> bool:
        return view.packed == self._known_intact or self._envelope.is_intact(view.positions)

    def _work(self, view: View, home: Points | None) -> bytes:
        positions = view.positions
        self._known_intact = view.packed
        self._task._row_ids = view.ids
        proposal = self._task.propose(positions)
        if proposal is None:
            return b""
        is_safe = partial(self._is_safe, positions, home)
        targets = wanted = self._flyable(view, home, proposal)
        if not is_safe(targets):
            self.overrode = True
            targets = self._flyable(view, home, self._task.fall_back(positions, targets, is_safe))
            if not is_safe(targets):
                # Waiting at home is our demand and not the task's, and must not stop its work.
                # Nor must walls, which seldom leave a common direction open to all.
                hindered = home is not None or self._envelope.site is not None
                targets = in_turn(positions, wanted, is_safe) if hindered else positions
        self._known_intact = pack_points(targets)
        return self._known_intact

    def _is_safe(self, positions: Points, home: Points | None, targets: Points) -> bool:
        return self._envelope.is_safe(positions, targets) and (
            home is None or bool(at_home(targets, home, self._envelope.radius).any())
        )

    def _flyable(self, view: View, home: Points | None, wanted: Points) -> Points:
        """Each move cut to its robot's speed. The last robot at home stays, and the rest work."""
        positions, goals = view.positions, np.asarray(wanted, float)
        if goals.shape != positions.shape:
            raise ValueError(f"a task must return positions of shape {positions.shape}")
        if site := self._envelope.site:
            return step_toward(site, positions, goals, self._envelope.speeds_of(view.ids))
        targets = toward(positions, goals, self._envelope.speed_of(view.ids))
        if home is not None and not at_home(targets, home, self._envelope.radius).any():
            keeper = at_home(positions, home, self._envelope.radius).argmax()
            self.overrode, targets = True, targets.copy()
            targets[keeper] = positions[keeper]
        return targets
