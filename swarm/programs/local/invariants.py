"""The invariants of `local`. docs/local.md states each guarantee and its conditions."""

from collections import deque
from collections.abc import Sequence
from math import inf

import numpy as np

import fbr
from fbr.geometry import lengths, reach
from swarm.definition import Invariant, Use
from swarm.programs.local.onboard.settings import LONGEST_PAUSE, Settings
from swarm.scenario.scenario import Scenario
from swarm.world.radio.outages import Outage
from swarm.world.records import Step

_SPARE_BEATS = 15
# A survey is repeated ever wider, and a long report takes many frames.
_HOPS_PER_ROBOT = 20


def invariants_of_local(scenario: Scenario, settings: Settings, use: Use) -> dict[str, Invariant]:
    planning = max(role.planning_seconds for role in use.roles.values())
    talk = 3 * planning + _HOPS_PER_ROBOT * len(use.roles) * settings.hop
    beats = 2 * settings.timeout + settings.grace + LONGEST_PAUSE + _SPARE_BEATS
    patience = beats * settings.beat_steps + int(talk / scenario.step_seconds)
    may_be_impossible = bool(settings.separation) or not all(r.speed for r in use.roles.values())
    return {
        "keeps-links": KeepsLinks(scenario.radio.radius, settings),
        "no-needless-move": NoNeedlessMove(patience, use),
        "repairs-finish": RepairsFinish(patience, may_be_impossible, use),
        "falls-quiet": FallsQuiet(patience),
    }


def _moved(step: Step) -> bool:
    return step.moved_to.tobytes() != step.truth.packed


def _recorded(use: Use, step: Step, metric: str) -> float | None:
    if use.metric(metric) not in step.metrics:
        return None
    return max((tally["max"] for tally in use.recorded(step, metric)), default=None)


class KeepsLinks:
    """This is stronger than staying connected, and needs no allowance for crashes."""

    def __init__(self, radius: float, settings: Settings) -> None:
        self._radius, self._noisy = radius, bool(settings.noise)
        self._beat = settings.beat_steps
        self._notice = (settings.timeout + 2) * self._beat
        self._grace = settings.grace * self._beat
        self._outages: list[tuple[int, Sequence[Outage]]] = []
        """Of the steps since the radio was last clear for long enough to renew every link."""
        self._moves: deque[tuple[int, set[int]]] = deque()
        self._restarted: dict[int, int] = {}
        self._ever_stuck: set[int] = set()

    def __call__(self, step: Step) -> str | None:
        self._remember(step)
        if not _moved(step):
            return None
        ids, start = step.truth.ids, step.truth.positions
        links = fbr.links(start, self._radius)
        for rows in links[lengths(step.moved_to, links) > reach(self._radius)]:
            one, other = (ids[row] for row in rows)
            if not self._excused(step.number, one, other):
                return f"a move broke the link of robots {step.names[one]} and {step.names[other]}"
        movers = np.flatnonzero((step.moved_to != start).any(axis=1))
        self._moves.append((step.number, {ids[row] for row in movers}))
        return None

    def _remember(self, step: Step) -> None:
        now = step.number
        if step.outages:
            self._outages.append((now, step.outages))
        elif self._outages and self._outages[-1][0] < now - self._notice:
            self._outages = []
        oldest = (self._outages[0][0] if self._outages else now) - self._notice
        while self._moves and self._moves[0][0] < oldest:
            self._moves.popleft()
        for event in step.events:
            if event.kind == "restart":
                self._restarted[step.names.index(event.robots[0])] = now
        self._ever_stuck |= step.stuck

    def _excused(self, now: int, one: int, other: int) -> bool:
        pair, restarted = {one, other}, max(self._restarted.get(r, -inf) for r in (one, other))
        if restarted > now - now % self._beat or (self._noisy and self._ever_stuck & pair):
            return True
        silenced = [
            number
            for number, outages in self._outages
            if any(outage.blocks(one, other) or outage.blocks(other, one) for outage in outages)
        ]
        if not silenced or silenced[-1] <= now - self._beat:
            return False
        # Two robots that cannot talk keep their link only if both know where its middle is.
        began = silenced[0]
        unsettled = began - self._notice
        return (
            now - began >= self._grace
            or self._noisy
            or max(restarted, 0) >= unsettled
            or len(silenced) < now - began
            or any(n <= began + self._notice and pair & movers for n, movers in self._moves)
        )


class NoNeedlessMove:
    """A plan needs a true cut, or an outage that looks like one, while its survey was under way."""

    def __init__(self, patience: int, use: Use) -> None:
        self._use = use
        self._memory = patience
        self._sound_for = patience

    def __call__(self, step: Step) -> str | None:
        restarted = any(event.kind == "restart" for event in step.events)
        cause = step.repairing or step.outages or restarted
        self._sound_for = 0 if cause else self._sound_for + 1
        if (
            self._sound_for > self._memory
            and _recorded(self._use, step, "planned_move") is not None
        ):
            return "a robot ordered a move in a team that was biconnected"
        return None


class RepairsFinish:
    def __init__(self, patience: int, may_be_impossible: bool, use: Use) -> None:
        self._use = use
        self.patience = patience
        self._may_be_impossible = may_be_impossible
        self._spent = 0
        self._planned = 0.0

    def __call__(self, step: Step) -> str | None:
        needed = step.repairing and not step.split
        self._spent = min(self._spent + 1, step.quiet_for) if needed else 0
        if self._may_be_impossible and _recorded(self._use, step, "no_plan"):
            self._spent = 0
        self._planned = (
            max(self._planned, _recorded(self._use, step, "planned_steps") or 0) * needed
        )
        if self._spent <= self.patience + 4 * self._planned:
            return None
        return f"still not biconnected after {self._spent} steps with no fault"


class FallsQuiet:
    def __init__(self, patience: int) -> None:
        self.patience = patience
        self._restless_for = 0

    def __call__(self, step: Step) -> str | None:
        restless = [robot for robot, report in step.reports.items() if report.packed_state]
        restless = [robot for robot in restless if "role" in step.reports[robot].state]
        calm = step.repairing or not restless or _moved(step)
        self._restless_for = 0 if calm else min(self._restless_for + 1, step.quiet_for)
        if self._restless_for <= self.patience:
            return None
        role = step.reports[restless[0]].state["role"]
        return (
            f"robot {step.names[restless[0]]} is still {role} after {self._restless_for} steps "
            "with no fault, in a team that is biconnected"
        )
