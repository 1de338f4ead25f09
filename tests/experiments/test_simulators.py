"""The vehicles that wrap rotorpy and ir-sim follow their presets, as scenario files name them."""

import numpy as np
import pytest

import experiments
import swarm

SCENARIO = """
step_seconds = {step}
max_steps = {steps}
failures.probability = 0
team.positions = [[0, 0], [0, 2]]
protocol.program = "own.py:Errand"
vehicle = {{ preset = "{preset}", model = "own.py:{name}" }}
"""
OWN = """
import protocols
from experiments.vehicles.{module} import {name}

class Errand(protocols.Program):
    def on_start(self):
        self.move_to([0.3, 0.4] if self.id == 0 else None)
"""


@pytest.mark.parametrize(
    ("name", "preset", "step", "steps"),
    [("Crazyflie", "crazyflie", 0.1, 15), ("TurtleBot", "turtlebot3", 0.25, 20)],
)
def test_it_flies_an_errand_within_its_tracking_error(name, preset, step, steps, tmp_path, capsys):
    (tmp_path / "own.py").write_text(OWN.format(module=name.lower(), name=name))
    file = tmp_path / "errand.toml"
    file.write_text(SCENARIO.format(name=name, preset=preset, step=step, steps=steps))
    played = []
    result = swarm.run(experiments.load_scenario(file), backend="local", on_step=played.append)
    assert played[-1].moved_to == pytest.approx(np.array([[0.3, 0.4], [0, 2]]), abs=0.05)
    # It has dynamics of its own, and is not simply put on its setpoint.
    assert max(abs(each.moved_to - each.commanded).max() for each in played) > 0.003
    assert result.strayed_steps == 0 and capsys.readouterr().out == ""
