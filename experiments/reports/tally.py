"""One cell's episodes, reduced to what the statistics need."""

from array import array
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from math import inf
from typing import Any

import numpy as np

from experiments.campaigns.cells import Cell
from experiments.campaigns.results import StoredEpisode
from experiments.reports.failures import Failures
from experiments.reports.measures import (
    COUNTS,
    MEASURES,
    SUCCESS,
    TOTALS,
    Key,
    completed,
    losses,
    put_figures,
)
from experiments.reports.notes import Notes
from experiments.reports.ranges import Span, range_of
from experiments.reports.scope import ids_in, inapplicable
from experiments.reports.statistics import (
    Floats,
    pooled_mean,
    survival,
    time_to_rejoin,
    wilson,
    within,
)

_SEEDS_SHOWN = 10


class Tally:
    """`seeds`, `succeeded` and `samples` have one row for each episode without an error."""

    def __init__(
        self, episodes: Iterable[StoredEpisode], cell: Cell, asked: Collection[str]
    ) -> None:
        """`asked` are the primary measures, which are followed whatever the program."""
        planned, self.scenario = cell.seeds, cell.scenario
        measures = MEASURES | {name: COUNTS[name] for name in asked if name in COUNTS}
        self._asked, self._inapplicable = asked, frozenset[str]()
        self.pending = len(planned)
        self.metrics: dict[str, array[float]] = defaultdict(lambda: array("d"))
        """Row, count, sum, least and greatest, of each episode that recorded it."""
        self.losses: dict[str, array[int]] = defaultdict(lambda: array("q"))
        """Row and copies, of each episode that lost any in this way."""
        self._derived: dict[str, Any] = {}
        self._notes = Notes(ids_in(cell.scenario))
        self.failures = Failures()
        self._excused: Counter[str] = Counter()
        self._rejoined, self._unfinished = array("q"), array("q")
        self.environments: set[int | None] = set()
        self._outcomes: Counter[str] = Counter()
        self._causes: Counter[str] = Counter()
        self._violations: Counter[str] = Counter()
        self._totals: dict[str, int | None] = dict.fromkeys(TOTALS)
        self._errors: dict[str, dict[str, Any]] = {}
        self._events, self._censored = array("q"), array("q")
        self._seconds = 0.0
        seeds, succeeded, shares = array("q"), array("b"), array("d")
        for episode in episodes:
            self.pending -= episode.seed in planned
            self._outcomes[episode.outcome] += 1
            self.failures.add(episode)
            if episode.outcome == "error":
                self._count_error(episode)
                continue
            result = completed(episode.result, self.scenario)
            self._count(episode, result)
            self._collect(len(seeds), result)
            seeds.append(episode.seed)
            succeeded.append(episode.succeeded)
            for measure in measures.values():
                shares.extend(measure.share(result))
        self.seeds = np.asarray(seeds)
        self.succeeded = np.asarray(succeeded, bool)
        by_measure = np.asarray(shares).reshape(-1, len(measures), 2).swapaxes(0, 1)
        self._samples = dict(zip(measures, by_measure, strict=True))

    def has(self, key: Key) -> bool:
        """Whether the measure means something for the cell's programs."""
        return key[0] not in self._inapplicable

    def lacks(self, key: Key) -> bool:
        """Whether it is a metric that none of the cell's episodes recorded."""
        return key[0] == "metrics" and key[1] not in self.metrics

    def spans(self) -> dict[str, Span]:
        recorded = {name: self._recorded(name) for name in self.metrics}
        return {name: Span(float(r[3].min()), float(r[4].max())) for name, r in recorded.items()}

    def samples(self, key: Key) -> Floats:
        """A (total, count) row for each episode."""
        if key == SUCCESS:
            return np.column_stack([self.succeeded, np.ones(len(self.seeds))])
        if len(key) == 1:
            return np.asarray(self._samples[key[0]])
        group, name, figure = key
        samples = np.zeros((len(self.seeds), 2))
        if group == "losses":
            rows, copies = np.reshape(self.losses.get(name, []), (-1, 2)).T
            samples[rows.astype(int), 0] = copies
            samples[:, 1] = self._samples["lost_share"][:, 1]
            return samples
        places, counts, sums, _, _ = self._recorded(name)
        rows = places.astype(int)
        samples[rows, 0] = {"mean": sums / counts, "count": counts, "sum": sums}[figure]
        # An episode that never recorded it has no mean, but it did count 0.
        samples[rows if figure == "mean" else slice(None), 1] = 1
        return samples

    def _recorded(self, name: str) -> Floats:
        return np.asarray(self.metrics.get(name, []), float).reshape(-1, 5).T

    def figures(self, keys: Iterable[Key], metrics: Mapping[str, Span]) -> dict[str, Any]:
        finished, successes = len(self.seeds), int(self.succeeded.sum())
        figures: dict[str, Any] = {
            "episodes": self._outcomes.total(),
            "pending": self.pending,
            "errors": self._outcomes["error"],
            "finished": finished,
            "successes": successes,
            "disconnections": self._outcomes["disconnected"],
            "stop_at_reached": self._outcomes["success"],
            "max_steps_reached": self._outcomes["max-steps"],
            "success_rate": successes / finished if finished else None,
            "success_rate_interval": wilson(successes, finished),
        }
        named: dict[str, Any] = {"metrics": {}, "losses": {}}
        for key in keys:
            mean, interval = pooled_mean(self.samples(key))
            interval = within(interval, *range_of(key, self.scenario, metrics))
            put_figures(named if key[1:] else figures, key, {"": mean, "_interval": interval})
        for name, metric in named["metrics"].items():
            *_, least, greatest = self._recorded(name).tolist()
            metric["min"], metric["max"] = min(least, default=None), max(greatest, default=None)
            metric["episodes"] = len(least)
        approaches = self._samples["mean_closest_approach"]
        closest = float(approaches[approaches[:, 1] > 0, 0].min(initial=inf))
        step_seconds = self.scenario.get("step_seconds", 1.0)
        rejoining = time_to_rejoin(self._rejoined, self._unfinished, step_seconds)
        if not self._samples["mean_disconnected_steps"][:, 1].any():
            rejoining |= {"splits": None, "rejoined": None}
        return figures | {
            **self._totals,
            "planned_repairs": int(self._samples["mean_max_move"][:, 1].sum()),
            "completed_repairs": int(self._samples["mean_repair_steps"][:, 1].sum()),
            "mean_seconds": self._seconds / finished if finished else None,
            "disconnection_causes": dict(self._causes.most_common()),
            "violations": dict(self._violations.most_common()),
            "error_causes": list(self._errors.values()),
            "survival": survival(self._events, self._censored),
            "closest_approach": closest if closest < inf else None,
            **rejoining,
            "derived": self._derived,
            "notes": self._notes.to_list(),
            "excused": dict(self._excused.most_common()),
            "inapplicable": sorted(self._inapplicable),
            **named,
        }

    def _collect(self, row: int, result: Mapping[str, Any]) -> None:
        self._derived |= result["derived"]
        for name, metric in result["metrics"].items():
            self.metrics[name].extend([row, *(metric[f] for f in ("count", "sum", "min", "max"))])
        for cause, copies in losses(result)[0].items():
            self.losses[cause].extend([row, copies])
        for split in result["splits"] if result["rejoins"] else ():
            (self._rejoined if split["rejoined"] else self._unfinished).append(split["steps"])
        self._notes.add(result["notes"])
        self._excused.update(result["excused"])
        if not row:
            self._inapplicable = inapplicable(result, self.scenario).difference(self._asked)

    def _count(self, episode: StoredEpisode, result: Mapping[str, Any]) -> None:
        self.environments.add(episode.environment)
        self._seconds += episode.seconds or 0
        for name in TOTALS:
            if (count := len(result[name]) if name == "repairs" else result[name]) is not None:
                self._totals[name] = (self._totals[name] or 0) + count
        self._violations.update(sorted({found["invariant"] for found in result["violations"]}))
        if episode.outcome == "disconnected":
            self._causes[result["disconnection_cause"]] += 1
            self._events.append(result["disconnection_step"])
        else:
            # Steps count from 0, and a success ends in a step that is not played.
            self._censored.append(result["steps"] - (episode.outcome == "max-steps"))

    def _count_error(self, episode: StoredEpisode) -> None:
        cause = episode.error or ""
        group = self._errors.setdefault(cause, {"cause": cause, "episodes": 0, "seeds": []})
        group["episodes"] += 1
        if len(group["seeds"]) < _SEEDS_SHOWN:
            group["seeds"].append(episode.seed)
