"""The invariants of `joint`. docs/checking.md states each guarantee and its conditions."""

from math import ceil

from protocols.cycle import Decision
from protocols.plans import JointPlan, View, pack_points
from swarm.checking.any_robot import Invariant
from swarm.scenario.preparation import Setup
from swarm.world.records import Step

_GRACE_CYCLES = 10


def invariants_of_joint(setup: Setup) -> dict[str, Invariant]:
    settings = setup.blueprint.joint
    if settings is None:
        return {}
    invariants: dict[str, Invariant] = {
        "agreement": agreement,
        "one-leader-a-term": OneLeaderATerm(),
        "fencing": Fencing(),
    }
    # The rest speak of the whole team, which `joint` cannot answer for among other programs.
    if setup.program == "joint":
        cycle = settings.timing.cycle_steps
        patience = (settings.timeout + _GRACE_CYCLES) * cycle
        invariants |= {
            "stays-connected": StaysConnected(cycle, settings.rules.motion == "synchronised"),
            "views-converge": ViewsConverge(patience),
            "repairs-finish": RepairsFinish(patience, setup.scenario.team.speed / cycle),
        }
    return invariants


def _decisions(step: Step) -> list[tuple[int, Decision]]:
    return [(robot, report.decision) for robot, report in step.reports.items() if report.decision]


def agreement(step: Step) -> str | None:
    flown: dict[int, JointPlan] = {
        robot: decision.plan
        for robot, decision in _decisions(step)
        if decision.flies and decision.plan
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
        for robot, decision in _decisions(step):
            if decision.leading:
                term = decision.term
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
        for robot, decision in _decisions(step):
            term, followed = decision.term, decision.plan_term
            if term is not None:
                newest = self._newest[robot] = max(term, self._newest.get(robot, 0))
                if followed is not None and followed < newest:
                    return f"robot {step.names[robot]} took a plan of term {followed} < {newest}"
        return None


class StaysConnected:
    def __init__(self, cycle_steps: int, synchronised: bool) -> None:
        self._cycle_steps = cycle_steps
        self._synchronised = synchronised

    def __call__(self, step: Step) -> str | None:
        if step.connected or step.split or step.outages or step.stuck:
            return None
        # A fault after a cycle's beacons is one that the team could not have known of.
        if step.quiet_for < self._cycle_steps - 1 or (step.repairing and not self._synchronised):
            return None
        return "the team's own move disconnected it"


class ViewsConverge:
    def __init__(self, patience: int) -> None:
        self.patience = patience
        self._wrong_for = 0

    def __call__(self, step: Step) -> str | None:
        truth = View(step.truth.ids, pack_points(step.sensed))
        wrong = [r for r, report in step.reports.items() if report.decision.view != truth]
        self._wrong_for = (
            min(self._wrong_for + 1, step.quiet_for) if wrong and not step.split else 0
        )
        if self._wrong_for <= self.patience:
            return None
        return (
            f"views were wrong for {self._wrong_for} steps with no fault; "
            f"that of robot {step.names[wrong[0]]} still is"
        )


class RepairsFinish:
    def __init__(self, patience: int, speed_per_step: float) -> None:
        self.patience = patience
        self._speed = speed_per_step
        self._spent = 0
        self._planned = 0.0

    def __call__(self, step: Step) -> str | None:
        self._spent = (
            min(self._spent + 1, step.quiet_for) if step.repairing and not step.split else 0
        )
        if not step.repairing:
            self._planned = 0.0
        for report in step.reports.values():
            if report.new_repair and step.repairing:
                self._planned = max(self._planned, report.new_repair.max_move)
        allowed = self.patience + 2 * ceil(self._planned / self._speed)
        if self._spent <= allowed:
            return None
        return f"still not biconnected after {self._spent} steps with no fault"
