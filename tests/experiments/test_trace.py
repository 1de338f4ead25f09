import gzip
import json
from pathlib import Path

import pytest

from experiments.errors import InputError
from experiments.traces import reader as trace_reader
from experiments.traces.reader import Trace

FIXTURE = Path(__file__).parent / "fixtures" / "trace-v1.jsonl"
LINES = FIXTURE.read_bytes().splitlines(keepends=True)
WHOLE = b"".join(LINES)


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "trace.jsonl").write_bytes(content)
        trace = Trace(tmp_path)
        return list(trace), trace.result

    return read


def edited(number, change):
    fields = json.loads(LINES[number - 1])
    change(fields)
    return b"".join([*LINES[: number - 1], json.dumps(fields).encode() + b"\n", *LINES[number:]])


def test_version_1_stays_readable():
    trace = Trace(FIXTURE)
    steps = list(trace)
    assert trace.header.ids[3:] == ["__proto__", "e", "f", "שלום"]
    assert [step.step for step in steps] == list(range(26))
    assert steps[3].alive == [0, 1, 2, 3, 5, 6]
    assert (steps[3].events[0].kind, steps[3].events[0].robots) == ("crash", ["e"])
    assert steps[15].views[steps[15].robots[0].view].unaware_of == (3, 6)
    assert (trace.result.outcome, trace.result.survivors) == ("max-steps", 6)


def test_version_1_opens_whole():
    for line, step in zip(LINES[1:-1], Trace(FIXTURE), strict=True):
        stored, read = json.loads(line), step.model_dump(mode="json")
        for robot, row in zip(stored.pop("robots"), read["robots"], strict=True):
            belief = {} if row["view"] is None else read["views"][row["view"]]
            assert robot.items() <= (row | belief).items()
        read["events"] = [event | {"step": step.step} for event in read["events"]]
        assert stored.items() <= read.items()


def test_version_2_stays_readable():
    trace = Trace(FIXTURE.with_name("trace-v2.jsonl"))
    first, *_, last = trace
    assert (trace.header.version, trace.header.fixed) == (2, [0])
    assert trace.header.programs == ["joint", "joint", "joint", "Counter"]
    assert dict(first.states)[3] == {"count": 1, "seen": "{0}"}
    assert (2, "[1]") in first.messages.frames
    assert first.views[first.robots[0].view].unaware_of == (3,)
    assert (last.alive, len(last.sensed), last.split) == ([0, 2, 3], 3, True)
    assert [split.rejoined for split in trace.result.splits] == [False]


def test_a_trace_cut_anywhere_opens_up_to_its_last_whole_step(read):
    start = len(LINES[0] + LINES[1])
    for size in [*range(start - 1, len(WHOLE) - 1, 397), start, len(WHOLE) - 2]:
        steps, result = read(WHOLE[:size])
        assert (len(steps), result) == (WHOLE[: size + 1].count(b"\n") - 1, None)


@pytest.mark.parametrize("tail", [b"\0" * 500, LINES[5][:77] + b"\n", LINES[5][:200] + b"\r\n\n"])
def test_what_crashes_and_editors_leave_at_the_end_is_dropped(read, tail):
    steps, result = read(b"".join(LINES[:5]) + tail)
    assert (len(steps), result) == (4, None)


@pytest.mark.parametrize(
    "content",
    [
        b"\xef\xbb\xbf" + WHOLE,
        WHOLE.replace(b"\n", b"\r\n\r\n"),
        WHOLE.rstrip(),
        edited(3, lambda step: step.update(added_later=1)),
    ],
    ids=["bom", "crlf", "no-last-line-end", "unknown-field"],
)
def test_harmless_changes_change_nothing(read, content):
    assert read(content) == read(WHOLE)


NO_CHANGES = {"alive": [], "moved_to": [], "robots": []}
REFUSED = {
    "is empty": b"",
    "is not a trace": b'{"name": "other"}\n',
    "is not a trace: its first": b"\x89PNG\r\n",
    "is compressed": gzip.compress(WHOLE),
    "save it as UTF-8": WHOLE.decode().encode("utf-16"),
    "save it with LF": WHOLE.replace(b"\n", b"\r"),
    "version 5, .* upgrade": edited(1, lambda h: h.update(version=5, ids=None)),
    "line 1: it has no valid format version": edited(1, lambda h: h.pop("version")),
    "line 1: it is cut short": LINES[0][:100],
    "ends before its first whole step": LINES[0] + LINES[1][:50],
    "line 1: .*cells": edited(1, lambda h: h["area"].update(cells=10**6)),
    "line 1: an obstacle": edited(1, lambda h: h["area"].update(obstacles=[[30, 0, 5, 1]])),
    "line 1: positions must": edited(1, lambda h: h["ids"].pop()),
    "line 3: it is not valid JSON": b"".join([*LINES[:2], LINES[2][:90] + b"\n", *LINES[3:]]),
    "line 3: it is not a JSON object": b"".join([*LINES[:2], b"[1]\n"]),
    "line 3: it holds step 2 where step 1": b"".join(LINES[:2] + LINES[3:]),
    "line 3: mode": edited(3, lambda s: s.pop("mode")),
    "line 3: positions.0.0": edited(3, lambda s: s["positions"][0].insert(0, float("nan"))),
    "line 3: .* one entry for each": edited(3, lambda s: s["moved_to"].pop()),
    "line 3: .* 2 coordinates": edited(3, lambda s: s["positions"][0].append(1)),
    "line 3: alive": edited(3, lambda s: s["alive"].reverse()),
    "line 3: it names robot 7": edited(3, lambda s: s["robots"][0].update(unaware_of=[7])),
    "line 3: it has neither": edited(3, lambda s: s.pop("alive")),
    "line 3: metrics.x.0": edited(3, lambda s: s.update(metrics={"x": [0, 1, 1, 1]})),
    "line 3: load must have": edited(3, lambda s: s.update(load=[0.5])),
    "line 3: a robot's view": edited(3, lambda s: s["robots"][0].update(view=5)),
    "line 3: a robot's frame": edited(
        3, lambda s: s.update(messages={"frames": [], "robots": [[0, [[0, None, 0]], []]]})
    ),
    "line 3: it names robot 9": edited(3, lambda s: s.update(changes=NO_CHANGES | {"alive": [9]})),
    "line 2: no line has described robot 0": edited(2, lambda s: s.update(changes=NO_CHANGES)),
    "result counts 26 steps, but the trace holds 25": b"".join(LINES[:-2] + LINES[-1:]),
    "line 29: it follows the result": WHOLE + WHOLE,
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_bad_trace_is_refused_with_its_cause(read, message):
    with pytest.raises(InputError, match=message):
        read(REFUSED[message])


def test_a_trace_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "trace.jsonl").open("wb") as file:
        file.truncate(trace_reader.MAX_BYTES + 1)
    with pytest.raises(InputError, match="past the limit of 256,000,000"):
        Trace(tmp_path)


def test_version_4_has_bodies_velocities_and_headings():
    trace = Trace(FIXTURE.with_name("trace-v4.jsonl"))
    steps = list(trace)
    assert [(body.model, body.radius) for body in trace.header.bodies] == [
        ("multirotor", 0.07),
        ("rover", 0.105),
        ("point", 0.07),
    ]
    assert (steps[0].velocities, steps[0].headings) == ([[0, 0]] * 3, [None, 0, None])
    assert steps[1].velocities[0] == pytest.approx([0.8, 0.6], abs=0.1)
    assert steps[4].headings[1] == pytest.approx(0.98, abs=0.05)
    assert (steps[2].strayed, trace.result.strayed_steps) == ([0], 1)
