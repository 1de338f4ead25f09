"""One robot of `local`, number 0 at the origin: what it is told, and what it says in return."""

from struct import pack

from protocols import Bench
from swarm.programs.local.onboard.messages import (
    CALL,
    JOIN,
    NO_CERTIFICATE,
    PROBE,
    NeighbourList,
    incarnation_of,
)
from swarm.programs.local.onboard.program import Local
from swarm.scenario.preparation import prepare
from tests.swarm.scenes import ring

TEAM = 8


def life(robot):
    return incarnation_of(robot, 0, TEAM)


def robots(lives):
    return sorted(each >> 16 for each in lives)


class Robot:
    def __init__(self, **keys):
        scenario = ring(TEAM) | {"protocol.program": "local", "protocol.options.start": "regional"}
        options = prepare(scenario | keys).robot_settings.role(0).options
        self.bench = Bench(Local, team_size=TEAM, radius=1.0, options=options)

    def hears(self, links, probe=None):
        """Play a step, in which each of these robots says hello and names its own neighbours."""
        step = round(self.bench.now)
        for robot, others in links.items():
            listed = NeighbourList(
                life(robot), NO_CERTIFICATE, (*map(life, others),), (), len(others)
            )
            self.bench.receive(
                robot, [step, step, listed.packed(), pack("<2d", 0.5, 0), None, None]
            )
        if probe:
            self.bench.advance(0.002)
            self.bench.receive(probe[0], [PROBE, life(probe[1]), *probe[2:]])
        self.bench.advance(step + 1 - self.bench.now)
        said = [text(message) for _, _, message in self.bench.sent]
        self.bench.sent.clear()
        return said[step == 0 :]


def text(message):
    kind, *rest = message
    if kind == PROBE:
        through = f" through {robots(rest[3:])}" if rest[3:] else ""
        return f"probe of {rest[0] >> 16}, {rest[2]} hops{through}"
    if kind == JOIN:
        return f"survey, {rest[2]} hops"
    if kind == CALL:
        return f"calling {rest[1]}"
    listed = NeighbourList.unpacked(rest[1])
    return f"hello, I hear {robots(listed.heard)}" + f", lost {robots(listed.lost)}" * bool(
        listed.lost
    )


def test_neighbours_with_a_robot_in_common_need_no_more_than_hellos():
    robot, square = Robot(), {1: [0, 5], 2: [0, 5]}
    for _ in range(4):
        assert robot.hears(square) == ["hello, I hear [1, 2]"]
    assert robot.bench.state == {}


def test_with_no_second_route_in_sight_it_probes_ever_farther_and_then_surveys():
    robot, line = Robot(), {1: [0, 5], 2: [0, 6]}
    assert robot.hears(line) == ["hello, I hear [1, 2]"]
    assert robot.hears(line) == [
        "probe of 0, 4 hops through [1]",
        "probe of 0, 8 hops through [1]",
        "probe of 0, 16 hops through [1]",
        "hello, I hear [1, 2]",
    ]
    assert robot.bench.state == {"role": "joining"}
    assert robot.hears(line)[0] == "survey, 2 hops"
    assert robot.bench.state["role"] == "leading"


def test_a_probe_that_comes_back_from_the_other_side_settles_it():
    robot, line = Robot(), {1: [0, 5], 2: [0, 6]}
    robot.hears(line)
    said = robot.hears(line, probe=(2, 0, 2, 0))
    assert said == ["probe of 0, 4 hops through [1]", "hello, I hear [1, 2]"]
    assert robot.hears(line) == ["hello, I hear [1, 2]"] and robot.bench.state == {}


def test_it_passes_on_a_probe_once_and_only_over_a_link_that_others_know_of():
    robot, triangle = Robot(), {1: [0, 2], 2: [0, 1]}
    assert robot.hears(triangle, probe=(1, 7, 1, 3)) == ["hello, I hear [1, 2]"]
    assert robot.hears(triangle, probe=(1, 7, 1, 3))[0] == "probe of 7, 2 hops"
    assert robot.hears(triangle, probe=(2, 7, 1, 3)) == ["hello, I hear [1, 2]"]


def test_a_silent_neighbour_is_called_then_given_up_and_its_loss_is_looked_into():
    robot, triangle = Robot(**{"protocol.retries": 2}), {1: [0, 2], 2: [0, 1]}
    for _ in range(4):
        robot.hears(triangle)
    said = robot.hears({1: [0, 2]})
    assert said[:3] == ["calling [2]", "calling [2]", "survey, 2 hops"]
    assert said[-1] == "hello, I hear [1], lost [2]"
