"""The emulator's speed: in process against two peers, and on actors against empty Ray calls."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from statistics import fmean
from typing import Any

import swarm
from experiments.benchmarks.measure import Figure
from experiments.benchmarks.peers import FloodCost, gradysim_flood, simpy_flood
from experiments.errors import JobError
from experiments.inputs.positions import read_positions
from protocols.runtime.points import Points

_NO_FAILURES = {"failures.probability": 0.0}
_PEERS = {"gradysim": gradysim_flood, "simpy": simpy_flood}


def _layout(count: int) -> Points:
    return read_positions(Path(__file__).parent / "data" / f"flood_{count}.csv").positions


def _step_cost(scenario: dict[str, Any], steps: int) -> FloodCost:
    result = swarm.run({**scenario, **_NO_FAILURES, "max_steps": steps}, backend="local")
    heard = sum(tally["frames"] for tally in result.traffic["delivered"].values())
    return FloodCost(result.seconds / steps, result.frames / steps, heard / steps)


def _best(jobs: dict[str, Callable[[], FloodCost]], repeats: int) -> dict[str, FloodCost]:
    """Taking turns spreads a machine's slow spells over all the jobs."""
    turns = [{name: job() for name, job in jobs.items()} for _ in range(repeats)]
    return {name: min(turn[name] for turn in turns) for name in jobs}


def flood() -> Iterator[Figure]:
    """Every robot floods its position, in process, beside gradysim and a bare SimPy loop."""
    for count, floods, goal in ((64, 50, 20), (256, 20, 100)):
        positions = _layout(count)
        scenario = {"team.positions": positions, "radio.radius": 1.0}
        jobs: dict[str, Callable[[], FloodCost]] = {"ours": partial(_step_cost, scenario, floods)}
        for name, peer in _PEERS.items():
            if find_spec(name):
                jobs[name] = partial(peer, positions, 1.0, max(1, floods // 16))
            else:
                yield Figure(f"{count} robots, against {name}", f"{name} is not installed")
        costs = _best(jobs, 3)
        ours = costs.pop("ours")
        yield Figure(f"{count} robots", f"{1 / ours.seconds:.1f} floods/s")
        for name, cost in costs.items():
            if cost[1:] != ours[1:]:
                raise JobError(f"{name} carried other traffic: {cost} against {ours}")
            ratio = cost.seconds / ours.seconds
            target = (f"at least {goal}x", ratio >= goal) if name == "gradysim" else ("", None)
            measured = f"{ratio:.3g}x its {1 / cost.seconds:.3g} floods/s"
            yield Figure(f"{count} robots, against {name}", measured, *target)


def step() -> Iterator[Figure]:
    """A whole step of the paper's scenario with 16 robots, beside gradysim's flood alone."""
    positions, peer_seconds = _layout(16), []
    with swarm.Episode({**_NO_FAILURES, "max_steps": 2000}, backend="local") as episode:
        for played in episode:
            # Short turns put both sides through the same slow spells of a shared machine.
            if played.number % 25 == 0 and find_spec("gradysim"):
                peer_seconds.append(gradysim_flood(positions, 1.0, 8).seconds)
        result = episode.result()
    seconds = result.seconds / result.steps
    yield Figure("a step in process", f"{seconds * 1e3:.2f} ms")
    if not peer_seconds:
        yield Figure("against gradysim", "gradysim is not installed")
        return
    ratio = seconds / fmean(peer_seconds)
    measured = f"{ratio:.3f} of its {fmean(peer_seconds) * 1e3:.1f} ms"
    yield Figure("against gradysim's flood", measured, "at most 1/3", ratio <= 1 / 3)


def actors() -> Iterator[Figure]:
    """The paper's scenario on 16 actors, beside as many empty actors and calls."""
    from swarm.hosts.ray.empty_actors import time_empty_actors
    from swarm.hosts.ray.session import connected

    with connected("local"):
        # Ray keeps a few workers warm, which would favour whichever side went first.
        time_empty_actors(4, 1)
        floors = [time_empty_actors(16, 400)]
        for name, scenario in (
            ("100 steps with no failure", {**_NO_FAILURES, "max_steps": 100}),
            ("the whole episode", {}),
        ):
            started = time.perf_counter()
            with swarm.Episode(scenario) as episode:
                start = time.perf_counter() - started
                sizes = [len(played.reports) for played in episode if played.reports]
                result = episode.result()
            floors.append(time_empty_actors(16, 400))
            empty_start, empty_round = map(fmean, zip(*floors[-2:], strict=True))
            # Each step ends with one more call, for the moves; the floor shrinks with the team.
            rounds = (result.rounds + result.steps) / result.steps
            seconds = result.seconds / result.steps
            ratio = seconds / (rounds * empty_round * fmean(sizes) / 16)
            yield Figure(name, f"{seconds * 1e3:.0f} ms a step, in {rounds:.1f} rounds")
            measured = f"{ratio:.2f}x, at {empty_round * 1e3:.1f} ms a round of 16"
            yield Figure("  against empty calls", measured, "at most 1.3x", ratio <= 1.3)
            ratio = start / empty_start
            measured = f"{ratio:.2f}x their {empty_start:.1f} s"
            yield Figure("  start-up against empty actors", measured, "at most 2x", ratio <= 2)
