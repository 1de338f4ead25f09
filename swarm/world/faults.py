"""Striking the world with random failures and the scenario's faults."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from math import inf
from random import Random
from typing import TypeVar

from swarm.hosts.host import Host
from swarm.scenario.faults import Fault, Region
from swarm.scenario.scenario import Scenario
from swarm.streams import below, stream
from swarm.world.bodies import Bodies
from swarm.world.radio.outages import Disc, Outage
from swarm.world.records import Event

T = TypeVar("T")


@dataclass
class _Armed:
    fault: Fault
    timing: Random
    aim: Random
    strikes_left: float

    def is_due(self, step: int, repair_age: int | None) -> bool:
        fault = self.fault
        lucky = fault.probability is None or self.timing.random() < fault.probability
        in_repair = fault.into_repair is None or fault.into_repair == repair_age
        return lucky and in_repair and self.strikes_left > 0 and step >= (fault.step or 0)


class Injector:
    def __init__(self, scenario: Scenario, world: Bodies, host: Host) -> None:
        self._failures = scenario.failures
        self._world = world
        self._host = host
        self._draw = stream(scenario.seed, "failures").random
        self._armed = [
            _Armed(
                fault,
                stream(scenario.seed, "fault", index, "timing"),
                stream(scenario.seed, "fault", index, "aim"),
                fault.times or (1 if fault.probability is None else inf),
            )
            for index, fault in enumerate(scenario.faults)
        ]
        self._robot_named = {name: robot for robot, name in enumerate(world.names)}
        self._lives = [0] * len(world.names)
        self._restart_at: dict[int, int] = {}
        self._stuck_until: dict[int, float] = {}
        self._outages: list[tuple[float, Outage]] = []
        self._step = 0
        self._events: list[Event] = []
        self.booted_at = [0] * len(world.names)

    @property
    def stuck(self) -> frozenset[int]:
        return frozenset(self._stuck_until).intersection(self._world.alive)

    @property
    def outages(self) -> list[Outage]:
        places = self._world.places
        return [
            replace(outage, robots=frozenset(outage.region.robots_inside(places)))
            if outage.region
            else outage
            for _, outage in self._outages
        ]

    def strike(self, step: int, repair_age: int | None) -> list[Event]:
        """Apply this step's faults. `repair_age` counts the steps of the repair under way."""
        self._step, self._events = step, []
        self._fail_at_random()
        self._expire()
        for armed in self._armed:
            if armed.is_due(step, repair_age) and self._world.alive:
                armed.strikes_left -= self._apply(armed.fault, armed.aim)
        return self._events

    def _fail_at_random(self) -> None:
        probability, world = self._failures.probability, self._world
        if probability:
            # Everyone draws in every step, dead or spared, so that runs of one seed stay paired.
            doomed = [robot for robot in range(len(world.names)) if self._draw() < probability]
            if ("working" if world.biconnected else "repair") in self._failures.during:
                self._crash([robot for robot in doomed if robot in world.alive], None, "random")

    def _expire(self) -> None:
        for robot in sorted(r for r, step in self._restart_at.items() if step <= self._step):
            self._restart(robot)
        for robot in sorted(r for r, step in self._stuck_until.items() if step <= self._step):
            del self._stuck_until[robot]
            self._note("unstuck", [robot])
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
            inside = self._disc(fault.target, robots).robots_inside(self._world.places)
            hit = [robot for robot in inside if robot in self._world.alive]
            self._crash(hit, fault.duration, "blast")
        elif verb == "jam":
            self._begin_outage(until, Outage(verb, frozenset(), self._disc(fault.target, robots)))
        elif verb == "partition":
            side = self._half_nearest(robots[0]) if fault.target == "random" else robots
            self._begin_outage(until, Outage(verb, frozenset(side)))
        elif robots[0] not in self._world.alive:
            self._note("missed", robots, f"{verb}: already down")
        elif verb == "crash":
            self._crash(robots, fault.duration, "")
        elif verb == "stuck":
            self._stuck_until[robots[0]] = max(until, self._stuck_until.get(robots[0], 0))
            self._note(verb, robots)
        else:
            self._begin_outage(until, Outage(verb, frozenset(robots)))
        return True

    def _select(self, name: str, verb: str, aim: Random) -> int | None:
        world = self._world
        if name in self._robot_named:
            return self._robot_named[name]
        if name == "leader":
            # Without a leader, the robot that would be elected stands in: comparisons stay fair.
            return world.leader if world.leader in world.alive else world.alive[0]
        if name == "cut-vertex":
            return _pick(aim, world.cut_vertices())
        dead = sorted(set(range(len(world.names))).difference(world.alive))
        return _pick(aim, dead if verb == "restart" else list(world.alive))

    def _disc(self, region: Region, named: list[int]) -> Disc:
        centre = self._world.places[named[0]].tolist() if named else region.centre
        return Disc(tuple(map(float, centre)), region.radius)

    def _half_nearest(self, robot: int) -> list[int]:
        world = self._world
        squares = ((world.places - world.places[robot]) ** 2).sum(axis=1)
        return sorted(world.alive, key=squares.__getitem__)[: len(world.alive) // 2]

    def _crash(self, robots: list[int], duration: int | None, detail: str) -> None:
        for robot in robots:
            self._host.crash(robot)
            self._world.set_alive(robot, False)
            self._note("crash", [robot], detail)
            if duration:
                self._restart_at[robot] = self._step + duration

    def _restart(self, robot: int) -> None:
        if robot in self._world.alive:
            self._host.crash(robot)
        self._restart_at.pop(robot, None)
        self._lives[robot] += 1
        self.booted_at[robot] = self._step
        self._host.boot({robot: self._lives[robot]})
        self._world.set_alive(robot, True)
        self._note("restart", [robot])

    def _begin_outage(self, until: float, outage: Outage) -> None:
        self._outages.append((until, outage))
        self._note(outage.cause, self.outages[-1].robots)

    def _heal(self, up_to: float) -> None:
        for until, outage in self._outages:
            if until <= up_to:
                self._note("heal", outage.robots, outage.cause)
        self._outages = [(until, outage) for until, outage in self._outages if until > up_to]

    def _note(self, kind: str, robots: Iterable[int], detail: str = "") -> None:
        names = tuple(self._world.names[robot] for robot in sorted(robots))
        self._events.append(Event(self._step, kind, names, detail))


def _pick(random: Random, choices: list[T]) -> T | None:
    return choices[below(random, len(choices))] if choices else None
