"""`experiments.parallel_env`, `swarm.Agent`, and the example that trains one."""

import copy
import runpy
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test

import protocols
import swarm
from experiments import InputError, parallel_env

RING = [[6 * np.cos(turn), 6 * np.sin(turn)] for turn in np.arange(6) * np.pi / 3]
CALM = {"team.positions": RING, "max_steps": 12, "failures.probability": 0}
CRASH = {"faults": [{"step": 4, "crash": "2"}]}
DRONES = {"vehicle.preset": "crazyflie", "step_seconds": 0.5}
EXAMPLE = Path(__file__).parents[2] / "docs/examples/learning"


def play(env, policy, seed=3):
    observations, _ = env.reset(seed=seed)
    while env.agents:
        observations, *_ = env.step({a: policy(a, observations[a]) for a in env.agents})
    return env.result()


@pytest.mark.parametrize("guard", [False, True])
def test_pettingzoos_own_tests_pass(guard):
    scenario = {"team.size": 5, "max_steps": 10, "radio.loss": 0.2, "failures.probability": 0.1}
    parallel_api_test(parallel_env(scenario | CRASH, guard=guard), num_cycles=12)
    parallel_seed_test(lambda: parallel_env(scenario, guard=guard))


@pytest.mark.parametrize("keys", [{}, DRONES | {"radio.loss": 0.3}], ids=["points", "drones"])
@pytest.mark.parametrize("kind", ["random", "scatter"])
def test_under_the_guard_no_policy_splits_the_team(keys, kind):
    random, is_whole = np.random.default_rng(0), []

    def policy(agent, observation):
        return 9 * observation[:2] if kind == "scatter" else random.uniform(-1, 1, 2)

    def judge(step):
        near = np.linalg.norm(step.moved_to[:, None] - step.moved_to, axis=2) <= 2
        is_whole.append(nx.is_biconnected(nx.from_numpy_array(near & ~np.eye(6, dtype=bool))))
        return 0

    scenario = CALM | {"team.positions": np.array(RING) / 6, "radio.radius": 2, "max_steps": 40}
    scenario |= keys or {"team.speed": 0.5}
    assert play(parallel_env(scenario), policy).outcome == "disconnected"
    result = play(parallel_env(scenario, guard=True, reward=judge), policy)
    assert is_whole == [True] * 40 and not result.violations
    assert result.metrics["guard.wish_flown"]["mean"] > 0


class Weather(swarm.Environment):
    def sense(self, robot, position, now):
        return float(position[0] + now + self.random.random())


class Swirl(swarm.Agent):
    """Its actions depend on everything that it can see."""

    @staticmethod
    def observe(sight):
        return [*swarm.Agent.observe(sight), sight.reading or 0, sight.id, sight.options["bias"]]

    def act(self, observation):
        return swirl(self.name, observation, len(self.position))


class GuardedSwirl(Swirl):
    guard = protocols.use(swarm.StayConnected)


def swirl(agent, observation, axes=2):
    return np.sin(np.arange(axes) + observation @ np.arange(1, len(observation) + 1))


@pytest.mark.parametrize(
    ("keys", "guard"),
    [
        ({"team.position_noise": 0.05, "world.environment": Weather, "radio.loss": 0.3}, False),
        (DRONES | {"team.position_bias": {"most": 0.2, "seconds": 5}}, True),
        ({"vehicle.preset": "turtlebot3", "clocks": {"offset": 0.4, "drift": 0.01}}, True),
        ({"team.positions": [[*place, 1] for place in RING]} | DRONES, False),
        ({"team.stop_at": 5, "robots": [{"id": 0, "program": protocols.Program}]}, False),
    ],
)
def test_a_policy_plays_the_same_episode_as_a_program(keys, guard):
    scenario = CALM | CRASH | keys | {"protocol.options.bias": 1, "seed": 3}
    env = parallel_env(scenario | {"protocol.program": Swirl}, guard=guard)
    axes = len(scenario["team.positions"][0])
    learnt = play(copy.deepcopy(env), lambda agent, seen: swirl(agent, seen, axes))
    program = {"protocol.program": GuardedSwirl if guard else Swirl}
    assert learnt.digest == swarm.run(scenario | program, backend="local").digest
    assert learnt.digest != play(env, lambda *_: np.zeros(axes)).digest


@pytest.mark.parametrize("keys", [{"team.speed": 0.5, "step_seconds": 0.5}, DRONES])
@pytest.mark.parametrize(("action", "flown"), [((0.3, -0.4), (0.3, -0.4)), ((3, 4), (0.6, 0.8))])
def test_an_action_is_a_velocity(keys, action, flown):
    places = []
    env = parallel_env(CALM | keys, reward=lambda step: places.append(step.moved_to) or 0)
    play(env, lambda *_: action)
    velocity = (places[-1] - places[1]).mean(axis=0) / (10 * 0.5)
    assert velocity == pytest.approx(flown, rel=0.15 if keys is DRONES else 1e-9)


def test_an_agent_sees_only_whom_it_has_heard_and_ends_when_it_crashes():
    faults = [{"step": 0, "mute": "1"}, {"step": 4, "crash": "2"}]
    env = parallel_env(
        CALM | {"faults": faults, "max_steps": 5},
        observe=lambda sight: [robot in sight.neighbours for robot in range(6)],
        reward=lambda step: {robot: 10 * robot for robot in step.truth.ids},
    )
    assert not env.reset()[0]["0"].any()
    steps = [env.step(dict.fromkeys(env.agents, (0, 0))) for _ in range(5)]
    seen, rewards, terminated, truncated, _ = steps[3]
    assert seen["0"].tolist() == [0, 0, 0, 0, 0, 1] and rewards["2"] == 20
    assert [a for a in terminated if terminated[a]] == ["2"] and not any(truncated.values())
    _, _, terminated, truncated, _ = steps[4]
    assert truncated == dict.fromkeys("01345", True) and not any(terminated.values())


class Forgetful(swarm.Agent):
    def on_step(self):
        pass


@pytest.mark.parametrize(
    ("keys", "arguments", "action", "reason"),
    [
        ({"protocol.program": "joint"}, {}, (0, 0), "subclass of swarm.Agent"),
        ({"protocol.program": GuardedSwirl}, {"guard": False}, (0, 0), "StayConnected itself"),
        ({"protocol.program": Forgetful}, {}, (0, 0), r"super\(\).on_step"),
        ({"faults": [{"step": 1, "crash": "1", "duration": 2}]}, {}, (0, 0), "come back"),
        ({}, {}, (0, np.nan), "agent '0': an action is 2 finite numbers"),
        ({}, {"reward": lambda step: {"0": 1}}, (0, 0), "by its index"),
        ({}, {"observe": lambda sight: list(sight.neighbours)}, (0, 0), "and then"),
    ],
)
def test_what_cannot_work_is_refused(keys, arguments, action, reason):
    with pytest.raises((swarm.ScenarioError, swarm.RunError, InputError), match=reason):
        play(parallel_env(CALM | keys, **arguments), lambda *_: action)


def test_the_example_trains_and_its_stored_weights_beat_chance(monkeypatch, capsys):
    monkeypatch.syspath_prepend(EXAMPLE)
    example = runpy.run_path(str(EXAMPLE / "train.py"))["main"].__globals__
    small = example["SCENARIO"].with_values({"team.size": 4, "max_steps": 12})
    example.update(SCENARIO=small, env=parallel_env(small, reward=example["covered"]))
    assert len(example["train"](1)) == 4
    example["train"] = lambda _: small.protocol.options["weights"]
    scores, result = example["main"](new_seeds=[1000])
    assert scores["trained"][0] > 1.1 * scores["random"][0]
    assert result.metrics["covered"]["mean"] == pytest.approx(scores["trained"][0])
    assert capsys.readouterr().out.endswith("True\n")
