"""Measured links and mobility traces, against references that share no code with their readers."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean, stdev
from typing import Any

import numpy as np

import protocols
import swarm
from experiments.benchmarks.measure import Figure
from experiments.errors import InputError
from experiments.inputs.scenario_file import load_scenario

_FLOODS = 2000
_REFERENCE_FLOODS = 20_000
# By channel, sweep and added loss: from nodes 0 and 25, the mean share reached and its deviation.
_GRENOBLE = {
    (11, 0, 0.0): ((0.865, 0.03), (0.561, 0.43)),
    (22, 0, 0.0): ((0.952, 0.07), (0.149, 0.09)),
    (26, 0, 0.0): ((0.870, 0.04), (0.397, 0.39)),
    (22, 2, 0.0): ((0.931, 0.07), (0.140, 0.00)),
    (11, 0, 0.5): ((0.741, 0.20), (0.273, 0.32)),
}
_SWEEP_SECONDS = 9100.0
_LAST_DIGIT = 0.0005
_CALM = {"failures.probability": 0.0, "repair.on_split": "rejoin"}


class Floods(protocols.Program):
    """In one step the source starts many floods, and every node passes each on once."""

    def on_step(self) -> None:
        self.state["heard"] = set()
        is_due = round(self.now / self.step_seconds) == self.options["step"]
        if is_due and self.name == self.options["source"]:
            for flood in range(self.options["floods"]):
                self.on_message(self.id, flood)

    def on_message(self, sender: int, message: Any) -> None:
        if message not in self.state["heard"]:
            self.state["heard"].add(message)
            self.broadcast(message)


def links(data: Path | None) -> Iterator[Figure]:
    """Floods over the Grenoble K7 trace (DATA), against their reference."""
    if data is None:
        raise InputError("the benchmark links needs the Grenoble K7 trace as DATA")
    for (channel, sweep, loss), references in _GRENOBLE.items():
        values = {"radio.links": str(data), "radio.links_channel": channel, "radio.loss": loss}
        values |= {"step_seconds": _SWEEP_SECONDS, "max_steps": sweep + 1, **_CALM}
        scenario = load_scenario(None, {**values, "protocol.program": Floods})
        for source, (mean, deviation) in zip(("0", "25"), references, strict=True):
            options = {"source": source, "step": sweep, "floods": _FLOODS}
            with swarm.Episode(
                scenario.with_values({"protocol.options": options}), backend="local"
            ) as episode:
                *_, last = episode
            heard = [state["heard"] for state in last.states.values()]
            shares = [fmean(flood in own for own in heard) for flood in range(_FLOODS)]
            error = math.hypot(stdev(shares) / _FLOODS**0.5, deviation / _REFERENCE_FLOODS**0.5)
            errors = max(0, abs(fmean(shares) - mean) - _LAST_DIGIT) / (error or math.inf)
            is_near = abs(fmean(shares) - mean) <= 3 * error + _LAST_DIGIT
            yield Figure(
                f"channel {channel}, sweep {sweep + 1}, loss {loss:g}, from {source}",
                f"{fmean(shares):.3f} against {mean:.3f}: {errors:.1f} standard errors",
                "within 3",
                is_near,
            )


def trajectories(data: Path | None) -> Iterator[Figure]:
    """Bodies along an ns-2 movement file (DATA), against a plain stepping of its commands."""
    if data is None:
        raise InputError("the benchmark trajectories needs an ns-2 movement file as DATA")
    values = {"team.trajectories": str(data), "protocol.program": protocols.Program, **_CALM}
    scenario = load_scenario(None, values | {"step_seconds": 0.7, "max_steps": 1400})
    stepper, worst = Ns2Stepper(data.read_text()), 0.0
    with swarm.Episode(scenario, backend="local") as episode:
        for step in episode:
            places = stepper.at(step.time)
            right = np.array([places[name] for name in step.names])
            worst = max(worst, float(np.linalg.norm(step.truth.positions - right, axis=1).max()))
    yield Figure("largest difference", f"{worst:.2g} m", "a millimetre", worst <= 1e-3)


class Ns2Stepper:
    """Moves every node on from event to event, as ns-2 does, with no waypoints."""

    def __init__(self, text: str) -> None:
        self._places: dict[str, list[float]] = {}
        for node, axis, value in re.findall(r"^\$node_\((\w+)\) set ([XY])_ (\S+)", text, re.M):
            self._places.setdefault(node, [0.0, 0.0])["XY".index(axis)] = float(value)
        orders = re.findall(r'at (\S+) "\$node_\((\w+)\) setdest (\S+) (\S+) (\S+)"', text)
        self._orders = sorted(orders, key=lambda order: float(order[0]))[::-1]
        self._heading: dict[str, list[float]] = {}
        self._now = 0.0

    def at(self, time: float) -> dict[str, list[float]]:
        while self._orders and float(self._orders[-1][0]) <= time:
            when, node, *rest = self._orders.pop()
            self._advance(float(when))
            self._heading[node] = list(map(float, rest))
        self._advance(time)
        return self._places

    def _advance(self, time: float) -> None:
        for node, (*goal, speed) in self._heading.items():
            place = self._places[node]
            if left := math.dist(place, goal):
                share = min(1.0, speed * (time - self._now) / left)
                place[:] = [a + (b - a) * share for a, b in zip(place, goal, strict=True)]
        self._now = time
