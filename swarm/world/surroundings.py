"""Running the user's `Environment`: its readings go to robots, and its faults to the injector."""

from collections.abc import Iterable, Mapping, Sequence
from copy import deepcopy
from typing import Any

from pydantic import ValidationError

from protocols.runtime.metrics import Metrics
from protocols.runtime.points import Points
from protocols.runtime.values import encode_message
from swarm.environment import Environment
from swarm.errors import RunError, describe
from swarm.plugins import StepFunction, resolve
from swarm.scenario.faults import VERBS, Fault
from swarm.scenario.messages import explain
from swarm.scenario.preparation import Setup
from swarm.scenario.scenario import without_numpy
from swarm.streams import stream
from swarm.world.records import Step

_TIMING = ("step", "probability", "into_repair", "times")


class Surroundings:
    def __init__(self, setup: Setup) -> None:
        self._scenario = scenario = setup.scenario
        self._names = setup.names
        self._known = set(setup.names)
        kind = resolve(scenario.world.environment, {})
        self._own: Environment = kind.__new__(kind)
        vars(self._own).update(
            names=tuple(setup.names),
            options=deepcopy(scenario.world.options or {}),
            random=stream(scenario.seed, "environment"),
            step_seconds=scenario.step_seconds,
            map=scenario.world.site,
            _metrics=Metrics(),
        )
        self._name = f"environment {kind.__name__}"
        StepFunction("environment", kind.__name__, kind.__init__)(self._own)
        self.faults: list[Fault] = []
        """For the next step."""

    def readings(self, robots: Sequence[int], positions: Points, now: float) -> dict[int, bytes]:
        """Encoded, for those that read anything."""
        sense, readings = self._own.sense, {}
        try:
            for robot, position in zip(robots, positions, strict=True):
                if (reading := sense(robot, position, now)) is not None:
                    readings[robot] = encode_message(reading)
        except (Exception, SystemExit) as error:
            who = f"sense for robot {self._names[robot]}"
            raise RunError(f"{self._name}, in {who}, raised {describe(error)}") from error
        return readings

    def after_step(self, step: Step) -> Metrics:
        """Take its faults, and return what it has recorded since the last step."""
        try:
            given = self._own.after_step(step)
            is_many = isinstance(given, Iterable) and not isinstance(given, Mapping | str)
            entries = list(given or ()) if is_many or given is None else None
        except (Exception, SystemExit) as error:
            raise RunError(f"{self._name} raised {describe(error)}") from error
        if entries is None:
            raise RunError(f"{self._name}: after_step must return a list of faults, not {given!r}")
        self.faults = [self._fault(entry, step.number + 1) for entry in entries]
        recorded, self._own._metrics = self._own._metrics, Metrics()
        return recorded

    def _fault(self, entry: Any, step: int) -> Fault:
        try:
            if not isinstance(entry, Mapping):
                raise ValueError('a fault is a dictionary, such as {"crash": 3}')
            if timing := next((key for key in _TIMING if key in entry), None):
                raise ValueError(f"it strikes once, in the next step, so it takes no {timing}")
            named = {
                key: self._named(value) if key in VERBS else value
                for key, value in without_numpy(dict(entry)).items()
            }
            fault = Fault.model_validate({**named, "step": step})
            self._scenario.check_fault(fault, self._known)
        except ValueError as error:
            problem = explain(error, Fault) if isinstance(error, ValidationError) else error
            raise RunError(f"{self._name} returned the fault {entry!r}: {problem}") from None
        return fault

    def _named(self, target: Any) -> Any:
        """A fault's target with ids in place of indices."""
        if isinstance(target, list | tuple | set | frozenset | range):
            return sorted(map(self._named, without_numpy(list(target))), key=str)
        if isinstance(target, dict) and "centre" in target:
            centre = target["centre"]
            is_point = isinstance(centre, list | tuple)
            return {
                **target,
                "centre": without_numpy(list(centre)) if is_point else self._named(centre),
            }
        if isinstance(target, dict) and "robot" in target:
            return {**target, "robot": self._named(target["robot"])}
        if type(target) is not int:
            return target
        if not 0 <= target < len(self._names):
            raise ValueError(f"there is no robot {target}: indices run to {len(self._names) - 1}")
        return self._names[target]
