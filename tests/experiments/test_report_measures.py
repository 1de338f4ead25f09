import re
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import experiments
from experiments import InputError, report, sweep
from experiments.campaigns.cells import expand
from experiments.campaigns.definition import load_campaign
from experiments.campaigns.store import open_store
from experiments.reports.frames import episode_rows
from experiments.reports.plain import as_text
from tests.experiments.campaign_support import SMALL, query
from tests.experiments.test_report import FORMAT_1, MARKUP, episode, store


def recording(names, value):
    metric = {"count": 2, "sum": 2 * value, "mean": value, "min": value, "max": value}
    return episode("max-steps", 9) | {"metrics": dict.fromkeys(names, metric), "held_steps": None}


def test_metrics_keep_their_names_and_absence_counts_zero(tmp_path):
    names, before, after = ["delay", "steps", MARKUP], [1, 2, 3, 5], [11, 12.5, 13, 15.2]
    cells = [[recording(names, value) for value in values] for values in (before, after)]
    cells[0].append(recording([], 0))
    store(tmp_path, {"radio.delay": [0, 1]}, cells)
    summary = report(tmp_path, tmp_path)
    metric = summary["cells"][0]["metrics"]["steps"]
    assert (metric["mean"], metric["count"], metric["episodes"]) == (2.75, 1.6, 4)
    assert summary["cells"][0]["held_steps"] is summary["cells"][0]["held_share"] is None
    difference = summary["comparisons"][0]["metrics"]["delay"]
    assert difference["mean_p_value"] == approx(stats.ttest_rel(after, before).pvalue)
    assert "'delay' is 2.75 with radio.delay = 0 and 12.9 with 1: a difference of +10.2" in as_text(
        summary
    )
    assert "<img src=x" not in (tmp_path / "report.html").read_text()
    header, *rows = episode_rows(tmp_path)
    assert len(set(header)) == len(header)
    absent = dict(zip(header, rows[4], strict=True))
    assert (absent["delay"], absent["metrics.steps.count"], absent["steps"]) == (None, 0, 9)


def test_splits_losses_and_cycles_by_hand(tmp_path):
    lengths = [(2, True), (3, False), (4, True), (6, True), (5, False)]
    result = episode("max-steps", 40) | {
        "splits": [{"step": 0, "cause": "move", "steps": n, "rejoined": r} for n, r in lengths],
        "derived": {"cycle_steps": 4},
        "traffic": {"delivered": {"a": {"frames": 6}}, "dropped": {"loss": {"a": {"frames": 2}}}},
    }
    results = [result | {"notes": [f"{count} frames were late"]} for count in (3, 14)]
    store(tmp_path, {}, [results], step_seconds=0.5, repair={"on_split": "rejoin"})
    [cell] = report(tmp_path)["cells"]
    curve = {point["steps"]: point["apart"] for point in cell["rejoin_curve"]}
    assert curve == approx({2: 4 / 5, 4: 4 / 5 * 2 / 3, 6: 0})
    assert (cell["median_rejoin_seconds"], cell["mean_disconnected_seconds"]) == (3, 10)
    assert (cell["held_share"], cell["moving_share"]) == (1 / 40, 9 / 40)
    assert cell["losses"]["loss"]["share"] == 0.25
    assert cell["notes"] == [{"note": "3 to 14 frames were late", "episodes": 2}]


@pytest.mark.parametrize("pinned", [{}, {"protocol.timeout": 3, "protocol.retries": 2}])
def test_a_sweep_says_when_derived_values_differ(pinned):
    notes, grid = [], {"radio.loss": [np.int64(0), np.float32(0.25)]}
    expand(load_campaign({**SMALL, "episodes": np.int64(2), "grid": grid}, pinned), notes.append)
    assert any("timeout is 1, 3" in note for note in notes) != bool(pinned)


def test_released_results_resume_unless_they_now_play_differently(tmp_path):
    with closing(sqlite3.connect(tmp_path / "results.sqlite")) as db:
        db.executescript(FORMAT_1.read_text())
    campaign = {**SMALL, "episodes": 4, "grid": {"repair.planner": ["bt"]}}
    [(cell, _)] = expand(load_campaign(campaign, {}), None)
    with open_store(tmp_path) as results:
        assert results.enrol("example", [cell], tmp_path) == [2]
    query(tmp_path, "UPDATE episodes SET digest = 'other' WHERE cell = 2")
    with pytest.raises(InputError, match="mix corrected and uncorrected"):
        sweep(campaign, tmp_path)


def test_no_sql_needs_more_than_sqlite_3_34():
    package = Path(experiments.__file__).parent
    for path in [*package.glob("campaigns/*.*"), package.parent / "docs/reference/reports.md"]:
        assert not re.search(r"RETURNING|->>|\bSTRICT\b|(RIGHT|FULL) JOIN", path.read_text()), path
