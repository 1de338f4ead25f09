"""Metrics: what robots record, and what users' observers compute from the truth."""

from collections.abc import Iterable, Mapping
from typing import Any

from protocols.runtime.metrics import Metrics
from swarm.errors import RunError, describe
from swarm.plugins import StepFunction
from swarm.world.records import Step
from swarm.world.surroundings import Surroundings


class Observers:
    def __init__(self, choices: Iterable[Any], surroundings: Surroundings | None) -> None:
        self._surroundings = surroundings
        self.metrics = Metrics()
        self._observers = [StepFunction.of("observer", choice) for choice in choices]

    def record(self, step: Step) -> None:
        try:
            recorded = step.reports.metrics()
            step.metrics = recorded.to_dict()
            for observer in self._observers:
                _take(recorded, observer, observer(step))
            if self._surroundings:
                recorded.merge(self._surroundings.after_step(step))
            self.metrics.merge(recorded)
        except ValueError as error:
            raise RunError(str(error)) from None
        if self._observers or self._surroundings:
            step.metrics = recorded.to_dict()

    def finish(self) -> None:
        for observer in self._observers:
            _take(self.metrics, observer, observer.finish())


def _take(metrics: Metrics, observer: StepFunction, samples: object) -> None:
    if not isinstance(samples, Mapping | None):
        raise RunError(f"{observer} must return a dictionary of metrics or None, not {samples!r}")
    try:
        for name, given in (samples or {}).items():
            many = isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping)
            for value in given if many else () if given is None else (given,):
                metrics.record(name, value)
    except Exception as error:
        raise RunError(f"{observer} returned a bad metric: {describe(error)}") from None
