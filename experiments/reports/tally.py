"""One cell's episodes, reduced to what the statistics need."""

from array import array
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from experiments.campaigns.results import StoredEpisode
from experiments.reports.measures import MEASURES, TOTALS
from experiments.reports.statistics import pooled_mean, survival, wilson

_SEEDS_SHOWN = 10


class Tally:
    """`seeds`, `succeeded` and `samples` have one row for each episode without an error."""

    def __init__(self, episodes: Iterable[StoredEpisode], planned: range) -> None:
        self.pending = len(planned)
        self.environments: set[int | None] = set()
        self._outcomes: Counter[str] = Counter()
        self._causes: Counter[str] = Counter()
        self._violations: Counter[str] = Counter()
        self._totals = dict.fromkeys(TOTALS, 0)
        self._errors: dict[str, dict[str, Any]] = {}
        self._events, self._censored = array("q"), array("q")
        self._seconds = 0.0
        seeds, succeeded, shares = array("q"), array("b"), array("d")
        for episode in episodes:
            self.pending -= episode.seed in planned
            self._outcomes[episode.outcome] += 1
            if episode.outcome == "error":
                self._count_error(episode)
                continue
            self._count(episode)
            seeds.append(episode.seed)
            succeeded.append(episode.outcome == "success")
            for measure in MEASURES.values():
                shares.extend(measure.share(episode.result))
        self.seeds = np.asarray(seeds)
        self.succeeded = np.asarray(succeeded, bool)
        by_measure = np.asarray(shares).reshape(-1, len(MEASURES), 2).swapaxes(0, 1)
        self.samples = dict(zip(MEASURES, by_measure, strict=True))

    def figures(self) -> dict[str, Any]:
        finished, successes = len(self.seeds), self._outcomes["success"]
        figures: dict[str, Any] = {
            "episodes": self._outcomes.total(),
            "pending": self.pending,
            "errors": self._outcomes["error"],
            "finished": finished,
            "successes": successes,
            "disconnections": self._outcomes["disconnected"],
            "max_steps_reached": self._outcomes["max-steps"],
            "success_rate": successes / finished if finished else None,
            "success_rate_interval": wilson(successes, finished),
        }
        for name, samples in self.samples.items():
            figures[name], figures[f"{name}_interval"] = pooled_mean(samples)
        return figures | {
            **self._totals,
            "planned_repairs": int(self.samples["mean_max_move"][:, 1].sum()),
            "completed_repairs": int(self.samples["mean_repair_steps"][:, 1].sum()),
            "mean_seconds": self._seconds / finished if finished else None,
            "disconnection_causes": dict(self._causes.most_common()),
            "violations": dict(self._violations.most_common()),
            "error_causes": list(self._errors.values()),
            "survival": survival(self._events, self._censored),
        }

    def _count(self, episode: StoredEpisode) -> None:
        result = episode.result
        self.environments.add(episode.environment)
        self._seconds += episode.seconds or 0
        for name in TOTALS:
            self._totals[name] += len(result[name]) if name == "repairs" else result[name]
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
