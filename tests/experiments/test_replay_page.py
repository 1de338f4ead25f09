"""The replay in a real browser."""

import json
from pathlib import Path

import numpy as np
import pytest
from PIL import ImageColor

import swarm
from experiments.replay.stage import COLOURS
from experiments.traces.reader import Trace
from tests.experiments.replays import blobs, go_to, open_replay, picture, press, rows

FIXTURE = Path(__file__).parent / "fixtures" / "trace-v1.jsonl"
HEADER, *STEPS, _ = map(json.loads, FIXTURE.read_bytes().splitlines())
GREENS = """canvas => {
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  return [...data].filter((_, i) => i % 4 === 1 && data[i + 2]);
}"""


@pytest.fixture
def show(page, tmp_path):
    return lambda trace=FIXTURE: open_replay(page, trace, tmp_path)


def test_the_map_on_the_page_has_the_recorded_mean(page, show, tmp_path):
    scenario = {
        "max_steps": 125,
        "team": {"size": 5, "spread": 14.0},
        "repair": {"planner": "ea-scr"},
        "faults": [{"step": 30, "crash": "1", "duration": 5}],
    }
    swarm.run(scenario, backend="local", out=tmp_path)
    recorded = [step.latency for step in Trace(tmp_path)]
    show(tmp_path)
    first_event = next(step.step for step in Trace(tmp_path) if step.events)
    assert (press(page), press(page, "Home")) == (first_event - 1, 0)
    assert "obstacle" in page.locator("#legend li").all_inner_texts()
    full_green = ImageColor.getrgb(COLOURS["seen"])[1]
    back, on = "Shift+ArrowLeft", "Shift+ArrowRight"
    for keys in ([], ["ArrowRight"], [on] * 3, ["End", "ArrowLeft"], [back], ["Home", on]):
        step = press(page, *keys)
        greens = np.array(page.locator("#top .ground").evaluate(GREENS))
        shown = np.round(100 * (1 - greens / full_green))
        assert shown.mean() == pytest.approx(recorded[step], abs=1e-9)
        assert page.inner_text("#latency") == f"mean latency {recorded[step]:.1f}"


def test_the_ground_lies_under_the_robots_in_both_views(page, show):
    show()
    press(page, "Home", "l")
    top = picture(page, "#top")
    ground = page.locator("#top .ground").bounding_box()
    view = page.locator("#top").bounding_box()
    scale = ground["width"] / HEADER["area"]["side"]
    robots = np.array(blobs(top, "robot") + blobs(top, "leader"))
    for x, y in HEADER["positions"]:
        spot = np.array([ground["x"] + x * scale, ground["y"] + ground["height"] - y * scale])
        spot -= (view["x"], view["y"])
        assert np.linalg.norm(robots - spot, axis=1).min() < 3
        around = top[int(spot[1]) - 20 : int(spot[1]) + 20, int(spot[0]) - 20 : int(spot[0]) + 20]
        assert blobs(around, "seen")
    before = picture(page, "#perspective")
    assert all(blobs(before, name) for name in ("seen", "wall", "roof", "robot", "leader"))
    page.mouse.move(200, 300)
    page.mouse.down()
    page.mouse.move(320, 330)
    page.mouse.up()
    assert blobs(picture(page, "#perspective"), "leader") != blobs(before, "leader")
    press(page, "0")
    assert blobs(picture(page, "#perspective"), "leader") == blobs(before, "leader")


def test_a_repair_is_drawn_and_marked(page, show):
    show()
    assert not blobs(picture(page, "#top"), "cut")
    go_to(page, 4)
    assert page.inner_text("#mode") == "repair"
    assert page.inner_text("#alive") == "6 of 7 alive"
    top = picture(page, "#top")
    assert blobs(top, "target")
    assert blobs(top, "failed")
    assert len(blobs(top, "cut")) == int(page.inner_text("#cuts").split()[0])
    press(page, "End")
    [(x, y)] = blobs(picture(page, "#timeline"), "failed")
    page.click("#timeline", position={"x": x, "y": y})
    assert press(page) == 3


def test_clicking_a_robot_shows_its_belief_and_traffic(page, show):
    show()
    go_to(page, 15)
    step = STEPS[15]
    press(page, "l")
    x, y = max(blobs(picture(page, "#top"), "robot"), key=lambda spot: spot[1])
    page.click("#top", position={"x": x, "y": y})
    index = min(range(6), key=lambda i: step["positions"][i][1])
    robot = step["alive"][index]
    assert page.input_value("#robot") == str(robot)
    assert rows(page, "belief") == {"mode": ["repair", "working"], "robots alive": ["4", "6"]}
    assert page.inner_text("#errors") == "Unaware of: __proto__, שלום"
    sent = [s["robots"][s["alive"].index(robot)]["sent"][1] for s in STEPS[:16]]
    assert rows(page, "traffic")["bytes sent"] == [f"{sent[-1]:,}", f"{sum(sent):,}"]
    go_to(page, 3)
    assert page.inner_text("#errors") == "Believes alive, but failed: e"
    page.select_option("#robot", label="e")
    assert page.inner_text("#state").startswith("Failed at")
    press(page, "Escape")
    assert page.is_hidden("#details")


def test_keys_and_buttons_play_and_seek(page, show):
    show()
    assert press(page) == 2
    assert press(page, "Home", "ArrowLeft") == 0
    assert press(page, "n") == 3
    assert press(page, "n", "n", "p") == 6
    page.click("#events li:has-text('partition') >> nth=0")
    assert press(page) == 14
    press(page, "-", "-", "-", "-")
    assert page.input_value("#speed") == "1"
    page.click("#play")
    assert page.inner_text("#play") == "Pause"
    press(page, "Space")
    assert page.inner_text("#play") == "Play"
    page.uncheck("#linger")
    press(page, "+", "+", "+", "+")
    page.click("#play")
    page.wait_for_selector("#timeline[aria-valuenow='26']")
    assert (page.text_content("#step"), page.inner_text("#play")) == ("after step 25", "Play")
    press(page, "v")
    assert (page.is_visible("#perspective"), page.is_visible("#top")) == (True, False)


def test_markup_stays_text_and_a_cut_trace_says_so(page, show, tmp_path):
    folder = tmp_path / "<i>$run"
    folder.mkdir()
    lines = FIXTURE.read_bytes().splitlines(keepends=True)
    (folder / "trace.jsonl").write_bytes(b"".join(lines[:18])[:-9])
    page.set_viewport_size({"width": 360, "height": 700})
    show(folder)
    assert press(page, "End", "r") == 15
    assert page.inner_text("h1").split("\n") == [
        "<i>$run",
        "the trace is cut short; its last whole step is 15",
    ]
    assert page.locator("#robot option").all_text_contents()[1:] == HEADER["ids"]
    assert HEADER["ids"][0] in page.text_content("#leaders")
    page.select_option("#robot", "3")
    assert ", ".join(HEADER["ids"][:3]) in page.text_content("#errors")
    assert page.locator("img, i").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_the_timeline_plots_any_metric(page, show):
    show(FIXTURE.with_name("trace-v3.jsonl"))
    names = ["pings: count", "<b>$x: mean", "<b>$x: count", "<b>$x: sum", "robots alive", "links"]
    assert page.locator("#plotted option").all_text_contents() == names
    assert page.inner_text("#curve") == "3 in this step (scale 0 to 3)"
    press(page, "m")
    assert page.inner_text("#curve") == "none in this step (scale -1e+200 to 1e+200)"
    ink = (picture(page, "#timeline") == ImageColor.getrgb(COLOURS["leader"])).all(axis=2)
    heights, across = np.nonzero(ink)
    assert heights[across.argmin()] < 26 and heights[across.argmax()] > 48
    page.select_option("#plotted", label="<b>$x: sum")
    press(page, "ArrowRight")
    assert page.inner_text("#curve") == "3e+200 in this step (scale -3e+200 to 3e+200)"


def test_a_3d_team_that_splits(page, show, tmp_path):
    scenario = {
        "team": {"positions": [[0, 0, 0], [0, 0, 8], [0, 0, 16]], "stop_at": 1},
        "repair": {"planner": "ea-scr"},
        "faults": [{"step": 2, "crash": "1"}],
    }
    swarm.run(scenario, backend="local", out=tmp_path)
    show(tmp_path)
    press(page, "End", "l")
    assert page.inner_text("#mode") == "disconnected"
    assert page.inner_text("#ending") == "disconnected at step 2 (failure-during-repair)"
    assert len(blobs(picture(page, "#perspective"), "robot")) == 2
    assert len(blobs(picture(page, "#top"), "robot")) == 1
