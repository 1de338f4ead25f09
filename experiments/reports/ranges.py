"""The values that each figure can take, which its intervals keep within."""

from collections.abc import Mapping
from math import inf
from typing import Any, NamedTuple

from experiments.reports.measures import ALL_MEASURES, SUCCESS, Key

Range = tuple[float, float]


class Span(NamedTuple):
    """The least and the greatest sample of a metric, in the whole campaign."""

    least: float
    greatest: float

    @property
    def is_counter(self) -> bool:
        return self.least == self.greatest == 1


def range_of(key: Key, scenario: Mapping[str, Any], metrics: Mapping[str, Span]) -> Range:
    if key == SUCCESS or key[0] == "losses":
        return 0, 1
    if key[0] != "metrics":
        return 0, ALL_MEASURES[key[0]].most(scenario)
    if key[2] == "count":
        return 0, inf
    # A metric declares no range. One that keeps its sign is taken always to do so, and one that
    # reaches 1 from below and never passes it is taken for a share.
    least, greatest = metrics[key[1]]
    if least >= 0:
        return 0, 1 if greatest == 1 and key[2] == "mean" else inf
    return -inf, 0 if greatest <= 0 else inf


def range_of_difference(first: Range, second: Range) -> Range:
    return second[0] - first[1], second[1] - first[0]
