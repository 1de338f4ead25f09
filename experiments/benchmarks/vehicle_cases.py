"""Missions for vehicles, and a judge of their limits that sees nothing but positions."""

from collections.abc import Mapping
from math import pi, sqrt
from typing import Any, NamedTuple

import numpy as np

import protocols
import swarm
from protocols.runtime.points import Points


class Errands(protocols.Program):
    """Heads for its own point of `goals`, or else for a new one at random now and then."""

    def on_step(self) -> None:
        options, random = self.options, self.random
        if "goals" in options:
            self.move_to(options["goals"][self.id])
        elif random.random() < options.get("whim", 0.1):
            reach = options.get("reach", 30 * self.speed) * random.choice((0.01, 0.1, 1, 1))
            offset = [random.uniform(-reach, reach) for _ in self.position]
            self.move_to(None if random.random() < 0.1 else self.position + offset)


def flown(values: Mapping[str, Any]) -> tuple[Points, swarm.Result]:
    """The true positions by step, robot and axis, from the start on. Nobody may crash."""
    usual = {"protocol.program": Errands, "failures.probability": 0, "repair.on_split": "rejoin"}
    with swarm.Episode({**usual, **values}, backend="local") as episode:
        places = [episode.setup.positions, *(step.moved_to for step in episode)]
        return np.array(places), episode.result()


class Peaks(NamedTuple):
    speed: float
    acceleration: float
    turn_rate: float


def peaks(places: Points, seconds: float) -> Peaks:
    """Of bodies that start at rest. A turn is spread over the steps of rest before it."""
    moves = np.diff(places, axis=0, prepend=places[:1])
    speeds = np.linalg.norm(moves, axis=2) / seconds
    changes = np.linalg.norm(np.diff(moves, axis=0), axis=2) / seconds**2
    turn_rate = 0.0
    for own, own_speeds in zip(moves.swapaxes(0, 1), speeds.T, strict=True):
        steps = np.flatnonzero(own_speeds > 1e-6 * speeds.max())
        turns = (np.diff(np.arctan2(own[steps, 1], own[steps, 0])) + pi) % (2 * pi) - pi
        turn_rate = max(turn_rate, (abs(turns) / np.diff(steps) / seconds).max(initial=0))
    return Peaks(float(speeds.max()), float(changes.max()), float(turn_rate))


def least_time(distance: float, speed: float, acceleration: float) -> float:
    """From rest to rest."""
    if distance >= speed * speed / acceleration:
        return distance / speed + speed / acceleration
    return 2 * sqrt(distance / acceleration)
