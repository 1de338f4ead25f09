"""What a robot owes its team before its wish: surveys, and the pauses and flights they order."""

from collections.abc import Callable
from math import ceil, inf
from typing import Any

from protocols import Program
from swarm.programs.guard.onboard.chart import Chart
from swarm.programs.guard.onboard.doubts import Doubts
from swarm.programs.guard.onboard.flight import Course, Flight
from swarm.programs.guard.onboard.knots import look
from swarm.programs.guard.onboard.membership import Membership
from swarm.programs.guard.onboard.messages import Order, Record, Verdict, packed_region
from swarm.programs.guard.onboard.mission import Mission
from swarm.programs.guard.onboard.negotiation import DOOMED_LAG, Negotiation
from swarm.programs.guard.onboard.post import Post
from swarm.programs.guard.onboard.rejoining import Rejoining, with_search
from swarm.programs.guard.onboard.repair import Repair
from swarm.programs.guard.onboard.settings import LONGEST_PAUSE, Settings
from swarm.programs.guard.onboard.strangers import Strangers
from swarm.programs.guard.onboard.surveys import Finding, Question, Surveys
from swarm.programs.guard.onboard.vectors import Vector, distance, in_space

# In the steps that news takes to cross a link.
_STAMPS_RISE, _LOOKS_AFTER, _BLOCKED = 4, 2, 4
_STAGGER = 8
"""In hops: how much sooner a robot starts a survey than the next that shares its doubt."""


class Duties:
    def __init__(
        self,
        program: Program,
        settings: Settings,
        post: Post,
        members: Membership,
        links: Negotiation,
        flight: Flight,
        doubts: Doubts,
        strangers: Strangers,
        mission: Mission,
        search: Rejoining,
        on_change: Callable[[], None],
    ) -> None:
        self._program, self._settings, self._members = program, settings, members
        self._links, self._flight, self._doubts, self._mission = links, flight, doubts, mission
        self._on_change, self._axes = on_change, len(program.position)
        self.surveys = Surveys(program, settings, post, members, self)
        self._repair = Repair(settings, program.map)
        self._strangers, self._search = strangers, search
        self._step = 0
        talk = (100 + 4 * program.team_size) * settings.hop + settings.planning_seconds
        self._start_steps = 3 * settings.beat_steps + talk / program.step_seconds
        """For so long it leaves the survey of everybody to robots of lower index."""
        # Each is the step before which it holds.
        self._paused = self._resting = self._not_looking = self._hoping = self._stuck = 0
        self._gathering = 0
        self._leads = self._is_due = False
        self._target: Vector | None = None
        self._then: tuple[int, Vector] | None = None
        self._pace: float | None = None
        self._least_left = inf
        self._blocked = 0

    def on_step(self) -> None:
        self._step += 1
        if self._step == self._gathering:
            self._links.lasting = None
        if self._then and self._then[0] <= self._step:
            self._fly_to(self._then[1], 0.0)
            self._then = None
        if self._target is None:
            return
        flight, intent = self._flight, self._flight.intent()
        left = flight.way.length(intent.path[0])
        noise = intent.error if len(intent.path) == 1 else 0.0
        if left < self._least_left - 0.05 * (self._pace or self._program.speed):
            self._least_left, self._blocked = left, 0
        else:
            self._blocked += 1
        if left <= 1e-9 * self._settings.range or (self._blocked and left <= noise):
            self._target = None
        elif self._blocked > _BLOCKED * self._settings.unit + flight.steps_to_start:
            if self._step < self._gathering:
                return
            if flight.gain == 1:
                self._stuck = self._step + LONGEST_PAUSE * self._settings.beat_steps
            self._target = None

    def on_new_doubt(self) -> None:
        if self._search.stage:
            self._doubts.on_news_of_search()
        self._resting, self._hoping = 0, self._step + _STAMPS_RISE * self._settings.unit
        self._program.after(0.0, self.consider)

    def course(self, wish: Vector | None) -> tuple[Course, str | None]:
        """And why it is not the wish, if it is not."""
        question = self.surveys.question
        if self._target is not None:
            return Course(self._target, wish, self._pace, is_repair=True), "it flies a repair"
        if self._step < self._paused:
            return Course(None, wish), "it waits while others fly a repair"
        if self._step < self._resting:
            return Course(wish, wish), None
        if self._doubts.is_open or (question and not question.is_idle):
            why = "it is checking" if self._doubts.has_joined else "it has yet to check"
            return Course(None, wish), f"{why} that the team is well connected"
        return Course(wish, wish), None

    def shown(self) -> dict[str, Any]:
        question, doubts, state = self.surveys.question, self._doubts, {}
        is_surveyed = question is not None and not question.is_idle
        if question and is_surveyed:
            leads = question.leader == self._program.id
        else:
            leads = self._leads and doubts.is_open and self._step < self._paused
        if leads:
            state = {"role": "leading", "leading": True}
        elif self._target is not None or is_surveyed:
            state = {"role": "surveyed" if self._target is None else "flying"}
        elif doubts.is_open:
            state = {"role": "doubting" if doubts.has_joined else "joining"}
        if self._target is not None:
            state["target"] = list(self._target[: self._axes])
        return state

    def consider(self) -> None:
        """Start a survey if one is called for, after those that come before it have had time to."""
        if self._is_due or (is_idle := self._wanted_survey()) is None:
            return
        doubt, program = self._doubts.current(), self._program
        before = sum(robot < program.id for robot in doubt.members) if doubt and not is_idle else 1
        if (
            doubt
            and doubt.of_everybody
            and before
            and not self._doubts.has_joined
            and self._step < self._start_steps
        ):
            return
        self._is_due = True
        wait = _STAGGER * (min(before, 6) + program.random.random() * bool(before))
        program.after(wait * self._settings.hop, self._lead)

    def _wanted_survey(self) -> bool | None:
        """Whether it would be an idle one, or None for none."""
        doubts, question, step = self._doubts, self.surveys.question, self._step
        if doubts.is_open:
            is_promising = doubts.try_hellos()
            if not doubts.is_open:
                self._on_change()
            elif not (
                (is_promising and step < self._hoping)
                or (question and not question.is_idle)
                or step < max(self._paused, self._resting)
            ):
                return False
        is_calm = self._links.situation[1] and step >= self._gathering
        if question or is_calm or step < self._not_looking:
            return None
        return True if self._links.binding(_LOOKS_AFTER * self._settings.unit) else None

    def _lead(self) -> None:
        self._is_due = False
        if (is_idle := self._wanted_survey()) is None:
            return
        clock = self._members.clock
        floor = None if self._doubts.level is None else clock + 2
        if is_idle:
            floor = clock - (DOOMED_LAG - 2) * self._settings.unit
        doubt = self._doubts.current()
        self.surveys.lead(is_idle, floor, bool(doubt and doubt.of_everybody))
        if not is_idle:
            self._on_change()

    def describe(self, question: Question, hops: int) -> Record:
        if question.floor is not None:
            self._links.raise_stamps(question.floor, all_of_them=not question.is_idle)
        program, axes, flight = self._program, self._axes, self._flight
        intent, contracts = flight.intent(), self._members.neighbours.items()
        anchors = [
            [ceil((until - program.uptime) / program.step_seconds), *packed_region(region, axes)]
            for region, until in flight.anchors.values()
        ]
        wish = self._mission.wish if question.is_idle else None
        return Record(
            program.id,
            hops,
            intent.path[-1][:axes],
            0.0 if self._step < self._stuck else program.speed,
            {r: other.contract.fact for r, other in contracts if other.contract.is_standing},
            intent.error,
            intent.body,
            wish and wish[:axes],
            self._mission.stalled if question.is_idle else 0,
            self._links.binding() if question.is_idle else (),
            bool(
                self._target
                or self._then
                or self._strangers.awaited
                or self._strangers.is_listening
            ),
            self._doubts.current(),
            self._doubts.losses,
            anchors,
            self._search.stage,
            question.is_idle and bool(flight.crowded),
        )

    def judge(self, question: Question, chart: Chart, is_last: bool) -> Finding | None:
        if question.is_idle:
            return look(chart, self._settings, self._program.map, is_last)
        finding = self._repair.judge(chart, question.floor, is_last)
        if finding and not (chart.frontier or finding.verdict.pause):
            return with_search(finding, chart, self._settings)
        return finding

    def on_verdict(self, question: Question, verdict: Verdict, order: Order) -> None:
        step, neighbours = self._step, self._members.neighbours
        self._doubts.settle(order.settled)
        self._paused = max(self._paused, step + verdict.pause)
        if question.is_idle:
            self._not_looking = step + verdict.rest
        else:
            self._leads = question.leader == self._program.id
            if verdict.rest and self._doubts.is_open:
                self._resting = step + verdict.rest
        if order.target is not None:
            self._fly_to(in_space(list(order.target)), verdict.flight)
        if verdict.then or not question.is_idle:
            self._gathering = self._paused * bool(verdict.then)
            self._links.lasting = set(order.keep) if verdict.then else None
            self._then = (step + verdict.then, in_space(list(order.then))) if order.then else None
        for robot, stamp in (order.spare or {}).items():
            if robot in neighbours and neighbours[robot].contract.fact == stamp:
                self._links.release(robot, neighbours[robot])
        for robot in order.needed:
            if robot in neighbours and question.floor is not None:
                neighbours[robot].contract.raise_stamp(question.floor + 1)
        if verdict.stage:
            self._search.on_verdict(verdict.stage, order.tows)
            if not self._search.stage and not self._doubts.is_open:
                self._doubts.losses.clear()
        elif order.tows:
            self._mission.on_order_to_tow()
        if verdict.pause or not question.is_idle:
            self._on_change()
        if self._doubts.is_open:
            self.consider()

    def _fly_to(self, target: Vector, steps: float) -> None:
        place, way = self._flight.intent().path[0], self._flight.way
        way.head_for(place, target)
        length = max(way.length(place), distance(place, target))
        self._target, self._pace = target, length / steps * (1 + 1e-9) if steps else None
        self._least_left, self._blocked = inf, 0
