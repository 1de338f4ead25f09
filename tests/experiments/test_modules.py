"""Programs that import the modules beside them."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import experiments
import swarm
from experiments.inputs.plugins import read_plugin
from swarm.hosts.ray.session import connected

PROJECT = {
    "walk.py": """
import protocols
from gait import STRIDE

class Walk(protocols.Program):
    def on_step(self):
        from lab.compass import east
        self.move_to(self.position + east(STRIDE * self.options["strides"]))
        self.record("stride", STRIDE)
""",
    "gait.py": "STRIDE = 0.25",
    "lab/__init__.py": "",
    "lab/compass.py": "def east(metres): return metres, 0",
    "walk.toml": """
max_steps = 2
team = { positions = [[0, 0], [5, 0], [0, 5]], speed = 1 }
protocol = { program = "walk.py:Walk", options.strides = 2 }
failures.probability = 0
""",
}
IMPORTS = {
    "main.py": """
import a, pkg.deep.leaf, bare.one as one
from pkg import *
from pkg import late
def answer(): return [a.ring(), pkg.deep.leaf.UP, one.X, starred.X, late.X, pkg.deep.leaf.Box(1).x]
""",
    "a.py": "import b\nX = 1\ndef ring(): return b.back()",
    "b.py": "import a\ndef back(): return a.X",
    "bare/one.py": "X = 3",
    "pkg/__init__.py": "__all__ = ['starred']",
    "pkg/starred.py": "from a import X",
    "pkg/late.py": "from . import starred\nX = starred.X + 10",
    "pkg/deep/__init__.py": "",
    "pkg/deep/leaf.py": """
from __future__ import annotations
from dataclasses import dataclass
from ..late import X as UP
@dataclass
class Box:
    x: int
""",
}


def write(folder, files):
    for name, text in files.items():
        Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
        Path(folder, name).write_text(text)
    return Path(folder)


def test_imports_mean_what_they_mean_to_python(tmp_path):
    write(tmp_path, IMPORTS | {"unused.py": "1 / 0"})
    script = "import main; print(main.answer())"
    expected = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path)
    plugin = read_plugin("main.py:answer", tmp_path)
    assert plugin.load()() == json.loads(expected)
    assert plugin.modules.keys() == IMPORTS.keys() - {"main.py"}
    assert not {"a", "pkg", "main"} & sys.modules.keys()


def test_two_versions_stay_apart_and_a_common_helper_is_shared(tmp_path):
    files = {f"{name}.py": f"from kinds import Kind  # {name}" for name in ("one", "two")}
    old = write(tmp_path / "old", files | {"kinds.py": "class Kind: age = 1"})
    new = write(tmp_path / "new", files | {"kinds.py": "class Kind: age = 2"})
    kinds = [read_plugin(f"{name}.py:Kind", old).load() for name in ("one", "two", "kinds")]
    assert kinds[0] is kinds[1] is kinds[2]
    assert (kinds[0].age, read_plugin("one.py:Kind", new).load().age) == (1, 2)


def test_they_travel_to_actors_sweeps_reruns_and_risk(swarm_cli):
    write("project", PROJECT)
    scenario = experiments.load_scenario("project/walk.toml")
    local = swarm.run(scenario, backend="local", out="run")
    assert local.metrics["stride"]["mean"] == 0.25
    assert not any("strides" in note for note in local.notes)
    sweep = "sweep", "project/walk.toml", "--out", "study", "--set", "episodes=1"
    risk = "risk", "project/walk.toml", "--out", "risk", "--set", "failures.probability=0.01"
    with connected(urgent=True):
        swarm_cli(*sweep)
        swarm_cli(*risk, "--precision", "0.5")
        write("project", {"gait.py": "STRIDE = 0.5"})
        assert "modules.gait has changed" in swarm_cli(*sweep, status=2).err
        swarm_cli(*risk, "--precision", "0.5", status=2)
        shutil.rmtree("project")
        assert swarm.run(scenario, robots_per_actor=3).digest == local.digest
    assert experiments.rerun("study", seed=0).digest == local.digest
    assert experiments.view("run").exists()


@pytest.mark.parametrize(
    ("change", "status", "named"),
    [
        ({"gait.py": "import stride_table"}, 2, "No module named 'stride_table' (gait.py, line 1)"),
        ({"gait.py": "\nSTRIDE = = 1"}, 2, "gait.py, line 2"),
        ({"gait.py": "from .. import up"}, 2, "none above"),
        ({"lab/compass.py": "import lab.needle"}, 1, "No module named 'lab.needle'"),
        ({f"lab/m{n}.py": "" for n in range(200)}, 2, "install lab as a package"),
    ],
)
def test_a_missing_or_broken_module_is_named(swarm_cli, change, status, named):
    write(".", PROJECT | change)
    printed = swarm_cli("run", "walk.toml", "--backend", "local", status=status)
    assert named in " ".join(printed.err.split())


def test_a_file_that_stood_alone_is_stored_as_it_was(tmp_path, caplog):
    source = """
import protocols, statistics
class Idle(protocols.Program): mean = statistics.mean
if __name__ == "__main__":
    import plots
"""
    write(tmp_path, {"idle.py": source, "plots.py": "", "statistics.py": "", "protocols.py": ""})
    scenario = experiments.load_scenario(values={"protocol.program": f"{tmp_path}/idle.py:Idle"})
    stored = {"file": "idle.py", "name": "Idle", "source": source}
    assert scenario.to_dict()["protocol"]["program"] == stored
    assert "statistics.py does not travel" in caplog.text
