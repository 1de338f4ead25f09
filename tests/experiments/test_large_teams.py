"""More robots than 16 bits can number, and what the command says before a large run."""

import json
import re

import numpy as np

import protocols
import swarm
from experiments.cli import playing
from experiments.traces.reader import Trace
from protocols import View

COUNT = 66_000


class LastTwoTalk(protocols.Program):
    def on_step(self):
        if self.id == COUNT - 2:
            self.send(COUNT - 1, self.id)

    def on_message(self, sender, message):
        self.state["heard"] = [sender, message]


def test_robots_past_65535_talk_fail_and_are_traced(tmp_path):
    scenario = {
        "protocol.program": LastTwoTalk,
        "team.positions": np.column_stack(np.divmod(np.arange(COUNT), 300)),
        "radio.radius": 1.0,
        "failures.probability": 0.0,
        "faults": [{"step": 0, "crash": "65540"}],
        "max_steps": 1,
    }
    steps = []
    swarm.run(scenario, backend="local", out=tmp_path, on_step=steps.append)
    assert steps[0].states[COUNT - 1] == {"heard": [COUNT - 2, COUNT - 2]}
    [line] = Trace(tmp_path)
    assert line.alive == [r for r in range(COUNT) if r != 65_540]
    assert View((1, 65_537), b"").digest != View((1, 1), b"").digest


def test_a_large_run_first_estimates_its_memory_and_then_logs_its_progress(swarm_cli, monkeypatch):
    arguments = "run", "--backend=local", "--set=max_steps=2", "--json"
    assert swarm_cli(*arguments).err == ""
    monkeypatch.setattr(playing, "LARGE_BYTES", 0)
    monkeypatch.setattr(playing, "LOG_SECONDS", 0)
    printed = swarm_cli(*arguments)
    estimate, *progress = printed.err.splitlines()
    assert re.fullmatch(r"note: 16 robots will take about 0\.\d GB of memory", estimate)
    assert progress == ["step 0: 50% done, 16 alive", "step 1: 100% done, 16 alive"]
    assert json.loads(printed.out)["steps"] == 2
    packings = ({"backend": "local"}, {"robots_per_actor": 8}, {"robots_per_actor": 1})
    alone, two, sixteen = (swarm.Episode(**packing).memory_bytes for packing in packings)
    assert alone < two < sixteen
