"""Vehicles in the world, judged from true positions by arithmetic and Shapely."""

from math import ceil

import numpy as np
import pytest
import shapely

import fbr
import protocols
import swarm
from experiments.benchmarks.vehicle_cases import Errands, flown, least_time, peaks
from protocols.program import pilot_of
from protocols.runtime.pilot import PRESETS

BIAS = {"most": 2.0, "seconds": 60}
# Two rooms with a pillar each, and a door of 1 m between them.
ROOMS = fbr.Map(
    [
        [[4, 0], [4.2, 0], [4.2, 2], [4, 2]],
        [[4, 3], [4.2, 3], [4.2, 5], [4, 5]],
        [[1.5, 2], [2.5, 2.2], [1.8, 3]],
        [[6, 1.5], [6.2, 1.5], [6.2, 3.5], [6, 3.5]],
    ],
    boundary=[[0, 0], [8, 0], [8, 5], [0, 5]],
)


def grid(count, gap, axes=2):
    return [[gap * (i % 3), gap * (i // 3), 0][:axes] for i in range(count)]


def wall_distances(site, places):
    return [site.geometry.distance(shapely.LineString(own)) for own in places.swapaxes(0, 1)]


@pytest.mark.parametrize(
    ("vehicle", "seconds", "team"),
    [
        ({"preset": "arducopter"}, 0.25, {"position_bias": BIAS, "position_noise": 0.3}),
        ({"preset": "px4", "tracking_error": 0}, 1.0, {"dimension": 3}),
        ({"preset": "crazyflie"}, 0.1, {"position_bias": {"most": 1, "seconds": 0.5}}),
        ({"preset": "turtlebot3"}, 0.25, {"position_noise": 0.05}),
        ({"preset": "turtlebot3", "max_speed": 6, "tracking_error": 0}, 0.2, {}),
        ({"preset": "turtlebot3", "max_speed": 3}, 0.5, {"position_bias": BIAS}),
    ],
)
def test_no_step_exceeds_a_limit_and_each_limit_is_used(vehicle, seconds, team):
    limits = PRESETS[vehicle["preset"]] | vehicle
    team = {**team, "positions": grid(6, 5, team.get("dimension", 2))}
    places, result = flown(
        {"vehicle": vehicle, "step_seconds": seconds, "team": team, "max_steps": 250}
    )
    peak = peaks(places, seconds)
    assert 0.85 < peak.speed / limits["max_speed"] <= 1 + 1e-9
    assert peak.acceleration <= limits["max_acceleration"] * (1 + 1e-9)
    if "max_turn_rate" in limits:
        assert 0.9 < peak.turn_rate / limits["max_turn_rate"] <= 1 + 1e-6
    assert (result.strayed_steps, result.violations) == (0, [])


@pytest.mark.parametrize("distance", [0.7, 9, 33.3, 400])
def test_a_multirotor_flies_from_rest_to_rest_in_the_least_number_of_steps(distance):
    goal = [0.6 * distance, -0.8 * distance]
    steps = ceil(least_time(distance, 10, 3) / 0.1) + 1
    places, _ = flown(
        {
            "vehicle": {"model": "multirotor", "max_speed": 10, "max_acceleration": 3},
            "step_seconds": 0.1,
            "max_steps": steps + 2,
            "team.positions": [[0, 0], [1, 1]],
            "protocol.options": {"goals": [goal, None]},
        }
    )
    assert places[steps:, 0].tolist() == [goal] * 3
    assert (places[:, 1] == 1).all()


@pytest.mark.parametrize("preset", ["px4", "turtlebot3"])
def test_the_true_centre_uses_its_error_and_never_passes_it(preset):
    class Watched(Errands):
        def on_step(self):
            super().on_step()
            self.state.update(at=pilot_of(self).braking_path()[0], error=pilot_of(self).error)

    bias = {"most": PRESETS[preset]["tracking_error"], "seconds": 20}
    team = {"positions": grid(6, 5), "position_bias": bias, "position_noise": 0.01}
    scenario = {"vehicle.preset": preset, "team": team, "protocol.program": Watched}
    scenario |= {"max_steps": 200, "failures.probability": 0, "repair.on_split": "rejoin"}
    scenario["protocol.options"] = {"reach": 1000, "whim": 0.05}
    shares, blown, biased = [], [], []
    with swarm.Episode(scenario, backend="local") as episode:
        for step in episode:
            at = np.array([state["at"] for state in step.states.values()])
            shares += list(np.hypot(*(at - step.truth.positions).T) / step.states[0]["error"])
            blown += list(np.hypot(*(step.moved_to - step.commanded).T) / bias["most"])
            biased += list(np.hypot(*(step.sensed - step.truth.positions).T))
    assert 0.5 < max(shares) <= 1
    assert 0.8 < max(blown) <= 1
    assert 0.8 * bias["most"] < max(biased) <= bias["most"] + 0.06


@pytest.mark.parametrize("preset", ["turtlebot3", "crazyflie"])
def test_bodies_pass_a_door_with_noise_and_touch_no_wall(preset):
    # The first starts inside its margin, and the last goal is inside it.
    starts = [[0.12, 0.12], [1, 2.5], [3.5, 4.5], [7, 2.5]]
    goals = [[7, 2.5], [7.5, 4.5], [4.7, 4.5], [0.05, 2]]
    places, result = flown(
        {
            "vehicle.preset": preset,
            "vehicle.tracking_error": min(PRESETS[preset]["tracking_error"], 0.1),
            "world.map": ROOMS,
            "team": {"positions": starts, "position_noise": 0.05},
            "protocol.options": {"goals": goals},
            "step_seconds": 0.25,
            "max_steps": 200 if preset == "turtlebot3" else 60,
        }
    )
    assert min(wall_distances(ROOMS, places)) >= PRESETS[preset]["radius"]
    assert (np.hypot(*(places[-1] - goals).T) < [0.15, 0.15, 0.15, 0.35]).all()
    assert (result.wall_collisions, result.strayed_steps, result.violations) == (0, 0, [])
    assert "robot 3 cannot reach (0.05, 2)" in result.notes[-1]


@pytest.mark.parametrize("model", [{"model": "multirotor"}, {"model": "rover", "max_turn_rate": 2}])
def test_fast_vehicles_on_random_errands_keep_their_radius_from_walls(model):
    vehicle = {**model, "max_speed": 3, "max_acceleration": 2, "radius": 0.3}
    scenario = {"vehicle": vehicle, "world.map": ROOMS, "team.size": 5, "step_seconds": 0.2}
    places, result = flown({**scenario, "max_steps": 200, "protocol.options": {"reach": 8}})
    assert 0.3 <= min(wall_distances(ROOMS, places)) < 0.301
    assert peaks(places, 0.2).acceleration <= 2 * (1 + 1e-9)
    assert result.wall_collisions == 0


def test_a_collision_in_the_middle_of_a_step_counts_once():
    vehicle = {"model": "multirotor", "max_speed": 10, "max_acceleration": 100, "radius": 0.5}
    scenario = {"vehicle": vehicle, "max_steps": 8, "protocol.options.goals": [[40, 0], None, None]}
    places, result = flown({**scenario, "team.positions": [[0, 0], [20, 0.99], [30, 1.01]]})
    assert np.hypot(*(places[:, 0] - places[:, 1]).T).min() > 4
    assert result.collisions == 1
    assert result.closest_approach == pytest.approx(0.99)


def test_a_path_that_turns_back_within_a_step_is_judged_by_its_farthest_point():
    class Feint(protocols.Program):
        def on_step(self):
            if self.id == 0:
                self.move_to([100 if self.now < 1 else -100, 0])

    class Thrown(swarm.Vehicle):
        def fly(self, position, velocity, seconds):
            if velocity.any() or self.velocity.any():
                wanted = np.array([-4.0 if self.velocity.any() else 4.0, 0])
                self.position += (self.velocity + wanted) / 2
                self.velocity = wanted

    # It is at 2 m after both steps, and at 3 m between them.
    vehicle = {"preset": "px4", "model": Thrown, "radius": 0.5}
    scenario = {"vehicle": vehicle, "protocol.program": Feint, "max_steps": 2}
    wall = [[3.45, -0.1], [3.5, -0.1], [3.5, 0.1], [3.45, 0.1]]
    places, result = flown({**scenario, "team.positions": [[0, 0], [3.9, 0]]})
    assert places[:, 0, 0].tolist() == [0, 2, 2]
    assert (result.collisions, result.closest_approach) == (1, pytest.approx(0.9))
    result = flown({**scenario, "team.positions": [[0, 0], [0, 9]], "world.walls": [wall]})[1]
    assert (result.collisions, result.wall_collisions) == (0, 1)


@pytest.mark.parametrize("preset", ["px4", "turtlebot3"])
def test_a_stuck_vehicle_is_reported_and_sets_out_again_from_where_it_is(preset):
    limits = PRESETS[preset]
    goals = [[-15 * limits["max_speed"], 1], None]
    scenario = {"vehicle.preset": preset, "team.positions": [[0, 0], [0, 5]], "step_seconds": 0.25}
    scenario |= {"faults": [{"step": 30, "stuck": 0, "duration": 21}], "max_steps": 130}
    places, result = flown({**scenario, "protocol.options.goals": goals})
    assert (places[30:52, 0] == places[30, 0]).all()
    assert peaks(places[40:, :1], 0.25).acceleration <= limits["max_acceleration"]
    assert np.hypot(*(places[-1, 0] - goals[0])) <= limits["tracking_error"]
    assert 0 < result.strayed_steps <= 25
    assert "strayed past their tracking_error" in result.notes[-1]


def test_a_restarted_vehicle_is_at_rest_and_a_program_reads_its_velocity():
    class Speedometer(Errands):
        def on_step(self):
            super().on_step()
            self.state["velocity"] = self.velocity.tolist()

    scenario = {
        "robots": [{"id": 0, "vehicle": {"preset": "px4", "tracking_error": 0}}],
        "team": {"positions": [[0, 0], [0, 5]], "speed": 2},
        "protocol": {"program": Speedometer, "options": {"goals": [[99, 0], [0, 99]]}},
        "faults": [{"step": 3, "restart": 0}],
        "radio.radius": 100,
        "step_seconds": 0.5,
        "max_steps": 5,
    }
    with swarm.Episode(scenario, backend="local") as episode:
        states = [step.states for step in episode]
    assert [state[0]["velocity"][0] for state in states] == [0, 1.5, 3, 0, 1.5]
    assert [state[1]["velocity"] for state in states] == [[0, 0]] + [[0, 4]] * 4


@pytest.mark.parametrize("keeps_velocity", [False, True])
def test_an_own_vehicle_that_stops_at_a_wall_has_not_hit_it(keeps_velocity):
    class Exact(swarm.Vehicle):
        def fly(self, position, velocity, seconds):
            self.position, self.velocity = position, velocity * keeps_velocity

    vehicle = {"preset": "px4", "model": Exact, "tracking_error": 0}
    scenario = {"vehicle": vehicle, "world.map": ROOMS, "team.positions": [[1, 1], [1, 4]]}
    places, result = flown({**scenario, "protocol.options.goals": [[3.9, 1], None], "max_steps": 5})
    assert places[-1, 0] == pytest.approx([3.6, 1])
    assert (result.wall_collisions, result.strayed_steps) == (0, 0)


class Sluggish(swarm.Vehicle):
    def fly(self, position, velocity, seconds):
        self.position += 0.3 * (position - self.position)


@pytest.mark.parametrize("preset", ["crazyflie", "turtlebot3"])
def test_a_vehicle_that_lags_is_reported_and_keeps_the_pace_that_it_can(preset):
    def flight(**vehicle):
        goal = [7, 2.5]
        scenario = {"world.map": ROOMS, "team.positions": [[1, 1], [1, 4]], "step_seconds": 0.5}
        scenario |= {"vehicle": {"preset": preset, "tracking_error": 0.01, **vehicle}}
        places, result = flown(
            {**scenario, "protocol.options.goals": [goal, None], "max_steps": 250}
        )
        return np.flatnonzero(np.hypot(*(places[:, 0] - goal).T) < 0.1)[0], result

    (keen, _), (sluggish, result) = flight(), flight(model=Sluggish)
    assert sluggish <= 1.2 * keen / 0.3
    assert result.strayed_steps > keen and result.wall_collisions == 0
