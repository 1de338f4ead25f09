from math import exp, log, sqrt

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

from experiments.reports.statistics import (
    holm,
    mcnemar,
    paired_difference,
    pooled_mean,
    survival,
    tango,
    wilson,
)

Z = stats.norm.ppf(0.975)


def one_each(values):
    return np.column_stack([values, np.ones(len(values))])


def clustered(random, shared):
    """Episodes of 0 to 8 repairs that resemble each other, with a true mean of 0."""
    counts = random.integers(0, 9, len(shared))
    totals = counts * shared + np.sqrt(counts) * random.normal(0, 0.5, len(shared))
    return np.column_stack([totals, counts])


@pytest.mark.parametrize(("successes", "trials"), [(0, 1), (0, 20), (48, 100), (96, 100), (7, 7)])
def test_wilson_agrees_with_scipy(successes, trials):
    expected = stats.binomtest(successes, trials).proportion_ci(method="wilson")
    assert wilson(successes, trials) == approx(list(expected))


def test_one_value_an_episode_gives_students_intervals():
    first, second = np.random.default_rng(0).normal(5, 2, (2, 12))
    mean, interval = pooled_mean(np.vstack([one_each(first), np.zeros((5, 2))]))
    assert mean == approx(first.mean())
    assert interval == approx(list(stats.ttest_1samp(first, 0).confidence_interval()))
    difference, interval = paired_difference(one_each(first), one_each(second))
    assert difference == approx((second - first).mean())
    assert interval == approx(list(stats.ttest_rel(second, first).confidence_interval()))


def test_a_pooled_mean_by_hand():
    # Residuals 3 - 4, 8 - 6 and 1 - 2 give a variance of 3/2 * 6 / 6**2.
    reach = stats.t.ppf(0.975, 2) * 0.5
    assert pooled_mean(np.array([[3.0, 2], [8, 3], [1, 1]])) == (2, approx([2 - reach, 2 + reach]))


def test_too_few_episodes_give_no_interval():
    none, one = np.zeros((2, 2)), np.array([[6.0, 3], [0, 0]])
    assert pooled_mean(none) == paired_difference(none, one) == (None, None)
    assert pooled_mean(one) == (2, None)
    assert paired_difference(one, one_each([3, 5])) == (2, None)
    assert wilson(0, 0) is None
    assert survival([], []) == []


def test_intervals_cover_the_truth_when_repairs_cluster():
    random, covered = np.random.default_rng(1), []
    for _ in range(2000):
        shared = random.normal(0, 1, 60)
        first, second = clustered(random, shared), clustered(random, shared)
        intervals = pooled_mean(first)[1], paired_difference(first, second)[1]
        covered.append([low < 0 < high for low, high in intervals])
    assert np.mean(covered, axis=0) == approx([0.95, 0.95], abs=0.02)


@pytest.mark.parametrize(("gained", "lost", "pairs"), [(12, 2, 50), (0, 3, 8), (1, 1, 100)])
def test_tangos_limits_are_where_a_numerical_score_test_rejects(gained, lost, pairs):
    counts = np.array([gained, lost, pairs - gained - lost])
    for limit in tango(gained, lost, pairs):

        def shares(loss, limit=limit):
            return np.array([loss + limit, loss, 1 - 2 * loss - limit])

        best = optimize.minimize_scalar(
            lambda loss: -counts @ np.log(shares(loss)),
            bounds=(max(0, -limit), (1 - limit) / 2),
            options={"xatol": 1e-12},
        )
        assert stats.chisquare(counts, pairs * shares(best.x)).statistic == approx(Z**2, rel=1e-4)


def test_tango_at_the_edges():
    reach = Z**2 / (30 + Z**2)
    assert tango(0, 0, 30) == approx([-reach, reach])
    assert tango(30, 0, 30) == approx([1 - 2 * reach, 1])


@pytest.mark.parametrize(("gained", "lost"), [(0, 6), (12, 2), (5, 5), (400, 470)])
def test_mcnemar_is_the_exact_binomial_test(gained, lost):
    assert mcnemar(gained, lost) == approx(stats.binomtest(gained, gained + lost).pvalue)


def test_no_discordant_pair_is_no_evidence():
    assert mcnemar(0, 0) == 1


def test_holm_by_hand():
    assert holm([0.01, 0.04, 0.03, 0.005, 0.6]) == approx([0.04, 0.09, 0.09, 0.025, 0.6])


def test_survival_by_hand():
    # At risk: six at step 2; four at step 5, the one censored there included.
    curve = survival([2, 5, 5], [3, 5, 9])
    assert [point["step"] for point in curve] == [2, 5, 9]
    assert [point["connected"] for point in curve] == approx([5 / 6, 5 / 12, 5 / 12])
    spread = Z * sqrt(1 / (6 * 5) + 2 / (4 * 2)) / -log(5 / 12)
    assert curve[1]["interval"] == approx([(5 / 12) ** exp(spread), (5 / 12) ** exp(-spread)])
    assert survival([], [4]) == [{"step": 4, "connected": 1, "interval": None}]
    assert survival([4], []) == [{"step": 4, "connected": 0, "interval": None}]
