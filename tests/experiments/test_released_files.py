"""A trace and a campaign's results, exactly as release 0.2.0 wrote them."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import experiments
import swarm
from experiments.traces.reader import Trace

FOLDER = Path(__file__).parents[1] / "released" / "0.2.0"


@pytest.fixture
def results(tmp_path):
    with closing(sqlite3.connect(tmp_path / "results.sqlite")) as db:
        db.executescript((FOLDER / "results.sql").read_text())
    return tmp_path


def test_the_trace_opens_whole_and_its_scenario_plays_again():
    header, *steps, last = map(json.loads, (FOLDER / "trace.jsonl").read_text().splitlines())
    trace = Trace(FOLDER / "trace.jsonl")
    assert [[list(p) for p in line.moved_to] for line in trace] == [s["moved_to"] for s in steps]
    assert swarm.run(header["scenario"], backend="local").digest == last["result"]["digest"]


def test_the_results_open_and_rerun_to_their_digests(results):
    frame = experiments.load_results(results)
    assert len(frame) == 4
    for row in frame.itertuples():
        assert experiments.rerun(results, cell=row.cell, seed=row.seed).digest == row.digest


def test_the_campaign_resumes_with_nothing_left_to_play(results):
    experiments.sweep(FOLDER / "campaign.toml", results)
    assert len(experiments.load_results(results)) == 4
