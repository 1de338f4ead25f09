"""The coordinator: it injects faults, carries frames, moves the robots and keeps the record."""

import json
import time
from collections import Counter
from typing import Protocol

import numpy as np

from protocols.runtime.points import View, pack_points, unpack_points
from protocols.runtime.reports import Reports
from swarm.collector import collector_paused
from swarm.errors import RunError
from swarm.scenario.preparation import Setup
from swarm.world.bodies import Bodies
from swarm.world.faults import Injector
from swarm.world.host import Host
from swarm.world.measures.ledger import Ledger
from swarm.world.message_log import MessageLog
from swarm.world.radio.channels import open_radio
from swarm.world.radio.packets import OnPackets, PacketLog
from swarm.world.records import Result, Step, Violation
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
        step = self._strike()
        self._bodies.describe(step)
        self._judge(step, moved=False)
        if not self.outcome:
            step.messages = MessageLog(self._clock, messages_kept) if messages_kept else None
            with collector_paused():
                self._play(step)
            self._steps += 1
            self._injector.remember(step.reports)
            self._ledger.record(step)
            self.checker.check(step)
            self._judge(step, moved=True)
        self._rounds.digest.update(step.truth.digest + pack_points(self._bodies.positions))
        self._seconds += time.perf_counter() - started
        return step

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

    def _strike(self) -> Step:
        """Apply the faults, and begin the step's record."""
        bodies, injector = self._bodies, self._injector
        self._ledger.splits.before_faults(bodies.intact)
        now = self._time_of(self._steps)
        bodies.set_time(now)
        more = self._surroundings.faults if self._surroundings else ()
        events = injector.strike(self._steps, self._ledger.repairs.age, more)
        outages, stuck = injector.outages, injector.stuck
        if events:
            self._ledger.count_faults(events)
        self._quiet_for = 0 if events or outages or stuck else self._quiet_for + 1
        return Step(
            number=self._steps,
            names=list(bodies.names),
            truth=View(bodies.alive, pack_points(bodies.positions)),
            commanded=bodies.positions,
            moved_to=bodies.positions,
            reports=Reports(),
            sent={},
            events=events,
            outages=outages,
            stuck=stuck,
            quiet_for=self._quiet_for,
            repairing=not bodies.intact,
            connected=bodies.connected,
            latency=None,
            time=now,
            split=not bodies.connected,
            sensed=bodies.positions,
            network=bodies.network,
            network_after=bodies.network,
        )

    def _play(self, step: Step) -> None:
        """Robots sense, talk and fly."""
        bodies, radio = self._bodies, self._radio
        radio.begin_step(bodies.network, list(step.outages))
        step.sensed = bodies.sense()
        packed = pack_points(step.sensed)
        rows = np.frombuffer(packed, f"V{8 * step.sensed.shape[1]}").tolist()
        sensed = dict(zip(bodies.alive, rows, strict=True))
        if bodies.fleet:
            sensed |= {robot: sensed[robot] + own for robot, own in bodies.navigation.items()}
        if self._surroundings:
            readings = self._surroundings.readings(bodies.alive, bodies.positions, step.time)
            step.packed_readings = readings
            sensed |= {robot: sensed[robot] + reading for robot, reading in readings.items()}
        step.reports = self._rounds.play(step.number, sensed, step.messages)
        step.sent, step.load = radio.sent_by, radio.end_step()
        moves = step.reports.given("target")
        setpoints = {robot: moves[robot] for robot in bodies.navigation}
        if setpoints:
            moves = {robot: target for robot, target in moves.items() if robot not in setpoints}
        targets = b"".join(map(moves.get, bodies.alive, rows)) if moves else packed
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
