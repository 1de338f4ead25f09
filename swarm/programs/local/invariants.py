"""The invariants of `local`. docs/explanation/local.md states each one and its exceptions."""

from swarm.definition import Excused, Invariant, Use
from swarm.programs.local.kept_links import KeepsLinks, has_moved
from swarm.programs.local.onboard.settings import LONGEST_PAUSE, Settings
from swarm.scenario.scenario import Scenario
from swarm.world.records import Step

_SPARE_BEATS = 15
# A survey is repeated ever wider, and a long report takes many frames.
_HOPS_PER_ROBOT = 20
_FLIGHTS = 4
"""A repair may take this many times its longest planned flight."""
_FAULTS_GO_ON = Excused("faults have not stopped")


def patience_of(scenario: Scenario, settings: Settings, use: Use) -> int:
    """In steps."""
    planning = max(role.planning_seconds for role in use.roles.values())
    talk = 3 * planning + _HOPS_PER_ROBOT * len(use.roles) * settings.hop
    beats = 2 * settings.timeout + settings.grace + LONGEST_PAUSE + _SPARE_BEATS
    return beats * settings.beat_steps + int(talk / scenario.step_seconds)


def invariants_of_local(scenario: Scenario, settings: Settings, use: Use) -> dict[str, Invariant]:
    patience = patience_of(scenario, settings, use)
    has_fixed = not all(role.speed for role in use.roles.values())
    may_be_impossible = has_fixed or bool(settings.separation) or scenario.world.site is not None
    return {
        "keeps-links": KeepsLinks(scenario, settings),
        "no-needless-move": NoNeedlessMove(
            patience, (settings.timeout + 2) * settings.beat_steps, use
        ),
        "repairs-finish": RepairsFinish(patience, may_be_impossible, use),
        "falls-quiet": FallsQuiet(patience, use),
    }


def _has_cut(step: Step) -> bool:
    """In a team that has split, each piece counts by itself."""
    return bool(step.network.cut_vertices()) if step.split else step.repairing


def _recorded(use: Use, step: Step, metric: str) -> float | None:
    if use.metric(metric) not in step.metrics:
        return None
    return max((tally["max"] for tally in use.recorded(step, metric)), default=None)


class NoNeedlessMove:
    """A plan needs a true cut, or else something that looked like one to its survey."""

    def __init__(self, patience: int, notice: int, use: Use) -> None:
        self._use, self._memory, self._notice = use, patience, notice
        self._last_cause = -patience - 1, ""
        self._moved_at = -patience - 1

    def __call__(self, step: Step) -> str | Excused | None:
        was_flying = step.number - self._moved_at <= self._notice
        if has_moved(step):
            self._moved_at = step.number
        if _has_cut(step):
            self._last_cause = step.number, "the cut closed during the survey"
            return None
        if step.outages:
            self._last_cause = step.number, "an outage looked like a loss"
        elif any(event.kind == "restart" for event in step.events):
            self._last_cause = step.number, "a restart looked like a loss"
        elif was_flying and any(event.kind == "crash" for event in step.events):
            self._last_cause = step.number, "a loss came before new links were known"
        if _recorded(self._use, step, "planned_move") is None:
            return None
        if step.number - self._last_cause[0] <= self._memory:
            return Excused(self._last_cause[1])
        return "a robot ordered a move in a team that was biconnected"


class RepairsFinish:
    def __init__(self, patience: int, may_be_impossible: bool, use: Use) -> None:
        self._use = use
        self.patience = patience
        self._may_be_impossible = may_be_impossible
        self._spent = self._since_no_plan = 0
        self._planned = 0.0

    def __call__(self, step: Step) -> str | Excused | None:
        if not _has_cut(step):
            self._spent, self._since_no_plan, self._planned = 0, 0, 0.0
            return None
        self._spent, self._since_no_plan = self._spent + 1, self._since_no_plan + 1
        if self._may_be_impossible and _recorded(self._use, step, "no_plan"):
            self._since_no_plan = 0
        self._planned = max(self._planned, _recorded(self._use, step, "planned_steps") or 0)
        allowed = self.patience + _FLIGHTS * self._planned
        if self._spent <= allowed:
            return None
        if self._since_no_plan <= allowed:
            return Excused("no plan was found that keeps every link")
        if step.quiet_for <= allowed:
            return _FAULTS_GO_ON
        spent = min(self._since_no_plan, step.quiet_for)
        return f"still not biconnected after {spent} steps with no fault"


class FallsQuiet:
    """Robots may first finish their flights."""

    def __init__(self, patience: int, use: Use) -> None:
        self.patience, self._use = patience, use
        self._restless_for = 0
        self._flying_left = 0.0

    def __call__(self, step: Step) -> str | Excused | None:
        planned = _recorded(self._use, step, "planned_steps") or 0
        self._flying_left = max(self._flying_left, _FLIGHTS * planned)
        if _has_cut(step):
            self._restless_for = 0
            return None
        if (restless := self._restless(step)) is None:
            self._restless_for, self._flying_left = 0, 0.0
        elif self._flying_left > 0 and has_moved(step):
            self._flying_left -= 1
        else:
            self._restless_for += 1
        if restless is None or self._restless_for <= self.patience:
            return None
        if step.quiet_for <= self.patience:
            return _FAULTS_GO_ON
        return (
            f"robot {step.names[restless]} is still {step.reports[restless].state['role']} after "
            f"{min(self._restless_for, step.quiet_for)} steps with no fault, in a team that is "
            "biconnected"
        )

    def _restless(self, step: Step) -> int | None:
        with_state = step.reports.given("packed_state")
        return next((robot for robot in with_state if "role" in step.reports[robot].state), None)
