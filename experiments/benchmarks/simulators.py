"""How closely independent simulators follow the setpoints of our presets."""

from collections.abc import Iterator
from importlib import import_module
from math import cos, sin, tau
from typing import Any

import numpy as np

import protocols
import swarm
from experiments.benchmarks.measure import Figure
from experiments.errors import InputError
from protocols.runtime.pilot import PRESETS

_UNBOUNDED = 5.0
"""A tracking error at which the pilot never starts afresh, which would hide the true one."""


class Restless(protocols.Program):
    """It sets out, turns right back, and then changes its mind at random moments."""

    def on_start(self) -> None:
        self.turns = 0
        self.turn()

    def turn(self) -> None:
        draw, seconds = self.random.uniform, self.options["seconds"]
        way = np.array([cos(angle := draw(0, tau)), sin(angle), draw(-1, 1)])[: len(self.position)]
        self.way: Any = -self.way if self.turns % 2 else way
        self.move_to(None if self.turns % 5 == 4 else self.position + 100 * self.way)
        self.turns += 1
        self.after(seconds * (1 if self.turns < 3 else draw(0.1, 1)), self.turn)


class Swaying(protocols.Program):
    """It turns right back, ever more slowly, and so meets whatever rhythm is hardest to follow."""

    def on_start(self) -> None:
        self.way = np.eye(len(self.position))[0] if self.id else np.ones(len(self.position))
        self.sway()

    def sway(self) -> None:
        self.way = -self.way
        self.move_to(self.position + 100 * self.way)
        self.after(0.3 + self.now / 15, self.sway)


def tracking(
    preset: str,
    model: Any,
    seconds: float,
    step: float,
    axes: int = 2,
    program: type[protocols.Program] = Restless,
    **options: Any,
) -> tuple[float, float]:
    """For two robots: the farthest from a setpoint as a step ends, and the top speed in a step."""
    vehicle = {"preset": preset, "model": model, "tracking_error": _UNBOUNDED, "options": options}
    scenario = {
        "vehicle": vehicle,
        "step_seconds": step,
        "max_steps": round(seconds / step),
        "team.positions": [[0.0] * axes, [9.0] * axes],
        "radio.radius": 1000.0,
        "failures.probability": 0.0,
        "protocol.program": program,
        "protocol.options": {"seconds": 1.5 / PRESETS[preset]["max_speed"]},
    }
    with swarm.Episode(scenario, backend="local") as episode:
        steps = list(episode)
    errors = [np.linalg.norm(each.moved_to - each.commanded, axis=1) for each in steps]
    moves = [np.linalg.norm(each.moved_to - each.truth.positions, axis=1) for each in steps]
    return float(np.max(errors)), float(np.max(moves)) / step


def rotorpy() -> Iterator[Figure]:
    """Two of rotorpy's Crazyflies follow the preset for 15 s in each case."""
    model = outside_model("crazyflie", "Crazyflie", "rotorpy")
    for step, axes in ((0.05, 2), (0.1, 2), (0.25, 2), (1.0, 2), (0.1, 3)):
        measured = tracking("crazyflie", model, 15, step, axes)
        yield _figure(f"steps of {step:g} s, {axes}D", "crazyflie", *measured)
    for axes in (2, 3):
        measured = tracking("crazyflie", model, 15, 0.05, axes, Swaying)
        yield _figure(f"swaying, steps of 0.05 s, {axes}D", "crazyflie", *measured)
    error, _ = tracking("crazyflie", model, 15, 0.1, wind=[2.0, 0.0])
    yield Figure("steps of 0.1 s, in a wind of 2 m/s", f"{error:.3f} m")


def ir_sim() -> Iterator[Figure]:
    """Two of ir-sim's differential robots follow the preset turtlebot3 for 120 s in each case."""
    model = outside_model("turtlebot", "TurtleBot", "ir-sim")
    for step in (0.1, 0.25, 1.0):
        measured = tracking("turtlebot3", model, 120, step)
        yield _figure(f"steps of {step:g} s", "turtlebot3", *measured)


def _figure(name: str, preset: str, error: float, speed: float) -> Figure:
    allowed = PRESETS[preset]["tracking_error"]
    measured = f"{error:.3f} m, at up to {speed:.2f} m/s"
    return Figure(name, measured, f"the preset's {allowed:g} m", error <= allowed)


def outside_model(module: str, name: str, extra: str) -> Any:
    try:
        return getattr(import_module(f"experiments.vehicles.{module}"), name)
    except ImportError:
        raise InputError(f"this benchmark needs: pip install 'swarm-fbr[{extra}]'") from None
