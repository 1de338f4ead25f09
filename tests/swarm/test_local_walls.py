"""`local` among walls, judged by Shapely and networkx."""

import networkx as nx
import numpy as np
import pytest

import fbr
import swarm
from experiments.benchmarks.local_walls import Truth, harmful_failures, shelves
from swarm.scenario.preparation import prepare
from tests.swarm.scenes import play
from tests.swarm.test_local import CALM, at, crash


def box(left, bottom, right, top):
    return [[left, bottom], [right, bottom], [right, top], [left, top]]


PILLAR = [box(0.1, 0.1, 0.7, 0.7)]
ROUND_IT = at(
    [(0, 0), (0.8, 0), (0.8, 0.8), (0, 0.8)], **{"world.walls": PILLAR, "team.speed": 0.1}
)


def mended(*scenarios, walls=PILLAR):
    result, steps = play(*scenarios)
    truth = Truth(fbr.Map(walls), 1.0)
    assert not result.violations and not any(steps[-1].states.values())
    for step in steps:
        start, end = step.truth.positions, step.moved_to
        assert truth.graph(start).edges <= truth.graph(end).edges
        assert not truth.blocked(np.stack([start, end], axis=1)).any()
    assert nx.is_biconnected(truth.graph(steps[-1].moved_to))
    return result, steps


@pytest.mark.parametrize(
    "values",
    [
        {},
        {"protocol.options.start": "regional", "repair.motion": "full-speed"},
        {"radio.loss": 0.2, "repair.margin": 0.1},
        {"radio.channel": "wifi"},
        {"robots": [{"id": "1", "speed": 0.0}]},
        {"team.positions": [[0, 0, 0], [0.8, 0, 0.3], [0.8, 0.8, 0], [0, 0.8, 0.2]]},
    ],
)
def test_robots_round_a_pillar_come_into_sight(values):
    result, _ = mended(ROUND_IT, {"faults": [crash(0)], "max_steps": 60}, values)
    assert result.repairs[0].completed


def test_where_the_search_finds_nothing_a_neighbour_is_drawn_in(monkeypatch):
    search = "swarm.programs.guard.onboard.planning.among_walls.best_flights"
    monkeypatch.setattr(search, lambda *_: (None, 0.0))
    mended(ROUND_IT, {"faults": [crash(0)]})


def test_a_robot_that_is_only_unheard_stays_in_sight():
    mended(ROUND_IT, {"faults": [{"step": 6, "mute": "0", "duration": 12}], "max_steps": 50})


def test_a_users_planner_chooses_the_links():
    asked = []

    def huddle(problem):
        asked.append(problem.walls)
        return problem.positions * 0.01 + (0.8, 0.8)

    mended(ROUND_IT, {"faults": [crash(0)], "repair.planner": huddle})
    assert asked[0] == fbr.Map(PILLAR)


def test_every_single_failure_among_shelves_is_repaired():
    site = shelves(4, 3)
    team = {**CALM, "world.map": site, "team.size": 14, "radio.radius": 6.0, "seed": 2}
    team["team.spread"] = 23.0
    outcomes = [outcome for _, outcome in harmful_failures(team, site)]
    assert len(outcomes) > 1 and all(each.repaired and not each.fault for each in outcomes)


@pytest.mark.parametrize(
    "values", [{"radio.wall_loss_db": 20}, {"team.position_noise": 0.002}, {"team.separation": 0.1}]
)
def test_walls_go_with_the_other_settings(values):
    result, _ = mended(ROUND_IT, {"faults": [crash(0)], "max_steps": 60}, values)
    assert result.repairs[0].completed


def test_a_planner_that_knows_no_walls_is_refused():
    with pytest.raises(swarm.ScenarioError, match="plans round the walls"):
        prepare(ROUND_IT | {"repair.planner": "ea-opt"})
