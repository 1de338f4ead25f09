"""All the vehicles of a team, as arrays with a row for every robot.

A body is at its setpoint, less its error in navigation, plus where the wind has it. Both offsets
change so gently that the body keeps to its limits. A rover's change only as it drives, as its
wheels slip.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fbr.geometry import Ints, Mask, norms
from protocols.runtime.pilot.motions import chord_of, turned
from protocols.runtime.pilot.signals import NAVIGATION, SETPOINT
from protocols.runtime.points import COORDINATE, Points
from swarm.scenario.fleet import own_model
from swarm.scenario.preparation import Setup
from swarm.streams import stream
from swarm.world.records import Step
from swarm.world.vehicles.own import Motion, OwnVehicle
from swarm.world.vehicles.wandering import Bias, Gusts, NoiseFilter, Smoothed, gain_of


class Flown(NamedTuple):
    """One step of the living vehicles, in the order of `robots`."""

    robots: Ints
    ends: Points
    bows: Points
    """At a share t of the step, a body is off its straight, even flight by t (1 - t) times this."""
    setpoints: Points
    """In true coordinates."""
    unreachable: dict[int, Points]
    """The goals from which walls keep robots."""


class Fleet:
    def __init__(self, setup: Setup, bias: Bias | None) -> None:
        seed, limits = setup.scenario.seed, [craft.limits for craft in setup.crafts]
        self._seconds = seconds = setup.scenario.step_seconds
        self._bias = bias
        self._axes = axes = setup.positions.shape[1]
        self.is_vehicle: Mask = np.array([each.has_inertia for each in limits])
        self._is_rover: Mask = np.array([each.is_rover for each in limits])
        self._tolerances = np.array([each.tracking_error for each in limits])
        self._reaches = np.array([each.max_speed * seconds for each in limits])
        self._turns = [chord_of(each.max_turn_rate * seconds) for each in limits]
        self._gains = np.array([gain_of(each, seconds) for each in limits])
        self._followed = np.array([[each.bias_followed] for each in limits])
        self._own = {
            robot: OwnVehicle(kind, name, craft.options, stream(seed, "vehicle", robot))
            for robot, (name, craft) in enumerate(zip(setup.names, setup.crafts, strict=True))
            if (kind := own_model(craft))
        }
        self._is_own: Mask = np.isin(np.arange(len(limits)), list(self._own))
        self._zeros = np.zeros((len(limits), axes))
        self.velocities = self._zeros.copy()
        self.headings = np.tile([1.0, 0.0], (len(limits), 1))
        self._holds_on: Mask = np.zeros(len(limits), bool)
        """Whether a built-in body is tracking. One that was stopped waits for a fresh setpoint."""
        self._noise = NoiseFilter()
        self._gusts = Gusts(seed, (self._tolerances * ~self._is_own).tolist(), axes)
        self._wind = Smoothed(self._zeros)
        self._lagging: Smoothed | None = None
        """The part of the error in navigation that reaches the body slowly."""
        self._misread = self._errors = self._zeros
        """The input to that part, and the whole error as this step began."""
        self._wanted_velocities = self._zeros.copy()

    def stop(self, robot: int) -> None:
        self.velocities[robot] = 0
        self._holds_on[robot] = False
        if robot in self._own:
            self._own[robot].stop()

    def navigate(self, robots: Ints, places: Points, noise: Points, now: float) -> dict[int, bytes]:
        """The packed `Navigation` of each vehicle among these robots."""
        bias, axes = self._bias_at(now), self._axes
        self._misread = (1 - self._followed) * bias + self._noise.add(noise)
        self._lagging = self._lagging or Smoothed(self._misread)
        self._errors = self._followed * bias + self._lagging.value
        robots = robots[self.is_vehicle[robots]]
        table = np.zeros((len(robots), NAVIGATION.size // 8), COORDINATE)
        table[:, :axes] = places[robots] + self._errors[robots]
        table[:, 3 : 3 + axes], table[:, 6:] = self.velocities[robots], self.headings[robots]
        rows = np.frombuffer(table.tobytes(), f"V{NAVIGATION.size}").tolist()
        return dict(zip(robots.tolist(), rows, strict=True))

    def fly(
        self, setpoints: Mapping[int, bytes], places: Points, stuck: frozenset[int], ends_at: float
    ) -> Flown:
        axes, seconds, size = self._axes, self._seconds, SETPOINT.size
        robots = np.array(list(setpoints), np.intp)
        packed = b"".join([each[:size] for each in setpoints.values()])
        table = np.frombuffer(packed, COORDINATE).reshape(-1, size // 8)
        wanted, velocities, headings = table[:, :axes], table[:, 3 : 3 + axes], table[:, 6:8]
        from_rest, start = table[:, 8] > 0, places[robots]
        before = np.where(from_rest[:, None], 0.0, self._wanted_velocities[robots])
        self._wanted_velocities[robots] = velocities
        for robot in stuck:
            self.stop(robot)
        is_free, is_own = ~np.isin(robots, list(stuck)), self._is_own[robots]
        if (waiting := is_free & ~is_own & ~self._holds_on[robots]).any():
            began = wanted - velocities * (seconds / 2)
            self._take_hold(robots[waiting], (start - began)[waiting], table[waiting])

        holds_on, is_rover = self._holds_on[robots], self._is_rover[robots]
        # The share of a full step's drift that each takes.
        driven = (norms(before) + norms(velocities)) * (seconds / 2) / self._reaches[robots]
        shares = np.where(is_rover, np.minimum(driven, 1), 1.0) * (holds_on | (is_own & is_free))
        slips, errors = self._drift(robots, shares, ends_at)
        aims = wanted - errors
        moves = (holds_on & (shares > 0))[:, None]
        ends = np.where(moves, aims + self._wind.value[robots], start)
        straight = np.where(is_rover[:, None], self._aligned(before, headings), before)
        bows = (straight - velocities) * (seconds / 2) * moves
        true_velocities = (ends - start - bows) / seconds
        true_velocities[is_rover & ~velocities.any(axis=1)] = 0
        if (turning := holds_on & is_rover).any():
            facing = headings[turning] + slips[turning] / self._reaches[robots[turning], None]
            self.headings[robots[turning]] = facing / norms(facing)[:, None]
        for row in np.flatnonzero(is_own & is_free).tolist():
            robot, setpoint = robots[row], Motion(aims[row], velocities[row], headings[row])
            now = Motion(start[row], self.velocities[robot], self.headings[robot])
            then, bows[row] = self._own[robot].fly(now, setpoint, seconds)
            ends[row], true_velocities[row], self.headings[robot] = then
        self.velocities[robots] = true_velocities
        unreachable = {
            robot: np.frombuffer(setpoints[robot], COORDINATE, offset=size)
            for robot in robots[table[:, 9] > 0].tolist()
        }
        return Flown(robots, ends, bows, aims, unreachable)

    def describe(self, step: Step, living: Ints) -> None:
        """Add how the bodies are as it begins to a step's record."""
        angles = np.arctan2(*self.headings[living].T[::-1])
        step.velocities = self.velocities[living]
        step.headings = np.where(self._is_rover[living], angles, np.nan)

    def report(self, flown: Flown, step: Step, living: Ints, ends: Points) -> None:
        """Add the flight to it. `ends` has the points' too."""
        rows = living.searchsorted(flown.robots)
        points = ~self.is_vehicle[living]
        self.velocities[living[points]] = (ends - step.truth.positions)[points] / self._seconds
        step.bows = np.zeros_like(ends)
        step.bows[rows] = flown.bows
        step.commanded = step.commanded.copy()
        step.commanded[rows] = flown.setpoints
        off = norms(flown.ends - flown.setpoints)
        rounding = 1e-9 * self._reaches[flown.robots] + 1e-14 * abs(flown.ends).sum(axis=1)
        astray = off > self._tolerances[flown.robots] + rounding
        step.strayed = dict(zip(flown.robots[astray].tolist(), off[astray].tolist(), strict=True))

    def _take_hold(self, robots: Ints, offsets: Points, setpoints: Points) -> None:
        """A body at rest cannot catch up with a setpoint in flight, so it waits for one at rest."""
        headings, ready = setpoints[:, 6:8], setpoints[:, 8] > 0
        for row in np.flatnonzero(self._is_rover[robots]).tolist():
            robot, wanted = robots[row], tuple(headings[row].tolist())
            facing = turned(tuple(self.headings[robot].tolist()), wanted, self._turns[robot])
            self.headings[robot], ready[row] = facing, ready[row] and facing == wanted
        robots, offsets = robots[ready], offsets[ready]
        assert self._lagging
        self._holds_on[robots] = True
        self._lagging.settle(robots, self._lagging.value[robots])
        # With no tracking error, what is left is rounding.
        offsets = (offsets + self._errors[robots]) * (self._tolerances[robots, None] > 0)
        self._wind.settle(robots, offsets)

    def _drift(self, robots: Ints, shares: Points, ends_at: float) -> tuple[Points, Points]:
        """Let the offsets wander. Returns a full step's drift, and the new errors in navigation."""
        assert self._lagging
        gains = np.zeros(len(self._gains))
        gains[robots] = self._gains[robots] * shares
        pull = self._wind.follow(self._gusts.after(gains), gains[:, None])
        pull -= self._lagging.follow(self._misread, gains[:, None])
        errors = self._followed * self._bias_at(ends_at) + self._lagging.value
        return pull[robots] * self._gains[robots, None], errors[robots]

    def _aligned(self, velocities: Points, headings: Points) -> Points:
        """A rover turns as a step begins."""
        return norms(velocities)[:, None] * headings if self._axes == 2 else velocities

    def _bias_at(self, now: float) -> Points:
        return self._bias.at(now) if self._bias else self._zeros
