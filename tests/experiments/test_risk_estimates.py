"""The estimator, against chances that are known without it."""

import random
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import protocols
from experiments.benchmarks.risk_cases import (
    estimate,
    exact_losses,
    exact_split,
    grid,
    ring,
    team,
)
from experiments.risks.cuts import fatal_robots
from experiments.risks.estimate import _gamma_interval
from experiments.risks.proposal import Drawing
from experiments.risks.tuning import first_proposal
from swarm.network import LinkRule

LINE = [[0, 0], [1, 0], [2, 0]]


class Wanderer(protocols.Program):
    def on_start(self):
        if self.id == 0 and self.random.random() < self.options["chance"]:
            self.move_to([9, 9])


def holds(finding, truth):
    low, high = finding.estimate.interval
    return low <= truth <= high


def test_the_oracle_gives_the_published_counts():
    # Of the 512 sets of a 3 by 3 grid, 218 are connected (OEIS A059525).
    assert exact_split(grid(3, 3), 1, 0.5) == pytest.approx(1 - 218 / 512)


def test_fatal_robots_are_those_that_leave_no_single_piece():
    draw = np.random.default_rng(0)
    for size in [1, 2, 3, 4, 6, 9] * 8:
        network = LinkRule(1).among(draw.random((size, 2)) * 2)
        graph = nx.Graph(network.links)
        graph.add_nodes_from(range(size))
        rests = (graph.subgraph(kept) for kept in reversed([*combinations(range(size), size - 1)]))
        split = [r for r, rest in enumerate(rests) if nx.number_connected_components(rest) != 1]
        assert sorted(fatal_robots(network)) == split


def test_weights_undo_the_forcing_and_stay_below_their_bound():
    chances, steps, count = [0.02, 0.1, 0.0, 0.05], 3, 2000
    proposal, network = (
        first_proposal(chances, steps),
        LinkRule(1).among(np.array(grid(2, 2), float)),
    )
    draw, lost = random.Random(0), np.zeros((count, 4))
    for row in lost:
        drawing = Drawing(proposal, draw)
        hit = [robot for step in range(steps) for robot in drawing.blows(step, network)]
        row[hit] = drawing.weigh()[0]
    errors = lost.mean(axis=0) - (1 - (1 - np.array(chances)) ** steps)
    assert (abs(errors) <= 3 * lost.std(axis=0) / count**0.5).all()
    assert lost.max() <= proposal.heaviest


def test_with_equal_weights_the_interval_is_poissons():
    for seen in (0, 1, 7):
        weights = np.r_[np.ones(seen), np.zeros(100_000 - seen)]
        low, high = np.array(_gamma_interval(weights, 1e-5, 0.025)) * 100_000
        assert stats.poisson.cdf(seen, high) == pytest.approx(0.025, rel=1e-3)
        assert stats.poisson.sf(seen - 1, low) == pytest.approx(0.025 if seen else 1, rel=1e-3)


def test_a_rare_split_is_found_to_a_tenth():
    hours = [1e3, 5e2, 1e3, 1e3, 2e2]
    robots = [{"id": 1, "mtbf_hours": 5e2}, {"id": 4, "mtbf_hours": 2e2}]
    scenario = team(ring(5), 3, 0) | {"failures.mtbf_hours": 1e3, "robots": robots}
    finding = estimate(scenario)
    assert finding.is_precise and finding.episodes < 1000
    assert holds(finding, exact_split(ring(5), 3, [1 / 3600 / each for each in hours]))
    # Stored samples are of use only while a seed leads to the same proposals: see FORMAT.
    assert finding.estimate.probability == pytest.approx(1.302515e-11, rel=1e-6, abs=0)


def test_a_users_event_counts_splits_only_as_it_says():
    """Losing the middle of a line ends the episode, which this test of success forgives."""
    chance = 1e-6
    finding = estimate(team(LINE, 1, chance), lambda result: result.failures < 2, precision=0.25)
    assert finding.is_precise and holds(finding, exact_losses(3, 1, chance, 2))


def test_a_split_that_another_fault_of_its_step_undoes_is_none():
    scenario = team([*LINE, [3, 0]], 1, 1e-5) | {"faults": [{"step": 0, "crash": 0}]}
    finding = estimate(scenario, precision=0.3)
    assert holds(finding, 1e-5) and not holds(finding, 2e-5)


def test_robots_are_spared_as_the_scenario_says():
    scenario = team(ring(4), 4, 1e-4) | {"failures.during": ["working"]}
    # The first crash leaves the team in need of repair, so only two at once can split it.
    assert holds(estimate(scenario, precision=0.3), 4 * 2 * 1e-8)


@pytest.mark.parametrize("chance", [0.2, 1e-4])
def test_failures_with_no_crash_count_whether_seen_or_not(chance):
    scenario = team(ring(4), 1, 1e-6, Wanderer) | {"team.speed": 9}
    finding = estimate(scenario | {"protocol.options.chance": chance}, max_episodes=150)
    assert holds(finding, chance) and not finding.is_precise
    assert finding.estimate.crash_interval[1] < 1e-5
