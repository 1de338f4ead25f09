"""The manual's code runs as it is printed."""

import json
import re
import shlex
import socket
import subprocess
import sys
import tomllib
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import pytest
import typer

from docs.tools import offline, reference
from experiments.cli import app
from swarm.hosts.ray.session import connected

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(DOCS.rglob("*.md"))]
TUTORIALS = sorted((DOCS / "tutorials").glob("*.md"))


class Block(NamedTuple):
    file: str
    """The name under which the sentence before it says to save it, if any."""
    language: str
    code: str


def blocks_of(page):
    pattern = r"(?:`([\w-]+\.\w+)`:\n\n)?^```(\w+)\n(.*?)^```$"
    return [Block(*found) for found in re.findall(pattern, page.read_text(), re.S | re.M)]


def commands_in(code):
    lines = (shlex.split(line, comments=True) for line in code.replace("\\\n", "").splitlines())
    return list(filter(None, lines))


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def first_knowing(robot):
    lines = map(json.loads, islice(robot.stdout, 100))
    return next(line for line in lines if line["state"].get("knows"))


def run_real_robots(commands, team):
    """As in a terminal each, but on ports that are free here."""
    with ExitStack() as probes:

        def free_address(_):
            probe = probes.enter_context(socket.socket(type=socket.SOCK_DGRAM))
            probe.bind(("127.0.0.1", 0))
            return "{}:{}".format(*probe.getsockname())

        team.write_text(re.sub(r"127\.0\.0\.1:\d+", free_address, team.read_text()))
    with ExitStack() as running:
        robots = []
        for _, *arguments in commands:
            command = [Path(sys.executable).with_name("swarm"), *arguments]
            robot = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE)
            robots.append(running.enter_context(robot))
            running.callback(robot.terminate)
        assert all(map(first_knowing, reversed(robots)))


def check_the_report(printed_by, report):
    first_screen = "\n".join(printed_by["sweep"].split("study: 60")[-1].splitlines()[:16])
    assert re.search(
        r"'reached' is 0.\d+ with protocol.options.repeats = 1 .* is settled", first_screen
    )
    assert "-o-" in first_screen
    assert "repair" not in (printed_by["run"] + printed_by["sweep"]).lower()
    assert report["cells"][0]["successes"] == 10 > report["cells"][4]["successes"]


RISK = DOCS / "tutorials" / "risk.md"


def test_the_commands_of_the_risk_tutorial_run_when_cut_short(swarm_cli, tmp_path):
    """In full they take from minutes to hours, so what they print is not compared."""
    (tmp_path / "docs").symlink_to(DOCS)
    shell = "\n".join(code for _, language, code in blocks_of(RISK) if language == "sh")
    with connected(urgent=True):
        for _, *words in commands_in(re.sub(r"(\d+)\.\.\d+", r"\1..\1", shell)):
            if words[0] == "risk":
                steps = 2 if "--vary" in words else 10
                words += ["--max-episodes", "10", "--set", f"max_steps={steps}"]
            assert "chance of a split" in swarm_cli(*words).out or words[0] == "view"
    assert (tmp_path / "split.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("page", [page for page in TUTORIALS if page != RISK], ids=name_of)
def test_a_tutorial_prints_what_it_says_and_ends_in_a_picture(page, swarm_cli, tmp_path):
    blocks, printed, printed_by = blocks_of(page), "", {}
    for (file, language, code), after in zip(blocks, [*blocks[1:], None], strict=True):
        if file:
            (tmp_path / file).write_text(code)
        elif language == "text":
            assert [line for line in code.splitlines() if line not in printed + "..."] == []
        elif code.startswith("swarm robot"):
            run_real_robots(commands_in(code), tmp_path / "team.toml")
        elif code.startswith("pytest"):
            subprocess.run([sys.executable, "-m", *shlex.split(code)], check=True)
        else:
            status = int(bool(after and after.code.startswith("violation")))
            runs = [swarm_cli(*words, status=status) for _, *words in commands_in(code)]
            printed = " ".join(run.err + run.out for run in runs)
            printed_by[code.split()[1]] = printed
    [picture] = re.findall(r"--out (\w+\.png)", blocks[-1].code)
    assert (tmp_path / picture).read_bytes().startswith(b"\x89PNG")
    assert f"../figures/{picture})" in page.read_text()
    if page.stem == "protocol":
        check_the_report(printed_by, json.loads(swarm_cli("report", "runs/study", "--json").out))


WITH_PYTHON = [p for p in PAGES if p not in TUTORIALS and "```python" in p.read_text()]


@pytest.mark.parametrize("page", WITH_PYTHON, ids=name_of)
def test_the_python_on_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for file, language, code in blocks_of(page):
        if file:
            (tmp_path / file).write_text(code)
        if language == "python":
            exec(compile(code, name_of(page), "exec"), names)
    for name, value in names.items():
        if name.startswith("test_"):
            value()


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_toml_and_commands_are_well_formed(page):
    commands = typer.main.get_command(app).commands
    for _, language, code in blocks_of(page):
        if language == "toml":
            assert tomllib.loads(code)
        for first, *words in commands_in(code) if language == "sh" else ():
            if first == "swarm":
                known = {flag for each in commands[words[0]].params for flag in each.opts}
                assert {word for word in words if word.startswith("--")} <= known


def test_the_index_lists_every_page():
    listed = {DOCS / link for link in re.findall(r"\]\((.+?)\)", (DOCS / "README.md").read_text())}
    assert set(DOCS.rglob("*.md")) - listed == {DOCS / "README.md"}


def test_the_pages_that_the_source_names_exist():
    packages = ("fbr", "protocols", "swarm", "experiments")
    files = [f for p in packages for kind in ("py", "sql") for f in (ROOT / p).rglob(f"*.{kind}")]
    named = {page for f in files for page in re.findall(r"docs/[\w/-]+\.md", f.read_text())}
    assert "docs/corrections.md" in named
    assert [page for page in named if not (ROOT / page).exists()] == []


def test_the_generated_pages_are_current():
    pages = reference.pages().items()
    stale = [name for name, text in pages if (reference.FOLDER / name).read_text() != text]
    assert not stale, "run: python -m docs.tools.reference"


@pytest.mark.parametrize(
    ("text", "loads"),
    [
        ('<script src="https://example.org/a.js">', 1),
        ('<link rel="stylesheet" href="//example.org/a.css">', 1),
        ("<style>@import 'https://example.org/a.css'; p { x: url(http://example.org/b) }", 2),
        ('<a href="https://example.org"><img src="figures/a.png"></a>', 0),
    ],
)
def test_the_site_may_link_to_the_network_but_load_nothing_from_it(tmp_path, text, loads):
    (tmp_path / "index.html").write_text(text)
    assert len(offline.remote_loads(tmp_path)) == loads
