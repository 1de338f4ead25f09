"""The reader offers a reading only where the file gives evidence for it."""

import pytest

from experiments import InputError, read_positions
from tests.experiments.test_positions_judgement import advice, follow, save

OFFSETS = "1=0,0,0,90\n2=30,0,0,45\n3=60,0,0,180\n"
TAKE = """\
,,cart,cart,cart,cart,cart,cart,cart,dolly,dolly,dolly,dolly,dolly,dolly,dolly
,,Rotation,Rotation,Rotation,Rotation,Position,Position,Position,{},{}
Frame,Time,X,Y,Z,W,X,Y,Z,X,Y,Z,W,X,Y,Z
0,0.00,0.01,0.02,0.03,1,4,0.1,5,0.04,0.05,0.06,1,7,0.1,8
1,0.01,0.02,0.03,0.04,1,4.1,0.2,5.1,0.05,0.06,0.07,1,7.1,0.2,8.1
""".format(",".join(["Rotation"] * 4), ",".join(["Position"] * 3))
MOTIVE = """\
Format Version,1.23,Take Name,t,Length Units,Millimeters,Coordinate Space,Global

,Type,Rigid Body,,,,,,,Marker,,,Rigid Body,,
,Name,cart,,,,,,,cart:1,,,dolly,,
,ID,1,1,1,1,1,1,1,9,9,9,2,2,2
,,Rotation,,,,Position,,,Position,,,Position,,
Frame,Time (Seconds),X,Y,Z,W,X,Y,Z,X,Y,Z,X,Y,Z
0,0.00,0,0,0,1,4000,100,5000,1,2,3,7000,100,8000
1,0.01,0,0,0,1,4100,200,5100,1,2,3,,,
"""
MATRIX = "TYPE: TSP\nDIMENSION: 3\nEDGE_WEIGHT_SECTION\n0 10 20\n10 0 10\n20 10 0\n"


@pytest.mark.parametrize(
    ("text", "choices"),
    [
        (OFFSETS, [0]),
        ("1:0,0,0\n2:30,0,0\n3:60,0,0\n", []),
        ("# made by hand\n1 = 0; 0\n2 = 30,0; 0\n3 = 60; 0\n", []),
        ("1: 0 0\n2: 30 0\n3: 60 0\n", []),
        ("1 = (0, 0, 0)\n2 = (30, 0, 0)\n3 = (60, 0, 0)\n", []),
        ("name:x,y\n1:0,0\n2:30,0\n3:60,0\n", []),
        ("id,x,y,z\n1=0,0,0\n2=30,0,0\n3=60,0,0\n", []),
    ],
)
def test_a_label_does_not_swallow_x(tmp_path, text, choices):
    layout = follow(save(tmp_path, text), *choices)
    assert (layout.ids, layout.positions[:, 0].tolist()) == (("1", "2", "3"), [0, 30, 60])
    assert not layout.positions[:, 1:].any()


def test_the_columns_of_labelled_rows_can_be_named(tmp_path):
    path = save(tmp_path, OFFSETS)
    for options in ({"ignore": "4"}, {"columns": "id,x,y,z,-"}, {"columns": "x=1,y=2,z=3"}):
        assert read_positions(path, **options).positions.tolist() == [
            [x, 0, 0] for x in (0, 30, 60)
        ]
    with pytest.raises(InputError, match="column 1 is the number after it"):
        read_positions(path, columns="id=1,x=2,y=3")


@pytest.mark.parametrize(
    ("ids", "header", "choices"),
    [
        (("cf:1", "cf:2"), "", []),
        (("10.0.0.1:80", "10.0.0.2:80"), "", []),
        (("aa:bb:01", "aa:cc:02"), "", []),
        (("Robot 1", "Robot 2"), "", []),
        (("a:1", "b:2"), "id,x,y\n", []),
        (("Room 1", "Lab 2"), "", [0]),
    ],
)
def test_an_id_that_ends_in_a_number_stays_whole(tmp_path, ids, header, choices):
    layout = follow(save(tmp_path, f"{header}{ids[0]},5,6\n{ids[1]},7,8\n"), *choices)
    assert (layout.ids, layout.positions.tolist()) == (ids, [[5, 6], [7, 8]])


@pytest.mark.parametrize("text", [TAKE, MOTIVE], ids=["plain", "motive"])
def test_a_wide_take_has_a_robot_for_each_position(tmp_path, text):
    layout = follow(save(tmp_path, text), 0)
    assert layout.ids == ("cart", "dolly")
    assert layout.positions.ravel() == pytest.approx([4, 0.1, 5, 7, 0.1, 8])
    last = read_positions(tmp_path / "team.txt", at="last", skip_unplaced=True)
    assert last.positions[0] == pytest.approx([4.1, 0.2, 5.1])
    with pytest.raises(InputError, match=r"Rotation', no position"):
        read_positions(tmp_path / "team.txt", columns="x=3,y=4,z=5", at="first")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TAKE.split("\n", 2)[2], "several columns have one name: 1 'Frame' = '0, 1'"),
        (",Rotation,,,\nt,X,Y,Z,W\n0,0,0,0,1\n", "no x and y in it are a position"),
        (MATRIX, "TSPLIB file with distances"),
        ("0 10 20\n10 0 10\n20 10 0\n", "matrix of distances"),
        ("a,0,10,20\nb,10,0,10\nc,20,10,0\n", "matrix of distances"),
    ],
)
def test_without_evidence_no_reading_is_offered(tmp_path, text, message):
    path = save(tmp_path, text)
    with pytest.raises(InputError, match=message):
        read_positions(path)
    assert advice(path) == []


def test_advice_keeps_a_points_coordinates_together(tmp_path):
    path = save(tmp_path, "home_x,home_y,home_z,pos_x,pos_y,pos_z\n1,2,3,4,5,6\n")
    readings = [read_positions(path, **way).positions.tolist() for way in advice(path)]
    assert readings == [[[1, 2, 3]], [[4, 5, 6]]]


@pytest.mark.parametrize("extra", ["0.25 0.75 0.5 0.25 0.75 0.125", "3 4 3 3 4 4", "a a a b b b"])
def test_values_that_merely_repeat_are_not_robots(tmp_path, extra):
    rows = (f"{n / 2},{n},0,1,{value}\n" for n, value in enumerate(extra.split()))
    path = save(tmp_path, "t,x,y,z,residual\n" + "".join(rows))
    with pytest.raises(InputError, match="a log of one robot"):
        read_positions(path)
    assert follow(path, 0).positions.tolist() == [[0, 0, 1]]


def test_tsplib_display_coordinates_are_read(tmp_path):
    path = save(tmp_path, MATRIX + "DISPLAY_DATA_SECTION\n1 0 0\n2 10 0\n3 20 0\nEOF\n")
    assert read_positions(path).positions.tolist() == [[0, 0], [10, 0], [20, 0]]
