"""The replay of users' programs, splits and large teams, on the page and in figures."""

import math
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from PIL import Image

from experiments.replay.captions import ending_of
from experiments.replay.colouring import ABSENT, CATEGORIES, RAMP
from experiments.replay.network import network_of
from experiments.replay.scenes import scenes_of
from experiments.traces.reader import Trace
from protocols import Program
from tests.experiments.replays import blobs, go_to, open_replay, picture, press, record, rows

HOSTILE = "<img src=x onerror=alert(1)></script>"
LINE = [[0, 0], [8, 0], [16, 0], [24, 0], [32, 0]]


class Chatty(Program):
    def on_step(self):
        if self.id:
            self.state["side"] = "left" if self.id <= self.now else "right"
        self.state.update({"clock": self.id * 10 + self.now, "__proto__": {HOSTILE}})
        self.after(0.5, lambda: self.broadcast({"note": HOSTILE, "at": int(self.now)}))


class Drifter(Program):
    def on_step(self):
        self.state["east"] = bool(self.position[0] > 30)
        if self.random.random() < 0.2:
            self.move_to([60 * self.random.random(), 60 * self.random.random()])
            self.broadcast(0)


def scenario(program, team, **keys):
    return {"protocol": {"program": program}, "team": team, "failures": {"probability": 0.0}} | keys


@pytest.fixture(scope="module")
def chatty(tmp_path_factory):
    folder = tmp_path_factory.mktemp("chatty")
    keys = {
        "max_steps": 8,
        "repair": {"on_split": "rejoin"},
        "robots": [{"id": "4", "speed": 0.0}],
        "faults": [{"step": 4, "crash": "1", "duration": 2}],
    }
    record(scenario(Chatty, {"positions": LINE, "stop_at": 1}, **keys), folder)
    return folder


def fields(page):
    cells = page.locator("#fields tbody td").all_text_contents()
    return dict(zip(cells[::2], cells[1::2], strict=True))


def test_a_programs_state_and_messages_are_shown_as_text(page, chatty):
    open_replay(page, chatty, chatty)
    press(page, "End", "Home", "ArrowRight", "ArrowRight")
    page.select_option("#robot", "4")
    assert fields(page) == {"side": "right", "clock": "42", "__proto__": repr({HOSTILE})}
    text = repr({"note": HOSTILE, "at": 2})
    assert page.locator("#sent code").all_text_contents() == [text]
    assert page.inner_text("#sent small").startswith("+500 ms, to all")
    assert page.locator("#heard code").all_text_contents() == [text]
    assert "from 3" in page.inner_text("#heard small")
    assert page.inner_text("#state") == "At (32, 0) m · fixed"
    assert page.locator("img").count() == 0
    assert page.inner_text("#mode") == "not biconnected"
    shown = page.inner_text("body")
    of_joint = ("repair-started", "repair target", "plan", "flood", "believes", "latency")
    assert not [words for words in of_joint if words in shown]


def test_robots_are_coloured_by_a_field_or_by_their_piece(page, chatty):
    open_replay(page, chatty, chatty)
    press(page, "Home", "l", "v", "v", "ArrowRight")
    page.select_option("#colouring", "state.side")
    assert page.locator("#key li").all_text_contents() == ["left (1)", "right (3)", "not set (1)"]
    top = picture(page, "#top")
    [unset], [left], right = (blobs(top, ink) for ink in (ABSENT, *CATEGORIES[:2]))
    assert (len(right), unset[0] < left[0] < min(right)[0]) == (3, True)
    page.select_option("#colouring", "state.clock")
    press(page, "Home")
    assert page.text_content("#key") == "047"
    assert len(blobs(picture(page, "#top"), RAMP[0])) == 1
    page.select_option("#colouring", "piece")
    go_to(page, 4)
    assert [page.inner_text(id) for id in ("#mode", "#pieces")] == ["disconnected", "2 pieces"]
    assert page.locator("#key li").all_text_contents() == ["1 (3)", "2 (1)"]
    assert page.is_visible("#splits")
    assert page.inner_text("#ending").endswith("1 of 1 split rejoined")


def test_a_figure_is_coloured_and_opens_on_the_split(chatty, swarm_cli):
    def robots(ink, *options):
        swarm_cli("view", str(chatty), "--out", "a.png", *options)
        above = np.asarray(Image.open("a.png").convert("RGB"))[80:640, 930:]
        return len(blobs(above, ink))

    assert robots(CATEGORIES[0], "--colour", "side", "--step", "3") == 3
    assert robots(CATEGORIES[0], "--colour", "piece") == 3


def test_the_page_of_a_large_team_is_right_in_any_order_of_steps(page, tmp_path):
    keys = {
        "max_steps": 14,
        "radio": {"radius": 9.0},
        "repair": {"on_split": "rejoin", "k": 1},
        "faults": [{"step": 3, "crash": "7", "duration": 8}],
    }
    team = {"positions": [[n % 11 * 6.0, n // 11 * 6.0] for n in range(110)], "speed": 4.0}
    played = record(scenario(Drifter, team, **keys), tmp_path)
    trace = Trace(tmp_path)
    scenes = list(scenes_of(trace))
    assert {scene.mode for scene in scenes} == {"working", "disconnected"}
    assert "rejoined" in ending_of(trace)
    open_replay(page, tmp_path, tmp_path)
    page.select_option("#robot", "50")
    back, on = "Shift+ArrowLeft", "Shift+ArrowRight"
    for keys in ([on], ["ArrowLeft"], ["End", back], [on, "ArrowLeft"], ["Home", "ArrowRight"]):
        step = played[press(page, *keys)]
        places = dict(zip(step.truth.ids, step.truth.positions.tolist(), strict=True))
        graph = nx.empty_graph(places)
        pairs = combinations(places, 2)
        graph.add_edges_from((a, b) for a, b in pairs if math.dist(places[a], places[b]) <= 9)
        network = network_of(scenes[step.number], trace.header)
        assert network.cut_vertices == sorted(nx.articulation_points(graph))
        sizes = sorted(map(len, nx.connected_components(graph)), reverse=True)
        assert np.bincount(network.pieces)[1:].tolist() == sizes
        assert page.inner_text("#links") == f"{len(graph.edges)} links"
        assert page.inner_text("#alive") == f"{len(places)} of 110 alive"
        assert page.inner_text("#cuts").split()[:1] == [
            str(n) for n in [len(network.cut_vertices)] if n
        ]
        x, y = map(float, page.inner_text("#state").split("(")[1].split(")")[0].split(","))
        assert [x, y] == pytest.approx(places[50], abs=1e-4)
        east = sum(state["east"] for state in step.states.values())
        assert f"True ({east})" in page.locator("#key li").all_text_contents()
        heard = [each.reports[50].heard for each in played[: step.number + 1]]
        assert rows(page, "traffic")["frames heard"] == [str(heard[-1]), str(sum(heard))]


def test_a_split_joint_team_with_noise_shows_whom_each_piece_knows(page, tmp_path):
    places = [[0, 0], [5, 0], [0, 5], [20, 0], [25, 0], [12, 0]]
    team = {"positions": places, "position_noise": 0.05, "stop_at": 1}
    keys = {
        "max_steps": 2,
        "repair": {"on_split": "rejoin", "margin": 0.05},
        "faults": [{"step": 0, "crash": "5"}],
    }
    [first, _] = record(scenario("joint", team, **keys), tmp_path)
    open_replay(page, tmp_path, tmp_path)
    for robot, unaware in ((0, "3, 4"), (4, "0, 1, 2")):
        page.select_option("#robot", str(robot))
        assert page.inner_text("#errors") == f"Unaware of: {unaware}"
        assert f"senses ({first.sensed[robot][0].round(3):g}," in page.inner_text("#state")


def test_the_load_on_wifi_is_shown(page, tmp_path):
    keys = {"max_steps": 3, "step_seconds": 0.6, "radio": {"channel": "wifi"}}
    step = record(scenario(Chatty, {"positions": LINE}, **keys), tmp_path)[1]
    open_replay(page, tmp_path, tmp_path)
    press(page, "ArrowRight")
    page.select_option("#robot", "2")
    page.select_option("#colouring", "load")

    def percent(selector):
        return float(page.inner_text(selector).split("channel busy ")[1].split("%")[0])

    assert percent("#state") == pytest.approx(100 * step.load[2], rel=0.03)
    assert percent("#load") == pytest.approx(100 * np.mean(list(step.load.values())), rel=0.03)
    assert percent("#load") > 0
    assert (page.is_visible("#busy"), page.inner_text("#time")) == (True, "0.6 s")
