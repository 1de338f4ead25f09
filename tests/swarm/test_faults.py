import networkx as nx
import pytest

from tests.swarm.scenes import SMALL, events, graph_of, play, ring

EVERYONE = tuple(range(8))
STILL = {"team.speed": 1e-6}


def views(step):
    return {robot: report.decision.view.ids for robot, report in step.reports.items()}


def test_a_mute_robot_is_suspected_but_hears_all():
    result, steps = play(ring(faults=[{"step": 2, "mute": "3", "duration": 4}]), STILL)
    assert views(steps[2])[0] == (0, 1, 2, 4, 5, 6, 7)
    assert views(steps[2])[3] == views(steps[6])[0] == EVERYONE
    assert (result.false_suspicions, result.outage_steps, result.outcome) == (7, 4, "max-steps")


def test_a_deaf_robot_holds_the_team_until_it_hears_again():
    result, steps = play(
        SMALL, {"faults": [{"step": 2, "deaf": "3", "duration": 4}], "max_steps": 12}
    )
    assert (views(steps[2])[3], views(steps[2])[0]) == ((3,), EVERYONE)
    assert (steps[5].moved_to == steps[1].moved_to).all()
    assert (steps[-1].moved_to != steps[-1].truth.positions).any()
    assert result.held_steps >= 4


def test_a_partition_gives_two_views_until_it_is_healed():
    faults = [{"step": 1, "partition": [0, 1, 2]}, {"step": 5, "heal": True}]
    result, steps = play(ring(faults=faults), STILL)
    assert set(views(steps[4]).values()) == {(0, 1, 2), (3, 4, 5, 6, 7)}
    assert set(views(steps[5]).values()) == {EVERYONE}
    assert (result.outage_steps, result.disconnection_step, result.disagreements) == (4, None, 4)


def test_a_jam_silences_the_robots_inside():
    jam = {"centre": [1.2, 0], "radius": 1.0}
    result, steps = play(ring(faults=[{"step": 1, "jam": jam, "duration": 2}]), STILL)
    assert set(views(steps[1]).values()) == {(0,), (1,), (7,), (2, 3, 4, 5, 6)}
    assert list(result.traffic["dropped"]) == ["jam"]


def test_a_blast_takes_everyone_in_its_area():
    result, steps = play(ring(faults=[{"step": 1, "blast": {"centre": "4", "radius": 1.0}}]))
    assert events(steps, "crash") == [(1, "3"), (1, "4"), (1, "5")]
    assert result.repairs[0].completed


@pytest.mark.parametrize("planner", ["opt", "ea-scr"])
def test_the_others_finish_a_repair_around_a_stuck_motor(planner):
    faults = [{"step": 0, "stuck": "1"}, {"step": 1, "crash": "0"}]
    _, steps = play(ring(faults=faults, max_steps=20), {"repair.planner": planner})
    assert (steps[-1].moved_to[0] == steps[0].moved_to[1]).all()
    assert nx.is_biconnected(graph_of(steps[-1].moved_to, 1))


@pytest.mark.parametrize("planning", ["replicated", "leader"])
def test_a_restarted_robot_rejoins_and_the_team_works_on(planning):
    faults = [{"step": 10, "crash": "0", "duration": 3}]
    values = {"faults": faults, "max_steps": 40, "protocol.planning": planning}
    result, steps = play(SMALL, values, {"radio.radius": 10.0})
    assert events(steps, "restart") == [(13, "0")]
    assert set(views(steps[13]).values()) == {EVERYONE}
    assert (result.survivors, result.false_suspicions, result.violations) == (8, 0, [])
    # Its empty latency map shows as one disagreement, after which everyone starts afresh.
    assert result.held_steps == result.disagreements == (planning == "replicated")


def test_a_cut_vertex_fault_waits_for_one():
    result, steps = play(
        ring(faults=[{"step": 0, "crash": "cut-vertex"}, {"step": 5, "crash": "0"}])
    )
    assert [step for step, _ in events(steps, "crash")] == [5, 6]
    assert result.disconnection_cause == "failure-during-repair"


def test_the_leader_selector_follows_the_leadership():
    faults = [{"step": 1, "crash": "leader", "duration": 2}, {"step": 6, "crash": "leader"}]
    _, steps = play(ring(faults=faults), STILL, {"protocol.planning": "leader"})
    assert events(steps, "crash") == [(1, "0"), (6, "1")]


def test_a_random_fault_strikes_at_its_rate_and_no_more_than_its_times():
    fault = {"probability": 0.2, "stuck": "random", "duration": 1}
    struck = events(play(ring(faults=[fault], max_steps=600))[1], "stuck")
    assert len(struck) == pytest.approx(120, rel=0.2)
    assert len({robot for _, robot in struck}) == 8
    assert events(play(ring(faults=[{**fault, "times": 3}]))[1], "stuck") == struck[:3]
