"""Links from a table or a function, against probabilities worked out by hand."""

import math
from itertools import permutations
from random import Random

import networkx as nx
import pytest

import protocols
import swarm
from experiments.benchmarks.in_turn import InTurn
from tests.swarm.scenes import CALM, play, ring


class Beacon(protocols.Program):
    def on_step(self):
        for _ in range(self.options.get("frames", 1)):
            self.broadcast(0)

    def on_message(self, sender, message):
        self.record(f"{sender}>{self.id}")


BASE = {**CALM, "protocol.program": Beacon, "max_steps": 4, "repair.on_split": "rejoin"}


def heard(step):
    return {name: tally["count"] for name, tally in step.metrics.items()}


def test_each_direction_has_its_own_chance_on_top_of_the_radios_loss():
    links = [["a", "b", 0.9], ["b", "a", 0.3], ["b", "c", 1.0]]
    scenario = {"radio.links": links, "radio.loss": 0.5, "protocol.options": {"frames": 1000}}
    result, _ = play(BASE, scenario)
    assert result.metrics.keys() == {"0>1", "1>0", "1>2"}
    for name, chance in (("0>1", 0.45), ("1>0", 0.15), ("1>2", 0.5)):
        assert abs(result.metrics[name]["count"] - 4000 * chance) < 4 * math.sqrt(1000)
    assert abs(result.traffic["dropped"]["link"]["message"]["frames"] - 3200) < 4 * math.sqrt(1200)
    assert result.closest_approach is None and "spread" not in result.derived


def test_links_change_at_their_times_and_split_and_join_the_team():
    links = [[0, 1, 1], [1, 0, 1], [1, 0, 0, 0.3], [1, 0, 1, 0.6]]
    result, steps = play(BASE, {"radio.links": links, "step_seconds": 0.1, "max_steps": 8})
    assert [heard(step).get("1>0", 0) for step in steps] == [1, 1, 1, 0, 0, 0, 1, 1]
    assert [(s.step, s.cause, s.steps, s.rejoined) for s in result.splits] == [
        (3, "links", 3, True)
    ]


@pytest.mark.parametrize("seed", range(10))
def test_the_threshold_decides_what_counts_as_linked(seed):
    random = Random(seed)
    chances = {pair: round(random.random() ** 0.5, 2) for pair in permutations(range(7), 2)}
    links = [[*pair, chance] for pair, chance in chances.items()]
    faults = [{"step": 1, "crash": 2}]
    _, steps = play(BASE, {"radio.links": links, "radio.link_threshold": 0.6, "faults": faults})
    for step in steps:
        graph = nx.empty_graph(step.truth.ids)
        graph.add_edges_from(
            (a, b) for a, b in permutations(graph, 2) if min(chances[a, b], chances[b, a]) >= 0.6
        )
        assert step.network.links == sorted(tuple(sorted(edge)) for edge in graph.edges)
        assert (step.split, step.repairing) == (
            not nx.is_connected(graph),
            not nx.is_biconnected(graph),
        )


def disc(sender, receiver, here, there, now):
    return math.dist(here, there) <= 1 + 1e-9


def test_a_function_that_copies_the_radius_repairs_as_the_radius_does():
    scenario = ring(max_steps=12, faults=[{"step": 2, "crash": 0}], protocol={"timeout": 1})
    result, steps = play(scenario, {"radio.links": disc})
    assert (steps[-1].moved_to == play(scenario)[1][-1].moved_to).all()
    assert result.repairs[0].completed and not result.violations
    assert any("only as far as radio.links agrees" in note for note in result.notes)


def test_a_function_gets_ids_positions_and_the_time_and_tiles_agree():
    def eastward_later(sender, receiver, here, there, now):
        return 0.5 * (there[0] > here[0] and now >= 2 and sender != 1)

    scenario = {**BASE, "team.positions": [[0, 0], [50, 0], [99, 0]], "radio.links": eastward_later}
    scenario["protocol.options"] = {"frames": 30}
    result, steps = play(scenario)
    assert [set(heard(step)) for step in steps] == [set(), set(), {"0>1", "0>2"}, {"0>1", "0>2"}]
    with InTurn(scenario, 2).episode as episode:
        list(episode)
        assert episode.result().digest == result.digest


class Walker(protocols.Program):
    def on_step(self):
        self.move_to([1, 1])


class Guarded(protocols.Program):
    guard = protocols.use(swarm.StayConnected)


PAIR = [[0, 1, 1.0], [1, 0, 0.4]]


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"protocol.program": "joint"}, "joint needs geometry"),
        ({"protocol.program": "local"}, "local needs geometry"),
        ({"protocol.program": Guarded}, "StayConnected needs geometry"),
        ({"protocol.program": Walker}, "called move_to"),
        ({"radio.channel": "wifi"}, "cannot be used on Wi-Fi"),
        ({"radio.edge_loss": 0.1}, "edge_loss"),
        ({"radio.links_channel": 11}, "name of a K7 file"),
        ({"repair.on_split": "end"}, 'at 0.5, which cuts off robot 0.*on_split is "rejoin"'),
        ({"team.size": 3}, "team.size is 3, but links has 2"),
        ({"team.ids": ["0", "x"]}, "has robot '1', and the team does not"),
        ({"team.separation": 1.0}, "needs positions"),
        ({"faults": [{"step": 1, "jam": {"centre": 0, "radius": 1.0}}]}, "jam needs positions"),
        ({"radio.links": [[0, 1, 2]]}, "row 0 has a chance of 2"),
        ({"radio.links": [[0, 1, 1], [0, 0, 1]]}, "joins a robot to itself"),
        ({"radio.links": [[0, 1]]}, "row 0 is"),
        ({"radio.links": lambda a, b: 1}, "must take \\(sender, receiver"),
        ({"radio.links": lambda *_: 7}, "from robot 0 to robot 1 at time 0, returned 7"),
        ({"radio.links": lambda *_: 1 / 0}, "raised ZeroDivisionError"),
        ({"radio.links": None, "radio.link_threshold": 0.5}, "needs radio.links"),
    ],
)
def test_what_cannot_work_is_refused_with_the_reason(values, words):
    with pytest.raises((swarm.ScenarioError, swarm.RunError), match=words):
        play(BASE, {"radio.links": PAIR}, values)


def test_a_check_draws_only_faults_that_can_strike():
    found = swarm.check({**BASE, "radio.links": PAIR, "max_steps": 10, "team.stop_at": 0}, seeds=15)
    assert found.ok and not {"jam faults", "blast faults", "stuck faults"} & found.exercised.keys()
