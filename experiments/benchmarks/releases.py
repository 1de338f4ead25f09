"""This code beside an earlier release's, playing the same episodes by turns."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

import swarm
from experiments.benchmarks.measure import Figure
from experiments.errors import InputError, JobError

_HERE = Path(swarm.__file__).parents[1]
_NOT_RUN = Figure("not run", "give a checkout of the other release as DATA")
_SEEDS = 10
# Plays 25 steps for each line that it reads, and answers with the time and any digest.
_PLAYER = """
import json, sys, time
from itertools import count, islice
import swarm
swarm.run({"max_steps": 30, "failures.probability": 0.02}, backend="local")
for seed in count():
    with swarm.Episode({"seed": seed}, backend="local") as episode:
        digest = None
        while not digest:
            if not sys.stdin.readline():
                sys.exit()
            started = time.process_time()
            steps = sum(1 for _ in islice(episode, 25))
            seconds = time.process_time() - started
            digest = steps < 25 and episode.result().digest
            print(json.dumps([steps, seconds, digest]), flush=True)
"""
# The same, a step at a time, with the copies delivered so far in place of a digest.
_BEACON_PLAYER = """
import json, runpy, sys, time
import swarm
workload, channel = sys.argv[1:]
scenario = runpy.run_path(workload)["beacons"](5000, channel)
with swarm.Episode(scenario, backend="local") as episode:
    for _ in sys.stdin:
        started = time.process_time()
        next(episode)
        seconds = time.process_time() - started
        print(json.dumps([1, seconds, episode.result().metrics["delay"]["count"]]), flush=True)
"""
# Plays one of `_RELEASED` for a few steps at a time.
_STEP_PLAYER = """
import json, sys, time
import protocols, swarm
class Roamer(protocols.Program):
    def on_step(self):
        if self.options["talks"]:
            self.broadcast(self.now)
        if self.random.random() < 0.2:
            self.move_to([x + 8 * self.random.random() - 4 for x in self.position])
scenario, steps = json.loads(sys.argv[1]), int(sys.argv[2])
if "protocol.options" in scenario:
    scenario |= {"protocol.program": Roamer, "repair.on_split": "rejoin"}
with swarm.Episode({**scenario, "failures.probability": 0}, backend="local") as episode:
    for _ in sys.stdin:
        started = time.process_time()
        for _ in range(steps):
            next(episode)
        seconds = time.process_time() - started
        print(json.dumps([steps, seconds, episode.result().digest]), flush=True)
"""
_SILENT = {"team.size": 500, "protocol.options": {"talks": False}}
_RELEASED: dict[str, tuple[dict[str, Any], int]] = {
    "the paper's 16 robots": ({}, 5),
    "500 robots that roam in silence": (_SILENT, 2),
    "the same with beacons": (_SILENT | {"protocol.options": {"talks": True}}, 1),
    "the same in silence, round a wall": (
        _SILENT | {"world.walls": [[[20, 40], [70, 40], [70, 42], [20, 42]]]},
        2,
    ),
}
_TURNS = 300
# Plays a mission of 48 guarded points, ten steps at a time. Both releases have these names.
_GUARD_PLAYER = """
import json, sys, time
import swarm
from experiments.benchmarks import mission_cases as cases
points, mission = cases.start(48, 0), sys.argv[1]
ends = points if mission == "rest" else cases.goals(mission, points, 0)
with swarm.Episode(cases.scenario(points, ends, 0), backend="local") as episode:
    for _ in sys.stdin:
        started = time.process_time()
        for _ in range(10):
            next(episode)
        print(json.dumps([10, time.process_time() - started, None]), flush=True)
"""


def no_slower(data: Path | None = None) -> Iterator[Figure]:
    """Scenarios that release 0.3.0 can play, by turns with its checkout given as DATA."""
    if data is None:
        yield _NOT_RUN
        return
    for name, (scenario, steps) in _RELEASED.items():
        arguments = _STEP_PLAYER, json.dumps(scenario), str(steps)
        with _player(_HERE, *arguments) as one, _player(data, *arguments) as other:
            turns = [(_turn(one), _turn(other)) for _ in range(_TURNS)]
        ratio = median(new[1] / old[1] for new, old in turns)
        is_same = turns[-1][0][2] == turns[-1][1][2]
        measured = f"{ratio:.3f}x the time, with {'the same' if is_same else 'another'} digest"
        yield Figure(name, measured, "at most 1.03x", ratio <= 1.03 and is_same)


def guard_cost(data: Path | None = None) -> Iterator[Figure]:
    """The CPU that 48 guarded robots take, by turns with a checkout of 0.3.0 given as DATA."""
    if data is None:
        yield _NOT_RUN
        return
    for mission, turns, most in (("convoy", 11, 0.5), ("shuffle", 7, 0.5), ("rest", 40, 1.0)):
        arguments = _GUARD_PLAYER, mission
        with _player(_HERE, *arguments) as one, _player(data, *arguments) as other:
            pairs = [(_turn(one)[1], _turn(other)[1]) for _ in range(turns)]
        ours, theirs = (sum(each) / turns / 480 * 1e6 for each in zip(*pairs, strict=True))
        measured = f"{ours / theirs:.2f}x: {ours:.0f} µs a robot a step, against {theirs:.0f}"
        yield Figure(mission, measured, f"at most {most:g}x", ours <= most * theirs)


def against_release(data: Path | None = None) -> Iterator[Figure]:
    """Ten whole episodes of the paper's scenario, beside the checkout given as DATA."""
    if data is None:
        yield _NOT_RUN
        return
    with ExitStack() as stack:
        players = [stack.enter_context(_player(root, _PLAYER)) for root in (_HERE, data)]
        ours = theirs = 0.0
        steps = episodes = equal = 0
        while episodes < _SEEDS:
            (count, own, digest), (_, other, other_digest) = map(_turn, players)
            ours, theirs, steps = ours + own, theirs + other, steps + count
            episodes += bool(digest)
            equal += bool(digest) and digest == other_digest
    yield Figure("equal digests", f"{equal} of {episodes}", "all", equal == episodes)
    measured = (
        f"{theirs / ours:.2f}x: {ours / steps * 1e3:.2f} ms against {theirs / steps * 1e3:.2f}"
    )
    yield Figure(f"speed over {steps:,} steps", measured, "at least 1.5x", theirs >= 1.5 * ours)


def beacon_speed(data: Path | None = None) -> Iterator[Figure]:
    """5,000 robots send a beacon a step in one process, beside release 0.2.0 given as DATA."""
    if data is None:
        yield _NOT_RUN
        return
    workload = str(Path(__file__).with_name("beacons.py"))
    for channel, steps, goal in (("ideal", 30, 2.2), ("wifi", 30, 4)):
        with (
            _player(_HERE, _BEACON_PLAYER, workload, channel) as one,
            _player(data, _BEACON_PLAYER, workload, channel) as other,
        ):
            # The first step starts the programs, and loads any compiled code.
            turns = [(_turn(one), _turn(other)) for _ in range(1 + steps)][1:]
        ours, theirs = (median(turn[1] for turn in side) for side in zip(*turns, strict=True))
        ratio = median(old[1] / new[1] for new, old in turns)
        measured = f"{ratio:.2f}x: {ours * 1e3:.0f} ms a step against {theirs * 1e3:.0f}"
        yield Figure(f"{channel} radio", measured, f"at least {goal}x", ratio >= goal)
        yield Figure("  copies heard", " against ".join(f"{turn[2]:,}" for turn in turns[-1]))


def first_run(data: Path | None = None) -> Iterator[Figure]:
    """`swarm run` from start to exit: beside release 0.2.0 given as DATA, and with a core busy."""
    ours = _seconds_to_run(_HERE)
    if data is None:
        yield Figure("swarm run", f"{ours:.1f} s")
    else:
        theirs = _seconds_to_run(data)
        measured = f"{theirs / ours:.2f}x: {ours:.1f} s against {theirs:.1f}"
        yield Figure("swarm run", measured, "at least 1.7x", theirs >= 1.7 * ours)
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as spinner:
        try:
            busy = _seconds_to_run(_HERE)
        finally:
            spinner.kill()
    measured = f"{busy / ours:.2f}x as slow: {busy:.1f} s"
    yield Figure("with one core busy", measured, "at most 2x", busy <= 2 * ours)


def _seconds_to_run(root: Path) -> float:
    script = "from experiments.cli import main; main()"
    command = [sys.executable, "-P", "-c", script, "run", "--address", "local"]
    with TemporaryDirectory() as folder:
        started = time.perf_counter()
        done = subprocess.run(command, cwd=folder, env=_environment(root), capture_output=True)
        if done.returncode:
            raise JobError(f"swarm run failed in {root}: {done.stderr.decode(errors='replace')}")
        return time.perf_counter() - started


def _environment(root: Path) -> dict[str, str]:
    if not (root / "swarm" / "__init__.py").is_file():
        raise InputError(f"{root} is no checkout of swarm-fbr")
    return {**os.environ, "PYTHONPATH": str(root.resolve())}


def _player(root: Path, script: str, *arguments: str) -> subprocess.Popen[str]:
    pipe = subprocess.PIPE
    command = [sys.executable, "-P", "-c", script, *arguments]
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, env=_environment(root), text=True)


def _turn(player: subprocess.Popen[str]) -> tuple[int, float, str | int]:
    assert player.stdin and player.stdout
    print(file=player.stdin, flush=True)
    if not (answer := player.stdout.readline()):
        raise JobError("one of the two releases failed to play")
    steps, seconds, digest = json.loads(answer)
    return steps, seconds, digest
