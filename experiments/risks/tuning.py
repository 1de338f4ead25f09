"""Leaning the proposal toward the failures seen so far, while half of it goes on exploring."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from math import log1p

import numpy as np
from numpy.typing import ArrayLike

from experiments.risks.proposal import (
    ONE_CRASH,
    PLAIN,
    Pattern,
    Proposal,
    period_of,
    period_starts,
    shares_of,
)
from experiments.risks.samples import Failure

_SPREAD_OUT = {1: 0.34, 2: 0.17, 3: 0.08, 4: 0.04, 5: 0.02, 6: 0.02} | dict.fromkeys(
    range(7, 13), 0.01
)
_CLOSE = {2: 0.1, 3: 0.04, 4: 0.02}
_GAPS = (1, 4, 16, 64, 256)
_PLAIN, _MANY = 0.12, 0.03
_AIMS = (0.4, 0.4, 0.2)


def first_proposal(chances: Sequence[float], steps: int) -> Proposal:
    """`chances` are those of each robot's crash in one step."""
    rates = [-log1p(-chance) for chance in chances]
    mortal = sum(map(bool, rates))
    patterns = {PLAIN: _PLAIN}
    patterns |= {Pattern(count): share for count, share in _SPREAD_OUT.items() if count <= mortal}
    gaps = [gap for gap in _GAPS if 2 * gap < steps]
    for count, share in _CLOSE.items():
        patterns |= {Pattern(count, gap): share / len(gaps) for gap in gaps if count <= mortal}
    many = [2**power for power in range(4, 8) if 2**power <= 4 * mortal / 3]
    patterns |= {Pattern(expected=count): _MANY / len(many) for count in many}
    shares = dict(zip(patterns, shares_of(list(patterns.values())), strict=True))
    periods = [1 / steps] * (len(period_starts(steps)) - 1)
    return Proposal(rates, steps, shares, _AIMS, shares_of(rates) or rates, periods)


def tuned(first: Proposal, failures: Sequence[Failure], wanted: Pattern, least: float) -> Proposal:
    """One step of the cross-entropy method: draw each thing as often as it figures in failures.

    The pattern `wanted` gets at least the share `least`.
    """
    if ONE_CRASH not in first.patterns:
        return first
    patterns, aims = np.zeros(len(first.patterns)), np.zeros(len(first.aims))
    robots, suspects = np.zeros((2, len(first.rates)))
    periods = np.zeros(len(first.periods))
    for failure in failures:
        patterns += np.multiply(failure.weight, failure.patterns)
        aims += np.multiply(failure.weight * (1 - failure.patterns[0]), failure.aims)
        for step, robot in failure.drawn:
            robots[robot] += failure.weight
            periods[period_of(step, first.steps)] += failure.weight
            # A failure with needless crashes weighs nothing, but shows where to look for fewer.
            suspects[robot] += len(failure.drawn) ** -3
    shares = _blend(list(first.patterns.values()), patterns)
    if (has := shares[index := list(first.patterns).index(wanted)]) < least:
        shares = [share * (1 - least) / (1 - has) for share in shares]
        shares[index] = least
    lengths = np.array([end - start for start, end in pairwise(period_starts(first.steps))])
    return replace(
        first,
        patterns=dict(zip(first.patterns, shares, strict=True)),
        aims=_blend(first.aims, aims),
        robots=_blend(_blend(first.robots, suspects**2), robots),
        periods=(np.array(_blend(lengths, periods)) / lengths).tolist(),
    )


def _blend(usual: ArrayLike, seen: ArrayLike) -> list[float]:
    old, new = (shares_of(np.asarray(weights, float).tolist()) for weights in (usual, seen))
    return [(a + b) / 2 for a, b in zip(old, new or old, strict=True)]
