"""Missions that a guard could leave stuck: tours, relays, rings round pillars, and blasts."""

import math
from collections.abc import Callable, Iterator
from random import Random
from statistics import median
from typing import Any

import networkx as nx
import numpy as np
import shapely

import protocols
import swarm
from experiments.benchmarks import mission_cases as cases
from experiments.benchmarks.measure import Figure

Keys = dict[str, Any]
CALM: Keys = {"radio.radius": 1.0, "failures.probability": 0.0, "team.stop_at": 0}
TURNS: Keys = {"protocol.options.guard.take_turns": True}
_DRONE = {"model": "multirotor", "max_speed": 0.1, "max_acceleration": 0.05, "radius": 0.01}
_ROOMS = [cases.box(0, -4, 0.1, -1.5), cases.box(0, -1, 0.1, 0.5), cases.box(0, 1, 0.1, 4)]
_ROOMS += [cases.box(0.9, -0.05, 4, 0.05), cases.box(-2.2, 1.2, -1.6, 1.8)]


class Tour(protocols.Program):
    """Visits `options["tours"][id]` in order, and then stays."""

    def on_start(self) -> None:
        self.left = list(self.options["tours"][self.id])

    def on_step(self) -> None:
        if self.left and math.dist(self.left[0], self.position) < 0.05 * self.radius:
            self.left.pop(0)
        self.state["left"] = len(self.left)
        self.move_to(self.left[0] if self.left else None)


class GuardedTour(Tour):
    guard = protocols.use(swarm.StayConnected)


def play(keys: Keys, is_done: Callable[[swarm.Step], bool]) -> tuple[int | None, swarm.Result]:
    """The steps until it is done, if it ever is."""
    with swarm.Episode(keys, backend="local") as episode:
        steps = next((step.number + 1 for step in episode if is_done(step)), None)
        return steps, episode.result()


def has_toured(step: swarm.Step) -> bool:
    return not any(state["left"] for state in step.states.values())


def _spread(random: Random, size: int, centre: tuple[float, float], walls: Any) -> list[Any]:
    """Biconnected with room to spare, and clear of the walls."""
    while True:
        points = np.array([[c + random.uniform(-0.7, 0.7) for c in centre] for _ in range(size)])
        gaps = np.linalg.norm(points[:, None] - points, axis=2) + np.eye(size)
        if walls is not None and walls.distance(shapely.MultiPoint(points)) < 0.08:
            continue
        if gaps.min() > 0.1 and nx.is_biconnected(cases.graph(points, walls, radius=0.9)):
            return list(points.tolist())


def tour(seed: int) -> Keys:
    """Odd seeds have vehicles, the next bit adds a map, and the one after that a crash."""
    random, size = Random(seed), 4 + seed // 8 % 4
    walls = cases.solid(_ROOMS).buffer(0.03) if seed & 2 else None
    keys = {**CALM, "seed": seed, "max_steps": 4000, "protocol.program": GuardedTour}
    keys |= {"vehicle": _DRONE | {"tracking_error": 0.01}} if seed & 1 else {"team.speed": 0.1}
    keys["team.positions"] = _spread(random, size, (-1.0, 0.0), walls)
    tours: list[list[list[float]]] = [[] for _ in range(size)]
    for waypoints in tours:
        while len(waypoints) < 2:
            point = [random.uniform(-2.5, 2.5), random.uniform(-2.5, 2.5)]
            waypoints += [point] * (walls is None or walls.distance(shapely.Point(point)) > 0.05)
    keys["protocol.options.tours"] = tours
    if walls is not None:
        keys["world.walls"] = _ROOMS
    if seed & 4:
        keys["faults"] = [{"step": random.randrange(5, 40), "crash": "random"}]
    return keys


def tours(seeds: range = range(200)) -> Iterator[Figure]:
    """Random tours of 4 to 7 robots that take turns, against the same with no guard."""
    ratios: dict[str, list[float]] = {}
    failed = 0
    for seed in seeds:
        keys = tour(seed)
        steps, result = play(keys | TURNS, has_toured)
        free, _ = play(keys | {"protocol.program": Tour, "repair.on_split": "rejoin"}, has_toured)
        if steps and free and not result.violations:
            kind = ("points", "vehicles")[seed & 1] + (" on a map" if seed & 2 else " in the open")
            ratios.setdefault(kind, []).append(steps / free)
        else:
            failed += 1
            yield Figure(f"seed {seed}", "; ".join(map(str, [*result.violations, *result.notes])))
    for kind, times in ratios.items():
        yield Figure(kind, f"median {median(times):.1f}, most {max(times):.1f} times the unguarded")
    done = f"{len(seeds) - failed} of {len(seeds)}"
    yield Figure("tours with every waypoint reached", done, "all", not failed)


def explorer(relays: int, seed: int = 0, **keys: Any) -> Keys:
    """Robot 0 is a fixed base, and robot 1 wishes to go farther than any chain allows."""
    points = _spread(Random(seed), relays + 2, (0.0, 0.0), None)
    tours = [[], [np.add(points[0], [relays + 5, 0]).tolist()], *[[]] * relays]
    return {
        **CALM,
        **TURNS,
        "protocol.program": GuardedTour,
        "protocol.options.tours": tours,
        "team.positions": points,
        "team.speed": 0.1,
        "robots": [{"id": "0", "speed": 0}],
        "max_steps": 2000,
        "seed": seed,
        **keys,
    }


def reach_of(keys: Keys) -> float:
    """How far from the base the explorer gets before it gives up."""
    spans: list[float] = []

    def has_given_up(step: swarm.Step) -> bool:
        spans.append(math.dist(*step.moved_to[:2]))
        return "guard.given_up" in step.metrics

    play(keys, has_given_up)
    return max(spans)


def explorer_reach() -> Iterator[Figure]:
    """An explorer with idle relays and a fixed base, against two straight chains."""
    for count, (name, radio) in zip((4, 10, 20), cases.RADIOS.items(), strict=True):
        share = min(reach_of(explorer(count, seed, **radio)) for seed in range(2)) / (count / 2 + 1)
        yield Figure(f"{count} relays, {name}", f"{share:.1%}", "at least 90%", share >= 0.9)


def ring_round_pillar(seed: int) -> Keys:
    """4 to 8 robots stand round a pillar, and all move on by 2.5 radii."""
    random, size = Random(seed), 4 + seed % 5
    while True:
        width, depth = random.uniform(0.03, 0.2), random.uniform(0.03, 0.2)
        pillar = [cases.box(-width, -depth, width, depth)]
        turns = (
            2 * np.pi * (np.arange(size) + [random.uniform(-0.3, 0.3) for _ in range(size)]) / size
        )
        turns += random.uniform(0, 7)
        reach = np.array([random.uniform(0.3, 0.55) for _ in range(size)])
        points = reach[:, None] * np.column_stack([np.cos(turns), np.sin(turns)])
        if nx.is_biconnected(cases.graph(points, cases.solid(pillar))):
            heading = random.uniform(0, 7)
            ends = points + 2.5 * np.array([np.cos(heading), np.sin(heading)])
            keys = {"world.walls": pillar, "team.speed": 0.1, "max_steps": 800}
            return cases.scenario(points, ends, seed, **keys)


def pillars(seeds: range = range(100)) -> Iterator[Figure]:
    """Random rings of robots get off the pillar that they stand round. Odd seeds take turns."""
    runs = [
        cases.fly(ring_round_pillar(seed) | (TURNS if seed & 1 else {}), 0.01) for seed in seeds
    ]
    times = [run.arrival / run.unguarded for run in runs if run.arrival and not run.fragile]
    done = f"{len(times)} of {len(runs)}"
    yield Figure("arrived, always biconnected", done, "all", len(times) == len(runs))
    middle = median(times + [math.inf] * (len(runs) - len(times)))
    measured = f"median {middle:.2f}, most {max(times):.1f}"
    yield Figure("time ÷ free flight", measured, "median at most 4", middle <= 4)


def blast(seed: int) -> Keys:
    """A column loses its middle on the way. A third pass walls, and a quarter run `local`."""
    random = Random(seed)
    rungs = random.randint(4, 6)
    points = np.array([[0.7 * (n // 2), 0.3 * (n % 2)] for n in range(2 * rungs)])
    points += [[random.uniform(-0.04, 0.04) for _ in "xy"] for _ in points]
    heading = random.uniform(0, 7)
    ends = points + 8 * np.array([np.cos(heading), np.sin(heading)])
    centre = str(2 * random.randint(1, rungs - 2))
    faults = [
        {
            "step": random.randint(8, 20),
            "blast": {"centre": centre, "radius": random.uniform(0.45, 0.9)},
        }
    ]
    keys = {"faults": faults, "repair.on_split": "rejoin", "team.speed": 0.1, "max_steps": 600}
    if seed % 3 == 0:
        keys["world.walls"] = [
            cases.box(x, y, x + 0.3, y + 0.6) for x in (0.5, 2) for y in (-1.5, 1)
        ]
    scenario = cases.scenario(points, ends, seed, **keys)
    return scenario | {"protocol.program": "local", "robots": []} if seed % 4 == 0 else scenario


def rejoins(keys: Keys) -> int | None:
    """The steps from the split until the team is biconnected; 0 if there is no split."""
    struck, splits = keys["faults"][0]["step"], []

    def is_whole(step: swarm.Step) -> bool:
        splits.append(step.split)
        return step.number >= struck and (not any(splits) or step.network_after.is_connected(2))

    steps, result = play(keys, is_whole)
    return None if steps is None or result.violations else (steps - struck) * any(splits)


def blasts(wanted: int = 100) -> Iterator[Figure]:
    """Blasts that split a team in mid-mission. Those that fail are tried again with `rally`."""
    times: dict[int, int | None] = {}
    for seed in range(10 * wanted):
        if len(times) < wanted and (steps := rejoins(blast(seed))) != 0:
            times[seed] = steps
    lost = [seed for seed, steps in times.items() if steps is None]
    found = list(filter(None, times.values()))
    measured = f"{len(found)} of {len(times)}, in a median of {median(found):g} steps"
    yield Figure("rejoined without rally", measured, "at least 95%", len(lost) <= len(times) / 20)
    for seed in list(lost):
        keys = blast(seed)
        where = "protocol.options" + ".guard" * (keys["protocol.program"] != "local")
        if rejoins(keys | {f"{where}.rally": [0, 0], "max_steps": 2000}):
            lost.remove(seed)
    yield Figure("with it", f"{len(times) - len(lost)} of {len(times)}", "all", not lost)
