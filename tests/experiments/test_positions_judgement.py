"""The reader gives the right team or asks, in every format, and its advice can be pasted."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import yaml

from experiments.errors import InputError
from experiments.inputs.positions import read_positions
from experiments.inputs.scenario_file import load_scenario

FORMATS = ["csv", "txt", "json", "columns.json", "yaml"]
LINE = {"id": ["a", "b", "c"], "x": [0, 1, 2], "y": [0, 0, 0]}
FLAT = [[0, 0], [1, 0], [2, 0]]
_ADVICE = re.compile(r"(?:pass|with|or) ((?:--[a-z-]+(?: (?:'[^']*'|[^\s;(-][^\s;]*))? ?)+)")


def write(folder, columns, suffix):
    rows = list(zip(*columns.values(), strict=True))
    records = [dict(zip(columns, row, strict=True)) for row in rows]
    if suffix in ("csv", "txt"):
        gap = "," if suffix == "csv" else " "
        text = "\n".join(gap.join(f'"{cell}"' for cell in row) for row in [columns, *rows])
    elif suffix == "yaml":
        text = yaml.safe_dump({"robots": records}, sort_keys=False)
    else:
        text = json.dumps(records if suffix == "json" else columns)
    return save(folder, text, f"team.{suffix}")


def save(folder, text, name="team.txt"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def advice(path, **options):
    """The options of each piece of advice in the reader's question, split as a shell would."""
    with pytest.raises(InputError) as error:
        read_positions(path, **options)
    ways = []
    for flags in _ADVICE.findall(str(error.value)):
        words = shlex.split(flags.replace("--skip-unplaced", "--skip_unplaced True"))
        ways.append(options | {f[2:]: v for f, v in zip(words[::2], words[1::2], strict=True)})
    return ways


def follow(path, *choices, **options):
    """Take the numbered piece of advice in each question."""
    for choice in choices:
        options = advice(path, **options)[choice]
    return read_positions(path, **options)


@pytest.fixture(params=FORMATS)
def table(request, tmp_path):
    return lambda columns: write(tmp_path, columns, request.param)


@pytest.mark.parametrize(
    ("name", "metres"),
    [
        ("alt_msl", 1),
        ("Altitude (MSL)", 1),
        ("rel_alt", 1),
        ("height_agl", 1),
        ("down_m", 1),
        ("alt_ft_agl", 0.3048),
        ("Height above sea level in m", 1),
    ],
)
def test_a_named_height_is_read(table, name, metres):
    layout = read_positions(table(LINE | {name: [0, 0, 50]}))
    assert layout.positions[:, 2] == pytest.approx([0, 0, 50 * metres])
    assert (layout.axes[2] == "down") == (name == "down_m")


@pytest.mark.parametrize("name", ["h", "Höhe", "antenna_height", "target_height", "w", "level (m)"])
def test_numbers_under_an_unknown_name_may_be_the_height(table, name):
    path = table(LINE | {name: [4, 50, 7.5]})
    assert follow(path, 0).positions[:, 2].tolist() == [4, 50, 7.5]
    assert follow(path, 1).positions.tolist() == FLAT
    assert name in "".join(read_positions(path, columns="x,y").notes)
    assert read_positions(table(LINE | {name: [4, 4.0, 4]})).positions.tolist() == FLAT


def test_rival_heights_are_a_question_unless_they_agree(table):
    assert read_positions(table(LINE | {"alt_msl": [400, 400, 450], "rel_alt": [0, 0, 50]})).ids
    for rivals in ({"z": [0, 0, 0], "alt": [0, 0, 9]}, {"agl": [1, 2, 3], "amsl": [0, 0, 9]}):
        assert follow(table(LINE | rivals), 1).positions[:, 2].tolist() == [0, 0, 9]


def test_advice_on_the_plane_keeps_the_height(table):
    both = table(LINE | {"z": [1, 5, 2], "lat": [47, 47, 47.1], "lon": [8, 8, 8]})
    assert [follow(both, way).coordinates[1].tolist() for way in (0, 1)] == [[1, 0, 5], [47, 8, 5]]


def test_harmless_columns_need_no_flag(table):
    extras = {
        "battery": [0.9, 0.4, 1],
        "RSSI (dBm)": [-60, -71, -55],
        "colour": ["red", "blue", "red"],
        "channel": [80, 90, 80],
        "yaw": [0, 1.57, 3],
        "group": [0, 1, 1],
        "has_camera": [True, False, True],
        "state": ["idle", "flying", "ok"],
        "timestamp": [1700000000, 1700000001, 1700000002],
        "alt_error": [0.1, 0.3, 0.2],
        "imei": [490154203237518, 490154203237001, 490154203237777],
        "armed": [False, False, False],
    }
    layout = read_positions(table(LINE | extras))
    assert (layout.ids, layout.positions.tolist(), layout.speeds) == (("a", "b", "c"), FLAT, None)


def log(time, robot, times=(0, 0, 0, 1, 1, 1)):
    return {time: times, robot: [7, 8, 9] * 2, "x": [0, 1, 2] * 2, "y": [0, 0, 0, 0.1, 0.1, 0.1]}


@pytest.mark.parametrize(
    "columns",
    [
        log("t", "id"),
        log("timestamp", "sysid"),
        log("zeit", "id"),
        log("zeit", "wer"),
        log("TimeUS", "who", (10, 12, 15, 110, 112, 115)),
        log("wann", "name", [f"2026-03-01T10:00:0{s}Z" for s in "000555"]),
        {"id": range(6)} | log("time", "drone"),
        {"id": range(6)} | log("time", "marker"),
    ],
)
def test_a_log_is_recognised_and_an_instant_picked(table, columns):
    path = table({name: list(cells) for name, cells in columns.items()})
    options = advice(path)[0]
    first, last = (read_positions(path, **options | {"at": at}) for at in ("first", "last"))
    assert first.ids == last.ids == ("7", "8", "9")
    assert first.positions.tolist() == FLAT
    assert last.positions[:, 1].tolist() == [0.1] * 3
    assert len(follow(path, 0, columns="id=-").ids) == 3


@pytest.mark.parametrize("time", ["Time [msec]", "frame", "zeit"])
@pytest.mark.parametrize("extra", [{}, {"drone": ["a"] * 6}, {"index": list(range(6))}])
def test_the_log_of_one_robot_is_one_robot(table, time, extra):
    route = {time: list(range(0, 3000, 500)), "x": list(range(6)), "y": [0] * 6, "z": [1] * 6}
    assert follow(table(route | extra), 0).positions.tolist() == [[0, 0, 1]]


@pytest.mark.parametrize(
    ("text", "choices", "positions"),
    [
        ("0 0 0 1\n500 0.4 0 1\n1000 0.8 0 1", [0], [[0, 0, 1]]),
        ("a 0 5 6\nb 0 7 8\na 1 5 7\nb 1 7 9", [0], [[5, 6], [7, 8]]),
        ("0.0 5 6\n0.5 7 8", [1, 0], [[5, 6]]),
        ("t,x,y\n0,0,0\n0,1,0\n1,0,1\n1,1,1", [0], [[0, 0], [1, 0]]),
        ("id,t,x,y\n" + "".join(f"{i},{i / 2},{i},0\n" for i in range(6)), [0], [[0, 0]]),
        ("a 0 0 1\nb 1 0 1\nc 5 5 0", [0], [[0, 0], [1, 0]]),
        ("id,x,y,up\na,0,0,1\nb,1,0,0", [0], [[0, 0]]),
        ("1 0 0 0\n2 1 0 1.571", [0], [[0, 0], [1, 0]]),
        ("a,0,0,0.7\nb,1,0,-2.3", [0], [[0, 0], [1, 0]]),
        ("x,y,broken\n0,0,0\n1,0,1\n2,0,1", [0], [[0, 0]]),
        ("x,y,mode\n0,0,auto\n1,0,OFF", [0], [[0, 0]]),
        ("lat,lon,alt\n118,34,50", [0], [[0, 0, 50]]),
        ("[[0, 0, 90], [1, 0, 270]]", [0], [[0, 0], [1, 0]]),
        ("robots:\n- {pose: [0, 0, 0.3]}\n- {pose: [1, 0, -2.2]}\n", [0], [[0, 0], [1, 0]]),
        ("robots:\n- {pose: [0, 0, 0.3]}\n- {pose: [1, 0, 2]}\n", [1], [[0, 0, 0.3], [1, 0, 2]]),
        ("robots:\n- {x_pose: 1, y_pose: 2, Y_pose: 1.57}\n", [0], [[1, 2]]),
        ("x,y,width,height\n0,0,5,5\n1,0,6,8", [1], [[0, 0], [1, 0]]),
        ("NAME : a\nDIMENSION : 2\nNODE_COORD_SECTION\n1 0 0\n2 1 0\nEOF\n", [], [[0, 0], [1, 0]]),
        ("COUNT : 2\na 0 0\nb 1 0\nEND\n", [], [[0, 0], [1, 0]]),
    ],
)
def test_advice_gives_the_team(tmp_path, text, choices, positions):
    assert follow(save(tmp_path, text), *choices).positions.round(6).tolist() == positions


def test_instants(tmp_path):
    path = save(tmp_path, "t,id,x,y\n0,a,0,0\n0,b,1,0\n1,a,0,1\n1,b,1,1\n2,a,0,2\n")
    assert read_positions(path, at=1.0).positions.tolist() == [[0, 1], [1, 1]]
    assert read_positions(path, at="0.2").positions.tolist() == [[0, 0], [1, 0]]
    assert follow(path, 0, at="last").ids == ("a",)
    for at in (3, "noon"):
        with pytest.raises(InputError, match="times from '0' to '2'"):
            read_positions(path, at=at)
    with pytest.raises(InputError, match="needs a column of times"):
        read_positions(save(tmp_path, "x,y\n0,0"), at=0)
    with pytest.raises(InputError, match="several rows"):
        read_positions(save(tmp_path, "t,id,x,y\n0,a,0,0\n0,a,1,0\n1,a,2,0"), at=0)


@pytest.mark.parametrize(
    ("name", "on", "off", "choices"),
    [
        ("enabled", True, False, []),
        ("Active", 1, 0, []),
        ("is_dead", "no", "yes", []),
        ("in_team", 1, 0, [0]),
        ("benutzt", "ja", "nein", [0]),
        ("has_failed", False, True, [0]),
        ("active", "x", "", [0]),
        ("status", 3, 7, [0]),
        ("remark", "new", "Out of order", [0]),
    ],
)
def test_a_robot_that_is_switched_off_is_not_in_the_team(table, name, on, off, choices):
    assert follow(table(LINE | {name: [on, off, on]}), *choices).ids == ("a", "c")


def test_advice_adds_up(table):
    columns = log("zeit", "id") | {"p1": [1, 1, 0] * 2, "p2": [3, 9, 4] * 2, "p3": [5, 2, 8] * 2}
    layout = follow(table(columns), 0, 0, 1, 0)
    assert (layout.ids, layout.positions.tolist()) == (("7", "8"), [[0, 0, 5], [1, 0, 2]])


WGS = [[47.00011, 8.12341], [47.00038, 8.12341], [47.00065, 8.12341]]


@pytest.mark.parametrize(
    ("header", "row", "choice", "height"),
    [
        ("", "{i},{lon},{lat},20,5", 1, []),
        ("", "{i},{lat},{lon},2{i},5", 0, [22]),
        ("", "{lat} {lon}", 0, []),
        ("id,x,y\n", "{i},{lon},{lat}", 1, []),
        ("Breite,Länge,Höhe\n", "{lat},{lon},2{i}", 0, [22]),
        ("", '{{"gps": [{lat}, {lon}]}}', 0, []),
        ("QGC WPL 110\n", "{i}\t0\t3\t16\t0\t0\t0\t0\t{lat}\t{lon}\t20\t1", 0, [20]),
    ],
)
def test_advice_never_takes_degrees_for_metres(tmp_path, header, row, choice, height):
    rows = (row.format(i=i, lat=lat, lon=lon) for i, (lat, lon) in enumerate(WGS))
    layout = follow(save(tmp_path, header + "\n".join(rows)), choice)
    assert layout.axes[0] == "latitude"
    assert layout.coordinates[2].tolist() == WGS[2] + height


def test_the_warning_about_degrees_survives_columns(tmp_path):
    path = save(tmp_path, "".join(f"a{lat},{lon},{lat},20\n" for lat, lon in WGS))
    assert "look like degrees" in "".join(read_positions(path, columns="id,x,y,-").notes)


@pytest.mark.parametrize("blank", [" ", "nan", "N/A"])
def test_unplaced_robots_are_named_and_can_be_left_out(table, blank):
    path = table({"name": ["n1", "cart1", "cart2"], "x": [5, blank, blank], "y": [6, blank, blank]})
    with pytest.raises(InputError, match="2 of 3 robots with no position: 'cart1', 'cart2'"):
        read_positions(path)
    assert follow(path, 0).ids == ("n1",)


def test_geojson_with_heights_among_the_properties_and_a_null_geometry(tmp_path):
    point = {"type": "Point", "coordinates": [8, 47]}
    features = [{"geometry": point, "properties": {"alt": 30}}, {"geometry": None}]
    path = save(tmp_path, json.dumps({"type": "FeatureCollection", "features": features}))
    assert follow(path, 0).coordinates.tolist() == [[47, 8, 30]]


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ('<?xml version="1.0" ?>\n<argos-configuration>\n</argos-configuration>', "ARGoS"),
        ('<kml xmlns="k"><Point>8,47</Point></kml>', "KML"),
        ('<robots>\n<robot x="1" y="2"/></robots>', "XML"),
        ("0.0 5.0 5.0 9.0 8.0 5.0\n0.0 20.0 5.0\n", "BonnMotion"),
        ('{"fileType": "Plan", "mission": {}}', "QGroundControl"),
        (
            "QGC WPL 110\n0 1 0 16 0 0 0 0 47 8 400 1\n1 0 3 16 0 0 0 0 47 8 20 1\n",
            "different frames",
        ),
        ("EDGE_WEIGHT_TYPE : GEO\nNODE_COORD_SECTION\n1 38.24 20.42\n", "degrees and minutes"),
        ('{"trajectory": [[0, 0], [1, 1]]}', "route of one robot"),
        ('{"robots": {"a": [0, 0], "b": [1, 1]}, "disabled": ["b"]}', "'disabled' is not read"),
        ("SQLite format 3\0", "SQLite"),
    ],
)
def test_a_format_that_is_not_read_is_named(tmp_path, text, name):
    with pytest.raises(InputError, match=name):
        read_positions(save(tmp_path, text))


@pytest.mark.parametrize(
    ("columns", "choices", "speeds"),
    [
        ({"speed": [2, 0, 0.5]}, [], [2, 0, 0.5]),
        ({"Max speed (km/h)": [36, 18, 0]}, [], [10, 5, 0]),
        ({"fixed": [False, True, False]}, [], [1, 0, 1]),
        ({"mobile": [1, 0, 1]}, [], [1, 0, 1]),
        ({"speed": [2, "", 3], "fixed": ["", "yes", ""]}, [], [2, 0, 3]),
        ({"bolted": [0, 1, 0]}, [2], [1, 0, 1]),
        ({"speed": [2, 0, 1], "course": [10, 0, 200]}, [0], [2, 0, 1]),
        ({"speed": [2, 0, 1], "time": [5, 5, 5]}, [1], None),
        ({"speed": [0, 0, 0]}, [], None),
    ],
)
def test_speeds(table, columns, choices, speeds):
    layout = follow(table(LINE | columns), *choices)
    assert layout.speeds is None if speeds is None else layout.speeds == pytest.approx(speeds)
    assert choices or all(name in "".join(layout.notes) for name in columns)


def test_a_speed_in_a_log_is_a_measurement_and_a_bad_speed_an_error(tmp_path):
    path = write(tmp_path, log("t", "id") | {"speed": [1, 0, 2] * 2}, "csv")
    assert read_positions(path, at=0).speeds is None
    with pytest.raises(InputError, match="line 3: speed is '-1'"):
        read_positions(write(tmp_path, LINE | {"vmax": [1, -1, 2]}, "csv"))


def test_the_flags_reach_the_plan(swarm_cli):
    columns = log("t", "id") | {"p": [3, 9, 4] * 2, "run": ["one"] * 6}
    path = write(Path(), columns, "csv")
    path.write_text(path.read_text() + "\n0,10,,,5,one\n0,7,9,9,5,two")
    flags = "--radius 1.05 --json --at 0 --ignore p --only run=one --skip-unplaced"
    plan = json.loads(swarm_cli("plan", "team.csv", *flags.split()).out)
    assert plan["max_move"] == pytest.approx(0.475)


def test_the_options_are_keys_of_a_scenario_and_flags_of_run(swarm_cli):
    Path("log.csv").write_text("t,id,x,y,p\n0,a,0,0,1\n0,b,1,0,5\n0,c,,,2\n1,a,9,9,1\n1,b,9,8,5\n")
    keys = 'positions = "log.csv"\nat = 0\nskip_unplaced = true\nignore = "p"\nonly = "p=1|2|5"'
    Path("s.toml").write_text(f"[team]\n{keys}\n")
    team = load_scenario("s.toml").team
    assert (team.ids, np.array(team.positions).tolist()) == (["a", "b"], FLAT[:2])
    with pytest.raises(InputError, match="skip_unplaced must be true or false"):
        load_scenario("s.toml", {"team.skip_unplaced": "no"})
    flags = "--at 0 --ignore p --only p=1|2|5 --skip-unplaced --backend local --set max_steps=1"
    assert "no position: 'c'" in swarm_cli("run", "--positions", "log.csv", *flags.split()).err


def test_speeds_become_robots_entries_and_explicit_ones_win(tmp_path):
    path = save(tmp_path, "id,x,y,speed,fixed\n1,0,0,2,0\n2,1,0,3,0\n3,2,0,4,1\n4,3,0,,0\n")
    entries = [{"id": 1, "speed": 0.5}, {"id": "2", "planning_seconds": 0.0}]
    notes = []
    scenario = load_scenario(None, {"team.positions": path, "robots": entries}, note=notes.append)
    assert {entry.id: entry.speed for entry in scenario.robots} == {"1": 0.5, "2": 3, "3": 0}
    assert "metres a step" in notes[-1]
    renamed = load_scenario(None, {"team.positions": path, "team.ids": list("abcd")})
    assert {entry.id: entry.speed for entry in renamed.robots} == {"a": 2, "b": 3, "c": 0}
