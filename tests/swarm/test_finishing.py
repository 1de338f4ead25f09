"""Missions that finish: turns, relays, rings round walls, and pieces that find each other."""

import math

import networkx as nx
import numpy as np
import pytest

import experiments
import protocols
import swarm
from experiments.benchmarks import finishing
from experiments.benchmarks import mission_cases as cases
from experiments.benchmarks.finishing import CALM, TURNS, GuardedTour, has_toured
from experiments.benchmarks.guard_check import guard_check

TRIO = [[0, 0], [0.1, 0], [0, 0.1]]
OPPOSITE = [[[-0.8, 0], [0, 0]], [[0.8, 0], [0.1, 0]], []]


def tour(points, tours, *tables):
    keys = CALM | {"protocol.program": GuardedTour, "protocol.options.tours": tours}
    keys |= {"team.positions": points, "team.speed": 0.1, "max_steps": 300}
    return keys | {key: value for table in tables for key, value in table.items()}


def play(keys, until=has_toured):
    """Every step must end biconnected, but for repairs."""
    steps, walls = [], keys.get("world.walls")
    taken, result = finishing.play(keys, lambda step: steps.append(step) or until(step))
    for step in steps:
        graph = cases.graph(step.moved_to, walls and cases.solid(walls))
        assert step.repairing or nx.is_biconnected(graph)
    assert not result.violations
    return taken, result, steps


def first_to_arrive(steps):
    return next(r for step in steps for r in (0, 1) if step.states[r]["left"] < 2)


def test_wishes_that_conflict_come_to_rest_with_a_note_that_names_the_option():
    taken, result, _ = play(tour(TRIO, OPPOSITE, {"max_steps": 60}))
    (note,) = result.notes
    assert taken is None and "Robot 0 waits for robot" in note and "guard.take_turns = true" in note


@pytest.mark.parametrize("keys", [{}, {"radio.loss": 0.3}, {"clocks": {"offset": 9, "drift": 0.1}}])
def test_with_turns_they_are_all_reached(keys):
    taken, _, steps = play(tour(TRIO, OPPOSITE, TURNS, keys))
    shown = [{r: state.get("guard.turn") for r, state in step.states.items()} for step in steps]
    assert taken and any(turns[0] == turns[1] and turns[0] is not None for turns in shown)


@pytest.mark.parametrize("first", [0, 1])
def test_priority_says_who_goes_first(first):
    class Ranked(GuardedTour):
        def on_start(self):
            super().on_start()
            self.guard.priority = 2 if self.id == first else 0

    _, _, steps = play(tour(TRIO, OPPOSITE, TURNS, {"protocol.program": Ranked}))
    assert first_to_arrive(steps) == first


def test_a_priority_that_is_no_number_is_named():
    class Ranked(GuardedTour):
        def on_step(self):
            self.guard.priority = "high"

    with pytest.raises(swarm.RunError, match="priority must be a finite number, not 'high'"):
        swarm.run(tour(TRIO, OPPOSITE, {"protocol.program": Ranked}), backend="local")


def test_a_turn_survives_its_holders_crash():
    tours = [[[-9, 0]], [[2, 0]], [], []]
    keys = tour([*TRIO, [0.1, 0.1]], tours, TURNS, {"faults": [{"step": 25, "crash": "0"}]})
    taken, _, steps = play(keys)
    assert taken and any(step.states[1].get("guard.turn") == 0 for step in steps[15:25])


def test_distant_turns_run_at_once():
    ladder = [[0.5 * (n // 2), 0.3 * (n % 2)] for n in range(40)]
    tours = [[[-0.3, 1.6]], *[[]] * 38, [[9.8, -1.3]]]
    taken, _, steps = play(tour(ladder, tours, TURNS))
    assert taken and any(
        (s.states[0].get("guard.turn"), s.states[39].get("guard.turn")) == (0, 39) for s in steps
    )
    assert steps[-1].moved_to[18:22].tolist() == ladder[18:22]


def test_a_wish_that_cannot_be_served_is_given_up_and_its_owner_chooses_another():
    class Modest(GuardedTour):
        def on_start(self):
            super().on_start()
            self.guard.subscribe(self.told)

        def told(self, news, wish):
            self.state["told"] = news, wish
            self.left.pop(0)

    keys = {"protocol.program": Modest, "robots": [{"id": "0", "speed": 0}]}
    taken, result, steps = play(tour(TRIO, [[], [[5, 0], [0, 0.9]], []], TURNS, keys))
    assert taken and steps[-1].states[1]["told"] == ("given up", [5, 0])
    assert result.metrics["guard.given_up"]["count"] == 1


def test_idle_robots_make_two_chains():
    assert finishing.reach_of(finishing.explorer(4)) >= 0.9 * 3


def test_relays_go_round_a_corner():
    points = [[0.2 * (n // 2), 0.2 * (n % 2)] for n in range(8)]
    keys = {"world.walls": [cases.box(-3, 0.5, 1.2, 0.7)], "robots": [{"id": "0", "speed": 0}]}
    taken, _, _ = play(tour(points, [[], [[0.4, 1.1]], *[[]] * 6], TURNS, keys))
    assert taken


@pytest.mark.parametrize("seed", [0, 7, 10, 14])
def test_a_ring_gets_off_its_pillar(seed):
    flown = cases.fly(finishing.ring_round_pillar(seed) | (TURNS if seed & 1 else {}), 0.01)
    assert flown.arrival and not flown.fragile and "guard.untangling_move" in flown.result.metrics


@pytest.mark.parametrize("seed", [2, 5])
def test_random_tours_are_finished(seed):
    assert play(finishing.tour(seed) | TURNS)[0]


LADDER = [[0.6 * (n // 2), 0.2 * (n % 2)] for n in range(6)]
BLAST = {
    "repair.on_split": "rejoin",
    "faults": [{"step": 10, "crash": "2"}, {"step": 10, "crash": "3"}],
}


@pytest.mark.parametrize(
    "keys",
    [{}, {"radio.loss": 0.2}, {"world.walls": [cases.box(0.45, 1.2, 0.75, 1.6)]}],
    ids=["ideal", "lossy", "wall"],
)
def test_pieces_rejoin_repair_and_go_on(keys):
    taken, result, _ = play(tour(LADDER, [[[x, y + 3]] for x, y in LADDER], BLAST, TURNS, keys))
    assert taken and [split.rejoined for split in result.splits] == [True]


def test_pieces_of_local_rejoin_at_a_fixed_robot():
    keys = {"protocol.program": "local", "robots": [{"id": "5", "speed": 0}]}
    keys |= CALM | BLAST | {"team.positions": LADDER, "team.speed": 0.1, "max_steps": 80}
    *_, steps = play(keys, lambda step: False)
    assert steps[10].split and not steps[-1].repairing and not any(steps[-1].states.values())


@pytest.mark.parametrize("rally", [None, [-3, 0]])
def test_a_search_for_the_dead_ends_and_the_mission_goes_on(rally):
    faults = [{"step": 10, "crash": str(robot)} for robot in range(2, 6)]
    keys = {"faults": faults, "repair.on_split": "rejoin", "max_steps": 400}
    keys |= {"protocol.options.guard.rally": rally} if rally else {}
    steps = []
    tours = [[[x, y + 3]] for x, y in LADDER]
    taken, _ = finishing.play(tour(LADDER, tours, keys), lambda s: steps.append(s) or has_toured(s))
    nearest = min(math.dist(place, [-3, 0]) for step in steps for place in step.moved_to)
    assert taken and (nearest < 0.01) == bool(rally)


@pytest.mark.parametrize("k", [1, 3])
def test_wishes_that_scatter_keep_any_connectivity(k):
    points = 0.3 * np.indices((3, 3)).reshape(2, -1).T
    keys = cases.scenario(points, 12 * (points - 0.3), 0, max_steps=40, **{"repair.k": k})
    steps = []
    swarm.run(keys | {"team.speed": 0.1}, backend="local", on_step=steps.append)
    counts = [nx.node_connectivity(cases.graph(step.moved_to)) for step in steps]
    assert min(counts) == k


def test_a_team_that_starts_outside_its_safe_range_draws_in():
    square = [[0, 0], [0.9, 0], [0.9, 0.9], [0, 0.9]]
    keys = tour(square, [[]] * 4, {"protocol.options.guard.range": 0.7, "max_steps": 20})
    _, result, steps = play(keys, lambda step: False)
    assert result.derived["guard.range"] == 0.7
    assert nx.is_biconnected(cases.graph(steps[-1].moved_to, radius=0.7))


def test_fading_shortens_the_safe_range_to_where_a_signal_has_one_deviation_to_spare():
    keys = {"radio.channel": "wifi", "radio.fading_db": 4.0, "max_steps": 1}
    derived = swarm.run(tour(TRIO, [[]] * 3, keys), backend="local").derived
    assert -30 * math.log10(derived["guard.range"]) == pytest.approx(4)


def test_a_robot_that_strays_is_steered_back_and_the_result_says_so():
    class Gusty(swarm.Vehicle):
        steps = 0

        def fly(self, position, velocity, seconds):
            self.steps += 1
            self.position = position - (0.4, 0) * np.array(self.steps == 20 and position[0] < 0)

    class Runaway(protocols.Program):
        guard = protocols.use(swarm.StayConnected)

        def on_start(self):
            self.move_to(None if self.id else (-9, 0))

    vehicle = {"model": Gusty, "max_speed": 0.1, "max_acceleration": 0.1, "tracking_error": 0.01}
    keys = CALM | {"protocol.program": Runaway, "team.positions": TRIO, "vehicle": vehicle}
    keys |= {"repair.on_split": "rejoin", "max_steps": 35}
    steps = []
    result = swarm.run(keys, backend="local", on_step=steps.append)
    assert not steps[19].connected and nx.is_biconnected(cases.graph(steps[-1].moved_to))
    assert any("assumption" in note and "robot 0" in note for note in result.notes)
    assert not result.violations and result.excused


def test_drawn_vehicles_radios_clocks_and_faults_break_no_guarantee():
    assert list(guard_check(range(6)))[-1].met


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("rescue", {"max_steps": 160}),
        ("survey", {"protocol.options.field": [150, 40], "team.size": 6, "max_steps": 120}),
    ],
)
def test_the_built_in_missions_finish(name, keys):
    result = swarm.run(experiments.load_scenario(name, keys), backend="local")
    done = result.metrics["rooms_searched" if name == "rescue" else "strips_mown"]["count"]
    assert done >= min(result.survivors, 4) and not (result.splits or result.violations)
    assert result.collisions == result.wall_collisions == 0
