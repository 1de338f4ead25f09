"""The four layers, as transcripts: each message that passes, and what follows from it."""

from hypothesis import given, settings
from hypothesis import strategies as st

from protocols import Bench, Broadcast, Election, Neighbours, Reliable
from protocols.layers import ranges
from protocols.layers.broadcast import DATA, OFFER, REQUEST
from protocols.layers.reliable import FRAGMENT, RECEIPT


def team(layer, size, **options):
    return [Bench(layer, id=robot, team_size=size, options=options) for robot in range(size)]


def wait(seconds, *robots):
    for robot in robots:
        robot.advance(seconds)


def taken(robot):
    """The messages that it has sent since the last look."""
    messages = [message for _, _, message in robot.sent]
    robot.sent.clear()
    return messages


def carry(sender, *receivers):
    """Hand over the newest message, lose the others, and return it."""
    message = taken(sender)[-1]
    for receiver in receivers:
        receiver.receive(sender.program.id, message)
    return message


def told(robot):
    return [values for _, values in robot.emitted]


def test_a_neighbour_comes_moves_falls_silent_and_returns():
    ann, bob = team(Neighbours, 2, timeout=3.0, period=0.5)
    wait(0.5, ann, bob)
    assert carry(bob, ann) == [0, 0]
    assert told(ann) == [(1, True)]

    bob.position = (4, 2)
    wait(2.5, ann, bob)  # Every beacon but the last is lost.
    assert carry(bob, ann) == [4, 2]
    assert ann.program.positions[1].tolist() == [4, 2] and told(ann) == [(1, True)]

    wait(3.0, ann, bob)
    assert 1 in ann.program.positions
    wait(0.5, ann, bob)
    assert ann.program.positions == {} and told(ann)[1:] == [(1, False)]

    carry(bob, ann)
    assert told(ann)[2:] == [(1, True)]


def test_a_lost_message_and_a_lost_receipt_are_both_made_good():
    ann, bob = team(Reliable, 2, retry=0.1)
    for word in ("one", "two", "three"):
        ann.program.deliver(1, word)
    assert [message[:2] for message in taken(ann)] == [[FRAGMENT, 1]]  # Lost.

    wait(0.1, ann)
    carry(ann, bob)
    assert told(bob) == [(0, "one")]
    assert taken(bob) == [[RECEIPT, 1, 0]]  # Lost too, and then bob restarts.
    bob.restart()

    wait(0.2, ann)
    assert carry(ann, bob)[:2] == [FRAGMENT, 1]
    assert told(bob) == [(0, "one")]
    carry(bob, ann)
    assert carry(ann, bob)[:2] == [FRAGMENT, 2]
    assert told(bob) == [(0, "one"), (0, "two"), (0, "three")]

    carry(bob, ann)
    wait(20, ann)
    assert taken(ann) == [] and "failed" not in ann.metrics


def test_a_restart_in_mid_message_is_reported_and_the_next_message_arrives():
    ann, bob = team(Reliable, 2, fragment_bytes=10, timeout=2.0)
    failed = []
    ann.program.deliver(1, "longer than a fragment", lambda *what: failed.append(what))
    first = carry(ann, bob)
    carry(bob, ann)
    bob.restart()
    assert carry(ann, bob)[:3] == [FRAGMENT, 1, 10]
    assert taken(bob) == []  # A receipt would tell ann that bob has what he has lost.

    wait(2.0, ann)
    assert failed == [(1, "longer than a fragment")]
    ann.restart()
    ann.program.deliver(1, "hi")
    assert carry(ann, bob)[:2] == [FRAGMENT, 2]
    bob.receive(0, first)  # An old copy, very late.
    assert told(bob) == [(0, "hi")]


def test_news_reaches_a_robot_that_was_cut_off_through_one_that_restarted():
    ann, bob, cat = robots = team(Broadcast, 3, keep=10.0, period=1.0)
    ann.program.publish("fire")
    wait(0.06, *robots)
    bob.receive(0, next(message for message in taken(ann) if message[0] == DATA))
    assert told(ann) == told(bob) == [(0, "fire")]
    bob.restart()  # Before it has passed the news on.

    for holder, other in ((ann, bob), (bob, cat)):
        wait(1.2, *robots)
        assert carry(holder, other) == [OFFER, [0, 1, 2]]
        wait(0.05, other)
        assert carry(other, holder) == [REQUEST, [0, 1]]
        wait(0.05, holder)
        other.receive(holder.program.id, next(m for m in taken(holder) if m[0] == DATA))
    assert told(ann) == told(bob) == told(cat) == [(0, "fire")]

    wait(9, *robots)
    for robot in robots:
        taken(robot)
        wait(5, robot)
        assert taken(robot) == []


def test_a_publisher_that_restarts_does_not_reuse_a_number():
    ann, bob = team(Broadcast, 2)
    for word in ("before", "after"):
        ann.program.publish(word)
        wait(0.05, ann)
        bob.receive(0, next(message for message in taken(ann) if message[0] == DATA))
        ann.restart()
    assert told(bob) == [(0, "before"), (0, "after")]


def test_an_election_a_lost_leader_and_its_return():
    ann, bob, cat = robots = team(Election, 3, timeout=6.0)
    assert [robot.program.leader for robot in robots] == [None] * 3
    wait(4, *robots)  # Each hears nobody, and claims the first term.
    assert carry(cat, bob)[:2] == [1, 2]
    assert carry(ann, bob)[:2] == [1, 0]
    wait(0.1, bob)
    assert carry(bob, cat)[:2] == [1, 0]
    assert [robot.program.leader for robot in robots] == [0, 0, 0]

    wait(5.9, bob)  # Ann has crashed.
    assert bob.program.leader == 0
    wait(1.1, bob)
    assert carry(bob, cat)[:2] == [2, 1]

    ann.restart()
    wait(0.5, bob)
    carry(bob, ann)
    assert [robot.program.leader for robot in robots] == [1, 1, 1]
    assert told(cat) == [(2,), (0,), (1,)]


def test_a_repeated_heartbeat_does_not_keep_a_dead_leader_alive():
    robot = Bench(Election, id=1, options={"timeout": 6.0})
    for _ in range(8):
        robot.receive(2, [1, 0, 40, 0])
        robot.advance(1)
    assert told(robot) == [(0,), (1,)]


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.integers(0, 12)))
def test_ranges_behave_as_a_set(numbers):
    bounds = []
    for number in numbers:
        ranges.add(bounds, number)
    assert bounds == sorted(set(bounds))
    assert {n for n in range(14) if ranges.contains(bounds, n)} == set(numbers)
    assert list(ranges.missing(bounds, 2, 11)) == sorted(set(range(2, 11)) - set(numbers))
