"""Drawing crashes more often than they happen, and keeping count of how much more.

Blows fall on each robot as a Poisson process, and the first in a step crashes it. That is the
scenario's own law, in a form to which more blows are easily added. A *pattern* says when to add
them, and an *aim* at whom. Each episode draws one of each, and is weighed against their whole
mixture. Plain episodes are a part of the mixture, so no sequence of crashes is left out.
"""

from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from math import comb, exp, inf, lgamma, log, log1p
from random import Random
from typing import NamedTuple

from experiments.risks.cuts import weakness, without
from swarm.network import Network

AIMS = ("anyone", "cuts", "learnt")
_MOST_PERIODS = 20
_OFF_TARGET = 0.05
"""The share of blows aimed at cuts that fall as they would have anyway."""


class Pattern(NamedTuple):
    forced: int = 0
    """So many more blows, each at its own time."""
    gap: int | None = None
    """If set, they follow the first by about this many steps."""
    expected: float = 0.0
    """So many more on average."""


PLAIN, ONE_CRASH = Pattern(), Pattern(1)


@dataclass(frozen=True)
class Proposal:
    rates: Sequence[float]
    """For each robot, the blows that truly fall on it in a step, on average."""
    steps: int
    patterns: dict[Pattern, float]
    """With the share of episodes that follow each. The first is `PLAIN`."""
    aims: Sequence[float]
    """The shares of `AIMS`."""
    robots: Sequence[float]
    """How much the learnt aim favours each."""
    periods: Sequence[float]
    """For equal parts of the episode, the chance that a forced blow falls in one of its steps."""

    @property
    def heaviest(self) -> float:
        """No episode with a crash can have a larger weight."""
        forced = self.patterns.get(ONE_CRASH, 0) * self.aims[0] * min(self.periods)
        return 1 / (self.patterns[PLAIN] + forced / sum(self.rates)) if forced else 0.0


def period_of(step: int, steps: int) -> int:
    return step * min(steps, _MOST_PERIODS) // steps


def period_starts(steps: int) -> list[int]:
    """With the end of the last."""
    count = min(steps, _MOST_PERIODS)
    return [-(-period * steps // count) for period in range(count + 1)]


class Drawing:
    """One episode's blows."""

    def __init__(self, proposal: Proposal, random: Random) -> None:
        self._proposal, self._random = proposal, random
        self._patterns, self._shares = list(proposal.patterns), list(proposal.patterns.values())
        self._pattern = pick(random, self._shares)
        self._aim = pick(random, proposal.aims) if self._pattern else 0
        self._starts = period_starts(proposal.steps)
        self._blows = 0
        # For each pattern and aim, the log of how much likelier it makes the blows so far.
        self._by_pattern = [0.0] * len(self._patterns)
        self._by_aim = [0.0] * len(AIMS)

    def blows(self, step: int, network: Network) -> list[int]:
        """The robots that are hit in this step, perhaps some of them twice."""
        rates = [self._proposal.rates[robot] for robot in network.robots]
        if not (rate := sum(rates)):
            return []
        soon, steps = self._soon(step), self._proposal.steps
        pattern = self._patterns[self._pattern]
        count = pick(self._random, self._forced(pattern, step, soon))
        count += poisson(self._random, rate + pattern.expected / steps)
        for index, each in enumerate(self._patterns):
            self._by_pattern[index] += _log_ratio(
                count, self._forced(each, step, soon), rate, each.expected / steps
            )
        self._blows += count
        hit: list[int] = []
        for _ in range(count):
            aims = self._aims(step, network, hit, rates)
            row = pick(self._random, aims[self._aim])
            for index, aim in enumerate(aims):
                self._by_aim[index] += _log(aim[row] / aims[0][row])
            hit.append(network.robots[row])
        return hit

    def weigh(self) -> tuple[float, list[float], list[float]]:
        """The true chance of the blows so far, over the chance of drawing them.

        With it come the chances that each pattern drew them, and that each aim did.
        """
        aims = [log(share) + x for share, x in zip(self._proposal.aims, self._by_aim, strict=True)]
        aimed = _log_sum(aims)
        patterns = [
            log(share) + x + (aimed if index else 0)
            for index, (share, x) in enumerate(zip(self._shares, self._by_pattern, strict=True))
        ]
        total = _log_sum(patterns)
        return exp(-total), [exp(x - total) for x in patterns], [exp(x - aimed) for x in aims]

    def _soon(self, step: int) -> float:
        """The chance that a forced blow falls now, if it has not fallen yet."""
        periods, starts = self._proposal.periods, self._starts
        now = period_of(step, self._proposal.steps)
        left = periods[now] * (starts[now + 1] - step)
        for later in range(now + 1, len(periods)):
            left += periods[later] * (starts[later + 1] - starts[later])
        return periods[now] / left

    def _forced(self, pattern: Pattern, step: int, soon: float) -> list[float]:
        """The chances that the pattern forces 0, 1, 2 and more blows in this step."""
        left = pattern.forced - self._blows
        if left <= 0:
            return [1.0]
        if pattern.gap is None:
            return _binomial(left, soon)
        follows = 1 / min(pattern.gap, self._proposal.steps - step)
        if self._blows:
            return _binomial(left, follows)
        return [1 - soon, *(soon * chance for chance in _binomial(left - 1, follows))]

    def _aims(
        self, step: int, network: Network, hit: list[int], rates: list[float]
    ) -> list[list[float]]:
        """For each aim, the chance that the next blow falls on each row."""
        proposal, rest = self._proposal, without(network, hit)
        left, anyone = proposal.steps - step, shares_of(rates)
        chances = [min(0.3, proposal.rates[robot] * left) for robot in rest.robots]
        weak = dict(zip(rest.robots, weakness(rest, chances), strict=True))
        cuts = shares_of([weak.get(robot, 0.0) for robot in network.robots]) or anyone
        cuts = [c + _OFF_TARGET * (a - c) for a, c in zip(anyone, cuts, strict=True)]
        return [anyone, cuts, shares_of([proposal.robots[robot] for robot in network.robots])]


def shares_of(weights: Sequence[float]) -> list[float]:
    """Empty if there is nothing to share."""
    total = sum(weights)
    return [weight / total for weight in weights] if total else []


def pick(random: Random, weights: Sequence[float]) -> int:
    sums = list(accumulate(weights))
    return bisect(sums, random.random() * sums[-1], hi=len(sums) - 1)


def poisson(random: Random, mean: float) -> int:
    count = 0
    while (mean := mean + log1p(-random.random())) > 0:
        count += 1
    return count


def _binomial(trials: int, chance: float) -> list[float]:
    return [comb(trials, n) * chance**n * (1 - chance) ** (trials - n) for n in range(trials + 1)]


def _log_ratio(count: int, forced: list[float], rate: float, more: float) -> float:
    """Of the chances of `count` blows: with those forced and `more` on average, and without."""
    if not count:
        return _log(forced[0]) - more
    ways = [
        _log(chance) + (count - n) * log(rate + more) - lgamma(count - n + 1)
        for n, chance in enumerate(forced[: count + 1])
    ]
    return _log_sum(ways) - more - count * log(rate) + lgamma(count + 1)


def _log(value: float) -> float:
    return log(value) if value > 0 else -inf


def _log_sum(logs: list[float]) -> float:
    top = max(logs)
    return top + log(sum(exp(x - top) for x in logs)) if top > -inf else top
