import csv
import io
import json

import numpy as np
from hypothesis import example, given, settings
from hypothesis import strategies as st

from experiments.errors import InputError
from experiments.inputs.positions import read_positions
from experiments.outputs.spreadsheet import csv_text

quick = settings(derandomize=True, deadline=None, max_examples=150, database=None)
ids = st.text("ab1 ,;|\t\n\"'#%/=+-@.é", min_size=1, max_size=6).map(str.strip).filter(bool)
numbers = st.floats(-1e12, 1e12)


def test_text_cannot_become_a_formula_and_numbers_stay_numbers():
    row = ["=1+1", " @a", "+1", "-a", "a;=1", "-2", -1.5, np.float64(-0.1), None, True]
    written = csv_text([row])
    expected = ["'=1+1", "' @a", "'+1", "'-a", "a;=1", "-2", "-1.5", "-0.1", "", "True"]
    assert list(csv.reader(io.StringIO(written))) == [expected]
    assert '"a;=1"' in written


@quick
@given(st.dictionaries(ids, st.tuples(numbers, numbers), min_size=1, max_size=5))
@example({"id": (1.0, 2.0), "total": (5.0, 5.0)})
def test_written_csv_reads_back_exactly(tmp_path_factory, team):
    path = tmp_path_factory.getbasetemp() / "round-trip.csv"
    rows = [[robot, *point] for robot, point in team.items()]
    path.write_bytes(csv_text([["id", "x", "y"], *rows]).encode())
    layout = read_positions(path)
    assert layout.ids == tuple(team)
    assert list(map(tuple, layout.positions)) == list(team.values())


words = ["x", "y", "id", "ids", "lat", "lon", "robots", "positions", "enabled", "1", "2,5", "m", ""]
tables = st.lists(st.sampled_from([*words, *',;\t \n\n"#'])).map("".join)
documents = st.recursive(
    st.sampled_from([*words, None, True, 3]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(words), inner),
    max_leaves=10,
).map(json.dumps)


@quick
@given(tables | documents, st.sampled_from(["csv", "json", "yaml"]))
def test_any_text_gives_a_sound_layout_or_an_input_error(tmp_path_factory, text, suffix):
    path = tmp_path_factory.getbasetemp() / f"any.{suffix}"
    path.write_text(text)
    try:
        layout = read_positions(path)
    except InputError as error:
        assert str(path) in str(error)
    else:
        assert len(set(layout.ids)) == len(layout.positions) > 0
        assert np.isfinite(layout.positions).all()
