"""A copy of a running program goes on as the original would, and leaves it alone."""

import copy
import pickle

import pytest

import protocols
import swarm


class Everything(protocols.Program):
    peers = protocols.use(protocols.Neighbours)
    post = protocols.use(protocols.Reliable)
    news = protocols.use(protocols.Broadcast)
    vote = protocols.use(protocols.Election)
    guard = protocols.use(swarm.StayConnected)

    def on_start(self):
        self.post.deliver(1, "x" * 3000)
        self.news.publish("y" * 3000)


COPIERS = [copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))]


@pytest.mark.parametrize("copier", COPIERS)
def test_a_copied_bench_goes_on_by_itself(copier):
    robot = protocols.Bench(Everything)
    robot.advance(0.5)
    twin, before = copier(robot), list(robot.sent)
    twin.advance(10)
    assert robot.sent == before
    robot.advance(10)
    assert twin.sent == robot.sent
    assert twin.metrics == robot.metrics
    assert {message.layer for _, _, message in twin.sent[len(before) :]} == {
        "peers", "post", "news", "vote", "guard",
    }  # fmt: skip


@pytest.mark.parametrize("copier", COPIERS)
def test_a_copied_program_has_layers_of_its_own(copier):
    robot = protocols.Bench(Everything)
    robot.receive(5, [4.0, 2.0], layer="peers")
    twin = copier(robot.program)
    robot.advance(10)
    assert list(twin.peers.positions) == [5] and not robot.program.peers.positions
