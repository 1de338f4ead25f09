"""`radio.streams = "per-link"` has the chances of the shared stream, drawn link by link."""

import csv
from collections import Counter
from itertools import groupby

import numpy as np
import pytest
from scipy import stats

import protocols
import swarm
from experiments.benchmarks.beacons import beacons
from protocols.runtime.clock import Clock
from swarm.network import LinkRule
from swarm.world.radio.channels import message_kind
from swarm.world.radio.per_link import PerLinkRadio
from tests.swarm.test_tiles import CASES, PER_LINK, ROUGH, WALLED, everything, fading, wanderers


def copies(settings, frames, hearers, seed=0, bundle=1):
    """Robot 0 broadcasts numbered frames. Returns each copy's receiver, frame and round."""
    section = swarm.Scenario.parse({"radio": {"radius": 1.0, **settings}}).radio
    radio = PerLinkRadio(section, seed, Clock(1.0, 1000), message_kind)
    radio.begin_step(LinkRule(1.0).among(np.array([[0, 0]] + [[0.5, 0.0]] * hearers)), [])
    numbered = [number.to_bytes(2) for number in range(frames)]
    radio.transmit([(0, numbered[at : at + bundle], 0, None) for at in range(0, frames, bundle)])
    found = []
    while (now := radio.next_round(1000)) < 1000:
        for (_, batch, _), robots in radio.collect(now):
            found += [(robot, int.from_bytes(frame), now) for frame in batch for robot in robots]
    return found


def arrived(settings, frames, hearers, **options):
    table = np.zeros((frames, hearers), int)
    for robot, frame, _ in copies(settings, frames, hearers, **options):
        table[frame, robot - 1] += 1
    return table


def test_losses_are_independent_between_links_frames_and_seeds():
    table = arrived({"loss": 0.375, "edge_loss": 0.8}, 6000, 8)
    other = arrived({"loss": 0.375, "edge_loss": 0.8}, 6000, 8, seed=1)
    # Half get through, so each pattern of eight is as likely as any other.
    for patterns in (table, table.T.reshape(-1, 8), np.hstack([table[:, :4], other[:, :4]])):
        assert stats.chisquare(np.bincount(patterns @ 2 ** np.arange(8))).pvalue > 0.001


def test_a_links_losses_depend_on_no_other_link_and_on_no_bundling():
    alone = arrived({"loss": 0.3}, 200, 1)
    assert (arrived({"loss": 0.3}, 200, 5)[:, :1] == alone).all()
    assert (arrived({"loss": 0.3}, 200, 1, bundle=7) == alone).all()
    assert (arrived({"loss": 0.3, "jitter": 2}, 200, 1) == alone).all()
    assert (arrived({"loss": 0.5}, 200, 1) <= alone).all()
    assert not arrived({"loss": 1.0}, 200, 1).any()


def test_bursts_last_as_long_as_the_model_says():
    table = arrived({"burst": {"enter": 0.1, "leave": 0.25}}, 5000, 4)
    runs = [(kept, len(list(run))) for link in table.T for kept, run in groupby(link)]
    for state, mean in ((0, 1 / 0.25), (1, 1 / 0.1)):
        assert np.mean([n for kept, n in runs if kept == state]) == pytest.approx(mean, rel=0.08)


def test_a_copy_and_its_duplicate_are_each_late_by_an_even_chance():
    found = copies({"delay": 2, "jitter": 3, "duplication": 1.0}, 2000, 2)
    rounds = np.array([now for *_, now in sorted(found)]).reshape(-1, 2)
    pairs = Counter(map(tuple, rounds.tolist()))
    assert set(rounds.flat) == {3, 4, 5, 6}
    expected = [(1 + (early != late)) * len(rounds) / 16 for early, late in pairs]
    assert stats.chisquare(list(pairs.values()), expected).pvalue > 0.001


def counts(scenario):
    traffic = swarm.run(scenario, backend="local").traffic
    tallies = traffic.pop("dropped") | traffic
    return {name: tally["message"]["frames"] for name, tally in tallies.items() if tally}


@pytest.mark.parametrize(
    "values",
    [
        ROUGH | {"radio.bytes_per_round": None},
        WALLED | {"radio.wall_loss_db": 3, "radio.edge_loss": 0.9, "radio.edge_exponent": 3},
        {"radio.links": fading, "radio.loss": 0.2},
    ],
)
def test_both_kinds_of_stream_lose_as_much_to_each_cause(values):
    scenario = beacons(50) | {"max_steps": 25, "repair.on_split": "rejoin"} | values
    shared, apart = (counts(scenario | {"radio.streams": kind}) for kind in ("shared", "per-link"))
    assert shared.keys() == apart.keys() and len(shared) > 2
    for name, count in shared.items():
        spread = (2 * count) ** 0.5 * (3 if "burst" in shared else 1)
        assert abs(apart[name] - count) < 4 * spread, name


@pytest.mark.parametrize("case", ["plain", "later than a step", "limited"])
def test_with_nothing_left_to_chance_only_the_digest_differs(case):
    scenario = wanderers(2, **CASES[case])
    steps, shared = everything(swarm.Episode(scenario, backend="local"))
    same_steps, apart = everything(swarm.Episode(scenario | PER_LINK, backend="local"))
    assert shared.pop("digest") != apart.pop("digest")
    assert (steps, shared) == (same_steps, apart)


def test_the_digest_tells_the_order_and_the_contents_of_frames():
    def digest(*messages):
        class Talker(protocols.Program):
            def on_step(self):
                for message in messages:
                    self.broadcast(message)

        values = {"protocol.program": Talker, "max_steps": 1}
        return swarm.run(PER_LINK | values, backend="local").digest

    assert len({digest(1, 2), digest(2, 1), digest(1, 3), digest(1, 2)}) == 3


def test_the_packet_log_adds_up_to_the_traffic(tmp_path):
    scenario = wanderers(1, **ROUGH | {"radio.delay": 400})
    result = swarm.run(scenario, backend="local", out=tmp_path, packets=True)
    with (tmp_path / "packets.csv").open() as file:
        logged = Counter(row["fate"] for row in csv.DictReader(file))
    tallies = result.traffic["dropped"] | {"delivered": result.traffic["delivered"]}
    assert logged == {fate: tally["message"]["frames"] for fate, tally in tallies.items()}
    assert {"burst", "loss", "distance", "crash", "unfinished"} < logged.keys()


def test_a_fork_goes_on_as_the_original_does():
    with swarm.Episode(wanderers(1, **ROUGH | {"radio.delay": 400}), backend="local") as episode:
        next(episode), next(episode)
        twin = episode.fork()
        assert len(list(twin)) == len(list(episode)) == 4
        assert twin.result().digest == episode.result().digest


def test_wifi_refuses_the_key():
    with pytest.raises(swarm.ScenarioError, match="different links collide"):
        swarm.Scenario.parse(PER_LINK | {"radio.channel": "wifi"})
