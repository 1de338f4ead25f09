"""Fetching records from farther away than hellos reach, and sending a verdict back.

A question floods out for some hops along links. Records climb the tree that it leaves, and the
verdict goes down it. A robot takes part in one survey at a time. Records may go missing, which only
makes the leader's chart smaller.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from math import ceil
from typing import Any, NamedTuple, Protocol

from protocols import Program
from protocols.program import ports_of
from swarm.programs.guard.onboard.chart import Chart
from swarm.programs.guard.onboard.membership import Membership
from swarm.programs.guard.onboard.messages import SURVEY, Order, Record, Verdict, trimmed
from swarm.programs.guard.onboard.post import Post
from swarm.programs.guard.onboard.settings import Settings

_FIRST_HOPS, _HOPS_FOR_EVERYBODY = 2, 16
_HOLD = 2.5
"""The longest wait for children's records, in hops for each that the question has yet to go."""
_MOST_REPEATS = 4
_MOST_RETRIES = 8
"""That a leader waits for."""
_MOST_FRUITLESS = 2


class Question(NamedTuple):
    """Of two surveys that meet, that with the lesser question goes on."""

    is_idle: bool
    """Whether it looks for spare links, and not into a doubt."""
    leader: int
    serial: int
    hops: int
    floor: int | None
    """The stamp to which robots raise their contracts before they answer."""
    seconds: int
    """After which they stop waiting for the verdict."""


class Finding(NamedTuple):
    verdict: Verdict
    orders: Mapping[int, Order]
    took_a_plan: bool = False
    metrics: Mapping[str, float] = {}


class Surveyed(Protocol):
    def describe(self, question: Question, hops: int) -> Record: ...
    def judge(self, question: Question, chart: Chart, is_last: bool) -> Finding | None:
        """None asks for a wider survey."""

    def on_verdict(self, question: Question, verdict: Verdict, order: Order) -> None: ...


@dataclass(slots=True)
class _Part:
    question: Question
    parent: int | None
    until: float
    unheard: set[int]
    """The peers that may not have the question."""
    unaccounted: set[int]
    """The peers that may yet send it records."""
    waiting: list[Any] = field(default_factory=list)
    """Records to pass on."""
    via: dict[int, int] = field(default_factory=dict)
    """By robot, the child from which its record came."""
    # The rest is the leader's.
    records: dict[int, Record] = field(default_factory=dict)
    awaited: set[int] = field(default_factory=set)
    found_before: int = 0
    fruitless: int = 0
    is_judged: bool = False


class Surveys:
    def __init__(
        self, program: Program, settings: Settings, post: Post, members: Membership, robot: Surveyed
    ) -> None:
        self._program, self._settings, self._post = program, settings, post
        self._ports, self._members, self._robot = ports_of(program), members, robot
        self._part: _Part | None = None
        self._last: Question | None = None
        self._growth = 1.0

    @property
    def question(self) -> Question | None:
        """That of the survey which it is part of."""
        if self._part and self._ports.uptime > self._part.until:
            self._part = None
        return self._part.question if self._part else None

    def lead(self, is_idle: bool, floor: int | None, of_everybody: bool) -> None:
        # Growing by half keeps all the earlier surveys about as cheap as the last.
        hops, self._growth = (_HOPS_FOR_EVERYBODY, 4.0) if of_everybody else (_FIRST_HOPS, 1.5)
        self._ask(Question(is_idle, self._program.id, 0, hops, floor, 0), 0, 0)

    def on_question(self, sender: int, parent: int | None, depth: int, *fields: Any) -> bool:
        """Whether it must now hold still."""
        part = self._take_part(sender, parent, depth, Question(*fields))
        return bool(part and not part.question.is_idle)

    def _take_part(
        self, sender: int, parent: int | None, depth: int, question: Question
    ) -> _Part | None:
        current, last = self.question, self._last
        if self._part and question == current:
            self._part.unheard.discard(sender)
            if parent != self._program.id:
                self._account(self._part, sender)
        other = self._members.neighbours.get(sender)
        if other is None or not other.contract.is_standing or question.leader == self._program.id:
            return None
        if last and last.leader == question.leader and last.serial >= question.serial:
            return None
        if current and current.leader != question.leader and current < question:
            return None
        part = self._join(question, sender, depth)
        part.waiting.append(trimmed(self._robot.describe(question, depth)))
        wait = (question.hops - depth) * _HOLD * self._settings.hop * bool(part.unaccounted)
        self._program.after(wait, partial(self._pass_up, part))
        return part

    def on_parcel(self, sender: int, content: list[Any]) -> None:
        (leader, serial, verdict), *items = content
        part = self._part
        if part is None or (leader, serial) != part.question[1:3]:
            return
        if verdict is not None:
            self._pass_down(part, Verdict(*verdict), {robot: Order(*o) for robot, *o in items})
            return
        part.unheard.discard(sender)
        fresh = [fields for fields in items if fields[0] not in part.via]
        part.via.update((fields[0], sender) for fields in fresh)
        if part.parent is None:
            self._collect(part, [Record(*fields) for fields in fresh])
        elif fresh:
            if not part.waiting:
                self._program.after(self._settings.hop, partial(self._pass_up, part))
            part.waiting += fresh
        self._account(part, sender)

    def _ask(self, question: Question, found_before: int, fruitless: int) -> None:
        settings = self._settings
        seconds = 3 * self._patience(fruitless) + (_HOLD + 3) * question.hops * settings.hop
        seconds += settings.planning_seconds + self._program.step_seconds
        serial = self._members.life << 32 | self._members.next_serial()
        question = question._replace(serial=serial, seconds=int(seconds) + 1)
        part = self._join(question, None, 0)
        part.found_before, part.fruitless = found_before, fruitless
        self._collect(part, [self._robot.describe(question, 0)])

    def _join(self, question: Question, parent: int | None, depth: int) -> _Part:
        peers, until = (
            set(self._members.peers()) - {parent},
            self._ports.uptime + question.seconds,
        )
        self._part = part = _Part(question, parent, until, peers, set(peers))
        self._last = question
        self._post.forget_fragments()
        if depth < question.hops:
            self._relay(part, depth, min(self._settings.retries, _MOST_REPEATS))
        return part

    def _relay(self, part: _Part, depth: int, repeats: int) -> None:
        self._post.send([SURVEY, part.parent, depth + 1, *part.question])
        if repeats:
            self._program.after(
                2.02 * self._settings.hop, partial(self._relay_again, part, depth, repeats)
            )

    def _relay_again(self, part: _Part, depth: int, repeats: int) -> None:
        if self._part is part and part.unheard:
            self._relay(part, depth, repeats - 1)

    def _account(self, part: _Part, peer: int) -> None:
        part.unaccounted.discard(peer)
        if not part.unaccounted:
            self._pass_up(part)

    def _pass_up(self, part: _Part) -> None:
        if self._part is part and part.parent is not None and part.waiting:
            self._post.ship([[*part.question[1:3], None], *part.waiting], part.parent)
            part.waiting = []

    def _patience(self, fruitless: int) -> float:
        retries = min(self._settings.retries, _MOST_RETRIES)
        return (4 + 3 * retries) * (1 + fruitless) * self._settings.hop

    def _collect(self, part: _Part, records: list[Record]) -> None:
        hops = part.question.hops
        for record in records:
            part.records[record.robot] = record
            if record.hops < hops:
                part.awaited.update(record.links)
        part.awaited = {robot for robot in part.awaited if robot not in part.records}
        found, wait = len(part.records), 0.0
        if part.awaited:
            left = part.until - part.question.seconds + (_HOLD + 1) * hops * self._settings.hop
            wait = max(left - self._ports.uptime, 0.0) + self._patience(part.fruitless)
        self._program.after(wait, partial(self._judge, part, found))

    def _judge(self, part: _Part, found: int) -> None:
        if self._part is not part or part.is_judged or found < len(part.records):
            return
        part.is_judged, question = True, part.question
        # Records that are missing may be nearer than any that a wider survey would bring.
        is_in_vain = found <= part.found_before or (part.awaited and not part.fruitless)
        fruitless = part.fruitless + 1 if is_in_vain else 0
        finding = self._robot.judge(question, Chart(part.records), fruitless >= _MOST_FRUITLESS)
        if finding is None:
            hops = question.hops if fruitless else ceil(question.hops * self._growth)
            self._ask(question._replace(hops=hops), max(found, part.found_before), fruitless)
            return
        planning = self._settings.planning_seconds * finding.took_a_plan
        part.until = max(part.until, self._ports.uptime + planning + self._settings.hop)
        self._program.after(planning, partial(self._conclude, part, finding))

    def _conclude(self, part: _Part, finding: Finding) -> None:
        if self._part is part:
            for name, value in finding.metrics.items():
                self._program.record(name, value)
            self._pass_down(part, finding.verdict, finding.orders)

    def _pass_down(self, part: _Part, verdict: Verdict, orders: Mapping[int, Order]) -> None:
        self._part = None
        header = [*part.question[1:3], trimmed(verdict)]
        parcels = {child: [header] for child in part.via.values()}
        for robot, order in orders.items():
            if robot in part.via:
                parcels[part.via[robot]].append([robot, *trimmed(order)])
        for child, parcel in parcels.items():
            self._post.ship(parcel, child)
        self._robot.on_verdict(part.question, verdict, orders.get(self._program.id, Order()))
