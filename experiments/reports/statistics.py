"""Estimates with 95% intervals. docs/explanation/statistics.md gives the methods."""

import sys
import warnings
from collections.abc import Sequence
from math import frexp, isfinite, ldexp, sqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special, stats

Floats = NDArray[np.float64]
Interval = list[float] | None
Estimate = tuple[float | None, Interval]

_Z = float(special.ndtri(0.975))


def wilson(successes: int, trials: int) -> Interval:
    if not trials:
        return None
    centre = successes + _Z**2 / 2
    reach = _Z * sqrt(successes * (trials - successes) / trials + _Z**2 / 4)
    low, high = ((centre + sign * reach) / (trials + _Z**2) for sign in (-1, 1))
    return [low if successes else 0.0, high if successes < trials else 1.0]


def pooled_mean(samples: Floats) -> Estimate:
    """The sum of totals over the sum of counts, from one (total, count) row for each episode.

    The interval takes episodes as the independent units. With counts of 1 it is Student's.
    """
    episodes = np.count_nonzero(samples[:, 1])
    if not episodes:
        return None, None
    unit = _unit(samples)
    mean, influence = _linearise(samples / (unit, 1))
    return _scaled(mean, _interval(mean, influence, int(episodes)), unit)


def paired_difference(first: Floats, second: Floats) -> Estimate:
    """The second pooled mean minus the first, where equal rows share a seed."""
    fewest = min(np.count_nonzero(first[:, 1]), np.count_nonzero(second[:, 1]))
    if not fewest:
        return None, None
    unit = max(_unit(first), _unit(second))
    (before, pull_before), (after, pull_after) = (
        _linearise(samples / (unit, 1)) for samples in (first, second)
    )
    seeds = int(np.count_nonzero(first[:, 1] + second[:, 1]))
    interval = _interval(after - before, pull_after - pull_before, seeds, int(fewest))
    return _scaled(after - before, interval, unit)


def paired_p_value(first: Floats, second: Floats) -> float | None:
    """The test that goes with `paired_difference`; None if there is nothing to test."""
    unit = max(_unit(first), _unit(second))
    first, second = first / (unit, 1), second / (unit, 1)
    difference, interval = paired_difference(first, second)
    if difference is None or interval is None:
        return None
    fewest = int(min(np.count_nonzero(first[:, 1]), np.count_nonzero(second[:, 1])))
    error = (interval[1] - difference) / float(special.stdtrit(fewest - 1, 0.975))
    rounding = 1e-12 * abs(first[:, 0].sum() / first[:, 1].sum())
    if error <= max(rounding, 1e-12 * abs(difference)):
        # With no spread, t would call any two seeds conclusive. The sign test does not.
        return mcnemar(fewest, 0) if abs(difference) > rounding else None
    return 2 * float(special.stdtr(fewest - 1, -abs(difference) / error))


def within(interval: Interval, least: float, most: float) -> Interval:
    """Without the values that the truth cannot take, which costs an interval no coverage."""
    return interval and [min(max(end, least), most) for end in interval]


def _unit(samples: Floats) -> float:
    """A power of two near the largest total. Dividing by it is exact, and keeps squares finite."""
    largest = float(np.abs(samples[:, 0]).max(initial=0))
    return ldexp(1.0, frexp(largest)[1] - 1) if largest else sys.float_info.min


def _scaled(value: float, interval: Interval, unit: float) -> Estimate:
    ends = [end * unit for end in interval or ()]
    if not isfinite(value * unit):
        return None, None
    return value * unit, ends if ends and all(map(isfinite, ends)) else None


def _linearise(samples: Floats) -> tuple[float, Floats]:
    """The pooled mean, and each episode's share of its error."""
    totals, counts = samples.T
    mean = float(totals.sum() / counts.sum())
    return mean, (totals - mean * counts) / counts.sum()


def _interval(value: float, influence: Floats, units: int, fewest: int | None = None) -> Interval:
    freedom = (fewest or units) - 1
    if not freedom:
        return None
    error = sqrt(float(influence @ influence) * units / (units - 1))
    reach = float(special.stdtrit(freedom, 0.975)) * error
    return [value - reach, value + reach]


def tango(gained: int, lost: int, pairs: int) -> list[float]:
    """Tango's score interval for (gained - lost) / pairs, a difference of paired proportions."""

    def rejects(difference: float) -> bool:
        linear = (2 * pairs - gained + lost) * difference - gained - lost
        constant = lost * difference * (1 - difference)
        likeliest_loss = (sqrt(max(0, linear**2 + 8 * pairs * constant)) - linear) / (4 * pairs)
        variance = pairs * (2 * likeliest_loss + difference * (1 - difference))
        return (gained - lost - pairs * difference) ** 2 > _Z**2 * variance

    def limit(outside: float) -> float:
        inside = (gained - lost) / pairs
        for _ in range(50):
            middle = (inside + outside) / 2
            inside, outside = (inside, middle) if rejects(middle) else (middle, outside)
        return inside

    return [limit(-1.0), limit(1.0)]


def mcnemar(gained: int, lost: int) -> float:
    """The exact two-sided p-value."""
    return min(1.0, 2 * float(special.bdtr(min(gained, lost), gained + lost, 0.5)))


def holm(p_values: Sequence[float]) -> list[float]:
    adjusted, highest = [1.0] * len(p_values), 0.0
    for rank, index in enumerate(sorted(range(len(p_values)), key=p_values.__getitem__)):
        highest = max(highest, p_values[index] * (len(p_values) - rank))
        adjusted[index] = min(1.0, highest)
    return adjusted


def survival(events: Sequence[int], censored: Sequence[int]) -> list[dict[str, Any]]:
    """The Kaplan-Meier curve at each event and at the last step seen, with log-log intervals."""
    if not events and not censored:
        return []
    curve = stats.ecdf(stats.CensoredData(uncensored=events, right=censored)).sf
    with warnings.catch_warnings(action="ignore"):
        # There is no interval where the curve is 0 or 1.
        band: Any = curve.confidence_interval(method="log-log")
    steps = sorted({*events, max([*events, *censored])})
    columns = (part.evaluate(np.array(steps)).tolist() for part in (curve, band.low, band.high))
    return [
        {"step": step, "connected": share, "interval": [low, high] if 0 < share < 1 else None}
        for step, share, low, high in zip(steps, *columns, strict=True)
    ]


def time_to_rejoin(
    rejoined: Sequence[int], unfinished: Sequence[int], step_seconds: float
) -> dict[str, Any]:
    """Kaplan-Meier over the lengths of splits, with the unfinished ones censored."""
    curve = [
        {
            "steps": point["step"],
            "seconds": point["step"] * step_seconds,
            "apart": point["connected"],
            "interval": point["interval"],
        }
        for point in survival(rejoined, unfinished)
    ]
    median: dict[str, Any] = next((p for p in curve if p["apart"] <= 0.5 + 1e-12), {})
    return {
        "splits": len(rejoined) + len(unfinished),
        "rejoined": len(rejoined),
        "median_rejoin_steps": median.get("steps"),
        "median_rejoin_seconds": median.get("seconds"),
        "rejoin_curve": curve,
    }
