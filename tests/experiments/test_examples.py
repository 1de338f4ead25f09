"""The programs in docs/examples."""

import re
from pathlib import Path

import pytest

import experiments
import swarm
from experiments.inputs.scenario_file import anchor_files, inline_files, read_toml
from swarm.hosts.ray.session import connected

DOCS = Path(__file__).parents[2] / "docs"
EXAMPLES = DOCS / "examples"


@pytest.fixture(scope="module")
def ray():
    with connected(urgent=True):
        yield


def example(name, values):
    table = anchor_files(read_toml(EXAMPLES / f"{name}.toml"), EXAMPLES)
    scenario = {key: value for key, value in table.items() if key in swarm.Scenario.model_fields}
    return swarm.Scenario.parse(inline_files(scenario)).with_values(values)


@pytest.mark.parametrize("file", sorted(EXAMPLES.glob("*.py")), ids=lambda file: file.name)
def test_an_example_is_short_and_uses_only_public_names(file):
    source = file.read_text()
    assert len(source.splitlines()) <= 80
    assert set(re.findall(r"^(?:import|from) (\S+)", source, re.M)) <= {
        "protocols",
        "numpy",
        "swarm",
    }
    assert not re.search(r"\._[a-z]", source)


def test_swim_detects_a_crash_and_errs_only_under_loss():
    clear, lossy = (
        swarm.run(example("swim", {"radio.loss": loss}), backend="local").metrics
        for loss in (0, 0.4)
    )
    # All eleven survivors learn of it, and none before the four seconds of suspicion are over.
    assert clear["detection time"]["count"] == 11 and 4 < clear["detection time"]["min"] < 10
    assert clear["false suspicions a step"]["sum"] == 0 < lossy["false suspicions a step"]["sum"]


def test_raft_is_safe_only_with_its_vote_on_disk():
    assert swarm.check(example("raft", {}), seeds=60).ok
    found = swarm.check(example("raft", {"protocol.options": {"vote_on_disk": False}}))
    assert "two leaders in term" in found.violation.message
    assert len(found.scenario.faults) <= 4
    assert swarm.run(found.scenario, backend="local").violations == [found.violation]


def test_five_hundred_robots_come_to_agree_on_a_heading():
    steps = []
    swarm.run(example("flocking", {"max_steps": 15}), backend="local", on_step=steps.append)
    first, last = (step.metrics["alignment"]["mean"] for step in (steps[0], steps[-1]))
    assert len(steps[-1].states) == 500 and first < 0.1 and last > 3 * first


def test_routing_reports_its_delivery_ratio_and_delay(ray, tmp_path):
    values = {
        "episodes": 2,
        "max_steps": 8,
        "grid": {"radio.loss": [0.0, 0.3], "radio.radius": [10.0]},
    }
    assert experiments.sweep(EXAMPLES / "routing.toml", tmp_path, values).errors == 0
    clear, lossy = (cell["metrics"] for cell in experiments.report(tmp_path)["cells"])
    assert clear["delivery ratio"]["mean"] > 0.99 > 0.7 > lossy["delivery ratio"]["mean"]
    assert 0.001 < clear["delay"]["mean"] < 0.006


@pytest.mark.parametrize(
    "radio", [{"loss": 0.1, "jitter": 2, "corruption": 0.05}, {"channel": "wifi", "fading_db": 3.0}]
)
def test_a_program_gives_one_result_on_every_host(ray, radio):
    faults = [{"step": 8, "crash": "leader", "duration": 2}, {"step": 12, "partition": ["0"]}]
    scenario = example("raft", {"radio": radio, "faults": faults, "max_steps": 25})
    hosts = {"backend": "local"}, {"robots_per_actor": 2}, {}
    local, *others = ({**swarm.run(scenario, **host).to_dict(), "seconds": 0} for host in hosts)
    assert others == [local, local] and local["metrics"]["elections"]["count"] >= 1


def test_robots_that_keep_a_reserve_outlive_those_that_fly_until_they_drop():
    spent, saved = (
        swarm.run(example("batteries", {"protocol.options": {"reserve": reserve}}), backend="local")
        for reserve in (0.0, 0.3)
    )
    assert spent.failures > saved.failures == 0 and saved.violations == []
    assert spent.metrics["metres flown"]["sum"] > saved.metrics["metres flown"]["sum"] > 100


def test_an_epidemic_delivers_more_letters_than_waiting_to_meet():
    direct, epidemic = (
        swarm.run(example("couriers", {"protocol.options": {"epidemic": on}}), backend="local")
        for on in (False, True)
    )
    assert 0 < direct.metrics["delivered"]["mean"] < epidemic.metrics["delivered"]["mean"] <= 1
    assert sum(split.steps for split in epidemic.splits) == epidemic.steps
