"""Running the invariants that apply to an episode."""

from swarm.checking.any_robot import invariants_of_any_robot
from swarm.errors import RunError
from swarm.plugins import StepFunction
from swarm.programs.joint.invariants import invariants_of_joint
from swarm.programs.local.invariants import invariants_of_local
from swarm.scenario.preparation import Setup
from swarm.world.records import Event, Step, Violation


class Checker:
    """Keeps each invariant's first violation."""

    def __init__(self, setup: Setup) -> None:
        check = setup.scenario.check
        built_in = invariants_of_joint(setup) | invariants_of_local(setup)
        built_in |= invariants_of_any_robot(setup)
        self.invariants = [
            StepFunction("invariant", name, invariant)
            for name, invariant in built_in.items()
            if name not in check.off
        ]
        self.patience: dict[str, int] = {
            name: invariant.patience
            for name, invariant in built_in.items()
            if name not in check.off and hasattr(invariant, "patience")
        }
        """For those that wait for something: the quiet steps that they allow it."""
        self.invariants += [StepFunction.of("invariant", choice) for choice in check.invariants]
        self.violations: list[Violation] = []
        self._intact = list(self.invariants)

    def check(self, step: Step) -> None:
        for invariant in list(self._intact):
            message = invariant(step)
            if message is None:
                continue
            if not isinstance(message, str):
                raise RunError(f"{invariant} must return text or None, not {message!r}")
            self._intact.remove(invariant)
            self.violations.append(Violation(step.number, invariant.name, message))
            detail = f"{invariant.name}: {message}"
            step.events.append(Event(step.number, "violation", detail=detail))
