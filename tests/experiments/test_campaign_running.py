import json
import os
import resource
import signal
import sqlite3
from contextlib import closing
from unittest.mock import patch

import numpy as np
import pytest
from ray.exceptions import (
    ActorUnschedulableError,
    LocalRayletDiedError,
    NodeDiedError,
    RaySystemError,
    WorkerCrashedError,
)

import swarm
from experiments import InputError, JobError, report, rerun, sweep
from swarm.hosts.ray.batches import Batches
from swarm.hosts.ray.pool import Job, Pool, _Flight
from swarm.hosts.ray.session import connected
from swarm.scenario.scenario import merge
from tests.experiments.campaign_support import FAIR_SHARE, SMALL, query, rows, swarm_command

GRID = {**SMALL, "seed": 5, "grid": {"repair.planner": ["ea-scr", "bt"]}}
SCENARIO = {key: value for key, value in SMALL.items() if key != "episodes"}

UNRELIABLE = """
import fcntl, os, pathlib, signal, time
import swarm

class Unreliable(swarm.Task):
    def observe(self, positions, step):
        does = self.settings.options.get(str(self.settings.seed))
        mark = pathlib.Path(self.settings.options["mark"])
        if does == "raise":
            raise ValueError("no battery")
        if does == "exit":
            raise SystemExit(3)
        if does == "die":
            os._exit(1)
        if does == "hang":
            sum(range(10**18))
        if does == "dawdle":
            time.sleep(0.05)
        if does in ("killed in company", "refused in company") and step == 0:
            with open(mark, "w") as memory:
                try:
                    fcntl.flock(memory, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except BlockingIOError:
                    if does == "refused in company":
                        raise MemoryError from None
                    os.kill(os.getpid(), signal.SIGKILL)
                # The first to have the memory keeps it until the sweep has taken notice.
                while not mark.with_name("notes").exists():
                    time.sleep(0.02)
        if does in ("raise once", "terminate once") and not mark.exists():
            mark.touch()
            if does == "raise once":
                raise OSError("not today")
            os.kill(os.getpid(), signal.SIGTERM)
            time.sleep(60)
"""


@pytest.fixture(scope="module", autouse=True)
def ray_session():
    with patch.dict(os.environ, FAIR_SHARE), connected(cpus=2):
        yield


def unreliable(folder, *deeds, **keys):
    """A campaign in which episode i does deeds[i]."""
    (folder / "task.py").write_text(UNRELIABLE)
    options = {str(seed): deed for seed, deed in enumerate(deeds)} | {"mark": str(folder / "mark")}
    task = {"name": f"{folder / 'task.py'}:Unreliable", "options": options}
    return {**SMALL, "task": task, "episodes": len(deeds), **keys}


def shrink(problem):
    return problem.positions * 0.1


def test_each_row_is_the_episode_of_its_scenario_and_seed(tmp_path):
    seen = []
    status = sweep(GRID, tmp_path, workers=np.int64(1), on_progress=seen.append)
    assert (status.total, status.stored, status.ran, status.errors) == (6, 6, 6, 0)
    assert max(status.running for status in seen) <= 1
    assert [row[:2] for row in rows(tmp_path)] == [(c, s) for c in (1, 2) for s in (5, 6, 7)]
    for _, seed, parameters, scenario, outcome, digest, _, result, versions in rows(tmp_path):
        wanted = swarm.Scenario.parse(merge(SCENARIO, {**json.loads(parameters), "seed": seed}))
        alone = swarm.run(wanted, backend="local")
        assert (outcome, digest) == (alone.outcome, alone.digest)
        assert json.loads(result)["bytes"] == alone.bytes
        assert json.loads(scenario) == wanted.to_dict()
        assert {"python", "swarm-fbr", "numpy", "clarabel"} <= json.loads(versions).keys()


def test_only_new_episodes_run_and_changes_are_refused(tmp_path):
    sweep(GRID, tmp_path)
    before = query(tmp_path, "SELECT * FROM episodes")
    assert sweep(GRID, tmp_path).ran == 0
    assert sweep(GRID, tmp_path, {"episodes": 4}).ran == 2
    assert sweep(GRID, tmp_path, {"grid.team.speed": [0.2, 1]}).ran == 6
    with pytest.raises(InputError, match="max_steps was 40 and is now 41"):
        sweep(GRID, tmp_path, {"grid.team.speed": [0.2, 1], "max_steps": 41})
    assert set(before) < set(query(tmp_path, "SELECT * FROM episodes"))
    cells = report(tmp_path)["cells"]
    assert [(c["cell"], *c["parameters"].values(), c["episodes"]) for c in cells] == [
        (1, "ea-scr", 0.2, 4),
        (3, "ea-scr", 1, 3),
        (2, "bt", 0.2, 4),
        (4, "bt", 1, 3),
    ]
    query(tmp_path, "UPDATE campaign SET swarm_fbr = '0.0.1'")
    with pytest.raises(InputError, match=r"made by swarm-fbr 0\.0\.1"):
        sweep(GRID, tmp_path, {"grid.team.speed": [0.2, 1]})


def test_a_running_sweep_can_be_reported_but_not_joined(tmp_path):
    pending = []

    def meanwhile(status):
        with pytest.raises(InputError, match="another sweep is running"):
            sweep(GRID, tmp_path)
        pending.append(report(tmp_path)["pending"])
        assert pending[-1] == status.total - status.stored

    sweep(GRID, tmp_path, on_progress=meanwhile)
    assert (pending[0], pending[-1]) == (6, 0)


def test_errors_are_stored_with_their_cause_and_lost_workers_retried(tmp_path):
    deeds = "nothing", "raise", "exit", "die", "terminate once"
    status = sweep(unreliable(tmp_path, *deeds), tmp_path)
    fine, raised, exited, died, retried = query(
        tmp_path, "SELECT error, digest FROM episodes ORDER BY seed"
    )
    assert (status.stored, status.errors) == (5, 3)
    assert fine[0] is None
    assert "ValueError: no battery (task.py, line" in raised[0]
    assert "SystemExit" in exited[0]
    assert "lost its worker 5 times" in died[0]
    assert (tmp_path / "mark").exists()
    assert retried == (None, rerun(tmp_path, seed=4).digest)


def test_trouble_in_a_batch_is_laid_on_the_one_episode_that_caused_it(tmp_path):
    deeds = dict.fromkeys(range(80), "nothing") | {12: "raise", 40: "terminate once"}
    campaign, counts = unreliable(tmp_path, *deeds.values(), max_steps=1), []
    sweep(campaign, tmp_path, on_progress=lambda status: counts.append(status.stored))
    stored = query(tmp_path, "SELECT seed, error, digest FROM episodes ORDER BY seed")
    assert max(np.diff(counts)) > 4 and len(stored) == 80
    assert [seed for seed, error, _ in stored if error] == [12]
    assert "no battery" in stored[12][1] and (tmp_path / "mark").exists()
    for seed in (13, 40, 41, 79):
        assert stored[seed][2] == rerun(tmp_path, seed=seed).digest


def test_a_batch_that_hangs_blames_nobody_and_is_played_one_by_one():
    pool, flights = Pool(1, False, None, 60, pytest.fail), [_Flight(Job(1, n, b"")) for n in (0, 1)]
    flights[0].followers, flights[0].heard_at = flights[1:], 0.0
    pool._flights["stream"] = flights[0]
    with patch("ray.cancel"):
        assert not list(pool._stop_hanging(100.0))
    assert [(f.job.seed, f.goes_alone, f.lost) for f in pool._waiting] == [
        (0, True, []),
        (1, True, []),
    ]


def test_only_episodes_known_to_be_short_go_together():
    batches = Batches()
    for cell, seconds in {1: 0.001, 2: 0.25, 3: 1.0}.items():
        batches.see(cell, seconds)
    assert [batches.size([cell] * 99, 99) for cell in (1, 2, 3, 4, None)] == [40, 16, 1, 1, 1]
    assert (batches.size([1, 2, 3, 1], 99), batches.size([1] * 99, 5)) == (2, 5)
    assert batches.size([1] * 99, 3) == 1


@pytest.mark.parametrize(
    ("deed", "cause"),
    [("killed in company", "perhaps for lack of memory"), ("refused in company", "memory ran out")],
)
def test_with_memory_for_one_episode_fewer_run_and_none_is_an_error(tmp_path, deed, cause):
    notes = []

    def note(text):
        notes.append(text)
        (tmp_path / "notes").touch()

    campaign = unreliable(tmp_path, *[deed] * 4, max_steps=2, step_timeout=60)
    status = sweep(campaign, tmp_path, note=note)
    assert (status.stored, status.errors) == (4, 0)
    [text] = notes
    assert cause in text
    assert "2 episodes at once; running 1 at a time" in text


def test_a_hang_is_an_error_and_a_long_episode_is_not(tmp_path):
    keys = {"step_timeout": 4, "max_steps": 16, "failures": {"probability": 0}}
    sweep(unreliable(tmp_path, "hang", "dawdle", **keys), tmp_path)
    hung, slow = query(tmp_path, "SELECT outcome, error, seconds FROM episodes ORDER BY seed")
    assert hung[:2] == ("error", "hung: no step finished within step_timeout (4 s)")
    assert slow[0] == "max-steps"
    assert slow[2] > 4


def test_errors_stay_until_they_are_retried(tmp_path):
    campaign = unreliable(tmp_path, "nothing", "raise once")
    statuses = [sweep(campaign, tmp_path, retry_errors=retry) for retry in (False, False, True)]
    assert [(status.ran, status.errors) for status in statuses] == [(2, 1), (0, 1), (1, 0)]


def test_a_function_from_python_runs_resumes_and_reruns(tmp_path):
    campaign = {**SMALL, "episodes": 1, "grid": {"repair.planner": [shrink]}}
    assert sweep(campaign, tmp_path).errors == 0
    assert sweep(campaign, tmp_path).ran == 0
    with pytest.raises(swarm.ScenarioError, match="passed again"):
        rerun(tmp_path, seed=0)
    assert rerun(tmp_path, seed=0, values={"repair.planner": shrink}).digest == rows(tmp_path)[0][5]


def test_a_disk_that_takes_no_more_keeps_what_was_stored(tmp_path):
    campaign = {**SMALL, "episodes": 30, "max_steps": 2}
    sweep(campaign, tmp_path, {"episodes": 2})
    before, limits = rows(tmp_path), resource.getrlimit(resource.RLIMIT_FSIZE)
    size = (tmp_path / "results.sqlite").stat().st_size
    assert signal.getsignal(signal.SIGXFSZ) == signal.SIG_IGN
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        with pytest.raises(JobError, match="disk is not full"):
            sweep(campaign, tmp_path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert rows(tmp_path)[:2] == before
    assert sweep(campaign, tmp_path).stored == len(rows(tmp_path)) == 30


def test_other_files_are_left_alone(tmp_path):
    path = tmp_path / "results.sqlite"
    with closing(sqlite3.connect(path)) as db:
        db.execute("CREATE TABLE mine (x)")
    for content in (path.read_bytes(), b"my notes " * 100):
        path.write_bytes(content)
        for out in (tmp_path, path):
            with pytest.raises(InputError, match=r"results\.sqlite"):
                sweep(SMALL, out)
        assert path.read_bytes() == content


def test_rerun_writes_a_trace_and_checks_the_digest(tmp_path):
    sweep(GRID, tmp_path)
    done = swarm_command("rerun", tmp_path, "--cell", 2, "--seed", 6, "--json")
    assert (done.returncode, json.loads(done.stdout)["matches"]) == (0, True)
    last = (tmp_path / "traces/cell-2-seed-6/trace.jsonl").read_text().splitlines()[-1]
    assert json.loads(last)["result"]["digest"] == rows(tmp_path)[4][5]

    query(tmp_path, "UPDATE episodes SET digest = 'other' WHERE seed = 6")
    done = swarm_command("rerun", tmp_path, "--cell", 2, "--seed", 6)
    assert done.returncode == 1
    assert "but other was stored" in done.stderr
    with pytest.raises(InputError, match="from 5 to 7"):
        rerun(tmp_path, cell=1, seed=4)
    with pytest.raises(InputError, match="from 1 to 2"):
        rerun(tmp_path, seed=5)


def lose(pool, flight, error, *, has_started, crowd=1):
    """One attempt, which ends in an error that Ray gives only on a cluster in trouble."""

    def answers():
        raise error
        yield

    flight.crowd, flight.heard_at = crowd, 0.0 if has_started else None
    pool._flights[stream := answers()] = flight
    return pool._listen(stream)


@pytest.mark.parametrize(
    ("error", "has_started", "attempts"),
    [
        (LocalRayletDiedError(), True, 1),
        (RaySystemError("Failed to startup worker after retrying 5 times"), False, 5),
        (ActorUnschedulableError("its worker does not start"), False, 5),
        (WorkerCrashedError(), False, 5),
        (NodeDiedError("preempted"), True, 20),
    ],
)
def test_a_cluster_in_trouble_stops_the_sweep_and_blames_no_episode(error, has_started, attempts):
    pool, flight = Pool(1, False, None, 60, print), _Flight(Job(1, 0, b""))
    for _ in range(attempts - 1):
        assert not lose(pool, flight, error, has_started=has_started)
    with pytest.raises(swarm.RunError, match="resume"):
        lose(pool, flight, error, has_started=has_started)


def test_preemptions_do_not_lower_the_concurrency():
    pool, flight = Pool(8, False, None, 60, pytest.fail), _Flight(Job(1, 0, b""))
    for error in [NodeDiedError("preempted")] * 3 + [WorkerCrashedError(), NodeDiedError("again")]:
        assert not lose(pool, flight, error, has_started=True, crowd=8)
    assert pool._throttle.limit is None


def test_workers_that_lack_a_package_stop_the_sweep_and_store_no_error(tmp_path, monkeypatch):
    (tmp_path / "only_here.py").write_text("SHARE = 0.1")
    monkeypatch.syspath_prepend(tmp_path)
    package, notes = __import__("only_here"), []

    def planner(problem):
        return problem.positions * package.SHARE

    campaign = {**SMALL, "episodes": 1, "grid": {"repair.planner": [planner]}}
    with pytest.raises(swarm.RunError, match=r"cannot start an episode: .*only_here"):
        sweep(campaign, tmp_path, note=notes.append)
    assert rows(tmp_path) == [] and sum("only_here" in note for note in notes) == 1
