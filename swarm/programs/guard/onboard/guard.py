"""One robot's guard: it passes events between the parts, and chooses what the robot does."""

from functools import partial
from math import ceil
from typing import Any

from protocols import Program
from protocols.layers.fragments import Fragment
from protocols.program import ports_of
from swarm.programs.guard.onboard import messages
from swarm.programs.guard.onboard.contracts import State
from swarm.programs.guard.onboard.doubts import Doubts
from swarm.programs.guard.onboard.duties import Duties
from swarm.programs.guard.onboard.flight import Anchor, Course, Flight
from swarm.programs.guard.onboard.membership import Membership, Neighbour
from swarm.programs.guard.onboard.messages import HELLO, NO_FACT
from swarm.programs.guard.onboard.mission import Mission
from swarm.programs.guard.onboard.negotiation import Negotiation
from swarm.programs.guard.onboard.post import Post
from swarm.programs.guard.onboard.rejoining import Rejoining
from swarm.programs.guard.onboard.settings import Settings
from swarm.programs.guard.onboard.strangers import Strangers
from swarm.programs.guard.onboard.terms import Drafter
from swarm.programs.guard.onboard.turns import Turns
from swarm.programs.guard.onboard.vectors import Vector

_HANDSHAKE = 3.1
"""In hops: a hello, an offer and its answer."""


class Guard:
    def __init__(self, program: Program, settings: Settings) -> None:
        self._program, self._settings, self._ports = program, settings, ports_of(program)
        life = program.disk["life"] = program.disk.get("life", 0) + 1
        drafter = Drafter(settings, program.map)
        self._post = post = Post(program, settings, life)
        self._members = members = Membership(program, settings, post, life, self._on_gone)
        self._flight = flight = Flight(program, settings, members.neighbours, drafter.slack)
        self._links = links = Negotiation(program, settings, post, members, flight, drafter)
        is_global = settings.surveys_everybody and life == 1
        self._doubts = doubts = Doubts(program.id, members, settings.k, is_global)
        self._strangers = strangers = Strangers(program, settings, members, flight, drafter, doubts)
        self._mission = mission = Mission(program, settings, flight)
        self._turns = Turns(program.id, drafter, settings)
        self._search = search = Rejoining(program, settings, members, flight)
        self._duties = Duties(
            program, settings, post, members, links, flight, doubts, strangers, mission, search,
            self._act,
        )  # fmt: skip
        self._grace = settings.grace * settings.beat_steps * program.step_seconds
        self._steps = 0
        self._cause: str | None = None
        """Why it is not flying for its wish."""
        self._is_resting = False
        self._introduce(2 + ceil(settings.retries / 2))

    @property
    def held(self) -> bool:
        flight, wish = self._flight, self._mission.wish
        if wish is None or not self._program.speed:
            return False
        return wish != flight.intent().path[0] if self._cause else flight.gain < 1

    def on_step(self, wish: Vector | None = None, priority: float = 0.0) -> None:
        settings, members, flight = self._settings, self._members, self._flight
        self._steps += 1
        members.clock += 1
        self._duties.on_step()
        if settings.rejoins and self._search.on_step():
            self._duties.on_new_doubt()
        is_same = self._is_resting and wish == self._mission.wish and not members.has_heard_turn
        if not (is_same and self._links.situation[0] is flight.intent()):
            for robot in [r for r, a in flight.anchors.items() if a.until <= self._ports.uptime]:
                del flight.anchors[robot]
                if not self._search.stage:
                    self._doubts.forget(robot)
            self._mission.on_step(wish, members.clock, self._cause is None)
            self._take_turns(priority)
            self._act()
        if settings.window:
            self._ports.after(settings.window * self._program.random.random(), self._say_hello)
        else:
            self._say_hello()
        self._ports.after(settings.window + _HANDSHAKE * settings.hop, self._check)

    def on_message(self, sender: int, message: Any) -> None:
        kind = message[0]
        if kind == HELLO:
            if not self._members.hear_again(sender, message, self._links.situation):
                self._on_hello(sender, *message[1:])
        elif kind in (messages.OFFER, messages.ANSWER):
            other = self._members.neighbours.get(sender)
            if other and message[1] == self._members.session(other):
                self._on_terms(sender, other, message)
        elif kind == messages.CALL:
            self._say_hello(sender)
        elif kind == messages.SURVEY:
            if self._duties.surveys.on_question(sender, *message[1:]):
                self._act()
        elif kind == messages.RECEIPT:
            self._post.on_receipt(*message[1:])
        elif content := self._post.on_parcel(sender, Fragment(*message[1:])):
            self._duties.surveys.on_parcel(sender, content)

    def _on_hello(self, sender: int, serial: int, clock: int, packed: bytes) -> None:
        members, own = self._members, self._program.id
        was_known = members.neighbours.get(sender)
        other = members.hear(sender, serial, clock, packed, self._flight.intent)
        if other is None:
            return
        contract, lag = other.contract, other.hello.links.get(own)
        stamp = None if lag is None or lag == NO_FACT or own < sender else clock - lag
        contract.on_hello(serial, lag is not None, stamp)
        if contract.state is State.BROKEN:
            members.forget(sender)
            return
        if other is not was_known and self._strangers.meet(sender, other):
            self._act()
        if own < sender:
            self._links.review(sender, other)
        elif stamp is not None and contract.stamp == stamp:
            other.settled, other.lag = self._links.situation, clock - stamp

    def _on_terms(self, sender: int, other: Neighbour, message: Any) -> None:
        contract, strangers = other.contract, self._strangers
        had_link, other.settled = contract.agreed.bond, None
        if message[0] == messages.OFFER:
            self._links.on_offer(sender, other, *message[2:])
        else:
            self._links.on_answer(other, *message[2:])
        if contract.state is State.BROKEN:
            self._members.forget(sender)
            return
        is_new = contract.agreed.bond and not had_link
        if is_new and sender in strangers.outsiders and not self._settings.rejoins:
            # Where a split would end the episode, it was most likely only heard from afar.
            strangers.reconsider(sender)
        if is_new and (sender in self._flight.anchors or sender in strangers.outsiders):
            self._flight.anchors.pop(sender, None)
            strangers.outsiders.discard(sender)
            self._doubts.on_outsider()
            self._duties.on_new_doubt()
            self._act()
        elif sender in strangers.awaited:
            strangers.update()
            if not strangers.awaited:
                self._act()

    def _on_gone(self, robot: int, other: Neighbour) -> None:
        contract = other.contract
        self._strangers.forget(robot)
        was_bound = contract.agreed.mine.side or contract.is_named or self._strangers.awaited
        offered, anchors = contract.offered, self._flight.anchors
        if contract.state is not State.BROKEN:
            contract.on_gone()
        if contract.state is State.BROKEN:
            anchors[robot] = Anchor(contract.agreed.mine, self._ports.uptime + self._grace)
        if offered and offered.bond and robot in anchors:
            # The other end may have taken up either.
            anchors[robot] = Anchor(anchors[robot].region & offered.mine, anchors[robot].until)
        if contract.state is State.BROKEN:
            self._doubts.on_loss(robot, {**other.peers, **other.hello.links})
            self._duties.on_new_doubt()
        if was_bound:
            self._act()

    def _introduce(self, hellos: int) -> None:
        """So many hellos that each neighbour surely hears one, before anybody moves."""
        settings = self._settings
        wait = _HANDSHAKE * settings.hop + settings.window * self._program.random.random() / 3
        self._ports.after(wait, partial(self._go_on_introducing, hellos))

    def _go_on_introducing(self, hellos: int) -> None:
        if hellos:
            self._say_hello()
            self._introduce(hellos - 1)
        else:
            self._strangers.is_listening = False
            self._check()

    def _say_hello(self, to: int | None = None) -> None:
        flight, is_calm = self._flight, self._links.situation[1]
        said = flight.intent(), flight.binding, is_calm, flight.crowded, self._turns.turn
        self._members.say(*said, self._search.home, to)

    def _check(self) -> None:
        """The hellos of this step have had time to come."""
        self._members.call_the_silent()
        strangers = self._strangers
        if (self._is_resting and not self._links.may_bind) or strangers.is_listening:
            return
        is_ready = self._doubts.has_joined or not (strangers.awaited or strangers.is_lonely)
        if is_ready:
            self._duties.consider()
        if strangers.awaited:
            self._act()

    def _take_turns(self, priority: float) -> None:
        mission, members = self._mission, self._members
        own = self._search.claim() or mission.claim(priority, members.clock)
        if own or members.has_heard_turn or self._turns.turn:
            members.has_heard_turn = False
            neighbours = members.neighbours if self._program.speed else {}
            self._turns.update(self._steps, own, self._flight, neighbours, mission.wish is not None)

    def _act(self) -> None:
        """Choose a course: a repair's, a halt, another's turn, a search, or the wish."""
        duties, flight, strangers = self._duties, self._flight, self._strangers
        wish = self._mission.wish if self._program.speed else None
        strangers.update()
        course, cause = duties.course(wish)
        is_calm = cause is not None or not strangers.outsiders.isdisjoint(strangers.awaited)
        if strangers.awaited:
            course, cause = Course(None, wish), "it has no contract yet with a new neighbour"
        elif not cause and (other := self._turns.course(flight.intent(), self._members.neighbours)):
            course, cause = other, "it yields to another robot's turn"
        elif not cause and (other := self._search.course()):
            course, cause = other, "it looks for the rest of the team"
        self._cause = cause
        flight.follow(course)
        intent = flight.intent()
        if (intent, is_calm) != self._links.situation or intent is not self._links.situation[0]:
            self._links.situation = intent, is_calm
        is_there = course.to in (None, intent.path[0]) and not self._mission.is_waiting
        is_free = not (cause or flight.anchors or self._turns.turn or self._doubts.is_open)
        self._is_resting = is_there and is_free and len(intent.path) == 1

    def shown(self) -> dict[str, Any]:
        """What it shows in its `state`."""
        flight, turns, wish = self._flight, self._turns, self._mission.wish
        state = {} if self._is_resting else self._duties.shown()
        if turns.turn:
            state["turn"] = turns.turn.holder
        if wish is None:
            return state
        state["held"], state["wish"] = self.held, list(wish[: len(self._program.position)])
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
            yields = [] if parent is None or self._links.situation[1] else [parent]
            return self._cause, self._strangers.awaited or yields
        if lost := [robot for robot in flight.kept + flight.crowded if robot in flight.anchors]:
            return "it stays near a lost neighbour, which may only be unheard", lost
        if flight.kept:
            return "the team needs its links", flight.kept
        if flight.crowded:
            return "another robot is in its way", flight.crowded
        return "a wall is in its way", []
