"""`swarm new`, and the project that it writes."""

import runpy
from pathlib import Path

import pytest

import experiments
import swarm
from experiments.campaigns.cells import expand
from experiments.campaigns.definition import load_campaign


def test_the_project_flies_and_passes_its_own_tests(swarm_cli):
    assert "cd 'my lab/ring'" in swarm_cli("new", "my lab/ring").out
    project = Path("my lab/ring")
    tests = runpy.run_path(str(project / "test_mission.py"))
    assert len([test() for name, test in tests.items() if name.startswith("test_")]) == 2
    scenario = experiments.load_scenario(project / "scenario.toml")
    calm = swarm.run(scenario.with_values({"failures.mtbf_hours": 1e9}), backend="local")
    assert calm.metrics["on_post"]["mean"] > 0.5 and not calm.notes
    _, (_, guarded) = expand(load_campaign(project / "campaign.toml", {}), pytest.fail)
    assert guarded.to_dict() == scenario.to_dict()


def test_it_never_overwrites(swarm_cli):
    Path("posts.py").write_text("mine")
    Path("README.md").symlink_to("elsewhere")
    assert "already has README.md, posts.py" in swarm_cli("new", ".", status=2).err
    assert "posts.py is a file" in swarm_cli("new", "posts.py/inner", status=2).err
    assert sorted(path.name for path in Path().iterdir()) == ["README.md", "posts.py"]
    assert Path("posts.py").read_text() == "mine"
