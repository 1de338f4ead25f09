"""The task's cost, from an instance of it that observes the true positions."""

from swarm.errors import RunError, describe
from swarm.scenario.preparation import Setup
from swarm.world.records import Step


class TaskCost:
    def __init__(self, setup: Setup) -> None:
        try:
            self._task = setup.task(setup.task_settings.own_copy())
        except Exception as error:
            raise RunError(f"the task raised {describe(error)}") from error
        self._total = 0.0
        self._steps = 0

    @property
    def mean(self) -> float | None:
        return self._total / self._steps if self._steps else None

    def record(self, step: Step) -> None:
        try:
            self._task._row_ids = step.truth.ids
            self._task.observe(step.truth.positions, step.number)
            latency = self._task.latency()
            step.latency = None if latency is None else float(latency)
        except Exception as error:
            raise RunError(f"the task raised {describe(error)}") from error
        if step.latency is not None:
            self._total += step.latency
            self._steps += 1
