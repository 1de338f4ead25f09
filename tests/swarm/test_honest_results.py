"""No setting changes a result unseen, and users' code learns nothing that it should not."""

import numpy as np
import pytest

import fbr
import protocols
import swarm
from experiments import load_scenario
from protocols import Flood, Kind, Program
from tests.experiments.commands import swarm as command
from tests.swarm.scenes import CALM, SMALL, play, ring


def test_derived_values_show_why_a_tiny_loss_matters():
    clear, lossy = (play(ring(max_steps=1), {"radio.loss": loss})[0].derived for loss in (0, 1e-9))
    assert (clear["timeout"], clear["retries"], lossy["timeout"], lossy["retries"]) == (1, 0, 3, 12)


def test_the_summary_says_that_a_cycle_takes_three_steps_and_why():
    keys = ("radio.rounds_per_step=50", "radio.bytes_per_round=1000000000", "max_steps=3")
    done = command("run", "--backend", "local", *(f"--set={key}" for key in keys))
    text = " ".join(done.stdout.split())
    assert "a cycle takes 3 steps" in text and "12 retries" in text and "timeout 3" in text


def test_a_check_of_a_team_that_can_never_move_does_not_pass():
    values = {"protocol.planning": "leader", "radio.max_frame_bytes": 100, "radio.loss": 0.1}
    result = swarm.check({**values, "radio.rounds_per_step": 20, "task.cells": 40}, seeds=1)
    assert (result.ok, result.violation, result.exercised["steps with a move"]) == (False, None, 0)
    assert (
        "never agreed" in result.inconclusive[0] and "raise check.steps" in result.inconclusive[1]
    )


def test_a_check_says_what_it_exercised():
    values = {"protocol.planning": "leader", "check.kinds": ["crash"], "check.faults": 1}
    result = swarm.check(ring(**values), seeds=np.int64(3))
    counts = result.exercised
    assert (
        result.ok and counts["crash faults"] == counts["repairs done"] == 3 <= counts["elections"]
    )


def test_a_users_program_is_held_to_the_invariants_of_any_robot_and_each_can_be_off():
    def checked(values):
        return swarm.check(ring(**values), seeds=1)

    assert checked({"protocol.program": Program}).invariants == ["speed-limit"]
    assert not checked({"protocol.program": Program, "check.off": ["speed-limit"]}).ok
    everything = checked({"team.separation": 0.1}).invariants
    assert (
        checked({"team.separation": 0.1, "check.off": everything[1:]}).invariants == everything[:1]
    )


class Waypoints(swarm.Task):
    def __init__(self, settings):
        super().__init__(settings)
        self.goals = settings.options["goals"].pop()

    def propose(self, positions):
        return np.array([self.goals[name] for name in self.row_names()])


def test_each_task_has_its_own_options_and_knows_its_rows():
    goals = {"a": [0, 1], "b": [1, 1], "c": [2, 1], "d": [3, 1]}
    team = {"positions": [[x, 0] for x in range(4)], "ids": list(goals), "stop_at": 1}
    values = {"team": team, "task": {"name": Waypoints, "options": {"goals": [goals]}}}
    _, steps = play(CALM, values, {"max_steps": 8, "faults": [{"step": 1, "crash": "a"}]})
    assert steps[-1].moved_to.tolist() == [goals[name] for name in "bcd"]


def test_each_robot_has_its_own_planner_object():
    class Once:
        calls = 0

        def __call__(self, problem):
            self.calls += 1
            assert self.calls == 1
            return fbr.plan(problem.positions, problem.radius, keep_connected=True).targets

    result, _ = play(ring(faults=[{"step": 1, "crash": "0"}]), {"repair.planner": Once()})
    assert result.repairs[0].completed


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda self: self.tell_neighbours(Kind.USER, [1.0]), "must be bytes, not list"),
        (lambda self: self.tell_neighbours(Kind.USER, bytes(1 << 17)), "past the limit"),
        (lambda self: self.publish(Kind.USER, b"x"), "use tell_neighbours"),
    ],
)
def test_what_nobody_could_receive_fails_at_the_sender(mistake, message):
    with pytest.raises(swarm.RunError, match=f"{message}.*test_honest_results.py"):
        play(ring(), {"protocol.dissemination": type("Mine", (Flood,), {"start": mistake})})


def test_what_has_no_effect_gets_a_note(tmp_path):
    faults = [{"step": 50, "crash": "1"}, {"step": 0, "crash": "cut-vertex"}]
    late, waiting = play(ring(max_steps=5, faults=faults))[0].notes
    assert "faults[0] is for step 50" in late and "faults[1] had not struck" in waiting
    [unread] = play(ring(max_steps=1), {"protocol": {"program": Program, "retries": 3}})[0].notes
    assert "protocol.retries" in unread
    (tmp_path / "empty.toml").touch()
    notes = []
    load_scenario(tmp_path / "empty.toml", note=notes.append)
    load_scenario("paper", note=notes.append)
    assert len(notes) == 1 and "sets no key" in notes[0]


def test_numpy_values_are_as_good_as_pythons():
    plain = {"seed": 2, "team.size": 6, "max_steps": 3, "radio.loss": 0.5, "protocol.confirm": True}
    numpy = {key: np.array([value])[0] for key, value in plain.items()}
    assert play(SMALL, numpy)[0].digest == play(SMALL, plain)[0].digest


def moves(*values):
    result, steps = play(SMALL, {"max_steps": 25, "failures.probability": 0.01}, *values)
    return result, np.vstack([step.moved_to for step in steps])


@pytest.mark.parametrize("seed", range(4))
def test_scaling_all_lengths_changes_nothing(seed):
    lengths = {"team.spread": 14.0, "team.speed": 0.3, "radio.radius": 7.0, "task.side": 20.0}
    lengths |= {"task.footprint": 3.0, "task.altitude": 5.0, "task.obstacle_height": 2.5}
    # A power of two leaves every rounding as it was.
    factor = 2.0 ** (7 * seed - 9)
    common = {"seed": seed, "radio.edge_loss": 0.2 * (seed % 2), "repair.planner": "ea-scr"}
    one, path = moves(common, lengths)
    other, scaled = moves(common, {key: value * factor for key, value in lengths.items()})
    assert scaled / factor == pytest.approx(path, abs=1e-6)
    assert (one.mean_latency, one.frames) == (other.mean_latency, other.frames)


@pytest.mark.parametrize(
    "harmless",
    [
        {"radio.max_frame_bytes": 10**6},
        {"radio.bytes_per_round": 10**9},
        {"radio.rounds_per_step": 10**6},
        {"radio.delay": 7},
        {"radio.duplication": 0.3},
        {"step_seconds": 0.01},
        {"protocol.retries": 3},
        {"robots": [{"id": "3", "speed": 0.2}]},
    ],
    ids=str,
)
def test_a_limit_that_never_binds_drops_nothing_and_moves_nobody_otherwise(harmless):
    common = {"seed": 5, "protocol.timeout": 1}
    (plain, path), (limited, other) = moves(common), moves(common, harmless)
    assert limited.traffic["dropped"] == {} and plain.failures > 0
    assert other.tolist() == path.tolist()


@pytest.mark.parametrize(
    ("keys", "is_noted"),
    [
        ({"protocol.program": protocols.Neighbours}, True),
        ({"protocol.program": protocols.Neighbours, "team.stop_at": 3}, False),
        ({"protocol.program": protocols.Neighbours, "team.stop_at": 0}, False),
        ({"protocol.program": "local"}, False),
    ],
)
def test_a_users_program_is_told_when_half_the_team_ends_it_by_default(keys, is_noted):
    faults = [{"step": 2, "crash": robot} for robot in "01"]
    team = {"team.positions": [[0, 0], [0, 2], [6, 0], [6, 2]], "failures.probability": 0.0}
    result = swarm.run(team | keys | {"faults": faults, "max_steps": 5}, backend="local")
    assert (result.outcome == "success") == (keys.get("team.stop_at") != 0)
    assert ("team.stop_at, by default half the team" in str(result)) == is_noted
