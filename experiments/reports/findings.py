"""Choosing the comparisons that a report puts into words."""

from collections.abc import Iterable, Mapping, Sequence
from math import isclose
from typing import Any

from experiments.reports.comparisons import LEVEL, on_shared_seeds
from experiments.reports.measures import SUCCESS, Key, figure_at
from experiments.reports.scope import recorders
from experiments.reports.statistics import pooled_mean
from experiments.reports.tally import Tally

Row = Mapping[str, Any]
Finding = dict[str, Any]


class Findings:
    """`keys` are the measures that apply, the primary ones among them."""

    def __init__(
        self,
        comparisons: Sequence[Row],
        tallies: Mapping[int, Tally],
        keys: Sequence[Key],
        primary: Sequence[Key],
    ) -> None:
        self._comparisons, self._tallies, self._primary = comparisons, tallies, primary
        ranks = {SUCCESS[0]: 0, "metrics": 1}
        others = [key for key in keys if key not in primary]
        self._others = sorted(others, key=lambda key: ranks.get(key[0], 2))

    def answers(self) -> list[Finding]:
        """For each primary measure, its surest comparison along each grid key."""
        return [answer for key in self._primary for answer in self._surest(key)]

    def exploratory(self) -> list[Finding]:
        """The same for other measures, where the interval leaves out 0; or the surest of all."""
        tested = [f for key in self._others for f in self._surest(key) if f["p_value"] is not None]
        leads = [finding for finding in tested if finding["p_value"] < LEVEL]
        leads = self._once(leads) or sorted(tested, key=_doubt)[:1]
        return sorted(leads, key=lambda finding: not finding["settled"])

    def settled(self) -> list[Finding]:
        """Every significant difference: primary, success, users' metrics and then ours."""
        return self._once(
            finding
            for key in (*self._primary, *self._others)
            for finding in sorted(self._all(key), key=_doubt)
            if finding["settled"]
        )

    def _all(self, key: Key) -> list[Finding]:
        return [
            {
                "measure": list(key),
                **{name: pair[name] for name in ("key", "first", "second", "pairs")},
                "difference": figure_at(pair, key),
                **{
                    name: figure_at(pair, key, f"_{name}")
                    for name in ("interval", "p_value", "adjusted_p_value")
                },
                "settled": figure_at(pair, key, "_significant"),
                "primary": key in self._primary,
            }
            for pair in self._comparisons
            if figure_at(pair, key) is not None
            and self._both_have(key, self._tallies[pair["first"]], self._tallies[pair["second"]])
        ]

    def _both_have(self, key: Key, first: Tally, second: Tally) -> bool:
        """That one program has a metric and another does not is no finding, unless it was asked."""
        if key not in self._primary and (first.lacks(key) or second.lacks(key)):
            alike = [
                recorders(each.scenario) for each in self._tallies.values() if not each.lacks(key)
            ]
            if any(recorders(each.scenario) not in alike for each in (first, second)):
                return False
        return first.has(key) and second.has(key)

    def _surest(self, key: Key) -> list[Finding]:
        along: dict[str, list[Finding]] = {}
        for finding in sorted(self._all(key), key=_doubt):
            along.setdefault(finding["key"], []).append(finding)
        chosen = []
        for group in along.values():
            before, after = (self._tallies[group[0][side]] for side in ("first", "second"))
            first, second = (pooled_mean(each)[0] for each in on_shared_seeds(before, after, key))
            counts = {"compared": len(group), "compared_settled": sum(f["settled"] for f in group)}
            chosen.append(group[0] | {"first_estimate": first, "second_estimate": second} | counts)
        return chosen

    def _once(self, findings: Iterable[Finding]) -> list[Finding]:
        """Without the exploratory ones that repeat an earlier one in another unit."""
        earlier: dict[tuple[int, int], list[Finding]] = {}
        for primary in (finding for key in self._primary for finding in self._all(key)):
            earlier.setdefault((primary["first"], primary["second"]), []).append(primary)
        kept = []
        for finding in findings:
            alike = earlier.setdefault((finding["first"], finding["second"]), [])
            if finding["primary"] or not any(_repeats(finding, other) for other in alike):
                alike.append(finding)
                kept.append(finding)
        return kept


def _doubt(finding: Finding) -> tuple[float, float]:
    p_value = finding["p_value"]
    return 2 if p_value is None else p_value, -abs(finding["difference"])


def _repeats(finding: Finding, other: Finding) -> bool:
    """Measures that are proportional, or add up to a constant, have the very same test."""
    if other["p_value"] is None or not isclose(finding["p_value"], other["p_value"], rel_tol=1e-6):
        return False
    measures = tuple(finding["measure"]), tuple(other["measure"])
    metrics = {measure[1] for measure in measures if measure[0] == "metrics"}
    if all(measure[2:] == ("count",) for measure in measures):
        # Metrics that are always recorded together count one and the same event.
        return bool(finding["difference"] == other["difference"])
    if SUCCESS in measures or len(metrics) > 1:
        return False
    # Differences without spread all share the sign test, which says nothing of a user's metric.
    return not metrics or not isclose(*finding["interval"], rel_tol=1e-9)
