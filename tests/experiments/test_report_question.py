"""A report answers the campaign's question, and says nothing that is not so."""

import csv
import json
import re
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import swarm
from experiments import InputError, JobError, load_results, report, sweep
from experiments.campaigns.cells import expand
from experiments.campaigns.definition import load_campaign
from experiments.campaigns.results import FILE_NAME
from experiments.campaigns.store import open_store
from experiments.inputs.scenario_file import BUILT_IN
from experiments.reports.plain import as_text
from experiments.reports.primary import BUILT_IN as MEASURE_NAMES
from experiments.reports.primary import PrimaryWatch
from experiments.reports.sentences import answers, exploratory
from experiments.reports.statistics import holm
from tests.experiments.campaign_support import SMALL, query
from tests.experiments.test_report import episode

RELEASED = Path(__file__).parents[1] / "released" / "0.2.0"
IDLE = swarm.Plugin("idle.py", "Idle", "import protocols\nclass Idle(protocols.Program): pass\n")
OWN = {"protocol": {"program": IDLE}, "repair": {}}
GRID = {"radio.delay": [0, 1]}


def recorded(repairs=(), **values):
    tally = lambda v: {"count": 1, "sum": v, "mean": v, "min": v, "max": v}  # noqa: E731
    metrics = {name: tally(value) for name, value in values.items()}
    return episode("max-steps", 40, repairs) | {"metrics": metrics}


def reported(folder, cells, grid=GRID, **keys):
    campaign = load_campaign({**SMALL, "episodes": len(cells[0]), **keys, "grid": grid}, {})
    with open_store(folder) as db:
        numbers = db.enrol("study", [cell for cell, _ in expand(campaign, None)], folder)
        db.ask(campaign.options)
        for number, results in zip(numbers, cells, strict=True):
            for seed, result in enumerate(results):
                db.add(number, seed, result, None, {"python": "3"})
        db.commit()
    return report(folder)


@pytest.fixture
def noisy():
    """One real effect of modest strength, among twenty metrics that are only noise."""
    random = np.random.default_rng(3)
    reach = [[0.1, 0.5, 0.2, 0.4, 0.3, 0.6], [0.6, 0.7, 1.0, 0.6, 0.9, 0.8]]
    noise = lambda: {f"noise{i}": random.normal() for i in range(20)}  # noqa: E731
    cells = [[recorded(reach=value, **noise()) for value in values] for values in reach]
    return cells, stats.ttest_rel(reach[1], reach[0])


def test_the_primary_measure_is_not_diluted_by_the_others(tmp_path, noisy):
    cells, oracle = noisy
    assert oracle.pvalue < 0.05 < 21 * oracle.pvalue
    summary = reported(tmp_path, cells, primary="reach")
    [answer] = summary["answers"]
    assert answer["adjusted_p_value"] == approx(oracle.pvalue)
    assert answer["interval"] == approx(list(oracle.confidence_interval()))
    assert as_text(summary).splitlines()[2] == (
        "- The mean of 'reach' is 0.350 with radio.delay = 0 and 0.767 with 1: a difference of "
        "+0.417 (95% interval 0.148 to 0.686), which is settled (adjusted p = 0.011)."
    )
    others = [summary["comparisons"][0]["metrics"][f"noise{i}"] for i in range(20)]
    adjusted = holm([other["mean_p_value"] for other in others])
    assert [other["mean_adjusted_p_value"] for other in others] == approx(adjusted)


def test_an_unsettled_difference_is_given_with_its_interval(tmp_path, noisy):
    summary = reported(tmp_path, noisy[0], primary="frames")
    assert answers(summary) == [
        "On average, frames per episode is 400 with radio.delay = 0 and 400 with 1: a difference "
        "of 0 (95% interval 0 to 0), the same on all 6 seeds."
    ]
    [lead] = (line for line in exploratory(summary) if "'reach'" in line)
    assert "+0.417 (95% interval 0.148 to 0.686), which is not settled (p = 0.011, adjusted" in lead
    assert not summary["findings"] and "no difference" not in as_text(summary).lower()


def test_the_page_shows_the_answer_and_its_plot_without_scrolling(tmp_path, noisy, page):
    report_text = answers(reported(tmp_path, noisy[0], primary=["reach", "success"]))[0]
    report(tmp_path, tmp_path)
    page.goto((tmp_path / "report.html").as_uri())
    assert page.inner_text("#answer p") == report_text
    box = page.locator("#answer img").bounding_box()
    assert box["height"] > 150 and box["y"] + box["height"] < page.viewport_size["height"]


@pytest.mark.parametrize(
    ("name", "nearest"),
    [("raech", "reach"), ("max_mvoe", "max_move"), ("reach.cont", "reach.count")],
)
def test_a_misspelt_primary_opens_the_report(tmp_path, name, nearest):
    summary = reported(tmp_path, [[recorded(reach=0.5)]] * 2, primary=name)
    assert f"did you mean {nearest!r}?" in as_text(summary).splitlines()[2]
    assert summary["answers"] == []


def test_a_sweep_notes_a_misspelt_primary_once_each_cell_has_played():
    notes, traffic = [], {"traffic": {"dropped": {}}}
    watch = PrimaryWatch(["raech", "survivors"], [1, 2], notes.append)
    watch.see([(1, recorded() | traffic), (2, None)])
    assert not notes
    for _ in range(2):
        watch.see([(2, recorded(reach=1) | traffic)])
    assert len(notes) == 1 and notes[0].endswith("did you mean 'reach'?")


def test_metrics_that_count_one_event_give_one_finding(tmp_path):
    def result(count):
        tally = {"count": count, "sum": 2 * count, "mean": 2, "min": 2, "max": 2}
        return recorded() | {"metrics": {"hops": tally, "moved": tally}}

    cells = [list(map(result, counts)) for counts in ((1, 2, 4, 3), (20, 23, 22, 27))]
    assert len(exploratory(reported(tmp_path, cells))) == 1


def test_with_no_primary_a_users_metrics_are_the_question(tmp_path):
    cells = [[recorded(delay=2.0, heard=1)] * 2] * 2
    question = reported(tmp_path, cells, **OWN)["question"]
    assert question["primary"] == [["metrics", "delay", "mean"], ["metrics", "heard", "count"]]
    assert not question["stated"]


def test_only_measures_that_apply_are_shown(tmp_path):
    own = recorded([(None, 3, True)], x=2.0) | {"plans_computed": None, "held_steps": None}
    summary = reported(tmp_path, [[own] * 3] * 2, **OWN)
    report(tmp_path, tmp_path)
    page = re.sub(r'src="[^"]*"', "", (tmp_path / "report.html").read_text())
    for text in (as_text(summary), page):
        assert not re.search("success|repair", text, re.I)
    with (tmp_path / "report.csv").open() as file:
        row = next(csv.DictReader(file))
    assert (row["repairs"], row["mean_repair_steps"], row["successes"]) == ("3", "3.0", "0")
    asked = reported(tmp_path, [[own] * 3] * 2, **OWN, primary="mean_repair_steps")
    assert "repair time (steps) is 3.00" in answers(asked)[0]


def test_a_success_rate_says_when_time_ran_out(tmp_path):
    summary = reported(tmp_path, [[recorded()] * 2] * 2, primary="success")
    assert "Reached max_steps: 4. Those episodes count as no success" in as_text(summary)


def test_intervals_stay_in_range(tmp_path):
    def result(step, share, signed):
        return recorded(delay=step / 2, share=share, signed=signed) | {
            "outcome": "disconnected",
            "disconnection_step": step,
            "disconnection_cause": "move",
            "held_steps": step,
        }

    cells = [[result(4, 1.0, -1), result(16, 0.2, 3)], [result(39, 0.1, 0), result(3, 0.9, 1)]]
    summary = reported(tmp_path, cells)
    cell, [pair] = summary["cells"][0], summary["comparisons"]
    assert cell["mean_disconnection_step_interval"] == [0, 40]
    assert cell["held_share_interval"] == cell["metrics"]["share"]["mean_interval"] == [0, 1]
    assert pair["held_share_interval"] == pair["metrics"]["share"]["mean_interval"] == [-1, 1]
    for name, values, least in (("delay", [2, 8], 0), ("signed", [-1, 3], -np.inf)):
        low, high = stats.ttest_1samp(values, 0).confidence_interval()
        assert cell["metrics"][name]["mean_interval"] == approx([max(low, least), high])
    assert pair["held_share_p_value"] == approx(stats.ttest_rel([39, 3], [4, 16]).pvalue)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("unit", [1e200, 1e-200, 1e307])
def test_huge_and_tiny_metrics_keep_their_statistics(tmp_path, unit):
    values = [1, 2, 3, 5], [9, 12.5, 13, 15.2]
    summary = reported(tmp_path, [[recorded(x=v * unit) for v in vs] for vs in values], primary="x")
    [answer], oracle = summary["answers"], stats.ttest_rel(*values[::-1])
    assert answer["p_value"] == approx(oracle.pvalue)
    assert [end / unit for end in answer["interval"]] == approx(list(oracle.confidence_interval()))
    json.dumps(summary, allow_nan=False)
    assert "-o-" in as_text(summary)
    if unit > 1e300:
        report(tmp_path, tmp_path)


def test_a_finding_is_not_repeated_in_another_unit(tmp_path):
    def result(held):
        return recorded() | {"held_steps": held, "derived": {"cycle_steps": 1}}

    summary = reported(tmp_path, [[result(h + d) for h in (1, 2, 4, 3)] for d in (0, 20)])
    assert not summary["findings"]  # Four equal differences prove little.
    cells = [[result(held) for held in helds] for helds in ((1, 2, 4, 3), (20, 23, 22, 27))]
    summary = reported(tmp_path, cells)
    assert summary["comparisons"][0]["moving_share_significant"]
    assert [finding["measure"] for finding in summary["findings"]] == [["held_share"]]
    assert len(exploratory(summary)) == 1


def test_a_note_is_true_of_every_episode(tmp_path):
    notes = [f"faults[1]: held in {n} of 30 steps, at 0.5." for n in ("25", "1,027", "9")]
    summary = reported(tmp_path, [[recorded() | {"notes": [note]} for note in notes]], {})
    assert summary["cells"][0]["notes"] == [
        {"note": "faults[1]: held in 9 to 1,027 of 30 steps, at 0.5.", "episodes": 3}
    ]


def test_overrides_and_excuses_reach_the_report_and_the_files(tmp_path):
    results = [recorded() | {"overridden_steps": 10, "excused": {"a: b": n}} for n in (2, 3)]
    summary = reported(tmp_path, [results], {})
    assert (summary["cells"][0]["overridden_share"], summary["cells"][0]["excused"]) == (
        0.25,
        {"a: b": 5},
    )
    assert "5 a: b" in as_text(summary) and "overridden" in as_text(summary)
    frame = load_results(tmp_path)
    assert (list(frame["excused.a: b"]), list(frame["overridden_steps"])) == ([2, 3], [10, 10])


@pytest.fixture
def released(tmp_path):
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as db:
        db.executescript((RELEASED / "results.sql").read_text())
    return tmp_path


def test_released_results_take_a_question_and_keep_it(released):
    before = query(released, "SELECT * FROM episodes")
    assert not report(released)["question"]["stated"]
    file = released / "judge.py"
    file.write_text("def odd(result):\n    return result.seed % 2 == 1 and not result.violations\n")
    asked = {"success": f"{file}:odd", "primary": "success"}
    assert sweep(RELEASED / "campaign.toml", released, asked).ran == 0
    file.unlink()
    assert query(released, "SELECT * FROM episodes") == before
    summary, frame = report(released), load_results(released)
    assert summary["question"]["success"] == "judge.py:odd"
    assert list(frame.succeeded) == list(frame.seed % 2 == 1)
    assert sum(cell["successes"] for cell in summary["cells"]) == frame.succeeded.sum() > 0
    for faulty, cause in ((lambda r: r.metrics["x"], "raised KeyError"), (lambda r: 0.5, "0.5")):
        with pytest.raises(JobError, match=f"{cause}.* seed 0 of cell 1"):
            sweep(RELEASED / "campaign.toml", released, {"success": faulty})
    assert report(released) == summary


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"success": "missing.py:f"}, "success: .*missing.py"),
        ({"success": f"{RELEASED / 'swim.py'}:f"}, "success: swim.py defines no"),
        ({"success": True}, "success must be a function"),
        ({"primary": 3}, "primary = 3"),
        ({"grid": {"primary": ["a", "b"]}}, "cannot vary primary"),
        ({"primry": "a"}, "did you mean 'primary'"),
        ({"radius": 3}, "did you mean 'radio.radius'"),
        ({"reference": {"source": "", "cells": [{"sucesses": 1}]}}, "'reference.cells.successes'"),
    ],
)
def test_a_bad_question_is_refused_before_anything_is_written(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        sweep({**SMALL, **keys}, tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("file", sorted(BUILT_IN.glob("campaigns/*.toml")), ids=lambda f: f.stem)
def test_each_built_in_campaign_states_its_question(file):
    campaign = load_campaign(file, {})
    metrics = set(campaign.options.primary) - MEASURE_NAMES.keys()
    if metrics:
        scenario = expand(campaign, None)[0][1]
        metrics -= swarm.run(scenario, backend="local").metrics.keys()
    assert campaign.options.primary and not metrics


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"grid": {"radio.radius": [15, 30, 60]}}, "spread is 42.0, 84.1, 168.0"),
        ({"grid": {"radio.radius": [15, 30], "protocol.options.spread": [1]}}, "spread is 42.0"),
        ({"grid": {"team.size": [10, 20]}}, "stop_at is 5, 10"),
        ({"grid": {"protocol.program": ["joint", IDLE]}, "team.size": 8}, "is monitoring, hold"),
    ],
)
def test_a_sweep_names_each_default_that_follows_its_grid(keys, named):
    notes = []
    campaign = {"protocol.program": IDLE, "team.size": 50, **keys}
    expand(load_campaign(campaign, {}), notes.append)
    assert named in notes[-1]


def test_results_open_where_a_uri_would_name_a_host(released, monkeypatch):
    monkeypatch.setattr(Path, "as_uri", lambda path: f"file://host/share{path}")
    assert report(released)["episodes"] == sweep(RELEASED / "campaign.toml", released).stored
