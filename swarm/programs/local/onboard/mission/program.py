"""The layer `StayConnected`: `local`'s beat, with a wish to fly and links to give up."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from protocols import Program
from protocols.runtime.points import Points
from swarm.programs.local.onboard.judge import FIRST_HOPS
from swarm.programs.local.onboard.messages import LINKS, Record, Verdict
from swarm.programs.local.onboard.mission.defaults import default_settings
from swarm.programs.local.onboard.mission.exchange import Exchange
from swarm.programs.local.onboard.mission.flight import MissionFlight
from swarm.programs.local.onboard.mission.links import Lease, Links
from swarm.programs.local.onboard.mission.looking import Answer, Look, Status
from swarm.programs.local.onboard.mission.neighbourhood import (
    Neighbourhood,
    lease_from,
    offer_of,
    pull_from,
)
from swarm.programs.local.onboard.mission.requests import LONG_HELD, Requests
from swarm.programs.local.onboard.mission.towing import Pull, Towing
from swarm.programs.local.onboard.neighbours import Neighbour
from swarm.programs.local.onboard.program import Local
from swarm.programs.local.onboard.region import Region
from swarm.programs.local.onboard.settings import LONGEST_PAUSE, Settings
from swarm.programs.local.onboard.surveys import Survey
from swarm.programs.local.onboard.vectors import Vector, length, minus

_LEASE = 2
"""In beats: one for the other end to hear of it, and one for it to say so."""
_RESTING_ASKS = 4
"""A robot that stays held asks its neighbours for their links once in this many beats."""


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
    wish: Points | None = None
    _flight: MissionFlight

    @property
    def held(self) -> bool:
        """Whether its last move was cut short: by a link, another robot or a repair."""
        return self._flight.held

    def move_to(self, point: ArrayLike | None) -> None:
        """In a subclass too, this is only a wish."""
        wish = None if point is None else np.array(point, float)
        if wish is not None and not (wish.shape == self.position.shape and np.isfinite(wish).all()):
            raise ValueError(f"move_to needs {len(self.position)} finite numbers, not {point!r}")
        self.wish = wish

    def on_start(self) -> None:
        super().on_start()
        self._links = Links(self.id, self._neighbours, self._settings)
        self._exchange = Exchange(self, self._links, self._sender, self._settings)
        self._requests = Requests(self._flight, self._links, self._neighbours, self.random)
        self._nearby = Neighbourhood(self._flight.intent(), self.beat, self.radius, self._settings)
        self._towing = Towing(self.id, self.radius / self.speed if self.speed else 0.0)
        self._paused_until = self._out_of_step_until = -1
        self._has_moved = False
        self._look_began: int | None = None
        """Of the survey that it leads, if that is a look."""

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
            beat = self._step // settings.beat_steps
            flight.paused = beat <= self._paused_until
            if settings.site is not None:
                flight.towed_to = self._towing.aim(beat, *self._pulls())
        super().on_step()

    def _pulls(self) -> tuple[dict[int, Pull], dict[int, Vector]]:
        """The pulls in its neighbours' last hellos, and their places."""
        heard = self._neighbours.heard.items()
        pulls = {robot: pull for robot, other in heard if (pull := pull_from(other))}
        places = {robot: self._vector.unpack(other.place) for robot, other in heard}
        return pulls, {**places, self.id: self.position.tolist()}

    def on_message(self, sender: int, message: Any) -> None:
        if message[0] == LINKS:
            self._exchange.on_report(sender, *message[1:])
            return
        if message[0] >= 0 and (lead := message[0] - self.beat):
            # Its clock is not this robot's, and a hello of another beat keeps no link. One that
            # is only a little early or late spoils no more than the beat that it comes in.
            self._out_of_step_until = max(self._out_of_step_until, self.beat + (abs(lead) > 1))
        super().on_message(sender, message)

    def _offer(self) -> list[Any] | None:
        """A beat begins, and this is what its hello says beyond `local`'s."""
        links, heard, own = self._links, self._neighbours.heard, self._flight.intent()
        self._requests.begin_beat(self.beat, self._nearby.weights, self.radius, self._surveys.busy)
        offered = {robot: lease_from(other, self.id) for robot, other in heard.items()}
        links.begin_beat(self.beat, {robot: lease for robot, lease in offered.items() if lease})
        self._nearby = Neighbourhood(own, self.beat, self.radius, self._settings)
        self._show_mission()
        pull = self._towing.pull(self._flight.taut, list(heard))
        return offer_of(own, links.leases, pull, self._vector)

    def firm_weights(self) -> tuple[dict[int, float], bool]:
        self._nearby.read(self._neighbours, self._vector)
        weights, links = self._nearby.weights, self._links
        firm = {robot: weight for robot, weight in weights.items() if links.is_firm(robot)}
        return firm, links.vouched <= weights.keys()

    def _overdue(self) -> list[int]:
        """A robot that was free to leave is called at once, since nobody moves without knowing."""
        late = super()._overdue()
        silent = self._neighbours.silent_since(self.beat)
        return [robot for robot in silent if robot in late or self._links.may_have_left(robot)]

    def _must_call_before_moving(self) -> bool:
        """Nothing relies on a link to a stranger, so calling for one is seldom worth it."""
        return bool(
            self._neighbours.silent_since(self.beat)
            or self._settings.separation
            or not self._has_moved
        )

    def _get_ready_to_fly(self) -> None:
        """First find which of the links that its move strains are spare."""
        ready, links, nearby = super()._get_ready_to_fly, self._links, self._nearby
        self._has_moved = True
        nearby.read(self._neighbours, self._vector)
        resting = self._flight.blocked_for > LONG_HELD and self.beat % _RESTING_ASKS
        if not nearby.strained or (resting and not links.leases):
            ready()
            return

        def is_enough() -> bool:
            unproved = nearby.strained - nearby.spare
            nearby.spare.update(r for r in unproved if links.is_spare(r, nearby.weights[r]))
            return nearby.spare >= nearby.strained

        def lease() -> None:
            for robot in sorted(nearby.spare):
                links.lease(robot, Lease(self.beat + _LEASE + bool(self._settings.retries)))
            ready()

        self._exchange.ask(list(nearby.intents), is_enough, lease)

    def _may_give_up(self, robot: int) -> bool:
        """Only if the link is spare, and its other end will not take the silence for a failure."""
        other = self._neighbours.heard[robot]
        lease = lease_from(other, self.id)
        if other.relied_on:
            return False
        if lease and lease.until >= self.beat:
            return lease.surveyed or robot in self._nearby.spare
        return robot in self._nearby.spare and other.since == self.beat

    def _fly(self) -> None:
        flight = self._flight
        if not flight.move:
            return
        repair_first = flight.anchors or self._surveys.busy or self.beat <= self._paused_until
        waits = repair_first or self.wish is None
        beats = self._neighbours.last_beats.items()
        silent = [robot for robot, beat in beats if beat != self.beat]
        if silent or self.beat <= self._out_of_step_until or (flight.on_mission and waits):
            flight.hold()
        else:
            self._nearby.read(self._neighbours, self._vector)
            kept = [robot for robot in self._nearby.intents if not self._may_give_up(robot)]
            if move := flight.fly_among(self._nearby, kept):
                self._moved = True
                Program.move_to(self, self._end_of(move))
        self._show_mission(silent)

    def _end_of(self, move: Vector) -> Any:
        """A robot that arrives is exactly at its wish, with no error of rounding."""
        end, wish = self.position + move, self._flight.wish
        return wish if wish and length(minus(wish, end.tolist())) < 1e-12 * self.radius else end

    def on_loss(self, robot: int, other: Neighbour) -> None:
        self._links.forget(robot)
        self._nearby.forget(robot)
        super().on_loss(robot, other)

    def _show_mission(self, silent: Sequence[int] = ()) -> None:
        flight, state = self._flight, self.state
        for key in ("held", "wish", "kept", "held_by", "waits_for"):
            state.pop(key, None)
        if flight.wish:
            state.update(held=flight.held, wish=flight.wish)
        if flight.taut:
            state["kept"] = flight.taut
        if flight.wish and flight.held:
            state["held_by"], awaited = self._cause_of_hold(silent)
            if awaited:
                state["waits_for"] = sorted(awaited)

    def _cause_of_hold(self, silent: Sequence[int]) -> tuple[str, list[int]]:
        flight = self._flight
        causes: list[tuple[object, str, list[int]]] = [
            (not self.speed, "it cannot move", []),
            (silent, "a neighbour has not been heard", list(silent)),
            (flight.target is not None, "it flies a repair first", []),
            (flight.anchors, "a lost neighbour may come back", list(flight.anchors)),
            (flight.paused, "a repair nearby comes first", []),
            (flight.towed_to is not None, "it follows a neighbour round a wall", []),
            (flight.taut, "the team needs its links", flight.taut),
            (self._surveys.busy, "it takes part in a survey of the links nearby", []),
            (flight.move is None, "it has just stopped waiting, and flies in the next beat", []),
        ]
        otherwise: tuple[str, list[int]] = "it must keep its distance or its links", []
        return next(((why, whom) for holds, why, whom in causes if holds), otherwise)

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
        return (
            super()
            .describe(hops)
            ._replace(
                place=list(flight.next_place),
                flying=flight.target is not None or (self._moved and not flight.on_mission),
                links=list(kept.values()),
                young=[name for robot, name in kept.items() if robot not in links.vouched],
                mission=list(self._requests.status(self._towing.is_active)),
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
        if survey.own and survey.own.mission:
            self._requests.on_answer(self.beat, Status(*survey.own.mission), answer)
        if answer.begins:
            self._towing.start(self.beat, *answer.begins)
        if answer.granted:
            self.record("links_granted", len(answer.granted))
        if verdict.flight_beats:
            self._requests.on_flight()
        super().on_verdict(survey, verdict)
