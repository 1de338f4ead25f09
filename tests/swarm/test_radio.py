from itertools import groupby

import numpy as np
import pytest

from protocols import Kind, decode, encode
from protocols.runtime.clock import Clock
from swarm import Scenario
from swarm.network import LinkRule
from swarm.programs.joint.frames import wire_kind
from swarm.world.radio.ideal import IdealRadio
from tests.swarm.scenes import CALM, SMALL, graph_of, play, ring

FRAMES = [encode(Kind.BEACON, 0, cycle, b"") for cycle in range(1000, 41_000)]


def send(settings, distance=0.5, frames=FRAMES):
    """Robot 0 sends in round 0. Returns the radio, and what robot 1 hears as (round, frame)."""
    section = Scenario.parse({"radio": {"radius": 1.0, **settings}}).radio
    radio = IdealRadio(section, 0, Clock(1.0, 1000), wire_kind)
    radio.begin_step(LinkRule(section.radius).among(np.array([[0, 0], [distance, 0.0]])), [])
    radio.transmit([(0, frames, 0, None)])
    heard = []
    while (now := radio.next_round(1000)) < 1000:
        heard += [(now, frame) for (_, batch, _), _ in radio.collect(now) for frame in batch]
    return radio, heard


def total(tally, unit="frames"):
    return sum(counts[unit] for counts in tally.values())


def test_the_range_ends_at_the_radius():
    assert send({}, 1.0, FRAMES[:1])[1] == [(1, FRAMES[0])]
    assert send({}, 1.000001, FRAMES[:1])[1] == []


@pytest.mark.parametrize(
    ("settings", "distance", "cause", "rate"),
    [
        ({"loss": 0.2}, 0.5, "loss", 0.2),
        ({"edge_loss": 0.8}, 0.5, "distance", 0.2),
        ({"edge_loss": 0.8, "edge_exponent": 4}, 0.9, "distance", 0.8 * 0.9**4),
        ({"burst": {"enter": 0.1, "leave": 0.4, "loss": 0.5}}, 0.5, "burst", 0.1),
    ],
)
def test_loss_rates_match_their_models(settings, distance, cause, rate):
    radio, heard = send(settings, distance)
    assert 1 - len(heard) / len(FRAMES) == pytest.approx(rate, abs=0.01)
    assert radio.traffic.dropped[cause].frames["beacon"] == len(FRAMES) - len(heard)


def test_bursts_last_as_long_as_their_model_says():
    arrived = {frame for _, frame in send({"burst": {"enter": 0.05, "leave": 0.2}})[1]}
    bursts = [len(list(run)) for ok, run in groupby(FRAMES, arrived.__contains__) if not ok]
    assert np.mean(bursts) == pytest.approx(1 / 0.2, rel=0.06)
    assert sum(bursts) / len(FRAMES) == pytest.approx(0.05 / 0.25, abs=0.015)


def test_delay_and_jitter_spread_arrivals_evenly_and_reorder():
    _, heard = send({"delay": 2, "jitter": 3})
    rounds, counts = np.unique([now for now, _ in heard], return_counts=True)
    assert rounds.tolist() == [3, 4, 5, 6]
    assert counts / len(FRAMES) == pytest.approx(0.25, abs=0.01)
    assert sorted(frame for _, frame in heard) == FRAMES != [frame for _, frame in heard]


def test_duplication_and_corruption_come_at_their_rates():
    radio, heard = send({"duplication": 0.1, "corruption": 0.05})
    damaged = sum(decode(frame) is None for _, frame in heard)
    assert len(heard) / len(FRAMES) == pytest.approx(1.1, abs=0.01)
    assert damaged / len(heard) == pytest.approx(0.05, abs=0.005)
    assert damaged == radio.traffic.corrupted.frames["beacon"]


def test_size_limit_and_budget():
    frames = [encode(Kind.PLAN, 0, 0, bytes(100)), *FRAMES[:5]]
    radio, heard = send({"max_frame_bytes": 50, "bytes_per_round": 3 * len(FRAMES[0])}, 0.5, frames)
    assert [frame for _, frame in heard] == FRAMES[:3]
    assert radio.traffic.to_dict()["dropped"] == {
        "budget": {"beacon": {"frames": 2, "bytes": 2 * len(FRAMES[0])}},
        "oversize": {"plan": {"frames": 1, "bytes": len(frames[0])}},
    }


def test_flood_counts_match_the_closed_form():
    result, steps = play(CALM, {"team.size": 20, "task.name": "hold", "max_steps": 3})
    links = graph_of(steps[0].moved_to, 10).number_of_edges()
    assert (result.frames, result.bytes) == (3 * 20**2, 3 * 20**2 * 29)
    assert total(result.traffic["delivered"]) == 3 * 20 * 2 * links
    assert sum(r.decision.heard for s in steps for r in s.reports.values()) == 3 * 20 * 2 * links


def test_every_copy_is_accounted_for():
    radio = {"loss": 0.1, "edge_loss": 0.1, "duplication": 0.1, "corruption": 0.02, "jitter": 1}
    faults = [{"step": 2, "deaf": "1", "duration": 2}, {"step": 3, "mute": "2", "duration": 3}]
    result, steps = play(ring(faults=faults, max_steps=10, radio=radio))
    traffic = result.traffic
    assert set(traffic["dropped"]) == {"loss", "distance", "deaf", "mute"}
    for unit in ("frames", "bytes"):
        dropped = sum(total(tally, unit) for tally in traffic["dropped"].values())
        offered = 2 * total(traffic["sent"], unit) + total(traffic["duplicated"], unit)
        assert offered == total(traffic["delivered"], unit) + dropped
    assert result.rejected_frames == total(traffic["corrupted"]) > 0
    assert result.frames == sum(frames for step in steps for frames, _ in step.sent.values())


def test_with_one_round_a_step_a_view_is_as_many_steps_old_as_hops():
    values = {"radio.rounds_per_step": 1, "protocol.confirm": False}
    _, steps = play(ring(max_steps=6), {"team.speed": 1e-6}, values)
    assert [len(step.reports[0].decision.view.ids) for step in steps] == [1, 3, 5, 7, 8, 8]
    result, steps = play(SMALL, values, {"max_steps": 30})
    assert result.disagreements > 0
    assert steps[-1].reports[0].decision.view != steps[-1].truth


def test_under_a_cap_a_voting_team_moves_less_often_and_still_agrees():
    result, steps = play(SMALL, {"radio.rounds_per_step": 8, "max_steps": 30})
    assert [s.number for s in steps if (s.moved_to != s.truth.positions).any()] == [
        *range(2, 30, 3)
    ]
    assert (result.disagreements, result.violations) == (0, [])
