"""The program `local`: a robot's beat, and when it takes charge."""

from struct import Struct
from typing import Any

from fbr import Map
from protocols import Program
from swarm.programs.local.onboard.admission import Admission, GlobalAdmission, RegionalAdmission
from swarm.programs.local.onboard.flight import Flight
from swarm.programs.local.onboard.guard import Offer
from swarm.programs.local.onboard.judge import FIRST_HOPS, Judge, wider
from swarm.programs.local.onboard.messages import (
    CALL,
    FRAGMENT,
    JOIN,
    PROBE,
    RECEIPT,
    Incarnation,
    Record,
    Verdict,
    incarnation_of,
)
from swarm.programs.local.onboard.neighbours import Neighbour, Neighbours
from swarm.programs.local.onboard.region import Region
from swarm.programs.local.onboard.sender import Sender
from swarm.programs.local.onboard.settings import Settings
from swarm.programs.local.onboard.surveys import Survey, Surveys

# Robots that saw one loss wait at random for up to this many hops, so that mostly one takes charge.
_STAGGER_HOPS = 24
_VECTORS = {axes: Struct(f"<{axes}d") for axes in (2, 3)}


class Local(Program):
    """Keeps station, and keeps the team biconnected from what robots nearby can tell it."""

    def on_start(self) -> None:
        site = self.map if isinstance(self.map, Map) else None  # a subclass may have its own `map`
        self._settings = settings = self._read_settings()._replace(site=site)
        self._step = step = round(self.now / self.step_seconds)
        self.beat = step // settings.beat_steps
        self._incarnation = incarnation_of(self.id, step, self.team_size)
        self._vector = _VECTORS[len(self.position)]
        self._neighbours = Neighbours(self._incarnation, self, settings.regional)
        self._sender = Sender(self, settings, self._neighbours.heard)
        self._admission: Admission = (
            RegionalAdmission(self._neighbours, self._sender, settings, self.team_size)
            if settings.regional
            else GlobalAdmission(self._neighbours)
        )
        self._surveys = Surveys(
            self.id, self, self._neighbours, self._sender, settings.fragment_bytes
        )
        self._flight = self._new_flight()
        self._hello_body: tuple[Any, ...] = ()
        self._hello_version = step
        self._judge = Judge(self._incarnation, self.team_size, self.radius, settings)
        self._may_lead_from = self._may_join_from = self.beat + 1 + settings.maturity
        """The beat from which it may take charge, and that from which it may ask to be admitted."""
        self._in_charge_until = 0
        self._about_to_lead = self._moved = False

    def _read_settings(self) -> Settings:
        return Settings(**self.options["local"])

    def _new_flight(self) -> Flight:
        return Flight(self.radius, self.speed, self._settings)

    def on_step(self) -> None:
        settings = self._settings
        self.beat, into_beat = divmod(self._step, settings.beat_steps)
        self._step += 1
        if self._moved:
            self._moved = False
            Program.move_to(self, None)
        if into_beat and self._hello_body:
            return
        flight, surveys = self._flight, self._surveys
        flight.begin_beat(self.position.tolist())
        if flight.anchors:
            flight.age_anchors(self._neighbours.is_linked)
        serving = None
        if surveys.served:
            surveys.tidy()
            serving = surveys.listed()
        offer, place = self._offer(), self._vector.pack(*flight.place)
        if (body := (self._neighbours.neighbour_list(), place, offer, serving)) != self._hello_body:
            self._hello_body, self._hello_version = body, self._step - 1
        if into_beat:
            self._announce_restart(self.beat, settings.retries)
            return
        if settings.window:
            self.after(self.random.random() * settings.window, self._say_hello)
        else:
            self._say_hello()
        self.after(settings.window + settings.hop, self._call_missing)

    def on_message(self, sender: int, message: Any) -> None:
        kind = message[0]
        if kind >= 0:
            self._neighbours.hear(sender, message)
        elif kind == PROBE:
            self._admission.on_probe(self.beat, sender, message[1:])
        elif kind == JOIN:
            self._surveys.on_join(sender, *message[1:])
        elif kind == FRAGMENT:
            self._surveys.reliable.on_fragment(sender, *message[1:])
        elif kind == RECEIPT:
            self._surveys.reliable.on_receipt(sender, *message[1:])
        elif kind == CALL:
            _, place, robots, all_but = message
            if (self.id in robots) != all_but and self.in_range(place):
                self._sender.soon(self._hello(), sender)

    def _offer(self) -> list[Any] | None:
        flight = self._flight
        return [flight.move, flight.error] if flight.move or flight.error else None

    def _hello(self) -> list[Any]:
        return [self.beat, self._hello_version, *self._hello_body]

    def _say_hello(self) -> None:
        self.broadcast(self._hello())

    def _announce_restart(self, beat: int, repeats: int) -> None:
        """In mid-beat, neighbours may be about to fly and will not call again, so it is urgent."""
        if beat != self.beat:
            return
        # An older version, so that a late copy cannot be taken for news in the next beat.
        self._sender.soon([beat, self._hello_version - 1, *self._hello_body])
        if repeats:
            self.after(self._settings.hop, lambda: self._announce_restart(beat, repeats - 1))

    def _call_missing(self, calls: int = 0) -> None:
        """Call those whose hello is overdue, and give up on any who never answer.

        A robot about to move needs this beat's hellos, also from neighbours that it has not met.
        """
        neighbours, settings, moving = self._neighbours, self._settings, self._flight.move
        overdue = self._overdue()
        if calls < settings.retries and (overdue or (moving and self._must_call_before_moving())):
            self._call(overdue)
            wait = min(2 * self._sender.hop, settings.longest_call)
            self.after(wait, lambda: self._call_missing(calls + 1))
            return
        for robot in overdue:
            neighbours.give_up(robot)
        self._admission.on_hellos(self.beat)
        if moving:
            self._get_ready_to_fly()
        self._consider()

    def _overdue(self) -> list[int]:
        return self._neighbours.silent_since(self.beat + 1 - self._settings.timeout)

    def _must_call_before_moving(self) -> bool:
        return True

    def _get_ready_to_fly(self) -> None:
        last_step = (self.beat + 1) * self._settings.beat_steps - 1
        self.after(max(0.0, (last_step + 1e-6) * self.step_seconds - self.now), self._fly)

    def _call(self, overdue: list[int]) -> None:
        place = self._vector.pack(*self._flight.place)
        if self._flight.move:
            heard = [r for r, beat in self._neighbours.last_beats.items() if beat == self.beat]
            self._sender.soon([CALL, place, heard, True])
        else:
            self._sender.soon([CALL, place, overdue, False])

    def _fly(self) -> None:
        neighbours, still = self._neighbours, [0.0] * len(self.position)
        if not self._flight.move or neighbours.silent_since(self.beat):
            return
        offers = []
        for other in neighbours.heard.values():
            move, error = other.offer or (None, 0.0)
            offers.append(Offer(self._vector.unpack(other.place), move or still, error))
        if move := self._flight.fly(offers):
            self._moved = True
            Program.move_to(self, self.position + move)

    def in_range(self, place: bytes) -> bool:
        return not self._settings.fading or self._flight.reaches(self._vector.unpack(place))

    def on_newcomer(self, beat: int, place: bytes) -> None:
        """A move made or decided without this robot in mind may not keep the link to it."""
        if self._moved:
            self._moved = False
            self._flight.hold()
            Program.move_to(self, None)
        if beat < self.beat:
            self._flight.return_to(self._vector.unpack(place))

    def on_loss(self, robot: int, other: Neighbour) -> None:
        if other.relied_on:
            self._flight.anchor(robot, self._vector.unpack(other.place))
        if self._neighbours.unverified_losses:
            self._may_lead_from = min(self._may_lead_from, self.beat)
        self._surveys.on_loss(robot)

    def _needs_survey(self) -> bool:
        return bool(self._neighbours.unverified_losses) or self._admission.is_pending()

    def _consider(self) -> None:
        """Take charge shortly, if something needs it and nobody else has."""
        needed = self._needs_survey()
        if needed and not self._about_to_lead and self._may_lead():
            self._about_to_lead = True
            self.after(self._stagger(), self._lead)
        if needed or self.state or self._surveys.served:
            self._show()

    def _stagger(self) -> float:
        return self.random.random() * _STAGGER_HOPS * self._sender.hop

    def _may_lead(self) -> bool:
        if self._surveys.busy or self.beat < self._may_lead_from:
            return False
        if self._admission.needs_everybody():
            # One survey of everybody is enough. Robot 0 goes first, and ever more stand in for it.
            return self.beat >= max(self._may_lead_from, self._may_join_from) + self.id.bit_length()
        if self._neighbours.unverified_losses:
            return True
        return self.beat >= self._may_join_from and self._admission.may_survey()

    def _lead(self) -> None:
        self._about_to_lead = False
        if self._needs_survey() and self._may_lead():
            self._surveys.lead(self.team_size if self._admission.needs_everybody() else FIRST_HOPS)
            self._show()

    def _show(self) -> None:
        """`state` is empty while there is nothing to do, which keeps a quiet step cheap."""
        neighbours, flight = self._neighbours, self._flight
        leading = self._surveys.led is not None or self.beat < self._in_charge_until
        roles = {
            "leading": leading,
            "flying": flight.target is not None,
            "surveyed": self._surveys.busy,
            "doubting": neighbours.unverified_losses,
            "joining": self._needs_survey(),
        }
        for key in ("role", "leading", "target"):
            self.state.pop(key, None)
        if role := next((name for name, holds in roles.items() if holds), None):
            self.state["role"] = role
        if leading:
            self.state["leading"] = True
        if flight.target is not None:
            self.state["target"] = list(flight.target)

    def describe(self, hops: int) -> Record:
        neighbours, flight = self._neighbours, self._flight
        links = [other for other in neighbours.heard.values() if other.linked]
        grown = self.beat - self._settings.maturity
        return Record(
            self._incarnation,
            hops,
            self._admission.certificate(),
            list(flight.place),
            flight.error,
            flight.speed,
            flight.target is not None or self._moved,
            [other.incarnation for other in links],
            [other.incarnation for other in links if other.since > grown],
            dict(neighbours.unverified_losses),
            flight.listed_anchors(),
            neighbours.expects_back(grown),
        )

    def on_asked(self, leader: Incarnation) -> None:
        """Where two surveys meet, the leader with the higher index yields, and tries again."""
        if leader < self._incarnation and (own := self._surveys.led):
            self._surveys.conclude(own, Verdict())

    def _verdict(self, region: Region) -> Verdict | None:
        return self._judge.verdict(region, self.beat)

    def on_surveyed(self, survey: Survey, records: list[Record]) -> None:
        judge, surveys = self._judge, self._surveys
        verdict = self._verdict(Region(records))
        if verdict is None and max(record.hops for record in records) < survey.limit:
            verdict = Verdict([], pause=1)  # robots dropped out, and looking farther cannot help

        def act() -> None:
            if not surveys.is_open(survey):
                return
            if verdict is None:
                surveys.lead(wider(survey.limit))
                return
            for name, value in judge.metrics.items():
                self.record(name, value)
            if verdict.targets:
                self._in_charge_until = self.beat + verdict.pause
            surveys.conclude(survey, verdict)

        self.after(judge.planned * self._settings.planning_seconds, act)

    def on_verdict(self, survey: Survey, verdict: Verdict) -> None:
        neighbours, whole = self._neighbours, verdict.lost is None
        leading = survey.leader == self._incarnation
        losses = survey.own.unverified_losses if survey.own else {}
        covered = {lost: losses[lost] for lost in losses if whole or lost in (verdict.lost or ())}
        # The leader looks again first, and the others only if it does not.
        if verdict.pause and (leading or covered == neighbours.unverified_losses):
            self._may_lead_from = max(
                self._may_lead_from, self.beat + verdict.pause + (not leading)
            )
        if verdict.certified:
            neighbours.verify(covered)
        self._admission.on_verdict(survey.own, verdict)
        if self._incarnation in verdict.targets and self._flight.target is None:
            self._flight.head_for(
                verdict.targets[self._incarnation], verdict.flight_beats, verdict.lag
            )
        # Until their next hellos, its neighbours seem to hold their old certificates.
        stale = self._settings.timeout if verdict.certificate and whole else leading
        self._may_join_from = max(self._may_join_from, self.beat + stale)
        self._consider()
        self._show()
