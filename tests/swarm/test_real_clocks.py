"""The clocks of real robots. No test depends on the machine keeping time."""

import random
import time
from dataclasses import replace
from functools import partial

import pytest

import swarm
from experiments.robots.team_file import read_team
from protocols import Program
from swarm.hosts.udp import member
from swarm.hosts.udp.clocks import Reading, RobotClock, Skew
from swarm.hosts.udp.member import Body, Member, Team
from tests.swarm.test_sockets import KEY, free_addresses, running, until

HOUR = 3600.0


class Machine:
    """Its steady time and its date are the true time of `world`, plus errors of its own."""

    def __init__(self, world, epoch=None, uptime=0.0, wrong_by=0.0):
        self.wrong_by = wrong_by
        self.clock = RobotClock(epoch, lambda: world[0] + uptime, lambda: world[0] + self.wrong_by)

    def start(self):
        self.clock.start(self.clock.zero)
        return self


def tell(world, sender, receiver, delay=0.0, boot=1):
    reading = sender.clock.reading_for(0, boot)
    world[0] += delay
    receiver.clock.hear(0, 1, Reading.parse(list(reading)))


@pytest.mark.parametrize("seed", range(20))
def test_the_true_skew_is_within_the_stated_error_whatever_the_delays(seed):
    draw, world = random.Random(seed).uniform, [1000.0]
    one, other = (Machine(world, 0.0, draw(0, 1e5), draw(-HOUR, HOUR)).start() for _ in range(2))
    there, back = draw(0, 0.3), draw(0, 0.3)
    tell(world, one, other, there)
    world[0] += draw(0, 5)
    tell(world, other, one, back)
    for skew in (one.clock.skew(), one.clock.date_skew()):
        assert skew.within == pytest.approx((there + back) / 2)
        assert abs(skew.seconds - (other.wrong_by - one.wrong_by)) <= skew.within
    world[0] += 11
    assert one.clock.skew() is None


def test_a_stamp_from_before_a_restart_is_not_sent_back():
    world = [0.0]
    one, other = Machine(world).start(), Machine(world).start()
    tell(world, one, other)
    restarted = Machine(world, uptime=-500).start()
    tell(world, other, restarted, boot=2)
    assert restarted.clock.skew() is None


@pytest.mark.parametrize("wrong_by", [-HOUR, HOUR])
def test_a_wrong_date_and_its_correction_move_no_clock(wrong_by):
    world = [0.0]
    first = Machine(world).start()
    world[0] = 100.5
    late = Machine(world, wrong_by=wrong_by)
    tell(world, first, late)
    late.start()
    for late.wrong_by in (wrong_by, 0.0):
        tell(world, late, first)
        assert first.clock.now == late.clock.now == 100
        assert first.clock.skew().seconds == 0 and first.clock.date_skew().seconds == late.wrong_by


def test_a_robot_that_waits_for_the_epoch_follows_its_date_until_it_starts():
    world = [60.0]
    slow = Machine(world, epoch=0.0, wrong_by=-HOUR)
    assert slow.clock.now == 60 - HOUR
    slow.wrong_by = 0.0
    slow.start().wrong_by = HOUR
    assert slow.clock.now == 60


class Dice(Program):
    def on_start(self):
        self.state["first_draw"] = self.random.random()


@pytest.mark.parametrize(
    ("program", "has_epoch", "wrong_by", "said"),
    [
        (Dice, False, -HOUR, "the date of robot 1 is 3,"),
        (Dice, True, HOUR, "s ahead of this robot"),
        ("joint", True, -HOUR, "needs a common clock"),
    ],
)
async def test_a_peer_an_hour_off_is_reported_and_restarts_nobody(
    tmp_path, monkeypatch, program, has_epoch, wrong_by, said
):
    monkeypatch.setattr(member, "_MEET_EVERY", 0.1)
    monkeypatch.setattr(member, "warm_up_planner", lambda: None)
    values = {"protocol.program": program, "team.size": 2, "step_seconds": 0.1, "task.name": "hold"}
    team, notes = Team(KEY, free_addresses(2), swarm.Scenario.parse(values)), []
    if has_epoch:
        team = replace(team, epoch=time.time() - 2 * HOUR)
    async with running(team, 0, tmp_path, notes.append) as sound:
        wrong = partial(RobotClock, date=lambda: time.time() + wrong_by)
        monkeypatch.setattr(member, "RobotClock", wrong)
        async with running(team, 1, tmp_path):
            await until(lambda: any(said in note for note in notes))
    assert sound[-1].skew["seconds"] == pytest.approx(wrong_by * has_epoch, abs=30)
    steps = [round(ending.time / 0.1) for ending in sound]
    assert steps == list(range(steps[0], steps[0] + len(steps)))
    assert sound[0].state.get("first_draw") == sound[-1].state.get("first_draw")


@pytest.mark.parametrize(
    ("offset", "apart", "is_noted"),
    [(0, 0.04, False), (0, 0.06, True), (0.4, 0.39, False), (0.4, 0.41, True)],
)
def test_joint_is_warned_of_the_skew_that_it_was_not_told_to_expect(
    tmp_path, monkeypatch, offset, apart, is_noted
):
    monkeypatch.setattr(member, "warm_up_planner", lambda: None)
    addresses, notes = [f"{host}:{port}" for host, port in free_addresses(2)], []
    path = tmp_path / "team.toml"
    path.write_text(f"key = '{'k' * 16}'\naddresses = {addresses}\nclocks.offset = {offset}")
    team = read_team(path, "joint", pytest.fail)
    robot = Member(team, 0, tmp_path / "disk", Body(None, None, notes.append))
    robot._port.close()
    robot._clock = RobotClock(None)
    robot._note_clocks(Skew(1, apart, 0.0))
    assert any("needs a common clock" in note for note in notes) == is_noted
    assert not any(robot._settings.skew(0))


def test_groups_that_start_apart_keep_their_clocks_when_they_meet():
    world = [0.0]
    older = Machine(world).start()
    world[0] = 40.0
    younger = Machine(world).start()
    for sender, receiver in [(older, younger), (younger, older), (older, younger)]:
        tell(world, sender, receiver)
    assert (older.clock.now, younger.clock.now) == (39.5, -0.5)
    assert (older.clock.skew().seconds, younger.clock.skew().seconds) == (-40, 40)
