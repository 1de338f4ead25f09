"""The log of samples adds up exactly as a running tally for each robot does."""

from collections import defaultdict
from random import Random

import numpy as np
import pytest

from protocols.runtime.clock import Clock
from protocols.runtime.ports import Ports
from protocols.runtime.reports import Reports
from protocols.runtime.samples import LONGEST_LOG, Samples

KINDS = (float, np.float64, np.float32, int, bool)


def test_every_bit_of_each_tally_is_that_of_a_running_sum_and_the_log_stays_short():
    random, samples, given = Random(0), Samples(), defaultdict(list)
    robots = {robot: Ports(robot, 99, 2, Clock(1.0, 1), None, samples) for robot in (70, 3, 41, 8)}
    for _ in range(3 * LONGEST_LOG):
        robot, name = random.choice([70, 3, 41]), random.choice("aaab")
        value = random.choice(KINDS)(random.gauss() * 10 ** random.randrange(-9, 9))
        robots[robot].record(name, value)
        given[name, robot].append(float(value))
    assert max(map(len, samples.logs.values())) <= LONGEST_LOG
    reports = Reports(sorted(robots), {}, samples.tallies())
    assert reports[8].metrics is None
    for name in "ab":
        team = 0.0
        for robot in (3, 41, 70):
            values, total = given[name, robot], 0.0
            for value in values:
                total += value
            team += total
            tally = [len(values), total, min(values), max(values)]
            assert reports[robot].metrics.tallies[name] == tally
        assert reports.metrics().to_dict()[name]["sum"] == team


def test_a_sum_past_the_largest_float_is_refused():
    ports = Ports(0, 2, 2, Clock(1.0, 1))
    for _ in range(3):
        ports.record("huge", 1e308)
    with pytest.raises(ValueError, match="'huge' is too large"):
        ports.metrics.to_dict()
