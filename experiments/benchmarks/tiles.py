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
from experiments.benchmarks.measure import Figure, other_work
from experiments.benchmarks.memory import watch_memory
from experiments.errors import JobError
from fbr.geometry import kd_tree
from fbr.graph import blocks_of, graph_of
from protocols.runtime.points import Points
from swarm.hosts.connections import accept, dial, listen
from swarm.motion import distances
from swarm.scenario.preparation import prepare

_ROBOTS = 20_000
_MOST_ROBOTS = 200_000
_LOSSY = {"radio.loss": 0.1, "radio.edge_loss": 0.3}
_PER_LINK = _LOSSY | {"radio.streams": "per-link"}
_FAILURE_STEP = 5
_MOST_STEPS = 20
_WINDOW = 4.0


def tiles() -> Iterator[Figure]:
    """20,000 robots send a beacon a step: on two actors against one process, on two idle cores."""
    from swarm.hosts.ray.session import connected

    yield other_work()
    with connected("local", urgent=True):
        for seed in range(5):
            scenario = beacons(_ROBOTS) | _PER_LINK | {"seed": seed}
            yield _on_two_actors(f"per link, seed {seed}", scenario, goal=1.4)
        yield _on_two_actors("per link, wholly mixed", _mixed(beacons(_ROBOTS) | _PER_LINK))
        yield _on_two_actors("shared stream", beacons(_ROBOTS) | _LOSSY)


def _mixed(scenario: dict[str, Any]) -> dict[str, Any]:
    start = prepare(scenario).positions

    class Migrant(Beacon):
        """Flies to a stranger's place in its first step, which leaves the tiles wholly mixed."""

        def on_start(self) -> None:
            self.move_to(start[-1 - self.id])

    return scenario | {"protocol.program": Migrant, "team.speed": 1e6}


def _on_two_actors(name: str, scenario: Any, goal: float = 0) -> Figure:
    with (
        swarm.Episode(scenario, backend="local") as alone,
        swarm.Episode(scenario, robots_per_actor=_ROBOTS // 2) as tiled,
    ):
        turns = [(_step_seconds(alone), _step_seconds(tiled)) for _ in range(7)][2:]
        _check_digests(alone, tiled)
    one, two = map(median, zip(*turns, strict=True))
    # Each step against the one beside it, since a machine's speed drifts.
    ratio = median(single / double for single, double in turns)
    measured = f"{ratio:.2f}x: {two * 1e3:.0f} ms a step against {one * 1e3:.0f}"
    return Figure(name, measured, *((f"at least {goal}x", ratio >= goal) if goal else ()))


def _check_digests(alone: swarm.Episode, tiled: swarm.Episode) -> None:
    if alone.result().digest != tiled.result().digest:
        raise JobError("the tiles' digest differs from that of one process")


def _step_seconds(episode: swarm.Episode, clock: Any = time.perf_counter) -> float:
    started = clock()
    next(episode)
    return float(clock() - started)


def tiles_projected() -> Iterator[Figure]:
    """A projection, not a measurement, of 200,000 robots in 64 tiles with a core for each.

    The tiles are played in turn, and each process has a clock that counts its CPU time and its
    waits for others. A projected step is the critical path, with no time on a network.
    """
    yield _projected("64 tiles", beacons(_MOST_ROBOTS) | _PER_LINK, 64, warm_up=1, goal=20)


def tiles_delayed() -> Iterator[Figure]:
    """The same projection with hops of ten rounds, which let tiles meet a tenth as often."""
    scenario = beacons(_MOST_ROBOTS) | _PER_LINK | {"radio.delay": 9}
    yield _projected("64 tiles", scenario, 64, warm_up=1)


def tiles_compared() -> Iterator[Figure]:
    """The same projection for 20,000 robots in 8 tiles, with what hinders them."""
    standing = beacons(_ROBOTS) | _PER_LINK

    class Drifter(Beacon):
        def on_step(self) -> None:
            super().on_step()
            self.move_to(self.position + [self.random.uniform(-0.01, 0.01) for _ in range(2)])

    for name, scenario in {
        "standing": standing,
        "moving in every step": standing | {"protocol.program": Drifter},
        "wholly mixed": _mixed(standing),
        "shared stream": beacons(_ROBOTS) | _LOSSY,
    }.items():
        yield _projected(name, scenario, 8, warm_up=2)


def _projected(name: str, scenario: Any, count: int, warm_up: int, goal: float = 0) -> Figure:
    with swarm.Episode(scenario, backend="local") as alone:
        played = InTurn(scenario, -(-len(alone.setup.names) // count), _exchange_seconds())
        with played.episode as episode:
            turns = [
                (_step_seconds(alone, time.thread_time), *_projected_step(played))
                for _ in range(warm_up + 2)
            ]
            _check_digests(alone, episode)
    one, path, own, busiest = map(fmean, zip(*turns[warm_up:], strict=True))
    measured = (
        f"{one / path:.1f}x: {path * 1e3:,.0f} ms against {one * 1e3:,.0f}; the coordinator "
        f"works for {own * 1e3:,.0f}, and the busiest tile for {busiest * 1e3:,.0f}"
    )
    target = (f"at least {goal}x", one / path >= goal) if goal else ()
    return Figure(f"projected: {name}", measured, *target)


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
