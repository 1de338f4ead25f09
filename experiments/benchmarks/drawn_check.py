"""`swarm check` with drawn settings, beside a judge that shares no code with the invariants."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any

import networkx as nx

import swarm
from experiments.benchmarks.measure import Figure
from swarm.checking.trials import trial
from swarm.scenario.sections import SETTING_KINDS

_EPISODES = 2000


def check_drawn_joint() -> Iterator[Figure]:
    """`joint` under random faults and settings, judged by networkx too."""
    ways = [{"protocol.planning": planning} for planning in ("replicated", "leader")]
    return hunt([{**way, "check.steps": 50} for way in ways], range(_EPISODES))


def hunt(programs: Sequence[dict[str, Any]], seeds: range) -> Iterator[Figure]:
    counts: Counter[str] = Counter()
    excused: Counter[str] = Counter()
    for seed in seeds:
        scenario, drawn = drawn_episode(programs, seed)
        judge = Judge(scenario.radio.radius)
        result = swarm.run(scenario, backend="local", on_step=judge)
        counts.update(["episodes", *(f"with a drawn {kind}" for kind in drawn)])
        counts["repairs"] += len(result.repairs)
        excused.update(result.excused.keys())
        if fault := next(map(str, result.violations), None) or judge.objection(result):
            counts["failed"] += 1
            yield Figure(f"seed {seed}", fault)
    failed = counts.pop("failed", 0)
    yield Figure("exercised", ", ".join(f"{number:,} {name}" for name, number in counts.items()))
    for reason, episodes in sorted(excused.items()):
        yield Figure(f"excused, {reason}", f"in {episodes:,} episodes")
    yield Figure("episodes with a violation or an objection", str(failed), "0", not failed)


def drawn_episode(programs: Sequence[dict[str, Any]], seed: int) -> tuple[swarm.Scenario, Any]:
    """A small team in which most losses need a repair: a ring, or a sparse random layout."""
    size = 5 + seed // 7 % 4
    team: dict[str, Any] = {"size": size, "spread": 0.75 * math.sqrt(size)}
    if seed % 3 == 0:
        scale, turn = 0.45 / math.sin(math.pi / size), 2 * math.pi / size
        ring = [(math.cos(turn * robot), math.sin(turn * robot)) for robot in range(size)]
        team = {"positions": [[round(scale * x, 6), round(scale * y, 6)] for x, y in ring]}
    base = swarm.Scenario.parse(
        {
            "team": {**team, "speed": 0.08, "stop_at": 1},
            "task.name": "hold",
            "radio.radius": 1.0,
            "failures.probability": 0.0,
            "check.draw": list(SETTING_KINDS),
            "check.kinds": ["crash", "restart", "restart", "mute", "deaf", "stuck", "partition"],
            **programs[seed // 3 % len(programs)],
        }
    )
    return trial(base, seed)


class Judge:
    """Works out from positions alone what happened, and demands that the result owns up to it."""

    def __init__(self, radius: float) -> None:
        self._radius = radius
        self._misjudged: int | None = None
        self._own_splits = 0

    def __call__(self, step: swarm.Step) -> None:
        if not step.reports:
            return
        before, after = self._graph(step.truth.positions), self._graph(step.moved_to)
        was_whole, is_whole = nx.is_connected(before), nx.is_connected(after)
        was_sound = nx.is_biconnected(before) or len(before) == 1
        if (step.split, step.repairing, step.connected) != (not was_whole, not was_sound, is_whole):
            self._misjudged = step.number
        self._own_splits += was_whole and not is_whole

    def objection(self, result: swarm.Result) -> str | None:
        if self._misjudged is not None:
            return f"step {self._misjudged}: networkx sees another graph"
        promises = ("stays-connected", "keeps-links")
        admitted = sum(n for reason, n in result.excused.items() if reason.startswith(promises))
        if self._own_splits > admitted:
            return "the team's own move split it, with no violation and no excuse"
        return None

    def _graph(self, positions: Any) -> Any:
        points, graph = positions.tolist(), nx.empty_graph(len(positions))
        for i, j in combinations(graph, 2):
            if math.dist(points[i], points[j]) <= self._radius * (1 + 1e-9):
                graph.add_edge(i, j)
        return graph
