"""Stories of a few guards. Each waits for what must happen, and none says when."""

import math

import pytest

from tests.swarm.guard_team import GRACE, RADIUS, Team

TRIANGLE = (0, 0), (6, 0), (3, 4)
SQUARE = (0, 0), (6, 0), (6, 6), (0, 6)
"""Its diagonals are links too."""
WEST, EAST = (-50, 0), (50, 0)


def ring(size, side=8.0):
    reach, turn = side / 2 / math.sin(math.pi / size), math.tau / size
    return [(reach * math.cos(turn * at), reach * math.sin(turn * at)) for at in range(size)]


def test_at_the_start_nobody_moves_before_it_has_contracts():
    team = Team(*TRIANGLE)
    team.wish(0, WEST)
    team.until(lambda: team.place(0) != TRIANGLE[0])
    assert team.keep(0, 1) and team.keep(0, 2)
    assert team.story(0, 1)[:2] == ["0 offer 1", "1 answer 0"]


def test_a_team_at_rest_says_only_hello():
    team = Team(*SQUARE).settle()
    team.play(5)
    assert team.kinds() == {"hello"}
    assert [team.place(robot) for robot in range(4)] == list(SQUARE)


def test_a_convoy_renews_its_contracts_as_it_goes():
    team = Team(*TRIANGLE).settle()
    for robot, (x, y) in enumerate(TRIANGLE):
        team.wish(robot, (x + 15, y))
    team.until(lambda: team.place(0) == (15, 0))
    assert set(team.story(0, 1)) == {"0 offer 1", "1 answer 0"}


def test_after_a_lost_answer_the_proposer_keeps_both_regions_and_asks_again():
    team = Team(*TRIANGLE).settle()
    team.loses = lambda sender, kind, to: kind == "answer"
    for robot, (x, y) in enumerate(TRIANGLE):
        team.wish(robot, (x + 15, y))
    team.play(12)
    assert team.story(0, 1)[:3] == ["0 offer 1", "1 answer 0 (lost)", "0 offer 1"]
    assert team.contract(0, 1) == "renewing" and team.robots[0].program.held
    assert math.dist(team.place(0), TRIANGLE[1]) <= RADIUS

    team.loses = lambda *_: False
    team.until(lambda: team.place(0) == (15, 0))


def stretched_square():
    """0 and 2 pull their diagonal apart. The ring round it makes that link spare."""
    team = Team(*SQUARE).settle()
    team.wish(0, (-2, -2))
    team.wish(2, (8, 8))
    return team


def test_a_spare_link_is_released_before_it_breaks():
    team = stretched_square()
    team.until(lambda: not team.hear(0, 2))
    assert "0 release 2" in team.story(0, 2)
    team.until(lambda: (team.place(0), team.place(2)) == ((-2, -2), (8, 8)))
    assert "call" not in team.kinds() and not team.keep(0, 2)


def test_a_needed_link_is_never_released():
    team = Team(*TRIANGLE).settle()
    team.wish(0, WEST)
    team.wish(1, EAST)
    team.play(20)
    assert "release" not in team.kinds()
    assert 0.9 * RADIUS < team.apart(0, 1) <= RADIUS * (1 + 1e-9)


def test_a_peer_that_vanishes_while_a_link_opens_is_no_loss():
    team = Team(*SQUARE)
    team.loses = lambda sender, kind, to: kind == "offer" and to == 3
    team.until(lambda: team.contract(0, 3) == "opening")
    team.crash(3)
    team.until(lambda: team.contract(0, 3) is None)
    team.settle()
    for robot, (x, y) in enumerate(SQUARE[:3]):
        team.wish(robot, (x + 12, y))
    team.until(lambda: team.place(0) == (12, 0), steps=GRACE)


def test_a_peer_that_vanishes_during_a_renewal_is_waited_for_and_then_left():
    team = Team(*SQUARE).settle()
    for robot, (x, y) in enumerate(SQUARE):
        team.wish(robot, (x + 20, y))
    team.until(lambda: team.contract(0, 3) == "renewing")
    team.crash(3)
    team.until(lambda: team.contract(0, 3) is None)
    assert "0 call 3 (lost)" in team.story(0, 3)
    team.play(GRACE - 5)
    assert team.hear(0, 3)
    team.until(lambda: team.place(0) == (20, 0))


def test_a_peer_that_vanishes_during_a_release_is_still_missed_by_the_others():
    team = stretched_square()
    team.until(lambda: team.contract(0, 2) == "releasing")
    team.crash(2)
    team.needs = 1
    team.until(lambda: team.contract(0, 2) is None and team.contract(1, 2) is None)
    assert "1 call 2 (lost)" in team.story(1, 2)
    team.settle()
    assert team.connectivity() == 2


@pytest.mark.parametrize("restarted", [0, 2], ids=["the proposer", "the end that answers"])
def test_a_robot_that_restarts_in_mid_handshake_gets_new_contracts(restarted):
    team = Team(*TRIANGLE).settle()
    for robot, (x, y) in enumerate(TRIANGLE):
        team.wish(robot, (x + 15, y))
    team.until(lambda: team.contract(0, 2) == "renewing")
    team.restart(restarted)
    team.wish(restarted, (TRIANGLE[restarted][0] + 15, TRIANGLE[restarted][1]))
    assert not team.keep(0, 2)
    team.until(lambda: team.keep(0, 2))
    team.until(lambda: team.place(0) == (15, 0), steps=GRACE)


@pytest.mark.parametrize("deaf", [0, 2], ids=["the proposer", "the end that answers"])
def test_a_deaf_robot_stays_in_range_and_is_taken_back(deaf):
    team = Team(*TRIANGLE).settle()
    for robot, wish in enumerate((WEST, EAST, (3, 50))):
        team.wish(robot, wish)
    team.until(lambda: team.contract(0, 2) == "renewing")
    team.loses = lambda sender, kind, to: to == deaf
    team.until(lambda: team.contract(deaf, 1) is None)
    team.play(GRACE // 2)

    team.loses = lambda *_: False
    team.until(lambda: team.keep(0, 1) and team.keep(0, 2) and team.keep(1, 2))
    team.settle()


def test_a_loss_that_leaves_no_cut_is_settled_by_hellos():
    team = Team(*SQUARE, (3, 3)).settle()
    team.crash(4)
    team.until(lambda: all(team.contract(robot, 4) is None for robot in range(4)))
    team.until(lambda: not any(map(team.role, range(4))))
    assert team.kinds() == {"hello", "call"}
    assert [team.place(robot) for robot in range(4)] == list(SQUARE)


def test_a_loss_that_opens_a_ring_is_surveyed_and_repaired():
    team = Team(*ring(6)).settle()
    team.crash(0)
    team.needs = 1
    assert team.connectivity() == 1
    team.until(lambda: "survey" in team.kinds())
    assert [team.place(robot) for robot in range(6)] == ring(6)
    team.until(lambda: "flying" in map(team.role, team.on), steps=2 * GRACE)
    team.settle()
    assert team.connectivity() == 2 and team.keep(1, 5)
