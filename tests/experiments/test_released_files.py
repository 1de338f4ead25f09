"""A trace and a campaign's results, exactly as each release wrote them."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import experiments
import swarm
from experiments.traces.reader import Trace

RELEASED = Path(__file__).parents[1] / "released"


def restored(dump, out):
    out.mkdir(exist_ok=True)
    with closing(sqlite3.connect(out / "results.sqlite")) as db:
        db.executescript((RELEASED / dump).read_text())
    return out


@pytest.fixture(params=["0.2.0", "0.3.0"])
def folder(request):
    return RELEASED / request.param


@pytest.fixture
def results(folder, tmp_path):
    return restored(folder / "results.sql", tmp_path)


def test_the_trace_opens_whole_and_its_scenario_plays_again(folder):
    header, *steps, last = map(json.loads, (folder / "trace.jsonl").read_text().splitlines())
    trace = Trace(folder / "trace.jsonl")
    assert [[list(p) for p in line.moved_to] for line in trace] == [s["moved_to"] for s in steps]
    for line, stored in zip(trace, steps, strict=True):
        read = line.model_dump(mode="json")
        for field in stored.keys() & {"alive", "positions", "sensed", "states", "stuck"}:
            assert read[field] == stored[field]
        assert [e.kind for e in line.events] == [e["kind"] for e in stored["events"]]
    is_rebuilt = header["scenario"]["protocol"]["program"] == "local"  # See docs/corrections.md.
    digest = swarm.run(header["scenario"], backend="local").digest
    assert (digest == last["result"]["digest"]) != is_rebuilt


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


def test_an_episode_that_now_plays_differently_names_the_release_that_repeats_it(swarm_cli):
    old, release = restored("0.3.0/local.sql", Path("old")), "swarm-fbr 0.3.0 (commit 08ce5fb)"
    sweep = "sweep", str(RELEASED / "0.3.0/local.toml"), "--out", "old"
    swarm_cli(*sweep)  # With nothing left to play, which must not pass the episodes off as new.
    for printed in (
        swarm_cli(*sweep, "--set", "episodes=3", status=2),
        swarm_cli(*sweep, "--set", "max_steps=9", status=2),
        swarm_cli("rerun", "old", "--seed", "0", status=1),
        swarm_cli("report", "old", "--replays", "1"),
    ):
        assert release in " ".join(printed.err.split())
    assert len(experiments.load_results(old)) == 2 and not (old / "replays").exists()
