"""This code beside an earlier release's, playing the same episodes by turns."""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import swarm
from experiments.benchmarks.measure import Figure
from experiments.errors import InputError, JobError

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


def against_release(data: Path | None = None) -> Iterator[Figure]:
    """Ten whole episodes of the paper's scenario, beside the checkout given as DATA."""
    if data is None:
        yield Figure("not run", "give a checkout of the other release as DATA")
        return
    if not (data / "swarm" / "__init__.py").is_file():
        raise InputError(f"{data} is no checkout of swarm-fbr")
    with ExitStack() as stack:
        players = [
            stack.enter_context(_player(root)) for root in (Path(swarm.__file__).parents[1], data)
        ]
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


def _player(root: Path) -> subprocess.Popen[str]:
    environment = {**os.environ, "PYTHONPATH": str(root.resolve())}
    pipe = subprocess.PIPE
    command = [sys.executable, "-P", "-c", _PLAYER]
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment, text=True)


def _turn(player: subprocess.Popen[str]) -> tuple[int, float, str]:
    assert player.stdin and player.stdout
    print(file=player.stdin, flush=True)
    if not (answer := player.stdout.readline()):
        raise JobError("one of the two releases failed to play")
    steps, seconds, digest = json.loads(answer)
    return steps, seconds, digest
