"""What the manual promises of `local` and `StayConnected`, whatever their frames and timing.

Only public names are used, and networkx and Shapely judge the true positions.
"""

import json
import math
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
import shapely

import fbr
import protocols
import swarm
from tests.swarm.scenes import graph_of

KITE = [[0, 0], [0, 0.6], [0, -0.6], [0.5, 0]]
SQUARE = [[0, 0], [0.6, 0], [0.6, 0.6], [0, 0.6]]
LADDER = [[0.8 * (n // 2), 0.8 * (n % 2)] for n in range(8)]
"""Any loss but at the ends leaves a cut."""
RING = [[1.15 * math.cos(n * math.pi / 4), 1.15 * math.sin(n * math.pi / 4)] for n in range(8)]
SETTLED = 20
"""The step of most faults, by which the start is long over."""
PATIENCE = 400
CRASH = {"step": SETTLED, "crash": "2"}


class Errand(protocols.Program):
    guard = protocols.use(swarm.StayConnected)

    def on_start(self):
        if self.options.get("goals"):
            self.move_to(self.options["goals"][self.id])

    def on_step(self):
        self.state["held"] = self.guard.held


LOCAL, GUARDED = {"protocol.program": "local"}, {"protocol.program": Errand}
both = pytest.mark.parametrize(
    ("program", "prefix"), [(LOCAL, ""), (GUARDED, "guard.")], ids=["local", "StayConnected"]
)


def scenario(points, *tables):
    keys = {"team.positions": points, "team.speed": 0.1, "team.stop_at": 1, "radio.radius": 1.0}
    keys |= {"failures.probability": 0.0, "max_steps": PATIENCE}
    return keys | {key: value for table in tables for key, value in table.items()}


def errand(goals):
    return GUARDED | {"protocol.options.goals": [g and list(map(float, g)) for g in goals]}


def play(points, *tables, until=None):
    """To the end, or else until the condition holds, which it must."""
    steps = []
    with swarm.Episode(scenario(points, *tables), backend="local") as episode:
        for step in episode:
            steps.append(step)
            if until and until(steps):
                break
        else:
            assert not until, episode.result()
        result = episode.result()
    assert not result.violations
    return result, steps


def graph(step, walls=(), before=False):
    places = step.truth.positions if before else step.moved_to
    linked = graph_of(places, 1.0)
    for wall in walls:
        solid = shapely.Polygon(wall).buffer(-1e-6)
        linked.remove_edges_from(
            [pair for pair in linked.edges if solid.intersects(shapely.LineString(places[[*pair]]))]
        )
    return nx.relabel_nodes(linked, dict(enumerate(step.truth.ids)))


def sound(step, walls=()):
    return nx.is_biconnected(graph(step, walls))


def moved(step):
    return np.linalg.norm(step.moved_to - step.truth.positions, axis=1)


def mended(steps, walls=(), after=SETTLED):
    """Biconnected and at rest, some time after the faults."""
    last = steps[-6:]
    return len(steps) > after + 6 and all(not moved(s).any() and sound(s, walls) for s in last)


def repair(points, *tables, walls=(), after=SETTLED):
    result, steps = play(points, *tables, until=lambda steps: mended(steps, walls, after))
    assert all(nx.is_connected(graph(step, walls)) for step in steps)
    return result, steps


def arrived(goals, near=1e-6):
    def until(steps):
        places = zip(steps[-1].truth.ids, steps[-1].moved_to, strict=True)
        return all(math.dist(place, goals[robot]) <= near for robot, place in places)

    return until


def shifted(points, way):
    return np.add(points, way).tolist()


def first_move(steps):
    return next(step.number for step in steps if moved(step).any())


def least_gap(steps):
    return min(math.dist(*pair) for step in steps for pair in combinations(step.moved_to, 2))


# Repairs


@both
def test_a_loss_that_leaves_a_cut_is_repaired_and_measured(program, prefix):
    result, steps = repair(RING, program, {"faults": [CRASH]})
    assert not sound(steps[SETTLED]) and first_move(steps) >= SETTLED
    (done,) = result.repairs
    assert (done.step, done.cause, done.completed) == (SETTLED, "failure", True)
    assert "repairs" in result.measures and not result.excused

    left = steps[SETTLED].truth.positions
    flown = np.linalg.norm(steps[-1].moved_to - left, axis=1)
    assert flown.max() <= 1.5 * fbr.plan(left, 1.0).max_move
    most = {name.removeprefix(prefix): tally["max"] for name, tally in result.metrics.items()}
    assert done.max_move == most["planned_move"] == pytest.approx(flown.max(), rel=0.25)
    assert 0.9 * most["planned_move"] / 0.1 <= most["planned_steps"] < PATIENCE
    assert 1 <= most["robots_moved"] <= most["robots_involved"] <= most["robots_surveyed"] <= 8
    assert 1 <= most["hops"] <= 8 and "no_plan" not in most


@both
def test_state_shows_who_leads_and_who_flies_where(program, prefix):
    _, steps = repair(RING, program, {"faults": [CRASH]})
    states = [(robot, state) for step in steps for robot, state in step.states.items()]
    roles = {state.get(f"{prefix}role") for _, state in states}
    assert {"leading", "flying"} <= roles
    assert roles <= {"leading", "flying", "surveyed", "doubting", "joining", None}
    assert any(state.get(f"{prefix}leading") for _, state in states)
    flying = [(r, s[f"{prefix}target"]) for r, s in states if s.get(f"{prefix}role") == "flying"]
    ends = dict(zip(steps[-1].truth.ids, steps[-1].moved_to, strict=True))
    for robot, target in dict(flying).items():
        assert math.dist(ends[robot], target) < 0.1


def test_an_idle_robot_of_local_has_no_state():
    def idle(steps):
        return mended(steps) and not any(steps[-1].states.values())

    _, steps = play(RING, LOCAL, {"faults": [CRASH]}, until=idle)
    assert not any(steps[SETTLED - 1].states.values())


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"radio.loss": 0.2},
        {"radio.delay": 1, "radio.jitter": 2, "radio.duplication": 0.1, "radio.corruption": 0.05},
        {"radio.channel": "wifi"},
        {"radio.max_frame_bytes": 200},
        {"radio.loss": 0.1, "radio.rounds_per_step": 20},
        {"repair.motion": "full-speed"},
        {"repair.planner": "ea-opt"},
        {"protocol.options.start": "regional"},
        {"team.positions": [[x, y, 0.1 * (n % 2)] for n, (x, y) in enumerate(LADDER)]},
    ],
    ids=lambda keys: ",".join(keys),
)
def test_local_repairs_and_gives_up_no_link(keys):
    _, steps = repair(LADDER, LOCAL, {"faults": [CRASH]}, keys)
    for step in steps:
        after = graph(step)
        assert all(after.has_edge(*link) for link in graph(step, before=True).edges)


@both
def test_a_harmless_loss_moves_nobody(program, prefix):
    lattice = (0.6 * np.indices((3, 3)).reshape(2, -1).T).tolist()
    result, steps = play(lattice, program, {"faults": [CRASH], "max_steps": SETTLED + 50})
    assert not any(moved(step).any() for step in steps)
    assert not result.repairs and f"{prefix}planned_move" not in result.metrics


@pytest.mark.parametrize(
    "keys", [LOCAL, LOCAL | {"protocol.options.start": "regional"}, GUARDED], ids=str
)
def test_a_team_that_starts_with_a_cut_is_repaired(keys):
    result, _ = repair([[0.8 * n, 0.1 * (n % 2)] for n in range(4)], keys, after=0)
    assert (result.repairs[0].cause, result.repairs[0].completed) == ("start", True)


def test_another_robot_takes_over_from_a_leader_that_is_lost():
    braced = [*LADDER, [3.2, 0], [3.2, 0.8]]
    _, steps = repair(braced, LOCAL, {"faults": [CRASH]})
    step, leader = next(
        (step.number, robot)
        for step in steps[SETTLED:]
        for robot, state in step.states.items()
        if state.get("leading")
    )
    keys = {"faults": [CRASH, {"step": step + 1, "crash": "leader"}], "repair.on_split": "rejoin"}

    def pieces_are_sound(steps):
        linked = graph(steps[-1])
        pieces = [linked.subgraph(piece) for piece in nx.connected_components(linked)]
        return len(steps) > step + 2 and all(len(p) < 3 or nx.is_biconnected(p) for p in pieces)

    _, steps = play(braced, LOCAL, keys, until=pieces_are_sound)
    assert set(range(10)) - set(steps[-1].truth.ids) == {2, leader}


@both
def test_a_restarted_robot_is_taken_back(program, prefix):
    faults = [CRASH | {"duration": 3}, {"step": 3 * SETTLED, "crash": "5"}]
    result, _ = repair(RING, program, {"faults": faults}, after=3 * SETTLED)
    assert result.survivors == 7 and result.failures == 2


@both
def test_repairs_respect_speeds_fixed_robots_and_the_separation(program, prefix):
    robots = [{"id": "1", "speed": 0.0}, {"id": "3", "speed": 0.04}]
    _, steps = repair(RING, program, {"faults": [CRASH], "robots": robots, "team.separation": 0.4})
    fastest = np.max([moved(step) for step in steps[SETTLED:]], axis=0)
    assert (fastest <= np.array([0.1, 0, 0.04, 0.1, 0.1, 0.1, 0.1]) + 1e-9).all()
    assert least_gap(steps) >= 0.4 - 1e-9


def test_a_stuck_robot_is_planned_round():
    _, steps = repair(RING, LOCAL, {"faults": [CRASH, {"step": SETTLED, "stuck": "1"}]})
    assert steps[-1].moved_to[1].tolist() == RING[1]


def test_a_cut_that_nobody_can_mend_is_counted():
    fixed = [{"id": str(robot), "speed": 0.0} for robot in range(8)]
    result, _ = play(RING, LOCAL, {"faults": [CRASH], "robots": fixed, "max_steps": 150})
    assert result.metrics["no_plan"]["count"] and not result.repairs[0].completed


def test_the_margin_applies_to_the_links_that_a_plan_adds():
    _, steps = repair(RING, LOCAL, {"faults": [CRASH], "repair.margin": 0.1})
    assert math.dist(*steps[-1].moved_to[[1, 2]]) <= 0.9 + 1e-6


def test_a_planner_of_ones_own_chooses_the_links():
    calls = []

    def planner(problem):
        calls.append(problem)
        return fbr.plan(problem.positions, problem.radius, speeds=problem.speeds).targets

    repair(RING, LOCAL, {"faults": [CRASH], "repair.planner": planner})
    assert calls


@pytest.mark.parametrize("keys", [{"protocol.planning_seconds": 30.0}, {"protocol.timeout": 31}])
def test_a_repair_waits_for_the_timeout_and_for_its_plan(keys):
    _, steps = repair(RING, LOCAL, {"faults": [CRASH]}, keys)
    assert first_move(steps) >= SETTLED + 30


@both
def test_a_repair_among_walls_keeps_links_in_sight(program, prefix):
    walls = [[[-0.05, 0.6], [0.05, 0.6], [0.05, 1.0], [-0.05, 1.0]]]
    _, steps = repair(RING, program, {"faults": [CRASH], "world.walls": walls}, walls=walls)
    solid = shapely.Polygon(walls[0]).buffer(-1e-6)
    assert not any(solid.intersects(shapely.MultiPoint(step.moved_to)) for step in steps)


@both
@pytest.mark.parametrize("outage", ["mute", "deaf"])
def test_an_outage_within_the_grace_breaks_nothing(program, prefix, outage):
    faults = [{"step": SETTLED, outage: "2", "duration": 8}]
    _, steps = repair(RING, program, {"faults": faults}, after=SETTLED + 30)
    assert all(map(sound, steps))


def test_what_a_robot_sends_at_rest_does_not_grow_with_the_team():
    def busiest(rungs):
        ladder = [[0.8 * (n // 2), 0.8 * (n % 2)] for n in range(2 * rungs)]
        _, steps = play(ladder, LOCAL, {"max_steps": 2 * SETTLED})
        return max(sum(s.sent.get(r, (0, 0))[1] for s in steps[SETTLED:]) for r in range(2 * rungs))

    assert busiest(32) <= 1.25 * busiest(4)


# Missions


@pytest.mark.parametrize(
    ("keys", "near"),
    [
        ({}, 1e-6),
        ({"radio.loss": 0.2}, 1e-6),
        ({"radio.channel": "wifi"}, 1e-6),
        ({"team.separation": 0.2}, 1e-6),
        ({"team.position_noise": 0.004}, 0.03),
    ],
    ids=str,
)
def test_a_mission_gives_up_links_and_stays_biconnected(keys, near):
    huddle = [[0.3 * (n // 2), 0.3 * (n % 2)] for n in range(8)]
    goals = [[0.7 * (n // 2) + 1, 0.6 * (n % 2)] for n in range(8)]
    result, steps = play(huddle, errand(goals), keys, until=arrived(goals, near))
    assert all(map(sound, steps)) and not result.repairs
    assert graph(steps[-1]).number_of_edges() < graph(steps[0], before=True).number_of_edges()
    assert least_gap(steps) >= keys.get("team.separation", 0) - 1e-9
    # A link that was given up on purpose is not taken for a failure.
    assert "guard.planned_move" not in result.metrics


def test_a_mission_is_flown_in_three_dimensions():
    start = [[x, y, 0.0] for x, y in SQUARE]
    goals = shifted(start, [1, 0, 2])
    _, steps = play(start, errand(goals), until=arrived(goals))
    assert all(map(sound, steps))


def test_a_ring_forms_although_its_routes_are_long():
    goals = RING
    _, steps = play((np.array(RING) * 0.4).tolist(), errand(goals), until=arrived(goals))
    assert all(map(sound, steps)) and graph(steps[-1]).number_of_edges() == 8


def test_a_mission_goes_round_a_wall():
    walls = [[[1.2, -0.5], [1.5, -0.5], [1.5, 3], [1.2, 3]]]
    goals = shifted(SQUARE, [2.2, 0])
    _, steps = play(SQUARE, errand(goals), {"world.walls": walls}, until=arrived(goals))
    assert all(sound(step, walls) for step in steps)


def test_a_mission_that_arrives_has_flown_its_wishes_and_needs_no_note():
    result, steps = play(SQUARE, errand(shifted(SQUARE, [2, 0])), {"max_steps": 60})
    assert result.metrics["guard.wish_flown"]["count"] == 4
    assert result.metrics["guard.wish_flown"]["min"] == pytest.approx(1)
    assert result.metrics["guard.held"]["count"] == 60
    assert not any(state["held"] for state in steps[-1].states.values())
    assert not result.notes


def test_impossible_wishes_come_to_rest_with_a_note(tmp_path):
    keys = errand([[-2, 0], None, None, None]) | {"max_steps": 100}
    result, steps = play(KITE, keys)
    assert all(map(sound, steps)) and max(moved(step).max() for step in steps[-20:]) < 1e-3
    assert -0.8 - 1e-6 <= steps[-1].moved_to[0, 0] < -0.6
    assert steps[-1].moved_to[1:].tolist() == KITE[1:]
    state = steps[-1].states[0]
    assert state["held"] and state["guard.held"] and list(state["guard.wish"]) == [-2, 0]
    assert state["guard.kept"] and set(map(int, state["guard.kept"])) <= {1, 2}
    assert steps[-1].metrics["guard.held"]["sum"] == 1
    flown = -steps[-1].moved_to[0, 0] / 2
    assert result.metrics["guard.wish_flown"]["min"] == pytest.approx(flown, abs=0.01)
    assert any("robot 0" in note and "not be biconnected" in note for note in result.notes)

    swarm.run(scenario(KITE, keys), backend="local", out=tmp_path)
    row = json.loads((tmp_path / "trace.jsonl").read_text().splitlines()[-2])["robots"][0]
    assert row["wish"] == [-2, 0] and set(row["kept"]) <= {1, 2}


def test_the_wish_may_change_in_every_step_and_none_stops_the_robot():
    class Wanderer(Errand):
        def on_step(self):
            way = np.array([self.random.uniform(-3, 3) for _ in "xy"])
            self.move_to(self.position + way if self.now < 40 else None)

    _, steps = play(LADDER, {"protocol.program": Wanderer, "max_steps": 50})
    assert all(map(sound, steps))
    assert sum(moved(step).sum() for step in steps) > 3
    assert not any(moved(step).any() for step in steps[43:])


def test_after_a_loss_the_team_repairs_and_then_flies_on():
    goals = shifted(LADDER, [4, 0])

    def far_on(steps):
        return len(steps) > SETTLED and steps[-1].moved_to[:, 0].mean() > 4.9

    result, steps = play(LADDER, errand(goals), {"faults": [CRASH]}, until=far_on)
    cuts = [step.number for step in steps if not sound(step)]
    assert cuts == list(range(SETTLED, SETTLED + len(cuts))) and sound(steps[-1])
    assert not result.splits and all(done.completed for done in result.repairs)


def test_the_team_waits_for_an_unheard_robot_and_takes_it_along():
    goals = shifted(SQUARE, [4, 0])
    faults = [{"step": SETTLED, "mute": "2", "duration": 10}]
    _, steps = play(SQUARE, errand(goals), {"faults": faults}, until=arrived(goals))
    assert all(map(sound, steps))


def test_the_grace_is_how_long_a_lost_robot_is_waited_for():
    def arrival(grace):
        goals = shifted(SQUARE, [5, 0])
        keys = {"faults": [CRASH], "protocol.options.guard.grace": grace}
        return len(play(SQUARE, errand(goals), keys, until=arrived(goals))[1])

    assert 25 <= arrival(45) - arrival(5) <= 55


def test_a_wish_in_a_wall_gets_the_nearest_place_and_a_note():
    walls = [[[1, -1], [2, -1], [2, 3], [1, 3]]]
    keys = errand([None, [1.1, 0], None, None]) | {"world.walls": walls, "max_steps": 40}
    result, steps = play(SQUARE, keys)
    assert steps[-1].moved_to[1] == pytest.approx([1, 0], abs=0.05)
    assert any("wall" in note and "robot 1" in note for note in result.notes)


def test_a_team_that_is_trapped_round_a_pillar_gets_a_note():
    start = [[0.3, 0], [0, 0.3], [-0.3, 0], [0, -0.3]]
    goals = shifted(start, [2.5, 0])
    walls = [[[-0.1, -0.05], [0.1, -0.05], [0.1, 0.05], [-0.1, 0.05]]]
    keys = {"world.walls": walls, "team.speed": 0.2, "max_steps": 30}
    result, steps = play(start, errand(goals), keys)
    assert arrived(goals)(steps) or any("holding back" in note for note in result.notes)


@both
def test_a_team_that_ends_in_pieces_gets_a_note(program, prefix):
    keys = {"faults": [CRASH, CRASH | {"crash": "3"}], "repair.on_split": "rejoin", "max_steps": 60}
    result, steps = play(LADDER, program, keys)
    assert nx.is_connected(graph(steps[-1])) or any("pieces" in note for note in result.notes)


class Flyer(swarm.StayConnected):
    def on_start(self):
        super().on_start()
        self.move_to((-9, 0) if self.id == 0 else None)


class Runaway(protocols.Program):
    def on_start(self):
        self.move_to((-9, 0) if self.id == 0 else None)


class FlyerAsLayer(protocols.Program):
    guard = protocols.use(Flyer)


class GuardOverLayer(swarm.StayConnected):
    mission = protocols.use(Runaway)


@pytest.mark.parametrize("program", [Flyer, FlyerAsLayer, GuardOverLayer])
def test_a_subclass_is_guarded_too(program):
    _, steps = play(KITE, {"protocol.program": program, "max_steps": 40})
    assert all(map(sound, steps)) and steps[-1].moved_to[0, 0] < -0.5


@pytest.mark.parametrize("lead", [-2.0, -0.1, 0.0, 0.1, 2.0])
def test_a_robot_whose_clock_is_wrong_keeps_two_links(lead):
    options = {"goals": [[-9, 0], None, None, None]}
    team = [
        protocols.Bench(
            Errand, id=n, team_size=4, position=place, options=options, radius=1, speed=0.05,
            step_seconds=0.1,
        )
        for n, place in enumerate(KITE)
    ]  # fmt: skip
    for robot in team[:1] if lead > 0 else team[1:]:
        # It is held in its place until the others are switched on.
        place = robot.position
        for _ in range(round(abs(lead) / 0.05)):
            robot.advance(0.05)
            robot.position = place
    for tick in range(2500):
        if not tick % 10:
            linked = graph_of([robot.position for robot in team], 1.0)
            assert nx.is_biconnected(linked)
        frames = []
        for sender, robot in enumerate(team):
            robot.advance(0.001)
            frames += [(sender, to, frame) for _, to, frame in robot.sent]
            robot.sent.clear()
        for sender, to, frame in frames:
            for receiver in linked[sender]:
                if to in (None, receiver):
                    team[receiver].receive(sender, frame)
    assert lead or team[0].position[0] < -0.3


# Settings and invariants


@both
def test_derived_has_the_values_in_force(program, prefix):
    def derived(keys):
        values = play(SQUARE, program, {"max_steps": 1}, keys)[0].derived
        return {
            name: values[prefix + name] for name in ("timeout", "retries", "grace", "beat_steps")
        }

    ideal, lossy = derived({}), derived({"radio.loss": 0.2})
    assert (ideal["grace"], ideal["beat_steps"]) == (15, 1)
    assert 1 <= ideal["timeout"] < lossy["timeout"] and ideal["retries"] < lossy["retries"] <= 100
    chosen = {"protocol.timeout": 7, "protocol.retries": 5, f"protocol.options.{prefix}grace": 4}
    assert derived(chosen).items() >= {"timeout": 7, "retries": 5, "grace": 4}.items()


def test_the_layer_takes_its_grace_as_a_keyword_and_its_metrics_take_its_name():
    class Hasty(protocols.Program):
        net = protocols.use(swarm.StayConnected, grace=5)

    result, _ = play(SQUARE, {"protocol.program": Hasty, "max_steps": 2})
    assert result.derived["net.grace"] == 5 and "net.held" in result.metrics


@both
def test_the_keys_that_it_reads_get_no_note(program, prefix):
    keys = {"protocol.timeout": 2, "protocol.retries": 1, "protocol.planning_seconds": 0.1}
    keys |= {"repair.planner": "ea-opt", "repair.motion": "full-speed", "repair.margin": 0.01}
    assert not play(SQUARE, program, keys, {"max_steps": 1})[0].notes
    (note,) = play(SQUARE, program, {"protocol.confirm": False, "max_steps": 1})[0].notes
    assert "protocol.confirm" in note


def test_without_a_scenario_the_layer_takes_the_keys_as_options():
    guard = {"grace": 5, "timeout": 4, "retries": 3, "separation": 0.2, "position_noise": 0.001}
    robot = protocols.Bench(Errand, options={"goals": [[3, 0]], "guard": guard})
    robot.advance(40.0)
    assert robot.position == pytest.approx([3, 0], abs=0.01) and not robot.program.guard.held


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        (LOCAL | {"protocol.options.grase": 1}, "grase"),
        (LOCAL | {"protocol.options.grace": -1}, "grace"),
        (LOCAL | {"protocol.options.start": "near"}, "start"),
        (LOCAL | {"robots": [{"id": "0", "options": {"grace": 3}}]}, "grace"),
        (LOCAL | {"robots": [{"id": "0", "program": Runaway}]}, "share a team"),
        (LOCAL | {"team.positions": None, "radio.links": [["a", "b", 1], ["b", "a", 1]]}, "links"),
        (GUARDED | {"protocol.options.guard.grase": 1}, "grase"),
        (GUARDED | {"protocol.options.guard.grace": 1.5}, "grace"),
        (GUARDED | {"protocol.options.guard.timeout": 1}, "protocol.timeout"),
        (GUARDED | {"robots": [{"id": "0", "program": Runaway}]}, "share a team"),
    ],
)
def test_what_it_cannot_honour_is_refused(keys, named):
    with pytest.raises(swarm.ScenarioError, match=named):
        play(SQUARE, keys)


@pytest.mark.parametrize(
    ("program", "names"),
    [
        (LOCAL, {"keeps-links", "falls-quiet"}),
        (errand([[-2, 0], [3, 1], [0, -2], [2, 0]]), {"stays-biconnected"}),
    ],
    ids=["local", "StayConnected"],
)
def test_its_invariants_hold_under_random_faults_and_can_be_switched_off(program, names):
    names = names | {"repairs-finish", "no-needless-move", "separation"}
    keys = scenario(SQUARE, program, {"team.separation": 0.1, "check.steps": 60})
    found = swarm.check(keys, seeds=4)
    assert not found.violation and names <= set(found.invariants)
    assert not names & set(swarm.check(keys | {"check.off": sorted(names)}, seeds=1).invariants)


@both
def test_an_episode_repeats(program, prefix):
    keys = {"faults": [CRASH], "radio.loss": 0.1, "max_steps": SETTLED + 10}
    digests = [play(RING, program, keys, {"seed": seed})[0].digest for seed in (0, 0, 1)]
    assert digests[0] == digests[1] != digests[2]
