import json
import re
import socket
from pathlib import Path

import pytest

import swarm as library
from experiments import InputError, load_scenario
from experiments.inputs.scenario_file import BUILT_IN, parse_settings
from swarm.scenario.messages import all_keys
from swarm.scenario.preparation import prepare
from tests.experiments.commands import swarm, swarm_json

DOCS = Path(__file__).parents[2] / "docs"
LOCAL = ("--backend", "local")


def test_a_run_from_a_position_file_announces_sums_up_and_traces(tmp_path):
    (tmp_path / "team.txt").write_text("name x y\n[bold]a 0 0\nb 1 0\nc 2 0\nd 3 0\ne 1 0.5\n")
    faults = 'faults=[{step=5, crash="[bold]a"}]'
    arguments = ["run", "--positions", "team.txt", "--radius", 1.2, "--set", "max_steps=9", *LOCAL]
    done = swarm(*arguments, "--set", faults, "--out", "out", cwd=tmp_path)
    assert done.returncode == 0
    assert "step 0: repair-started" in done.stderr
    assert "step 5: crash [bold]a" in done.stderr
    lines = list(map(json.loads, (tmp_path / "out/trace.jsonl").read_text().splitlines()))
    assert lines[-1]["result"]["digest"] in done.stdout
    assert library.run(lines[0]["scenario"], backend="local").digest in done.stdout

    again = swarm(*arguments, "--out", "out", cwd=tmp_path)
    assert (again.returncode, "already holds a trace" in again.stderr) == (2, True)
    assert len((tmp_path / "out/trace.jsonl").read_text().splitlines()) == len(lines)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "radio.raduis=3"], "did you mean 'radio.radius'"),
        (["--set", "repair.planner=gone.py:f"], "gone.py: no such file"),
        (["--robots-per-actor", "0"], "must be 1 or more"),
        (["--address", "nonsense"], "HOST:PORT"),
        (
            [
                "--set",
                "team.size=4000",
                "--set",
                "task.name=hold",
                "--radius",
                "1.6",
                "--robots-per-actor=1",
            ],
            "--robots-per-actor",
        ),
    ],
)
def test_bad_input_exits_with_2_and_its_cause(swarm_cli, arguments, message):
    printed = swarm_cli("run", *arguments, status=2)
    assert (printed.out, message in printed.err) == ("", True)


def test_an_address_where_nothing_listens_fails_at_once(swarm_cli):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        printed = swarm_cli("run", "--address", f"127.0.0.1:{ours.getsockname()[1]}", status=1)
    assert "no Ray cluster answers" in printed.err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed = ", "not valid TOML"),
        ("a = " + "[" * 5000 + "]" * 5000, "nested more than"),
        ('"' + "a." * 5000 + '" = 1', "nested more than"),
        ('team.columns = "x,y"', "needs a file in team.positions"),
        ('task.name = "mine.py"', "FILE.py:NAME"),
    ],
    ids=range(5),
)
def test_a_bad_file_names_its_cause(tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_scenario(tmp_path / "bad.toml")


def test_files_are_relative_to_the_scenario_and_values_override_it(tmp_path):
    (tmp_path / "layout.csv").write_text("id,x,y\n007,0,0\nb,1,0\n")
    text = 'seed = 4\r\n[team]\r\npositions = "layout.csv"\r\n[radio]\r\nloss = 0.5\r\n'
    (tmp_path / "s.toml").write_text(text, encoding="utf-16")
    scenario = load_scenario(
        tmp_path / "s.toml", parse_settings(["radio.loss=0.1", "task.name=hold"])
    )
    assert (scenario.seed, scenario.team.ids, scenario.radio.loss) == (4, ["007", "b"], 0.1)


def test_every_built_in_scenario_is_valid():
    names = [path.stem for path in (BUILT_IN / "scenarios").glob("*.toml")]
    sizes = {name: len(prepare(load_scenario(name)).names) for name in names}
    assert sizes.pop("large-local") >= 1000 and sizes.pop("blast") > 16
    assert sizes.pop("warehouse") > 16 > max(sizes.pop("survey"), sizes.pop("rescue"))
    assert set(sizes.values()) == {16}
    with pytest.raises(InputError, match="did you mean 'lossy'"):
        load_scenario("losy")


def test_the_manual_names_every_scenario_key():
    manual = (DOCS / "reference/scenario-keys.md").read_text()
    words = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", manual))))
    assert [key for key in all_keys(library.Scenario) if key.split(".")[-1] not in words] == []


def test_check_writes_a_scenario_that_reproduces_the_violation(tmp_path):
    bug = "import protocols\n\nclass Rash(protocols.Replicated):\n    def agreed(self, plan):\n"
    (tmp_path / "bug.py").write_text(bug + "        return True\n")
    found = swarm(
        "check", "--set", "protocol.planning=bug.py:Rash", "--set", "check.steps=12", cwd=tmp_path
    )
    assert (found.returncode, "agreement" in found.stdout) == (1, True)
    (tmp_path / "bug.py").unlink()
    again = swarm("check", "violation-1.toml", "--seeds", 1, cwd=tmp_path)
    assert again.returncode == 1
    assert again.stdout.splitlines()[0] == found.stdout.splitlines()[0]
    assert swarm("check", "--seeds", 1, "--set", "check.steps=12", cwd=tmp_path).returncode == 0


def test_the_manuals_example_works_on_actors_as_in_process(tmp_path):
    manual = (DOCS / "how-to/change-joint.md").read_text()
    for language, name in (("python", "mine.py"), ("toml", "mine.toml")):
        (tmp_path / name).write_text(re.search(f"```{language}\n(.*?)```", manual, re.S)[1])
    arguments = [
        "run",
        tmp_path / "mine.toml",
        "--set",
        'faults=[{step=1, crash="13"}]',
        "--set",
        "max_steps=12",
    ]
    local = swarm_json(*arguments, *LOCAL)
    assert (local["violations"], len(local["repairs"])) == ([], 1)
    assert swarm_json(*arguments, "--robots-per-actor", 16)["digest"] == local["digest"]
