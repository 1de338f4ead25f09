import json
import math
from itertools import combinations
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import fbr
from experiments.plans.output import Repair
from experiments.plans.plot import draw
from experiments.positions import read_positions

LINE = "id,x,y\nleft,0,0\nmid,1,0\nright,2,0\n"


@pytest.fixture
def swarm_plan(swarm_cli):
    def run(text, options, status=0):
        Path("team.csv").write_text(text, encoding="utf-8")
        return swarm_cli("plan", "team.csv", *options.split(), status=status)

    return run


def connectivity(points, radius):
    graph = nx.empty_graph(len(points))
    pairs = combinations(range(len(points)), 2)
    graph.add_edges_from(
        (i, j) for i, j in pairs if math.dist(points[i], points[j]) <= radius * (1 + 1e-9)
    )
    return nx.node_connectivity(graph)


def test_prints_who_moves_where(swarm_plan):
    lines = [" ".join(line.split()) for line in swarm_plan(LINE, "--radius 1").out.splitlines()]
    assert "Cut vertices: mid" in lines
    assert "left 0, 0 0.5, 0 0.5" in lines
    assert "right 2, 0 1.5, 0 0.5" in lines
    assert lines[-1] == "Largest move: 0.5 m (proved optimal)"
    assert "already biconnected" in swarm_plan(LINE, "--radius 2").out


def test_json_is_alone_on_standard_output(swarm_plan):
    printed = swarm_plan("Title\n" + LINE, "--radius 1 --json --keep-connected")
    plan = json.loads(printed.out)
    assert plan["ids"] == ["left", "mid", "right"]
    assert plan["positions"] == [[0, 0], [1, 0], [2, 0]]
    assert plan["max_move"] == pytest.approx(0.5) == plan["lower_bound"]
    assert (plan["optimal"], plan["amended"], plan["added_links"]) == (True, False, [[0, 2]])
    assert "skipped as a title" in printed.err


def test_k_work_limit_and_position_flags_are_passed_on(swarm_plan):
    text = "".join(f"{i}\t{i},000\t0\n" for i in range(1, 7))
    options = "--radius 1 --k 3 --work-limit 0 --columns id,x,y --decimal comma --encoding cp1251"
    plan = json.loads(swarm_plan(text, f"{options} --json").out)
    assert plan["positions"][0] == [1, 0]
    assert connectivity(plan["targets"], 1) >= 3


@pytest.mark.parametrize("name", ["out.csv", "out.JSON"])
@pytest.mark.parametrize(
    ("text", "radius"),
    [
        ('id,x,y,z\n=1+1,0,0,0\n"#2",1,0,0.1\n"a,""b",2,0,0\n007,3,0,0\n', 1.1),
        ("id,x (mm),y (mm)\na,0,0\nb,1000,0\nc,2000,0\n", 1),
        ("id,lon,lat\na,179.9991,-16.8\nb,-179.9995,-16.8003\nc,-179.998,-16.801\n", 200),
    ],
)
def test_out_reads_back_as_the_repaired_team(swarm_plan, text, radius, name):
    plan = json.loads(swarm_plan(text, f"--radius {radius} --json --out {name}").out)
    before, after = read_positions(Path("team.csv")), read_positions(Path(name))
    assert (after.ids, after.axes) == (before.ids, before.axes)
    assert after.coordinates.tolist() == plan["targets"]
    assert connectivity(before.positions, radius) < 2 <= connectivity(after.positions, radius)
    moves = np.linalg.norm(before.to_metres(after.coordinates) - before.positions, axis=1)
    assert moves == pytest.approx(plan["moves"], abs=1e-7)


def test_cr_takes_the_failure_in_the_files_coordinates(swarm_plan):
    text = "x_cm,y_cm,z_cm\n-70,0,5\n0,70,5\n70,0,5\n"
    assert "--failed-at" in swarm_plan(text, "--radius 1 --planner cr", status=2).err
    plan = json.loads(swarm_plan(text, "--radius 1 --planner cr --failed-at 0,-70 --json").out)
    assert connectivity(np.array(plan["targets"]) / 100, 1) == 2
    layout = read_positions(Path("team.csv"))
    assert layout.parse_point("-0,5;-70", "--failed-at") == pytest.approx([-0.005, -0.7, 0.05])


@pytest.mark.parametrize(
    ("body", "status", "message"),
    [
        ("print('thinking'); return problem.positions / 2", 0, "thinking"),
        ("return problem.positions", 1, "not 2-connected"),
        ("return 1 / 0", 1, "ZeroDivisionError: division by zero (mine.py, line 2)"),
    ],
)
def test_a_users_planner_is_run_and_verified(swarm_plan, body, status, message):
    Path("mine.py").write_text(f"def shrink(problem):\n    {body}\n")
    printed = swarm_plan(LINE, "--radius 1 --planner mine.py:shrink --json", status)
    assert message in printed.err
    if status == 0:
        assert json.loads(printed.out)["max_move"] == 1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--radius nan", "radius must be positive"),
        ("--radius 1 --planner best", "unknown planner"),
        ("--radius 1 --planner absent.py:f", "absent.py"),
        ("--radius 1 --failed-at 1,2,3", "--failed-at must be numbers for x,y"),
        ("--radius 1 --out ./team.csv", "would overwrite the input"),
        ("--radius 1 --out absent/out.csv", "does not exist"),
        ("--radius 1 --out out.csv --plot plan.bmp", "must end in .png"),
    ],
)
def test_bad_input_writes_nothing(swarm_plan, options, cause):
    printed = swarm_plan(LINE, options, status=2)
    assert cause in printed.err
    assert not printed.out
    assert [path.read_text() for path in Path().iterdir()] == [LINE]


def test_ids_stay_text_in_the_terminal_and_the_plot(swarm_plan):
    text = "id,x,y\n$\\bad{$,0,0\n[red]<b>,1,0\n\x1b[2J,2,0\n"
    printed = swarm_plan(text, "--radius 1 --plot plan.svg")
    assert "[red]<b>" in printed.out
    assert "\x1b" not in printed.out
    picture = Path("plan.svg").read_text(encoding="utf-8")
    assert "<svg" in picture
    assert "<b>" not in picture


@pytest.mark.parametrize("rise", [0, 0.1])
def test_the_plot_shows_cut_vertices_new_links_and_moves(swarm_plan, rise):
    swarm_plan(f"x,y,z\n0,0,0\n0.9,0,{rise}\n1.8,0,0\n", "--radius 1 --plot plan.png")
    assert Path("plan.png").read_bytes().startswith(b"\x89PNG")
    layout = read_positions(Path("team.csv"))
    before, after = draw(Repair(layout, 1, "opt", 2, fbr.plan(layout.positions, 1))).axes
    assert before.name == ("3d" if rise else "rectilinear")

    def xs(axes, label):
        (line,) = (line for line in axes.lines if line.get_label() == label)
        values = line.get_data_3d()[0] if rise else line.get_xdata()
        return pytest.approx([x for x in values if not math.isnan(x)], abs=1e-5)

    assert xs(before, "cut vertex") == [0.9]
    assert xs(after, "new link") == [0.4, 1.4]
    assert xs(after, "move") == [0, 0.4, 1.8, 1.4]
