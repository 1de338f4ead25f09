import asyncio
import threading

import networkx as nx
import numpy as np
import pytest

import fbr
import swarm
from protocols import View
from swarm.programs.joint.onboard.dual_mode import DualMode
from swarm.programs.joint.onboard.settings import FlightRules
from swarm.scenario.preparation import prepare
from tests.swarm.scenes import CALM, SMALL, events, graph_of, play, ring


def crash(step, robot):
    return {"step": step, "crash": str(robot)}


def test_fifty_seeds_on_the_ideal_radio():
    repairs = 0
    for seed in range(50):
        values = {"seed": seed, "failures.probability": 0.02, "team.stop_at": 4, "max_steps": 60}
        result, steps = play(SMALL, values)
        assert (result.disagreements, result.false_suspicions, result.violations) == (0, 0, [])
        repairs += len(result.repairs)
        for step in filter(lambda step: step.reports, steps):
            assert np.linalg.norm(step.moved_to - step.truth.positions, axis=1).max() < 0.2 + 1e-9
            assert nx.is_connected(graph_of(step.moved_to, 7))
            assert step.repairing != nx.is_biconnected(graph_of(step.truth.positions, 7))
        split = not nx.is_connected(graph_of(steps[-1].moved_to, 7))
        assert split == (result.outcome == "disconnected")
        assert not split or events(steps[-1:], "crash")
    assert repairs > 25


def test_the_papers_episode_goes_from_sixteen_to_eight():
    result, steps = play({})
    assert (result.outcome, result.survivors, len(steps[0].truth.ids)) == ("success", 8, 16)
    assert len(events(steps, "crash")) == result.failures == 8
    assert result.mean_latency == pytest.approx(np.mean([s.latency for s in steps[:-1]]))


@pytest.mark.parametrize("planner", ["opt", "ea-opt", "ea-scr", "bt", "cr"])
def test_a_repair_is_measured_as_planned_and_flown(planner):
    scenario = ring(faults=[crash(2, 0)], **{"repair.planner": planner})
    result, steps = play(scenario)
    lost, *rest = scenario["team"]["positions"]
    plan = fbr.plan(rest, 1.0, planner, failed_at=lost, keep_connected=True)
    [repair] = result.repairs
    assert (repair.step, repair.max_move, repair.completed) == (2, plan.max_move, True)
    assert repair.steps == sum(step.repairing for step in steps) <= np.ceil(plan.max_move / 0.05)
    assert repair.flown == pytest.approx(np.linalg.norm(steps[-1].moved_to - rest, axis=1).max())
    assert nx.is_biconnected(graph_of(steps[-1].moved_to, 1))
    assert result.repair_plans_computed == 7


def test_synchronised_robots_arrive_together_and_full_speed_ones_do_not_wait():
    def strides(motion):
        _, steps = play(ring(faults=[crash(0, 0)], **{"repair.motion": motion}))
        first = np.linalg.norm(steps[0].moved_to - steps[0].truth.positions, axis=1)
        return first, np.linalg.norm(steps[-1].moved_to - steps[0].truth.positions, axis=1)

    first, whole = strides("synchronised")
    assert first == pytest.approx(whole * 0.05 / whole.max())
    first, whole = strides("full-speed")
    assert first == pytest.approx(np.minimum(whole, 0.05))


def test_a_team_that_starts_barely_connected_repairs_first_in_3d():
    chain = [[0.5 * i, 0.5 * i, 0.5 * i] for i in range(5)]
    result, steps = play(CALM, {"team.positions": chain, "radio.radius": 1, "max_steps": 12})
    assert [(r.step, r.cause, r.completed) for r in result.repairs] == [(0, "start", True)]
    assert nx.is_biconnected(graph_of(steps[-1].moved_to, 1))
    assert result.mean_latency is None


def test_a_view_that_looks_split_makes_a_robot_hold():
    settings = prepare(ring()).task_settings
    pilot = DualMode(swarm.Task, settings, FlightRules("bt", "synchronised"))
    assert pilot.plan(View((0, 1, 2), np.array([[0.0, 0], [1, 0], [3, 0]]).tobytes())).packed == b""


def test_a_failure_during_repair_causes_a_replan():
    result, _ = play(ring(faults=[crash(2, 0), crash(4, 1)]))
    assert [(r.step, r.completed) for r in result.repairs] == [(2, False), (4, True)]
    assert result.repair_plans_computed == 7 + 6


@pytest.mark.parametrize(
    ("second", "cause"), [(2, "simultaneous-failures"), (4, "failure-during-repair")]
)
def test_a_disconnection_has_its_step_and_cause(second, cause):
    result, _ = play(ring(faults=[crash(2, 0), crash(second, 4)]), {"team.stop_at": 6})
    assert (result.outcome, result.disconnection_step) == ("disconnected", second)
    assert (result.disconnection_cause, result.steps) == (cause, second)


def test_losing_everyone_is_no_success():
    result, _ = play(ring(), {"failures.probability": 1.0})
    assert (result.outcome, result.disconnection_cause) == ("disconnected", "no-survivors")


def test_failures_in_working_mode_only_spare_repairs():
    def crashes_in_repair(during):
        count = 0
        for seed in range(12):
            values = {"seed": seed, "failures": {"probability": 0.02, "during": during}}
            _, steps = play(ring(), values)
            for number, _ in events(steps, "crash"):
                count += number and not nx.is_biconnected(graph_of(steps[number - 1].moved_to, 1))
        return count

    assert crashes_in_repair(["working"]) == 0 < crashes_in_repair(["working", "repair"])


def test_failures_come_at_their_rate():
    crowd = {"task.name": "hold", "team.size": 20, "team.spread": 2.0, "team.stop_at": 0}
    exposure = failures = 0
    for seed in range(25):
        result, steps = play(crowd, {"seed": seed, "failures.probability": 0.05, "max_steps": 20})
        failures += result.failures
        exposure += 20 + sum(len(step.truth.ids) for step in steps[:-1])
    assert failures / exposure == pytest.approx(0.05, rel=0.15)


def test_other_streams_are_untouched_by_the_planner_protocol_and_radio():
    base = {**SMALL, "failures.probability": 0.01, "max_steps": 40, "radio.radius": 12.0, "seed": 3}
    _, plain = play(base)
    changes = {"repair.planner": "bt", "protocol.dissemination": "gossip", "radio.loss": 0.1}
    _, changed = play(base, changes)
    assert plain[0].truth == changed[0].truth
    assert events(plain, "crash") == events(changed, "crash") != []


def test_the_order_of_rows_does_not_matter():
    scenario = ring(faults=[crash(1, "r10")])
    ids, rows = [f"r{n}" for n in range(5, 13)], scenario["team"]["positions"]
    forward, steps = play(scenario, {"team.ids": ids})
    backward, _ = play(scenario, {"team.ids": ids[::-1], "team.positions": rows[::-1]})
    assert forward.digest == backward.digest
    assert steps[0].names == ids


def test_a_leader_flies_the_same_trajectory_with_n_times_fewer_plans():
    replicated, one = play(CALM, {"max_steps": 60})
    leader, other = play(CALM, {"max_steps": 60, "protocol.planning": "leader"})
    assert all((a.moved_to == b.moved_to).all() for a, b in zip(one, other, strict=True))
    assert (replicated.plans_computed, leader.plans_computed) == (16 * 60, 60)


@pytest.mark.parametrize("planning", ["replicated", "leader"])
def test_loss_costs_traffic_but_not_progress(planning):
    values = {"max_steps": 80, "protocol.planning": planning}
    clear, _ = play(SMALL, values)
    lossy, _ = play(SMALL, values, {"radio.loss": 0.2})
    assert (lossy.outcome, lossy.violations) == ("max-steps", [])
    assert lossy.mean_latency < 1.25 * clear.mean_latency
    assert lossy.bytes > clear.bytes


@pytest.mark.parametrize("planning", ["replicated", "leader"])
@pytest.mark.parametrize("seed", range(3))
def test_survivors_repair_under_loss_with_the_leader_killed_in_mid_repair(planning, seed):
    faults = [crash(2, 7), {"into_repair": 4, "crash": "leader"}]
    values = {"radio.loss": 0.2, "protocol.planning": planning, "seed": seed}
    result, steps = play(ring(faults=faults), values)
    assert events(steps, "crash") == [(2, "7"), (6, "0")]
    assert result.repairs[0].flown > 0
    assert nx.is_biconnected(graph_of(steps[-1].moved_to, 1))
    assert result.elections == (2 if planning == "leader" else 0)


def test_a_users_task_is_kept_to_the_speed_and_to_biconnectivity():
    class Scatter(swarm.Task):
        def propose(self, positions):
            return positions + 50 * (positions - positions.mean(axis=0))

    for maintenance in ("common-direction", "per-robot"):
        result, steps = play(ring(), {"task": {"name": Scatter, "maintenance": maintenance}})
        assert (result.violations, result.repairs) == ([], [])
        assert np.abs(steps[-1].moved_to).max() > np.abs(steps[0].truth.positions).max()


def test_an_exception_in_robot_code_fails_the_run_with_its_cause():
    def broken(problem):
        raise KeyError("no such waypoint")

    with pytest.raises(swarm.RunError, match=r"robot 1 raised .*no such waypoint"):
        play(ring(faults=[crash(1, 0)]), {"repair.planner": broken})


def test_a_users_invalid_plan_is_never_flown():
    with pytest.raises(swarm.RunError, match="PlannerError"):
        play(ring(faults=[crash(1, 0)]), {"repair.planner": lambda problem: problem.positions})


async def test_async_runs_share_the_loop_and_match_blocking_ones():
    scenarios = [{**SMALL, "max_steps": 20, "seed": seed} for seed in range(3)]
    results = await asyncio.gather(*(swarm.run_async(s, backend="local") for s in scenarios))
    assert [r.digest for r in results] == [play(s)[0].digest for s in scenarios]
    assert len({result.digest for result in results}) == 3


async def test_cancelling_stops_the_episode():
    started, seen = threading.Event(), []

    def on_step(step):
        seen.append(step.number)
        started.set()

    endless = ring(max_steps=10**9)
    running = asyncio.create_task(swarm.run_async(endless, backend="local", on_step=on_step))
    await asyncio.to_thread(started.wait)
    running.cancel()
    with pytest.raises(asyncio.CancelledError):
        await running
    count = len(seen)
    await asyncio.sleep(0.05)
    assert len(seen) == count
