"""A quick part of `swarm bench wifi`: the flood against ns-3's stored results."""

import pytest

from experiments.benchmarks.wifi import REFERENCES, measure, read_reference, times_agree, wifi
from experiments.benchmarks.wifi_chain import play_chain
from experiments.errors import InputError

ROWS = {row.case.label: row for path in REFERENCES for row in read_reference(path)}
HEADER = "layout,window_ms,jitter_ms,delivered,delivered_se,last_ms,last_ms_se,frames,frames_se\n"


@pytest.mark.parametrize(
    ("label", "seeds"),
    [
        ("flood_16 0/0 ms", 2),
        ("hidden_3 1/1 ms", 60),
        ("cell_10 1/1 ms", 25),
        ("flood_16 1/1 ms", 20),
        ("flood_16 10/0 ms", 20),
        ("flood_16 100/100 ms payload=1500", 15),
        ("hidden_3 1/1 ms payload=1500 unicast=1", 60),
    ],
)
def test_the_flood_agrees_with_ns3(label, seeds):
    theirs = ROWS[label]
    ours = measure(theirs.case, seeds)
    assert ours.delivered.mean == pytest.approx(theirs.delivered.mean, abs=0.05)
    assert ours.frames.mean == pytest.approx(theirs.frames.mean, rel=0.07)
    assert times_agree(ours.last_ms, theirs.last_ms)


def test_five_hops_with_short_rounds_carry_as_much_as_on_ns3_and_as_quickly():
    """A relay that set its own NAV gave 1.22 Mbit/s, and over 40 ms."""
    assert play_chain(400, 0)["mbit_s"] == pytest.approx(1.56, rel=0.03)
    assert play_chain(150, 0)["delay_ms"] == pytest.approx(15, rel=0.15)


def test_another_table_finds_its_layouts_beside_it_and_can_miss(tmp_path):
    (tmp_path / "apart.csv").write_text("id,x,y\n0,0,0\n1,0.5,0\n")
    (tmp_path / "ns3_reference.csv").write_text(HEADER + "apart,0,0,1,0,0,0,20000,0\n")
    assert [figure.met for figure in wifi(tmp_path)] == [False, False]


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (HEADER, "no rows"),
        ("x,y\n1,2\n", "no column 'layout'"),
        (HEADER + "cell_5,1\n", "not a table like"),
        (HEADER + "absent,1,1,1,0,1,0,1,0\n", "absent.csv"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, text, reason):
    (tmp_path / "table.csv").write_text(text)
    with pytest.raises(InputError, match=reason):
        read_reference(tmp_path / "table.csv")
