"""Striking the world with random failures and the scenario's faults."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from math import inf
from numbers import Real
from random import Random
from typing import TypeVar

import numpy as np

from protocols.runtime.reports import Reports
from swarm.errors import ScenarioError
from swarm.onboard.robot import Life
from swarm.scenario.faults import Fault, Region
from swarm.scenario.scenario import Scenario
from swarm.streams import below, stream
from swarm.world.bodies import Bodies
from swarm.world.clock_jumps import ClockJumps
from swarm.world.crashes import Crashes, RandomCrashes
from swarm.world.host import Host
from swarm.world.radio.outages import Disc, Outage
from swarm.world.radio.radio import Radio
from swarm.world.records import Event

T = TypeVar("T")


@dataclass
class _Armed:
    fault: Fault
    timing: Random
    aim: Random
    strikes_left: float
    strikes: int = 0

    def is_due(self, step: int, repair_age: int | None) -> bool:
        fault = self.fault
        lucky = fault.probability is None or self.timing.random() < fault.probability
        in_repair = fault.into_repair is None or fault.into_repair == repair_age
        return lucky and in_repair and self.strikes_left > 0 and step >= (fault.step or 0)


class Injector:
    def __init__(self, scenario: Scenario, bodies: Bodies, host: Host, radio: Radio) -> None:
        self.crashes: Crashes = RandomCrashes(scenario)
        self._seed = scenario.seed
        self._during = scenario.failures.during
        self._bodies = bodies
        self._host = host
        self._radio = radio
        self._aim = stream(scenario.seed, "environment", "aim")
        self._armed = [self._arm(index, fault, 0) for index, fault in enumerate(scenario.faults)]
        self._robot_named = {name: robot for robot, name in enumerate(bodies.names)}
        self._lives = dict.fromkeys(bodies.alive, Life())
        self._unrecorded = set(bodies.away)
        self._last_reports = Reports()
        self._restart_at: dict[int, int] = {}
        self._stuck_until: dict[int, float] = {}
        self._outages: list[tuple[float, Outage]] = []
        self._step = 0
        self._events: list[Event] = []
        self._jumps = ClockJumps(host, bodies.living)
        host.boot(self._lives)

    @property
    def stuck(self) -> frozenset[int]:
        return frozenset(self._stuck_until).intersection(self._bodies.living)

    @property
    def outages(self) -> list[Outage]:
        places = self._bodies.places
        return [
            replace(outage, robots=frozenset(outage.region.robots_inside(places)))
            if outage.region
            else outage
            for _, outage in self._outages
        ]

    def strike(self, step: int, repair_age: int | None, more: Iterable[Fault]) -> list[Event]:
        """Apply this step's faults. `repair_age` counts the steps of the repair under way.

        `more` are the environment's, which strike now or not at all.
        """
        self._step, self._events = step, []
        self._follow_recording()
        self._fail_at_random()
        self._expire()
        for armed in self._armed:
            if armed.is_due(step, repair_age) and self._bodies.survivors:
                struck = self._apply(armed.fault, armed.aim)
                armed.strikes_left -= struck
                armed.strikes += struck
        for fault in more:
            if self._bodies.survivors and not self._apply(fault, self._aim):
                self._note("missed", [], f"{fault.verb}: there is no such robot now")
        return self._events

    def remember(self, reports: Reports) -> None:
        """Keep how each robot ended the step: its disk, and whether it claimed to lead."""
        self._last_reports = reports

    def unstruck(self) -> list[int]:
        return [index for index, armed in enumerate(self._armed) if not armed.strikes]

    def faults_with(self, faults: Sequence[Fault], step: int) -> list[Fault]:
        """The faults of an episode that is this one before `step`, and has `faults` from there."""
        new, kept = list(faults), []
        for armed in self._armed:
            if armed.fault in new:
                kept.append(new.pop(new.index(armed.fault)))
            elif armed.strikes:
                spent = {"times": armed.strikes} if armed.strikes_left else {}
                kept.append(armed.fault.model_copy(update=spent))
        for fault in new:
            if fault.step is not None and fault.step < step:
                raise ScenarioError(
                    f"the {fault.verb} at step {fault.step} is in the past: the fork begins at "
                    f"step {step}"
                )
        return kept + [fault.model_copy(update={"step": fault.step or step}) for fault in new]

    def rearm(self, faults: Sequence[Fault], step: int) -> None:
        """Go on from `step` with what `faults_with` returned."""
        old, self._armed = self._armed, []
        for index, fault in enumerate(faults):
            same = next((armed for armed in old if armed.strikes or armed.fault == fault), None)
            if same:
                del old[: old.index(same) + 1]
                left = same.strikes_left if same.fault == fault else 0
                self._armed.append(replace(same, fault=fault, strikes_left=left))
            else:
                self._armed.append(self._arm(index, fault, step))

    def _arm(self, index: int, fault: Fault, step: int) -> _Armed:
        timing, aim = (stream(self._seed, "fault", index, use) for use in ("timing", "aim"))
        for _ in range(step if fault.probability is not None else 0):
            timing.random()
        return _Armed(fault, timing, aim, fault.times or (1 if fault.probability is None else inf))

    def _follow_recording(self) -> None:
        """Those that come and go have not failed, and those that have failed stay down."""
        bodies = self._bodies
        self._unrecorded = bodies.playback.off(self._step) if bodies.playback else set()
        for robot in sorted(self._unrecorded & bodies.living):
            self._switch_off(robot)
            bodies.set_alive(robot, False, away=True)
            self._note("left", [robot], "its recording ends")
        for robot in sorted(bodies.away - self._unrecorded):
            self._switch_on(robot)
            self._note("joined", [robot], "its recording begins")

    def _fail_at_random(self) -> None:
        bodies = self._bodies
        exposed = ("working" if bodies.intact else "repair") in self._during
        doomed = self.crashes(self._step, bodies.network if exposed else None)
        self._crash([robot for robot in doomed if robot in bodies.living], None, "random")

    def _expire(self) -> None:
        for robot in sorted(r for r, step in self._restart_at.items() if step <= self._step):
            self._restart(robot)
        for robot in sorted(r for r, step in self._stuck_until.items() if step <= self._step):
            del self._stuck_until[robot]
            self._note("unstuck", [robot])
        for robot, detail in self._jumps.expire(self._step):
            self._note("clock_jump", [robot], detail)
        self._heal(self._step)

    def _apply(self, fault: Fault, aim: Random) -> bool:
        """Return False if the fault waits, as it does for a cut vertex while there is none."""
        verb, until = fault.verb, self._step + (fault.duration or inf)
        named = [self._select(name, verb, aim) for name in fault.robot_names]
        robots = [robot for robot in named if robot is not None]
        if len(robots) < len(named):
            return False
        if verb == "heal":
            self._heal(inf)
        elif verb == "restart":
            self._restart(robots[0])
        elif verb == "blast":
            inside = self._disc(fault.target, robots).robots_inside(self._bodies.places)
            hit = [robot for robot in inside if robot in self._bodies.living]
            self._crash(hit, fault.duration, "blast")
        elif verb == "jam":
            self._begin_outage(until, Outage(verb, frozenset(), self._disc(fault.target, robots)))
        elif verb == "partition":
            side = self._half_nearest(robots[0]) if fault.target == "random" else robots
            self._begin_outage(until, Outage(verb, frozenset(side)))
        elif robots[0] not in self._bodies.living and robots[0] not in self._bodies.away:
            self._note("missed", robots, f"{verb}: already down")
        elif verb == "crash":
            self._crash(robots, fault.duration, "")
        elif verb == "clock_jump":
            self._note(verb, robots, self._jumps.jump(robots[0], fault.target.seconds, until))
        elif verb == "stuck":
            self._stuck_until[robots[0]] = max(until, self._stuck_until.get(robots[0], 0))
            self._note(verb, robots)
        else:
            self._begin_outage(until, Outage(verb, frozenset(robots)))
        return True

    def _select(self, name: str, verb: str, aim: Random) -> int | None:
        bodies = self._bodies
        if name in self._robot_named:
            return self._robot_named[name]
        if name == "leader":
            # Without a leader, the robot that would be elected stands in: comparisons stay fair.
            leader = _leader(self._last_reports)
            return leader if leader in bodies.living else min(bodies.alive, default=None)
        if name == "cut-vertex":
            return _pick(aim, bodies.cut_vertices())
        dead = sorted(set(range(len(bodies.names))).difference(bodies.alive, bodies.away))
        return _pick(aim, dead if verb == "restart" else list(bodies.alive))

    def _disc(self, region: Region, named: list[int]) -> Disc:
        centre = self._bodies.places[named[0]].tolist() if named else region.centre
        return Disc(tuple(map(float, centre)), region.radius)

    def _half_nearest(self, robot: int) -> list[int]:
        bodies = self._bodies
        squares = ((bodies.places - bodies.places[robot]) ** 2).sum(axis=1)
        return sorted(bodies.alive, key=squares.__getitem__)[: len(bodies.alive) // 2]

    def _crash(self, robots: list[int], duration: int | None, detail: str) -> None:
        for robot in robots:
            if robot in self._bodies.living:
                self._switch_off(robot)
            self._bodies.set_alive(robot, False)
            self._note("crash", [robot], detail)
            if duration:
                self._restart_at[robot] = self._step + duration

    def _restart(self, robot: int) -> None:
        if robot in self._bodies.living:
            self._switch_off(robot)
        self._restart_at.pop(robot, None)
        if robot in self._unrecorded:
            self._bodies.set_alive(robot, False, away=True)
        else:
            self._switch_on(robot)
        self._note("restart", [robot])

    def _switch_on(self, robot: int) -> None:
        life = self._lives.get(robot)
        self._lives[robot] = Life(life.restarts + 1, life.disk) if life else Life()
        self._host.boot({robot: self._lives[robot]})
        self._jumps.after_boot(robot)
        self._bodies.set_alive(robot, True)

    def _switch_off(self, robot: int) -> None:
        if robot in self._last_reports:
            disk = self._last_reports.given("packed_disk").get(robot, b"")
            self._lives[robot] = Life(self._lives[robot].restarts, disk)
        self._host.crash(robot)
        self._radio.reset(robot)

    def _begin_outage(self, until: float, outage: Outage) -> None:
        self._outages.append((until, outage))
        self._note(outage.cause, self.outages[-1].robots)

    def _heal(self, up_to: float) -> None:
        for until, outage in self._outages:
            if until <= up_to:
                self._note("heal", outage.robots, outage.cause)
        self._outages = [(until, outage) for until, outage in self._outages if until > up_to]

    def _note(self, kind: str, robots: Iterable[int], detail: str = "") -> None:
        names = tuple(self._bodies.names[robot] for robot in sorted(robots))
        self._events.append(Event(self._step, kind, names, detail))


def _leader(reports: Reports) -> int | None:
    """Of the robots whose `state` has `leading` true, the one with the highest `term`.

    A layer's claim counts if no program makes one itself.
    """
    claims = []
    for robot, report in reports.items():
        state = report.state
        for key, leading in state.items():
            is_claim = isinstance(key, str) and key.rpartition(".")[2] == "leading"
            if is_claim and isinstance(leading, bool | np.bool_) and leading:
                term = state.get(key.removesuffix("leading") + "term")
                rank = float(term) if isinstance(term, Real) else 0.0
                claims.append((key == "leading", rank, robot))
    return max(claims)[2] if claims else None


def _pick(random: Random, choices: list[T]) -> T | None:
    return choices[below(random, len(choices))] if choices else None
