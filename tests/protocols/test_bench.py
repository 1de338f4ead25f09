"""One program by itself."""

import pytest

import protocols
from protocols import Bench, Program
from tests.protocols.test_layering import Top, run


class Counter(Program):
    def on_start(self):
        self.disk["boots"] = self.disk.get("boots", 0) + 1
        self.steps = []
        self.after(0.75, lambda: self.broadcast(self.disk["boots"]))
        self.move_to((3, 0))

    def on_step(self):
        self.steps.append(self.now)
        self.record("x", self.position[0])

    def on_message(self, sender, message):
        self.send(sender, [self.now, message])


def test_time_passes_only_when_told_and_includes_its_end():
    robot = Bench(Counter, id=3, team_size=8, position=(0, 0), options={})
    assert (robot.program.steps, robot.sent) == ([0.0], [])
    for _ in range(20):
        robot.advance(0.1)
    robot.receive(5, (1, 2))
    assert robot.program.steps == [0.0, 1.0, 2.0]
    assert robot.sent == [(0.75, None, 1), (2.0, 5, [2.0, [1, 2]])]
    assert robot.position.tolist() == [2, 0] and robot.metrics["x"]["sum"] == 3


def test_a_restart_keeps_the_disk_the_time_and_the_record_and_nothing_else():
    robot = Bench(Counter)
    robot.advance(0.5)
    first = robot.program
    robot.restart()
    robot.advance(1)
    assert robot.program is not first and robot.program.steps == [0.5, 1.0]
    assert robot.sent == [(1.25, None, 2)] and robot.metrics["x"]["count"] == 3


def test_two_benches_passing_messages_end_as_an_episode_does():
    one, other = (Bench(Top, id=robot, team_size=2, position=(robot, 0)) for robot in range(2))
    for robot in (one, other):
        robot.advance(0.251)
    for _, _, message in other.sent:
        one.receive(1, message)
    assert one.state == run(Top)[1][0].states[0]


def test_what_a_test_makes_the_program_do_counts_at_once():
    robot = Bench(Counter)
    robot.advance(0.25)
    robot.program.broadcast("now")
    robot.program.after(0.25, lambda: robot.program.broadcast("later"))
    assert robot.sent == [(0.25, None, "now")]
    robot.advance(0.25)
    assert robot.sent[1:] == [(0.5, None, "later")]


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda: Bench(Counter()), "subclass"),
        (lambda: Bench(Counter, id=8, team_size=8), "from 0 to 7"),
        (lambda: Bench(Counter, position=(0,)), "2 or 3"),
        (lambda: Bench(Counter).advance(-1), "from 0 up"),
        (lambda: Bench(Counter).advance(1e12), "limit"),
        (lambda: Bench(Counter).receive(0, "x"), "itself"),
        (lambda: Bench(Counter).receive(1, "x", layer="news"), "no layer 'news'"),
        (lambda: Bench(protocols.Election, options={"timeuot": 1}), "did you mean 'timeout'"),
        (lambda: Bench(protocols.Reliable, options={"timeout": "3"}), "positive number"),
        (lambda: Bench(protocols.Neighbours, options={"timeout": 1, "period": 2}), "below"),
    ],
)
def test_misuse_is_named(misuse, message):
    with pytest.raises((TypeError, ValueError), match=message):
        misuse()


def test_a_reading_reaches_the_program_and_its_layers_in_the_next_step():
    class Owner(Program):
        inner = protocols.use(Program)

    robot = Bench(Owner, reading={"charge": 1})
    robot.reading = {"charge": 0.5}
    assert robot.program.reading == robot.program.inner.reading == {"charge": 1}
    robot.advance(1)
    assert robot.program.reading == robot.program.inner.reading == {"charge": 0.5}
