import networkx as nx

from protocols import JointPlan, Kind, Leader, encode
from protocols.lockstep.leader import pack_plan
from tests.protocols.network import Network


def flying(decisions):
    return [robot for robot, decision in decisions.items() if decision.flies]


def leaders(decisions):
    return [robot for robot, decision in decisions.items() if decision.leading]


def test_silence_is_held_for_then_suspected_then_forgiven():
    network = Network(nx.complete_graph(4), timeout=3)
    network.step()
    silent = [network.step(lambda sender, *_: sender == 2)[0] for _ in range(3)]
    assert [(d.suspected, d.flies) for d in silent] == [((), False), ((), False), ((2,), True)]
    assert silent[2].view.ids == (0, 1, 3)
    assert network.planners[0].lost == [2, 0]
    assert flying(network.step()) == [0, 1, 2, 3]


def test_all_hold_when_one_view_differs():
    network = Network(nx.complete_graph(4))
    decisions = network.step(lambda _, to, m: (to, m.kind, m.origin) == (0, Kind.BEACON, 3))
    assert decisions[0].view != decisions[1].view
    assert flying(decisions) == []


def test_a_robot_that_misses_a_vote_holds():
    network = Network(nx.complete_graph(4))
    decisions = network.step(lambda _, to, m: (to, m.kind, m.origin) == (0, Kind.VOTE, 3))
    assert flying(decisions) == [1, 2, 3]


def test_different_histories_cost_one_cycle():
    network = Network(nx.cycle_graph(5))
    network.planners[2].offset = 7.0
    assert flying(network.step()) == []
    assert flying(network.step()) == [0, 1, 2, 3, 4]


def test_only_the_leader_computes_and_a_successor_takes_over_at_once():
    network = Network(nx.cycle_graph(5), planning=Leader)
    first = network.step()
    assert [d.plans_computed for d in first.values()] == [1, 0, 0, 0, 0]
    del network.peers[0]
    second = network.step()
    assert (leaders(second), flying(second)) == ([1], [1, 2, 3, 4])
    assert second[4].term > first[4].term


def test_a_restarted_robot_follows_the_sitting_leader():
    network = Network(nx.cycle_graph(5), planning=Leader)
    del network.peers[0]
    term = network.step()[1].term
    network.boot(0)
    decisions = network.step()
    assert (leaders(decisions), decisions[0].term, len(flying(decisions))) == ([1], term, 5)


def test_a_leader_restarted_within_a_cycle_opens_a_new_term():
    network = Network(nx.cycle_graph(5), planning=Leader)
    term = network.step()[0].term
    network.boot(0)
    decisions = network.step()
    assert decisions[3].term > term
    assert len(flying(decisions)) == 5


def test_the_old_leader_steps_down_when_a_partition_heals():
    network = Network(nx.complete_graph(5), planning=Leader)
    network.step()
    split = network.step(lambda sender, receiver, _: (sender < 2) != (receiver < 2))
    assert leaders(split) == [0, 2]
    assert split[0].term < split[2].term
    healed = network.step()
    assert (leaders(healed), len(flying(healed))) == ([2], 5)


def test_a_stale_leaders_plan_is_fenced_off():
    network = Network(nx.complete_graph(3), planning=Leader)
    old_term = network.step()[0].term
    del network.peers[0]
    network.step()
    stale = encode(Kind.PLAN, 0, 2, pack_plan(old_term, JointPlan((0, 2), bytes(32), False)))
    decisions = network.step(
        lambda _, __, message: message.kind == Kind.PLAN,
        forged={network.timing.phase + 1: (2, stale)},
    )
    assert (decisions[2].plan, decisions[2].rejected) == (None, 1)
