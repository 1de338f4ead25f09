"""Tables and traces as other tools write them. Positions, logs and links share one reader."""

import subprocess
import sys

import numpy as np
import pytest

import experiments
from experiments import InputError
from swarm.scenario.recorded import place_on

KEYS = {"positions": "team.positions", "log": "team.trajectories", "links": "radio.links"}


@pytest.fixture
def load(tmp_path):
    def load(kind, text, name="t.txt", **team):
        (tmp_path / name).write_text(text)
        values = {KEYS[kind]: str(tmp_path / name), **{f"team.{k}": v for k, v in team.items()}}
        notes = []
        scenario = experiments.load_scenario(None, values, note=notes.append)
        return scenario.value(KEYS[kind]), "\n".join(notes)

    return load


def chances(links):
    rows = zip(links.senders, links.receivers, links.chances, strict=True)
    return {links.ids[a] + links.ids[b]: chance for a, b, chance in rows}


def routes(recorded):
    return dict(zip(recorded.ids, recorded.waypoints, strict=True))


# In each, the order of the columns can be known only from the header.
TABLES = {
    "positions": ("id y x", "a 2 1", "b 4 3"),
    "log": ("y x id time", "2 1 a 0", "4 3 b 0", "6 5 a 1"),
    "links": ("dst src loss", "b a 0.25", "a b 0"),
}
RIGHT = {
    "positions": lambda positions: positions == [[1, 2], [3, 4]],
    "log": lambda log: routes(log) == {"a": [[0, 1, 2], [1, 5, 6]], "b": [[0, 3, 4]]},
    "links": lambda links: chances(links) == {"ab": 0.75, "ba": 1},
}


@pytest.mark.parametrize("kind", TABLES)
@pytest.mark.parametrize("separator", " ,;\t")
def test_every_kind_of_table_has_the_same_headers_comments_and_empty_rows(load, kind, separator):
    header, first, *rest = (line.replace(" ", separator) for line in TABLES[kind])
    listed = TABLES[kind][0].replace(" ", ", ")
    for lines, note in (
        ([f"# {header}", first, *rest], "line 1 is read as the header"),
        ([f"%{header}", first, *rest], "line 1 is read as the header"),
        (["// by hand", f"## {header}", "# ----", first, *rest], "line 1 ('by hand')"),
        ([f"# columns: {listed}", first, *rest], "line 1 is read as the header"),
        (["Survey", "", header, separator * 2, first, *rest], "title: line 1"),
        ([header, first, header, *rest], "repeated header on line 3"),
        ([f"# {header}", first, f"# {header}", *rest], "comment: line 3"),
        ([header, first, f"#{first}", *rest], "line 3 as a comment"),
        ([header, first, *rest, "EOF"], "marks the end"),
    ):
        read, notes = load(kind, "\n".join(lines))
        assert RIGHT[kind](read) and note in notes, lines
    swapped = separator.join(header.split(separator)[::-1])
    with pytest.raises(InputError, match="lines 1 and 3 are different headers"):
        load(kind, "\n".join([f"# {header}", first, f"# {swapped}", *rest]))


@pytest.mark.parametrize(
    "text", ["# id x y\n- cm cm\na 100 200\nb 300 400", "id,x,y\n#,cm,cm\na,100,200\nb,300,400"]
)
def test_units_count_whichever_line_is_a_comment(load, text):
    assert load("positions", text)[0] == [[1, 2], [3, 4]]


def test_a_commented_header_with_other_names_is_not_dropped_and_prose_is(load):
    with pytest.raises(InputError, match="no x and y"):
        load("positions", "# id range bearing\na 1 2\nb 3 4")
    assert load("positions", "# my two robots\na 1 2\nb 3 4")[0] == [[1, 2], [3, 4]]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("src,dst,loss", ("0.02", "1")),
        ("; src dst packetloss", ("0.02", "1")),
        ("src,dst,loss\n-,-,%", ("2", "100")),
        ("# from to PER", ("0.02", "1")),
        ("tx;rx;Packet loss (%)", ("2", "100")),
        ("# src dst loss %", ("2", "100")),
        ("source,target,loss_rate", ("2%", "100%")),
        ("# i j p_loss", ("0.02", "1")),
        ("# <src> <dst> <packet_error_rate>", ("2e-2", "1")),
        ("# src -> dst : drop", ("0.02", "1")),
        ("node_a,node_b,packet delivery ratio", ("0.98", "0")),
        ("src,dst,success_rate_pct", ("98", "0")),
    ],
)
def test_a_column_of_losses_or_percentages_is_read_as_what_it_is(load, header, cells):
    separator = next((mark for mark in ",;" if mark in header[1:]), " ")
    rows = (separator.join([*ends, cell]) for ends, cell in zip(("12", "21"), cells, strict=True))
    assert chances(load("links", "\n".join([header, *rows]))[0]) == {"12": 0.98, "21": 0}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("# src dst etx\n1 2 1\n2 1 1", "no column is a chance .* 'etx'"),
        ("# a b ber\n1 2 0.001\n2 1 0.002", "no column is a chance .* 'ber'"),
        ("src,dst,path_loss\n1,2,0.5", "no column is a chance .* 'path_loss'"),
        ("src,dst,loss (dB)\n1,2,0.5", "no column is a chance"),
        ("# node1 node2 blocked\n1 2 0.5", "'blocked'"),
        ("# dst src delivery ratio\n1 2 0.5", "receiver first"),
        ("src dst packet loss\n1 2 0.5", "put quotes around"),
        ("# source target weight\n1 2 0.5", "'weight'"),
        ("# Packet loss in the yard, by link\n1 2 0.02\n2 1 0.04", "line 1 .* not chances"),
        ("src,dst,loss\n1,2,2\n2,1,4", "line 2: the loss is '2'.* loss_percent"),
        ("1 2 0.9\n2 1 0.8\n3 1\n1 3 0.7", "line 3 .* missing chance"),
        ("3 1\n1 2 0.9\n2 1 0.8", "line 1 .* missing chance"),
        ("src,dst,pdr\n1,2,0.9\n2,1,", "line 3: the chance is missing"),
        ("src,dst,pdr\n1,2,0.9\n2,1,NaN", "line 3: the chance is missing"),
        ("0 0.8 0.8\n0.8 0 0.8\n0.8 0.8 0", "holds fractions"),
    ],
)
def test_links_that_are_not_chances_are_refused_by_name(load, text, words):
    with pytest.raises(InputError, match=words):
        load("links", text)


@pytest.mark.parametrize("own", ["0.00", "1", "NaN"])
def test_a_matrixs_diagonal_is_skipped_and_its_robots_stay(load, own):
    links, notes = load("links", f"1 2 0.8\n1 1 {own}\n2 1 0.7 # wet\n3 3 {own}")
    assert chances(links) == {"12": 0.8, "21": 0.7} and sorted(links.ids) == ["1", "2", "3"]
    assert "itself: line 2, line 4" in notes


FLIGHT = {"a": [[0, 0, 0], [1, 1, 0]], "b": [[0, 3, 0], [1, 4, 0]]}
SAMPLES = [(0, "a", 0), (0, "b", 3), (1, "a", 1), (1, "b", 4)]


def rostopic(names, row, start=1_600_000_000):
    header = ",".join(["%time", *(f"field.{name}" for name in names.split())])
    stamps = ((start + time) * 10**9 for time, _, _ in SAMPLES)
    rows = (row.format(t=t, id=id, x=x) for t, (_, id, x) in zip(stamps, SAMPLES, strict=True))
    return "\n".join([header, *rows])


def vector(prefix, axes="xyz"):
    return " ".join(f"{prefix}.{axis}" for axis in axes)


HEADER = "header.seq header.stamp header.frame_id child_frame_id"
TF = f"{HEADER} {vector('transform.translation')} {vector('transform.rotation', 'xyzw')}"
ODOMETRY = f"{HEADER} {vector('pose.pose.position')} {vector('pose.pose.orientation', 'xyzw')} "
ODOMETRY += f"pose.covariance0 pose.covariance1 {vector('twist.twist.linear')}"
TRANSFORM = "{t},{x},{t},map,{id},{x},0,0,0,0,0.{x},1"
MODELS = f"name0 name1 {vector('pose0.position')} {vector('pose1.position')}"
SUMO = "timestep_time;vehicle_angle;vehicle_id;vehicle_lane;vehicle_pos;vehicle_slope;"
SUMO += "vehicle_speed;vehicle_type;vehicle_x;vehicle_y\n"


@pytest.mark.parametrize(
    "text",
    [
        rostopic(TF, TRANSFORM),
        rostopic(TF, TRANSFORM, start=0),
        rostopic(" ".join(f"transforms0.{name}" for name in TF.split()), TRANSFORM),
        rostopic(ODOMETRY, TRANSFORM + ",0.1,0.{x},1,0,{x}"),
        rostopic(MODELS, "").strip() + "\n0,a,b,0,0,0,3,0,0\n1000000000,a,b,1,0,0,4,0,0",
        "header.stamp.secs,header.stamp.nsecs,name,pose.position.x,pose.position.y\n"
        + "".join(f"{1600000000 + t},250000000,{id},{x},0\n" for t, id, x in SAMPLES),
        SUMO
        + "".join(f"{t}.00;90;{id};e_0;{x};0;1;car;{x};0\n" for t, id, x in SAMPLES)
        + "2.00;;;",
        "time id x y\n" + "".join(f"{t} {id} {x} 0\n" for t, id, x in SAMPLES) + "2\n3\n",
        "t,id,x,y\nms,,m,m\n"
        + "".join(f"{t}000,{id},{x},0\n" for t, id, x in SAMPLES)
        + "2,NA,NA,",
        "time_days,id,x,y\n"
        + "".join(f"{45400.5 + t / 86400:.8f},{id},{x},0\n" for t, id, x in SAMPLES),
    ],
    ids=["tf", "sim time", "tf array", "odometry", "models", "bagpy", "sumo", "bare", "ms", "days"],
)
def test_logs_play_as_their_tools_write_them(load, text):
    assert routes(load("log", text)[0]) == FLIGHT


def test_seconds_and_nanoseconds_make_one_time(load):
    text = "sec,nanosec,id,x,y\n7,500000000,a,0,0\n7,500000000,b,3,0\n8,250000000,a,1,0"
    assert [row[0] for row in routes(load("log", text)[0])["a"]] == [7.5, 8.25]


def test_an_instant_is_picked_from_a_log_with_bare_times(load):
    text = "0;;;\n" + "".join(f"{t + 1};{id};{x};0\n" for t, id, x in SAMPLES) + "3;;;"
    positions, notes = load("positions", "t;id;x;y\n" + text, at="last")
    assert positions == [[1, 0], [4, 0]] and "line 2, 7, with nothing but a time" in notes


def test_positions_in_different_frames_are_not_mixed(load):
    text = rostopic(TF, TRANSFORM.replace("map", "{id}/odom"))
    with pytest.raises(InputError, match="different frames of reference"):
        load("log", text)
    assert routes(load("log", text, ignore="field.header.frame_id")[0]) == FLIGHT


@pytest.mark.parametrize("kind", ["log", "links"])
@pytest.mark.parametrize(
    ("name", "first", "second"),
    [
        ("timestamp", "45400.5", "45400.50011574"),
        ("date", "45400", "45401"),
        ("time", "45400.5", "45400.5416667"),
        ("t", "739361.5", "739361.50011574"),
        ("time", "0.5", "0.50011574"),
    ],
)
def test_times_that_may_be_days_are_refused_by_name(load, kind, name, first, second):
    header, row = ("id,x,y", "a,1,2") if kind == "log" else ("src,dst,pdr", "a,b,1")
    with pytest.raises(InputError, match=f"'{name}' begins with '{first}'.* time_days or time_s"):
        load(kind, f"{name},{header}\n{first},{row}\n{second},{row}")


def test_seconds_of_the_day_stay_seconds(load):
    log, _ = load("log", "time,id,x,y\n28800,a,0,0\n28800,b,1,1\n28801,a,1,0")
    assert routes(log)["a"][1][0] == 28801


START = "$node_(0) set X_ 0\n$node_(0) set Y_ 0\n$node_(1) set X_ 9\n$node_(1) set Y_ 9\n"


def order(time, destination):
    return f'$ns_ at {time} "$node_(0) setdest {destination}"\n'


def test_ns2_flies_in_three_dimensions(load):
    text = START + "$node_(0) set Z_ 1\n" + order(1, "2 3 7 3.5") + order(5, "2 0 1")
    route = routes(load("log", text)[0])["0"]
    right = [[0, 0, 1], [1, 1.5, 4], [2, 3, 7], [2, 2, 7]]
    assert np.array([place_on(route, t) for t in (1, 2, 4, 6)]) == pytest.approx(np.array(right))
    with pytest.raises(InputError, match="a speed and a status"):
        load("log", START + order(1, "2 3 1.5 0.0"))


@pytest.mark.parametrize(
    ("orders", "recorded"),
    [
        (order(5, "8 0 2") + order(20, "8 6 1"), [5, 26]),
        (order(50, "0 0 0.00") + order(51, "4 0 0.01"), [50, 52]),
    ],
)
def test_an_ns2_node_is_recorded_from_its_first_order_to_the_end_of_its_last(
    load, orders, recorded
):
    assert load("log", START + orders)[0].recorded == [recorded, [0]]


@pytest.mark.parametrize("name", ["area.movements", "area.txt"])
def test_a_disaster_area_has_a_number_on_each_line_and_nodes_that_leave(load, name):
    numbers = "0 1 2 0  4 5 2 2  7 5 2 1  9 1 2 0  0 8 8 0  9 8 9 0"
    text = "".join(f"{float(number)}\n" for number in numbers.split())
    log, notes = load("log", text, name)
    assert log.waypoints == [[[0, 1, 2], [4, 5, 2], [7, 5, 2], [9, 1, 2]], [[0, 8, 8], [9, 8, 9]]]
    assert log.recorded == [[0, 4, 7], [0]] and "1 of its 2 nodes leave" in notes
    with pytest.raises(InputError, match="line 21 does not begin a waypoint"):
        load("log", text.removesuffix("0.0\n"), name)


@pytest.mark.parametrize(
    ("kind", "limit", "head", "row"),
    [
        (
            "log",
            "trajectories.logs.MAX_WAYPOINTS",
            "# a\nt,id,x,y\n,,,\n",
            "{0},{0},0,0\n{0},z,0,0\n",
        ),
        ("log", "trajectories.bonnmotion.MAX_WAYPOINTS", "#3D\n", "0.0 {0} 0 0 1.0 1 1 1\n"),
        (
            "log",
            "trajectories.ns2.MAX_COMMANDS",
            "# setdest\n",
            "$node_({0}) set X_ 0\n$node_({0}) set Y_ 0\n",
        ),
        ("links", "links.columns._Links.most_rows", "src dst pdr\n", "{0} z 1\nz {0} 1\n"),
    ],
)
def test_a_limit_is_exact_and_checked_before_the_rows_are_read(
    load, monkeypatch, kind, limit, head, row
):
    monkeypatch.setattr(f"experiments.inputs.{limit}", 6)
    text = head + "".join(map(row.format, range(3)))
    assert len(load(kind, text)[0].ids) >= 3
    with pytest.raises(InputError, match="the limit of 6"):
        load(kind, text + row.format("spoilt").replace("0", "?"))


def test_notes_reach_a_python_caller_who_does_not_ask_for_them(tmp_path):
    (tmp_path / "links.txt").write_text("# src dst loss\n1 2 0.02\n2 1 0.04\n")
    (tmp_path / "team.csv").write_text("A title\nid,x,y\na,0,0\nb,1,0\n")
    script = """if True:
        import experiments
        experiments.load_scenario(None, {"radio.links": "links.txt"})
        from experiments.positions import read_positions
        read_positions("team.csv")
    """
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert b"note: links.txt: 'loss' is read" in done.stderr
    assert b"note: team.csv: skipped as a title" in done.stderr
