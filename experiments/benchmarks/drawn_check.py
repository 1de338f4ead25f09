"""`swarm check` with drawn settings, beside a judge that shares no code with the invariants."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any

import networkx as nx

import swarm
from experiments.benchmarks.local_cases import tendrils
from experiments.benchmarks.measure import Figure
from swarm.checking.trials import trial

_EPISODES = 2000
LOCAL_WAYS = [
    {
        "protocol": {"program": "local", "options": {"start": start}},
        "repair": {"on_split": "rejoin", "motion": motion},
        "check.steps": 60,
        "check.faults": 5,
        **layout,
    }
    for layout in ({}, {"team": tendrils}, {"team": tendrils, "team.separation": 0.5})
    for motion in ("synchronised", "full-speed")
    for start in ("global", "regional")
]


def check_drawn_joint() -> Iterator[Figure]:
    """`joint` under random faults and settings, judged by networkx too."""
    ways = [{"protocol.planning": planning} for planning in ("replicated", "leader")]
    return hunt([{**way, "check.steps": 50} for way in ways], range(_EPISODES))


def check_drawn_local() -> Iterator[Figure]:
    """`local` with each start, under random faults and settings, judged by networkx too."""
    return hunt(LOCAL_WAYS, range(_EPISODES), KeptLinksJudge)


def hunt(
    programs: Sequence[dict[str, Any]], seeds: range, judging: "type[Judge] | None" = None
) -> Iterator[Figure]:
    counts: Counter[str] = Counter()
    excused: Counter[str] = Counter()
    for seed in seeds:
        scenario, drawn = drawn_episode(programs, seed)
        judge = (judging or Judge)(scenario)
        scenario = scenario.with_values({"max_steps": judge.longer * scenario.max_steps})
        with swarm.Episode(scenario, backend="local") as episode:
            for step in episode:
                judge(step)
                if judge.has_seen_enough:
                    break
            result = episode.result()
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
    """A small team in which most losses need a repair: a ring, or a sparse random layout.

    An entry of `programs` may instead give, as `team`, a function from the seed to positions.
    """
    size = 5 + seed // 7 % 4
    team: dict[str, Any] = {"size": size, "spread": 0.75 * math.sqrt(size)}
    if seed % 3 == 0:
        scale, turn = 0.45 / math.sin(math.pi / size), 2 * math.pi / size
        ring = [(math.cos(turn * robot), math.sin(turn * robot)) for robot in range(size)]
        team = {"positions": [[round(scale * x, 6), round(scale * y, 6)] for x, y in ring]}
    way = dict(programs[seed // 3 % len(programs)])
    if "team" in way:
        team = {"positions": way.pop("team")(seed)}
    base = swarm.Scenario.parse(
        {
            "team": {**team, "speed": 0.08, "stop_at": 1},
            "task.name": "hold",
            "radio.radius": 1.0,
            "failures.probability": 0.0,
            "check.draw": ["channel", "beat", "noise", "separation", "speeds"],
            "check.kinds": ["crash", "restart", "restart", "mute", "deaf", "stuck", "partition"],
            **way,
        }
    )
    return trial(base, seed)


class Judge:
    """Works out from positions alone what happened, and demands that the result owns up to it."""

    longer = 1
    """How many times the check's steps it may watch for."""
    has_seen_enough = False

    def __init__(self, scenario: swarm.Scenario) -> None:
        self._radius = scenario.radio.radius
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


class KeptLinksJudge(Judge):
    """Also demands that every link is kept, and that each piece ends biconnected and at rest."""

    longer = 4

    def __init__(self, scenario: swarm.Scenario) -> None:
        super().__init__(scenario)
        self._last_fault = max((f.step or 0) + (f.duration or 0) for f in scenario.faults)
        has_fixed = any(entry.speed == 0 for entry in scenario.robots)
        self._may_have_no_plan = has_fixed or bool(scenario.team.separation)
        self._steps_that_broke_links = 0
        self._cuts: list[int] = []
        self._last_no_plan = -math.inf

    def __call__(self, step: swarm.Step) -> None:
        super().__call__(step)
        before, after = self._graph(step.truth.positions), self._graph(step.moved_to)
        self._steps_that_broke_links += not all(after.has_edge(*link) for link in before.edges)
        self._cuts = list(nx.articulation_points(after))
        # Long enough after the last fault for the slowest radio to have noticed it.
        is_late = step.number > self._last_fault + 10 + self._last_fault // 4
        if "no_plan" in step.metrics:
            self._last_no_plan = step.number
        self.has_seen_enough = is_late and not self._cuts and not any(step.states.values())

    def objection(self, result: swarm.Result) -> str | None:
        admitted = sum(n for why, n in result.excused.items() if why.startswith("keeps-links"))
        if self._steps_that_broke_links != admitted:
            return (
                f"links broke in {self._steps_that_broke_links} steps, {admitted} of them excused"
            )
        gave_up = self._may_have_no_plan and self._last_no_plan > 0.75 * result.steps
        if result.outcome == "max-steps" and not (self.has_seen_enough or gave_up):
            return f"it ends restless, or with cut vertices: {self._cuts}"
        return super().objection(result)
