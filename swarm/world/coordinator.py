"""The coordinator: it injects faults, carries frames, moves the robots and keeps the record."""

import json
import time
from collections.abc import Mapping
from hashlib import sha256

import msgpack

from protocols.plans import Points, View, pack_points, unpack_points
from swarm.checking.invariants import Watch
from swarm.errors import RunError, describe
from swarm.hosts.host import Host
from swarm.motion import toward
from swarm.onboard.robot import Report
from swarm.scenario.preparation import Setup
from swarm.world.bodies import Bodies
from swarm.world.faults import Injector
from swarm.world.measures import RepairLog, Totals
from swarm.world.radio.radio import Radio
from swarm.world.records import Event, Result, Step


class Coordinator:
    def __init__(self, setup: Setup, host: Host) -> None:
        self._scenario = scenario = setup.scenario
        self._timing = setup.blueprint.timing
        self._host = host
        self._world = Bodies(setup.names, setup.positions, scenario.radio.radius)
        self._radio = Radio(scenario.radio, scenario.seed)
        self._injector = Injector(scenario, self._world, host)
        self._watch = Watch(setup)
        self._repairs = RepairLog()
        self._totals = Totals(self._timing.cycle_steps, setup.blueprint.timeout)
        self._digest = sha256()
        self._steps = self._rounds = self._failures = self._outage_steps = self._quiet_for = 0
        self._seconds = 0.0
        self._disconnection: tuple[int, str] | None = None
        self.outcome: str | None = None
        host.boot(dict.fromkeys(self._world.alive, 0))
        self._true_task = setup.task(setup.blueprint.task_settings)

    def step(self) -> Step:
        started = time.perf_counter()
        was_repairing = not self._world.biconnected
        step = self._strike()
        if not self._world.connected:
            self._disconnect(step, self._cause_of_split(step.events, was_repairing))
        elif len(self._world.alive) <= (self._scenario.team.stop_at or 0):
            self.outcome = "success"
        else:
            self._play(step)
        self._digest.update(step.truth.digest + pack_points(step.moved_to))
        self._seconds += time.perf_counter() - started
        return step

    def result(self) -> Result:
        totals, traffic = self._totals, self._radio.traffic
        digest = self._digest.copy()
        digest.update(json.dumps(traffic.to_dict()).encode())
        split_step, split_cause = self._disconnection or (None, None)
        return Result(
            outcome=self.outcome or "running",
            steps=self._steps,
            survivors=len(self._world.alive),
            disconnection_step=split_step,
            disconnection_cause=split_cause,
            failures=self._failures,
            repairs=list(self._repairs.repairs),
            mean_latency=totals.mean_latency,
            frames=sum(traffic.sent.frames.values()),
            bytes=sum(traffic.sent.bytes.values()),
            traffic=traffic.to_dict(),
            rejected_frames=totals.rejected_frames,
            rounds=self._rounds,
            plans_computed=totals.plans_computed,
            repair_plans_computed=totals.repair_plans_computed,
            disagreements=totals.disagreements,
            false_suspicions=totals.false_suspicions,
            held_steps=totals.held_steps,
            outage_steps=self._outage_steps,
            elections=totals.elections,
            violations=list(self._watch.violations),
            seed=self._scenario.seed,
            digest=digest.hexdigest(),
            seconds=self._seconds,
        )

    def _strike(self) -> Step:
        """Apply the faults, and begin the step's record."""
        world, injector = self._world, self._injector
        events = injector.strike(self._steps, self._repairs.age)
        outages, stuck = injector.outages, injector.stuck
        self._failures += sum(event.kind == "crash" for event in events)
        self._quiet_for = 0 if events or outages or stuck else self._quiet_for + 1
        return Step(
            number=self._steps,
            names=world.names,
            truth=View(world.alive, pack_points(world.positions)),
            commanded=world.positions,
            moved_to=world.positions,
            reports={},
            sent={},
            events=events,
            outages=outages,
            stuck=stuck,
            quiet_for=self._quiet_for,
            repairing=not world.biconnected,
            connected=world.connected,
            latency=None,
        )

    def _play(self, step: Step) -> None:
        world, radio = self._world, self._radio
        radio.begin_step(world.alive, world.positions, list(step.outages))
        self._outage_steps += bool(step.outages) and radio.is_split()
        size = len(step.truth.packed) // len(world.alive)
        sensed = {
            robot: step.truth.packed[index * size : (index + 1) * size]
            for index, robot in enumerate(world.alive)
        }
        step.reports = self._exchange(sensed)
        step.sent = radio.sent_by
        step.latency = self._true_latency(step)
        self._fly(step, sensed)
        self._steps += 1
        self._totals.record(step, self._injector.booted_at)
        self._repairs.record(step, world.biconnected)
        for violation in self._watch.check(step):
            detail = f"{violation.invariant}: {violation.message}"
            step.events.append(Event(step.number, "violation", detail=detail))
        claims = [
            (report.decision.term or 0, robot)
            for robot, report in step.reports.items()
            if report.decision.leading
        ]
        world.leader = max(claims)[1] if claims else None
        if not world.connected:
            self._disconnect(step, "move-under-fault" if step.outages or step.stuck else "move")
        elif self._steps == self._scenario.max_steps:
            self.outcome = "max-steps"

    def _exchange(self, sensed: Mapping[int, bytes]) -> dict[int, Report]:
        """The step's radio rounds. Only robots with mail or a timer due are called."""
        host, radio = self._host, self._radio
        now = self._steps * self._timing.step
        end = now + self._timing.step
        inboxes = radio.collect(now)
        given = {robot: (position, inboxes[robot]) for robot, position in sensed.items()}
        outputs = host.call("begin", self._steps, given)
        wakes: dict[int, int] = {}
        while True:
            self._rounds += 1
            broadcasts = {}
            for robot, (frames, wake) in outputs.items():
                wakes[robot] = end if wake is None else wake
                if frames:
                    broadcasts[robot] = frames
            if broadcasts:
                self._digest.update(msgpack.packb((now, broadcasts)))
                radio.transmit(now, broadcasts)
            now = max(now + 1, min(*wakes.values(), radio.next_arrival() or end))
            if now >= end:
                break
            inboxes = radio.collect(now)
            due = {r: inboxes[r] for r, wake in wakes.items() if wake <= now or r in inboxes}
            outputs = host.call("round", now, due)
        return host.call("end", self._steps, dict.fromkeys(sensed))

    def _true_latency(self, step: Step) -> float | None:
        try:
            self._true_task.observe(step.truth.positions, step.number)
            latency = self._true_task.latency()
            return None if latency is None else float(latency)
        except Exception as error:
            raise RunError(f"the task raised {describe(error)}") from error

    def _fly(self, step: Step, sensed: Mapping[int, bytes]) -> None:
        def gather(held: frozenset[int]) -> Points:
            targets = [
                report.target if report.target and robot not in held else sensed[robot]
                for robot, report in step.reports.items()
            ]
            return unpack_points(b"".join(targets), len(targets))

        if any(report.target for report in step.reports.values()):
            step.commanded = gather(frozenset())
            goals = gather(step.stuck) if step.stuck else step.commanded
            step.moved_to = toward(self._world.positions, goals, self._scenario.team.speed)
            self._world.move(step.moved_to)
            step.connected = self._world.connected

    def _cause_of_split(self, events: list[Event], was_repairing: bool) -> str:
        if not self._world.alive:
            return "no-survivors"
        crashes = sum(event.kind == "crash" for event in events)
        if crashes and was_repairing:
            return "failure-during-repair"
        # One crash cannot split a biconnected team.
        return "simultaneous-failures" if crashes > 1 else "restart-out-of-range"

    def _disconnect(self, step: Step, cause: str) -> None:
        self.outcome = "disconnected"
        self._disconnection = (step.number, cause)
        step.events.append(Event(step.number, "disconnected", detail=cause))
