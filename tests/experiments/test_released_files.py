"""A trace and a campaign's results, exactly as each release wrote them."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import experiments
import swarm
from experiments.traces.reader import Trace


@pytest.fixture(params=["0.2.0", "0.3.0"])
def folder(request):
    return Path(__file__).parents[1] / "released" / request.param


@pytest.fixture
def results(folder, tmp_path):
    with closing(sqlite3.connect(tmp_path / "results.sqlite")) as db:
        db.executescript((folder / "results.sql").read_text())
    return tmp_path


def test_the_trace_opens_whole_and_its_scenario_plays_again(folder):
    header, *steps, last = map(json.loads, (folder / "trace.jsonl").read_text().splitlines())
    trace = Trace(folder / "trace.jsonl")
    assert [[list(p) for p in line.moved_to] for line in trace] == [s["moved_to"] for s in steps]
    for line, stored in zip(trace, steps, strict=True):
        read = line.model_dump(mode="json")
        for field in stored.keys() & {"alive", "positions", "sensed", "states", "stuck"}:
            assert read[field] == stored[field]
        assert [e.kind for e in line.events] == [e["kind"] for e in stored["events"]]
    assert swarm.run(header["scenario"], backend="local").digest == last["result"]["digest"]


def test_the_results_open_and_rerun_to_their_digests(results):
    frame = experiments.load_results(results)
    assert len(frame) == 4
    for row in frame.itertuples():
        assert experiments.rerun(results, cell=row.cell, seed=row.seed).digest == row.digest


def test_the_campaign_resumes_with_nothing_left_to_play(folder, results):
    experiments.sweep(folder / "campaign.toml", results)
    assert len(experiments.load_results(results)) == 4


def test_every_stored_metric_is_in_the_results(results):
    frame = experiments.load_results(results)
    for row in frame.to_dict("records"):
        again = experiments.rerun(results, cell=row["cell"], seed=row["seed"])
        assert again.metrics
        for name, figures in again.metrics.items():
            assert row[name] == pytest.approx(figures["mean"])
