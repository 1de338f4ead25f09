import csv
import json
import sqlite3
from base64 import b64decode
from contextlib import closing
from pathlib import Path
from xml.etree import ElementTree

import pytest
from pytest import approx

from experiments import InputError, load_results, report
from experiments.campaigns.cells import expand
from experiments.campaigns.definition import load_campaign
from experiments.campaigns.store import open_store
from experiments.reports.plain import as_text
from tests.experiments.campaign_support import SMALL, query, swarm_command

FORMAT_1 = Path(__file__).parent / "fixtures" / "results-format-1.sql"
MARKUP = "=</td><img src=x onerror=alert(1)>$\\x$"


@pytest.fixture
def format_1(tmp_path):
    with closing(sqlite3.connect(tmp_path / "results.sqlite")) as db:
        db.executescript(FORMAT_1.read_text())
    return tmp_path


def episode(outcome, steps, repairs=()):
    """A result with ten frames a step, and repairs given as (max_move, steps, completed)."""
    zeros = (
        "survivors failures rejected_frames rounds plans_computed repair_plans_computed "
        "disagreements false_suspicions outage_steps elections"
    )
    split = outcome == "disconnected"
    return dict.fromkeys(zeros.split(), 0) | {
        "outcome": outcome,
        "steps": steps,
        "disconnection_step": steps if split else None,
        "disconnection_cause": "move" if split else None,
        "repairs": [dict(zip(("max_move", "steps", "completed"), r, strict=True)) for r in repairs],
        "mean_latency": None,
        "frames": 10 * steps,
        "bytes": 100 * steps,
        "held_steps": 1,
        "violations": [{"invariant": "connected"}] * split,
        "digest": "0" * 64,
        "seconds": 0.5,
    }


def store(folder, grid, endings, name="study", **keys):
    """Store a list of results or error messages for each cell, from seed 0."""
    cells = [cell for cell, _ in expand(load_campaign({**SMALL, **keys, "grid": grid}, {}), None)]
    with open_store(folder) as db:
        for number, cell_endings in zip(db.enrol(name, cells, folder), endings, strict=True):
            for seed, ending in enumerate(cell_endings):
                result, error = (None, ending) if isinstance(ending, str) else (ending, None)
                db.add(number, seed, result, error, {"python": "3"})
        db.commit()


@pytest.fixture
def worked(tmp_path):
    first = [
        episode("success", 30, [(1.0, 2, True), (2.0, 4, True), (None, 9, False)]),
        episode("disconnected", 10, [(6.0, 1, False)]),
        episode("max-steps", 40),
        "boom",
        episode("disconnected", 35),
    ]
    second = ["boom", *[episode("success", 20, [(4.0, 1, True)])] * 3]
    store(tmp_path, {"repair.planner": ["bt", "opt"]}, [first, second], episodes=5)
    return tmp_path


def test_a_cell_by_hand(worked):
    summary = report(worked)
    expected = {
        "parameters": {"repair.planner": "bt"},
        "episodes": 5,
        "errors": 1,
        "finished": 4,
        "successes": 1,
        "disconnections": 2,
        "max_steps_reached": 1,
        "success_rate": 0.25,
        "mean_disconnection_step": 22.5,
        "mean_max_move": 3,
        "mean_repair_steps": 3,
        "mean_latency": None,
        "bytes_per_step": 100,
        "held_steps": 4,
        "disconnection_causes": {"move": 2},
        "violations": {"connected": 2},
        "error_causes": [{"cause": "boom", "episodes": 1, "seeds": [3]}],
    }
    cell = summary["cells"][0]
    assert {name: cell[name] for name in expected} == expected
    curve = {point["step"]: point["connected"] for point in cell["survival"]}
    assert curve == approx({10: 3 / 4, 35: 3 / 8, 39: 3 / 8})
    assert (summary["episodes"], summary["errors"], summary["pending"]) == (9, 2, 1)
    assert "Incomplete: 1 more" in as_text(summary)


def test_pairs_are_the_seeds_that_both_cells_finished(worked):
    [pair] = report(worked)["comparisons"]
    assert (pair["first"], pair["second"], pair["pairs"]) == (1, 2, 2)
    assert (pair["only_first_succeeded"], pair["only_second_succeeded"]) == (0, 2)
    assert (pair["success_rate"], pair["p_value"], pair["mean_max_move"]) == (1, 0.5, 4 - 6)


def test_cells_are_compared_along_one_key_with_adjusted_tests(tmp_path):
    good, bad = [episode("success", 5)] * 7, [episode("disconnected", 5)] * 7
    store(tmp_path, {"team.speed": [1, 2], "radio.delay": [0, 1]}, [good, good, good, bad])
    found = {
        (pair["first"], pair["second"]): (pair["p_value"], pair["adjusted_p_value"])
        for pair in report(tmp_path)["comparisons"]
    }
    differs = approx((2 / 2**7, 4 * 2 / 2**7))
    assert found == {(1, 2): (1, 1), (1, 3): (1, 1), (2, 4): differs, (3, 4): differs}
    assert not any(pair["significant"] for pair in report(tmp_path)["comparisons"])


def test_a_long_axis_compares_neighbours_and_says_so(tmp_path):
    store(tmp_path, {"radio.delay": range(50)}, [[episode("success", 5)]] * 50)
    summary = report(tmp_path)
    assert [pair["second"] - pair["first"] for pair in summary["comparisons"]] == [1] * 49
    assert "1,176 pairs of cells are left out" in as_text(summary)


def test_a_campaign_with_nothing_stored_yet(tmp_path):
    store(tmp_path, {}, [[]])
    [cell] = report(tmp_path, tmp_path)["cells"]
    assert (cell["episodes"], cell["pending"], cell["success_rate"]) == (0, 3, None)
    assert "Incomplete: 3 more" in (tmp_path / "report.html").read_text()


def test_pandas_gets_a_row_an_episode(worked):
    pytest.importorskip("pandas")
    frame = load_results(worked)
    assert frame.groupby("repair.planner").steps.mean().to_dict() == {"bt": 28.75, "opt": 20}
    assert frame.error.dropna().tolist() == ["boom", "boom"]
    assert frame.mean_max_move[0] == 1.5


def test_format_1_is_still_read(format_1):
    done = swarm_command("report", format_1, "--json")
    assert done.returncode == 0
    cells = json.loads(done.stdout)["cells"]
    counts = "SELECT count(*), sum(outcome = 'success') FROM episodes GROUP BY cell"
    assert [(cell["episodes"], cell["successes"]) for cell in cells] == query(format_1, counts)
    assert [cell["errors"] for cell in cells] == [1, 0]
    assert cells[1]["reference"]["successes"] == 42
    assert "42/100" in as_text(report(format_1))
    with (format_1 / "report.csv").open() as file:
        written = [float(row["success_rate_low"]) for row in csv.DictReader(file)]
    assert written == [cell["success_rate_interval"][0] for cell in cells]


def test_what_cannot_be_reported_is_refused(format_1):
    with pytest.raises(InputError, match="holds no results"):
        report(format_1 / "elsewhere")
    (format_1 / "report.html").write_text("mine")
    with pytest.raises(InputError, match="not from swarm report"):
        report(format_1, format_1)
    assert (format_1 / "report.html").read_text() == "mine"
    query(format_1, "PRAGMA user_version = 2")
    with pytest.raises(InputError, match="results format 2"):
        report(format_1)


@pytest.fixture
def marked_up(tmp_path):
    reference = {"source": MARKUP, "cells": [{"successes": 1, "episodes": 2}]}
    endings = [[episode("disconnected", 5), MARKUP + "\x1b[2J"]] * 2
    store(tmp_path, {"task.options.x": [MARKUP, "_b"]}, endings, MARKUP, reference=reference)
    return report(tmp_path, tmp_path)


def test_names_stay_text_in_spreadsheets_and_terminals(marked_up, tmp_path):
    for name in ("report.csv", "report-episodes.csv", "report-differences.csv"):
        with (tmp_path / name).open() as file:
            fields = [field for row in csv.reader(file) for field in row]
        assert "'" + MARKUP in fields
        assert not any(field.startswith("=") for field in fields)
    assert MARKUP + "\\x1b[2J" in as_text(marked_up)


def test_names_stay_text_in_the_page(marked_up, tmp_path, page):
    page.goto((tmp_path / "report.html").as_uri())
    assert page.title() == page.inner_text("h1") == MARKUP
    assert {MARKUP, MARKUP + "\\x1b[2J", "1/2"} <= set(page.locator("td").all_inner_texts())
    plots = page.evaluate("[...document.images].map(i => [i.alt, i.naturalWidth > 0, i.src])")
    assert [plot[:2] for plot in plots] == [
        [t, True] for t in ("Success rate", "Survival", "Means")
    ]
    for *_, source in plots:
        svg = ElementTree.fromstring(b64decode(source.partition(",")[2]))
        assert {MARKUP, "_b"} <= set(svg.itertext())
