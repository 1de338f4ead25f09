"""Looking outward: a wave grows a tree, records flow up it, and a verdict flows down.

Nothing here times out. A robot names in its hellos the surveys that it serves, so its parent and
its children see when it has stopped, as they see when it has died.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

from msgpack import Unpacker, packb

from swarm.programs.local.onboard.messages import (
    JOIN,
    Incarnation,
    Record,
    Verdict,
    on_the_wire,
    pack_numbers,
    unpack_numbers,
)
from swarm.programs.local.onboard.neighbours import Neighbours
from swarm.programs.local.onboard.reliable import Reliable
from swarm.programs.local.onboard.sender import Sender

_REPORT, _VERDICT = range(2)
_NOBODY = -1


@dataclass(slots=True, eq=False)
class Survey:
    """One robot's part in one survey."""

    leader: Incarnation
    serial: int
    limit: int
    hops: int
    parent: int
    unanswered: set[int]
    awaited: dict[int, int] = field(default_factory=dict)
    """For its parent and each child at work, the beat by which their hellos name the survey."""
    below: dict[int, bytes] = field(default_factory=dict)
    """The names that each child has reported."""
    incarnations: bytes = b""
    records: bytearray = field(default_factory=bytearray)
    """Packed, and not yet passed up."""
    own: Record | None = None
    """What it reported, which it does last."""
    over: bool = False
    announcing: bool = False


class Surveyed(Protocol):
    beat: int

    def broadcast(self, message: object) -> None: ...

    def describe(self, hops: int) -> Record: ...

    def on_asked(self, leader: Incarnation) -> None: ...

    def on_surveyed(self, survey: Survey, records: list[Record]) -> None: ...

    def on_verdict(self, survey: Survey, verdict: Verdict) -> None: ...


class Surveys:
    def __init__(
        self, robot: int, owner: Surveyed, neighbours: Neighbours, sender: Sender, size: int
    ) -> None:
        self._robot, self._owner, self._neighbours = robot, owner, neighbours
        self._sender, self._size = sender, size
        self.reliable = Reliable(neighbours.incarnation, sender, size, self._on_delivery)
        self.served: dict[Incarnation, Survey] = {}
        """By leader, whose newer survey takes the place of its older."""
        self._newest: dict[Incarnation, int] = {}

    @property
    def busy(self) -> bool:
        return any(not survey.over for survey in self.served.values())

    @property
    def led(self) -> Survey | None:
        """The survey that this robot is in charge of."""
        survey = self.served.get(self._neighbours.incarnation)
        return None if survey is None or survey.over else survey

    def listed(self) -> list[list[int]]:
        return [[leader, survey.serial] for leader, survey in self.served.items()]

    def lead(self, limit: int) -> None:
        incarnation = self._neighbours.incarnation
        self._join(incarnation, self._newest.get(incarnation, 0) + 1, limit, 0, _NOBODY)

    def conclude(self, survey: Survey, verdict: Verdict) -> None:
        """Pass the verdict on, with each child's share of it, and then act on it."""
        if not self.is_open(survey):
            return
        survey.over = True
        for child, packed in survey.below.items():
            share = on_the_wire(_share_of(verdict, packed))
            self.reliable.send(child, [_VERDICT, survey.leader, survey.serial, *share])
        self._owner.on_verdict(survey, verdict)

    def is_open(self, survey: Survey) -> bool:
        return self.served.get(survey.leader) is survey and not survey.over

    def tidy(self) -> None:
        """Once a beat: forget what is over, and stop waiting for robots that have."""
        for survey in list(self.served.values()):
            if survey.over:
                if not any(map(self.reliable.is_sending, survey.below)):
                    del self.served[survey.leader]
                continue
            for robot, beat in list(survey.awaited.items()):
                other = self._neighbours.heard.get(robot)
                if other is None or (
                    self._neighbours.last_beats[robot] >= beat
                    and [survey.leader, survey.serial] not in (other.surveys or ())
                ):
                    self._do_without(survey, robot)

    def on_loss(self, robot: int) -> None:
        self.reliable.drop(robot)
        for survey in list(self.served.values()):
            self._do_without(survey, robot)

    def on_join(
        self,
        robot: int,
        leader: Incarnation,
        serial: int,
        limit: int,
        hops: int,
        parent: int,
        unanswered: list[int],
    ) -> None:
        survey = self.served.get(leader)
        if survey and survey.serial == serial:
            if robot in survey.unanswered:
                survey.unanswered.remove(robot)
                if parent == self._robot:
                    self._adopt(survey, robot)
                self._report_if_done(survey)
            if self._robot in unanswered:
                self._announce(survey)
        elif (
            serial > self._newest.get(leader, 0)
            and hops < limit
            and self._neighbours.is_linked(robot)
        ):
            self._join(leader, serial, limit, hops + 1, robot)
        elif self._robot in unanswered:
            self._sender.soon([JOIN, leader, serial, limit, limit, _NOBODY, []], robot)

    def _join(self, leader: Incarnation, serial: int, limit: int, hops: int, parent: int) -> None:
        asked = set(self._neighbours.linked()) - {parent} if hops < limit else set()
        survey = self.served[leader] = Survey(leader, serial, limit, hops, parent, asked)
        self._newest[leader] = serial
        if parent != _NOBODY:
            survey.awaited[parent] = self._owner.beat + 1
            self._owner.on_asked(leader)
        self._announce(survey)
        if asked:
            self._sender.retry(self._asker(survey))
        self._report_if_done(survey)

    def _announce(self, survey: Survey, *, asking: bool = False) -> None:
        """One broadcast answers all who have asked while it waited."""

        def send() -> None:
            survey.announcing = False
            unanswered = sorted(survey.unanswered) if asking else []
            hops, parent = (survey.limit, _NOBODY) if survey.over else (survey.hops, survey.parent)
            self._owner.broadcast(
                [JOIN, survey.leader, survey.serial, survey.limit, hops, parent, unanswered]
            )

        if asking or not survey.announcing:
            survey.announcing = True
            self._sender.later(send)

    def _asker(self, survey: Survey) -> Callable[[], bool]:
        def ask_again() -> bool:
            if due := bool(survey.unanswered) and self.is_open(survey):
                self._announce(survey, asking=True)
            return due

        return ask_again

    def _adopt(self, survey: Survey, child: int) -> None:
        survey.below[child] = b""
        survey.awaited[child] = self._owner.beat + 1

    def _do_without(self, survey: Survey, robot: int) -> None:
        """Records that never come only leave the leader knowing less."""
        survey.unanswered.discard(robot)
        survey.awaited.pop(robot, None)
        survey.below.pop(robot, None)
        if robot == survey.parent:
            self.conclude(survey, Verdict())
        else:
            self._report_if_done(survey)

    def _on_delivery(self, robot: int, message: list[Any]) -> None:
        kind, leader, serial, *rest = message
        survey = self.served.get(leader)
        if survey is None or survey.serial != serial or survey.over:
            return
        if kind == _VERDICT:
            self.conclude(survey, Verdict(*rest))
            return
        if robot in survey.unanswered:
            survey.unanswered.remove(robot)
            self._adopt(survey, robot)
        if robot not in survey.awaited:
            return
        incarnations, records, last = rest
        survey.below[robot] += incarnations
        survey.incarnations += incarnations
        survey.records += records
        if last:
            del survey.awaited[robot]
        self._report_if_done(survey)
        if len(survey.records) >= self._size and survey.parent != _NOBODY:
            self._pass_up(survey)

    def _report_if_done(self, survey: Survey) -> None:
        at_work = len(survey.awaited) - (survey.parent != _NOBODY)
        if survey.unanswered or at_work or survey.own or not self.is_open(survey):
            return
        survey.own = self._owner.describe(survey.hops)
        survey.incarnations += pack_numbers([survey.own.incarnation])
        survey.records += packb(on_the_wire(survey.own))
        if survey.parent != _NOBODY:
            self._pass_up(survey)
            return
        reader = Unpacker(strict_map_key=False, max_buffer_size=len(survey.records))
        reader.feed(survey.records)
        survey.records = bytearray()
        self._owner.on_surveyed(survey, [Record(*values) for values in reader])

    def _pass_up(self, survey: Survey) -> None:
        report = [survey.incarnations, bytes(survey.records), survey.own is not None]
        self.reliable.send(survey.parent, [_REPORT, survey.leader, survey.serial, *report])
        survey.incarnations, survey.records = b"", bytearray()


def _share_of(verdict: Verdict, packed: bytes) -> Verdict:
    """What concerns these robots."""
    if not (verdict.outsiders or verdict.targets or verdict.mission):
        return verdict
    robots, mission = set(unpack_numbers(packed)), verdict.mission
    return verdict._replace(
        outsiders=[robot for robot in verdict.outsiders if robot in robots],
        targets={robot: to for robot, to in verdict.targets.items() if robot in robots},
        mission=mission and {robot: word for robot, word in mission.items() if robot in robots},
    )
