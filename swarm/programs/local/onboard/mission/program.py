"""The layer `StayConnected`: `local`'s beat, with a wish to fly and links to give up."""

from typing import Any

from swarm.programs.local.onboard.judge import FIRST_HOPS
from swarm.programs.local.onboard.messages import LINKS, Record, Verdict
from swarm.programs.local.onboard.mission.defaults import default_settings
from swarm.programs.local.onboard.mission.exchange import Exchange
from swarm.programs.local.onboard.mission.flight import MissionFlight
from swarm.programs.local.onboard.mission.intents import Intent, is_strained, weight_of
from swarm.programs.local.onboard.mission.links import Lease, Links, Request
from swarm.programs.local.onboard.mission.looking import Answer, Look, Status
from swarm.programs.local.onboard.neighbours import Neighbour
from swarm.programs.local.onboard.program import Local
from swarm.programs.local.onboard.region import Region
from swarm.programs.local.onboard.settings import LONGEST_PAUSE, Settings
from swarm.programs.local.onboard.surveys import Survey
from swarm.programs.local.onboard.vectors import Vector, length, minus, scaled

# In beats.
_FORESIGHT = 3
_LEASE = 2
"""One for the other end to hear of it, and one for it to say so."""
_LONG_HELD = 12
_LONGEST_WAIT = 64
SURVEYED_LEASE = 6


class StayConnected(Local):
    """A layer that flies as much of its owner's `move_to` as keeps the team biconnected.

    It gives up the links that the team does not need. After a failure it repairs first, and the
    mission then goes on. Every robot of the team must use it, under the same name.

    Options:
        grace: The beats for which a robot that has lost a neighbour waits for it; 15 by default.
        timeout, retries, separation, position_noise: Only without a scenario, whose keys of the
            same names set them otherwise.

    >>> import protocols, swarm
    >>> class Runaway(protocols.Program):
    ...     guard = protocols.use(swarm.StayConnected)
    ...
    ...     def on_start(self):
    ...         if self.id == 0:
    ...             self.move_to((-9, 0))
    >>> scenario = {"protocol.program": Runaway, "radio.radius": 1, "max_steps": 20}
    >>> scenario["team.positions"] = [[0, 0], [0, 0.6], [0, -0.6], [0.5, 0]]
    >>> result = swarm.run(scenario, backend="local")
    >>> round(result.metrics["guard.wish_flown"]["mean"], 2)  # 0.8 of the 4 that it could fly
    0.2
    """

    steers = True
    wish = None
    _flight: MissionFlight

    @property
    def held(self) -> bool:
        """Whether its last move was cut short: by a link, another robot or a repair."""
        return self._flight.held

    def on_start(self) -> None:
        super().on_start()
        self._links = Links(self.id, self._neighbours, self._settings)
        self._exchange = Exchange(self, self._links, self._sender, self._settings)
        self._intents: dict[int, tuple[Intent, float]] = {}
        """Those heard in this beat, each with the weight of its link."""
        self._spare: set[int] = set()
        self._paused_until = -1
        self._has_moved = False
        self._look_began: int | None = None
        self._next_look = self._headway = self._refusals = self._untanglings = 0

    def _read_settings(self) -> Settings:
        if "local" in self.options:
            return super()._read_settings()
        return default_settings(self.options, self.step_seconds)

    def _new_flight(self) -> MissionFlight:
        return MissionFlight(self.radius, self.speed, self._settings, self.random)

    def on_step(self) -> None:
        flight, settings = self._flight, self._settings
        if not self._step % settings.beat_steps or not self._hello_body:
            flight.wish = None if self.wish is None else self.wish.tolist()
            flight.paused = self._step // settings.beat_steps <= self._paused_until
        super().on_step()

    def on_message(self, sender: int, message: Any) -> None:
        if message[0] == LINKS:
            self._exchange.on_report(sender, *message[1:])
        else:
            super().on_message(sender, message)

    def _offer(self) -> list[Any] | None:
        """A beat begins, and this is what its hello says beyond `local`'s."""
        flight, links, heard = self._flight, self._links, self._neighbours.heard
        self._request_links()
        offered = {robot: self._lease_from(other) for robot, other in heard.items()}
        links.begin_beat(self.beat, {robot: lease for robot, lease in offered.items() if lease})
        self._intents, self._spare, self._intent = {}, set(), flight.intent()
        self._strained: set[int] = set()
        self._show_mission()
        if not (flight.move or flight.error or links.leases):
            return None
        _, error, move, goal, held = self._intent
        way = [self._vector.pack(*move), self._vector.pack(*goal), held] if flight.move else None
        return [way, error or 0, dict(links.leases)]

    def _lease_from(self, other: Neighbour) -> Lease | None:
        lease = other.offer and other.offer[2].get(self.id)
        return Lease(*lease) if lease else None

    def _heard(self) -> dict[int, tuple[Intent, float]]:
        intents, own, unpack = self._intents, self._intent, self._vector.unpack
        foresight = _FORESIGHT + bool(self._settings.retries)
        for robot, beat in self._neighbours.last_beats.items():
            if beat == self.beat and robot not in intents:
                other = self._neighbours.heard[robot]
                place, (way, error, _) = unpack(other.place), other.offer or (None, 0.0, None)
                if way:
                    intent = Intent(place, error, unpack(way[0]), unpack(way[1]), way[2])
                else:
                    intent = Intent(place, error, scaled(place, 0), place, False)
                strained = is_strained(own, intent, self.radius, foresight)
                intents[robot] = intent, weight_of(own, intent, self.radius, strained)
                if strained:
                    self._strained.add(robot)
        return intents

    def firm_weights(self) -> tuple[dict[int, float], bool]:
        heard, links = self._heard(), self._links
        firm = {robot: weight for robot, (_, weight) in heard.items() if links.is_firm(robot)}
        return firm, links.vouched <= heard.keys()

    def _overdue(self) -> list[int]:
        """A robot that was free to leave is called at once, since nobody moves without knowing."""
        late, heard = super()._overdue(), self._neighbours.heard
        silent = self._neighbours.silent_since(self.beat)
        return [robot for robot in silent if robot in late or not heard[robot].relied_on]

    def _must_call_before_moving(self) -> bool:
        """Nothing relies on a link to a stranger, so calling for one is seldom worth it."""
        return bool(
            self._neighbours.silent_since(self.beat)
            or self._settings.separation
            or not self._has_moved
        )

    def _get_ready_to_fly(self) -> None:
        ready, links = super()._get_ready_to_fly, self._links
        self._has_moved = True
        strained = {r: weight for r, (_, weight) in self._heard().items() if r in self._strained}
        # One that stays held need not ask in every beat.
        resting = self._flight.blocked_for > _LONG_HELD and self.beat % 4
        if not strained or (resting and not links.leases):
            ready()
            return

        def is_enough() -> bool:
            for robot, weight in strained.items():
                if robot not in self._spare and links.is_spare(robot, weight):
                    self._spare.add(robot)
            return len(self._spare) >= len(strained)

        def lease() -> None:
            for robot in sorted(self._spare.intersection(self._intents)):
                links.lease(robot, Lease(self.beat + _LEASE + bool(self._settings.retries)))
            ready()

        self._exchange.ask(list(self._intents), is_enough, lease)

    def _may_give_up(self, robot: int) -> bool:
        """Only if the link is spare, and its other end will not take the silence for a failure."""
        other = self._neighbours.heard[robot]
        lease = self._lease_from(other)
        if other.relied_on:
            return False
        if lease and lease.until >= self.beat:
            return lease.surveyed or robot in self._spare
        return robot in self._spare and other.since == self.beat

    def _fly(self) -> None:
        flight = self._flight
        if not flight.move:
            return
        waits = self.wish is None or self._surveys.busy or self.beat <= self._paused_until
        if self._neighbours.silent_since(self.beat) or (flight.on_mission and waits):
            flight.hold()
        else:
            others = {robot: intent for robot, (intent, _) in self._heard().items()}
            kept = [robot for robot in others if not self._may_give_up(robot)]
            if move := flight.fly_among(self._intent, others, kept):
                self._moved = True
                self.move_to(self._end_of(move))
        self._show_mission()

    def _end_of(self, move: Vector) -> Any:
        """A robot that arrives is exactly at its wish, with no error of rounding."""
        end, wish = self.position + move, self._flight.wish
        return wish if wish and length(minus(wish, end.tolist())) < 1e-12 * self.radius else end

    def on_loss(self, robot: int, other: Neighbour) -> None:
        self._links.forget(robot)
        self._intents.pop(robot, None)
        self._spare.discard(robot)
        super().on_loss(robot, other)

    def _show_mission(self) -> None:
        flight, state = self._flight, self.state
        shown = {"wish": flight.wish, "held": flight.held, "kept": flight.taut}
        for key, value in shown.items():
            if value:
                state[key] = value
            else:
                state.pop(key, None)

    def _request_links(self) -> None:
        """A robot that is held for long asks about the links that hold it, ever more seldom."""
        flight, links = self._flight, self._links
        if flight.headway != self._headway:
            self._headway, self._refusals, self._untanglings = flight.headway, 0, 0
            self._next_look = 0
        if links.requests:
            oldest = min(request.beat for request in links.requests.values())
            if not (self._surveys.busy or flight.taut) or self.beat > oldest + _LONGEST_WAIT:
                links.requests = {}
        elif flight.taut and self.beat >= self._next_look:
            # A link may be spare only thanks to a heavier one, so after a refusal it asks for some.
            links.requests = {
                robot: Request(self.beat, self._intents[robot][1])
                for robot in flight.taut
                if robot in self._intents and self._neighbours.heard[robot].mature
                if flight.blocked_for >= _LONG_HELD or self._intents[robot][1] > self.radius
                if robot not in links.leases and (not self._refusals or self.random.random() < 0.7)
            }

    def _consider(self) -> None:
        super()._consider()
        if self._links.requests and not (self._about_to_lead or self._surveys.busy):
            self._about_to_lead = True
            self.after(self._stagger(), self._look)

    def _lead(self) -> None:
        if not self._surveys.led:
            self._look_began = None
        super()._lead()

    def _look(self) -> None:
        self._about_to_lead = False
        if self._links.requests and not self._surveys.busy:
            self._look_began = self.beat
            self._surveys.lead(FIRST_HOPS)
            self._show()

    def describe(self, hops: int) -> Record:
        flight, links, heard = self._flight, self._links, self._neighbours.heard
        kept = {r: o.incarnation for r, o in heard.items() if o.linked and r not in links.leases}
        requests = {heard[robot].incarnation: ask for robot, ask in links.requests.items()}
        moving = flight.move is not None and not flight.blocked_for
        return (
            super()
            .describe(hops)
            ._replace(
                place=list(flight.next_place),
                flying=flight.target is not None or (self._moved and not flight.on_mission),
                links=list(kept.values()),
                young=[name for robot, name in kept.items() if robot not in links.vouched],
                mission=list(Status(flight.wish, moving, self._untanglings, requests)),
            )
        )

    def _verdict(self, region: Region) -> Verdict | None:
        judge = self._judge
        if self._look_began is not None:
            look = Look(region, self.radius, self._settings)
            verdict = look.verdict(self._incarnation, self._look_began)
            judge.metrics, judge.planned = look.metrics, look.planned
            return verdict
        verdict = super()._verdict(region)
        if verdict is None or verdict.targets or "steps_waited" in judge.metrics:
            return verdict
        if "no_plan" in judge.metrics or verdict.pause == LONGEST_PAUSE:
            return verdict._replace(mission=dict.fromkeys(region.index, Answer(flies_on=True)))
        return verdict

    def on_verdict(self, survey: Survey, verdict: Verdict) -> None:
        answer = Answer(*(verdict.mission or {}).get(self._incarnation, ()))
        if verdict.pause > 1 and not answer.flies_on:
            self._paused_until = max(self._paused_until, self.beat + verdict.pause)
        self._untanglings += answer.untanglings
        if answer.granted is not None and survey.own and survey.own.mission:
            self._close_requests(Status(*survey.own.mission), answer.granted)
        if verdict.flight_beats:
            self._next_look = self._refusals = 0
        super().on_verdict(survey, verdict)

    def _close_requests(self, told: Status, granted: list[int]) -> None:
        """A grant counts only for a request that has stood ever since the survey was told of it."""
        links, heard = self._links, self._neighbours.heard
        for robot, request in list(links.requests.items()):
            if told.requests.get(heard[robot].incarnation) is request:
                del links.requests[robot]
                if heard[robot].incarnation in granted:
                    links.lease(robot, Lease(self.beat + SURVEYED_LEASE, surveyed=True))
        self._refusals = 0 if granted else min(self._refusals + 1, 8)
        # Robots that have waited alike ask in the same beat, so that one survey serves them all.
        wait = min(1 << self._refusals, _LONGEST_WAIT)
        self._next_look = (self.beat // wait + 1) * wait
