"""What must hold in every step. docs/checking.md states each guarantee and its conditions.

An invariant is a function of a `Step`, or a class whose instances are; it returns a message if it
is violated and None otherwise.
"""

from collections.abc import Callable
from math import ceil
from typing import Any

from protocols.plans import JointPlan
from swarm.errors import RunError, describe
from swarm.motion import allowance, distances
from swarm.plugins import resolve
from swarm.scenario.preparation import Setup
from swarm.world.records import Step, Violation

Invariant = Callable[[Step], str | None]

_GRACE_CYCLES = 10


def agreement(step: Step) -> str | None:
    flown: dict[int, JointPlan] = {
        robot: report.decision.plan
        for robot, report in step.reports.items()
        if report.decision.flies and report.decision.plan
    }
    first = next(iter(flown.values()), None)
    if all(plan == first for plan in flown.values()):
        return None
    for robot, plan in flown.items():
        for member in plan.members:
            if flown.get(member, plan) != plan:
                return f"robots {step.names[robot]} and {step.names[member]} flew different plans"
    return None


class OneLeaderATerm:
    def __init__(self) -> None:
        self._leader_of: dict[int | None, int] = {}

    def __call__(self, step: Step) -> str | None:
        for robot, report in step.reports.items():
            if report.decision.leading:
                term = report.decision.term
                first = self._leader_of.setdefault(term, robot)
                if first != robot:
                    return f"robots {step.names[first]} and {step.names[robot]} led term {term}"
        return None


class Fencing:
    def __init__(self) -> None:
        self._newest: dict[int, int] = {}

    def __call__(self, step: Step) -> str | None:
        for event in step.events:
            if event.kind == "restart":
                self._newest.pop(step.names.index(event.robots[0]), None)
        for robot, report in step.reports.items():
            term, followed = report.decision.term, report.decision.plan_term
            if term is not None:
                newest = self._newest[robot] = max(term, self._newest.get(robot, 0))
                if followed is not None and followed < newest:
                    return f"robot {step.names[robot]} took a plan of term {followed} < {newest}"
        return None


class SpeedLimit:
    def __init__(self, speed: float) -> None:
        self._speed = speed

    def __call__(self, step: Step) -> str | None:
        lengths = distances(step.truth.positions, step.commanded)
        fastest = int(lengths.argmax())
        if lengths[fastest] <= allowance(self._speed, step.commanded):
            return None
        name = step.names[step.truth.ids[fastest]]
        return f"robot {name} commanded a move of {lengths[fastest]:.6g} at speed {self._speed:g}"


class StaysConnected:
    def __init__(self, cycle_steps: int, synchronised: bool) -> None:
        self._cycle_steps = cycle_steps
        self._synchronised = synchronised

    def __call__(self, step: Step) -> str | None:
        if step.connected or step.outages or step.stuck:
            return None
        # A fault after a cycle's beacons is one that the team could not have known of.
        if step.quiet_for < self._cycle_steps - 1 or (step.repairing and not self._synchronised):
            return None
        return "the team's own move disconnected it"


class ViewsConverge:
    def __init__(self, patience: int) -> None:
        self._patience = patience
        self._wrong_for = 0

    def __call__(self, step: Step) -> str | None:
        wrong = [r for r, report in step.reports.items() if report.decision.view != step.truth]
        self._wrong_for = min(self._wrong_for + 1, step.quiet_for) if wrong else 0
        if self._wrong_for <= self._patience:
            return None
        return (
            f"views were wrong for {self._wrong_for} steps with no fault; "
            f"that of robot {step.names[wrong[0]]} still is"
        )


class RepairsFinish:
    def __init__(self, patience: int, speed_per_step: float) -> None:
        self._patience = patience
        self._speed = speed_per_step
        self._spent = 0
        self._planned = 0.0

    def __call__(self, step: Step) -> str | None:
        self._spent = min(self._spent + 1, step.quiet_for) if step.repairing else 0
        if not step.repairing:
            self._planned = 0.0
        for report in step.reports.values():
            if report.new_repair and step.repairing:
                self._planned = max(self._planned, report.new_repair.max_move)
        allowed = self._patience + 2 * ceil(self._planned / self._speed)
        if self._spent <= allowed:
            return None
        return f"still not biconnected after {self._spent} steps with no fault"


class Watch:
    """Runs the built-in invariants and the scenario's, and keeps each one's first violation."""

    def __init__(self, setup: Setup) -> None:
        scenario, blueprint = setup.scenario, setup.blueprint
        speed, cycle = scenario.team.speed, blueprint.timing.cycle_steps
        patience = (blueprint.timeout + _GRACE_CYCLES) * cycle
        self.violations: list[Violation] = []
        self._intact: list[tuple[str, Invariant]] = [
            ("agreement", agreement),
            ("one-leader-a-term", OneLeaderATerm()),
            ("fencing", Fencing()),
            ("speed-limit", SpeedLimit(speed)),
            ("stays-connected", StaysConnected(cycle, blueprint.motion == "synchronised")),
            ("views-converge", ViewsConverge(patience)),
            ("repairs-finish", RepairsFinish(patience, speed / cycle)),
        ]
        for choice in scenario.check.invariants:
            found = resolve(choice, {})
            name = getattr(found, "__name__", type(found).__name__)
            self._intact.append((name, _run(name, found) if isinstance(found, type) else found))

    def check(self, step: Step) -> list[Violation]:
        found = []
        for name, invariant in list(self._intact):
            message = _run(name, invariant, step)
            if message is not None:
                if not isinstance(message, str):
                    raise RunError(f"invariant {name} must return text or None, not {message!r}")
                found.append(Violation(step.number, name, message))
                self._intact.remove((name, invariant))
        self.violations += found
        return found


def _run(name: str, function: Callable[..., Any], *arguments: Step) -> Any:
    try:
        return function(*arguments)
    except Exception as error:
        raise RunError(f"invariant {name} raised {describe(error)}") from error
