"""`swarm plan --map`."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import shapely

import experiments
from experiments.benchmarks.walls_checks import Judge, length
from experiments.plans.plot import draw

# At 2 m to a cell, a shelf from (4, 0) to (6, 4).
HALL = "type octile\nheight 4\nwidth 5\nmap\n..@..\n..@..\n.....\n.....\n"
SHELF = shapely.box(4, 0, 6, 4)
TEAM = "id,x,y\nbase,3,1\nscout,7,1\n"
OPTIONS = "--radius 4 --map hall.map --cell 2 --fixed base"


@pytest.fixture
def swarm_plan(swarm_cli):
    def run(team, options, status=0, hall=HALL):
        Path("team.csv").write_text(team)
        Path("hall.map").write_text(hall)
        return swarm_cli("plan", "team.csv", *options.split(), status=status)

    return run


def test_a_robot_flies_round_a_shelf_and_every_output_says_how(swarm_plan):
    printed = swarm_plan(TEAM, f"{OPTIONS} --out plan.csv").out
    assert "among walls" in printed
    assert "scout turns at (6, 4)" in printed
    assert "proved optimal" in printed
    rows = list(csv.DictReader(Path("plan.csv").read_text().splitlines()))
    assert [row["via"] for row in rows] == ["", "(6.0, 4.0)"]

    plan = json.loads(swarm_plan(TEAM, f"{OPTIONS} --json --out plan.json").out)
    paths = [np.array(path) for path in plan["paths"]]
    assert Judge([SHELF], 4).accepts(np.array(plan["positions"]), paths, k=1)
    # To the far corner, and on to the line of sight past the near one.
    assert plan["max_move"] == pytest.approx(10**0.5 + 6 / 10**0.5, abs=1e-4)
    assert plan["moves"] == pytest.approx([0, length(paths[1])])
    assert [4, 4] in [point for ring in plan["walls"] for point in ring]
    for name in ("plan.csv", "plan.json"):
        assert experiments.read_positions(name).positions.tolist() == plan["targets"]


@pytest.mark.parametrize("team", [TEAM, "id,x,y,z\nbase,3,1,1\nscout,7,1,1.2\n"])
def test_the_plot_has_the_walls_and_each_leg(swarm_plan, team):
    swarm_plan(team, f"{OPTIONS} --plot plan.png")
    repair = experiments.plan("team.csv", 4, map="hall.map", cell=2, fixed="base")
    before, after = draw(repair).axes
    assert [patch.get_label() for patch in (*before.patches, *after.patches)] == ["wall"] * 2
    assert "link" not in [line.get_label() for line in before.lines]
    (move,) = (line for line in after.lines if line.get_label() == "move")
    xs = move.get_data_3d()[0] if "z" in team else move.get_xdata()
    assert xs[~np.isnan(xs)] == pytest.approx([7, 6, 6, 4.2], abs=1e-3)


def test_a_margin_shortens_links_among_walls_too(swarm_plan):
    plan = json.loads(swarm_plan(TEAM, f"{OPTIONS} --margin 0.15 --json").out)
    assert length(np.array(plan["targets"])) == pytest.approx(3.4, abs=1e-4)


def test_gps_positions_meet_geojson_buildings_in_one_plane(swarm_plan):
    house = shapely.box(5.1, 52.1, 5.1002, 52.1002)
    far = shapely.box(5.13, 52.12, 5.1302, 52.1202)  # so that the map's centre is not the team's
    Path("town.geojson").write_text(shapely.to_geojson(shapely.MultiPolygon([house, far])))
    team = "id,lat,lon\na,52.10015,5.0999\nb,52.10015,5.1003\n"
    plan = json.loads(swarm_plan(team, "--radius 50 --map town.geojson --json").out)
    assert np.array(plan["targets"])[:, 0] == pytest.approx([52.1002] * 2, abs=1e-7)
    assert plan["max_move"] == pytest.approx(0.00005 * 111_270, rel=2e-3)
    assert shapely.Polygon(np.array(plan["walls"][0])[:, ::-1]).hausdorff_distance(house) < 1e-8


@pytest.mark.parametrize(
    ("team", "options", "status", "cause"),
    [
        ("id,x,y\na,1,1\nb,5,1\n", "--map hall.map --cell 2", 2, "'b', at 5, 1, is inside a wall"),
        (TEAM, "--map hall.map", 2, "'scout', at 7, 1, is inside a wall or off the map"),
        (TEAM, "--cell 2", 2, "needs --map"),
        (TEAM, "--map none.map", 2, "none.map"),
        (TEAM, "--map hall.map --cell 2 --planner ea-scr", 2, "among walls, use opt"),
        (TEAM, "--map hall.map --cell 2 --fixed base,scout", 1, "fixed robots base and scout"),
    ],
)
def test_refusals_name_the_cause(swarm_plan, team, options, status, cause):
    assert cause in " ".join(swarm_plan(team, f"--radius 5 {options}", status).err.split())


def test_a_sealed_room_names_the_robot_in_it(swarm_plan):
    hall = HALL.replace(".....", "..@..")
    printed = swarm_plan(TEAM + "mate,1,1\n", "--radius 5 --map hall.map --cell 2", 1, hall)
    assert "walls seal robot scout off" in printed.err


def test_an_output_never_overwrites_the_map(swarm_plan):
    Path("town.json").write_text(text := shapely.to_geojson(SHELF))
    assert "overwrite" in swarm_plan(TEAM, "--radius 5 --map town.json --out town.json", 2).err
    assert Path("town.json").read_text() == text
