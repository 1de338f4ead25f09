"""The invariants of `joint`. docs/reference/invariants.md states each one and its conditions."""

from math import ceil

import fbr
from protocols.lockstep.cycle import Decision
from protocols.lockstep.plans import JointPlan
from protocols.runtime.points import Points, View, pack_points
from swarm.checking.any_robot import blindsided
from swarm.definition import Excused, Invariant
from swarm.motion import NOISE_BOUND
from swarm.programs.joint.momentum import Momentum
from swarm.programs.joint.onboard.settings import JointSettings
from swarm.programs.joint.vehicles import sensing_noise
from swarm.scenario.scenario import Scenario
from swarm.world.records import Step

_GRACE_CYCLES = 10


def invariants_of_joint(
    scenario: Scenario, settings: JointSettings, is_whole_team: bool
) -> dict[str, Invariant]:
    invariants: dict[str, Invariant] = {
        "agreement": agreement,
        "one-leader-a-term": OneLeaderATerm(),
        "fencing": Fencing(),
    }
    # The rest speak of the whole team, which `joint` cannot answer for among other programs.
    if is_whole_team:
        cycle = settings.timing.cycle_steps
        per_move = cycle * settings.timing.plan_cycles
        patience = (settings.timeout + _GRACE_CYCLES) * per_move
        rules = settings.rules
        # A repair waits until the team has come to rest.
        stopping = 2 * rules.fleet.cycles_to_settle * per_move if rules.fleet else 0
        sensing = None if rules.fleet else cycle if rules.position_noise else 1
        invariants |= {
            "stays-connected": StaysConnected(scenario, settings),
            "views-converge": ViewsConverge(patience, sensing),
            "repairs-finish": RepairsFinish(scenario, patience + stopping, per_move),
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
    plans = list(flown.values())
    if not plans or plans.count(plans[0]) == len(plans):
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


def _anyone_is_in(mode: str, step: Step) -> bool:
    return any(state["mode"] == mode for state in step.states.values())


def _beyond_doubt(scenario: Scenario, positions: Points, k: int) -> bool:
    """Whether a team that is not k-connected falls short by more than noise could hide."""
    doubt = sensing_noise(scenario) * NOISE_BOUND
    return not (doubt and fbr.is_connected(positions, scenario.radio.radius + doubt, k))


class StaysConnected:
    def __init__(self, scenario: Scenario, settings: JointSettings) -> None:
        self._scenario = scenario
        self._cycle_steps = settings.timing.cycle_steps
        self._is_full_speed = settings.rules.motion == "full-speed"
        self._momentum = Momentum(settings) if settings.rules.fleet else None
        self._unmerged = False

    def __call__(self, step: Step) -> str | Excused | None:
        # Pieces that have come into range may miss each other's first beacons, and part again.
        self._unmerged = step.split or (
            self._unmerged and any(d.view.ids != step.truth.ids for _, d in _decisions(step))
        )
        unforeseen = self._momentum and self._momentum.excuse(step)
        if step.connected or step.split:
            return None
        if self._unmerged:
            return Excused("pieces have met but not yet merged")
        if excuse := blindsided(step, self._cycle_steps) or unforeseen:
            return excuse
        # A repair goes on after the team is intact, until it has its margin.
        repairing = step.repairing or _anyone_is_in("repair", step)
        if repairing and self._is_full_speed:
            return Excused("a repair at full speed")
        if not (self._momentum or _beyond_doubt(self._scenario, step.moved_to, 1)):
            return Excused("within the position noise")
        return "the team's own move disconnected it"


class ViewsConverge:
    def __init__(self, patience: int, steps_per_sensing: int | None) -> None:
        """None is for vehicles, whose views hold points of rest: those need only be alike."""
        self.patience = patience
        self._steps_per_sensing = steps_per_sensing
        self._truth = View((), b"")
        self._wrong_for = 0

    def __call__(self, step: Step) -> str | None:
        if self._steps_per_sensing is None:
            packed = next((decision.view.packed for _, decision in _decisions(step)), b"")
            self._truth = View(step.truth.ids, packed)
        elif step.number % self._steps_per_sensing == 0:
            self._truth = View(step.truth.ids, pack_points(step.sensed))
        truth = self._truth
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
    def __init__(self, scenario: Scenario, patience: int, steps_per_move: int) -> None:
        self.patience = patience
        self._scenario = scenario
        self._steps_per_move = steps_per_move
        self._spent = 0
        self._planned = 0.0
        self._blocked = False
        self._needed_for = 0

    def __call__(self, step: Step) -> str | Excused | None:
        for report in step.reports.values():
            if plan := report.new_repair:
                self._planned = max(self._planned, plan.duration)
                self._blocked = plan.obstacle is not None
        needed = step.repairing and not step.split
        excuse = self._excuse(step) if needed else None
        self._needed_for = min(self._needed_for + 1, step.quiet_for) if needed else 0
        self._spent = min(self._spent + 1, step.quiet_for) if needed and not excuse else 0
        if not step.repairing:
            self._planned = 0.0
        allowed = self.patience + 2 * ceil(self._planned * self._steps_per_move)
        if self._spent <= allowed:
            return excuse if self._needed_for > allowed else None
        k = self._scenario.repair.k
        goal = "biconnected" if k == 2 else f"{k}-connected"
        return f"still not {goal} after {self._spent} steps with no fault"

    def _excuse(self, step: Step) -> Excused | None:
        repair = self._scenario.repair
        if self._blocked:
            return Excused("no plan was found")
        # A search comes before a repair, and has a time limit of its own.
        if repair.on_split == "rejoin" and _anyone_is_in("searching", step):
            return Excused("the team is searching")
        if not _beyond_doubt(self._scenario, step.truth.positions, repair.k):
            return Excused("within the position noise")
        return None
