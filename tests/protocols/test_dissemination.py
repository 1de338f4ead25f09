import struct
from random import Random

import networkx as nx
import pytest

from protocols import Flood, Gossip, Kind, MultipointRelays, encode
from protocols.lockstep.relays import choose_relays
from protocols.lockstep.wire import mask_of
from tests.protocols.network import Network


def connected_graph(seed, size=14, radius=0.42):
    graphs = (nx.random_geometric_graph(size, radius, seed=100 * seed + n) for n in range(100))
    return next(graph for graph in graphs if nx.is_connected(graph))


@pytest.mark.parametrize("seed", range(5))
def test_a_flood_takes_as_many_rounds_as_hops_and_n_squared_frames(seed):
    graph = connected_graph(seed)
    network = Network(graph)
    network.step()
    for origin, row in nx.all_pairs_shortest_path_length(graph):
        for robot, hops in row.items():
            assert hops == 0 or network.first_heard[robot, Kind.BEACON, origin] == hops
    assert sum(message.kind == Kind.BEACON for message in network.sent) == len(graph) ** 2


def test_nothing_crosses_a_gap_and_the_two_sides_hold_different_views():
    decisions = Network(nx.disjoint_union(nx.path_graph(3), nx.path_graph(4))).step()
    assert [d.view.ids for d in decisions.values()] == [(0, 1, 2)] * 3 + [(3, 4, 5, 6)] * 4


@pytest.mark.parametrize("seed", range(12))
def test_relays_reach_everyone_with_no_recovery(seed):
    graph = connected_graph(seed, 24, 0.35)
    network = Network(graph, MultipointRelays)
    assert all(d.view.ids == tuple(range(24)) and d.flies for d in network.step().values())
    assert sum(message.kind == Kind.BEACON for message in network.sent) < 24**2


@pytest.mark.parametrize("seed", range(5))
def test_chosen_relays_cover_everyone_two_hops_away(seed):
    graph = connected_graph(seed, 30, 0.35)
    for robot in graph:
        relays = choose_relays(robot, {other: mask_of(graph[other]) for other in graph[robot]})
        reached = {far for relay in relays for far in graph[relay]}
        assert reached >= nx.descendants_at_distance(graph, robot, 2)
        assert set(relays) <= set(graph[robot])


def test_gossip_relays_with_its_probability():
    network = Network(nx.complete_graph(40), Gossip, gossip_probability=0.3)
    network.step()
    relayed = len(network.sent) - 2 * 40
    assert relayed / (2 * 40 * 39) == pytest.approx(0.3, abs=0.03)


@pytest.mark.parametrize("protocol", [Flood, Gossip, MultipointRelays])
def test_recovery_completes_views_that_loss_would_leave_short(protocol):
    def complete_steps(retries):
        network, random = (
            Network(nx.cycle_graph(8), protocol, retries=retries, timeout=3),
            Random(1),
        )
        steps = [network.step(lambda *_: random.random() < 0.2) for _ in range(10)]
        return sum(all(d.flies and len(d.view.ids) == 8 for d in s.values()) for s in steps)

    assert complete_steps(0) <= 2
    assert complete_steps(12) == 10


def test_sending_anything_but_frames_is_the_senders_error():
    class Careless(Flood):
        def originate(self, frame):
            self.send(frame)

    with pytest.raises(TypeError, match="a list of frames"):
        Network(nx.path_graph(2), Careless).step()


def test_recovery_is_silent_when_nothing_is_missing():
    network = Network(nx.cycle_graph(6), retries=12)
    network.step()
    network.step()
    assert {message.kind for message in network.sent} == {Kind.BEACON, Kind.VOTE}


@pytest.mark.parametrize(
    "frame",
    [
        b"",
        b"junk",
        encode(99, 0, 0, b""),
        encode(Kind.BEACON, 77, 0, bytes(16)),
        encode(Kind.BEACON, -1, 0, bytes(16)),
        encode(Kind.BEACON, 3, 5, bytes(16)),
        encode(Kind.BEACON, 3, 0, b"short"),
        encode(Kind.BEACON, 3, 0, struct.pack("<2d", float("nan"), 0)),
        encode(Kind.ASK, 0, 0, b""),
        encode(Kind.ASK, 0, 0, b"\x01\xff\xff"),
        encode(Kind.HELLO, 0, 0, b"\x09"),
    ],
)
@pytest.mark.parametrize("protocol", [Flood, MultipointRelays])
def test_a_malformed_or_unexpected_frame_is_dropped_and_counted(frame, protocol):
    network = Network(nx.disjoint_union(nx.complete_graph(3), nx.empty_graph(1)), protocol)
    decision = network.step(forged={1: (1, frame)})[1]
    assert (decision.rejected, decision.view.ids, decision.flies) == (1, (0, 1, 2), True)
