import gzip
import json
from pathlib import Path

import pytest

from experiments.errors import InputError
from experiments.traces import reader as trace_reader
from experiments.traces.reader import Trace
from experiments.traces.writer import write_trace
from swarm import Episode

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
    assert steps[15].robots[0].unaware_of == (3, 6)
    assert (trace.result.outcome, trace.result.survivors) == ("max-steps", 6)


def test_what_is_read_is_what_each_robot_believed(tmp_path):
    scenario = {
        "max_steps": 15,
        "team": {"size": 6, "spread": 12.0},
        "task": {"cells": 16, "obstacles": 3},
        "radio": {"loss": 0.6},
        "protocol": {"retries": 0, "timeout": 2, "confirm": False},
        "repair": {"planner": "ea-scr"},
        "faults": [{"step": 4, "crash": "2", "duration": 3}],
    }
    with Episode(scenario, backend="local") as episode, write_trace(tmp_path, episode) as writer:
        played = list(episode)
        for step in played:
            writer.step(step)
        writer.finish(episode.result())
    mistakes = 0
    for step, line in zip(played, Trace(tmp_path), strict=True):
        truth = dict(zip(line.alive, line.positions, strict=True))
        assert (line.moved_to, line.latency) == (step.moved_to.tolist(), step.latency)
        for robot, state in zip(line.alive, line.robots, strict=True):
            view = step.reports[robot].decision.view
            known = {other: truth[other] for other in truth if other not in state.unaware_of}
            believed = known | dict(state.misplaces)
            assert believed == dict(zip(view.ids, view.positions.tolist(), strict=True))
            assert list(state.sent) == step.sent[robot]
            mistakes += believed != truth
    assert mistakes > 10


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


REFUSED = {
    "is empty": b"",
    "is not a trace": b'{"name": "other"}\n',
    "is not a trace: its first": b"\x89PNG\r\n",
    "is compressed": gzip.compress(WHOLE),
    "save it as UTF-8": WHOLE.decode().encode("utf-16"),
    "save it with LF": WHOLE.replace(b"\n", b"\r"),
    "version 2, .* upgrade": edited(1, lambda h: h.update(version=2, ids=None)),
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
