"""`StayConnected` on whole missions, judged by networkx."""

from collections.abc import Iterator, Sequence
from itertools import product
from statistics import fmean
from typing import Any

import networkx as nx
import numpy as np

import protocols
import swarm
from experiments.benchmarks import mission_cases as cases
from experiments.benchmarks.drawn_check import Judge, hunt
from experiments.benchmarks.measure import Figure

_ROBOTS = 36
_SEEDS = range(3)
_CRASHES = (10, 40, 70, 100)
_LONGEST = {"ideal": 1.3, "20% loss": 2.0, "Wi-Fi": 2.0}


def _case(mission: str, radio: str, seed: int, **keys: Any) -> dict[str, Any]:
    points = cases.start(_ROBOTS, seed)
    ends = cases.goals(mission, points, seed)
    return cases.scenario(points, ends, seed, **cases.RADIOS[radio], **keys)


def _figure(name: str, runs: Sequence[cases.Flown], longest: float | None) -> Figure:
    times = [run.arrival / run.unguarded for run in runs if run.arrival]
    fragile = sum(len(run.fragile) for run in runs)
    measured = f"{len(times)} of {len(runs)} arrive"
    if times:
        measured += f", in {fmean(times):.2f} times the unguarded time (at most {max(times):.2f})"
    target = (
        "all arrive" + (f" within {longest:g} times" if longest else "") + ", always biconnected"
    )
    met = len(times) == len(runs) and not fragile and max(times) <= (longest or np.inf)
    return Figure(name, f"{measured}; {fragile} steps not biconnected", target, met)


def missions(seeds: range = _SEEDS) -> Iterator[Figure]:
    """Five missions of 36 robots under StayConnected, on three radios."""
    for mission, radio in product(cases.MISSIONS, cases.RADIOS):
        runs = [cases.fly(_case(mission, radio, seed)) for seed in seeds]
        yield _figure(f"{mission}, {radio}", runs, None if mission == "ring" else _LONGEST[radio])


def mission_walls(seeds: range = range(1)) -> Iterator[Figure]:
    """21 robots under StayConnected pass a door, a corner, pillars and a shelf, and fill aisles."""
    for mission in cases.MISSIONS_AMONG_WALLS:
        runs = []
        for seed in seeds:
            points, ends, walls = cases.among_walls(mission, 21, seed)
            runs.append(cases.fly(cases.scenario(points, ends, seed, **{"world.walls": walls})))
        yield _figure(mission, runs, None)


def mission_crashes(seeds: range = range(1)) -> Iterator[Figure]:
    """The five missions, with a crash every 30 steps."""
    faults = [{"step": step, "crash": "random"} for step in _CRASHES]
    for radio in cases.RADIOS:
        runs = [
            cases.fly(_case(mission, radio, seed, faults=faults, max_steps=_CRASHES[-1] + 30), -1)
            for mission, seed in product(cases.MISSIONS, seeds)
        ]
        repairs = [repair.steps for run in runs for repair in run.result.repairs]
        splits = sum(run.split or bool(run.result.splits) for run in runs)
        measured = (
            f"{splits} splits in {len(runs) * len(_CRASHES)} crashes; {len(repairs)} repairs, "
            f"of {fmean(repairs or [0]):.1f} steps (at most {max(repairs, default=0)})"
        )
        yield Figure(radio, measured, "no split", not splits)


class _Convoy(protocols.Program):
    guard = protocols.use(swarm.StayConnected)

    def on_start(self) -> None:
        self.move_to(self.position + np.array([5, 2]))


def mission_scale(steps: int = 25) -> Iterator[Figure]:
    """The bytes that each robot of a convoy sends, in a small team and in a large one."""
    each = []
    for size in (200, 2000):
        scenario = {
            "protocol.program": _Convoy,
            "team": {"size": size, "speed": cases.SPEED, "spread": (size / 3.3) ** 0.5},
            "radio.radius": 1.0,
            "failures.probability": 0.0,
            "max_steps": steps,
        }
        result = swarm.run(scenario, backend="local")
        each.append(result.bytes / size / steps)
        flown = result.metrics["guard.wish_flown"]["min"]
        yield Figure(
            f"{size:,} robots",
            f"{each[-1]:.1f} bytes a robot a step; each flew at least {flown:.0%} of its wish; "
            f"{len(result.violations)} violations",
        )
    ratio = each[1] / each[0]
    yield Figure("growth", f"{ratio:.2f} times", "at most 1.2", ratio <= 1.2)


class Wanderer(protocols.Program):
    """Wishes for a new random place now and then, or in every step."""

    guard = protocols.use(swarm.StayConnected)

    def on_step(self) -> None:
        if self.random.random() < (0.1 if self.id % 3 else 1):
            self.move_to(
                self.position + np.array([self.random.uniform(-2, 2) for _ in self.position])
            )


class _RoutesJudge(Judge):
    """A move that costs the team its biconnectivity, or splits it, must be in the result."""

    _weakened = False

    def __call__(self, step: swarm.Step) -> None:
        super().__call__(step)
        before, after = self._graph(step.truth.positions), self._graph(step.moved_to)
        self._weakened |= len(before) > 2 and any(
            holds(before) and not holds(after) for holds in (nx.is_connected, nx.is_biconnected)
        )

    def objection(self, result: swarm.Result) -> str | None:
        owned = any(reason.startswith("stays-biconnected") for reason in result.excused)
        if self._weakened and not owned:
            return "a move weakened the team, and the result does not say so"
        return None if self._weakened else super().objection(result)


def mission_check(seeds: range = range(500)) -> Iterator[Figure]:
    """StayConnected with random wishes, faults and settings, judged by networkx too."""
    way = {"protocol.program": Wanderer, "repair.on_split": "rejoin", "check.steps": 60}
    crowd = {**way, "team": lambda seed: cases.start(14, seed).tolist()}
    return hunt([way, crowd], seeds, _RoutesJudge)
