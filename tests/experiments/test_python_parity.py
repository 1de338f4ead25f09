"""Python can do all that the command can, and what it returns reads well."""

import inspect
import json
from html.parser import HTMLParser
from pathlib import Path

import pytest
import typer

import experiments
import swarm
from experiments.cli import app
from experiments.inputs.positions import OPTIONS
from protocols import Program

MARKUP = "<img src=x onerror=alert(1)>\x1b[2J"
LINE = {"team.positions": [[0, 0], [6, 0], [12, 0]], "failures.probability": 0.0, "max_steps": 3}
IDLE = "import protocols\nclass Idle(protocols.Program): pass\n"


class Talker(Program):
    def on_step(self):
        self.record(MARKUP, self.id)
        self.record("both", 10)


def parsed(html):
    tags, texts, parser = set(), [], HTMLParser()
    parser.handle_starttag = lambda tag, _: tags.add(tag)
    parser.handle_data = texts.append
    parser.feed(html)
    return tags, "\n".join(texts)


@pytest.mark.parametrize(
    ("name", "function"),
    [("run", swarm.run), ("check", swarm.check)]
    + [(name, getattr(experiments, name)) for name in ("plan", "sweep", "report", "rerun", "view")],
)
def test_every_flag_is_an_argument_or_a_key(name, function):
    options = typer.main.get_command(app).commands[name].params
    flags = {option.opts[0].lstrip("-").replace("-", "_") for option in options}
    keys = {"set", "json", "watch", "follow", *OPTIONS} | (
        {"seed", "positions", "radius"} if name == "run" else set()
    )
    assert flags - keys <= inspect.signature(function).parameters.keys()


def test_run_and_view_write_what_the_commands_do(swarm_cli):
    swarm_cli("run", "--backend", "local", "--set", "max_steps=3", "--out", "a/run", "--packets")
    swarm_cli("view", "a/run")
    swarm.run({"max_steps": 3}, backend="local", out="b/run", packets=True)
    assert experiments.view("b/run") == Path("b/run/replay.html")
    for file in ("packets.csv", "replay.html"):
        assert Path("a/run", file).read_bytes() == Path("b/run", file).read_bytes()
    with pytest.raises(swarm.ScenarioError, match="already holds a trace"):
        swarm.run({"max_steps": 3}, backend="local", out="b/run")


def test_plan_gives_what_the_command_does(swarm_cli):
    Path("team.csv").write_text("id,x,y,p\na,0,0,3\nb,1,0,9\nc,2,0,4\n")
    flags = [
        "plan",
        "team.csv",
        "--radius",
        "1",
        "--ignore",
        "p",
        "--speed",
        "a=2",
        "--speed",
        "c=1",
        "--fixed",
        "b",
    ]
    repair = experiments.plan("team.csv", 1.0, ignore="p", speed={"a": 2, "c": 1}, fixed="b")
    assert json.loads(json.dumps(repair.to_dict())) == json.loads(swarm_cli(*flags, "--json").out)
    assert f"{repair}\n" == swarm_cli(*flags).out
    with pytest.raises(experiments.InputError, match="a mapping from their ids"):
        experiments.plan("team.csv", 1, ignore="p", speed=[1, 2, 3])


def test_a_check_writes_its_violation_and_reads_well(tmp_path):
    never = swarm.Plugin("never.py", "never", f"def never(step): return {MARKUP!r}")
    found = swarm.check(LINE | {"check.invariants": [never]}, seeds=1, out=tmp_path)
    again = swarm.run(experiments.load_scenario(found.file), backend="local")
    assert again.violations == [found.violation]
    tags, text = parsed(found._repr_html_())
    assert tags == {"table", "tr", "th", "td"} and "<img src=x" in text
    assert repr(found).startswith("verdict       violation with seed 0") and "\x1b" not in repr(
        found
    )


def test_a_result_reads_as_the_commands_summary():
    result = swarm.run(LINE | {"protocol.program": Talker}, backend="local")
    tags, text = parsed(result._repr_html_())
    assert tags == {"table", "tr", "th", "td"} and repr(MARKUP) in text
    assert repr(result).startswith("outcome       max-steps\n") and "\x1b" not in repr(result)


def test_only_a_program_that_repairs_is_told_of_repairs(swarm_cli):
    Path("idle.py").write_text(IDLE)
    flags = ["run", "--backend", "local", *(f"--set={key}={value}" for key, value in LINE.items())]
    own, ours = swarm_cli(*flags, "--set=protocol.program=idle.py:Idle"), swarm_cli(*flags)
    assert "repair" not in own.out + own.err and "overridden" not in own.out
    assert "repair-started" in ours.err and "repairs       0 of 1 done" in ours.out
    assert "overridden    in 0 of 3 steps" in ours.out
    assert json.loads(swarm_cli(*flags, "--set=protocol.program=idle.py:Idle", "--json").out)[
        "repairs"
    ]


def test_a_frame_has_what_observers_record():
    class Watch:
        def __call__(self, step):
            return {"seen": [step.number, 4], "both": 1} if step.number else None

        def finish(self):
            return {"ratio": 0.5}

    scenario = LINE | {"protocol.program": Talker, "observers": [Watch]}
    frame = swarm.Episode(scenario, backend="local").to_frame()
    first = frame[frame.robot == "0"].fillna(-1)
    assert list(first["metrics.seen.mean"]) == [-1, 2.5, 3]
    assert list(first["metrics.ratio.mean"]) == [-1, -1, 0.5]
    assert list(first["metrics.both.mean"]) == [10, 10, 10]
    assert list(first["observed.both.mean"]) == [-1, 1, 1]
