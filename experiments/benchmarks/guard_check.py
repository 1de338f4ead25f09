"""The guard under drawn settings and faults, before a judge that shares no code with it."""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import combinations
from random import Random
from typing import Any

import networkx as nx
import numpy as np
import shapely

import protocols
import swarm
from experiments.benchmarks.measure import Figure

_RADIUS = 10.0
_STEPS = 50
_WALL_LOSS_DB = 6.0
_STARTED = 12
"""The step from which faults strike."""
_RADIOS: dict[str, dict[str, Any]] = {
    "ideal": {},
    "loss": {"radio.loss": 0.2},
    "bursts": {"radio.burst": {"enter": 0.05, "leave": 0.5}, "radio.edge_loss": 0.2},
    "delay": {"radio.rounds_per_step": 20, "radio.delay": 2, "radio.jitter": 3},
    "duplicates": {"radio.jitter": 8, "radio.duplication": 0.2, "radio.loss": 0.05},
    "Wi-Fi": {"radio.channel": "wifi"},
    "fading": {"radio.channel": "wifi", "radio.fading_db": 3.0},
}
_BODY = {"max_speed": 1.5, "max_acceleration": 1.5, "radius": 0.2, "tracking_error": 0.1}
_VEHICLES: dict[str, dict[str, Any]] = {
    "points": {"team.speed": 0.75},
    "multirotors": {"vehicle": {"model": "multirotor", **_BODY}},
    "rovers": {"vehicle": {"model": "rover", "max_turn_rate": 2.0, **_BODY}},
}
_EXTRAS: dict[str, dict[str, Any]] = {
    "noise": {"team.position_noise": 0.02},
    "bias": {"team.position_bias": {"most": 0.1, "seconds": 10}},
    "separation": {"team.separation": 1.0},
    "clocks": {"clocks": {"offset": 100.0, "drift": 0.05}},
}


class Wanderer(protocols.Program):
    """Wishes for a new random place now and then, or in every step."""

    guard = protocols.use(swarm.StayConnected)

    def on_step(self) -> None:
        if self.guard.wish is None or self.random.random() < (0.05 if self.id % 4 else 1):
            way = [self.random.uniform(-2, 2) * self.radius for _ in self.position]
            self.move_to(self.position + np.array(way))


def _graph(points: Any, walls: Any = None, through: float = 0.0, radius: float = _RADIUS) -> Any:
    graph = nx.empty_graph(len(points))
    for i, j in combinations(graph, 2):
        reach, span = radius * (1 + 1e-9), math.dist(points[i], points[j])
        if walls is not None and 0 < span <= reach:
            inside = walls.intersection(shapely.LineString([points[i][:2], points[j][:2]]))
            reach *= through ** (0 if inside.is_empty else len(shapely.get_parts(inside)))
        if span <= reach:
            graph.add_edge(i, j)
    return graph


def _holds(graph: Any, k: int) -> bool:
    k = min(k, len(graph) - 1)
    if k <= 2:
        return bool(k < 1 or (nx.is_connected, nx.is_biconnected)[k - 1](graph))
    return bool(nx.node_connectivity(graph) >= k)


def drawn(seed: int) -> tuple[dict[str, Any], list[str]]:
    """A scenario, and the names of what was drawn for it."""
    random = Random(seed)
    radio, vehicle = random.choice(list(_RADIOS)), random.choice(list(_VEHICLES))
    extras = [name for name in _EXTRAS if random.random() < 0.4]
    k, is_local = random.choice([1, 2, 2, 2, 3]), random.random() < 0.2
    axes = 3 if vehicle != "rovers" and random.random() < 0.25 else 2
    keys: dict[str, Any] = {"seed": seed, "step_seconds": 0.5, "max_steps": _STEPS, "repair.k": k}
    keys |= {"radio.radius": _RADIUS, "failures.probability": 0.0, "team.stop_at": 0}
    keys |= {"protocol.program": "local" if is_local else Wanderer, "repair.on_split": "rejoin"}
    for table in (_RADIOS[radio], _VEHICLES[vehicle], *(_EXTRAS[name] for name in extras)):
        keys |= table
    names = [radio, vehicle, *extras, f"k = {k}", *["3D"] * (axes == 3), *["local"] * is_local]
    if not is_local and random.random() < 0.3:
        keys["protocol.options.guard.take_turns"] = True
        names.append("turns")
    walls = None
    if random.random() < 0.35:
        corners = [(random.uniform(-9, 9), random.uniform(-9, 9)) for _ in range(3)]
        sides = [random.sample([random.uniform(0.2, 1), random.uniform(1, 6)], 2) for _ in corners]
        boxes = [
            shapely.box(x, y, x + a, y + b) for (x, y), (a, b) in zip(corners, sides, strict=True)
        ]
        keys["world.walls"] = [list(map(list, box.exterior.coords[:-1])) for box in boxes]
        walls = shapely.union_all(boxes).buffer(0.7)
        names.append("walls")
        if random.random() < 0.3:
            keys["radio.wall_loss_db"] = _WALL_LOSS_DB
            names.append("wall_loss_db")
    size = random.randint(k + 2, 7)
    keys["team.positions"] = _start(
        random, size, axes, k, walls, 0.65 if radio == "fading" else 0.9
    )
    keys["faults"] = _faults(random, size, k, "clocks" in extras)
    return keys, names


def _start(random: Random, size: int, axes: int, k: int, walls: Any, share: float) -> list[Any]:
    """k-connected within the safe range."""
    side = share * _RADIUS * 0.8
    while True:
        points = [[random.uniform(-side, side) for _ in range(axes)] for _ in range(size)]
        is_clear = walls is None or not walls.intersects(shapely.MultiPoint(points))
        is_apart = all(math.dist(*pair) > 1.8 for pair in combinations(points, 2))
        if is_clear and is_apart and _holds(_graph(points, walls, radius=share * _RADIUS), k):
            return points
        side = max(side * 0.99, 0.4 * _RADIUS)


def _faults(random: Random, size: int, k: int, has_clocks: bool) -> list[dict[str, Any]]:
    """Up to k - 1 crashes, which may end; perhaps an outage within the grace, or a jump."""

    def step() -> int:
        return random.randrange(_STARTED, _STEPS - 15)

    faults: list[dict[str, Any]] = []
    for robot in random.sample(range(size), random.randint(0, k - 1)):
        returns = {"duration": random.randint(1, 5)} if random.random() < 0.3 else {}
        faults.append({"step": step(), "crash": str(robot), **returns})
    if random.random() < 0.4:
        kind, name = random.choice(["mute", "deaf", "partition"]), str(random.randrange(size))
        who = [name] if kind == "partition" else name
        faults.append({"step": step(), kind: who, "duration": random.randint(1, 12)})
    if has_clocks and random.random() < 0.5:
        jump = {"robot": random.randrange(size), "seconds": random.uniform(-4000, 4000)}
        faults.append({"step": step(), "clock_jump": jump})
    return faults


class Judge:
    """Until a robot is lost the team must stay k-connected, and after that it must not split."""

    def __init__(self, scenario: swarm.Scenario) -> None:
        self._k, self._walls, self._through = scenario.repair.k, None, 0.0
        if scenario.world.walls:
            solid = shapely.union_all([shapely.Polygon(ring) for ring in scenario.world.walls])
            self._walls = solid.buffer(-1e-7)
        if scenario.radio.wall_loss_db is not None:
            self._through = 10 ** (-scenario.radio.wall_loss_db / 30)
        self._body = scenario.vehicle.radius or 0.0
        self._apart = max(scenario.team.separation, 2 * self._body)
        self._lost: set[int] = set()
        self._is_disturbed = False
        self.objection: str | None = None

    def __call__(self, step: swarm.Step) -> None:
        self._lost |= set(range(len(step.names))) - set(step.truth.ids)
        self._is_disturbed |= bool(step.outages or self._lost)
        returned = any(event.kind == "restart" for event in step.events)
        # A robot that restarts out of range is a piece by itself, through no fault of the guard.
        self._k -= returned * self._k
        points, k = step.moved_to.tolist(), self._k - len(self._lost)
        if not _holds(_graph(points, self._walls, self._through), k):
            self._object(step, f"the team is not {k}-connected")
        nearest = min((math.dist(*pair) for pair in combinations(points, 2)), default=math.inf)
        if nearest < self._apart - 1e-9 and not self._is_disturbed:
            self._object(step, f"two robots are {nearest:.3g} apart")
        bodies = shapely.MultiPoint(step.moved_to[:, :2])
        if self._walls is not None and self._walls.distance(bodies) <= self._body:
            self._object(step, "a robot touches a wall")

    def _object(self, step: swarm.Step, what: str) -> None:
        self.objection = self.objection or f"step {step.number}: {what}"


def guard_check(seeds: range = range(5000)) -> Iterator[Figure]:
    """The guard with drawn vehicles, radios, clocks, walls and faults, judged by networkx."""
    counts: Counter[str] = Counter()
    excused: Counter[str] = Counter()
    failed = 0
    for seed in seeds:
        keys, names = drawn(seed)
        scenario = swarm.Scenario.parse(keys)
        judge = Judge(scenario)
        result = swarm.run(scenario, backend="local", on_step=judge)
        counts.update(["episodes", *names])
        counts.update(crashes=result.failures, repairs=len(result.repairs))
        excused.update(result.excused.keys())
        if fault := next(map(str, result.violations), None) or judge.objection:
            failed += 1
            yield Figure(f"seed {seed} ({', '.join(names)})", fault)
    yield Figure("exercised", ", ".join(f"{number:,} {name}" for name, number in counts.items()))
    for reason, episodes in sorted(excused.items()):
        yield Figure(f"excused, {reason}", f"in {episodes:,} episodes")
    yield Figure("episodes with a violation or an objection", str(failed), "0", not failed)
