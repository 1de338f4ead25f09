import math

import networkx as nx
import numpy as np
import pytest

from swarm.onboard.tasks import Monitoring, Task
from swarm.onboard.tasks.terrain import place_obstacles
from swarm.scenario.preparation import prepare
from tests.swarm.scenes import CALM, SMALL, graph_of, play

MOVES = np.array([[0, 0.2], [0, -0.2], [-0.2, 0], [0.2, 0]])


def paper_task(seed=0):
    return Monitoring(prepare({"seed": seed}).task_settings)


def cast_rays(area, position):
    """The cells in sight, by walking each ray in three dimensions through the boxes."""
    size = area.side / area.cells
    camera = np.minimum(np.floor(np.array(position) / size + 1e-9), area.cells - 1)
    solid = np.zeros((area.cells, area.cells), bool)
    for x, y, width, depth in area.obstacles:
        solid[x : x + width, y : y + depth] = True
    shares = (np.arange(2000) + 0.4142) / 2000
    low = shares[area.altitude * (1 - shares) < area.obstacle_height]
    seen = set()
    for cell in np.argwhere(~solid):
        if math.dist(cell, camera) * size <= area.footprint + 1e-9:
            path = np.floor(camera + 0.5 + low[:, None] * (cell - camera)).astype(int)
            if not solid[path[:, 0], path[:, 1]].any():
                seen.add(tuple(cell.tolist()))
    return seen


def in_sight(task, position):
    marks = np.zeros_like(task.terrain.ground)
    marks[task.terrain.seen_from(task.terrain.cells_under(np.array(position)))] = True
    return set(map(tuple, np.argwhere(task.terrain.grid(marks)).tolist()))


def test_the_defaults_are_the_papers():
    area = paper_task().settings.area
    assert (area.side, area.cells, len(area.obstacles), area.max_latency) == (32, 160, 60, 100)
    assert (area.obstacle_height, area.altitude, area.footprint) == (2.5, 5, 3)
    covers = [sum(w * d for *_, w, d in place_obstacles(s, 160, 60, 0.15)) for s in range(20)]
    assert np.mean(covers) / 160**2 == pytest.approx(0.15, abs=0.005)


def test_sight_matches_ray_casting_and_obstacles_really_hide_ground():
    task, hidden = paper_task(), 0
    ground = task.terrain.grid(task.terrain.ground)
    for position in [(0, 0), (32, 32), *np.random.default_rng(0).uniform(0, 32, (8, 2)).tolist()]:
        seen = in_sight(task, position)
        assert seen == cast_rays(task.settings.area, position)
        camera = np.minimum(np.floor(np.array(position) / 0.2), 159)
        hidden += (np.hypot(*(np.argwhere(ground) - camera).T) <= 15).sum() - len(seen)
    assert hidden > 100


@pytest.mark.parametrize(("robots", "spread", "steps"), [(5, 9, 12), (40, 32, 3)])
def test_latency_and_the_greedy_plan_match_a_naive_version(robots, spread, steps):
    task = paper_task(1)
    ground = list(map(tuple, np.argwhere(task.terrain.grid(task.terrain.ground)).tolist()))
    latency = dict.fromkeys(ground, 100)
    positions = np.vstack([np.random.default_rng(1).uniform(0, spread, (robots, 2)), [0.05, 31.9]])
    for step in range(steps):
        seen = set().union(*(in_sight(task, p) for p in positions.tolist()))
        latency = {c: 0 if c in seen else min(age + 1, 100) for c, age in latency.items()}
        task.observe(positions, step)
        assert task.latency() == pytest.approx(np.mean(list(latency.values())))
        claimed, expected = set(), []
        for position in positions:
            options = [p for p in (position + MOVES).tolist() if min(p) >= 0 and max(p) <= 32]
            gains = [sum(latency[c] for c in in_sight(task, p) - claimed) for p in options]
            expected.append(options[gains.index(max(gains))])
            claimed |= in_sight(task, expected[-1])
        positions = task.propose(positions)
        assert positions.tolist() == expected


@pytest.mark.parametrize("maintenance", ["common-direction", "per-robot"])
@pytest.mark.parametrize("seed", range(3))
def test_maintenance_keeps_the_team_biconnected_and_inside(maintenance, seed):
    start = [[0, 0], [5, 0], [10, 0], [10, 5], [10, 10], [5, 10], [0, 10], [0, 5]]
    tight = {"task.side": 12.0, "team.positions": start, "task.name": "monitoring"}
    tight |= {"radio.radius": 5.5, "task.footprint": 0.5}
    _, steps = play(SMALL, tight, {"task.maintenance": maintenance, "seed": seed, "max_steps": 100})
    path = np.array([step.moved_to for step in steps])
    assert all(nx.is_biconnected(graph_of(positions, 5.5)) for positions in path)
    assert 0 <= path.min() <= path.max() <= 12
    assert path.min() < 0.2 or path.max() > 11.8, "the borders were never tried"
    assert np.diff(path, axis=0).any(axis=(1, 2)).mean() > 0.8


def test_a_team_touching_every_border_has_no_common_direction():
    task = paper_task()
    positions = np.array([[0.1, 16], [31.9, 16], [16, 0.1], [16, 31.9]])
    assert (task.fall_back(positions, positions + 0.1, lambda _: True) == positions).all()


def test_per_robot_maintenance_monitors_better():
    def latency(maintenance):
        values = {"protocol.planning": "leader", "max_steps": 200, "task.maintenance": maintenance}
        return sum(play(CALM, values, {"seed": seed})[0].mean_latency for seed in range(2))

    assert latency("per-robot") < latency("common-direction")


QUICK = {**CALM, "protocol.planning": "leader", "protocol.confirm": False, "team.size": 4}
QUICK |= {"radio.radius": 20.0, "max_steps": 200}


def patrol(values):
    """The mean latency, and how far each robot ranges in steps 100 to 199."""
    result, steps = play(QUICK, values)
    path = np.array([step.moved_to for step in steps[100:]])
    assert result.violations == [] and 0 <= path.min() <= path.max() <= 32
    return result.mean_latency, np.ptp(path, axis=0).max(axis=1)


def test_robots_patrol_at_any_speed_and_faster_ones_do_better():
    speeds = (0.02, 0.1, 0.15, 0.3)
    latencies, ranges = zip(*(patrol({"team.speed": speed}) for speed in speeds), strict=True)
    assert all(reach.mean() > 30 * speed for speed, reach in zip(speeds, ranges, strict=True))
    assert list(latencies) == sorted(latencies, reverse=True)


def test_latency_settles_as_the_grid_gets_finer():
    latencies = [patrol({"task.cells": n, "task.obstacles": 0})[0] for n in (64, 100, 160, 240)]
    assert latencies == pytest.approx([latencies[-1]] * 4, rel=0.05)


@pytest.mark.parametrize("maintenance", ["common-direction", "per-robot"])
def test_each_robot_patrols_at_its_own_speed_around_a_fixed_one(maintenance):
    robots = [{"id": "0", "speed": 0.0}, {"id": "1", "speed": 0.05}, {"id": "2", "speed": 0.5}]
    values = {"robots": robots, "task.maintenance": maintenance, "radio.radius": 14.0}
    _, ranges = patrol(values)
    assert ranges[0] == 0 and 1 < ranges[1] <= 5 + 1e-9 and ranges[2:].min() > 3


def test_a_common_direction_is_flown_at_the_slowest_speed():
    task = Monitoring(prepare({"robots": [{"id": "1", "speed": 0.05}]}).task_settings)
    task._row_ids, positions = (0, 1, 2), np.array([[9.0, 9], [12, 9], [9, 12]])
    task.observe(positions, 0)
    for kind in (Monitoring, Task):
        moves = kind.fall_back(task, positions, positions + 0.1, lambda _: True) - positions
        assert np.ptp(moves, axis=0).max() < 1e-12 and math.hypot(*moves[0]) == pytest.approx(0.05)


def test_a_task_cannot_change_the_geometry_that_robots_share():
    terrain = paper_task().terrain
    survey = terrain.survey(np.array([[9.0, 9], [12, 9]]))
    shared = [
        terrain.ground,
        terrain.moves,
        terrain.ceiling,
        survey.ceiling,
        survey.cells,
        survey.bounds,
    ]
    shared += [survey.revealed(0), survey.of_robot(0)[0], *survey.revealed_together]
    assert not any(array.flags.writeable for array in shared)
