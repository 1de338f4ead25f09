"""`swarm risk`, on a real Ray."""

import json
import re
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import experiments
import protocols
import swarm
from experiments.benchmarks.risk_cases import estimate, exact_losses, team
from swarm.hosts.ray.session import connected

SQUARE = """
max_steps = 2
protocol.program = "own.py:Still"
failures.mtbf_hours = 1
team = { positions = [[0, 0], [9, 0], [9, 9], [0, 9]], ids = ["a", "b", "c", "<d>"], stop_at = 0 }
"""
OWN = """
import protocols

class Still(protocols.Program):
    pass

def two_left(result):
    return result.survivors >= 2

def never(result):
    return False

def faulty(result):
    return 1 / (result.failures - 1) < 9
"""


@pytest.fixture(scope="module", autouse=True)
def ray():
    with connected(urgent=True):
        yield


@pytest.fixture
def risk(swarm_cli):
    Path("square.toml").write_text(SQUARE)
    Path("own.py").write_text(OWN)
    return lambda *flags, status=0: swarm_cli(
        "risk", "square.toml", "--out", "out", *flags, status=status
    )


def test_the_answer_resumes_and_its_ways_fail_again(risk):
    few = risk("--max-episodes", "20").out
    assert few.startswith("The chance of a split within 2 steps (2 s) is at most")
    assert "only an upper bound" in few
    with closing(sqlite3.connect("out/risk.sqlite")) as db, db:  # As after a kill.
        db.execute("DELETE FROM episodes WHERE seed % 3 = 0")
    found = json.loads(risk("--max-episodes", "150", "--json").out)
    alone = estimate(experiments.load_scenario("square.toml"), max_episodes=150).estimate
    assert (found["probability"], *found["interval"]) == (alone.probability, *alone.interval)
    # One interval in twenty misses the true value, so this allows four deviations.
    low, high = found["interval"]
    assert abs(found["probability"] - 2 * (2 / 3600) ** 2) < high - low < found["probability"] / 3
    ways = [{fault["crash"] for fault in way["faults"]} for way in found["worst"]]
    assert sorted(ways, key=min) == [{"b", "<d>"}, {"a", "c"}]
    assert sum(way["share"] for way in found["worst"]) == pytest.approx(1)
    for way in found["worst"]:
        result = swarm.run(experiments.load_scenario(way["scenario"]), backend="local")
        assert (result.outcome, result.failures) == ("disconnected", 2)
    page = Path("out/risk.html").read_text()
    assert re.search("<p>(.*?)</p>", page)[1] == found["answer"] and "<d>" not in page
    links = re.findall('href="(.*?)"', page)
    assert len(links) == 4 and all(Path("out", link).is_file() for link in links)
    assert "different campaign" in risk("--set", "success=own.py:two_left", status=2).err
    with pytest.raises(experiments.InputError, match="holds no results"):
        experiments.report("out")


def test_the_least_value_that_meets_a_bound():
    scenario = team([[0, 0], [1, 0], [0, 1]], 1, 0.01) | {"radio.radius": 9}
    scenario["success"] = lambda result: result.survivors >= 2
    found = experiments.risk(scenario, below=1e-5, vary={"failures.mtbf_hours": [1, 1e-3, 10]})
    assert found["least"] == 1 and [c["verdict"] for c in found["cells"]] == ["above", "below"]
    assert found["interval"][0] < exact_losses(3, 1, 1 / 3600, 2) < found["interval"][1] < 1e-5
    assert str(found).startswith("failures.mtbf_hours = 1 is the least")


def test_what_never_failed_has_a_bound_and_no_zero():
    scenario = team([[0, 0], [1, 0]], 1, 1e-6, protocols.Program) | {"success": lambda _: True}
    found = experiments.risk(scenario, max_episodes=20)
    assert found["probability"] is None and found["upper_bound_only"]
    assert 0 < found["interval"][1] <= 2e-6 and "is at most" in found["answer"]


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("--below 1", 2, "between 0 and 1"),
        ("--precision nan", 2, "between 0 and 1"),
        ("--max-episodes 0", 2, "from 10 to"),
        ("--vary radio.radius=9..", 2, "takes a range"),
        ("--vary repair.motion=synchronised,full-speed --below 0.1", 2, "is no number"),
        ("--set failures.during=[]", 2, "no source of failure"),
        ("--set failures.mtbf_hours=1e-9", 2, "always crashes"),
        ("--set success=own.py:never", 2, "in which no robot crashed"),
        ("--set success=own.py:faulty", 1, "ZeroDivisionError.* and the crashes of .* at step"),
    ],
)
def test_bad_input_is_named(risk, flags, status, message):
    assert re.search(message, risk(*flags.split(), status=status).err)


def test_stored_samples_of_format_1_give_their_answer_without_playing_again(risk):
    Path("out").mkdir()
    with closing(sqlite3.connect("out/risk.sqlite")) as db:
        db.executescript((Path(__file__).parent / "fixtures/risk-format-1.sql").read_text())
        stored = db.execute("SELECT * FROM episodes").fetchall()
    found = json.loads(risk("--max-episodes", "20", "--json").out)
    assert found["episodes"] == len(stored) and found["probability"] == pytest.approx(
        4.969e-7, 1e-3
    )
    with closing(sqlite3.connect("out/risk.sqlite")) as db:
        assert db.execute("SELECT * FROM episodes").fetchall() == stored
