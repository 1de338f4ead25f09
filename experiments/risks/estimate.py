"""From weighted samples to a chance and its interval."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import expm1, log

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaincinv

from experiments.risks.proposal import PLAIN, Proposal
from experiments.risks.samples import Failure, Sample

ENOUGH_FAILURES = 10
"""With fewer, the heaviest failure that could be drawn may well be still to come."""

Interval = tuple[float, float]


@dataclass(frozen=True)
class Batch:
    proposal: Proposal
    samples: Sequence[Sample]


@dataclass(frozen=True)
class Estimate:
    batches: Sequence[Batch]
    by_chance: bool
    """Whether episodes with no crash differ, so that one not yet played might fail."""
    tail: float = 0.025
    """The chance allowed for the truth to lie beyond each end of an interval."""

    @cached_property
    def samples(self) -> list[Sample]:
        return [sample for batch in self.batches for sample in batch.samples]

    @cached_property
    def failures(self) -> list[Failure]:
        return [failure for sample in self.samples for failure in sample.failures]

    @property
    def probability(self) -> float:
        return min(1.0, float(self._weights.mean()))

    @property
    def from_crashes(self) -> float:
        return min(1.0, float(self._crash_weights.mean()))

    @property
    def failures_seen(self) -> float:
        """Counted as if they weighed the same."""
        return _effective(self._weights)

    @property
    def is_too_little(self) -> bool:
        return self.failures_seen < ENOUGH_FAILURES

    @cached_property
    def interval(self) -> Interval:
        unseen = max(self._unseen_crashes(self._weights), self._unseen_without)
        low, high = _gamma_interval(self._weights, unseen, self.tail)
        return low, high if self.by_chance or self._fails_without else self._capped(high)

    @cached_property
    def crash_interval(self) -> Interval:
        """Of the failures that have a crash in them."""
        weights = self._crash_weights
        low, high = _gamma_interval(weights, self._unseen_crashes(weights), self.tail)
        return low, self._capped(high)

    @property
    def bound_without_crash(self) -> float:
        """On the chance of failing with no crash, if no such failure was seen."""
        return min(1.0, -log(self.tail) * self._unseen_without)

    @property
    def bound_on_unseen(self) -> float:
        """On the chance of all ways to fail by crashes that no episode has shown."""
        return self._capped(-log(self.tail) * self._heaviest)

    def is_within(self, precision: float, *, crashes_only: bool = False) -> bool:
        chance, (low, high) = self.probability, self.interval
        if crashes_only:
            chance, (low, high) = self.from_crashes, self.crash_interval
        return chance > 0 and max(high - chance, chance - low) <= precision * chance

    @cached_property
    def _weights(self) -> NDArray[np.float64]:
        return np.array([sum(f.weight for f in sample.failures) for sample in self.samples], float)

    @cached_property
    def _crash_weights(self) -> NDArray[np.float64]:
        sums = [sum(f.weight for f in sample.failures if f.crashes) for sample in self.samples]
        return np.array(sums, float)

    @property
    def _fails_without(self) -> bool:
        return any(not failure.crashes for failure in self.failures)

    @property
    def _unseen_without(self) -> float:
        """What one more failure with no crash would add."""
        plain = sum(len(batch.samples) * batch.proposal.patterns[PLAIN] for batch in self.batches)
        return 1 / plain if self.by_chance else 0.0

    @property
    def _heaviest(self) -> float:
        """The most that one more failure with a crash could add."""
        if not self.batches[0].proposal.heaviest:
            return 0.0
        return 1 / sum(len(batch.samples) / batch.proposal.heaviest for batch in self.batches)

    def _unseen_crashes(self, weights: NDArray[np.float64]) -> float:
        return self._heaviest if _effective(weights) < ENOUGH_FAILURES else 0.0

    def _capped(self, bound: float) -> float:
        """No failure by crashes is likelier than a crash."""
        proposal = self.batches[0].proposal
        return min(bound, max(self.from_crashes, -expm1(-sum(proposal.rates) * proposal.steps)))


def _effective(weights: NDArray[np.float64]) -> float:
    if not weights.any():
        return 0.0
    scaled = weights / weights.max()
    return float(scaled.sum() ** 2 / (scaled**2).sum())


def _gamma_interval(weights: NDArray[np.float64], unseen: float, tail: float) -> Interval:
    """Fay and Feuer's, for the mean. Its upper end allows for one more failure: as heavy as the
    heaviest seen, or adding `unseen` if that is more. For equal weights it is Poisson's."""
    count = len(weights)
    one_more = max(unseen, float(weights.max()) / count)
    if not one_more:
        return 0.0, 0.0

    def quantile(values: NDArray[np.float64], more: float, level: float) -> float:
        mean = values.mean() + more
        variance = values.var() / max(1, count - 1) + more**2
        if not (mean and variance):
            return float(mean)
        return float(gammaincinv(mean**2 / variance, level) * variance / mean)

    unit = float(weights.max()) or 1.0
    low = unit * quantile(weights / unit, 0, tail)
    return min(1.0, low), min(1.0, one_more * quantile(weights / one_more, 1, 1 - tail))
