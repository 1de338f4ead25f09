import json
import math
import os
from itertools import combinations
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import fbr
from experiments.inputs.positions import read_positions
from experiments.plans.output import Repair
from experiments.plans.plot import draw
from tests.experiments.commands import swarm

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


@pytest.mark.parametrize(
    ("column", "flags", "xs", "duration"),
    [
        ("speed,3,1,1", "", [0.75, 1, 1.75], 0.25),
        ("fixed,yes,no,no", "", [0, 1, 1], 1),
        ("battery,1,2,3", "--fixed right,mid", [1, 1, 2], 1),
        ("battery,1,2,3", "--speed left=3 --speed 1", [0.75, 1, 1.75], 0.25),
        ("speed,9,9,9", "--speed left=0,right=4", [0, 1, 1], 0.25),
        ("speed,0,0,0", "", [0.5, 1, 1.5], 0.5),
        ("speed,3,1,1", "--ignore speed", [0.5, 1, 1.5], 0.5),
    ],
)
@pytest.mark.parametrize("out", ["out.csv", "out.json"])
def test_speeds_and_fixed_robots(swarm_plan, column, flags, xs, duration, out):
    text = "".join(f"{a},{b}\n" for a, b in zip(LINE.split(), column.split(","), strict=True))
    plan = json.loads(swarm_plan(text, f"--radius 1 --json --out {out} {flags}").out)
    assert [x for x, _ in plan["targets"]] == pytest.approx(xs, abs=1e-5)
    assert plan["duration"] == pytest.approx(duration, abs=1e-5)
    saved = read_positions(Path(out))
    assert [saved.own_speeds.get(robot) == 0 for robot in saved.ids] == plan["fixed"]
    assert plan["speeds"] is None or saved.speeds.tolist() == plan["speeds"]


def test_with_speeds_the_verdict_is_on_the_duration(swarm_plan):
    lines = swarm_plan(LINE, "--radius 1 --speed 2 --fixed left").out.splitlines()
    assert lines[1] == "Fixed: left"
    assert lines[-2:] == ["Largest move: 1 m", "Duration: 0.5 s (proved optimal)"]


def test_robots_that_nearly_meet_are_a_warning_and_separation_prevents_it(swarm_plan):
    six = "x,y\n" + "".join(f"{i},0\n" for i in range(6))
    printed = swarm_plan(six, "--radius 1")
    assert "nearly meet" in printed.err
    assert "Closest approach: 0 m" in printed.out
    printed = swarm_plan(six, "--radius 1 --separation 0.2 --margin 0.1 --json")
    plan = json.loads(printed.out)
    start, end = np.array(plan["positions"]), np.array(plan["targets"])
    flight = (start + share * (end - start) for share in np.linspace(0, 1, 500))
    closest = min(math.dist(*pair) for now in flight for pair in combinations(now, 2))
    assert 0.2 - 1e-9 <= plan["closest_approach"] == pytest.approx(closest, abs=1e-3)
    assert connectivity(end, 0.9) >= 2
    assert (printed.err, plan["warnings"], plan["radius"]) == ("", [], 1)
    assert json.loads(swarm_plan("x,y\n0,0", "--radius 1 --json").out)["closest_approach"] is None


def test_an_impossible_repair_names_the_fixed_robots(swarm_plan):
    error = swarm_plan(LINE, "--radius 1 --fixed left --fixed right", status=1).err
    assert "no repair is possible" in error
    assert "left and right" in error
    assert "--work-limit" not in error


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--margin 5", "such as 0.05"),
        ("--margin nan", "such as 0.05"),
        ("--margin 0.5 --separation 0.6", "under the 0.5 m"),
        ("--fixed centre", "no robot 'centre'"),
        ("--speed left=-1", "0 or more"),
        ("--speed left=2", "but not 'mid', 'right'"),
        ("--fixed left --planner ea-scr", "cannot honour"),
    ],
)
def test_bad_flight_options(swarm_plan, options, cause):
    assert cause in swarm_plan(LINE, f"--radius 1 {options}", status=2).err


def test_the_plot_marks_fixed_robots(tmp_path):
    (tmp_path / "team.csv").write_text("x,y,fixed\n0,0,0\n1,0,0\n2,0,1\n")
    layout = read_positions(tmp_path / "team.csv")
    plan = fbr.plan(layout.positions, 1, speeds=layout.speeds)
    for axes in draw(Repair(layout, 1, "opt", 2, plan)).axes:
        (marks,) = (line for line in axes.lines if line.get_label() == "fixed robot")
        assert marks.get_xydata().tolist() == [[2, 0]]


@pytest.mark.skipif(os.name != "posix", reason="needs libc and SIGINT")
def test_an_interrupt_exits_130_and_what_c_prints_stays_off_standard_output(tmp_path):
    (tmp_path / "team.csv").write_text(LINE)
    (tmp_path / "mine.py").write_text(
        "import ctypes, signal\n"
        "def stop(problem):\n"
        "    ctypes.CDLL(None).puts(b'from C')\n"
        "    signal.default_int_handler(signal.SIGINT, None)\n"
    )
    done = swarm(
        "plan", "team.csv", "--radius", 1, "--planner", "mine.py:stop", "--json", cwd=tmp_path
    )
    assert (done.returncode, done.stdout) == (130, "")
    assert "from C" in done.stderr
