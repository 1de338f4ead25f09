"""Which figures a campaign's `primary` names."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from typing import Any

from experiments.reports.measures import ALL_MEASURES, METRIC_FIGURES, SUCCESS, Key
from experiments.reports.ranges import Span
from experiments.reports.tally import Tally
from swarm.spelling import nearest


def _built_in_names() -> Iterator[tuple[str, Key]]:
    for name in ("success_rate", "success rate", "success", "successes", "succeeded"):
        yield name, SUCCESS
    for name, measure in ALL_MEASURES.items():
        yield from ((each, (name,)) for each in (name, name.removeprefix("mean_"), measure.title))


BUILT_IN = dict(_built_in_names())


def main_figure(metric: str, span: Span) -> Key:
    """A counter, such as `record("heard")`, holds only ones, so its mean says nothing."""
    return "metrics", metric, "count" if span.is_counter else "mean"


def resolve(
    names: Iterable[str], metrics: Mapping[str, Span], causes: Collection[str]
) -> tuple[list[Key], dict[str, str]]:
    """The keys of the names that are known, and the nearest name to each of the others."""
    known = BUILT_IN | {f"losses.{cause}.share": ("losses", cause, "share") for cause in causes}
    for prefix in ("", "metrics."):
        known |= {f"{prefix}{m}.{f}": ("metrics", m, f) for m in metrics for f in METRIC_FIGURES}
    for prefix in ("metrics.", ""):
        known |= {prefix + name: main_figure(name, span) for name, span in metrics.items()}
    keys = dict.fromkeys(known[name] for name in names if name in known)
    plain = [*metrics, *BUILT_IN]
    return list(keys), {
        name: nearest(name, known if "." in name else plain) or ""
        for name in names
        if name not in known
    }


class PrimaryWatch:
    """Metrics are known only once episodes end, so a sweep speaks up when each cell has had one."""

    def __init__(
        self, names: Collection[str], cells: Iterable[int], note: Callable[[str], object]
    ) -> None:
        self._names, self._unseen, self._note = names, set(cells), note
        self._metrics: dict[str, Span] = {}
        self._causes: set[str] = set()

    def see(self, results: Iterable[tuple[int, Mapping[str, Any] | None]]) -> None:
        """By cell; None for an error."""
        if not self._unseen:
            return
        for cell, result in results:
            if result:
                self._unseen.discard(cell)
                self._metrics |= dict.fromkeys(result["metrics"], Span(0, 0))
                self._causes.update(result["traffic"]["dropped"])
        if not self._unseen:
            for name, likely in resolve(self._names, self._metrics, self._causes)[1].items():
                self._note(
                    f"primary: {name!r} is no measure, and no episode so far has recorded such a "
                    f"metric; did you mean {likely!r}?"
                )


def by_default(
    tallies: Collection[Tally], metrics: Mapping[str, Span], can_succeed: bool
) -> list[Key]:
    """What users took the trouble to record; or else success, or what a repair costs."""
    if metrics and any(_has_own_code(tally.scenario) for tally in tallies):
        return [main_figure(name, span) for name, span in metrics.items()]
    if can_succeed:
        return [SUCCESS]
    move = ("mean_max_move",)
    return [move] * any(tally.has(move) and tally.samples(move).any() for tally in tallies)


def _has_own_code(scenario: Mapping[str, Any]) -> bool:
    roles = [scenario["protocol"], *scenario.get("robots", ())]
    return bool(scenario.get("observers")) or any(isinstance(r.get("program"), dict) for r in roles)
