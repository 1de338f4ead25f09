"""The verdict of a survey into a doubt: it is settled, or there is a cut and a plan to mend it."""

from math import ceil, inf

from fbr import Map
from swarm.programs.guard.onboard.chart import Chart
from swarm.programs.guard.onboard.messages import Doubt, Order, Verdict
from swarm.programs.guard.onboard.planning.links import mend
from swarm.programs.guard.onboard.planning.part import Part, Plan
from swarm.programs.guard.onboard.routes import hold_together, later_than
from swarm.programs.guard.onboard.settings import LONGEST_PAUSE, Settings
from swarm.programs.guard.onboard.surveys import Finding

_ROBOTS_PER_RADIUS = 1000
"""The robots to have seen before a move is accepted. The longer it is, the likelier that a shorter
one would reach some robot across a gap: near in space, and many hops away."""


class Repair:
    def __init__(self, settings: Settings, site: Map | None) -> None:
        self._settings, self._site = settings, site
        self._failures = 0
        """Verdicts in a row that found a cut and nothing to do about it."""

    def judge(self, chart: Chart, floor: int | None, is_last: bool) -> Finding | None:
        """None asks for a wider survey."""
        k, seen = self._settings.k, {"robots_surveyed": len(chart)}
        everybody, links = list(chart.records), later_than(None, chart.facts)
        own = chart.leader.doubt
        members = own and chart.members(Doubt(*own)) if chart.frontier else everybody
        finding = None
        if own is None or (members and hold_together(links, members, k)):
            self._failures = 0
            finding = Finding(Verdict(), {})
        elif members and not hold_together(chart.at_best(chart.facts, k), members, k):
            finding = self._mend(chart, members)
        if finding is None and not (is_last or not chart.frontier):
            return None
        if finding is None:
            pause = self._back_off()
            gave_up = {} if chart.frontier else {"no_plan": 1}
            finding = Finding(Verdict(rest=pause), {}, bool(gave_up), gave_up)
        is_sound = not chart.frontier and finding.verdict == Verdict()
        orders = dict(finding.orders)
        for robot, record in chart.records.items():
            if not record.doubt or not (chart.frontier or is_sound):
                continue
            doubt = Doubt(*record.doubt)
            if doubt.level is not None and (floor is None or doubt.level >= floor):
                continue
            if is_sound or ((robots := chart.members(doubt)) and hold_together(links, robots, k)):
                orders[robot] = orders.get(robot, Order())._replace(settled=doubt.serial)
        return finding._replace(orders=orders, metrics={**seen, **finding.metrics})

    def _mend(self, chart: Chart, members: list[int]) -> Finding | None:
        settings, part = self._settings, Part.of(chart, self._settings, self._site)
        core = part.core(members)
        if any(chart.records[part.robots[row]].is_busy for row in core):
            return Finding(Verdict(pause=2 * settings.unit), {})
        seen = len(chart) / _ROBOTS_PER_RADIUS
        longest = seen * part.span if chart.frontier and seen < 1 else inf
        plan = mend(part, members, core, longest)
        if plan is None or (chart.frontier and plan.largest_move > longest):
            return None
        if plan.wait:
            return Finding(Verdict(pause=plan.wait), {}, True, {"steps_waited": plan.wait})
        if not plan.targets:
            # The links that it needs are in range, and robots that pause will soon keep them.
            return Finding(Verdict(pause=self._back_off()), {})
        self._failures = 0
        metrics = {
            "planned_move": plan.largest_move,
            "planned_steps": ceil(plan.steps),
            "robots_moved": len(plan.targets),
            "robots_involved": len(chart),
            "hops": max(record.hops for record in chart.records.values()),
        }
        return flown(plan, settings)._replace(metrics=metrics)

    def _back_off(self) -> int:
        pause = min(1 << self._failures, LONGEST_PAUSE)
        self._failures += pause < LONGEST_PAUSE
        return pause * self._settings.beat_steps


def flown(plan: Plan, settings: Settings) -> Finding:
    """The others pause while those with targets fly."""
    steps = ceil(plan.steps)
    verdict = Verdict(pause=steps + 2 * settings.unit, flight=steps if settings.synchronised else 0)
    return Finding(verdict, {r: Order(target=target) for r, target in plan.targets.items()}, True)
