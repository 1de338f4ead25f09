"""Large teams in tiles: on two actors, projected to 64 cores, and at 100,000 robots."""

import threading
import time
from collections.abc import Iterator
from contextlib import closing
from random import Random
from statistics import fmean, median
from typing import Any

import fbr
import swarm
from experiments.benchmarks.beacons import Beacon, beacons
from experiments.benchmarks.in_turn import InTurn
from experiments.benchmarks.local_cases import scattered
from experiments.benchmarks.measure import Figure
from experiments.benchmarks.memory import watch_memory
from fbr.geometry import kd_tree
from fbr.graph import blocks_of, graph_of
from protocols.runtime.points import Points
from swarm.hosts.connections import accept, dial, listen
from swarm.motion import distances
from swarm.scenario.preparation import prepare

_ROBOTS = 20_000
_FAILURE_STEP = 5
_MOST_STEPS = 20
_WINDOW = 4.0


def tiles() -> Iterator[Figure]:
    """20,000 robots send a beacon a step: on two actors against one process, on two idle cores."""
    from swarm.hosts.ray.session import connected

    plain = beacons(_ROBOTS)
    start = prepare(plain).positions

    class Migrant(Beacon):
        """Flies to a stranger's place in its first step, which leaves the tiles wholly mixed."""

        def on_start(self) -> None:
            self.move_to(start[-1 - self.id])

    mixed = {"protocol.program": Migrant, "team.speed": 1e6}
    with connected("local", urgent=True):
        yield from _on_two_actors("standing", plain, steps=30, goal=1.3)
        yield from _on_two_actors("after flying far", _with(plain, mixed), steps=10)
        yield from _on_two_actors("with 10% loss", _with(plain, {"radio.loss": 0.1}), steps=10)


def _with(scenario: dict[str, Any], values: dict[str, Any]) -> swarm.Scenario:
    return swarm.Scenario.parse(scenario).with_values(values)


def _on_two_actors(name: str, scenario: Any, steps: int, goal: float = 0) -> Iterator[Figure]:
    with (
        swarm.Episode(scenario, backend="local") as alone,
        swarm.Episode(scenario, robots_per_actor=_ROBOTS // 2) as tiled,
    ):
        turns = [(_step_seconds(alone), _step_seconds(tiled)) for _ in range(2 + steps)][2:]
        same = alone.result().digest == tiled.result().digest
    one, two = map(median, zip(*turns, strict=True))
    # Each step against the one beside it, since a machine's speed drifts.
    ratio = median(single / double for single, double in turns)
    measured = f"{ratio:.2f}x: {two * 1e3:.0f} ms a step against {one * 1e3:.0f}"
    yield Figure(name, measured, *((f"at least {goal}x", ratio >= goal) if goal else ()))
    yield Figure("  digests", "equal" if same else "different", "equal", same)


def _step_seconds(episode: swarm.Episode, clock: Any = time.perf_counter) -> float:
    started = clock()
    next(episode)
    return float(clock() - started)


def tiles_projected() -> Iterator[Figure]:
    """A projection, not a measurement, of the same 20,000 robots with a core for each tile.

    The tiles are played in turn, and each process has a clock that counts its CPU time and its
    waits for others. A projected step is the critical path, with no time on a network.
    """
    scenario, steps, exchange = beacons(_ROBOTS), 3, _exchange_seconds()
    yield Figure("the cost of sending a message and reading one", f"{exchange * 1e6:.1f} µs")
    with swarm.Episode(scenario, backend="local") as alone:
        next(alone)
        for count in (2, 8, 64):
            played = InTurn(scenario, -(-_ROBOTS // count), exchange)
            with played.episode as episode:
                next(episode)
                turns = [
                    (_step_seconds(alone, time.thread_time), *_projected_step(played))
                    for _ in range(steps)
                ]
            one, path, own, busiest = map(fmean, zip(*turns, strict=True))
            measured = (
                f"{one / path:.2f}x: {path * 1e3:.0f} ms against {one * 1e3:.0f}; the coordinator "
                f"works for {own * 1e3:.0f}, and the busiest tile for {busiest * 1e3:.0f}"
            )
            yield Figure(f"projected on {count} cores", measured)


def _projected_step(played: InTurn) -> tuple[float, float, float]:
    """The critical path, the coordinator's work, and the busiest tile's."""
    coordinator, started = played.coordinator, played.coordinator.now
    for core in (coordinator, *played.cores):
        core.busy = 0.0
    coordinator.resume()
    next(played.episode)
    coordinator.pause()
    return coordinator.now - started, coordinator.busy, max(core.busy for core in played.cores)


def _exchange_seconds(count: int = 5000) -> float:
    """The CPU time of sending a request and reading an answer that is already there."""
    key, listener, far = b"key", listen("127.0.0.1"), []
    thread = threading.Thread(target=lambda: far.append(accept(listener, key)))
    address = listener.getsockname()
    thread.start()
    with closing(dial(address, key)) as line:
        thread.join()
        started = time.thread_time()
        for _ in range(count):
            line.send(bytes(100))
            far[0].send(far[0].receive())
            line.receive()
        far[0].close()
        return (time.thread_time() - started) / count / 2


def largest() -> Iterator[Figure]:
    """100,000 robots under `local` repair ten scattered failures, beside 10,000 that do."""
    from swarm.hosts.ray.session import connected

    with connected("local", urgent=True):
        with watch_memory() as samples:
            large, slow = _repair_ten(100_000, 0)
        sound = bool(large.repairs) and large.repairs[-1].completed and not large.violations
        ending = "repaired" if sound else "not repaired"
        measured = f"{large.failures} failures, {ending} by step {large.steps - 1}"
        yield Figure("100,000 robots", measured, "10 repaired", sound and large.failures == 10)
        peak = max(samples) / 1e9
        yield Figure("peak memory, Ray included", f"{peak:.2f} GB", "under 6 GB", peak < 6)
        quick = _repair_ten(10_000, large.steps)[1][: large.steps]
    for name, steps in (
        ("the mean step", slice(None)),
        ("from the failures on", slice(_FAILURE_STEP, None)),
    ):
        many, few = fmean(slow[steps]), fmean(quick[steps])
        measured = f"{many / few:.1f}x: {many:.2f} s against {few:.2f} s at 10,000"
        yield Figure(name, measured, "at most 12x", many <= 12 * few)


def _repair_ten(count: int, least_steps: int) -> tuple[swarm.Result, list[float]]:
    """Play until the repair is done. Also returns the seconds of each step."""
    team = scattered(count, 9) | {"protocol.options.start": "regional"}
    chosen = _harmful_failures(prepare(team).positions, 10)
    faults = [{"step": _FAILURE_STEP, "crash": str(robot)} for robot in chosen]
    seconds: list[float] = []
    with swarm.Episode(team | {"faults": faults}) as episode:
        while (result := episode.result()).outcome == "running" and result.steps < _MOST_STEPS:
            if result.steps >= least_steps and result.repairs and result.repairs[-1].completed:
                break
            seconds.append(_step_seconds(episode))
    return result, seconds


def _harmful_failures(positions: Points, count: int) -> list[int]:
    """Robots at random and far apart, each of whose loss leaves some nearby hanging by one."""
    tree, chosen = kd_tree(positions), list[int]()
    for robot in Random(0).sample(range(len(positions)), len(positions)):
        centre = positions[robot][None]
        if distances(centre, positions[chosen]).min(initial=_WINDOW * 2) < _WINDOW * 2:
            continue
        near = positions[[r for r in tree.query_ball_point(centre[0], _WINDOW) if r != robot]]
        # Only these have all their links inside the window.
        inner = distances(centre, near) < _WINDOW - 1
        blocks = blocks_of(graph_of(len(near), fbr.links(near, 1.0)))
        cuts = set(blocks.cut_vertices())
        if any(inner[b].all() and len(cuts.intersection(b)) == 1 for b in blocks.members):
            chosen.append(robot)
        if len(chosen) == count:
            break
    return chosen
