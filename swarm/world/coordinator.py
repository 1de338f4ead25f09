"""The coordinator: it injects faults, carries frames, moves the robots and keeps the record."""

import json
import time
from collections import Counter
from typing import Protocol

import numpy as np

from protocols.runtime.points import Points, View, pack_points, unpack_points
from protocols.runtime.reports import Reports
from swarm.collector import collector_paused
from swarm.errors import RunError
from swarm.scenario.preparation import Setup
from swarm.world.bodies import Bodies
from swarm.world.faults import Injector
from swarm.world.host import Host, Sensed
from swarm.world.measures.ledger import Ledger
from swarm.world.message_log import MessageLog
from swarm.world.radio.channels import open_radio
from swarm.world.radio.packets import OnPackets, PacketLog
from swarm.world.records import Event, Result, Step, Violation
from swarm.world.rounds import Rounds
from swarm.world.surroundings import Surroundings


class Checker(Protocol):
    violations: list[Violation]
    excused: Counter[str]

    def check(self, step: Step) -> None: ...


class Coordinator:
    def __init__(self, setup: Setup, host: Host, checker: Checker) -> None:
        self._scenario = setup.scenario
        self._clock = setup.robot_settings.clock
        self._bodies = Bodies(setup)
        self._radio = open_radio(setup)
        self._rounds = Rounds(host, self._radio, self._clock.rounds_per_step)
        self._injector = Injector(setup.scenario, self._bodies, host, self._radio)
        self._surroundings = Surroundings(setup) if setup.scenario.world.environment else None
        self._ledger = Ledger(setup, self._bodies, self._radio, self._surroundings)
        self.checker = checker
        self._steps = self._quiet_for = 0
        self._seconds = 0.0
        self._ahead: tuple[Step, dict[int, Sensed]] | None = None
        self.outcome: str | None = None

    @property
    def steps(self) -> int:
        return self._steps

    @property
    def injector(self) -> Injector:
        return self._injector

    def log_packets(self, write: OnPackets) -> None:
        self._radio.packets = PacketLog(self._clock, write)

    def step(self, messages_kept: int = 0) -> Step:
        started = time.perf_counter()
        step, sensed = self._ahead or (self._begin(), None)
        self._ahead = None
        if not self.outcome:
            step.messages = MessageLog(self._clock, messages_kept) if messages_kept else None
            with collector_paused():
                self._play(step, self._sense(step) if sensed is None else sensed)
            self._steps += 1
            self._injector.remember(step.reports)
            self._ledger.record(step)
            self.checker.check(step)
            self._judge(step, moved=True)
        self._rounds.digest.update(step.truth.digest + pack_points(self._bodies.positions))
        self._seconds += time.perf_counter() - started
        return step

    def look_ahead(self) -> tuple[Step, dict[int, Sensed]]:
        """Begin the next step, as far as what the robots will sense. `step` plays the rest.

        After the last step no fault strikes, and this is what they would have sensed.
        """
        if self._ahead is None:
            step = self._blank_step([]) if self.outcome else self._begin()
            self._ahead = step, self._sense(step) if self._bodies.alive else {}
        return self._ahead

    def result(self) -> Result:
        digest = self._rounds.digest.copy()
        digest.update(json.dumps(self._radio.traffic.to_dict()).encode())
        return self._ledger.result(
            outcome=self.outcome or "running",
            steps=self._steps,
            rounds=self._rounds.played,
            violations=list(self.checker.violations),
            excused=dict(sorted(self.checker.excused.items())),
            digest=digest.hexdigest(),
            seconds=self._seconds,
            unstruck=self._injector.unstruck() if self.outcome else [],
        )

    def _begin(self) -> Step:
        """Apply the faults, and begin the step's record."""
        bodies, injector = self._bodies, self._injector
        self._ledger.splits.before_faults(bodies.intact)
        bodies.set_time(self._time_of(self._steps))
        more = self._surroundings.faults if self._surroundings else ()
        events = injector.strike(self._steps, self._ledger.repairs.age, more)
        outages, stuck = injector.outages, injector.stuck
        if events:
            self._ledger.count_faults(events)
        self._quiet_for = 0 if events or outages or stuck else self._quiet_for + 1
        step = self._blank_step(events)
        bodies.describe(step)
        self._judge(step, moved=False)
        return step

    def _blank_step(self, events: list[Event]) -> Step:
        bodies = self._bodies
        return Step(
            number=self._steps,
            names=list(bodies.names),
            truth=View(bodies.alive, pack_points(bodies.positions)),
            commanded=bodies.positions,
            moved_to=bodies.positions,
            reports=Reports(),
            sent={},
            events=events,
            outages=self._injector.outages,
            stuck=self._injector.stuck,
            quiet_for=self._quiet_for,
            repairing=not bodies.intact,
            connected=bodies.connected,
            latency=None,
            time=self._time_of(self._steps),
            split=not bodies.connected,
            sensed=bodies.positions,
            network=bodies.network,
            network_after=bodies.network,
        )

    def _sense(self, step: Step) -> dict[int, Sensed]:
        bodies = self._bodies
        step.sensed = bodies.sense()
        sensed = dict(zip(bodies.alive, _packed_rows(step.sensed), strict=True))
        if bodies.fleet:
            sensed |= {robot: sensed[robot] + own for robot, own in bodies.navigation.items()}
        if self._surroundings:
            readings = self._surroundings.readings(bodies.alive, bodies.positions, step.time)
            step.packed_readings = readings
            sensed |= {robot: sensed[robot] + reading for robot, reading in readings.items()}
        return sensed

    def _play(self, step: Step, sensed: dict[int, Sensed]) -> None:
        """Robots talk and fly."""
        bodies, radio = self._bodies, self._radio
        radio.begin_step(bodies.network, list(step.outages))
        step.reports = self._rounds.play(step.number, sensed, step.messages)
        step.sent, step.load = radio.sent_by, radio.end_step()
        moves = step.reports.given("target")
        setpoints = {robot: moves[robot] for robot in bodies.navigation}
        if setpoints:
            moves = {robot: target for robot, target in moves.items() if robot not in setpoints}
        targets = packed = pack_points(step.sensed)
        if moves:
            targets = b"".join(map(moves.get, bodies.alive, _packed_rows(step.sensed)))
        if playback := bodies.playback:
            playback.overridden_steps += bool(moves)
            ends = self._time_of(step.number + 1)
            bodies.follow(playback, ends)
            if self._scenario.world.site:
                step.turns = playback.turns(bodies.alive, step.time, ends)
        elif targets == packed:
            if not bodies.fleet:
                return
        elif not self._scenario.has_positions:
            raise RunError(
                f"robot {step.names[min(moves)]} called move_to, and the team of radio.links has "
                "no positions"
            )
        else:
            step.commanded = bodies.fly(
                step.sensed, unpack_points(targets, len(sensed)), step.stuck
            )
            if bodies.steering:
                step.turns = bodies.steering.turns
        if bodies.fleet:
            bodies.track(setpoints, step, self._time_of(step.number + 1))
        step.moved_to, step.connected = bodies.positions, bodies.connected
        step.network_after = bodies.network
        bodies.unreachable.report(step)

    def _time_of(self, step: int) -> float:
        return self._clock.seconds(step * self._clock.ticks_per_step)

    def _judge(self, step: Step, moved: bool) -> None:
        """Note a split or its end, and whether the episode is over."""
        bodies, scenario = self._bodies, self._scenario
        self._ledger.splits.update(step, bodies.connected, moved)
        if not bodies.connected and (scenario.repair.on_split == "end" or not bodies.alive):
            self.outcome = "disconnected"
        elif bodies.connected and bodies.survivors <= (scenario.team.stop_at or 0):
            self.outcome = "success"
        elif self._steps == scenario.max_steps:
            self.outcome = "max-steps"
        if self.outcome:
            self._radio.finish()
            self._ledger.finish()


def _packed_rows(points: Points) -> list[bytes]:
    rows: list[bytes] = np.frombuffer(pack_points(points), f"V{8 * points.shape[1]}").tolist()
    return rows
