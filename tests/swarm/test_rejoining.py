import math
from dataclasses import replace
from random import Random

import networkx as nx
import numpy as np
import pytest

import swarm
from swarm.programs.joint.onboard.envelope import Envelope
from swarm.programs.joint.onboard.rejoining import search_step
from swarm.scenario.preparation import prepare
from tests.swarm.scenes import CALM, SMALL, graph_of, play

REJOIN = {"repair.on_split": "rejoin"}
PLANNINGS = ["replicated", "leader"]


def ladder(rungs=7, **values):
    """Robots 2i and 2i + 1 stand at x = 0.8i, and the radius is 1."""
    positions = [[0.8 * rung, 0.5 * side] for rung in range(rungs) for side in range(2)]
    team = {"positions": positions, "speed": 0.1, "stop_at": 0}
    return {**CALM, **REJOIN, "team": team, "radio.radius": 1.0, "max_steps": 45, **values}


def crashes(step, *robots, **more):
    return [{"step": step, "crash": str(robot), **more} for robot in robots]


def modes(step):
    return {state["mode"] for state in step.states.values()}


def assert_whole_and_at_work(result, steps, radius=1.0):
    last = steps[-1]
    assert result.violations == []
    assert all(split.rejoined for split in result.splits)
    assert nx.is_biconnected(graph_of(last.moved_to, radius))
    assert modes(last) == {"working"}
    assert {report.decision.view.ids for report in last.reports.values()} == {last.truth.ids}
    assert len({state["term"] for state in last.states.values()}) == 1


@pytest.mark.parametrize("planning", PLANNINGS)
def test_a_gap_closes_from_both_sides_at_full_speed(planning):
    result, steps = play(ladder(faults=crashes(2, 4, 5, 6, 7)), {"protocol.planning": planning})
    [split] = result.splits
    assert split.steps <= math.ceil((2.4 - 1) / 0.2) + 1
    assert modes(steps[2]) == {"searching"}
    assert result.held_steps == 0
    assert_whole_and_at_work(result, steps)


@pytest.mark.parametrize("planning", PLANNINGS)
@pytest.mark.parametrize(
    "values",
    [
        {"radio.loss": 0.2},
        {"radio.rounds_per_step": 20, "max_steps": 108},
        {"robots": [{"id": "3", "speed": 0.03}, {"id": "8", "speed": 0.3}], "max_steps": 70},
        {"robots": [{"id": "0", "speed": 0.0}], "max_steps": 70},
        {"team.separation": 0.45, "repair.motion": "full-speed", "repair.planner": "ea-opt"},
        {"team.position_noise": 0.005, "repair.margin": 0.05},
    ],
    ids=lambda values: str(next(iter(values.items()))),
)
def test_pieces_rejoin_with_other_options(planning, values):
    scenario = ladder(6, faults=crashes(4, 4, 5, 6, 7))
    result, steps = play(scenario, {"protocol.planning": planning, "max_steps": 30}, values)
    assert len(result.splits) == 1
    assert_whole_and_at_work(result, steps)


@pytest.mark.parametrize("planning", PLANNINGS)
@pytest.mark.parametrize(
    "later",
    [
        crashes(5, 10, 11),
        [{"step": 4, "restart": "0"}, {"step": 5, "restart": "13"}],
        [{"step": 4, "restart": "6"}],
        [{"step": 1, "partition": ["0", "1", "12", "13"], "duration": 1}],
    ],
    ids=["another blast", "searchers restart", "a victim restarts", "a merger at the blast"],
)
def test_pieces_with_different_histories_agree_again(planning, later):
    faults = crashes(2, 4, 5, 6, 7) + later
    result, steps = play(ladder(faults=faults), {"protocol.planning": planning})
    assert result.splits
    assert_whole_and_at_work(result, steps)


def test_lone_robots_far_beyond_each_others_leads_meet_at_home():
    result, steps = play(ladder(12, faults=crashes(1, *range(1, 11), *range(12, 23))))
    assert result.survivors == 3
    assert_whole_and_at_work(result, steps)


def test_a_robot_that_restarts_out_of_range_goes_by_its_disk():
    faults = crashes(1, 0, duration=40) + crashes(2, 1, 2, 3, 4, 5, 6, 7)
    result, steps = play(ladder(faults=faults, max_steps=75))
    assert [split.cause for split in result.splits] == ["restart-out-of-range"]
    assert_whole_and_at_work(result, steps)


def test_a_piece_steers_alike_whether_the_rest_are_dead_or_cut_off():
    _, cut_off = play(ladder(faults=crashes(2, 4, 5, 6, 7), max_steps=8))
    _, dead = play(ladder(faults=crashes(2, *range(4, 14)), max_steps=8))
    assert all((a.moved_to[:4] == b.moved_to[:4]).all() for a, b in zip(cut_off, dead, strict=True))
    assert (dead[-1].moved_to[:4] != dead[0].moved_to[:4]).any()


def test_losses_within_range_start_no_search():
    scenario = {**SMALL, "max_steps": 25, "faults": crashes(3, 0) + crashes(15, 5)}
    assert play(scenario, REJOIN)[0].digest == play(scenario)[0].digest


def test_a_team_that_only_lost_robots_stops_searching_and_keeps_its_shape():
    result, steps = play(ladder(faults=crashes(2, *range(8, 14)), max_steps=160))
    assert result.splits == []
    assert modes(steps[2]) == {"searching"}
    assert all(modes(step) == {"working"} for step in steps[45:])
    assert np.ptp(steps[-1].moved_to[:, 0]) > 0.8 * 2.4
    assert steps[50].sent != steps[-1].sent, "the beacons' notes should have ended"
    assert_whole_and_at_work(result, steps)


def test_a_robot_that_finds_nobody_returns_to_its_place():
    _, steps = play(ladder(faults=crashes(1, *range(1, 14)), max_steps=150))
    assert max(step.moved_to[0, 0] for step in steps) > 2
    assert (steps[-1].moved_to.tolist(), modes(steps[-1])) == ([[0, 0]], {"working"})


def test_a_split_that_ends_with_the_loss_of_a_piece_is_no_rejoin():
    result, _ = play(ladder(4, faults=crashes(1, 2, 3, 4, 5) + crashes(3, 6, 7), max_steps=5))
    assert [(split.step, split.steps, split.rejoined) for split in result.splits] == [(1, 2, False)]


def test_damage_before_anyone_was_heard_is_noted():
    result, _ = play(ladder(4, faults=crashes(0, 2, 3, 4, 5), max_steps=3))
    assert not result.splits[0].rejoined
    assert "strike at step 1" in result.notes[0]


@pytest.mark.parametrize("planning", PLANNINGS)
def test_a_patrol_goes_back_to_work(planning):
    positions = [[3.0 + 2.5 * rung, 9.0 + 2 * side] for rung in range(6) for side in range(2)]
    values = {
        "team": {"positions": positions, "speed": 0.4, "stop_at": 0},
        "task": {"name": "monitoring", "side": 20.0, "cells": 50, "obstacles": 8},
        "radio.radius": 3.5,
        "protocol.planning": planning,
        "faults": crashes(1, 4, 5, 6, 7),
        "max_steps": 50,
    }
    result, steps = play(CALM, REJOIN, values)
    assert len(result.splits) == 1
    assert result.held_steps <= 2
    assert sum((step.moved_to != step.truth.positions).any() for step in steps[-10:]) == 10
    assert_whole_and_at_work(result, steps, 3.5)


@pytest.mark.parametrize("planning", PLANNINGS)
def test_the_checker_finds_nothing(planning):
    result = swarm.check(ladder(4, **{"protocol.planning": planning, "max_steps": 50}), seeds=5)
    assert result.ok, (result.violation, result.inconclusive)


def test_the_rule_keeps_a_piece_connected_apart_and_within_its_speeds():
    random, moved = Random(0), 0
    for trial in range(60):
        axes, count = 2 + trial % 2, random.randrange(2, 12)
        points = [np.zeros(axes)]
        while len(points) < count:
            way = np.array([random.gauss(0, 1) for _ in range(axes)])
            points.append(random.choice(points) + way / math.hypot(*way) * random.uniform(0.8, 1))
        start = np.array(points)
        speeds = np.array([random.choice([0.0, 0.05, 0.2, 0.2, 0.3, 0.9]) for _ in points])
        leads = np.array([[random.uniform(-4, 4) for _ in range(axes)] for _ in range(10)])
        leads = leads[[min(math.dist(lead, p) for p in points) > 1 for lead in leads]]
        separation = 0.6 * (trial % 3 == 0)
        envelope = Envelope(1.0, 0.2, tuple(speeds), separation=separation)
        end = search_step(start, speeds, leads, np.full(axes, 3.0), trial % 20, envelope)
        assert (np.linalg.norm(end - start, axis=1) <= speeds * (1 + 1e-9)).all()
        assert nx.is_connected(nx.intersection(graph_of(start, 1), graph_of(end, 1)))
        before = np.linalg.norm(start[:, None] - start, axis=2)
        for share in np.linspace(0, 1, 11):
            at = start + share * (end - start)
            apart = np.linalg.norm(at[:, None] - at, axis=2)
            assert (apart >= np.minimum(before, separation) - 1e-8).all()
        moved += (end != start).any()
    assert moved > 45


def test_a_slow_computer_stretches_the_search_and_the_invariants_patience():
    scenario = ladder(6, faults=crashes(1, 4, 5, 6, 7))
    quick, _ = play(scenario, {"max_steps": 10})
    values = {"protocol.planning_seconds": 4.5, "radio.rounds_per_step": 100, "max_steps": 100}
    slow, steps = play(scenario, values, {"repair.margin": 0.1})
    moves = [step for step in steps if step.split and (step.moved_to != step.truth.positions).any()]
    assert slow.splits[0].steps > 4 * len(moves)
    assert (len(moves), slow.violations) == (quick.splits[0].steps, [])
    assert nx.is_biconnected(graph_of(steps[-1].moved_to, 0.9))


def test_pieces_that_touch_unheard_and_part_again_break_no_invariant():
    scenario = ladder(4, faults=crashes(1, 2, 3, 4, 5), max_steps=12)
    _, steps = play(scenario)
    touch = next(step for step in steps if step.split and step.connected)
    parting = replace(steps[touch.number + 1], connected=False)
    invariant = dict(prepare(scenario).invariants())["stays-connected"]
    assert invariant(touch) is None
    unmerged = swarm.Excused("pieces have met but not yet merged")
    assert invariant(replace(parting, reports=touch.reports)) == unmerged
    assert invariant(parting) == "the team's own move disconnected it"
