"""The regional start of `local`, judged by networkx from the true positions."""

import math
from random import Random

import networkx as nx
import pytest

import swarm
from experiments.benchmarks.local_cases import scattered
from tests.swarm.scenes import graph_of, ring
from tests.swarm.test_local import at, crash, ladder, mended, talkers

REGIONAL = {"protocol.options.start": "regional"}


def circle(count):
    reach = 0.45 / math.sin(math.pi / count)
    turns = [2 * math.pi * n / count for n in range(count)]
    return [(reach * math.cos(turn), reach * math.sin(turn)) for turn in turns]


def test_hellos_alone_verify_a_ladder_of_any_length():
    result, steps = mended(ladder(100, max_steps=4), REGIONAL)
    assert not talkers(steps[1:]) and not result.metrics


def test_a_ring_is_verified_by_a_survey_of_it():
    result, _ = mended(at(circle(30), max_steps=8), REGIONAL)
    assert result.metrics["robots_surveyed"]["max"] == 30
    assert "planned_move" not in result.metrics


def test_a_cut_between_two_rings_is_repaired():
    left = [(0, 0), (-0.7, 0.6), (-1.5, 0.8), (-2.2, 0.4), (-2.2, -0.4), (-1.5, -0.8), (-0.7, -0.6)]
    points = left + [(-x, y) for x, y in left[1:]]
    assert set(nx.articulation_points(graph_of(points, 1.0))) == {0}
    mended(at(points), REGIONAL)


def test_a_cut_at_the_end_of_a_long_team_is_repaired_by_robots_near_it():
    points = [(0.8 * (n // 2), 0.8 * (n % 2)) for n in range(300)] + [(-0.7, 0.05)]
    assert not nx.is_biconnected(graph_of(points, 1.0))
    result, _ = mended(at(points, max_steps=10), REGIONAL)
    assert result.repairs[0].completed and result.metrics["robots_surveyed"]["max"] < 70


@pytest.mark.parametrize("loss", [0.0, 0.2])
def test_pieces_that_a_restart_joins_become_one_biconnected_team(loss):
    faults = [crash(6, 0, duration=14), crash(7, 0)]
    values = {"repair.on_split": "rejoin", "faults": faults, "radio.loss": loss}
    _, steps = mended(ladder(7, max_steps=60), values, REGIONAL)
    assert steps[10].split


@pytest.mark.parametrize("fault", ["crash", "deaf", "mute"])
@pytest.mark.parametrize("step", range(4))
def test_a_robot_lost_during_the_start_is_not_taken_for_a_second_route(fault, step):
    faults = [{"step": step, fault: "1"}, crash(1, 8)]
    mended(ring(4, max_steps=40), REGIONAL, {"faults": faults, "team.speed": 0.3})


@pytest.mark.parametrize("seed", range(6))
def test_a_random_tree_like_start_ends_biconnected(seed):
    random, points = Random(seed), [(0.0, 0.0)]
    while len(points) < 14:
        (x, y), turn = random.choice(points[-4:]), random.uniform(0, 7)
        point = (x + 0.9 * math.cos(turn), y + 0.9 * math.sin(turn))
        points += [point] * all(math.dist(point, other) > 0.5 for other in points)
    mended(at(points), REGIONAL)


def test_a_large_team_is_pointed_to_the_regional_start():
    def notes(values):
        return [
            n
            for n in swarm.Episode(ladder(500) | values, backend="local").setup.notes
            if "regional" in n
        ]

    assert notes({}) and not notes(REGIONAL) and not notes({"protocol.options.start": "global"})


def test_a_scattered_team_settles_with_no_survey_of_everybody():
    result, _ = mended({**scattered(400, 9), "max_steps": 5}, REGIONAL)
    assert result.metrics["robots_surveyed"]["max"] < 200
