"""Planning among walls, judged by Shapely and networkx."""

import math
import pickle

import networkx as nx
import numpy as np
import pytest
import shapely

import fbr
from experiments.benchmarks.planners_cases import WalledInstance, stored_cases
from experiments.benchmarks.planners_options import mixed_speeds
from experiments.benchmarks.planners_walls import wall_plans
from experiments.benchmarks.walls_checks import Judge, length, snapshots
from fbr.branching.demand import Demand
from fbr.branching.narrowing import best_flights
from fbr.problem import Layout

CASES = {case.name: case for case in stored_cases(WalledInstance)}
SHELF = shapely.box(1, -9, 2, 1)
ROUND_THE_SHELF = math.sqrt(1.25) + 2 / math.sqrt(5)


def stored(name):
    return np.array(CASES[name].positions), [shapely.Polygon(ring) for ring in CASES[name].walls]


def checked_plan(points, radius, walls, **options):
    points = np.array(points, float)
    plan, judge = fbr.plan(points, radius, walls=walls, **options), Judge(walls, radius)
    assert judge.accepts(points, plan.paths, options.get("k", 2))
    assert np.array_equal([path[-1] for path in plan.paths], plan.targets)
    moves = np.array([length(path) for path in plan.paths])
    speeds = np.array(options.get("speeds", np.ones(len(points))))
    assert not moves[speeds == 0].any()
    assert plan.max_move == pytest.approx(moves.max())
    assert plan.duration == pytest.approx((moves[speeds > 0] / speeds[speeds > 0]).max())
    assert 0 <= plan.lower_bound <= plan.duration
    assert plan.optimal == (plan.lower_bound >= 0.998 * plan.duration)
    before, after = judge.graph(points), judge.graph(plan.targets)
    assert plan.added_links == tuple(sorted(nx.difference(after, before).edges))
    if len(points) < 100:
        places, (one, other) = snapshots(plan.paths, 400), np.triu_indices(len(points), 1)
        spans = np.linalg.norm(places[:, one] - places[:, other], axis=2)
        assert (spans >= np.minimum(spans[0], options.get("separation", 0)) - 1e-8).all()
        assert -1e-8 <= spans.min() - plan.closest_approach <= plan.max_move / 200
        if options.get("keep_connected"):
            lasting = nx.intersection_all(map(judge.graph, places[::21]))
            assert nx.number_connected_components(lasting) == nx.number_connected_components(before)
    return plan


@pytest.mark.parametrize("name", list(CASES)[3::15])
def test_stored_problems_are_proved_and_meet_their_reference(name):
    points, walls = stored(name)
    plan = checked_plan(points, 1, walls)
    assert plan.optimal
    assert plan.lower_bound <= CASES[name].best + 1e-6
    assert plan.max_move <= CASES[name].best * 1.002


@pytest.mark.parametrize("seed", range(3))
def test_no_two_points_of_a_grid_beat_the_plan_or_its_bound(seed):
    rng = np.random.default_rng(seed)
    corners = rng.uniform(-0.5, 0.5, (2, 3, 2))
    walls = list(
        shapely.buffer(shapely.linestrings(corners), 0.04, cap_style="flat", join_style="mitre")
    )
    judge, site = Judge(walls, 1), fbr.Map(walls)
    spots = rng.uniform(-0.8, 0.8, (40, 2))
    teams = spots[site.regions(spots) == 0][:18].reshape(-1, 3, 2)
    points = next(team for team in teams if judge.graph(team).size() < 2)
    speeds = [0, 1, rng.uniform(0.5, 2)]
    plan = checked_plan(points, 1, walls, speeds=speeds, work_limit=30_000)

    grid = points[0] + np.indices((33, 33)).reshape(2, -1).T / 16 - 1
    grid = grid[np.linalg.norm(grid - points[0], axis=1) <= 1]
    grid = grid[judge.sees(np.broadcast_to(points[0], grid.shape), grid)]
    times = [judge.distances(points[robot], grid) / speeds[robot] for robot in (1, 2)]
    costs = np.maximum(times[0][:, None], times[1])
    near = np.linalg.norm(grid[:, None] - grid, axis=2) <= 1
    one, other = np.nonzero(near & (costs < plan.duration + 0.15))
    best = costs[one, other][judge.sees(grid[one], grid[other])].min()
    assert plan.lower_bound <= best
    assert plan.duration <= best * 1.002


@pytest.mark.parametrize(("scale", "origin"), [(1, 0), (1e-3, 0), (1e4, 0), (50, 5e6)])
def test_a_flight_turns_a_corner_at_any_scale(scale, origin):
    points = np.array([[0.5, 0], [2.5, 0]]) * scale + origin
    shelf = shapely.get_coordinates(SHELF) * scale + origin
    plan = fbr.plan(points, 3 * scale, speeds=[0, 1], walls=[shelf])
    assert plan.max_move == pytest.approx(ROUND_THE_SHELF * scale, rel=1e-4)
    assert plan.paths[1][1].tolist() == shelf[1].tolist()
    assert plan.optimal


def test_a_flight_in_3d_climbs_evenly_and_walls_have_no_top():
    plan = checked_plan([[0.5, 0, 9], [2.5, 0, 12]], 3, [SHELF], speeds=[0, 1])
    path = plan.paths[1]
    slopes = np.diff(path[:, 2]) / np.linalg.norm(np.diff(path[:, :2], axis=0), axis=1)
    assert slopes[0] == pytest.approx(slopes[1])
    # The target lies on the line of sight past the corner, at the full radius.
    along = np.linspace(0, 3, 30_001)
    ground = np.hypot(0.5 + along / 5**0.5 - 2, 2 * along / 5**0.5 - 1) + 1.25**0.5
    best = np.hypot(ground, 3 - np.sqrt(9 - along**2))[along > 1.25**0.5].min()
    assert plan.max_move == pytest.approx(best, rel=1e-3)
    assert plan.lower_bound <= best


@pytest.mark.parametrize(
    ("name", "k", "height"),
    [("blocks-9-1001", 3, 0), ("rooms-11-1017", 2, 0.3), ("detour-blocks-9-20053", 2, 0)],
)
def test_all_options_together(name, k, height):
    (points, walls), rng = stored(name), np.random.default_rng(k)
    if height:
        points = np.column_stack([points, rng.uniform(0, height, len(points))])
    options = {"k": k, "speeds": mixed_speeds(rng, len(points)), "work_limit": 3_000}
    plan = checked_plan(points, 1, walls, separation=0.2, keep_connected=True, **options)
    free = checked_plan(points, 1, walls, **options)
    assert 0 < free.lower_bound <= plan.duration


def test_robots_keep_apart_on_the_way_round_a_corner():
    points, speeds = [[0.5, 0], [2.3, 0], [2.3, -0.4]], [0, 1, 1]
    assert checked_plan(points, 1.6, [SHELF], speeds=speeds).closest_approach < 0.39
    plan = checked_plan(points, 1.6, [SHELF], speeds=speeds, separation=0.39, work_limit=3_000)
    assert max(map(len, plan.paths)) > 2


def test_a_link_that_a_pillar_cuts_on_the_way_does_not_keep_a_team_connected():
    def past_the_pillar(_):
        return [[0, 0], [0.9, 0.4], [0.8, 0.5]]

    points, pillar = [[0, 0], [0.9, -0.4], [1.5, -0.2]], [shapely.box(0.4, -0.05, 0.5, 0.05)]
    assert checked_plan(points, 1, pillar, planner=past_the_pillar).max_move > 0.9
    with pytest.raises(fbr.PlannerError, match="may split the team"):
        fbr.plan(points, 1, past_the_pillar, keep_connected=True, walls=pillar)


@pytest.mark.parametrize("offset", [0.5, 0.0])
def test_on_a_grid_robots_may_stand_on_walls_and_look_along_diagonals(offset):
    cells = [(1, 1), (2, 2), (3, 2), (0, 4), (4, 0)]  # the first two touch at a corner
    walls = [shapely.box(x, y, x + 1, y + 1) for x, y in cells]
    points = np.array([[0, 0], [2, 1], [1, 2], [4, 4], [3, 3], [0, 3]]) + offset
    plan = checked_plan(points, 2.5, [*walls, shapely.Point(2, 2).buffer(1e-7)], work_limit=2_000)
    assert 0 < plan.max_move < 2


@pytest.mark.parametrize("fixed", [0, 1, 2])
def test_there_is_a_plan_with_no_work_at_all(fixed):
    walls = [shapely.box(x, -2 + x % 2, x + 0.2, 1 + x % 2) for x in (1, 2)]
    points = np.column_stack([np.resize([0.5, 1.6, 2.6], 6), np.arange(6) / 20])
    speeds = np.arange(6) >= fixed
    assert checked_plan(points, 1.5, walls, speeds=speeds * 1.0, work_limit=0).max_move > 0.9


def test_a_large_team_with_one_weak_spot_is_proved():
    grid = np.indices((40, 40)).reshape(2, -1).T * 0.7
    points = np.vstack([grid, [-0.9, 7.1]])
    walls = [shapely.box(x + 0.2, y + 0.2, x + 0.5, y + 0.5) for x, y in grid[::7] - [0.7, 0]]
    plan = fbr.plan(points, 1, walls=walls)
    assert plan.optimal
    assert 0 < sum(len(path) > 1 for path in plan.paths) <= 3
    assert fbr.is_connected(plan.targets, 1, 2, walls=walls)


def test_no_walls_and_far_walls_give_the_open_plan():
    points = [[0, 0], [1, 0], [2, 0], [3, 0.2]]
    plan = fbr.plan(points, 1.1)
    assert fbr.plan(points, 1.1, "ea-opt", walls=[]) == fbr.plan(points, 1.1, "ea-opt")
    assert [path[-1].tolist() for path in plan.paths] == plan.targets.tolist()
    assert [path[0].tolist() for path in plan.paths] == points
    far = checked_plan(points, 1.1, [shapely.box(8, 8, 9, 9)])
    assert far.max_move == pytest.approx(plan.max_move, rel=2e-3)


def test_a_plan_does_not_depend_on_what_its_map_was_asked_before():
    points, walls = stored("detour-rooms-9-20326")
    site = fbr.Map(walls)
    first, second = (fbr.plan(points, 1, walls=site, work_limit=300) for _ in range(2))
    assert first == second == pickle.loads(pickle.dumps(first))


def test_a_team_that_needs_no_repair_stays():
    plan = checked_plan([[0, 0], [0.9, 0], [0, 0.3]], 1, [SHELF])
    assert (plan.max_move, plan.optimal) == (0, True)
    assert [len(path) for path in fbr.plan([[0, 0]], 1, walls=[SHELF]).paths] == [1]


def test_sealed_rooms_name_the_robots_that_are_cut_off():
    room = shapely.box(-2, -2, 2, 2).difference(shapely.box(-1, -1, 1, 1))
    with pytest.raises(fbr.ImpossibleError, match="walls seal robots 1 and 3 off") as caught:
        fbr.plan([[3, 0], [0, 0], [3, 1], [0, 0.5], [3, 2]], 9, walls=[room])
    assert caught.value.robots == (1, 3)


def test_fixed_robots_that_no_relay_can_join_round_a_wall_are_named():
    with pytest.raises(fbr.ImpossibleError, match="fixed robots 0 and 1"):
        fbr.plan([[0.9, -3], [2.1, -3], [0, 0]], 3, k=1, speeds=[0, 0, 1], walls=[SHELF])


@pytest.mark.parametrize("name", sorted(set(fbr.PLANNERS) - {"opt"}))
def test_the_other_planners_refuse_walls(name):
    with pytest.raises(fbr.InputError, match="among walls, use opt"):
        fbr.check_planner(name, 1, walls=[SHELF])
    with pytest.raises(fbr.InputError, match="among walls, use opt"):
        fbr.plan([[0, 0]], 1, name, walls=[SHELF])


def test_a_robot_inside_a_wall_is_named():
    with pytest.raises(fbr.InputError, match="robot 1 is inside a wall"):
        fbr.plan([[0, 0], [1.5, 0]], 1, walls=[SHELF])


def test_a_users_planner_gets_the_map_and_is_judged_by_it():
    points = [[0.5, 0], [2.5, 0]]
    plan = checked_plan(points, 3, [SHELF], planner=lambda p: [p.walls.nearest([1.1, 0])] * 2)
    assert plan.max_move == pytest.approx(math.sqrt(1.25) + 2)
    with pytest.raises(fbr.PlannerError, match="into a wall"):
        fbr.plan(points, 3, lambda _: [[1.5, 0]] * 2, walls=[SHELF])
    with pytest.raises(fbr.PlannerError, match="not 1-connected"):
        fbr.plan(points, 3, lambda problem: problem.positions, walls=[SHELF])


@pytest.mark.parametrize("all_the_way", [False, True])
def test_given_links_are_kept(all_the_way):
    points, walls = stored("rooms-13-1018")
    judge = Judge(walls, 1)
    links = list(judge.graph(points).edges)
    start = Layout(points, 1.0, walls=fbr.Map(walls))
    demand = Demand(start, 2, kept=dict.fromkeys(links, 1.0), all_the_way=all_the_way)
    flights, bound = best_flights(demand, 8_000)
    paths = [flights.path(robot) for robot in range(len(points))]
    assert judge.accepts(points, paths)
    assert 0 < bound <= flights.lengths.max()
    for places in snapshots(paths, 20)[0 if all_the_way else -1 :]:
        assert set(links) <= set(judge.graph(places).edges)


def test_the_benchmark_takes_a_file(tmp_path):
    (tmp_path / "walls.jsonl").write_text(CASES["blocks-8-1000"].model_dump_json())
    assert [figure.met for figure in wall_plans(tmp_path)][:4] == [True] * 4
