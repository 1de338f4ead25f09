"""Vehicles against their limits, against the least possible time, and against points."""

import time
from collections.abc import Iterator
from itertools import product
from math import cos, dist, sin
from random import Random
from typing import Any

import numpy as np
import shapely

import fbr
import swarm
from experiments.benchmarks.measure import Figure
from experiments.benchmarks.vehicle_cases import Errands, flown, least_time, peaks
from protocols.program import pilot_of
from protocols.runtime.pilot import PRESETS

_EPISODES = 300
_LONG_STEPS = 20
"""A flight takes whole steps, which alone can add a tenth to one of under ten."""


def vehicle_limits() -> Iterator[Figure]:
    """300 drawn teams on random errands, judged from their true positions alone."""
    worst, steps, strays, nearest, touches = np.zeros(3), 0, 0, np.inf, 0
    for seed in range(_EPISODES):
        scenario: dict[str, Any] = {**_drawn(Random(seed)), "seed": seed}
        vehicle, site = scenario["vehicle"], scenario.get("world.map")
        places, result = flown(scenario)
        keys = "max_speed", "max_acceleration", "max_turn_rate"
        limits = [vehicle.get(key, np.inf) for key in keys]
        worst = np.maximum(worst, np.divide(peaks(places, scenario["step_seconds"]), limits))
        steps, strays = steps + places[1:, :, 0].size, strays + (result.strayed_steps or 0)
        if site:
            paths = shapely.linestrings(places.swapaxes(0, 1)[:, :, :2])
            nearest = min(nearest, site.geometry.distance(paths).min() / vehicle["radius"])
            touches += result.wall_collisions or 0
    yield Figure("steps of one robot", f"{steps:,}")
    for name, share in zip(("speed", "acceleration", "turn rate"), worst.tolist(), strict=True):
        yield Figure(f"highest {name}", f"{share:.6f} of its limit", "at most 1", share <= 1 + 1e-6)
    yield Figure("nearest to a wall", f"{nearest:.6f} radii", "at least 1", nearest >= 1)
    for name, count in (("collisions with walls", touches), ("steps astray", strays)):
        yield Figure(name, str(count), "0", not count)


def _drawn(random: Random) -> dict[str, Any]:
    pick = random.choice
    vehicle = dict(PRESETS[pick(list(PRESETS))])
    if random.random() < 0.5:
        vehicle |= {"max_speed": pick((0.5, 3, 12)), "max_acceleration": pick((0.5, 3, 20))}
    vehicle["tracking_error"] *= pick((0, 1, 1))
    size = PRESETS["px4"]["radius"] / vehicle["radius"]
    team = {"size": 6, "spread": 60 / size, "position_noise": pick((0, 0.3)) / size}
    team["dimension"] = 2 if vehicle["model"] == "rover" else pick((2, 3))
    scenario = {"vehicle": vehicle, "team": team, "radio.radius": 1000, "max_steps": 200}
    if random.random() < 0.5:
        scenario["team.position_bias"] = {"most": 1 / size, "seconds": pick((1, 10, 60))}
    if random.random() < 0.5:
        corners = ([random.uniform(0, 60), random.uniform(0, 60)] for _ in range(12))
        walls = [[[(x + random.uniform(-8, 8)) / size for x in c] for _ in "abc"] for c in corners]
        scenario |= {"world.map": fbr.Map(walls), "protocol.options": {"reach": 40 / size}}
    return scenario | {"step_seconds": pick((0.05, 0.1, 0.25, 1.0))}


def rest_to_rest() -> Iterator[Figure]:
    """A multirotor's setpoint, from rest to rest, against the least time that its limits allow."""
    conditions: dict[str, dict[str, Any]] = {
        "in still air": {"vehicle.tracking_error": 0},
        "in wind": {},
        "in wind, with 2 m of bias": {"team.position_bias": {"most": 2}},
    }
    for name, values in conditions.items():
        ratios, late = [], []
        for preset, seconds in product(("crazyflie", "px4", "arducopter"), (0.05, 0.1, 0.25)):
            for least, taken in _flights(preset, seconds, values):
                if least >= _LONG_STEPS:
                    ratios.append(taken / least)
                else:
                    late.append(taken - least)
        measured = f"{max(ratios):.3f}x at worst, in {len(ratios)} flights"
        yield Figure(name, measured, "at most 1.1x", max(ratios) <= 1.1)
        yield Figure(
            f"  flights of under {_LONG_STEPS} steps", f"{max(late):.2f} steps late at most"
        )


class _Hop(Errands):
    def on_start(self) -> None:
        self.move_to(self.position + self.options["hops"][self.id])
        self.state["steps"] = 0

    def on_step(self) -> None:
        self.state["steps"] += not self.now or len(pilot_of(self).braking_path()) > 1


def _flights(preset: str, seconds: float, values: dict[str, Any]) -> list[tuple[float, int]]:
    """The least steps and the steps taken, for hops of 0.1 to 30 s at full speed."""
    speed, acceleration = (PRESETS[preset][key] for key in ("max_speed", "max_acceleration"))
    lengths = np.geomspace(0.1, 30, 24) * speed
    hops = [[length * cos(i), length * sin(i)] for i, length in enumerate(lengths.tolist())]
    scenario = {
        "vehicle.preset": preset,
        "team.positions": [[0, 2 * i] for i in range(len(hops))],
        "protocol": {"program": _Hop, "options": {"hops": hops}},
        "failures.probability": 0,
        "repair.on_split": "rejoin",
        "step_seconds": seconds,
        "max_steps": round(40 / seconds),
    }
    with swarm.Episode(scenario | values, backend="local") as episode:
        *_, last = episode
    return [
        (least_time(dist(hop, (0, 0)), speed, acceleration) / seconds, state["steps"])
        for hop, state in zip(hops, last.states.values(), strict=True)
    ]


def vehicle_cost() -> Iterator[Figure]:
    """200 silent robots on random errands: the time of a step with vehicles, and with points."""
    walls = [
        [[x, y], [x + 8, y], [x + 8, y + 8], [x, y + 8]]
        for x, y in product(range(0, 300, 30), repeat=2)
    ]
    usual = {"protocol.program": Errands, "failures.probability": 0, "repair.on_split": "rejoin"}
    usual |= {"team": {"size": 200, "spread": 300}, "radio.radius": 50, "step_seconds": 0.25}
    for name, world in (("in the open", {}), ("among walls", {"world.walls": walls})):
        with (
            swarm.Episode({**usual, **world, "team.speed": 1.25}, backend="local") as points,
            swarm.Episode({**usual, **world, "vehicle.preset": "px4"}, backend="local") as drones,
        ):
            light, heavy = np.sum([[_timed(points), _timed(drones)] for _ in range(200)], axis=0)
        each = 1e6 / 200 / 200
        measured = f"{heavy / light:.1f}x: {heavy * each:.0f} µs a robot against {light * each:.0f}"
        yield Figure(name, measured)


def _timed(episode: swarm.Episode) -> float:
    started = time.process_time()
    next(episode)
    return time.process_time() - started
