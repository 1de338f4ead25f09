"""What is read from a trace is what was played, for any program and any size of team."""

import json
from collections import Counter, OrderedDict, defaultdict, deque

import numpy as np
import pytest

from experiments.replay.page import page
from experiments.replay.scenes import scenes_of
from experiments.traces.reader import Trace
from protocols import Program
from swarm.programs.joint import overlay
from swarm.recording import messages, writer
from swarm.recording.values import fields_of, text_of
from tests.experiments.replays import record

CALM = {"failures": {"probability": 0.0}}
LOSSY = {
    "max_steps": 15,
    "team": {"size": 6, "spread": 12.0},
    "task": {"cells": 16, "obstacles": 3},
    "radio": {"loss": 0.6},
    "protocol": {"retries": 0, "timeout": 2, "confirm": False},
    "repair": {"planner": "ea-scr"},
    "faults": [{"step": 4, "crash": "2", "duration": 3}],
}


class Wanderer(Program):
    def on_step(self):
        if self.random.random() < 0.3:
            self.state["turn"] = self.random.choice([0, 1, True, 1.5, "one"])
            self.move_to(self.position + np.array([0.1, 0]))
            self.broadcast([self.id, self.now])
        elif self.id and self.random.random() < 0.2:
            self.state.clear()
            self.after(0.25, lambda: self.send(0, "hello"))


class Quiet(Program):
    def on_step(self):
        self.state["everyone"] = range(self.team_size)
        self.broadcast(self.id)


def ladder(size):
    return [[n // 2 * 6.0, n % 2 * 6.0] for n in range(size)]


def test_each_step_holds_its_metrics(tmp_path):
    class Counter(Program):
        def on_step(self):
            self.record("id", self.id)

    observers = [lambda step: {"late": [1, 5]} if step.number else None]
    scenario = {"protocol.program": Counter, "team.size": 4, "max_steps": 2, "observers": observers}
    record(CALM | scenario, tmp_path)
    ids = {"id": (4, 6, 0, 3)}
    assert [line.metrics for line in Trace(tmp_path)] == [ids, ids | {"late": (2, 6, 1, 5)}]


def believed_in(line, row):
    sensed = dict(zip(line.alive, line.sensed or line.positions, strict=True))
    if row.view is None:
        return sensed
    view = line.views[row.view]
    known = set(sensed if view.knows_only is None else view.knows_only) - set(view.unaware_of)
    return {robot: sensed[robot] for robot in known} | dict(view.misplaces)


@pytest.mark.parametrize("noise", [0.0, 0.05])
@pytest.mark.parametrize("largest_in_full", [100, 0])
def test_what_is_read_is_what_each_robot_believed(tmp_path, monkeypatch, noise, largest_in_full):
    monkeypatch.setattr(writer, "LARGEST_IN_FULL", largest_in_full)
    played = record(LOSSY | {"team": LOSSY["team"] | {"position_noise": noise}}, tmp_path)
    mistakes = Counter()
    for step, line in zip(played, Trace(tmp_path), strict=True):
        assert (line.moved_to, line.latency) == (step.moved_to.tolist(), step.latency)
        for robot, row in zip(line.alive, line.robots, strict=True):
            view, believed = step.reports[robot].decision.view, believed_in(line, row)
            assert sorted(believed) == list(view.ids)
            rounding = 1e-5 if noise and not largest_in_full else 0
            assert np.abs([believed[r] for r in view.ids] - view.positions).max() <= rounding
            assert list(row.sent) == step.sent[robot]
            mistakes[row.view is not None] += 1
    assert mistakes[True] > 10
    assert mistakes[False] > 0


def test_noise_alone_is_no_mistake_and_gives_nobody_a_target(tmp_path):
    team = {"positions": [*ladder(8), [27.5, 0]], "position_noise": 0.02}
    record(CALM | {"max_steps": 2, "team": team, "repair": {"margin": 0.02}}, tmp_path)
    assert [line.views for line in Trace(tmp_path)] == [[], []]
    targets = next(scenes_of(Trace(tmp_path))).targets
    assert 8 in targets
    assert not targets.keys() & {0, 1}


@pytest.mark.parametrize("size", [8, 120])
def test_any_programs_steps_states_and_messages_are_read_back(tmp_path, size):
    scenario = CALM | {
        "max_steps": 10,
        "team": {"positions": ladder(size)},
        "protocol": {"program": Wanderer},
        "radio": {"loss": 0.2},
        "faults": [{"step": 3, "crash": "2", "duration": 3}, {"step": 9, "crash": "6"}],
    }
    played = record(scenario, tmp_path)
    for step, scene in zip(played, scenes_of(Trace(tmp_path)), strict=False):
        line = scene.line
        assert (line.alive, line.positions) == (list(step.truth.ids), step.truth.positions.tolist())
        assert line.moved_to == step.moved_to.tolist()
        assert repr(scene.states) == repr({r: state for r, state in step.states.items() if state})
        assert [row.heard for row in line.robots] == [r.heard for r in step.reports.values()]
        assert {row.mode for row in line.robots} == {None}
        kept = {r: lists for r, *lists in (line.messages.robots if line.messages else [])}
        for robot, row in zip(line.alive, line.robots, strict=True):
            sent, heard = kept.get(robot, ([], []))
            assert (len(sent), len(heard)) == (row.sent[0], row.heard)
            for microseconds, to, frame in sent:
                expected = (250_000, "'hello'") if to == 0 else (0, f"[{robot}, {step.time}]")
                assert (microseconds, line.messages.frames[frame][1]) == expected
            for _, sender, frame in heard:
                assert line.messages.frames[frame][1] in ("'hello'", f"[{sender}, {step.time}]")


def test_a_trace_and_its_page_grow_no_faster_than_the_team(tmp_path):
    def sizes(name, size, **scenario):
        blast = {"centre": [size // 4 * 6.0, 3.0], "radius": 4.0}
        scenario |= {
            "max_steps": 2,
            "team": {"positions": ladder(size)},
            "repair": {"on_split": "rejoin", "planner": "ea-scr"},
            "faults": [{"step": 0, "blast": blast}],
        }
        record(CALM | scenario, tmp_path / name)
        trace = Trace(tmp_path / name)
        assert all(line.split for line in trace)
        return np.array([trace.path.stat().st_size, len(page(trace))])

    assert (sizes("a", 80) < 5 * sizes("b", 20)).all()
    assert [len(line.views) for line in Trace(tmp_path / "a")] == [2, 2]
    quiet = {"protocol": {"program": Quiet}}
    assert (sizes("c", 1600, **quiet) < 4.4 * sizes("d", 400, **quiet)).all()


def test_a_large_team_that_keeps_still_costs_little(tmp_path, monkeypatch):
    monkeypatch.setattr(messages, "STEP_BYTES", 500)
    scenario = {"max_steps": 3, "team": {"positions": ladder(400)}, "protocol": {"program": Quiet}}
    record(CALM | scenario | {"robots": [{"id": "399", "speed": 0.0}]}, tmp_path)
    last = (tmp_path / "trace.jsonl").read_text().splitlines()[-2]
    assert len(last) < 1000
    assert json.loads(last)["messages"]["robots"][0][0] == 399


def test_beliefs_past_a_steps_room_keep_their_size(tmp_path, monkeypatch):
    monkeypatch.setattr(overlay, "ENTRIES_PER_ROBOT", 0)
    monkeypatch.setattr(overlay, "_LEAST_ROOM", 1)
    sized = 0
    for step, line in zip(record(LOSSY, tmp_path), Trace(tmp_path), strict=True):
        for report, row in zip(step.reports.values(), line.robots, strict=True):
            if row.view:
                assert line.views[row.view].size == len(report.decision.view.ids)
                sized += 1
    assert sized > 10


def test_joint_keeps_its_messages_near_events_only(tmp_path):
    scenario = {"max_steps": 12, "team": {"positions": ladder(6)}}
    record(CALM | scenario | {"faults": [{"step": 7, "crash": "0"}]}, tmp_path)
    lines = list(Trace(tmp_path))
    assert [line.step for line in lines if line.messages] == [0, 1, 2, 3, 7, 8, 9, 10]
    _, [(_, to, frame), *_], _ = lines[2].messages.robots[0]
    assert (to, lines[2].messages.frames[frame][1]) == (None, "beacon by 0, cycle 2")


def test_local_names_its_messages_and_shows_where_robots_fly(tmp_path):
    scenario = {"max_steps": 14, "team": {"positions": ladder(8)}, "protocol": {"program": "local"}}
    played = record(CALM | scenario | {"faults": [{"step": 5, "crash": "3"}]}, tmp_path)
    texts = {text for line in Trace(tmp_path) for _, text in line.messages.frames}
    assert {"hello", "offer", "answer", "survey", "parcel"} <= texts
    targets = [scene.targets for scene in scenes_of(Trace(tmp_path)) if scene.played]
    flying = [{r: s["target"] for r, s in step.states.items() if "target" in s} for step in played]
    assert targets == flying
    assert any(targets)


def test_damaged_frames_are_named_and_counted(tmp_path):
    scenario = {"max_steps": 3, "team": {"positions": ladder(6)}, "radio": {"corruption": 0.5}}
    record(CALM | scenario | {"protocol": {"program": Quiet}}, tmp_path)
    for line in Trace(tmp_path):
        heard = [frame for _, _, heard in line.messages.robots for *_, frame in heard]
        damaged = sum(line.messages.frames[frame][1] == "damaged" for frame in heard)
        assert damaged == sum(row.rejected for row in line.robots) > 0


@pytest.mark.parametrize(
    ("value", "shown"),
    [
        (np.float32(0.5), 0.5),
        (np.bool_(True), True),
        (np.array(3), 3),
        (float("nan"), "nan"),
        (2**60, str(2**60)),
        (10**5000, "<16,610 bits>"),
        ({3, 1, 2}, "{1, 2, 3}"),
        ({"b", 1}, "{'b', 1}"),
        ((1, b"\0", None, 1 / 3), "(1, b'\\x00', None, 0.333333)"),
        (np.eye(2, dtype=int), "[[1, 0], [0, 1]]"),
        (defaultdict(list, {(1, 2): deque([1j])}), "{(1, 2): [1j]}"),
        ("a\n\u202e\ud800", "a\\n\\u202e\\ud800"),
        ("x" * 99, "x" * 39 + "…"),
        (range(10**30), "[0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, …"),
        (np.longdouble(1.5), "1.5"),
        (len, "<builtin_function_or_method>"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_field_is_plain_data(value, shown):
    assert repr(fields_of({"a": value}, 40)) == repr({"a": shown})


def test_shared_and_circular_references_and_many_keys_are_bounded():
    shared, circular = [], OrderedDict()
    for _ in range(50):
        shared = [shared] * 100
    circular["self"] = circular
    assert len(text_of(shared, 4000)) == 4000
    assert text_of(circular, 4000) == "{'self': " * 6 + "…" + "}" * 6
    assert fields_of({1: "number", "1": "text"}, 100) == {"1": "number", "1'": "text"}
    many = fields_of(dict.fromkeys(range(1000), shared), 200)
    assert many["…"] == "968 more fields"
    assert len(json.dumps(many, ensure_ascii=False)) < 1500


def test_half_a_surrogate_pair_does_not_spoil_the_trace(tmp_path):
    scenario = {"max_steps": 1, "team": {"positions": ladder(4)}, "protocol": {"program": Quiet}}
    record(CALM | scenario | {"check": {"invariants": [lambda step: "\ud800 😀"]}}, tmp_path)
    [line] = Trace(tmp_path)
    assert line.events[0].detail.endswith("? 😀")
