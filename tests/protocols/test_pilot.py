"""The pilot by itself, on a bench."""

from math import cos, dist, pi, sin
from random import Random

import numpy as np
import pytest
import shapely

import fbr
from protocols import Bench, Program
from protocols.program import pilot_of

VEHICLES = [
    {"preset": "arducopter"},
    {"preset": "turtlebot3"},
    {"model": "rover", "max_speed": 5, "max_acceleration": 2, "max_turn_rate": 1},
]


def benched(vehicle, seconds=0.25, **more):
    robot = Bench(Program, vehicle=vehicle, step_seconds=seconds, **more)
    return robot, pilot_of(robot.program)


@pytest.mark.parametrize("vehicle", VEHICLES)
def test_told_to_stop_it_keeps_to_its_braking_path(vehicle):
    random, (robot, pilot) = Random(1), benched(vehicle)
    for _ in range(15):
        for _ in range(3):
            robot.program.move_to(robot.position + [random.uniform(-50, 50) for _ in range(2)])
            robot.advance(0.25 * random.randrange(1, 15))
        path = pilot.braking_path()
        assert path[0] == robot.position.tolist()
        robot.program.move_to(None)
        for _ in range(20):
            robot.advance(0.25)
            assert (
                shapely.MultiPoint(path).convex_hull.distance(shapely.Point(robot.position)) < 1e-9
            )
        assert robot.position.tolist() == path[-1]


@pytest.mark.parametrize("vehicle", VEHICLES)
@pytest.mark.parametrize("seconds", [0.1, 1.0])
def test_it_never_leaves_a_convex_fence_and_reaches_any_goal_inside(vehicle, seconds):
    random, (robot, pilot) = Random(2), benched(vehicle, seconds)
    size = 3 * pilot.max_speed

    def is_inside(point):
        return (point[0] / size) ** 2 + (4 * point[1] / size) ** 2 <= 1

    pilot.fence = lambda points: all(map(is_inside, points))
    for _ in range(12):
        angle, share = random.uniform(0, 7), random.choice([0.3, 0.999, 0.999, 3])
        goal = [share * size * cos(angle), share * size * sin(angle) / 4]
        robot.program.move_to(goal)
        waits = share < 1 and random.random() < 0.6
        for _ in range(round((25 if waits else 2) / seconds)):
            robot.advance(seconds)
            assert is_inside(robot.position)
            if pilot.braking_path() == [goal]:
                break
        else:
            assert not waits


@pytest.mark.parametrize("vehicle", VEHICLES)
def test_a_carrot_on_a_curve_is_followed_at_full_speed(vehicle):
    robot, pilot = benched(vehicle)
    speeds = []
    for step in range(80):
        angle = 0.02 * step
        robot.program.move_to(
            robot.position + 1.05 * pilot.lookahead * np.array([cos(angle), sin(angle)])
        )
        robot.advance(0.25)
        speeds.append(dist(robot.program.velocity, [0, 0]))
    assert min(speeds[30:]) > 0.96 * pilot.max_speed


def test_a_body_that_is_moved_takes_the_setpoint_with_it():
    robot, pilot = benched({"preset": "px4"})
    robot.position += [0.9, 0]
    pilot.sense(robot._sensed())
    assert pilot.braking_path() == [[0, 0]]
    robot.position += [0.2, 0]
    pilot.sense(robot._sensed())
    assert pilot.braking_path() == [[1.1, 0]]


def test_a_point_has_a_pilot_too_and_ignores_its_fence():
    robot, pilot = benched(None, position=[1, 2], speed=0.5)
    pilot.fence = lambda points: False
    robot.program.move_to([9, 2])
    robot.advance(0.25)
    assert pilot.braking_path() == [[1.5, 2]]
    assert (pilot.max_speed, pilot.max_acceleration, pilot.error) == (2, float("inf"), 0)


def test_a_point_on_a_bench_goes_round_walls():
    robot, _ = benched(None, map=fbr.Map([[[3, -4], [4, -4], [4, 9], [3, 9]]]), speed=5.5)
    robot.program.move_to([7, 0])
    robot.advance(0.25)
    assert robot.position.tolist() == [3.5, -4]
    robot.advance(0.25)
    assert robot.position.tolist() == [7, 0]


def test_a_program_may_keep_a_velocity_of_its_own():
    class Counts(Program):
        def on_step(self):
            self.velocity = getattr(self, "velocity", 10) + 1

    class Damps(Program):
        def on_start(self):
            self.velocity = self.velocity + 3

    assert Bench(Counts).program.velocity == 11
    assert Bench(Damps).program.velocity.tolist() == [3, 3]


@pytest.mark.parametrize("angle", [1, 2, 3, 4, 5])
def test_a_rover_reaches_a_near_goal_about_as_soon_as_by_turning_first(angle):
    robot, pilot = benched({"preset": "turtlebot3", "max_turn_rate": 0.5}, 0.1)
    goal = [0.05 * cos(angle), 0.05 * sin(angle)]
    robot.program.move_to(goal)
    robot.advance(min(angle, 2 * pi - angle) / 0.5 + 1.5)
    assert pilot.braking_path() == [goal]
