"""Machines unlike the one that runs the tests."""

import os
import select
import selectors
import socket
import tomllib
from contextlib import closing
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from swarm.hosts.connections import Line, listen

PROJECT = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]


def test_a_line_works_without_the_calls_that_windows_lacks(monkeypatch):
    for module, name in ((select, "poll"), (selectors, "PollSelector"), (os, "sched_yield")):
        monkeypatch.delattr(module, name)
    with (
        listen("127.0.0.1") as listener,
        closing(Line(socket.create_connection(listener.getsockname()))) as near,
        closing(Line(listener.accept()[0])) as far,
    ):
        far.watch(0.002)
        near.send(b"hello")
        far.watch(1000)
        assert far.receive() == b"hello"


@pytest.mark.parametrize(
    ("system", "machine", "has_wheel"),
    [
        ("linux", "x86_64", True),
        ("linux", "aarch64", True),
        ("linux", "armv7l", False),
        ("darwin", "arm64", True),
        ("darwin", "x86_64", False),
        ("win32", "AMD64", True),
    ],
)
def test_numba_is_asked_for_only_where_it_has_a_wheel(system, machine, has_wheel):
    [numba] = [Requirement(line) for line in PROJECT["dependencies"] if line.startswith("numba")]
    assert numba.marker.evaluate({"sys_platform": system, "platform_machine": machine}) == has_wheel


def test_the_extra_takes_no_gurobi_whose_licence_has_expired():
    [gurobi] = map(Requirement, PROJECT["optional-dependencies"]["gurobi"])
    assert "12.0.3" not in gurobi.specifier and "13.0.0" in gurobi.specifier
