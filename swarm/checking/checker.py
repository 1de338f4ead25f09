"""Running the invariants that apply to an episode."""

from collections import Counter

from swarm.checking.any_robot import invariants_of_any_robot
from swarm.definition import Excused
from swarm.errors import RunError
from swarm.plugins import StepFunction
from swarm.scenario.preparation import Setup
from swarm.world.records import Event, Step, Violation


class Checker:
    """Keeps each invariant's first violation, and counts the breaches that were excused."""

    def __init__(self, setup: Setup) -> None:
        check = setup.scenario.check
        built_in = [*setup.invariants(), *invariants_of_any_robot(setup).items()]
        built_in = [(name, invariant) for name, invariant in built_in if name not in check.off]
        self.invariants = [StepFunction("invariant", *each) for each in built_in]
        self.patience: dict[str, int] = {
            name: invariant.patience
            for name, invariant in built_in
            if hasattr(invariant, "patience")
        }
        """For those that wait for something: the quiet steps that they allow it."""
        self.invariants += [StepFunction.of("invariant", choice) for choice in check.invariants]
        self.violations: list[Violation] = []
        self.excused: Counter[str] = Counter()
        self._intact = list(self.invariants)

    def check(self, step: Step) -> None:
        for invariant in list(self._intact):
            message = invariant(step)
            if message is None:
                continue
            if isinstance(message, Excused):
                self.excused[f"{invariant.name}: {message.reason}"] += 1
                continue
            if not isinstance(message, str):
                raise RunError(f"{invariant} must return text or None, not {message!r}")
            self._intact.remove(invariant)
            self.violations.append(Violation(step.number, invariant.name, message))
            detail = f"{invariant.name}: {message}"
            step.events.append(Event(step.number, "violation", detail=detail))
