"""Paired differences between cells that differ in one grid key."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import combinations, pairwise
from math import comb
from typing import Any

import numpy as np

from experiments.reports.measures import SUCCESS, Key, figure_at, put_figures
from experiments.reports.ranges import Span, range_of, range_of_difference
from experiments.reports.statistics import (
    Floats,
    holm,
    mcnemar,
    paired_difference,
    paired_p_value,
    tango,
    within,
)
from experiments.reports.tally import Tally

MOST_PAIRS = 1000
LEVEL = 0.05


def compare(
    labels: Mapping[int, Mapping[str, str]],
    tallies: Mapping[int, Tally],
    keys: Sequence[Key],
    primary: Sequence[Key],
    metrics: Mapping[str, Span],
) -> tuple[list[dict[str, Any]], int]:
    """The comparisons, and the number of pairs left out to keep within `MOST_PAIRS`."""
    lines: dict[tuple[str, ...], list[int]] = defaultdict(list)
    for key in next(iter(labels.values()), ()):
        for cell, label in labels.items():
            lines[key, *(text for other, text in label.items() if other != key)].append(cell)
    possible = sum(comb(len(line), 2) for line in lines.values())
    pairs = [
        (key, *pair)
        for (key, *_), line in lines.items()
        for pair in (combinations(line, 2) if possible <= MOST_PAIRS else pairwise(line))
    ][:MOST_PAIRS]
    comparisons = [
        {"key": key, "first": first, "second": second, **figures}
        for key, first, second in pairs
        if (figures := _differences(tallies[first], tallies[second], keys, primary, metrics))
    ]
    success = [SUCCESS] * (SUCCESS not in primary)
    for family in (primary, success, [key for key in keys if key not in primary]):
        _adjust(comparisons, family)
    return comparisons, possible - len(pairs)


def on_shared_seeds(first: Tally, second: Tally, key: Key) -> tuple[Floats, Floats]:
    _, in_first, in_second = np.intersect1d(first.seeds, second.seeds, return_indices=True)
    return first.samples(key)[in_first], second.samples(key)[in_second]


def _adjust(comparisons: list[dict[str, Any]], family: Sequence[Key]) -> None:
    tests = [
        (c, key) for c in comparisons for key in family if figure_at(c, key, "_p_value") is not None
    ]
    adjusted = holm([figure_at(comparison, key, "_p_value") for comparison, key in tests])
    for (comparison, key), p_value in zip(tests, adjusted, strict=True):
        put_figures(
            comparison, key, {"_adjusted_p_value": p_value, "_significant": p_value < LEVEL}
        )


def _differences(
    first: Tally,
    second: Tally,
    keys: Sequence[Key],
    primary: Sequence[Key],
    metrics: Mapping[str, Span],
) -> dict[str, Any] | None:
    seeds, in_first, in_second = np.intersect1d(first.seeds, second.seeds, return_indices=True)
    if not len(seeds):
        return None
    before, after = first.succeeded[in_first], second.succeeded[in_second]
    gained, lost = int((after & ~before).sum()), int((before & ~after).sum())
    figures: dict[str, Any] = {
        "pairs": len(seeds),
        "only_first_succeeded": lost,
        "only_second_succeeded": gained,
        "success_rate": (gained - lost) / len(seeds),
        "success_rate_interval": tango(gained, lost, len(seeds)),
    }
    figures |= {"metrics": {}, "losses": {}}
    for key in keys:
        samples = first.samples(key)[in_first], second.samples(key)[in_second]
        difference, interval = paired_difference(*samples)
        # A sum follows from the mean and the count, so testing it too would only cost power.
        is_tested = (key[-1] != "sum" or key in primary) and first.has(key) and second.has(key)
        p_value = paired_p_value(*samples) if interval and is_tested else None
        ranges = (range_of(key, tally.scenario, metrics) for tally in (first, second))
        interval = within(interval, *range_of_difference(*ranges))
        found = {"": difference, "_interval": interval, "_p_value": p_value}
        put_figures(figures, key, found | {"_adjusted_p_value": None, "_significant": False})
    return figures | {"p_value": mcnemar(gained, lost)}
