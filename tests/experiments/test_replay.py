"""Scenes, figures and the command. test_replay_page.py has the browser."""

import json
import math
from itertools import combinations
from pathlib import Path
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest
from PIL import Image, ImageColor

import swarm
from experiments.replay import figures, network, page
from experiments.replay.ground import LatencyMaps
from experiments.replay.network import network_of
from experiments.replay.scenes import scenes_of
from experiments.replay.stage import COLOURS
from experiments.traces.reader import Trace

FIXTURE = Path(__file__).parent / "fixtures" / "trace-v1.jsonl"
LINES = FIXTURE.read_bytes().splitlines(keepends=True)
HEADER = Trace(FIXTURE).header
SCENES = list(scenes_of(Trace(FIXTURE)))


@pytest.fixture
def swarm_view(swarm_cli):
    Path("run").mkdir()
    Path("run/trace.jsonl").write_bytes(FIXTURE.read_bytes())
    return lambda arguments, status=0: swarm_cli("view", *arguments.split(), status=status)


def pixels_of(path, name):
    image = np.asarray(Image.open(path).convert("RGB"))
    return int((image == ImageColor.getrgb(COLOURS[name])).all(axis=2).sum())


def test_links_and_cut_vertices_match_networkx():
    for scene in SCENES:
        graph = nx.empty_graph(scene.alive)
        pairs = combinations(scene.alive, 2)
        graph.add_edges_from(p for p in pairs if math.dist(*scene.places[list(p)]) <= 10 + 1e-8)
        found = network_of(scene, HEADER)
        drawn = [*found.links.tolist(), *found.silenced.tolist()]
        assert sorted(map(tuple, drawn)) == sorted(graph.edges)
        assert found.cut_vertices == sorted(nx.articulation_points(graph))
        if 14 <= scene.number < 18:
            crossing = [[a, b] for a, b in graph.edges if (a in (3, 6)) != (b in (3, 6))]
            assert found.silenced.tolist() == crossing != []


def test_links_too_many_to_draw_are_still_counted(monkeypatch):
    whole = network_of(SCENES[4], HEADER)
    monkeypatch.setattr(network, "MOST_LINKS", 3)
    monkeypatch.setattr(network, "MOST_LINKS_PER_ROBOT", 0)
    counted = network_of(SCENES[4], HEADER)
    assert (counted.link_count, len(counted.links)) == (len(whole.links), 0)
    assert counted.cut_vertices == whole.cut_vertices != []


def test_targets_stay_until_they_are_reached():
    assert [s.number for s in SCENES if s.targets and not s.mistaken] == [4, 5, 6, 18]
    assert [s.number for s in SCENES if s.mistaken] == [15]
    for robot, target in SCENES[4].targets.items():
        assert SCENES[7].places[robot] == pytest.approx(target)


def test_the_dead_lie_where_they_fell_and_the_last_move_is_shown():
    assert SCENES[-1].places[4].tolist() == json.loads(LINES[3])["moved_to"][4]
    assert SCENES[-1].title == "after step 25"
    assert SCENES[-1].places[SCENES[-1].alive].tolist() == json.loads(LINES[-2])["moved_to"]


def test_a_figures_map_has_the_recorded_mean():
    header = Trace(FIXTURE).header
    maps = LatencyMaps(header, header.area, SCENES)
    for number in (0, 1, 5, 25):
        assert np.nanmean(maps.at(number)) == pytest.approx(SCENES[number].latency, abs=1e-12)


def test_the_page_is_the_default_and_is_reproducible(swarm_view):
    printed = swarm_view("run")
    assert (printed.out, printed.err) == (f"{Path('run/replay.html')}\n", "")
    swarm_view("run/trace.jsonl --out again.HTML")
    assert Path("again.HTML").read_bytes() == Path("run/replay.html").read_bytes()


def test_a_figure_shows_the_first_repair_unless_told_otherwise(swarm_view):
    swarm_view("run --out repair.png")
    swarm_view("run --out start.png --step 0")
    assert figures.telling_step(SCENES) == 4
    for name in ("cut", "failed", "target"):
        assert pixels_of("repair.png", name) > 50
        assert pixels_of("start.png", name) == 0
    for name in ("seen", "roof", "wall", "robot", "leader"):
        assert pixels_of("start.png", name) > 50


def test_an_animation_is_bounded_and_keeps_brief_repairs(swarm_view, monkeypatch):
    long = [
        SimpleNamespace(number=n, events=[], mode="repair" if n in (4321, 4322) else "working")
        for n in range(10_000)
    ]
    chosen = figures.summary_steps(long)
    assert len(chosen) == 100
    assert {0, 4321, 4322, 9999} < set(chosen)
    assert figures.summary_steps(SCENES) == list(range(27))
    monkeypatch.setattr(figures, "MOST_FRAMES", 4)
    for options, frames in (("", 4), ("--step 25", 2)):
        swarm_view(f"run --out run.gif {options}")
        with Image.open("run.gif") as gif:
            assert (gif.n_frames, gif.size) == (frames, (800, 368))


def test_a_team_wiped_out_at_once_can_be_viewed(swarm_view):
    scenario = {
        "team": {"positions": [[0, 0, 5], [1, 0, 5], [0, 1, 6]]},
        "faults": [{"step": 0, "blast": {"centre": "0", "radius": 9.0}}],
    }
    swarm.run(scenario, backend="local", out="lost")
    [scene] = scenes_of(Trace(Path("lost")))
    assert (scene.mode, scene.alive) == ("disconnected", [])
    swarm_view("lost")
    swarm_view("lost --out lost.png")
    assert pixels_of("lost.png", "failed") > pixels_of("lost.png", "robot") == 0


def test_a_cut_trace_says_so(swarm_view):
    Path("run/trace.jsonl").write_bytes(b"".join(LINES[:9])[:-40])
    assert "cut short; its last whole step is 6" in swarm_view("run").err


def test_stored_plugins_are_not_run(swarm_view):
    header = json.loads(LINES[0])
    plugin = {"file": "p.py", "name": "Mine", "source": "open('ran', 'w').close()\nMine = 1"}
    for table, key in [("task", "name"), ("repair", "planner"), ("protocol", "dissemination")]:
        header["scenario"][table][key] = plugin
    Path("run/trace.jsonl").write_bytes(b"".join([json.dumps(header).encode(), b"\n", *LINES[1:]]))
    swarm_view("run")
    swarm_view("run --out run.gif --step 26")
    assert not Path("ran").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("nowhere", "there is no trace at nowhere"),
        (".", "there is no trace at trace.jsonl"),
        ("run --out run/trace.jsonl", "must end in .html or .png or .gif"),
        ("run --out missing/a.html", "does not exist"),
        ("run --step 3", "--step needs --out with a .png or .gif"),
        ("run --colour charge", "offers state.mode, state.term, state.leading, none"),
        ("run --out a.png --step 27", "has steps 0 to 26"),
    ],
)
def test_bad_arguments_write_nothing(swarm_view, arguments, message):
    assert message in swarm_view(arguments, status=2).err
    assert sorted(path.name for path in Path().rglob("*")) == ["run", "trace.jsonl"]


def test_a_refused_page_leaves_the_old_one(swarm_view, monkeypatch):
    Path("run/replay.html").write_text("old")
    monkeypatch.setattr(page, "MAX_DATA_BYTES", 5000)
    assert "past the limit of 5,000 bytes" in swarm_view("run", status=2).err
    assert Path("run/replay.html").read_text() == "old"


def test_a_lossy_16_robot_page_grows_by_less_than_5_mb_in_1500_steps(tmp_path):
    scenario = {
        "max_steps": 50,
        "radio": {"loss": 0.4},
        "protocol": {"retries": 0, "timeout": 4, "confirm": False},
        "repair": {"planner": "ea-scr"},
        "failures": {"probability": 0.0},
    }
    steps = swarm.run(scenario, backend="local", out=tmp_path).steps
    assert steps == 50
    # Early steps cost the most, and this counts the script and styles 30 times.
    assert len(page.page(Trace(tmp_path))) * 1500 / steps < 5_000_000
