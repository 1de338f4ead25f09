"""One robot's guard: it passes events between the parts, and chooses what the robot does."""

from functools import partial
from math import ceil
from typing import Any

from protocols import Program
from swarm.programs.guard.onboard import messages
from swarm.programs.guard.onboard.contracts import NO_TERMS, State
from swarm.programs.guard.onboard.doubts import Doubts
from swarm.programs.guard.onboard.duties import Duties
from swarm.programs.guard.onboard.flight import Anchor, Course, Flight
from swarm.programs.guard.onboard.membership import Membership, Neighbour
from swarm.programs.guard.onboard.messages import Hello, Turn
from swarm.programs.guard.onboard.mission import Mission
from swarm.programs.guard.onboard.negotiation import Negotiation
from swarm.programs.guard.onboard.post import Post
from swarm.programs.guard.onboard.settings import Settings
from swarm.programs.guard.onboard.terms import Drafter
from swarm.programs.guard.onboard.turns import Turns
from swarm.programs.guard.onboard.vectors import Vector


class Guard:
    def __init__(self, program: Program, settings: Settings, keeps_all: bool) -> None:
        """With `keeps_all` it gives up no link, and has no mission."""
        self._program, self._settings, self._keeps_all = program, settings, keeps_all
        life = program.disk["life"] = program.disk.get("life", 0) + 1
        drafter = Drafter(settings, program.map)
        self._post = post = Post(program, settings, life)
        self._members = members = Membership(program, settings, post, life, self._on_gone)
        self._flight = flight = Flight(program, settings, members.neighbours, drafter.slack)
        self._links = links = Negotiation(
            program, settings, post, members, flight, drafter, keeps_all
        )
        self._doubts = Doubts(
            program.id, members, settings.k, settings.surveys_everybody and life == 1
        )
        self._mission = Mission(program, settings, flight, links.unit)
        self._turns = Turns(program.id, drafter, links.unit)
        self._duties = Duties(
            program, settings, post, members, links, flight, self._doubts, self._mission, self._act
        )
        self._grace = settings.grace * settings.beat_steps * program.step_seconds
        self._steps = 0
        self._is_listening = True
        self._awaited: list[int] = []
        self._outsiders: set[int] = set()
        self._cause: str | None = None
        """Why it is not flying for its wish."""
        self._introduce(2 + ceil(settings.retries / 2))

    @property
    def held(self) -> bool:
        flight, wish = self._flight, self._mission.wish
        if wish is None or not self._program.speed:
            return False
        return wish != flight.intent.path[0] if self._cause else flight.gain < 1

    def on_step(self, wish: Vector | None = None, priority: float = 0.0) -> None:
        program, settings, members = self._program, self._settings, self._members
        self._steps += 1
        members.clock += 1
        anchors = self._flight.anchors
        for robot in [r for r in anchors if anchors[r].until <= program.uptime]:
            del anchors[robot]
            self._doubts.forget(robot)
        self._duties.on_step()
        if not self._keeps_all:
            self._mission.on_step(wish, members.clock, self._cause is None)
            self._take_turns(self._mission.claim(priority, members.clock))
        self._act()
        if settings.window:
            program.after(settings.window * program.random.random(), self._say_hello)
        else:
            self._say_hello()
        program.after(settings.window + 3.1 * settings.hop, self._check)

    def on_message(self, sender: int, message: Any) -> None:
        kind = message[0]
        if kind == messages.HELLO:
            self._on_hello(sender, *message[1:])
        elif kind in (messages.OFFER, messages.ANSWER):
            other = self._members.neighbours.get(sender)
            if other and self._links.is_current(other, message[1]):
                self._on_terms(sender, other, message)
        elif kind == messages.CALL:
            self._say_hello(sender)
        elif kind == messages.SURVEY:
            self._duties.surveys.on_question(sender, *message[1:])
            self._act()
        elif kind == messages.RECEIPT:
            self._post.on_receipt(*message[1:])
        elif content := self._post.on_parcel(sender, *message[1:]):
            self._duties.surveys.on_parcel(sender, content)

    def _on_hello(self, sender: int, serial: int, clock: int, packed: bytes) -> None:
        members, own = self._members, self._program.id
        was_known = members.neighbours.get(sender)
        other = members.hear(sender, serial, clock, packed, self._flight.current)
        if other is None:
            return
        contract, lag = other.contract, other.hello.links.get(own)
        has_fact = sender < own and lag is not None and lag != messages.NO_FACT
        contract.on_hello(
            serial, lag is not None, clock - lag if lag is not None and has_fact else None
        )
        if contract.state is State.BROKEN:
            members.forget(sender)
            return
        if other is not was_known:
            self._meet(sender, other)
        if own < sender:
            self._links.review(sender, other)

    def _on_terms(self, sender: int, other: Neighbour, message: Any) -> None:
        contract = other.contract
        had_link = contract.agreed.bond
        if message[0] == messages.OFFER:
            self._links.on_offer(sender, other, *message[2:])
        else:
            self._links.on_answer(other, *message[2:])
        if contract.state is State.BROKEN:
            self._members.forget(sender)
        elif contract.agreed.bond and not had_link:
            is_back = self._flight.anchors.pop(sender, None)
            if is_back or sender in self._outsiders:
                self._outsiders.discard(sender)
                self._doubts.on_outsider()
                self._act()
        if sender in self._awaited:
            self._act()

    def _meet(self, robot: int, other: Neighbour) -> None:
        """A link to a robot that none of the others here know may be the only one to its piece."""
        neighbours, theirs = self._members.neighbours, other.hello.links
        if self._doubts.has_joined and not any(
            peer in theirs or not theirs.keys().isdisjoint(neighbours[peer].hello.links)
            for peer in self._members.peers()
        ):
            self._outsiders.add(robot)
        if self._is_awaited(robot, other):
            self._act()

    def _on_gone(self, robot: int, other: Neighbour) -> None:
        contract = other.contract
        self._outsiders.discard(robot)
        if contract.state is not State.BROKEN:
            contract.on_gone()
        if contract.state is State.BROKEN:
            until = self._program.uptime + self._grace
            self._flight.anchors[robot] = Anchor(contract.agreed.mine, until)
            self._doubts.on_loss(robot, {**other.peers, **other.hello.links})
            self._duties.on_loss(other)
        self._act()

    def _introduce(self, hellos: int) -> None:
        """So many hellos that each neighbour surely hears one, before anybody moves."""
        settings, program = self._settings, self._program
        wait = 3.1 * settings.hop + settings.window * program.random.random() / 3
        program.after(wait, partial(self._go_on_introducing, hellos))

    def _go_on_introducing(self, hellos: int) -> None:
        if hellos:
            self._say_hello()
            self._introduce(hellos - 1)
        else:
            self._is_listening = False
            self._act()
            self._check()

    def _say_hello(self, to: int | None = None) -> None:
        members, flight = self._members, self._flight
        hello = Hello(
            members.life,
            flight.intent,
            members.links(),
            flight.kept,
            self._links.is_calm,
            flight.crowded,
            self._turns.turn,
            self._duties.home(),
        )
        members.say(hello, to)

    def _check(self) -> None:
        """The hellos of this step have had time to come."""
        self._members.call_the_silent()
        if not (self._is_listening or self._is_lonely()):
            was_open = self._doubts.is_open
            if not self._awaited or self._doubts.has_joined:
                self._duties.consider()
            if was_open or self._awaited:
                self._act()

    def _is_lonely(self) -> bool:
        """Its team may not have been switched on yet."""
        if self._doubts.has_joined or self._program.uptime > self._grace:
            return False
        return not self._members.peers() and self._program.team_size > 1

    def _is_awaited(self, robot: int, other: Neighbour) -> bool:
        """Whether it must not move until it has terms with this neighbour."""
        contract = other.contract
        if contract.agreed.bond or self._program.uptime > other.met + self._links.patience:
            return False
        if self._keeps_all or robot in self._outsiders or not self._doubts.has_joined:
            return True
        intents = self._flight.intent, other.hello.intent
        return contract.agreed is NO_TERMS and self._links.is_near(*intents, margin=0.7)

    def _take_turns(self, own: Turn | None) -> None:
        mission, program = self._mission, self._program
        own = self._duties.claim(own)
        may_yield = program.speed and (mission.wish or self._settings.take_turns)
        neighbours = self._members.neighbours if may_yield else {}
        self._turns.update(self._steps, own, neighbours, mission.wish is None)

    def _act(self) -> None:
        """Choose a course: a repair's, a halt, another's turn, or the wish."""
        duties, flight, neighbours = self._duties, self._flight, self._members.neighbours
        wish = self._mission.wish if self._program.speed else None
        self._awaited = [
            robot for robot, other in neighbours.items() if self._is_awaited(robot, other)
        ]
        duties.is_meeting = self._is_listening or bool(self._awaited)
        course, cause = duties.course(wish)
        self._links.is_calm = cause is not None or any(r in self._outsiders for r in self._awaited)
        if self._awaited:
            course, cause = Course(None, wish), "it has no contract yet with a new neighbour"
        elif cause is None and (yielding := self._turns.course(flight.intent, neighbours)):
            course, cause = yielding, "it yields to another robot's turn"
        self._cause = cause
        flight.follow(course)

    def shown(self) -> dict[str, Any]:
        """What it shows in its `state`."""
        flight, turns, wish = self._flight, self._turns, self._mission.wish
        state, axes = self._duties.shown(), len(self._program.position)
        if turns.turn:
            state["turn"] = turns.turn.holder
        if wish is None:
            return state
        state |= {"held": self.held, "wish": list(wish[:axes])}
        if flight.kept:
            state["kept"] = flight.kept
        if state["held"]:
            state["held_by"], waits_for = self._why_held()
            if waits_for:
                state["waits_for"] = waits_for
        return state

    def _why_held(self) -> tuple[str, list[int]]:
        flight, parent = self._flight, self._turns.parent
        if self._cause:
            yields = [] if parent is None or self._links.is_calm else [parent]
            return self._cause, self._awaited or yields
        if lost := [robot for robot in flight.kept + flight.crowded if robot in flight.anchors]:
            return "it stays near a lost neighbour, which may only be unheard", lost
        if flight.kept:
            return "the team needs its links", flight.kept
        if flight.crowded:
            return "another robot is in its way", flight.crowded
        return "a wall is in its way", []
