"""Where the robots truly are, what they sense, and how their motors move them."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from protocols.runtime.points import Points
from swarm.motion import NOISE_BOUND, toward
from swarm.network import Network
from swarm.scenario.preparation import Setup
from swarm.streams import stream
from swarm.world.playback import Playback
from swarm.world.records import Step
from swarm.world.steering import Steering
from swarm.world.unreachable import Unreachable
from swarm.world.vehicles.fleet import Fleet
from swarm.world.vehicles.wandering import Bias

# Noise is rounded this finely, which hides the last bits of each host's logarithm and cosine.
_NOISE_GRAIN = 2.0**20
_FOLLOW_FROM_PLACES = ("alive", "_rows", "positions", "network", "intact", "connected")


class Bodies:
    def __init__(self, setup: Setup) -> None:
        scenario = setup.scenario
        self.names = setup.names
        self._rule = scenario.link_rule()
        self.places = setup.positions.copy()
        """Every robot's position; the dead stay where they fell."""
        self._k = scenario.repair.k
        self._speeds = setup.speeds if scenario.robots else float(setup.speeds[0])
        self._noise = scenario.team.position_noise
        self._gauss = stream(scenario.seed, "position-noise").gauss
        bias = scenario.team.position_bias
        self._bias = (
            Bias(scenario.seed, bias.most, bias.seconds, self.places.shape) if bias else None
        )
        self._now = 0.0
        has_inertia = setup.has_vehicles and any(c.limits.has_inertia for c in setup.crafts)
        self.fleet = Fleet(setup, self._bias) if has_inertia else None
        self.navigation: dict[int, bytes] = {}
        """What each living vehicle knows of itself in this step."""
        site, doubt = scenario.world.site, self._noise * NOISE_BOUND + (bias.most if bias else 0)
        recorded = scenario.team.trajectories
        self.playback = Playback(scenario, self.names) if recorded else None
        self.away = self.playback.off(0) if self.playback else set()
        """Those that have not failed, but are off outside their recording."""
        self.living = set(range(len(self.names))) - self.away
        self.unreachable = Unreachable(site)
        self.steering = (
            Steering(site, setup.speeds, self.places.shape[1], doubt, self.unreachable)
            if site and not recorded
            else None
        )

    @cached_property
    def alive(self) -> tuple[int, ...]:
        return tuple(sorted(self.living))

    @property
    def survivors(self) -> int:
        return len(self.living) + len(self.away)

    @cached_property
    def _rows(self) -> NDArray[np.intp]:
        return np.array(self.alive, np.intp)

    @cached_property
    def positions(self) -> Points:
        """Of the living."""
        return _frozen(self.places[self._rows])

    @cached_property
    def network(self) -> Network:
        return self._rule.network(self.alive, self.positions)

    @cached_property
    def intact(self) -> bool:
        """Whether the team is k-connected, and so needs no repair."""
        return self.network.is_connected(self._k) if self.living else bool(self.away)

    @cached_property
    def connected(self) -> bool:
        return self.intact or self.network.is_connected()

    def set_alive(self, robot: int, alive: bool, away: bool = False) -> None:
        (self.away.add if away else self.away.discard)(robot)
        if self.fleet:
            self.fleet.stop(robot)
        (self.living.add if alive else self.living.discard)(robot)
        self._forget(_FOLLOW_FROM_PLACES)

    def set_time(self, now: float) -> None:
        """Measured links may change as a step begins."""
        self._now = now
        if (rule := self._rule.at(now)) is not self._rule:
            self._rule = rule
            self._forget(("network", "intact", "connected"))

    def follow(self, playback: Playback, now: float) -> None:
        """The dead are carried along too, and restart where the recording has them."""
        self.places = playback.places(now)
        self._forget(("positions", "network", "intact", "connected"))

    def sense(self) -> Points:
        """Where the living believe that they are."""
        if not (self._noise or self._bias or self.fleet):
            return self.positions
        errors = np.zeros(self.places.shape)
        if self._noise:
            # Everyone draws, dead or alive, so that runs of one seed stay paired.
            draws = np.array([self._gauss(0, _NOISE_GRAIN) for _ in range(errors.size)]).round()
            errors = draws.reshape(errors.shape) * (self._noise / _NOISE_GRAIN)
        if self.fleet:
            self.navigation = self.fleet.navigate(self._rows, self.places, errors, self._now)
        if self._bias:
            errors = errors + self._bias.at(self._now)
        return _frozen(self.positions + errors[self._rows])

    def fly(self, sensed: Points, targets: Points, stuck: frozenset[int]) -> Points:
        """Move each point as far as its motor can. Return where they were told to go.

        A motor is told how far to go and which way, so an error in sensing moves its goal too.
        Among walls the motor sets its own course, so what it was told is what it flew.
        """
        start = self.positions
        commanded = goals = (
            _frozen(start + (targets - sensed)) if self._noise or self._bias else targets
        )
        speeds, rows = self._speeds, self._rows
        if self.steering:
            held = np.isin(rows, list(stuck))
            commanded = moved = _frozen(self.steering.fly(rows, start, targets, goals, held))
        else:
            if stuck:
                goals = np.where(np.isin(rows, list(stuck))[:, None], start, goals)
            moved = toward(start, goals, speeds if isinstance(speeds, float) else speeds[rows])
        self.places[rows] = moved
        self._forget(("network", "intact", "connected"))
        self.positions = _frozen(moved)
        return commanded

    def describe(self, step: Step) -> None:
        if self.fleet:
            self.fleet.describe(step, self._rows)

    def track(self, setpoints: Mapping[int, bytes], step: Step, ends_at: float) -> None:
        """Move the vehicles, once the points have moved, and add that to the step's record."""
        assert self.fleet
        flown = self.fleet.fly(setpoints, self.places, step.stuck, ends_at)
        self.places[flown.robots] = flown.ends
        self._forget(("positions", "network", "intact", "connected"))
        for robot, goal in flown.unreachable.items():
            self.unreachable.add(robot, goal, has_body=True)
        self.fleet.report(flown, step, self._rows, self.positions)

    def cut_vertices(self) -> list[int]:
        if not self.alive or (self.intact and self._k > 1):
            return []
        return self.network.cut_vertices()

    def _forget(self, names: tuple[str, ...]) -> None:
        for name in names:
            vars(self).pop(name, None)


def _frozen(points: Points) -> Points:
    """Users' code is handed these arrays."""
    return np.ndarray(points.shape, float, points.tobytes())
