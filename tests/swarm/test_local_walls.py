"""`local` among walls, judged by Shapely and networkx."""

from itertools import product
from random import Random

import networkx as nx
import numpy as np
import pytest

import fbr
import swarm
from experiments.benchmarks.local_walls import Truth, harmful_failures, shelves
from swarm.programs.local.onboard.flight import Flight
from swarm.programs.local.onboard.guard import Offer
from swarm.programs.local.onboard.settings import Settings
from swarm.programs.local.onboard.sight import share_in_sight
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


def test_any_mix_of_allowed_moves_keeps_the_link_in_sight():
    site = fbr.Map([box(0.4, 0.1, 0.6, 0.5), box(0.45, -0.2, 0.47, -0.18), box(1.1, -1, 2, 1)])
    random, truth, shares = Random(0), Truth(site, 1.0), []
    for _ in range(150):
        one, other = (
            Offer([x, random.uniform(-0.1, 0.1)], [random.gauss(0, 0.3) for _ in "xy"], 0.0)
            for x in (0.0, 1.0)
        )
        mine, theirs = share_in_sight(site, one, other), share_in_sight(site, other, one)
        shares.append(mine)
        mixes = product(np.linspace(0, mine, 12), np.linspace(0, theirs, 12))
        ends = [
            [np.add(o.place, np.multiply(o.move, s)) for o, s in ((one, a), (other, b))]
            for a, b in mixes
        ]
        assert not truth.blocked(ends).any()
    assert 20 < shares.count(1) < 100 and shares.count(0) < 15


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


def test_an_order_is_flown_by_the_shortest_way_round_corners():
    site = fbr.Map(PILLAR)
    settings = Settings(**prepare(ROUND_IT).robot_settings.role(0).options["local"])
    flight, trail = Flight(1.0, 0.25, settings._replace(site=site)), [[0.3, 0.0]]
    flight.begin_beat(trail[0])
    flight.head_for([0.3, 0.8], beats=1, lag=0)
    while flight.target:
        flight.begin_beat(trail[-1])
        trail.append(np.add(trail[-1], flight.fly([])).tolist())
    assert np.allclose(
        trail, [(0.3, 0), (0.1, 0.1), (0.1, 0.35), (0.1, 0.6), (0.1, 0.7), (0.3, 0.8)]
    )


def test_where_the_search_finds_nothing_a_neighbour_is_drawn_in(monkeypatch):
    search = "swarm.programs.local.onboard.planning_among_walls.best_flights"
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


def test_a_move_out_of_sight_is_a_violation(monkeypatch):
    monkeypatch.setattr("swarm.programs.local.onboard.flight.share_in_sight", lambda *_: 1.0)
    monkeypatch.setattr(
        "swarm.programs.local.onboard.flight.Flight._way_to", lambda *_: ([-0.3, 0], 0.3)
    )
    fixed = [{"id": robot, "speed": 0.0} for robot in "23"]
    result, _ = play(ROUND_IT, {"faults": [crash(0)], "robots": fixed})
    assert [violation.invariant for violation in result.violations][:1] == ["keeps-links"]


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        ({"radio.wall_loss_db": 6}, "no radio.wall_loss_db among walls: it keeps a link by"),
        ({"team.position_noise": 0.01}, "no team.position_noise among walls"),
        ({"team.separation": 0.1}, "either side of a corner"),
        ({"repair.planner": "ea-opt"}, "plans round the walls"),
    ],
)
def test_what_cannot_work_among_walls_is_refused(values, reason):
    with pytest.raises(swarm.ScenarioError, match=reason):
        prepare(ROUND_IT | values)
