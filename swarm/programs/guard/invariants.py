"""The invariants about repairs. docs/explanation/guard.md states each one and its exceptions."""

from fbr.graph import components
from fbr.separators import cuts_among
from swarm.definition import Excused, Invariant, Use
from swarm.network import LinkRule, Network
from swarm.programs.guard.kept_links import connected, has_moved, notice_steps
from swarm.programs.guard.onboard.settings import LONGEST_PAUSE, Settings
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
    starting = max(role.limits.seconds_to_start for role in use.roles.values())
    return beats * settings.beat_steps + int(
        (talk + 2 * _FLIGHTS * starting) / scenario.step_seconds
    )


def invariants_of_repair(scenario: Scenario, settings: Settings, use: Use) -> dict[str, Invariant]:
    return {
        "no-needless-move": NoNeedlessMove(scenario, settings, use),
        "repairs-finish": RepairsFinish(scenario, settings, use),
    }


def _has_cut(network: Network, k: int) -> bool:
    """In a team that has split, each piece counts by itself."""
    if k == 2:
        return bool(network.cut_vertices())
    return any(next(cuts_among(network.graph, rows, k), None) for rows in components(network.graph))


class _OfRepairs:
    def __init__(self, scenario: Scenario, settings: Settings, use: Use) -> None:
        self._use, self._k, self._site = use, settings.k, scenario.world.site
        self._patience = patience_of(scenario, settings, use)
        error = max(role.limits.error for role in use.roles.values())
        self._sure_rule = None
        """The links that robots are sure to find within the safe range, if that is not all."""
        if error or settings.range != scenario.radio.radius or settings.through_wall:
            self._sure_rule = LinkRule(max(settings.range - 4 * error, 1e-9))

    def _has_cut(self, step: Step) -> bool:
        return _has_cut(step.network, self._k) if step.split else step.repairing

    def _may_seem_cut(self, step: Step) -> bool:
        """Whether links that are outside the safe range may be all that prevents a cut."""
        if self._sure_rule is None:
            return False
        if self._site is not None:
            return True
        return not self._sure_rule.among(step.truth.positions).is_connected(self._k)

    def _recorded(self, step: Step, metric: str) -> float | None:
        if self._use.metric(metric) not in step.metrics:
            return None
        return max((tally["max"] for tally in self._use.recorded(step, metric)), default=None)


class NoNeedlessMove(_OfRepairs):
    """A plan needs a cut within the safe range, or else something that looked like one."""

    def __init__(self, scenario: Scenario, settings: Settings, use: Use) -> None:
        super().__init__(scenario, settings, use)
        self._notice = notice_steps(scenario, settings)
        self._last_cause = -self._patience - 1, ""
        self._moved_at = -self._patience - 1

    def __call__(self, step: Step) -> str | Excused | None:
        was_flying = step.number - self._moved_at <= self._notice
        if has_moved(step):
            self._moved_at = step.number
        if self._has_cut(step):
            self._last_cause = step.number, "the cut closed during the survey"
            return None
        kinds = {event.kind for event in step.events}
        if step.outages or "restart" in kinds:
            self._last_cause = step.number, "an outage or a restart looked like a loss"
        elif was_flying and "crash" in kinds:
            self._last_cause = step.number, "a loss came before new links were known"
        if self._recorded(step, "planned_move") is None or self._may_seem_cut(step):
            return None
        if step.number - self._last_cause[0] <= self._patience:
            return Excused(self._last_cause[1])
        return f"a robot ordered a move in a team that was {connected(self._k)}"


class RepairsFinish(_OfRepairs):
    def __init__(self, scenario: Scenario, settings: Settings, use: Use) -> None:
        super().__init__(scenario, settings, use)
        self.patience = self._patience
        is_hindered = any(not role.speed or role.limits.body_radius for role in use.roles.values())
        self._may_be_impossible = is_hindered or bool(settings.separation) or self._site is not None
        self._spent = self._since_no_plan = 0
        self._planned = 0.0

    def __call__(self, step: Step) -> str | Excused | None:
        # A piece that searches for the others repairs once it has found them.
        if not self._has_cut(step) or (step.split and has_moved(step)):
            self._spent, self._since_no_plan, self._planned = 0, 0, 0.0
            return None
        self._spent, self._since_no_plan = self._spent + 1, self._since_no_plan + 1
        if self._may_be_impossible and self._recorded(step, "no_plan"):
            self._since_no_plan = 0
        self._planned = max(self._planned, self._recorded(step, "planned_steps") or 0)
        allowed = self.patience + _FLIGHTS * self._planned
        if self._spent <= allowed:
            return None
        if self._since_no_plan <= allowed:
            return Excused("no plan was found that keeps every link")
        if step.quiet_for <= allowed:
            return _FAULTS_GO_ON
        spent = min(self._since_no_plan, step.quiet_for)
        return f"still not {connected(self._k)} after {spent} steps with no fault"


class FallsQuiet(_OfRepairs):
    """Robots may first finish their flights."""

    def __init__(self, scenario: Scenario, settings: Settings, use: Use) -> None:
        super().__init__(scenario, settings, use)
        self.patience = self._patience
        self._restless_for = 0
        self._flying_left = 0.0

    def __call__(self, step: Step) -> str | Excused | None:
        planned = self._recorded(step, "planned_steps") or 0
        self._flying_left = max(self._flying_left, _FLIGHTS * planned)
        is_drawing_in = (planned or self._recorded(step, "no_plan")) and self._may_seem_cut(step)
        if step.split or step.repairing or is_drawing_in:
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
            f"{connected(self._k)}"
        )

    def _restless(self, step: Step) -> int | None:
        with_state = step.reports.given("packed_state")
        return next((robot for robot in with_state if "role" in step.reports[robot].state), None)
