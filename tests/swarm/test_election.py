"""Who leads after an outage, judged by what each robot's owner is told."""

import pytest

from protocols import Election
from protocols.layers.headcount import Headcount
from tests.swarm.scenes import CALM, play

HUDDLE = [[0, 0], [6, 0], [6, 6], [0, 6], [3, 3]]
LADDER = [[7 * (n // 2), 7 * (n % 2)] for n in range(12)]
RADIOS = [{}, {"radio.loss": 0.2}, {"radio.channel": "wifi"}, {"radio.max_frame_bytes": 31}]


def leaders(points, keys, faults=(), steps=50):
    """For each step, by robot."""
    team = {"team.positions": points, "team.stop_at": 0, "repair.on_split": "rejoin"}
    given = {"protocol.program": Election, "faults": list(faults), "max_steps": steps}
    result, played = play(CALM, team, given, keys)
    assert not result.violations and "oversize" not in result.traffic["dropped"]
    return [{robot: state["leader"] for robot, state in step.states.items()} for step in played]


def first_leader(points, keys):
    (leader,) = set(leaders(points, keys, steps=12)[-1].values())
    return leader


def outages(robots):
    during = {"step": 12, "duration": 20}
    return {
        "deaf": [during | {"deaf": robot} for robot in robots],
        "cut off": [during | {"partition": robots}],
        "restarted while deaf": [during | {"deaf": robots[0]}, {"step": 12, "restart": robots[0]}],
        "restarted while cut off": [
            during | {"partition": robots},
            *({"step": 14, "restart": robot} for robot in robots),
        ],
    }


@pytest.mark.parametrize("keys", RADIOS, ids=str)
@pytest.mark.parametrize("outage", outages([0]))
def test_robots_that_still_hear_their_leader_keep_it(keys, outage):
    leader = first_leader(HUDDLE, keys)
    struck = [robot for robot in range(5) if robot != leader][:2]
    history = leaders(HUDDLE, keys, outages(struck)[outage])
    assert history[31][struck[0]] != leader
    assert {step[robot] for step in history[12:] for robot in {*range(5)} - {*struck}} == {leader}
    assert set(history[-1].values()) == {leader}


@pytest.mark.parametrize("keys", RADIOS[:3], ids=str)
@pytest.mark.parametrize("company", [0, 1])
def test_a_leader_that_was_cut_off_yields_to_that_of_the_majority(keys, company):
    old = first_leader(HUDDLE, keys)
    away = [old, (old + 1) % 5][: 1 + company]
    history = leaders(HUDDLE, keys, outages(away)["cut off"])
    (new,) = {step[robot] for step in history[31:] for robot in {*range(5)} - {*away}}
    assert new not in away and set(history[-1].values()) == {new}


def test_the_larger_side_is_counted_over_several_hops():
    leader = first_leader(LADDER, {})
    for away in ([0, 1, 2, 3, 4], [7, 8, 9, 10, 11]):
        history = leaders(LADDER, {}, outages(away)["cut off"])
        (kept,) = {step[robot] for step in history[31:] for robot in {*range(12)} - {*away}}
        assert (kept == leader) == (leader not in away) and set(history[-1].values()) == {kept}


def test_a_pair_that_stops_hearing_the_others_deposes_nobody():
    links = [[str(a), str(b), 1.0] for a in range(5) for b in range(5) if a != b]
    leader = first_leader(None, {"radio.links": links})
    pair = [robot for robot in range(5) if robot != leader][:2]
    rest = {*range(5)} - {*pair}
    links += [[str(a), str(b), 0.0, 12] for a in rest for b in pair]
    history = leaders(None, {"radio.links": links})
    assert history[-1][pair[0]] in pair
    assert {step[robot] for step in history[12:] for robot in rest} == {leader}


def test_a_robot_that_stays_deaf_does_not_succeed_a_lost_leader():
    leader = first_leader(HUDDLE, {})
    deaf = int(not leader)
    history = leaders(HUDDLE, {}, [{"step": 12, "deaf": deaf}, {"step": 30, "crash": leader}])
    (new,) = {chosen for robot, chosen in history[-1].items() if robot != deaf}
    assert new not in (leader, deaf)


def test_a_headcount_is_exact_for_a_few_and_tells_large_groups_apart():
    def rank(robots):
        count = Headcount(32)
        for robot in [*robots, *robots]:
            count.add(robot)
        assert len(count.packed()) <= 32
        return Headcount(32, count.packed()).rank

    assert [rank(range(7, 7 + size))[0] for size in range(16)] == list(range(16))
    assert rank(range(15)) < rank(range(15, 55)) < rank(range(55, 155)) < rank(range(155, 555))
