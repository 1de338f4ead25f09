"""Chances of failure that are known without sampling, and an estimate made in this process."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from math import comb, cos, pi, sin
from typing import Any

import networkx as nx
import numpy as np

import protocols
from experiments.risks.events import Event
from experiments.risks.proposal import Proposal
from experiments.risks.samples import Sample
from experiments.risks.sampling import Finding, Goal, findings
from experiments.risks.trial import Trial
from swarm import Episode, Scenario

Places = Sequence[Sequence[float]]


def estimate(scenario: Scenario | Mapping[str, Any], success: Any = None, **goal: Any) -> Finding:
    """What `experiments.risk` finds, without Ray and the store."""
    whole, event = Scenario.parse(scenario).resolved(), Event(success)

    def sample(proposal: Proposal, seed: int) -> Sample:
        trial = Trial(event, proposal, whole.model_copy(update={"seed": seed}))
        for _ in trial:
            pass
        return trial.result()

    *_, last = findings(whole, event, Goal(**goal), lambda p, seeds: [sample(p, s) for s in seeds])
    return last


def grid(across: int, down: int) -> Places:
    return [[x, y] for x in range(across) for y in range(down)]


def ring(size: int, reach: int = 1) -> Places:
    """Each robot is linked to `reach` others on either side."""
    radius = 0.499 / sin(pi * reach / size)
    return [[radius * f(2 * pi * n / size) for f in (cos, sin)] for n in range(size)]


def scattered(size: int, seed: int) -> Places:
    random = np.random.default_rng(seed)
    while True:
        places: Places = (random.random((size, 2)) * (size * pi / 8) ** 0.5).tolist()
        if nx.is_biconnected(_graph(places)):
            return places


def team(
    places: Places, steps: int, chance: float, program: Any = protocols.Program
) -> dict[str, Any]:
    return {
        "team": {"positions": places, "stop_at": 0, "speed": 0.02},
        "radio.radius": 1,
        "max_steps": steps,
        "failures.probability": chance,
        "protocol.program": program,
    }


def exact_split(places: Places, steps: int, chances: float | Sequence[float]) -> float:
    """For a small team that stands still: a Markov chain on the sets of robots that are lost."""
    graph, size = _graph(places), len(places)
    lost = np.arange(2**size)
    is_split = np.array([_is_split(graph, [r for r in graph if bits >> r & 1]) for bits in lost])
    state, total = np.zeros(2**size), 0.0
    state[0] = 1
    for _ in range(steps):
        for robot, chance in enumerate(np.broadcast_to(chances, size)):
            alive, dead = state.reshape(-1, 2, 2**robot).transpose(1, 0, 2)
            dead += chance * alive
            alive *= 1 - chance
        total += state[is_split].sum()
        state[is_split] = 0
    return float(total)


def exact_losses(size: int, steps: int, chance: float, least: int) -> float:
    """That at least so many robots are lost."""
    each = float(-np.expm1(steps * np.log1p(-chance)))
    return sum(comb(size, n) * each**n * (1 - each) ** (size - n) for n in range(least, size + 1))


def second_order(scenario: Mapping[str, Any]) -> float:
    """For a biconnected team at rest that repairs: the sum over every pair of crashes.

    One episode for each robot and step shows who is a cut vertex after that robot's crash.
    """
    whole = Scenario.parse(scenario)
    graph, steps = _graph(whole.team.positions or ()), whole.max_steps
    splitting = [two for two in combinations(graph, 2) if _is_split(graph, two)]
    pairs = steps * len(splitting)
    for robot in sorted({robot for two in splitting for robot in two}):
        # Once the team has met, the same repair follows a crash whenever it comes.
        for first in range(min(steps, _MET + 1)):
            faults = [{"step": first, "crash": robot}]
            changes = {"failures.probability": 0, "faults": faults}
            with Episode(whole.with_values(changes), backend="local") as episode:
                after = [step.moved_to.tolist() for step in episode][first : steps - 1]
            for age, places in enumerate(after):
                times = max(0, steps - 1 - age - first) if first == _MET else 1
                pairs += times * len(set(nx.articulation_points(_graph(places))))
    return pairs * whole.failures.probability**2


_MET = 3


def _graph(places: Places) -> Any:
    return nx.random_geometric_graph(len(places), 1 + 1e-9, pos=dict(enumerate(places)))


def _is_split(graph: Any, lost: Sequence[int]) -> bool:
    rest = set(graph).difference(lost)
    reached = set(list(rest)[:1])
    front = list(reached)
    while front:
        new = rest.intersection(graph[front.pop()]) - reached
        reached |= new
        front += new
    return not rest or reached != rest
