"""`[vehicle]` in a scenario: what it means, what is refused, and how it travels."""

import re
from itertools import combinations
from math import dist

import numpy as np
import pytest
import shapely

import swarm
from experiments import load_scenario
from experiments.benchmarks.vehicle_cases import Errands, flown
from experiments.traces.reader import Trace
from tests.swarm.test_vehicles import BIAS, ROOMS

PAIR = {"team.positions": [[1, 1], [1, 1.5]], "protocol.program": Errands, "max_steps": 3}
DRONE = {"model": "multirotor", "max_acceleration": 1}
SLUGGISH = """
import swarm
class Sluggish(swarm.Vehicle):
    def fly(self, position, velocity, seconds):
        gust = self.random.uniform(-0.01, 0.01)
        self.position += self.options["share"] * (position - self.position) + gust
"""


def own(**methods):
    return {**DRONE, "model": type("Mine", (swarm.Vehicle,), methods)}


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (
            {"vehicle.max_speed": 2, "team.speed": 1},
            "team.speed (1 m a step) and vehicle.max_speed",
        ),
        ({"vehicle.preset": "crazyflie", "team.speed": 3}, "and vehicle.preset (1 m/s)"),
        ({"vehicle.max_speed": 2, "robots": [{"id": 1, "speed": 1}]}, "robots[0].speed (1 m"),
        ({"robots": [{"id": 1, "speed": 0, "vehicle": {"max_speed": 1}}]}, "fixes the robot"),
        ({"vehicle": {**DRONE, "max_acceleration": -1}}, "vehicle.max_acceleration = -1"),
        ({"vehicle.radius": 1}, "a point has no radius: set model"),
        ({"vehicle.model": "rover", "vehicle.max_acceleration": 1}, "max_turn_rate is missing"),
        ({"vehicle.model": "multirotor"}, "max_acceleration is missing"),
        ({"vehicle.model": "drone"}, "not one of point, multirotor, rover"),
        ({"vehicle": {"preset": "px4", "max_turn_rate": 1}}, "max_turn_rate is for a rover"),
        ({"vehicle": {**DRONE, "options": {"mass": 1}}}, "options are for a model of your own"),
        ({"robots": [{"id": 0, "vehicle": {"radius": 1}}]}, "robots[0].vehicle: a point has no"),
        ({"vehicle.preset": "turtlebot3", "team.positions": [[0, 0, 0], [1, 1, 1]]}, "is 3"),
        ({"vehicle.preset": "px4"}, "0 and 1 start 0.5 m apart, so their bodies overlap"),
        ({"vehicle": {**DRONE, "radius": 2}, "team.positions": None, "team.spread": 5}, "no room"),
        (
            {
                "vehicle.preset": "turtlebot3",
                "world.map": ROOMS,
                "team.positions": [[1, 1], [3.95, 1]],
            },
            "robot 1 starts nearer to a wall than its vehicle.radius",
        ),
        ({"vehicle": {**DRONE, "tracking_error": 3}, "world.map": ROOMS}, "keeps 3 m from them"),
        ({"vehicle": own()}, "Mine has no method fly"),
        ({"vehicle": own(fly=lambda self, position: None)}, "Mine.fly must take"),
        ({"vehicle": {**DRONE, "model": dict}}, "must be a subclass of swarm.Vehicle"),
        ({"team.position_bias": {"most": -1}}, "team.position_bias.most = -1"),
    ],
)
def test_impossible_keys_are_named(values, message):
    with pytest.raises(swarm.ScenarioError, match=re.escape(message)):
        swarm.run({**PAIR, **values}, backend="local")


@pytest.mark.parametrize(
    ("fly", "message"),
    [
        (lambda self, p, v, s: 1 / 0, "vehicle Mine of robot 0 raised ZeroDivisionError"),
        (lambda self, p, v, s: p, "must set self.position, and return nothing"),
        (lambda self, p, v, s: setattr(self, "position", [np.nan, 0]), "2 finite numbers"),
    ],
)
def test_a_faulty_vehicle_fails_the_run_under_its_name(fly, message):
    with pytest.raises(swarm.RunError, match=message):
        swarm.run({**PAIR, "vehicle": own(fly=fly)}, backend="local")


@pytest.mark.parametrize(("share", "strays"), [(0.9, False), (0.3, True)])
def test_a_vehicle_from_a_file_is_stored_whole_and_judged(tmp_path, share, strays):
    (tmp_path / "mine.py").write_text(SLUGGISH)
    (tmp_path / "s.toml").write_text(
        'vehicle.preset = "px4"\nteam.positions = [[0, 0], [0, 5]]\nmax_steps = 90\n'
        "protocol.options.goals = [[40, 0], [40, 5]]\n[[robots]]\nid = 1\n"
        f'vehicle = {{ model = "mine.py:Sluggish", options.share = {share} }}'
    )
    stored = load_scenario(tmp_path / "s.toml").to_dict()
    (tmp_path / "mine.py").unlink()
    stored["protocol"]["program"], stored["task"]["name"] = Errands, "hold"
    del stored["repair"], stored["failures"]
    places, result = flown(stored)
    assert dist(places[-1, 1], [40, 5]) < 0.1
    assert bool(result.strayed_steps) == strays


@pytest.mark.parametrize("site", [None, ROOMS])
def test_a_random_start_leaves_room_for_bodies(site):
    scenario = {"vehicle": {**DRONE, "radius": 0.3}, "team.size": 20, "team.spread": 5}
    for seed in range(3):
        start = flown({**scenario, "world.map": site, "max_steps": 1, "seed": seed})[0][0]
        assert min(dist(*pair) for pair in combinations(start, 2)) >= 0.6
        assert site is None or site.geometry.distance(shapely.MultiPoint(start)) >= 0.3


def test_a_bias_moves_a_point_that_believes_itself_still():
    scenario = {**PAIR, "team.position_bias": {"most": 2, "seconds": 10}, "team.speed": 9}
    scenario |= {"protocol.options.goals": [[0, 0], None], "max_steps": 200}
    places = flown(scenario)[0]
    assert 1.6 < np.hypot(*places[1:, 0].T).max() <= 2
    assert np.hypot(*np.diff(places[1:, 0], axis=0).T).max() <= 1.5 * 4 / 10
    assert (places[:, 1] == [1, 1.5]).all()


def test_the_trace_and_the_frame_agree_with_the_positions(tmp_path):
    scenario = {**PAIR, "vehicle": {"preset": "turtlebot3", "tracking_error": 0}, "max_steps": 12}
    scenario |= {"protocol.options.goals": [[1, -5], None], "team.position_bias": BIAS}
    frame = swarm.Episode(scenario, backend="local", out=tmp_path).to_frame()
    own, steps = frame[frame.robot == "0"], list(Trace(tmp_path))
    last = np.diff(own[["x", "y"]], axis=0)[-1]
    assert own[["vx", "vy"]].values[-1] == pytest.approx(last, abs=1e-3)
    assert own.heading.values[-1] == pytest.approx(np.arctan2(last[1], last[0]))
    assert set(own.radius) == {0.105}
    assert [step.velocities[0] for step in steps] == own[["vx", "vy"]].values.tolist()
    assert [step.headings[0] for step in steps] == own.heading.tolist()
    assert steps[0].sensed != steps[0].positions


def test_a_misspelt_option_of_a_vehicle_gets_a_note():
    model = swarm.Plugin("mine.py", "Sluggish", SLUGGISH)
    vehicle = {**DRONE, "model": model, "options": {"share": 1, "shaer": 1}}
    [note] = [n for n in flown({**PAIR, "vehicle": vehicle})[1].notes if "seems to read" in n]
    assert "vehicle.options.shaer" in note
