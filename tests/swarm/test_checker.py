import numpy as np
import pytest

import protocols
import swarm
from experiments.benchmarks.drawn_check import drawn_episode
from protocols import Flood, JointPlan, Leader, Replicated
from swarm.checking.trials import trial
from tests.swarm.scenes import SMALL, play, ring

BASE = {**SMALL, "check.steps": 50}


class IgnoresVotes(Replicated):
    def agreed(self, plan):
        return True


class CountsTermsFromOne(Leader):
    """Two sides of a partition count to the same term."""

    def new_term(self):
        return (self.term or 0) + 1


class NoFence(Leader):
    def fenced(self, term):
        return False

    def decide(self, view, usable, beacons):
        super().decide(view, usable, {})


class BearsGrudges(Flood):
    """Never listens again to a robot that was once silent."""

    def start(self):
        for origin, cycle in self.newest[1].items():
            if cycle < self.cycle - 1:
                self.newest[1][origin] = 10**9


class NeverRepairs(Replicated):
    def agreed(self, plan):
        return not plan.repairing and super().agreed(plan)


class Hurries(Replicated):
    def compute(self, view):
        plan = super().compute(view)
        if not plan.repairing:
            return plan
        return JointPlan(plan.members, (2 * plan.targets - view.positions).tobytes(), True)


class RepairsBackwards(Replicated):
    def compute(self, view):
        plan = super().compute(view)
        if not plan.repairing:
            return plan
        return JointPlan(plan.members, (2 * view.positions - plan.targets).tobytes(), True)


@pytest.mark.parametrize(
    ("scenario", "invariant"),
    [
        ({**BASE, "protocol.planning": IgnoresVotes}, "agreement"),
        ({**BASE, "protocol.planning": CountsTermsFromOne}, "one-leader-a-term"),
        ({**BASE, "protocol.dissemination": BearsGrudges}, "views-converge"),
        ({**ring(max_steps=90), "protocol.planning": NeverRepairs}, "repairs-finish"),
        ({**ring(), "protocol.planning": Hurries, "check.kinds": ["crash"]}, "speed-limit"),
        (
            {**ring(), "protocol.planning": RepairsBackwards, "check.kinds": ["crash"]},
            "stays-connected",
        ),
    ],
)
def test_a_planted_bug_is_caught_and_shrunk(scenario, invariant):
    result = swarm.check(scenario, seeds=30)
    assert result.violation.invariant == invariant
    assert len(result.scenario.faults) <= 2
    assert result.violation in swarm.run(result.scenario, backend="local").violations
    for index in range(len(result.scenario.faults)):
        fewer = result.scenario.faults[:index] + result.scenario.faults[index + 1 :]
        again = swarm.run(result.scenario.with_values({"faults": fewer}), backend="local")
        assert invariant not in [violation.invariant for violation in again.violations]


def test_following_a_stale_leader_breaks_fencing():
    faults = [{"step": 1, "partition": [0, 1], "duration": 2}, {"step": 3, "mute": "2"}]
    values = {**BASE, "protocol.planning": NoFence, "faults": faults, "check.faults": 0}
    assert swarm.check({**values, "radio.radius": 20.0}, seeds=1).violation.invariant == "fencing"
    assert swarm.check({**values, "protocol.planning": "leader"}, seeds=1).ok


@pytest.mark.parametrize(
    "values",
    [
        {},
        {"protocol.planning": "leader", "radio.loss": 0.2},
        {"protocol.dissemination": "mpr", "radio.jitter": 1, "radio.duplication": 0.1},
        {"protocol.dissemination": "gossip", "radio.corruption": 0.05},
        {"protocol.planning": "leader", "radio.rounds_per_step": 12},
    ],
)
def test_the_built_in_protocols_pass(values):
    result = swarm.check({**BASE, **values}, seeds=6)
    assert (result.violation, result.seeds) == (None, 6)
    assert result.steps > 200


async def test_a_users_invariant_from_async_code():
    def nobody_is_stuck(step):
        return "a motor is stuck" if step.stuck else None

    result = await swarm.check_async({**BASE, "check.invariants": [nobody_is_stuck]})
    assert (result.ok, result.violation.invariant) == (False, "nobody_is_stuck")
    assert [(f.verb, f.step, f.duration) for f in result.scenario.faults] == [("stuck", 0, 1)]


def test_drawn_settings_find_what_the_defaults_hide_and_shrink_to_it():
    def only_on_a_true_sensor(step):
        return "misled" if (step.sensed != step.truth.positions).any() else None

    scenario = ring(5, check={"steps": 30, "invariants": [only_on_a_true_sensor]})
    assert swarm.check(scenario, seeds=3).ok
    kinds = ["channel", "beat", "noise", "separation", "speeds"]
    found = swarm.check({**scenario, "check.draw": kinds}, seeds=20)
    shrunk = found.scenario
    assert found.violation.message == "misled" and shrunk.team.position_noise > 0
    assert (shrunk.radio, shrunk.robots) == (swarm.Scenario.parse(scenario).radio, [])
    assert (shrunk.team.separation, shrunk.step_seconds, shrunk.check.draw) == (0, 1, [])
    assert swarm.check(shrunk, seeds=1).violation == found.violation


def test_a_draw_leaves_what_the_user_set():
    given = {"radio.loss": 0.05, "team.separation": 0.01, "robots": [{"id": 1, "speed": 0.01}]}
    base = swarm.Scenario.parse(
        ring(5, **given, check={"draw": ["channel", "separation", "speeds"]})
    )
    trials = [trial(base, seed) for seed in range(12)]
    assert {kind for each in trials for kind in each.drawn} == {"channel", "speeds"}
    for scenario, _ in trials:
        assert (scenario.radio.loss, scenario.team.separation) == (0.05, 0.01)
        assert scenario.robots[0] == base.robots[0]


def test_a_program_that_keeps_no_separation_is_not_held_to_a_drawn_one():
    scenario = ring(5, protocol={"program": protocols.Program}, check={"draw": ["separation"]})
    assert not any(trial(swarm.Scenario.parse(scenario), seed).drawn for seed in range(10))


def test_a_breach_under_a_stated_exception_is_counted():
    result, _ = play(ring(faults=[{"step": 0, "stuck": 0}], task={"name": Eastward}))
    assert (result.outcome, result.violations) == ("disconnected", [])
    assert result.excused == {"stays-connected: a motor is stuck": 1}
    assert play(ring(task={"name": Eastward}))[0].excused == {}


class Eastward(swarm.Task):
    def propose(self, positions):
        return positions + np.array([-1.0, 0.0])


def test_nobody_follows_a_leader_that_has_overlooked_a_robot():
    # Robot 4 leads alone while it is deaf, and misses robot 5's first beacon when it heals.
    scenario, _ = drawn_episode([{"protocol.planning": "leader", "check.steps": 50}], 1439)
    result, steps = play(scenario.with_values({"max_steps": 18}).to_dict())
    assert 5 not in steps[16].reports[4].decision.view.ids and steps[16].states[4]["leading"]
    assert result.violations == [] and (steps[-1].moved_to == steps[0].truth.positions).all()
