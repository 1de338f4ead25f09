"""Robots that are off before their recording begins and after it ends."""

import pytest

import experiments
import protocols
import swarm
from experiments.benchmarks.in_turn import InTurn
from experiments.replay.scenes import scenes_of
from experiments.traces.reader import Trace
from tests.swarm.test_tiles import everything


class Ping(protocols.Program):
    def on_step(self):
        self.record("sent")
        self.after(self.id / 100, lambda: self.broadcast(0))

    def on_message(self, sender, message):
        self.record("heard")


class Layered(protocols.Program):
    neighbours = protocols.use(protocols.Neighbours)
    vote = protocols.use(protocols.Election)
    news = protocols.use(protocols.Broadcast)

    def on_start(self):
        self.news.publish(self.id)


def traffic(*spans, places=None, **values):
    """Robots a, b, ... that stand in range of each other, each recorded over its span."""
    places = places or [0.1 * row for row in range(len(spans))]
    rest = [0] * (values.get("team.dimension", 2) - 1)
    routes = [[[t, x, *rest] for t in span] for span, x in zip(spans, places, strict=True)]
    return {
        "protocol.program": Ping,
        "failures.probability": 0.0,
        "max_steps": 10,
        "team.trajectories": {"ids": list("abcd"[: len(spans)]), "waypoints": routes},
        "team.outside_recording": "off",
        **values,
    }


def play(scenario, **options):
    with swarm.Episode(scenario, backend="local", **options) as episode:
        steps = list(episode)
        on = ["".join(step.names[robot] for robot in step.truth.ids) for step in steps]
        return on, [(e.step, e.kind, *e.robots) for s in steps for e in s.events], episode.result()


SPANS = (1, 3), (2.5, 4), (7, 8), (50, 60)
ON = ["", "a", "ab", "ab", "b", "", "", "c", "c", ""]


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"radio.channel": "wifi"},
        {"team.dimension": 3, "team.separation": 0.01},
        {"radio.loss": 0.0, "radio.delay": 2, "team.position_noise": 0.1},
        {"world.walls": [[[5, 5], [6, 5], [6, 6]]], "team.separation": 0.01},
        {"radio.links": [[a, b, 1] for a in "abcd" for b in "abcd" if a != b]},
    ],
)
def test_coming_and_going_is_no_failure_and_an_empty_road_is_no_split(more, tmp_path):
    on, _, result = play(traffic(*SPANS, **more), out=tmp_path)
    assert on == ON
    assert (result.metrics["sent"]["count"], result.metrics["heard"]["count"]) == (8, 4)
    assert (result.outcome, result.failures, result.survivors) == ("max-steps", 0, 4)
    assert not result.splits and not result.violations
    assert len(list(scenes_of(Trace(tmp_path)))) >= len(ON)
    experiments.view(tmp_path, tmp_path / "replay.html")


def test_without_the_key_everyone_talks_and_a_note_names_it():
    on, _, result = play(traffic(*SPANS, **{"team.outside_recording": None}))
    assert on == ["abcd"] * 10
    assert any("4 of 4 robots" in n and "team.outside_recording" in n for n in result.notes)
    for quiet in (
        traffic(*SPANS, **{"team.outside_recording": "on"}),
        traffic((0, 9), (0.02, 9.5), **{"team.outside_recording": None}),
    ):
        assert not any("outside_recording" in note for note in play(quiet)[2].notes)


def test_a_robot_that_has_failed_stays_down_and_one_that_is_mended_waits_for_its_turn():
    faults = [{"step": 1, "crash": "b"}, {"step": 1, "crash": "c", "duration": 2}]
    on, _, result = play(
        traffic((0, 9), (3, 9), (5, 6), (0, 9), faults=faults, **{"team.stop_at": 0})
    )
    assert on == ["ad"] * 5 + ["acd"] * 2 + ["ad"] * 3
    assert (result.failures, result.survivors) == (2, 3)


def test_faults_keep_their_steps_while_nobody_is_on():
    faults = [{"step": 0, "crash": "a", "duration": 2}, {"step": 0, "crash": "leader"}]
    faults += [{"step": 4, "jam": {"centre": [0, 0], "radius": 1}}]
    on, _, result = play(traffic(*SPANS, faults=faults, **{"team.stop_at": 0}))
    # The second waits for somebody to be on, and then takes the lowest id.
    assert on == ["", "", "b", "b", "b", "", "", "c", "c", ""] and result.failures == 2


def test_a_split_by_an_arrival_has_its_own_cause_and_a_departure_rejoins_nobody():
    scenario = traffic((0, 9), (3, 5), places=[0, 999], **{"repair.on_split": "rejoin"})
    [split] = play(scenario)[2].splits
    assert (split.step, split.steps, split.cause, split.rejoined) == (3, 3, "recording", False)
    result = play(scenario | {"repair.on_split": "end"})[2]
    assert (result.disconnection_step, result.disconnection_cause) == (3, "recording")


def test_the_layers_keep_their_promises_to_those_that_come_back():
    scenario = traffic((0, 5), (0, 90), (30, 90), max_steps=90, **{"protocol.program": Layered})
    scenario["team.trajectories"]["recorded"] = [[0, 5, 40], [0], [30, 70]]
    on, events, result = play(scenario)
    assert [e for e in events if e[1] in ("joined", "left")] == [
        (6, "left", "a"),
        (30, "joined", "c"),
        (40, "joined", "a"),
        (71, "left", "c"),
    ]
    assert on[-1] == "ab" and not result.violations


def test_the_key_needs_trajectories():
    with pytest.raises(swarm.ScenarioError, match="needs trajectories"):
        swarm.Scenario.parse({"team.outside_recording": "off"})


@pytest.mark.parametrize("per_tile", [1, 2])
def test_tiles_give_the_same_episode(per_tile):
    scenario = traffic(*SPANS)
    assert everything(InTurn(scenario, per_tile).episode) == everything(
        swarm.Episode(scenario, backend="local")
    )
