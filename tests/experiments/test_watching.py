"""`swarm run --watch` and `swarm view --follow`, in a real browser."""

import json
import socket
import subprocess
from contextlib import contextmanager
from urllib.error import HTTPError
from urllib.parse import urlsplit
from urllib.request import ProxyHandler, build_opener

import psutil
import pytest

import experiments
import swarm
from experiments.replay.serving import Server
from tests.experiments.commands import SWARM

GATED = """
import pathlib, time, protocols

class Drift(protocols.Program):
    def on_step(self):
        self.move_to(self.position + (1, 0))

def gate(step):
    while step.number == 5 and pathlib.Path("gate").exists():
        time.sleep(0.02)
"""
SCENARIO = """
max_steps = 300
protocol.program = "gated.py:Drift"
observers = ["gated.py:gate"]
team.positions = [[0, 0], [5, 0], [0, 5]]
failures.probability = 0
"""
SHOWN = """() => [
  ...[...document.querySelectorAll("#status, #ending, #legend, #key, #events, #colouring, .bands")]
    .map((each) => each.innerText),
  ...[...document.querySelectorAll("#top canvas")].map((canvas) => canvas.toDataURL()),
]"""


@pytest.fixture
def tab(browser):
    problems = []
    with browser.new_context(viewport={"width": 1280, "height": 800}) as context:
        context.set_default_timeout(20_000)
        tab = context.new_page()
        tab.on("pageerror", problems.append)
        yield tab
    assert not problems


@contextmanager
def started(folder, *arguments):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([SWARM, *arguments], cwd=folder, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for(tab, element, text):
    tab.locator(element, has_text=text).wait_for()


def test_a_watched_run_shows_as_it_plays_and_waits_for_no_page(tab, tmp_path):
    for name, text in {"gated.py": GATED, "run.toml": SCENARIO, "gate": ""}.items():
        (tmp_path / name).write_text(text)
    with started(tmp_path, "run", "run.toml", "--backend", "local", "--watch", "--json") as run:
        address = run.stderr.readline().split()[-1]
        tab.goto(address)
        wait_for(tab, "#step", "step 3")
        assert tab.inner_text("#ending") == "still playing"
        [server] = psutil.Process(run.pid).children()
        assert {each.laddr.ip for each in server.net_connections()} == {"127.0.0.1"}
        # Nothing could be slower than a server that is stopped, with a page that never reads.
        with socket.create_connection(("127.0.0.1", urlsplit(address).port)):
            server.suspend()
            try:
                (tmp_path / "gate").unlink()
                result = json.loads(run.stdout.readline())
            finally:
                server.resume()
            wait_for(tab, "#ending", "3 survivors after 300 steps")
            assert run.wait(20) == 0
    assert not server.is_running()
    alone = swarm.run(experiments.load_scenario(tmp_path / "run.toml"), backend="local")
    assert result["digest"] == alone.digest


def test_a_page_that_followed_ends_as_the_replay_of_the_whole_trace(tab, tmp_path):
    faults = [{"step": 4, "crash": "1"}, {"step": 9, "crash": "2"}]
    scenario = {"max_steps": 14, "team.size": 8, "failures.probability": 0, "faults": faults}
    swarm.run(scenario, backend="local", out=tmp_path / "whole")
    lines = (tmp_path / "whole/trace.jsonl").read_bytes().splitlines(keepends=True)
    with started(tmp_path, "view", "growing", "--follow") as view:
        tab.goto(view.stdout.readline().strip())
        wait_for(tab, "#settings", "Waiting for the first step")
        (tmp_path / "growing").mkdir()
        with open(tmp_path / "growing/trace.jsonl", "wb", buffering=0) as trace:
            trace.write(b"".join(lines[:4]) + lines[4][:50])
            wait_for(tab, "#step", "step 1")
            trace.write(lines[4][50:] + b"".join(lines[5:9]))
            wait_for(tab, "#step", "step 6")
            tab.keyboard.press("ArrowLeft")
            trace.write(b"".join(lines[9:]))
        wait_for(tab, "#ending", "max-steps")
        assert view.wait(20) == 0
    assert tab.inner_text("#step") == "Step 5"
    tab.keyboard.press("End")
    followed = tab.evaluate(SHOWN)
    tab.goto(experiments.view(tmp_path / "whole").as_uri() + "#step=last")
    tab.wait_for_selector("body[data-ready]")
    assert tab.evaluate(SHOWN) == followed


def test_a_page_says_what_is_wrong_and_needs_its_address(tab, tmp_path):
    swarm.run({"max_steps": 3, "task.name": "hold"}, backend="local", out=tmp_path)
    trace = tmp_path / "trace.jsonl"
    trace.write_bytes(b"".join(trace.read_bytes().splitlines(keepends=True)[:-1]))
    with Server(trace) as server:
        with pytest.raises(HTTPError, match="404"):
            build_opener(ProxyHandler({})).open(server.address.replace(server.root, "/scenes/0"))
        tab.goto(server.address)
        wait_for(tab, "#step", "step 1")
        trace.unlink()
        wait_for(tab, "#ending.warning", "was removed or replaced")


def test_follow_refuses_what_it_cannot_do(swarm_cli, tmp_path):
    (tmp_path / "other.txt").write_text("not a trace\n")
    assert "is not a trace" in swarm_cli("view", "other.txt", "--follow", status=2).err
    assert "neither --out" in swarm_cli("view", ".", "--follow", "--step", "1", status=2).err
