"""A command that runs out of room names the file. A limit on size stands in for the disk."""

from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.experiments.test_released_files import restored

resource = pytest.importorskip("resource")

RUN = ["run", "--backend", "local", "--set", "task.name=hold", "--set", "max_steps=2"]
CHECK = ["check", "--set", "check.invariants=['never.py:never']", "--set", "check.steps=2"]


@contextmanager
def room_for(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize(
    ("arguments", "room", "named"),
    [
        ([*RUN, "--out", "out"], 20, "out/trace.jsonl"),
        ([*RUN, "--out", "out", "--packets", "--set", "team.size=40"], 400_000, "out/packets.csv"),
        ([*CHECK, "--out", "out"], 20, "out/violation-1.toml"),
        (["plan", "team.csv", "--radius", "1", "--out", "plan.csv"], 20, "plan.csv"),
        (["view", "whole", "--out", "page.html"], 20, "page.html"),
        (["report", "study", "--out", "out"], 20, "out/report.html"),
    ],
)
def test_a_full_disk_names_the_file(swarm_cli, monkeypatch, arguments, room, named):
    # Python itself would leave cut-off bytecode of whatever it first imports meanwhile.
    monkeypatch.setattr("sys.dont_write_bytecode", True)
    Path("never.py").write_text("def never(step):\n    return 'no'\n")
    Path("team.csv").write_text("x,y\n0,0\n1,0\n2,0\n")
    swarm_cli(*RUN, "--out", "whole")
    restored("0.3.0/results.sql", Path("study"))
    with room_for(room):
        printed = swarm_cli(*arguments, status=1)
    assert f"{named}: File too large" in printed.err
    assert not list(Path().glob("**/violation*"))
