"""Vehicles in a replay, measured in its pixels against the steps as they were played."""

import io

import numpy as np
import pytest
from PIL import Image, ImageColor

import protocols
import swarm
from experiments import load_results, report
from experiments.replay.figures import figure
from experiments.replay.scenes import scenes_of
from experiments.replay.stage import COLOURS
from experiments.traces.reader import Trace
from tests.experiments.replays import blobs, open_replay, picture, press, record
from tests.experiments.test_report import episode, store

CALM = {"failures.probability": 0.0, "team.stop_at": 0, "step_seconds": 0.5, "radio.radius": 30}


class Goes(protocols.Program):
    def on_start(self):
        self.move_to(self.options["goals"][self.id])


class Blown(swarm.Vehicle):
    def fly(self, position, velocity, seconds):
        self.position[0] += 3


@pytest.fixture(scope="module")
def crossing(tmp_path_factory):
    """Two drones fly head on along y = 0, and a large rover drives north."""
    folder = tmp_path_factory.mktemp("crossing")
    scenario = CALM | {
        "max_steps": 8,
        "protocol": {"program": Goes, "options": {"goals": [[20, 0], [0, 0], [10, 30]]}},
        "team.positions": [[0, 0], [20, 0], [10, 10]],
        "vehicle": {"preset": "px4", "tracking_error": 0},
        "robots": [{"id": "2", "vehicle": {"preset": "turtlebot3", "radius": 2}}],
    }
    return folder, record(scenario, folder)


def spans(image, name, rows=slice(None)):
    """From left to right, the stretches of columns that hold a colour."""
    ink = np.abs(image[rows].astype(int) - ImageColor.getrgb(COLOURS[name])).max(axis=2) < 25
    columns = np.flatnonzero(ink.any(axis=0))
    return [
        (run[0], run[-1]) for run in np.split(columns, np.flatnonzero(np.diff(columns) > 9) + 1)
    ]


def check_scale(image, step):
    """In a view from above."""
    rover, *drones = sorted(blobs(image, "robot"), key=lambda spot: spot[1])
    (west, row), (east, _) = sorted(drones)
    per_metre = (east - west) / np.ptp(step.truth.positions[:2, 0])
    middle = int(row + rover[1]) // 2
    body = spans(image, "body", slice(middle))
    assert body[-1][1] - body[0][0] == pytest.approx(2 * 2 * per_metre, abs=4)
    [(_, tip), _] = spans(image, "velocity", slice(middle, None))
    assert tip - west == pytest.approx(step.velocities[0, 0] * per_metre, abs=4)


def test_the_page_shows_bodies_motion_and_collisions(page, crossing):
    folder, steps = crossing
    open_replay(page, folder, folder)
    assert "1 collision" in page.inner_text("#ending")
    press(page, "Home", "l", "v", "v", "ArrowRight", "ArrowRight")
    check_scale(picture(page, "#top"), steps[2])
    page.select_option("#robot", "2")
    assert f"faces {np.degrees(steps[2].headings[2]):.0f}°" in page.inner_text("#state")
    page.select_option("#robot", "0")
    number = press(page, "n")
    assert page.inner_text("#events .latest span") == "collision 0, 1"
    assert page.inner_text("#time") == f"{steps[number + 1].time:g} s"
    assert f"{steps[number + 1].velocities[0, 0]:.3g} m/s" in page.inner_text("#state")
    assert blobs(picture(page, "#top"), "collision")
    press(page, "End")
    assert "m/s" not in page.inner_text("#state")


def test_a_figure_is_to_scale(crossing):
    folder, steps = crossing
    sheet = np.asarray(Image.open(io.BytesIO(figure(Trace(folder), 2))).convert("RGB"))
    check_scale(sheet[70:660, 930:], steps[2])
    [contact] = [
        contact for scene in scenes_of(Trace(folder)) if scene.played for contact in scene.contacts
    ]
    assert contact.place == pytest.approx([10, 0])


def test_a_vehicle_blown_through_a_wall_in_3d(tmp_path):
    scenario = CALM | {
        "max_steps": 1,
        "protocol.program": protocols.Program,
        "team.positions": [[0, 0, 5], [0, 9, 5]],
        "world.walls": [[[1, -1], [1.5, -1], [1.5, 1], [1, 1]]],
        "robots": [{"id": "0", "vehicle": {"preset": "crazyflie", "model": Blown}}],
    }
    record(scenario, tmp_path)
    scene, _ = scenes_of(Trace(tmp_path))
    assert {"wall-collision", "strayed"} <= {event.kind for event in scene.aftermath.events}
    assert (scene.strayed, scene.contacts[0].place) == ([0], pytest.approx([1, 0, 5]))
    assert figure(Trace(tmp_path), None)


def test_a_report_counts_collisions_and_lists_their_episodes(tmp_path):
    counts = [{"collisions": n, "wall_collisions": 0, "strayed_steps": 1} for n in (0, 3)]
    store(tmp_path, {}, [[episode("success", 9) | each for each in counts]])
    summary = report(tmp_path)
    assert summary["cells"][0]["mean_collisions"] == 1.5
    assert [(f["seed"], f["cause"]) for f in summary["failures"]] == [
        (1, "3 collisions; vehicles strayed in 1 step")
    ]
    assert "Vehicles strayed past their tracking_error in 1 cell." in str(summary)
    assert load_results(tmp_path).collisions.tolist() == [0, 3]
