"""A report leads from each failed episode to its replay, and misstates no note or finding."""

import csv
import json
import shlex
import subprocess
from pathlib import Path

import pytest

import experiments
import swarm
from experiments import InputError, report
from experiments.campaigns.cells import expand
from experiments.campaigns.definition import load_campaign
from experiments.campaigns.store import open_store
from experiments.reports.failures import MOST_LISTED, Rerunning
from experiments.reports.notes import Notes
from protocols import Program
from tests.experiments.campaign_support import query
from tests.experiments.test_report import episode, store
from tests.experiments.test_report_question import IDLE, OWN, recorded, reported

SOURCE = """import protocols
class Leaver(protocols.Program):
    def on_step(self):
        print("noise")
        if self.id == 0:
            self.move_to((-40, 0))
class Broken(protocols.Program):
    def on_step(self):
        assert self.now < 2, "<b>late"
"""
TRIO = {
    "episodes": 2,
    "max_steps": 6,
    "team": {"positions": [[0, 0], [7.5, 0], [7.5, 1]], "speed": 1.0},
    "failures": {"probability": 0.0},
}


class Leaver(Program):
    def on_step(self):
        if self.id == 0:
            self.move_to((-40, 0))


def play(folder, campaign):
    """A sweep, without Ray."""
    cells, scenarios = zip(*expand(load_campaign(campaign, {}), None), strict=True)
    with open_store(folder) as db:
        for number, scenario in zip(db.enrol("study", cells, folder), scenarios, strict=True):
            for seed in cells[0].seeds:
                try:
                    result = swarm.run(scenario.with_values({"seed": seed}), backend="local")
                    db.add(number, seed, result.to_dict(), None, {"python": "3"})
                except swarm.RunError as error:
                    db.add(number, seed, None, str(error), {"python": "3"})
        db.commit()


def test_a_failure_leads_to_its_moment(swarm_cli, page, capsys):
    folder = Path("-it's  a $HOME; <i>#1")
    programs = [swarm.Plugin("own.py", name, SOURCE) for name in ("Leaver", "Broken")]
    play(folder, TRIO | {"grid": {"protocol.program": programs}})
    capsys.readouterr()
    summary = json.loads(swarm_cli("report", f"./{folder}", "--replays", "3", "--json").out)
    failures = {(f["cell"], f["seed"]): f for f in summary["failures"]}
    assert [key for key, f in failures.items() if "replay" in f] == [(1, 0), (1, 1), (2, 0)]
    assert failures[1, 1]["cause"] == "disconnected at step 2 (move)"
    page.goto((folder / "report.html").absolute().as_uri())
    assert "<b>late" in page.inner_text("#failures details:nth-of-type(2) td.long >> nth=0")
    _, *pasted = shlex.split(page.inner_text("#failures td code >> nth=1"))
    assert "The digest matches" in swarm_cli(*pasted).out
    assert (folder / "traces" / "cell-1-seed-1" / "trace.jsonl").exists()
    page.click("#failures a >> nth=0")
    page.wait_for_selector("body[data-ready]")
    shown = [page.text_content(part) for part in ("#name", "#step", "#mode")]
    assert shown == ["cell-1-seed-0", "after step 2", "disconnected"]


@pytest.mark.parametrize(
    "name", ["a b", "it's $(x) `y` !z \\", "two\nlines\t'!\\", "é\u202e\udcff"]
)
def test_a_shell_reads_a_command_as_meant(name):
    command = Rerunning(name, 3, {}).command(7)
    assert command.isprintable()
    script = "swarm() { printf '%s\\0' \"$@\"; }; " + command
    words = subprocess.run(["bash", "-c", script], capture_output=True, check=True).stdout
    expected = ["rerun", str(Path(name).absolute()), "--cell", "3", "--seed", "7", ""]
    assert words.decode(errors="surrogateescape").split("\0") == expected


def test_code_from_python_gets_a_call_that_works(tmp_path):
    play(tmp_path, TRIO | {"episodes": 1, "protocol": {"program": Leaver}})
    notes = []
    [failure] = report(tmp_path, replays=1, note=notes.append)["failures"]
    assert "passed from Python" in notes[0]
    result = eval(failure["command"], {"experiments": experiments, "Leaver": Leaver})
    assert result.disconnection_step == failure["step"] == 2
    with pytest.raises(InputError, match="--replays"):
        report(tmp_path, replays=-1)


def test_no_replay_is_linked_that_could_mislead_or_hang(tmp_path):
    play(tmp_path, TRIO | {"protocol": {"program": swarm.Plugin("own.py", "Leaver", SOURCE)}})
    query(tmp_path, "UPDATE episodes SET digest = 'f' WHERE seed = 0")
    hung = "outcome = 'error', error = 'hung', result = NULL, digest = NULL"
    query(tmp_path, f"UPDATE episodes SET {hung} WHERE seed = 1")
    changed, stuck = report(tmp_path, replays=2)["failures"]
    assert "but f was stored" in changed["no_replay"]
    assert "could hang" in stuck["no_replay"]
    assert not (tmp_path / "replays").exists()


def test_every_kind_of_failure_is_listed(tmp_path):
    broke = episode("success", 9) | {"violations": [{"invariant": "agreement", "step": 4}]}
    first = [episode("success", 9), broke, episode("max-steps", 40), "boom"]
    second = [episode("max-steps", 40)] * (MOST_LISTED + 1)
    store(tmp_path, {"radio.delay": [0, 1]}, [first, second])
    summary = report(tmp_path, tmp_path)
    causes = [(f["seed"], f["cause"]) for f in summary["failures"] if f["cell"] == 1]
    assert causes == [
        (1, "broke agreement at step 4"),
        (2, "reached max_steps"),
        (3, "error: boom"),
    ]
    assert [cell["failed"] for cell in summary["cells"]] == [3, MOST_LISTED + 1]
    assert f"There are {MOST_LISTED - 4} more" in str(summary)
    with (tmp_path / "report-failures.csv").open() as file:
        assert len(list(csv.DictReader(file))) == MOST_LISTED + 4


def test_playing_to_the_end_is_no_failure_where_nothing_else_could_happen(tmp_path):
    assert reported(tmp_path, [[recorded(x=1)]], {}, **OWN)["failures"] == []


@pytest.mark.parametrize(
    ("keys", "is_said"), [(OWN, True), ({}, False), (OWN | {"team.stop_at": 1}, False)]
)
def test_a_users_program_is_told_that_the_default_stop_ended_it(tmp_path, keys, is_said):
    summary = reported(tmp_path, [[episode("success", 5)] * 2], {}, **keys)
    assert ("Ended by team.stop_at: 2. By default" in str(summary)) == is_said


@pytest.mark.parametrize(
    ("ids", "notes"),
    [
        ("0123456", ["held robots 0, 1, 2, with 5%", "held robots 0, 3, 6, with 5%"]),
        ("0123456", ["robots 1 and 2 met", "robots 1 and 4 met"]),
        ("0123456", ["robot 1 steps aside", "robot 2 steps aside"]),
        ("0123456", ["the leader was 3", "the leader was 5"]),
        (["uav-1", "uav-2"], ["uav-1 is late", "uav-2 is late"]),
        (["unit 7", "unit 8"], ["unit 7 is late", "unit 8 is late"]),
    ],
)
def test_ids_are_never_merged(ids, notes):
    merged = Notes(list(ids))
    for note in notes:
        merged.add([note])
    assert [each["note"] for each in merged.to_list()] == notes


def test_notes_about_many_robots_leave_room_for_others():
    merged = Notes(list(map(str, range(40))))
    for robot in [0, *range(40)]:
        merged.add([f"robot {robot} was held in {robot + 1} steps"])
    merged.add(["a rare one"])
    assert merged.to_list()[0] == {"note": "robot 0 was held in 1 steps", "episodes": 2}
    assert merged.to_list()[5:] == [
        {"note": "robot … was held in 6 to 40 steps", "episodes": 35},
        {"note": "a rare one", "episodes": 1},
    ]


@pytest.mark.parametrize(
    ("grid", "is_found"),
    [({"protocol.program": [IDLE, "local"]}, False), ({"radio.delay": [0, 1]}, True)],
)
def test_that_a_program_lacks_a_metric_is_no_finding(tmp_path, grid, is_found):
    cells = [[recorded(x=1)] * 8, [recorded(x=1, extra=n) for n in range(8)]]
    summary = reported(tmp_path, cells, grid, primary="x", repair={})
    measures = [finding["measure"] for finding in summary["exploratory"] + summary["findings"]]
    assert any("extra" in measure for measure in measures) == is_found
