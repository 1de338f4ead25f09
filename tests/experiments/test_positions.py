import codecs
import json
import re
from pathlib import Path

import pytest

from experiments.errors import InputError
from experiments.inputs.positions import OPTIONS, read_positions
from experiments.inputs.tables.table import MAX_BYTES, MAX_ROBOTS
from experiments.inputs.text import read_text

FIXTURES = Path(__file__).parent / "fixtures" / "positions"
POINTS = [[0.5, -1.25], [12.0, 3.5]]


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, name="team.txt", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_positions(path, **options)

    return write_and_read


YARD = [[0.5, -1.25], [1250.75, 2], [-3.125, 4.5]]


@pytest.mark.parametrize(
    ("name", "ids", "positions"),
    [
        ("yard.csv", ("007", "Zoë", "r 3"), YARD),
        ("yard.json", ("007", "Zoë", "r 3"), YARD),
        ("yard.txt", ("a", "b", "c"), YARD),
        ("crazyswarm1.yaml", ("010", "2", "3"), [[0.5, -1.25, 0], [1, 2, 0], [-3.125, 4.5, 0.25]]),
        ("crazyswarm2.yaml", ("cf1", "cf3"), [[0.5, -1.25, 0], [-3.125, 4.5, 0.25]]),
        ("movements.tcl", ("0", "1", "2"), [[0.5, 1.25, 0], [250.75, 2, 0], [3.125, 4.5, 0]]),
    ],
)
def test_each_format_with_and_without_its_extension(read, name, ids, positions):
    for layout in (read_positions(FIXTURES / name), read((FIXTURES / name).read_bytes(), "team")):
        assert layout.ids == ids
        assert layout.positions.tolist() == positions


@pytest.mark.parametrize(
    "text",
    [
        "ID;X;Y\r\na;0,5;-1,25\r\nb;12;3,5\r\n",
        "sep=;\nid;x;y\na;0.5;-1.25\nb;12;3.5",
        "id\tx\ty\ra\t0,5\t\N{MINUS SIGN}1,25\rb\t12\t3,5\r",
        "a 0,5 -1,25\nb 12,0 3,5\n",
        "a, 0.5, -1.25\nb, 1.2e1, +3.5\n",
        'id,x,y\n"a" , "0,5","-1,25"\nb,12,"3,5"\n',
        "Survey 2026 03,,\n,,\nname,Y [m],X (m),\n\na,-1.25,.5,\n,,\n# moved\nb,3.5,12,\n",
        "Positions x y in metres\nrobot x (m) y (m)\na 0.5 -1.25\nb 12 3.5\n",
        "# id x y\na 0.5 -1.25\nb 12 3.5 # spare\n",
        "#\ty\tx\na\t-1.25\t0.5\nb\t3.5\t12\n",
        "#\tid\ty\tx\na\t-1.25\t0.5\nb\t3.5\t12\n",
        ",index,robot_id,pos_x,pos_y,vel_x,vel_y,z\n0,0,a,0.5,-1.25,9,9,\n1,1,b,12,3.5,9,9,\n",
        "id,x,y\n,cm,cm\na,50,-125\nb,1200,350\n",
        "id,x,y\na,0.5,-1.25\nid,x,y\nb,12,3.5\nTotal,12.5,2.25\n",
        'id,x,y,remark\na,0.5,-1.25,"5 inch\nb,12,3.5,spare\n',
        'id,x,y,remark\na,0.5,-1.25,"two\n# lines"\nb,12,3.5,\n',
        "| id | x | y |\n|---|---|---|\n| a | 0.5 | -1.25 |\n| b | 12 | 3.5 |\n",
        '{"a": [0.5, -1.25], "b": [12, 3.5]}',
        '{"a": {"x": 0.5, "y": -1.25}, "b": {"X": "12", "Y": "3.5"}}',
        '[["a", 0.5, -1.25], ["b", 12, 3.5]]',
        '[["id", "y", "x"], ["a", -1.25, 0.5], ["b", 3.5, 12]]',
        '{"ids": ["a", "b"], "positions": [[0.5, -1.25], [12, 3.5]], "radius": 3}',
        '{"id": ["a", "b"], "x": [0.5, 12], "y": [-1.25, 3.5]}',
        '{"x": {"a": 0.5, "b": 12}, "y": {"b": 3.5, "a": -1.25}}',
        '{"id": "a", "position": [0.5, -1.25]}\n{"id": "b", "position": {"x": 12, "y": 3.5}}\n',
        "robots:\n  a: &a {type: t, position: [0.5, -1.25]}\n  b: {<<: *a, position: [12, 3.5]}\n",
    ],
)
def test_spellings_of_one_team(read, text):
    layout = read(text)
    assert layout.ids == ("a", "b")
    assert layout.positions.tolist() == POINTS


@pytest.mark.parametrize(
    ("text", "positions"),
    [
        ("0.5,-1.25\n12,3.5", POINTS),
        ("0,5 -1,25\n12,0 3,5", POINTS),
        ("[[1, 2, 3], [4, 5, 6]]", [[1, 2, 3], [4, 5, 6]]),
        ("x;y\n1.234,5;2.000\n1 000,25;3", [[1234.5, 2000], [1000.25, 3]]),
        ('x,y\n"1,234.5","2,000"\n0,3', [[1234.5, 2000], [0, 3]]),
        ("x;y\n1,234;2\n3;4", [[1.234, 2], [3, 4]]),
    ],
)
def test_robots_without_ids_are_numbered(read, text, positions):
    layout = read(text)
    assert layout.ids == ("0", "1")
    assert layout.positions.tolist() == positions


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(read, encoding):
    layout = read("id,x,y\r\nZoë,1,2\r\n".encode(encoding))
    assert layout.ids == ("Zoë",)
    assert bool(layout.notes) == (encoding == "cp1252")


def test_a_named_code_page_yields_to_a_byte_order_mark(read):
    text = "id,x,y\nЖд,1,2\n"
    assert read(text.encode("cp1251"), encoding="cp1251").ids == ("Жд",)
    assert read(codecs.BOM_UTF8 + text.encode(), encoding="cp1251").ids == ("Жд",)


def test_a_code_page_is_not_guessed_for_a_caller_who_cannot_be_told(tmp_path):
    (tmp_path / "a.toml").write_bytes(b"a = 1\n# \xe9\n")
    with pytest.raises(InputError, match="line 2 is not valid utf-8"):
        read_text(tmp_path / "a.toml", limit_bytes=100)


def test_json_ids_are_kept_as_typed(read):
    text = '[{"id": 1.10, "x": 0, "y": 0}, {"id": 12345678901234567890123, "x": 1, "y": 0}]'
    assert read(text).ids == ("1.10", "12345678901234567890123")


@pytest.mark.parametrize(
    ("text", "option", "value", "coordinates"),
    [
        ("1 2 3\n4 5 6", "columns", "id,x,y", [[2, 3], [5, 6]]),
        ("1 2 3\n4 5 6", "columns", "x,y,z", [[1, 2, 3], [4, 5, 6]]),
        ("1 2 3\n4 5 6", "columns", "y,-,x", [[3, 1], [6, 4]]),
        ("1 2 3\n4 5 6", "columns", "id=1", [[2, 3], [5, 6]]),
        ("Rechts;Hoch\n1;2", "columns", "x=rechts,y=Hoch", [[1, 2]]),
        ("r,theta\n1,2", "columns", "x,y", [[1, 2]]),
        ("x,y,lat,lon\n1,2,3,4", "columns", "lat,lon", [[3, 4]]),
        ("x,y,x\n1,2,3", "columns", "x=3,y=2", [[3, 2]]),
        ("id,x,y\na,1,2\na,3,4", "columns", "id=-", [[1, 2], [3, 4]]),
        (
            "48.1371,11.5754\n48.1372,11.5755",
            "columns",
            "lat,lon",
            [[48.1371, 11.5754], [48.1372, 11.5755]],
        ),
        ('{"north": [0, 5], "east": [5, 0], "hub": [0, 0]}', "columns", "x,y", [[5, 0], [0, 5]]),
        ("x\ty\n1,234\t5", "decimal", "comma", [[1.234, 5]]),
        ("x\ty\n1,234\t5", "decimal", "point", [[1234, 5]]),
        ("x;y\n1.234;5", "decimal", "comma", [[1234, 5]]),
        ("x;y\n1.234;5,5", "decimal", "comma", [[1234, 5.5]]),
        ("id,x,y\n、,1,2".encode("cp932"), "encoding", "cp932", [[1, 2]]),
    ],
)
def test_ambiguity_names_the_option_that_settles_it(read, text, option, value, coordinates):
    assert option in OPTIONS
    with pytest.raises(InputError, match=f"--{option}"):
        read(text)
    assert read(text, **{option: value}).coordinates.tolist() == coordinates


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("My team\nx,y\n1,2", "title: line 1"),
        ("id,x,y\na,1,2\n#2,3,4", "line 3 as a comment"),
        ("id,x,y,battery\na,1,2,3", "ignored 'battery'"),
        ("id,x,y,battery\na,1,2,3\nb,1,2", "fewer cells than the header on line 3"),
        ('id,x,y,n\na,1,2,"b\nc,3,4,d"', "several lines from line 2"),
        ("id,x,y\na,1,2\nb,3,4\nMean,2,3", "line 4 as a summary"),
        ("id,x,y\na,1,2\nb,3,4\nMean,7,7", "line 4 is read as a robot"),
        ("x_mm,y_mm\n1,2", "converted x from mm"),
        ("x,y,height\n1,2,3", "'height' is the third coordinate"),
        ("1 5 6 7\n2 8 9 10", "x=2, y=3, z=4"),
        ("x,y\n11.5754,48.1371\n11.5755,48.1372", "look like degrees"),
        ((FIXTURES / "crazyswarm2.yaml").read_text(), "disabled: robot 'cf2'"),
        ((FIXTURES / "movements.tcl").read_text(), "ignored 3 other commands"),
    ],
)
def test_whatever_is_skipped_or_assumed_is_noted(read, text, note):
    assert note in "\n".join(read(text).notes)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("id,x,y\n", "no robots"),
        ("#1,0,0\n#2,1,1", "every line is a comment"),
        ("x,y\n1,2\n3,nan", "line 3: y is 'nan'"),
        ("x,y\n1,2\n3,1e999", "line 3: y is '1e999'"),
        ("x,y\n1,2\n1_0,3", "line 3: x is '1_0'"),
        ("x,y\n1,2\n#DIV/0!,3", "line 3: x is '#DIV/0!'"),
        ("#N/A,1\n1,2\n3,4", "line 1 looks like a robot"),
        ("x,y,z\n1,2,3\n4,5,", "line 3: z is missing"),
        ("id,x,y\na,1,5,2,5", "line 2 has a cell count of 5"),
        ("id x y n\na 1 2 3\nb 2 3", "line 3 has a cell count of 3"),
        ("1,2\nx,y\n3,4", "above the header"),
        ("x;y\n1,5;2.5", "decimal marks are mixed"),
        ("id,x,y\na,1,2\n,3,4", "line 3 has no id"),
        ("id,x,y\na,1,2\n\na,3,4", "line 2 and line 4 have the same id 'a'"),
        ("lat,lon\n118,34", "latitude 118 is not between"),
        (b"id,x,y\nZo\xc3\xab,1,2\n\xff,3,4", "line 3 is not valid utf-8"),
        (b"PK\x03\x04abc", "save it as CSV"),
        (b"x,y\n1,2\n3,4\n5,6\n\0\0", "NUL"),
        ("[[1, 2], [3, 4]", "invalid JSON at line 1"),
        ("[[1, 2], [3, 4, 5]]", "entry 2 has 3 values"),
        ("[[1, 2], null]", "entry 2 is not a robot"),
        ('[{"x": true, "y": 2}]', "x is 'true'"),
        ('[{"x": 1, "X": 2, "y": 2}]', "has both 'x', 'X'"),
        ('[{"id": "\\ud800", "x": 1, "y": 2}]', "not plain text"),
        ('{"a": [1, 2], "a": [3, 4]}', "'a' appears twice"),
        ('{"robots": [[1, 2]], "nodes": [[3, 4]]}', "could each hold the robots"),
        ("robots:\n  a: [1, 2]\n  a: [3, 4]\n", "'a' appears twice"),
        ("robots:\n  a: {enabled: no, position: [1, 2]}\n", "all are disabled"),
        ("robots:\n  a: {enabled: maybe, position: [1, 2]}\n", "not true or false"),
        ("robots:\n  a: [1, 2\n", "invalid YAML"),
        ("robots:\n  - &a [*a]\n", "alias *a"),
        ("$node_(0) set X_ 1\n", "y is missing"),
        ("$node_(0) set X_ 1\n$node_(0) set X_ 2\n", "line 2 gives node '0' a second x"),
        ("$node_(0) set X_ 1\n$node_(0) set Y_ [expr 1 + 2]\n", "line 2 is not a plain start"),
        ('$ns_ at 1 "$node_(4) setdest 1 2 3"\n', "'4' moves but has no start"),
    ],
)
def test_bad_files_name_the_cause(read, text, cause):
    with pytest.raises(InputError, match=re.escape(cause)) as error:
        read(text)
    assert "team.txt" in str(error.value)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"columns": "id,x,q"}, "'q' is not a role"),
        ({"columns": "x,x"}, "each role once"),
        ({"columns": "x,y=2"}, "not a mix"),
        ({"columns": "x=east,y=y"}, "no column is called 'east'"),
        ({"columns": "x=2,y=2"}, "one column two roles"),
        ({"columns": "x=2,lat=3"}, "must give x and y"),
        ({"columns": "id,y,x"}, "another order than the header"),
        ({"columns": "id,x,y,z"}, "lists 4 columns but the file has 3"),
        ({"decimal": "dot"}, "point or comma"),
        ({"encoding": "base64"}, "not a text encoding"),
    ],
)
def test_bad_options_name_the_cause(read, options, cause):
    with pytest.raises(InputError, match=cause):
        read("id,x,y\na,1,2\n", **options)


def test_missing_file_and_directory(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_positions(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="directory"):
        read_positions(tmp_path)


def alias_bomb():
    levels = (f"l{i + 1}: &l{i + 1} [{', '.join([f'*l{i}'] * 10)}]\n" for i in range(12))
    return "l0: &l0 [1, 2]\n" + "".join(levels) + "robots:\n  a: *l12\n"


@pytest.mark.parametrize(
    ("make", "limit"),
    [
        (lambda: "[" * 100_000, "32 levels"),
        (lambda: "[" * 33 + "]" * 33, "32 levels"),
        (lambda: "robots:\n  " + "[" * 100_000, "32 levels"),
        (alias_bomb, "aliases included"),
        (lambda: "x,y" + ",a" * 2000 + "\n1,2\n", "1,000 columns"),
        (lambda: json.dumps([{f"k{i}": 0} for i in range(2000)]), "1,000 columns"),
        (lambda: "[" + "[0,0]," * MAX_ROBOTS + "[0,0]]", "500,000 robots"),
        (lambda: "robots:\n" + "  - [0, 0\n" * (MAX_ROBOTS + 1), "500,000 robots"),
        (lambda: "x,y\n" + "0,0\n" * (MAX_ROBOTS + 1), "500,000 robots"),
        (lambda: "[[" + "0," * 5_000_000 + "0]]", "5,000,000 values"),
        (lambda: "x,y" + "\n" * 3_000_001, "3,000,000 lines"),
        (lambda: b" " * (MAX_BYTES + 1), "larger than the limit"),
    ],
)
def test_limits(read, make, limit):
    with pytest.raises(InputError, match=limit):
        read(make())
