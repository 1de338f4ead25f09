"""The dual mode for vehicles.

It plans for their points of rest as if those were the robots: a point of rest can stop at once.
Here it is only held back, whenever the vehicles could not follow safely.
"""

from dataclasses import replace

from fbr.flights import Flights
from protocols.lockstep.plans import JointPlan
from protocols.runtime.points import Points, View, pack_points
from swarm.programs.joint.onboard.dual_mode import DualMode
from swarm.programs.joint.onboard.vehicles.clearances import is_safe_throughout
from swarm.programs.joint.onboard.vehicles.formation import EACH_ITS_OWN, TURN, Formation

_SHARES_OF_A_MOVE = (0.5, 0.2)


class WithInertia(DualMode):
    _heard = View((), b"")
    _motions = b""
    _formation: Formation
    _repair_went_on = False

    def read_motions(self, heard: View, motions: bytes) -> None:
        self._heard, self._motions = heard, motions

    def fly(self, confirmed: bool) -> None:
        if self._repair_went_on:
            super().fly(confirmed)

    def plan(self, view: View) -> JointPlan:
        assert self._rules.fleet
        self._repair_went_on = False
        if view != self._heard:
            return JointPlan(view.ids, b"", repairing=False)
        self._formation = Formation(self._rules.fleet, view.ids, view.positions, self._motions)
        if not self._may_go_on(view):
            is_repair = self._repairing.course is not None or not self._is_intact(view)
            return self._coasting(JointPlan(view.ids, b"", is_repair))
        wanted = super().plan(view)
        if not wanted.packed:
            return self._coasting(wanted)
        plan = self._working(wanted) if self._repairing.course is None else self._mending(wanted)
        return plan or self._coasting(wanted)

    def _may_go_on(self, view: View) -> bool:
        """A repair begins and ends at rest, so that all fly the very paths that were planned."""
        formation, repairing = self._formation, self._repairing
        if formation.is_settled or not (formation.is_orderly and formation.is_moving):
            return formation.is_settled and formation.is_orderly
        if repairing.course is None:
            return self.searching or len(view.ids) == 1 or self._is_intact(view)
        is_needed = not self._is_intact(view) or repairing.wants_margin(view)
        return is_needed and not self.searching and repairing.is_on_course(view)

    def _mending(self, wanted: JointPlan) -> JointPlan | None:
        formation, goals = self._formation, wanted.targets
        if not self._arrive_together:
            braking: int | None = EACH_ITS_OWN if formation.faces(goals) else None
            braking = braking or (None if formation.is_moving else TURN)
        else:
            braking = formation.braking_to(goals) if formation.goes_straight_on(goals) else None
        self._repair_went_on = braking is not None
        return None if braking is None else replace(wanted, braking=braking)

    def _working(self, wanted: JointPlan) -> JointPlan | None:
        """A turn that is too sharp for the whole of a move may be made with a part of it."""
        formation, goals = self._formation, wanted.targets
        rests = formation.rests
        if (goals == rests).all():
            return None
        # A search is safe on a straight flight from rest, and only a task's move was checked.
        is_checked = not wanted.repairing or formation.is_settled
        if not (is_checked or is_safe_throughout(self._envelope, formation, goals, 1)):
            return None
        for part in (goals, *(rests + (goals - rests) * share for share in _SHARES_OF_A_MOVE)):
            if (braking := formation.braking_to(part)) is not None:
                return replace(wanted, packed=pack_points(part), braking=braking)
        return None

    def _coasting(self, plan: JointPlan) -> JointPlan:
        """To the old points of rest, as fast as may be. With no plan they still get there."""
        formation, braking = self._formation, None
        if formation.is_orderly and not formation.is_settled:
            if not self._arrive_together and self._repairing.course is not None:
                braking = EACH_ITS_OWN if formation.faces(formation.rests) else None
            elif not formation.would_turn_back():
                braking = formation.braking_to(formation.rests)
        if braking is None:
            return replace(plan, packed=b"")
        return replace(plan, packed=pack_points(formation.rests), braking=braking)

    @property
    def _arrive_together(self) -> bool:
        return self._rules.motion != "full-speed"

    def _is_safe(self, positions: Points, home: Points | None, targets: Points) -> bool:
        return super()._is_safe(positions, home, targets) and is_safe_throughout(
            self._envelope, self._formation, targets, self._envelope.k
        )

    def _flyable(self, view: View, home: Points | None, wanted: Points) -> Points:
        """Each move is straight, so one that would round a corner ends there."""
        targets = super()._flyable(view, home, wanted)
        if site := self._envelope.site:
            paths, targets = Flights.shortest(site, view.positions, targets), targets.copy()
            for row in paths.turns:
                targets[row] = paths.path(row)[1]
        return targets
