"""The compiled channel: against its own source, its cache, and gains given as data."""

import importlib.util
import subprocess
import sys
from pathlib import Path
from random import Random

import numpy as np
import pytest

from swarm import RunError
from swarm.scenario.wifi import Wifi
from swarm.world.radio.outages import Outage
from swarm.world.radio.wifi import compiling, propagation, tables
from tests.swarm.air import Air
from tests.swarm.scenes import play
from tests.swarm.test_wifi_episodes import EVERYTHING

ROOT = Path(__file__).parents[2]


def test_without_numba_the_digest_is_the_same_and_only_wifi_loads_it():
    """Interpreted, an index past the end of an array raises, as it would not when compiled."""
    script = """
import sys, swarm
swarm.run({"max_steps": 1}, backend="local")
assert "numba" not in sys.modules
sys.modules["numba"] = None
from tests.swarm.test_wifi_episodes import EVERYTHING, engine, play
engine._SPARE = 1
print(play(EVERYTHING)[0].digest)
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert done.stdout.strip() == play(EVERYTHING)[0].digest, done.stderr


def fresh_double(folder):
    spec = importlib.util.spec_from_file_location("doubling", folder / "doubling.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    sys.modules["doubling"] = module
    try:
        return compiling.load(module.double, 0)
    finally:
        del sys.modules["doubling"]


def test_the_cache_is_used_and_may_be_damaged_or_have_nowhere_to_go(tmp_path, monkeypatch):
    numba = pytest.importorskip("numba")
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "doubling.py").write_text("def double(x):\n    return 2 * x\n")
    assert fresh_double(tmp_path)(4) == 8
    with numba.core.event.install_recorder("numba:compile") as compilations:
        assert fresh_double(tmp_path)(5) == 10
    assert not compilations.buffer

    cache = tmp_path / "__pycache__"
    for file in cache.iterdir():
        file.write_bytes(b"damaged")
    assert fresh_double(tmp_path)(6) == 12

    # A file in a folder's place stops even the superuser.
    cache.rename(tmp_path / "old")
    cache.touch()
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(cache))
    assert fresh_double(tmp_path)(7) == 14


def test_gains_scale_a_pair_s_power_and_take_it_out_once_it_is_too_faint():
    def gains(senders, receivers):
        return np.array([[9, 0.25, 0, 1e-3, 1, 1]] * 6)[senders, receivers]

    places = np.array([(0, 0), (0.5, 0), (0, 0.5), (0, -0.5), (1, 0), (-1, 0)])
    rules = propagation.Propagation(Wifi(), 1.0, Random(0).random)
    layout = propagation.Layout(rules, range(6), places, [Outage("deaf", frozenset([5]))], gains)
    signals = tables.table(tables.Signal, 12)
    assert layout.survey(np.array([0, 2]), signals).tolist() == [3, 4]
    powers = {robot: power / propagation.CARRIER for robot, power in signals[:3].tolist()}
    assert powers == pytest.approx({0: propagation.STRONGEST / propagation.CARRIER, 1: 2, 4: 1})


def test_far_flung_groups_each_hear_their_own():
    places = [
        (x + step, y) for x, y in [(-1e12, 3), (0, 0), (1e12, 1e12)] for step in (-0.25, 0.25)
    ]
    air = Air(places).step([(1000, robot, 30) for robot in (0, 2, 5)])
    assert air.links == [(0, 1), (2, 3), (5, 4)]


def test_time_past_what_the_channel_can_count_is_refused():
    air = Air([0, 0.5])
    with pytest.raises(RunError, match="146 years"):
        air.radio.next_round(147 * 365 * 86_400 * 1000)
