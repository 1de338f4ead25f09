from random import Random

import numpy as np
import pytest

import experiments
import swarm
from experiments.benchmarks.damage import by_the_rule, damage, in_an_episode
from experiments.benchmarks.damage_cases import PUBLISHED, Case, generated, read
from experiments.errors import InputError

LADDER = np.array([[70.0 * (robot // 2), 60.0 * (robot % 2)] for robot in range(12)])


def folder_of(path, cases="uavs,lost,seed\n12,6,1\n", layout=None):
    (path / "cases.csv").write_text(cases)
    (path / "uavs_12.csv").write_text(layout or "".join(f"{x},{y}\n" for x, y in LADDER))
    return path


@pytest.mark.parametrize("lost", [[4, 5, 6, 7], [1, 2, 3, 6, 7, 8, 9]])
def test_the_rule_alone_takes_as_long_as_a_real_episode(lost):
    case = Case(LADDER, lost)
    assert by_the_rule(case) == in_an_episode(case) > 40


def test_generated_cases_are_split_and_rejoin_faster_than_published():
    cases = generated(seed=1, count=4)
    for row in list(PUBLISHED)[:3]:
        steps = [by_the_rule(next(cases)) for _ in range(4)]
        assert min(steps) > 0
        assert np.mean(steps) / 10 < PUBLISHED[row]


def test_a_folder_is_read_and_measured(tmp_path):
    [case] = read(folder_of(tmp_path))
    assert (case.layout == LADDER).all()
    assert case.lost == Random(1).sample(range(12), 6)
    row, unfinished = damage(tmp_path)
    assert row.measured.startswith(f"mean {by_the_rule(case) / 10:.2f} s")
    assert unfinished.met


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"cases": "12,6,1\n"}, "heading"),
        ({"cases": "uavs,lost,seed\n12,six,1\n"}, "line 2"),
        ({"cases": "uavs,lost,seed\n12,12,1\n"}, "lost < uavs"),
        ({"cases": "uavs,lost,seed\n13,6,1\n"}, "uavs_13.csv"),
        ({"layout": "0,nan\n" * 12}, "12 lines"),
        ({"layout": "0,0\n" * 11 + "0,500\n"}, "not connected"),
    ],
)
def test_a_bad_folder_is_refused(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        read(folder_of(tmp_path, **files))


def test_the_built_in_blast_splits_the_team_and_it_recovers():
    scenario = experiments.load_scenario("blast").with_values(
        {"max_steps": 190, "protocol.planning": "leader"}
    )
    steps = []
    result = swarm.run(scenario, backend="local", on_step=steps.append)
    assert all((step.moved_to != step.truth.positions).any() for step in steps)
    assert [(split.step, split.rejoined) for split in result.splits] == [(20, True)]
    assert (result.violations, result.repairs[-1].completed) == ([], True)
