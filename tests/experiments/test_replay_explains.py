"""A replay says who, when and why, in a real browser."""

import re
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

import protocols
import swarm
from experiments.replay.labels import label
from experiments.replay.scenes import scenes_of
from experiments.traces.reader import Trace
from swarm.recording import messages
from tests.experiments.replays import blobs, open_replay, picture, press, record, written

CALM = {"failures.probability": 0.0, "team.stop_at": 0}
LADDER = [[n // 2 * 7.0, n % 2 * 6.0] for n in range(12)]


class Mission(protocols.Program):
    chief = protocols.use(protocols.Election)
    news = protocols.use(protocols.Broadcast)
    guard = protocols.use(swarm.StayConnected)

    def on_start(self):
        if self.id == 0:
            self.move_to((-30, 0))

    def on_step(self):
        self.state["leading"] = self.chief.leader == self.id
        if self.id == 2 and self.now == 3:
            self.news.publish("hi")
            for number in range(210):
                self.broadcast(number)


@pytest.fixture(scope="module")
def mission(tmp_path_factory):
    """Ids start at 1, and robot 7 crashes."""
    folder = tmp_path_factory.mktemp("mission")
    scenario = CALM | {
        "max_steps": 20,
        "protocol.program": Mission,
        "team.positions": LADDER,
        "team.ids": [str(n + 1) for n in range(12)],
        "team.speed": 1.0,
        "faults": [{"step": 10, "crash": "7"}],
    }
    with swarm.Episode(scenario, backend="local", out=folder, packets=True) as episode:
        return folder, list(episode)


def visit(page, address):
    page.evaluate("hash => { location.hash = hash; onhashchange(); }", address)


def fields(page):
    cells = page.locator("#fields tbody td").all_text_contents()
    return dict(zip(cells[::2], cells[1::2], strict=True))


def test_layers_name_robots_by_id_and_say_why_they_hold(page, mission):
    folder, steps = mission
    open_replay(page, folder, folder)
    visit(page, "step=9&robot=1")
    state, shown = steps[9].states[0], fields(page)
    assert shown["chief.leader"] == str(state["chief.leader"] + 1)
    assert shown["guard.kept"] == str([robot + 1 for robot in state["guard.kept"]])
    assert page.inner_text("#hold").startswith(f"Held: {state['guard.held_by']}.")
    assert page.inner_text("#state").count("index 0 in programs") == 1
    press(page, "Escape")
    assert f"1: {state['guard.held_by']}" in page.locator("#holds li").all_inner_texts()
    for step in steps:
        assert all(s.get("guard.held_by") for s in step.states.values() if s.get("guard.held"))

    visit(page, "step=3&robot=3")
    assert fields(page)["news.published"].startswith("[(3, ")
    page.click("[data-tab=messages]")
    counts = dict(text.split() for text in page.locator("#layers button").all_inner_texts())
    total = steps[3].sent[2][0] + steps[3].reports[2].heard
    assert (int(counts.pop("all")), sum(map(int, counts.values()))) == (total, total)
    assert page.locator("#sent li >> nth=0").bounding_box()["y"] < 400
    page.click("#layers button:has-text('news')")
    assert "of robot 3: 'hi'" in page.inner_text("#sent")
    page.click("#layers button:has-text('program')")
    page.click("#sent button")
    assert page.locator("#sent code").all_text_contents() == list(map(str, range(210)))


def test_a_repair_names_its_robots_and_is_centred_slowed_and_kept(page, mission):
    folder, steps = mission
    page.clock.install(time=0)
    open_replay(page, folder, folder)
    page.clock.pause_at(1e6)
    page.click("#events li:has-text('repair-started')")
    cuts = sorted(nx.articulation_points(nx.Graph(steps[10].network.links)))
    flyers = {r for step in steps for r, state in step.states.items() if "guard.target" in state}
    named = page.inner_text("#events .latest span").split("(")[0].split("flown by")
    robots = [[int(name) - 1 for name in re.findall(r"\d+", part)] for part in named]
    assert robots == [cuts, sorted(flyers)]
    coordinator = next(r for r, s in steps[10].states.items() if s.get("guard.leading"))
    assert page.inner_text("#leaders") == f"led by {steps[10].states[0]['chief.leader'] + 1}"
    assert page.inner_text("#coordinators") == f"coordinated by {coordinator + 1}"

    page.click("#events li:has-text('crash')")
    page.clock.run_for(200)
    page.reload()
    page.wait_for_selector("body[data-ready]")
    assert (press(page), page.inner_text("#events .latest span")) == (10, "crash 7")
    top = picture(page, "#top")
    middle = np.array(top.shape[1::-1]) / 2
    assert min(np.linalg.norm(middle - blob) for blob in blobs(top, "failed")) < 2
    assert "7" in written(page, "#top")

    page.click("#play")
    page.clock.run_for(400)
    assert press(page) == 10
    page.uncheck("#linger")
    page.clock.run_for(400)
    assert press(page) == 20

    page.click("#events li:has-text('repair-done')")
    assert (page.inner_text("#mode"), page.inner_text("#cuts")) == ("working", "")


def test_a_trace_with_every_frame_goes_back_to_a_sample(tmp_path, monkeypatch):
    monkeypatch.setattr(messages, "EVERY_FRAME_BYTES", 1)
    scenario = CALM | {"max_steps": 2, "protocol.program": Shouter, "team.positions": LADDER[:2]}
    swarm.run(scenario, backend="local", out=tmp_path, packets=True)
    assert [len(line.messages.robots[0][1]) for line in Trace(tmp_path)] == [30, 16]


class Shouter(protocols.Program):
    def on_step(self):
        for _ in range(30):
            self.broadcast(0)


class TakingTurns(swarm.Definition):
    robot_keys = ("whose", "ranks", "odd")
    drawn = {"whose": "turn", "why": "held_by", "odd": "waits_for"}  # noqa: RUF012


class OutAndBack(protocols.Program):
    """Robot 0 is out of range for one step."""

    definition = TakingTurns

    def on_step(self):
        self.state.update(whose=0, why="<i>x" * self.id, ranks={1: 0}, odd=[True, -1, 99, "a", ()])
        if self.id == 0:
            self.move_to((-3 if self.now == 1 else 0, 0))


def within_ten(sender, receiver, here, there, now):
    return float(np.linalg.norm(here - there) <= 10)


@pytest.mark.parametrize("radio", [{}, {"radio.links": within_ten}])
def test_an_event_shows_what_the_move_led_to_whatever_comes_next(page, tmp_path, radio):
    scenario = CALM | {
        "max_steps": 5,
        "protocol.program": OutAndBack,
        "repair.on_split": "rejoin",
        "team.positions": [[0, 0], [8, 0], [16, 0]],
        "team.ids": ["a", "b", "c"],
        "team.speed": 3.0,
        "faults": [{"step": 3, "crash": "b"}],
    }
    record(scenario | radio, tmp_path)
    open_replay(page, tmp_path, tmp_path)
    seen = []
    for _ in range(3):
        press(page, "n")
        seen.append(
            [page.text_content(part) for part in ("#events .latest span", "#step", "#mode")]
        )
    assert seen == [
        ["disconnected from a (move)", "after step 1", "disconnected"],
        ["rejoined by a (1 step)", "after step 2", "not biconnected"],
        ["crash b", "step 3", "disconnected"],
    ]
    visit(page, "step=2&robot=b")
    assert page.inner_text("#hold") == "Held: <i>x. Yields to a."
    shown = fields(page)
    assert [shown["whose"], shown["ranks"]] == ["a", "{b: 0}"]
    assert shown["odd"] == "[True, -1, 99, 'a', ()]"
    assert {"has the turn", "yields", "held"} <= set(page.locator("#legend li").all_inner_texts())
    press(page, "0")
    assert len(blobs(picture(page, "#top"), "turn")) == 3


def test_an_unknown_mark_is_refused(monkeypatch):
    monkeypatch.setattr(TakingTurns, "drawn", {"why": "held"})
    with pytest.raises(swarm.ScenarioError, match="names the mark 'held'"):
        swarm.run({"protocol.program": OutAndBack}, backend="local")


def test_the_coordinator_of_local_is_no_leader(tmp_path):
    scenario = {"max_steps": 8, "protocol.program": "local", "team.positions": LADDER[:8]}
    record(CALM | scenario | {"faults": [{"step": 5, "crash": "3"}]}, tmp_path)
    scenes = list(scenes_of(Trace(tmp_path)))
    assert any(scene.coordinators for scene in scenes)
    assert not any(scene.leaders for scene in scenes)


@pytest.mark.parametrize("keys", [{}, {"protocol.planning": "leader"}])
def test_each_step_that_joint_holds_has_a_cause(tmp_path, keys):
    scenario = {"max_steps": 12, "team.positions": LADDER[:8], "task.name": "hold"}
    scenario |= {"radio.loss": 0.5, "protocol.retries": 0, "faults": [{"step": 2, "crash": "3"}]}
    result = swarm.run(CALM | scenario | keys, backend="local", out=tmp_path)
    held = [scene for scene in scenes_of(Trace(tmp_path)) if scene.played and scene.holds]
    assert len(held) == result.held_steps > 0


def test_a_robot_outside_its_recording_has_not_failed(tmp_path):
    waypoints = [[[time, x, 0] for time in span] for x, span in enumerate([(0, 9), (0, 9), (2, 3)])]
    recorded = {"ids": ["a", "b", "c"], "waypoints": waypoints}
    scenario = CALM | {
        "max_steps": 6,
        "protocol.program": Shouter,
        "team.trajectories": recorded,
        "team.outside_recording": "off",
        "faults": [{"step": 1, "crash": "a"}],
    }
    record(scenario, tmp_path)
    scenes = list(scenes_of(Trace(tmp_path)))
    assert [scenes[step].away for step in (0, 1, 2, 5)] == [[2], [2], [], [2]]


def test_controls_keep_their_keys_and_labels_keep_apart(page, tmp_path):
    ids = ["12", "120", "1203", "123", "n", "v"]
    crowd = {"team.positions": [[0, 0], [0, 0], [0.1, 0], [0, 0.1], [0.2, 0], [9, 0]]}
    record(CALM | crowd | {"max_steps": 3, "protocol.program": Shouter, "team.ids": ids}, tmp_path)
    open_replay(page, tmp_path, tmp_path)
    boxes = written(page, "#top")
    assert set(ids) <= set(boxes)
    for a, b in combinations((boxes[name] for name in ids), 2):
        assert a[2] < b[0] or b[2] < a[0] or a[3] <= b[1] or b[3] <= a[1]
    page.focus("#robot")
    page.keyboard.type("1203")
    assert page.inner_text("#robot option:checked") == "1203"
    page.focus("#forward")
    assert (press(page, "Space"), page.inner_text("#play")) == (1, "Play")
    visit(page, "step=-1&robot=nobody&event=x&nth=0&colour=x&view=x&after")
    assert (press(page), page.input_value("#robot")) == (0, "")


def test_a_figures_labels_keep_apart():
    sheet = Figure()
    axes, canvas = sheet.add_subplot(), FigureCanvasAgg(sheet)
    labels = label(axes, np.full((6, 2), 0.5), [f"uav{n}" for n in range(6)], on_dark=False)
    canvas.draw()
    boxes = [Text.get_window_extent(each) for each in labels]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
