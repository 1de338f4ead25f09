"""The Wi-Fi channel as a whole: its accounts, its keys and its digests."""

import math
from collections import Counter
from random import Random

import numpy as np
import pytest

from experiments.benchmarks.wifi_bare import play_bare
from experiments.benchmarks.wifi_flood import DATA, Case
from experiments.benchmarks.wifi_flood import play as play_flood
from protocols import Program
from swarm import Scenario, ScenarioError
from swarm.scenario.wifi import Wifi
from swarm.world.radio.outages import Outage
from swarm.world.radio.wifi import engine, propagation, tables
from tests.swarm.air import Air
from tests.swarm.scenes import play, ring

RULES = {
    "loss": 0.1,
    "burst": {"enter": 0.1, "leave": 0.5},
    "edge_loss": 0.2,
    "corruption": 0.1,
    "duplication": 0.1,
    "fading_db": 4.0,
    "max_frame_bytes": 100,
    "queue_frames": 5,
    "bit_rate": 36,
    "path_loss_exponent": 2.2,
}


@pytest.mark.parametrize("seed", range(25))
def test_every_copy_is_accounted_for_and_the_air_falls_silent(seed):
    """With faults between steps of 2 ms, so that they strike in the middle of everything."""
    random, size = Random(seed), 6
    keys = {key: value for key, value in RULES.items() if random.random() < 0.4}
    # All are in range of all, so that a broadcast has one copy for each.
    air = Air(
        [(0.7 * random.random(), 0.7 * random.random()) for _ in range(size)], seed, 2, **keys
    )
    copies, sent = 0, {}
    for step in range(40):
        sends = []
        for _ in range(random.randrange(6)):
            sender, to = random.sample(range(size), 2)
            body, to = random.randbytes(random.choice([8, 250, 3000])), random.choice([to, None])
            sends.append((2000 * step + random.randrange(1000, 3000), sender, body, to))
            copies += size - 1 if to is None else 1
            sent[body] = (sender, to)
        cause = random.choice(["mute", "deaf", "jam", "partition"])
        air.step(sends, [Outage(cause, frozenset(random.sample(range(size), step % 3)))])
        assert all(0 <= load <= 1 for load in air.load.values())
        air.places = air.places[::-1].copy()
        if random.random() < 0.3:
            air.radio.reset(random.randrange(size))
    while air.measures["unsent"]:
        air.step()
    traffic = air.step().step().radio.traffic
    doubled, damaged = traffic.duplicated.frames["message"], traffic.corrupted.frames["message"]
    assert len(air.heard) == traffic.delivered.frames["message"]
    assert len(air.heard) - doubled + sum(air.dropped.values()) == copies
    intact = [heard[1:] for heard in air.heard if heard[3] in sent]
    assert len(intact) == len(air.heard) - damaged
    assert all(sent[body] in ((sender, None), (sender, robot)) for robot, sender, body in intact)
    assert sum(count - 1 for count in Counter(intact).values()) <= doubled
    assert set(air.load.values()) == {0}


@pytest.mark.parametrize(("axes", "exponent"), [(2, 3.0), (3, 4.5), (2, 2.0)])
def test_a_footprint_holds_every_signal_from_minus_101_dbm_up(axes, exponent):
    places = np.random.default_rng(1).uniform(-30, 30, (400, axes)) / (axes - 1) ** 2
    rules = propagation.Propagation(Wifi(path_loss_exponent=exponent), 2.0, Random(0).random)
    layout = propagation.Layout(rules, range(0, 800, 2), places, [])
    for row in range(0, 400, 20):
        signals = tables.table(tables.Signal, 400)
        [count] = layout.survey(np.array([2 * row]), signals)
        robots, powers = signals["robot"][:count], signals["power"][:count]
        found = dict(zip(robots.tolist(), 10 * np.log10(powers / propagation.CARRIER), strict=True))
        del found[2 * row]
        shares = {2 * r: math.dist(place, places[row]) / 2 for r, place in enumerate(places)}
        levels = {r: -10 * exponent * math.log10(share) for r, share in shares.items() if share}
        assert found == pytest.approx({r: db for r, db in levels.items() if db >= -19}, abs=1e-3)


class Chatter(Program):
    def on_step(self):
        self.move_to(self.position + (self.random.random() - 0.5) / 20)
        for _ in range(8):
            self.after(self.random.random() * self.step_seconds, self.talk)

    def talk(self):
        self.broadcast(bytes(self.random.choice([20, 220])))

    def on_message(self, sender, message):
        self.record("heard")
        if message and self.random.random() < 0.3:
            self.send(sender, None)


EVERYTHING = ring(
    **{f"radio.{key}": value for key, value in RULES.items()},
    **{"radio.channel": "wifi", "protocol.program": Chatter, "repair.on_split": "rejoin"},
    step_seconds=0.004,
    max_steps=12,
    faults=[
        {"step": 1, "crash": "1", "duration": 2},
        {"step": 2, "mute": "3", "duration": 6},
        {"step": 3, "deaf": "4", "duration": 2},
        {"step": 5, "partition": ["0", "1"], "duration": 2},
        {"step": 7, "jam": {"centre": "5", "radius": 0.5}, "duration": 2},
        {"step": 8, "restart": "2"},
        {"step": 9, "crash": "6"},
    ],
)


def test_an_episode_with_every_fault_and_rule_has_one_digest_however_little_is_cached(monkeypatch):
    result, steps = play(EVERYTHING)
    assert set(result.traffic["dropped"]) >= {
        *("burst", "collision", "crash", "deaf", "distance", "fading", "jam", "loss", "mute"),
        *("partition", "queue"),
    }
    assert result.rejected_frames == result.traffic["corrupted"]["message"]["frames"] > 0
    for robot, row in result.channel["robots"].items():
        loads = [step.load[int(robot)] for step in steps if int(robot) in step.load]
        assert row["load"] == pytest.approx(np.mean(loads))
        assert 0 < row["air_seconds"] <= sum(loads) * 0.004
    assert result.digest == "f6138a7c6183b9b84a1884c694d6d20c40bf6a5a84e9c71d39c63cfeb25d56ce"
    monkeypatch.setattr(engine, "_SIGNALS", 0)
    monkeypatch.setattr(engine, "_SPARE", 1)
    assert play(EVERYTHING)[0].digest == result.digest


@pytest.mark.parametrize(("seconds", "rounds"), [(1.0, 1), (1 / 3, 7), (0.001, 10**9), (1e6, 1000)])
def test_a_frame_reaches_the_radio_one_round_after_it_was_sent(seconds, rounds):
    class Ping(Program):
        def on_start(self):
            self.after(self.id * self.step_seconds / 3, lambda: self.broadcast(self.now))

        def on_message(self, sender, message):
            self.record("delay", self.now - message)

    values = {"step_seconds": seconds, "radio.rounds_per_step": rounds, "max_steps": 3}
    result, _ = play(ring(3), values, {"radio.channel": "wifi", "protocol.program": Ping})
    delay, tick = result.metrics["delay"], seconds / rounds / 1e9
    expected = pytest.approx(seconds / rounds + 34e-6 + 84e-6, abs=tick + 2e-9)
    assert (delay["count"], delay["min"], delay["max"]) == (6, expected, expected)


@pytest.mark.parametrize(
    ("radio", "reason"),
    [
        ({"channel": "wifi", "delay": 1}, "delay cannot be set on Wi-Fi, where"),
        ({"channel": "wifi", "jitter": 1}, "jitter cannot be set on Wi-Fi, where"),
        ({"channel": "wifi", "bytes_per_round": 9}, "bit_rate and the neighbours"),
        ({"channel": "wifi", "max_frame_bytes": 2297}, "at most 2,296"),
        ({"channel": "wifi", "bit_rate": 11}, "6, 9, 12, 18, 24, 36, 48 or 54"),
        ({"channel": "wifi", "path_loss_exponent": 1.0}, "greater than or equal to 1.5"),
        ({"channel": "wifi", "queue_frames": 0}, "greater than or equal to 1"),
        ({"bit_rate": 6}, 'bit_rate needs radio.channel = "wifi"'),
        ({"fading_db": 0.0}, 'fading_db needs radio.channel = "wifi"'),
    ],
)
def test_keys_that_contradict_the_channel_are_refused(radio, reason):
    with pytest.raises(ScenarioError, match=reason):
        Scenario.parse({"radio": radio})


def test_only_wifi_has_wifis_keys_and_it_counts_as_lossy():
    assert "bit_rate" not in Scenario.parse().to_dict()["radio"]
    scenario = Scenario.parse({"radio.channel": "wifi", "radio.bit_rate": 12})
    assert scenario.radio.loses_frames
    assert Scenario.parse(scenario.to_dict()).radio.wifi == Wifi(bit_rate=12)


def test_the_flood_without_a_runtime_does_the_same_work():
    case = Case(DATA / "flood_16.csv", 100, 100)
    assert play_bare(case, 1) == pytest.approx(play_flood(case, 1)["copies"], rel=0.05)
