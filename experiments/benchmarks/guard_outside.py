"""The guard's guarantee in worlds that are not the emulator's, judged by networkx."""

import asyncio
from collections.abc import Iterator, Sequence
from itertools import combinations
from math import dist

import networkx as nx

import swarm
from experiments.benchmarks import guard_processes as processes
from experiments.benchmarks.guard_errands import Guarded, Unguarded, ring
from experiments.benchmarks.measure import Figure
from experiments.benchmarks.simulators import outside_model

_Track = Sequence[Sequence[Sequence[float]]]
"""By moment and robot, the true position."""


def guard_rotorpy() -> Iterator[Figure]:
    """Six of rotorpy's Crazyflies scatter for 8 s, and then have 14 s for a convoy of 5 m."""
    radius, shift, start = 3.0, 5.0, ring(6, 1.0)
    scenario = {
        "vehicle": {"preset": "crazyflie"},
        "vehicle.model": outside_model("crazyflie", "Crazyflie", "rotorpy"),
        "step_seconds": 0.1,
        "max_steps": 220,
        "team.positions": start,
        "radio": {"radius": radius, "loss": 0.2},
        "clocks": {"offset": 100.0, "drift": 0.05},
        "failures.probability": 0.0,
        "repair.on_split": "rejoin",
        "protocol.options": {"seconds": 8.0, "shift": shift},
    }
    for program in (Guarded, Unguarded):
        steps: list[swarm.Step] = []
        keys = {**scenario, "protocol.program": program}
        result = swarm.run(keys, backend="local", on_step=steps.append)
        track = [step.moved_to.tolist() for step in steps]
        counts = (
            f"{result.strayed_steps} strayed steps, {result.collisions} collisions, "
            f"{len(result.violations)} violations"
        )
        yield _judged(program, [start, *track], radius, shift, counts)


def guard_processes() -> Iterator[Figure]:
    """Five `swarm robot` processes scatter for 12 s, and then have 23 s for a convoy of 50 m."""
    options = {"seconds": 12.0, "shift": 50.0}
    for program in (Guarded, Unguarded):
        drones = [processes.Drone(place) for place in ring(5, 10.0)]
        track = asyncio.run(processes.fly(program.__name__, drones, options, 35.0))
        counts = (
            f"bodies up to {max(drone.worst_error for drone in drones):.2f} m from their "
            f"setpoints; clocks up to {max(drone.worst_skew for drone in drones):.1f} s apart"
        )
        yield _judged(program, track, processes.RADIUS, options["shift"], counts)


def _judged(program: type, track: _Track, radius: float, shift: float, counts: str) -> Figure:
    cut = split = 0
    widest, nearest = 0.0, radius
    for points in track:
        lengths = {
            (i, j): dist(points[i], points[j]) for i, j in combinations(range(len(points)), 2)
        }
        graph = nx.empty_graph(len(points))
        graph.add_edges_from(pair for pair, length in lengths.items() if length <= radius)
        cut += not nx.is_biconnected(graph)
        split += not nx.is_connected(graph)
        widest, nearest = max(widest, *lengths.values()), min(nearest, *lengths.values())
    left = max(dist((x + shift, y), end) for (x, y), end in zip(track[0], track[-1], strict=True))
    measured = (
        f"of {len(track):,} samples, {cut:,} not biconnected and {split:,} split; robots "
        f"{nearest:.2f} to {widest:.1f} m apart, and at most {left:.2f} m from their goals at the "
        f"end; {counts}"
    )
    if program is Guarded:
        return Figure("guarded", measured, "always biconnected", not cut)
    return Figure("unguarded", measured, "splits", bool(split))
