"""The parts of `local` that its guarantees rest on, against brute force."""

import math
from itertools import product
from random import Random

import networkx as nx
import numpy as np

import fbr
from experiments.benchmarks.local_cases import scattered
from swarm.programs.local.onboard.guard import Offer, share_allowed
from swarm.programs.local.onboard.messages import Record
from swarm.programs.local.onboard.region import Region
from swarm.scenario.preparation import prepare
from swarm.streams import stream
from tests.swarm.scenes import graph_of


def test_any_mix_of_allowed_moves_keeps_the_link_and_the_separation():
    random, blocked = Random(0), 0
    for _ in range(1500):
        angle, span = random.uniform(0, 7), random.choice([1.0, 0.3, random.random()])
        one, other = (
            Offer(place, [random.gauss(0, 0.3), random.gauss(0, 0.3)], 0.0)
            for place in ([0.0, 0.0], [span * math.cos(angle), span * math.sin(angle)])
        )
        mine, theirs = share_allowed(one, other, 1.0, 0.3), share_allowed(other, one, 1.0, 0.3)
        blocked += mine < 1
        for a, b in product((0, mine / 2, mine), (0, theirs / 2, theirs)):
            ends = [np.add(o.place, np.multiply(o.move, s)) for o, s in ((one, a), (other, b))]
            assert min(span, 0.3) - 1e-12 <= math.dist(*ends) <= 1 + 1e-9
    assert 300 < blocked < 1200


def _region(before, lost, centre, hops):
    graph = before.subgraph(set(before) - lost)
    return Region(
        Record(
            *(robot, depth, (1, 1, 1), [0.0, 0.0], 0.0, 1.0, False, list(graph[robot]), []),
            {dead: list(before[dead]) for dead in lost if dead in before[robot]},
            [],
        )
        for robot, depth in nx.single_source_shortest_path_length(graph, centre, hops).items()
    )


def test_a_certificate_and_a_proved_cut_are_never_wrong():
    random, verdicts = Random(0), []
    for seed in range(6):
        before = graph_of(prepare({**scattered(150, 7), "seed": seed}).positions, 1.0)
        for first in random.sample(range(150), 25):
            centre, *near = random.sample(list(before[first]), len(before[first]))
            lost = {first, *near[: random.choice([0, 1, 3])]}
            region = _region(before, lost, centre, random.choice([2, 4, 7]))
            if (found := region.affected_by([first])) is None:
                continue
            sound = nx.is_biconnected(before.subgraph(set(before) - lost))
            if region.certified_block(found[1]):
                verdicts.append(True)
                assert sound
            elif region.core(found[1]):
                verdicts.append(False)
                assert not sound
    assert verdicts.count(True) > 30 and verdicts.count(False) > 5


def test_a_random_start_is_the_first_biconnected_draw_or_else_a_mended_one():
    team = {**scattered(150, 7), "seed": 1}
    random, draws = stream(1, "layout"), 0
    while True:
        draws += 1
        points = np.array([[random.random(), random.random()] for _ in range(150)])
        if fbr.is_connected(points * team["team.spread"], 1.0, k=2):
            break
    assert draws > 1 and (prepare(team).positions == points * team["team.spread"]).all()
    links = fbr.links(prepare(scattered(5000, 7)).positions, 1.0)
    graph = nx.Graph(links.tolist())
    assert len(graph) == 5000 and nx.is_biconnected(graph) and 7 <= len(links) / 2500 < 7.6
