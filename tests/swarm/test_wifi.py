"""The Wi-Fi channel's rules, against times and chances worked out from 802.11a's constants."""

import math
from statistics import NormalDist, fmean

import numpy as np
import pytest

from swarm.scenario.wifi import SENSITIVITY_DBM
from swarm.world.radio.outages import Outage
from swarm.world.radio.wifi import arithmetic
from tests.swarm.air import Air

T = 1000


def every(period, count, *send):
    return [(T + period * index, *send) for index in range(count)]


@pytest.mark.parametrize(
    ("rate", "size", "air"), [(6, 30, 112), (6, 1500, 2072), (9, 0, 56), (54, 1500, 248)]
)
def test_a_lone_frame_takes_a_difs_and_its_air_time(rate, size, air):
    played = Air([0, 0.5, 3], bit_rate=rate).step([(T + 7, 0, size)])
    assert played.heard == [(T + 7 + 34 + air, 1, 0, bytes(size))]
    own = {"air_seconds": air / 1e6, "mean_queue_seconds": 34e-6, "load": air / 1e6}
    assert played.measures["robots"]["0"] == pytest.approx(own)
    # At 54 Mbit/s the power is 17 dB higher, and is sensed up to 3.7 radii away.
    assert played.load == pytest.approx({0: air / 1e6, 1: air / 1e6, 2: air / 1e6 * (rate == 54)})


@pytest.mark.parametrize("rate", SENSITIVITY_DBM)
@pytest.mark.parametrize("exponent", [1.5, 2.7, 6])
def test_the_radius_is_the_range_of_a_lone_frame(rate, exponent):
    places = [(0, 0, 0), (0, 0.6, 0.8), (-1.000001, 0, 0), (0, 0, 0)]
    air = Air(places, bit_rate=rate, path_loss_exponent=exponent).step(every(4000, 5, 0, 2296))
    assert air.links == [(0, 1)] * 5 + [(0, 3)] * 5
    assert air.dropped == {}


@pytest.mark.parametrize(("lag", "links"), [(0, []), (3, []), (4, [(0, 1), (1, 0)])])
def test_a_frame_is_sensed_after_four_microseconds(lag, links):
    air = Air([0, 0.5]).step([(T, 0, 30), (T + lag, 1, 30)])
    assert air.links == links
    assert air.dropped == ({} if links else {"collision": 2})


def test_a_full_queue_backs_off_for_up_to_fifteen_slots_and_drops_the_rest():
    air = Air([0, 0.5]).step([(T, 0, 30)] * 600)
    assert set(np.diff(air.times)) == {112 + 34 + 9 * slots for slots in range(16)}
    assert (len(air.heard), air.dropped) == (500, {"queue": 100})
    waits = [time - 112 - T for time in air.times]
    assert air.measures["mean_queue_seconds"] == pytest.approx(fmean(waits) / 1e6)


def test_a_backoff_freezes_while_the_medium_is_busy():
    # Both draw while robot 0 sends. In all, the later one waits only as long as it drew.
    spans = set()
    for seed in range(150):
        air = Air([0, 0.1, 0.2], seed).step([(T, 0, 30), (T + 60, 1, 30), (T + 70, 2, 30)])
        if len(air.heard) == 6:
            spans.add(air.times[-1] - T - 3 * (34 + 112))
    assert spans <= set(range(9, 16 * 9, 9)) and max(spans) == 15 * 9


def test_hidden_terminals_collide_unless_one_is_four_decibels_stronger():
    both = [(T, 0, 30), (T, 2, 30)]
    assert Air([-0.8, 0, 0.8 * 10 ** (3.4 / 30)]).step(both).links == []
    assert Air([-0.5, 0, 0.5 * 10 ** (4.3 / 30)]).step(both).links == [(0, 1)]


def test_a_later_frame_is_only_interference_and_a_failure_is_followed_by_94_microseconds():
    sends = [(T, 0, 1500), (T + 100, 2, 500), (T + 200, 1, 30)]
    waits = {Air([-0.99, 0, 0.3], seed).step(sends).times[0] for seed in range(60)}
    assert min(waits) == T + 34 + 2072 + 94 + 112


def test_carrier_sense_sums_signals_that_are_each_too_weak():
    # Each is 0.58 of the threshold at robot 0.
    one, other = (T, 1, 30), (T + 12, 2, 30)
    assert Air([0, -1.2, 1.2]).step([one]).load[0] == 0
    assert Air([0, -1.2, 1.2]).step([one, other]).load[0] == pytest.approx(100e-6)


@pytest.mark.parametrize(
    ("decibels", "size", "chance"),
    # Robot 2's frame lasts 112 us or 84 bytes, and then 1,408 us or 1,056 bytes.
    [(-0.5, 30, (1 - 0.1254) ** (84 / 32)), (-0.25, 1000, (1 - 0.90625) ** (1056 / 1458))],
)
def test_survival_follows_the_error_curves_over_the_overlapped_stretch(decibels, size, chance):
    signal, noise = 0.9**-3, 10 ** (-11.97 / 10)
    distance = (signal / 10 ** (decibels / 10) - noise) ** (-1 / 3)
    sends = every(2400, 1000, 0, 1500) + [(time + 100, 2, size) for (time,) in every(2400, 1000)]
    air = Air([-0.9, 0, distance], rounds=2500).step(sends)
    assert len(air.heard) / 1000 == pytest.approx(chance, abs=0.04)


def test_fading_is_log_normal_and_reaches_past_the_radius():
    places = [0, 0.6, -1, 1.5]
    air = Air(places, fading_db=5.5, path_loss_exponent=2).step(every(490, 2000, 0, 30))
    counts = [air.links.count((0, robot)) for robot in (1, 2, 3)]
    expected = [NormalDist(0, 5.5).cdf(-20 * math.log10(abs(x))) for x in places[1:]]
    assert np.array(counts) / 2000 == pytest.approx(expected, abs=0.03)
    assert air.dropped == {"fading": 4000 - counts[0] - counts[1]}
    assert air.measures["beyond_radius"] == counts[2]


@pytest.mark.parametrize("to", [(), (1,)])
def test_a_long_message_goes_in_fragments_and_arrives_whole(to):
    body = bytes(range(250)) * 20
    air = Air([0, 0.5]).step([(T, 0, body, *to)])
    assert [heard[1:] for heard in air.heard] == [(1, 0, body)]
    assert (air.measures["transmissions"], air.measures["acks"]) == (3, 3 * len(to))
    assert air.measures["robots"]["0"]["air_seconds"] == pytest.approx((2 * 3136 + 616) / 1e6)


def test_a_broadcast_is_lost_if_any_fragment_is_and_is_queued_whole_or_not_at_all():
    air = Air([0, 0.5], loss=0.2, max_frame_bytes=10).step(every(990, 1000, 0, 30))
    assert len(air.heard) / 1000 == pytest.approx(0.8**3, abs=0.05)
    assert air.dropped == {"loss": 1000 - len(air.heard)}
    air = Air([0, 0.5], max_frame_bytes=10, queue_frames=4).step([(T, 0, n) for n in (30, 20, 10)])
    assert ([len(heard[3]) for heard in air.heard], air.dropped) == ([30, 10], {"queue": 1})


@pytest.mark.parametrize(("rate", "data", "ack"), [(6, 112, 44), (18, 52, 32), (54, 32, 28)])
def test_a_unicast_is_acknowledged_and_only_its_addressee_gets_it(rate, data, ack):
    air = Air([0, 0.5, -0.5], bit_rate=rate).step([(T, 0, 30, 1)] * 200)
    assert air.links == [(0, 1)] * 200
    assert min(np.diff(air.times)) == 16 + ack + 34 + data
    assert air.measures["retries"] == 0


def test_one_who_overhears_a_unicast_leaves_room_for_an_acknowledgement_that_it_cannot_sense():
    for seed in range(30):
        air = Air([0, 0.9, -0.9], seed).step([(T, 0, 30, 1), (T + 60, 2, 30)])
        assert air.times[1] >= T + 34 + 112 + 16 + 44 + 34 + 112


def test_a_unicast_is_tried_seven_times_with_a_doubling_window():
    air = Air([0, 2], rounds=3000).step([(T, 0, 30, 1)] * 200)
    assert (air.measures["transmissions"], air.dropped) == (1400, {"unreachable": 200})
    each = 7 * (112 + 45 + 34) + sum(9 * (16 * 2**n - 1) / 2 for n in range(7))
    assert air.measures["mean_queue_seconds"] == pytest.approx(99.5 * each / 1e6, rel=0.06)


@pytest.mark.parametrize("rule", ["loss", "corruption", "edge_loss"])
def test_retries_mend_losses_and_a_lost_acknowledgement_makes_no_duplicate(rule):
    sends = [(T + 9000 * n, 0, n.to_bytes(2), 1) for n in range(600)]
    air = Air([0, 1], rounds=6000, **{rule: 0.5}).step(sends)
    assert len({heard[3] for heard in air.heard}) == len(air.heard) >= 590
    assert len(air.heard) + sum(air.dropped.values()) == 600
    assert air.measures["transmissions"] / 600 == pytest.approx(4 * (1 - 0.75**7), rel=0.08)


@pytest.mark.parametrize(
    ("cause", "robot", "arrives"),
    [
        ("mute", 0, 0),
        ("mute", 1, 1),
        ("deaf", 0, 1),
        ("deaf", 1, 0),
        ("jam", 1, 0),
        ("partition", 0, 0),
    ],
)
def test_outages_cut_frames_and_acknowledgements(cause, robot, arrives):
    outages = [Outage(cause, frozenset([robot]))]
    air = Air([0, 0.5]).step([(T, 0, 30, 1), (T, 0, 30)], outages)
    assert air.links == [(0, 1)] * 2 * arrives
    assert air.dropped == ({} if arrives else {cause: 2})
    assert air.measures["retries"] == 6
    assert (air.load[1] > 0) == bool(arrives)


def test_a_frame_on_the_air_outlasts_its_step_and_a_move():
    air = Air([0, 0.5], rounds=2).step([(T, 0, 1500), (T, 0, 30)])
    assert (air.load[1], air.measures["unsent"]) == (pytest.approx(966 / 2000), 2)
    air.places[1] = 5
    air.step()
    assert (air.times, air.load[1]) == ([T + 34 + 2072], pytest.approx(1106 / 2000))


@pytest.mark.parametrize("start", [T, 2 * T - 36])
@pytest.mark.parametrize(
    ("victim", "links", "lost"), [(0, [], 4), (1, [(0, 1), (0, 2), (0, 2)], 1)]
)
def test_a_restart_loses_the_frame_on_the_air_and_the_queue(start, victim, links, lost):
    air = Air([0, 0.5, 0.6], rounds=2).step([(start, 0, 1500), (start, 0, 30)])
    air.radio.reset(victim)
    air.step().step()
    assert (air.links, air.dropped) == (links, {"crash": lost})


def test_the_portable_arithmetic_agrees_with_the_c_library():
    x = np.linspace(-40, 40, 801)
    assert arithmetic.exp(x) == pytest.approx(np.exp(x), rel=1e-10)
    assert arithmetic.log(np.exp(x)) == pytest.approx(x, abs=1e-12)
    powers = [arithmetic.power(b, round(2.7 * arithmetic.EXPONENT_UNITS)) for b in np.exp(x / 10)]
    assert powers == pytest.approx(np.exp(x * 0.27), rel=1e-3)
