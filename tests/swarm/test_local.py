"""The program `local`, in whole episodes, judged by networkx from the true positions."""

import math

import networkx as nx
import numpy as np
import pytest

import fbr
import swarm
from experiments.benchmarks.local_cases import CALM, conditions, layouts, scattered, victims
from swarm.programs.guard.onboard.programs import Local
from swarm.scenario.preparation import prepare
from tests.swarm.scenes import graph_of, play, ring

LOCAL = {"protocol.program": "local"}


def crash(robot, step=6, **more):
    return {"step": step, "crash": str(robot), **more}


def at(points, **values):
    return {**CALM, "team.positions": [list(point) for point in points], "max_steps": 40, **values}


def ladder(rungs, **values):
    """Any loss but at the ends leaves a cut, which a small move mends."""
    return at([(0.8 * (n // 2), 0.8 * (n % 2)) for n in range(2 * rungs)], **values)


def links(step, positions):
    ids = step.truth.ids
    return {(ids[i], ids[j]) for i, j in fbr.links(positions, 1.0).tolist()}


def mended(*scenarios):
    """Play, and require that no link broke, and that the team ends biconnected and at rest."""
    result, steps = play(*scenarios, LOCAL)
    assert not result.violations and result.outcome == "max-steps"
    assert all(links(s, s.truth.positions) <= links(s, s.moved_to) for s in steps)
    assert nx.is_biconnected(graph_of(steps[-1].moved_to, 1.0))
    assert not any(steps[-1].states.values())
    return result, steps


def talkers(steps):
    return {robot for step in steps for robot, (frames, _) in step.sent.items() if frames > 1}


def test_a_quiet_robot_sends_one_hello_a_step_whose_size_ignores_the_team():
    sizes = []
    for rungs in (4, 150):
        _, steps = play(ladder(rungs, max_steps=5))
        assert not talkers(steps[3:]) and not any(steps[-1].states.values())
        sizes.append(max(size for _, size in steps[-1].sent.values()))
    assert sizes[0] <= sizes[1] <= sizes[0] + 8 < 60  # an index past 127 takes more bytes


def test_single_failures_move_robots_only_when_needed_and_nearly_as_little_as_possible():
    team = {**scattered(120, 7), "seed": 3, "max_steps": 10}
    positions = prepare(team).positions
    frail = victims(positions, 2, harmful=True, seed=0)
    assert len(frail) == 2
    for robot in frail + victims(positions, 2, harmful=False, seed=0):
        result, steps = mended(team, {"team.positions": positions, "faults": [crash(robot, 3)]})
        left = np.delete(positions, robot, 0)
        assert nx.is_biconnected(graph_of(left, 1.0)) == (robot not in frail)
        flown = np.linalg.norm(steps[-1].moved_to - left, axis=1).max()
        assert flown <= 1.25 * fbr.plan(left, 1.0).max_move + 0.002 * (robot in frail)
        assert [r.max_move for r in result.repairs] == [pytest.approx(flown)] * (robot in frail)


def test_a_loss_that_a_long_way_round_makes_harmless_moves_nobody():
    inner = [(2 * math.cos(n * math.pi / 8), 2 * math.sin(n * math.pi / 8)) for n in range(16)]
    chord = [(-1.2, 0), (-0.4, 0), (0.4, 0), (1.2, 0)]
    blast = [crash(robot) for robot in range(16, 20)]
    result, _ = mended(at(inner + chord, max_steps=12), {"faults": blast})
    assert "planned_move" not in result.metrics


def test_a_restart_and_a_harmless_loss_are_settled_nearby():
    grid = at([(0.6 * (n // 3), 0.6 * (n % 3)) for n in range(120)], max_steps=16)
    result, steps = mended(grid, {"faults": [crash(61, 4, duration=4)]})
    assert 0 < len(talkers(steps[3:])) < 40 and not result.repairs


@pytest.mark.parametrize(
    "faults",
    [
        [crash(3)],
        [crash(3), crash(4)],
        [crash(3), crash(2, 7), crash(4, 8)],
        [crash(3), crash(4, 7, duration=3)],
        [crash(3), {"step": 7, "restart": "2"}, {"step": 7, "restart": "4"}],
        [crash(3), {"step": 6, "stuck": "2"}],
        [crash(3), {"step": 8, "deaf": "4", "duration": 5}],
        [crash(0, 0)],
        [crash(3, 1)],
    ],
)
@pytest.mark.parametrize("loss", [0.0, 0.2])
def test_overlapping_faults_are_mended(faults, loss):
    result, _ = mended(
        ring(max_steps=70), {"team.speed": 0.2, "radio.loss": loss, "faults": faults}
    )
    assert result.repairs[-1].completed


@pytest.mark.parametrize("verb", ["crash", "restart"])
def test_the_others_finish_when_the_robot_in_charge_is_lost_while_planning(verb):
    faults = [crash(3), {"step": 7, verb: "leader"}]
    result, steps = mended(ring(), {"protocol.planning_seconds": 3.0, "faults": faults})
    (leader,) = (robot for robot, state in steps[6].states.items() if state.get("leading"))
    assert [e.robots for e in steps[7].events if e.kind == verb] == [(str(leader),)]
    assert result.metrics["planned_move"]["count"] == 1
    assert not any((step.moved_to != step.truth.positions).any() for step in steps[:10])


def test_a_team_that_starts_as_a_taut_line_is_made_biconnected_by_one_plan():
    line = [(n, 0) for n in range(10)]
    result, _ = mended(at(line))
    assert result.metrics["planned_move"]["count"] == 1
    assert result.repairs[0].flown <= fbr.plan(line, 1.0).max_move + 0.01


@pytest.mark.parametrize("fault", [{"mute": "3"}, {"partition": ["0", "1", "2", "5"]}])
def test_robots_that_are_only_unheard_are_not_left_behind_until_the_grace_is_over(fault):
    team = ring(max_steps=50) | {"team.speed": 0.3, "faults": [fault | {"step": 6, "duration": 12}]}
    mended(team)
    if "partition" in fault:
        result, _ = play(team, LOCAL, {"protocol.options": {"grace": 0}})
        assert result.disconnection_cause == "move-under-fault" and not result.violations


def test_pieces_mend_themselves_and_become_one_when_a_restart_joins_them():
    faults = [crash(6, duration=14), crash(7)]
    result, steps = mended(ladder(7, max_steps=60), {"repair.on_split": "rejoin", "faults": faults})
    assert steps[10].split and [split.rejoined for split in result.splits] == [True]


def test_fixed_and_slow_robots_are_planned_for():
    robots = [{"id": "2", "speed": 0.0}, {"id": "4", "speed": 0.02}]
    _, steps = mended(ring(max_steps=60), {"robots": robots, "faults": [crash(3)]})
    assert steps[-1].moved_to[2].tolist() == ring()["team"]["positions"][2]


def test_a_cut_that_fixed_robots_forbid_mending_does_not_stop_other_repairs():
    points = [(-3, 0), (-2, 0), (-1, 0), (0, 0), (0.5, 0.7), (0.9, 0), (1.5, 0.5)]
    robots = [{"id": str(n), "speed": 0.0} for n in range(4)]
    result, steps = play(at(points, robots=robots, max_steps=80))
    cuts = [set(nx.articulation_points(graph_of(steps[n].moved_to, 1.0))) for n in (0, -1)]
    assert cuts[0] > cuts[1] >= {1}
    assert result.metrics["no_plan"]["count"] < 12 and not result.violations


def test_margin_and_separation_are_kept():
    values = {"repair.margin": 0.2, "team.separation": 0.7, "faults": [crash(3)]}
    result, steps = mended(ring(), values)
    end = dict(zip(steps[-1].truth.ids, steps[-1].moved_to, strict=True))
    assert math.dist(end[2], end[4]) <= 0.8 and result.closest_approach >= 0.7
    close = at([(0, 0), (0.3, 0), (1.25, 0)])
    assert play(close)[0].closest_approach < 0.2
    assert mended(close, {"team.separation": 0.3})[0].closest_approach >= 0.3 - 1e-9


def test_noise_breaks_no_link():
    mended(ladder(5), {"team.position_noise": 0.02, "faults": [crash(4)]})


def test_full_speed_lets_the_nearer_robots_arrive_first():
    def arrivals(motion):
        _, steps = mended(ring(), {"repair.motion": motion, "faults": [crash(3)]})
        moving = [(s.moved_to != s.truth.positions).any(axis=1).sum() for s in steps[6:]]
        return sum(moving)

    assert arrivals("full-speed") < arrivals("synchronised")


def test_a_users_planner_chooses_the_links():
    def huddle(problem):
        return problem.positions * 0.01

    result, _ = mended(ring(), {"repair.planner": huddle, "faults": [crash(3)]})
    assert result.repairs[0].completed
    with pytest.raises(swarm.RunError, match="not 2-connected"):
        play(ring(), LOCAL, {"repair.planner": lambda p: p.positions, "faults": [crash(3)]})


def test_a_slow_radio_stretches_the_beat_and_small_frames_split_reports():
    radio = {"radio.rounds_per_step": 2, "radio.delay": 3, "radio.max_frame_bytes": 200}
    result, _ = mended(ring(6, max_steps=400), radio, {"team.speed": 0.2, "faults": [crash(3)]})
    assert result.derived["beat_steps"] == 3 and "a beat takes 3 steps" in result.notes[0]
    assert not result.traffic["dropped"].get("oversize")


def test_derived_values_and_unread_keys_are_reported():
    values = {"radio.loss": 0.2, "protocol.confirm": False, "repair.margin": 0.1, "max_steps": 1}
    result, _ = play(ring(), LOCAL, values)
    assert 0.36 ** result.derived["retries"] <= 1e-9 < 0.36 ** (result.derived["retries"] - 1)
    assert result.derived["timeout"] == 3
    assert result.notes == ["no robot runs a program that reads protocol.confirm"]


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        ({"repair.planner": "bt"}, "outermost robots of a plan fixed"),
        ({"robots": [{"id": "1", "program": "joint"}]}, "cannot share a team"),
        ({"protocol.options": {"hops": 2}}, "no option 'hops'"),
        ({"protocol.options": {"start": "near"}}, "'global' or 'regional', not 'near'"),
        ({"robots": [{"id": "1", "options": {"start": "regional"}}]}, "the same start"),
        ({"protocol.options": {"grace": -1}}, "number of beats"),
        ({"robots": [{"id": "1", "options": {"grace": 1}}]}, "the same grace"),
        ({"team.position_noise": 0.1}, "no room for a link"),
        ({"team.separation": 0.9, "repair.margin": 0.2}, "no room for a link"),
        ({"radio.max_frame_bytes": 64}, "at least 200"),
        ({"protocol.options": {"range": 1.5}}, "past radio.radius"),
        ({"protocol.options": {"rally": [0, 0]}}, "needs repair.on_split"),
        ({"protocol.options": {"rally": [0]}}, "a point of 2 numbers"),
    ],
)
def test_what_it_cannot_honour_is_refused(values, reason):
    with pytest.raises(swarm.ScenarioError, match=reason):
        prepare(ring() | LOCAL | values)


@pytest.mark.parametrize(("name", "values"), list(conditions()))
def test_the_checker_finds_nothing(name, values):
    base = swarm.Scenario.parse(dict(layouts())["ring"])
    result = swarm.check(base.with_values(values | {"repair.on_split": "rejoin"}), seeds=2)
    assert result.ok, result
    assert {"keeps-links", "no-needless-move", "repairs-finish", "falls-quiet"} < {
        *result.invariants
    }


@pytest.mark.parametrize(
    ("target", "answer", "layout", "kind", "invariant"),
    [
        ("flight.Flight._is_outside", False, "taut line", "stuck", "keeps-links"),
        ("membership.Membership.call_the_silent", None, "ring", "crash", "repairs-finish"),
        ("duties.Duties._lead", None, "ring", "stuck", "falls-quiet"),
    ],
)
def test_the_checker_finds_a_broken_robot(monkeypatch, target, answer, layout, kind, invariant):
    monkeypatch.setattr(f"swarm.programs.guard.onboard.{target}", lambda *_: answer)
    result = swarm.check(dict(layouts())[layout] | {"check.kinds": [kind], "check.faults": 1})
    assert result.violation.invariant == invariant


def test_a_needless_move_is_a_violation():
    class Fidget(Local):
        def on_start(self):
            super().on_start()
            self.record("planned_move", 1.0)

    result, _ = play(ring(max_steps=2), {"protocol.program": Fidget})
    assert [violation.invariant for violation in result.violations] == ["no-needless-move"]


def test_a_robot_that_restarts_at_once_moves_nobody():
    result, _ = mended(ring(), {"faults": [{"step": 6, "restart": "3"}]})
    assert "planned_move" not in result.metrics


def test_a_crowd_on_wifi_settles_a_loss_without_jamming_the_channel():
    team = {**scattered(50, 35), "radio.channel": "wifi", "max_steps": 16}
    result, _ = mended(team, {"faults": [crash(0, 9)]})
    assert result.channel["peak_load"] < 0.5 and result.metrics["robots_surveyed"]["count"] < 6


def test_a_robot_heard_from_beyond_the_radius_is_no_neighbour():
    fading = {"radio.channel": "wifi", "radio.fading_db": 4.0, "max_steps": 20}
    result, _ = mended(at([(0, 0), (0.55, 0), (1.1, 0)]), fading)
    assert result.channel["beyond_radius"] and result.repairs[0].completed
