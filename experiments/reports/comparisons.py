"""Paired differences between cells that differ in one grid key."""

from collections import defaultdict
from collections.abc import Mapping
from itertools import combinations, pairwise
from math import comb
from typing import Any

import numpy as np

from experiments.reports.measures import MEASURES
from experiments.reports.statistics import holm, mcnemar, paired_difference, tango
from experiments.reports.tally import Tally

MOST_PAIRS = 1000
_LEVEL = 0.05


def compare(
    labels: Mapping[int, Mapping[str, str]], tallies: Mapping[int, Tally]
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
        if (figures := _differences(tallies[first], tallies[second]))
    ]
    adjusted = holm([comparison["p_value"] for comparison in comparisons])
    for comparison, p_value in zip(comparisons, adjusted, strict=True):
        comparison |= {"adjusted_p_value": p_value, "significant": p_value < _LEVEL}
    return comparisons, possible - len(pairs)


def _differences(first: Tally, second: Tally) -> dict[str, Any] | None:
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
    for name in MEASURES:
        figures[name], figures[f"{name}_interval"] = paired_difference(
            first.samples[name][in_first], second.samples[name][in_second]
        )
    return figures | {"p_value": mcnemar(gained, lost)}
