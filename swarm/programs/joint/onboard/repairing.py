"""A repair, from its plan to its last step: when to go on, and when to plan again."""

from typing import Any, NamedTuple

import numpy as np

import fbr
from protocols.runtime.points import Points, View, pack_points
from swarm.motion import distances, duration, together, toward
from swarm.programs.joint.onboard.among_walls import Flight, repair_among_walls
from swarm.programs.joint.onboard.envelope import Envelope
from swarm.programs.joint.onboard.rejoining import at_home
from swarm.programs.joint.onboard.settings import FlightRules
from swarm.programs.joint.onboard.targets import NoRepair, Targets, repair_targets, shifted

_STRIKES = 2
"""Steps not flown in a row that make a robot stuck."""
_HOLDS_FOR_MARGIN = 3
_HOLDS_BEFORE_RETRY = 50
_WORK_FOR_STUCK = 5_000


class RepairPlan(NamedTuple):
    goals: View
    max_move: float
    amended: bool
    optimal: bool
    duration: float = 0.0
    """In moves."""
    obstacle: str | None = None
    """Why the team holds instead, if it does."""


class Course(NamedTuple):
    """With noise, `at` and `next` are reckoned from the moves flown, and not sensed."""

    goals: View
    at: View
    next: View
    blocked: bool = False
    flown: bool = False
    """Whether this robot has set off for `next`."""
    holds: int = 0
    """Cycles in a row in which it did not."""
    stalls: int = 0
    """Agreed steps in a row after which nobody had moved."""
    moves: int = 0
    """Those that have brought the team to `at`."""


class Repairing:
    def __init__(
        self, envelope: Envelope, planner: Any, rules: FlightRules, names: tuple[str, ...]
    ) -> None:
        self._envelope = envelope
        self._planner = planner
        self._full_speed = rules.motion == "full-speed"
        self._holds_for_margin = _HOLDS_FOR_MARGIN * rules.cycles_per_move
        self._names = names
        self._votes = False
        self.failed_at: Points | None = None
        self.course: Course | None = None
        self._flight: Flight | None = None
        """Among walls, the paths of the last plan."""
        # Sets of rows of the view.
        self._lagged: frozenset[int] = frozenset()
        self._stuck: frozenset[int] = frozenset()
        self._indispensable: frozenset[int] = frozenset()

    def wants_margin(self, view: View) -> bool:
        """Whether a repair that has made the team intact has yet to win its margin."""
        course = self.course
        if not (course and self._envelope.margin) or course.blocked:
            return False
        # A robot that restarted knows of no repair and casts no vote, so this must not insist.
        at = self._progress(course, view) if course.holds < self._holds_for_margin else None
        return at not in (None, course.goals) and not self._envelope.has_margin(view.positions)

    def is_on_course(self, view: View) -> bool:
        return self.course is not None and self._progress(self.course, view) is not None

    def fly(self, confirmed: bool) -> None:
        self._votes = confirmed
        if course := self.course:
            self.course = course._replace(flown=True, stalls=course.stalls + confirmed)

    def step(self, view: View, home: Points | None) -> tuple[bytes, RepairPlan | None]:
        """The next targets, empty if the team holds, and the plan if it is new."""
        envelope, course, plan = self._envelope, self.course, None
        if not envelope.is_connected(view.positions) and not (envelope.fleet and envelope.site):
            # Everyone in view was heard, so only stale positions can look like a split team.
            return b"", None
        at = course and self._progress(course, view)
        if course is None or at is None:
            plan = self._plan(view, home)
            course = Course(plan.goals, view, view, blocked=plan.obstacle is not None)
        else:
            holds = 0 if course.flown else course.holds + 1
            stalls = course.stalls if at == course.at else 0
            moves = course.moves + (at != course.at)
            course = course._replace(at=at, flown=False, holds=holds, stalls=stalls, moves=moves)
        if course.blocked:
            self.course = course
            return b"", plan
        start = course.at.positions
        if self._flight:
            end = self._flight.after(course.moves + 1)
        else:
            end = self._advance(start, course.goals.positions, envelope.speed_of(view.ids))
        self.course = course._replace(next=View(view.ids, pack_points(end)))
        return pack_points(view.positions + (end - start) if envelope.noise else end), plan

    def _progress(self, course: Course, view: View) -> View | None:
        """Where the team is on its course, if it held or flew the last step; else None."""
        if view.ids != course.at.ids:
            return None
        if not self._envelope.noise:
            return view if view in (course.at, course.next) and not _stalled(course, view) else None
        at = course.next if course.flown else course.at
        # An obstacle may have been an error in sensing, and so may a repair that seemed enough.
        over = course.holds >= _HOLDS_BEFORE_RETRY if course.blocked else at == course.goals
        return None if over or self._laggards(course, view) else at

    def _laggards(self, course: Course, view: View) -> frozenset[int]:
        """The robots that did not move as this repair's last step had them move."""
        positions = view.positions
        if self._envelope.noise:
            at = course.next if course.flown else course.at
            lagging = distances(positions, at.positions) > self._envelope.doubt
        else:
            before, planned = course.at.positions, course.next.positions
            lagging = (positions == before).all(axis=1) & (planned != before).any(axis=1)
            if self._envelope.fleet:
                # A vehicle that fell behind its setpoint has started afresh from where it is.
                strayed = (positions != before).any(axis=1) & (positions != planned).any(axis=1)
                lagging = strayed | (lagging & course.flown)
        return frozenset(np.flatnonzero(lagging).tolist())

    def _advance(self, start: Points, goals: Points, speed: float | Points) -> Points:
        envelope = self._envelope
        if self._full_speed:
            end = toward(start, goals, speed)
            # A plan keeps robots apart only if they arrive together, so that must stay possible.
            if not envelope.separation or not (
                len(envelope.crowded(start, end)) or len(envelope.crowded(end, goals))
            ):
                return end
        return together(start, goals, speed)

    def _plan(self, view: View, home: Points | None) -> RepairPlan:
        positions, speeds = view.positions, self._envelope.speeds_of(view.ids)
        newly_stuck = self._find_stuck(view)
        try:
            targets = self._around_stuck(view)
            if targets is None:
                targets = self._ask(positions, speeds if self._envelope.speeds else None)
                if newly_stuck and speeds.all() and not self._flight:
                    targets = shifted(positions, targets, min(newly_stuck))
        except NoRepair as error:
            return RepairPlan(view, 0.0, False, False, obstacle=self._explain(error, view))
        if home is not None and speeds.all() and not (newly_stuck or self._stuck):
            targets = self._staying_home(positions, targets, home)
        flight = self._flight
        moves = (
            float(flight.durations.max()) if flight else duration(positions, targets.goals, speeds)
        )
        if fleet := self._envelope.fleet:
            moves += fleet.cycles_to_settle * (2 + (flight.corners if flight else 0))
        return RepairPlan(View(view.ids, pack_points(targets.goals)), *targets[1:], moves)

    def _find_stuck(self, view: View) -> frozenset[int]:
        course, lagged_before = self.course, self._lagged
        if course is None or course.at.ids != view.ids:
            self._lagged = self._stuck = self._indispensable = frozenset()
            return frozenset()
        self._lagged = self._laggards(course, view)
        newly_stuck = self._lagged if _stalled(course, view) else self._lagged & lagged_before
        # With no vote, a robot that stays put may only have planned from another view.
        if self._votes:
            self._stuck |= newly_stuck
        return newly_stuck

    def _around_stuck(self, view: View) -> Targets | None:
        """A repair in which the stuck have speed 0, if the planner can give one."""
        if self._stuck and self._stuck != self._indispensable:
            speeds = self._envelope.speeds_of(view.ids)
            speeds[sorted(self._stuck)] = 0
            try:
                targets = self._ask(view.positions, speeds, work_limit=_WORK_FOR_STUCK)
                return targets._replace(optimal=False)
            except (fbr.InputError, fbr.PlannerError):
                self._indispensable = self._stuck
        # They are asked to move again, which is also the only way to learn that they can.
        self._stuck = frozenset()
        return None

    def _ask(self, positions: Points, speeds: Points | None, **options: Any) -> Targets:
        failed_at = positions.mean(axis=0) if self.failed_at is None else self.failed_at
        if self._envelope.site:
            speeds = np.full(len(positions), self._envelope.speed) if speeds is None else speeds
            targets, self._flight = repair_among_walls(
                positions,
                self._planner,
                self._envelope,
                speeds,
                self._full_speed,
                failed_at=failed_at,
                **options,
            )
            return targets
        return repair_targets(
            positions, self._planner, self._envelope, speeds, failed_at=failed_at, **options
        )

    def _staying_home(self, positions: Points, targets: Targets, home: Points) -> Targets:
        radius = self._envelope.radius
        there = at_home(positions, home, radius)
        if not there.any() or (there & at_home(targets.goals, home, radius)).any():
            return targets
        return shifted(positions, targets, int(there.argmax()))

    def _explain(self, error: fbr.PlannerError, view: View) -> str:
        if isinstance(error, fbr.ImpossibleError):
            return error.describe([self._names[robot] for robot in view.ids])
        return str(error)


def _stalled(course: Course, view: View) -> bool:
    return course.stalls >= _STRIKES and view == course.at
