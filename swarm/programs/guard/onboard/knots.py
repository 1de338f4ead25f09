"""The verdict of a survey for links that hold robots back: which are spare, and else what to do."""

from math import ceil, dist

from fbr import Map
from swarm.programs.guard.onboard.chart import Chart
from swarm.programs.guard.onboard.messages import Order, Record, Verdict
from swarm.programs.guard.onboard.planning.links import link_goals
from swarm.programs.guard.onboard.planning.part import Part
from swarm.programs.guard.onboard.planning.rings import unwinding
from swarm.programs.guard.onboard.repair import flown
from swarm.programs.guard.onboard.ring_routes import Rings
from swarm.programs.guard.onboard.routes import is_spare, later_than, take_out
from swarm.programs.guard.onboard.settings import Settings
from swarm.programs.guard.onboard.surveys import Finding

_LARGEST_KNOT = 250
"""In robots."""
# In the steps that news takes to cross a link.
_STUCK, _TOWS_AFTER, _LONGEST_REST = 6, 40, 64


def look(chart: Chart, settings: Settings, site: Map | None, is_last: bool) -> Finding | None:
    """None asks for a wider survey."""
    k, unit, leader, records = settings.k, settings.unit, chart.leader, chart.records
    can_widen = bool(chart.frontier) and not is_last
    binding = [link for link in chart.links if link[1] in records[link[0]].binding]
    binding.sort(key=lambda link: (link[2] is not None, link[2], link[:2]))
    links, facts = later_than(None, chart.facts), list(chart.facts)
    spare: dict[int, dict[int, int | None]] = {}
    needed: dict[int, list[int]] = {}
    rings = Rings(Part.of(chart, settings, site), binding) if site and binding else None
    if rings and rings.exist and can_widen and len(chart) < _LARGEST_KNOT:
        return None
    for one, other, stamp in binding:
        if rings and not rings.allow(one, other):
            needed.setdefault(one, []).append(other)
            continue
        if take_out(links, one, other, k):
            # If its routes are not later yet, they will be once the needed links have risen.
            granted = spare.setdefault(one, {})
            if is_spare(one, other, stamp, facts, k):
                granted[other] = stamp
            continue
        needed.setdefault(one, []).append(other)
        if can_widen and one == leader.robot and take_out(chart.at_best(facts, k), one, other, k):
            return None
    orders = {
        robot: Order(spare=spare.get(robot), needed=needed.get(robot, ()))
        for robot in {**spare, **needed}
    }
    if spare:
        count = sum(map(len, spare.values()))
        return Finding(
            Verdict(rest=unit), orders, metrics={"links_granted": count} if count else {}
        )
    # In the open, a crowd comes loose by itself.
    held = [record for record in records.values() if site or not record.is_crowded]
    stuck = max(held or [leader._replace(stalled=0)], key=lambda record: record.stalled)
    if stuck.stalled < _STUCK * unit or any(record.is_busy for record in records.values()):
        return Finding(Verdict(rest=2 * unit), orders)
    if can_widen and len(chart) < _LARGEST_KNOT:
        return None
    under_way = sum(
        bool(r.goal and not r.stalled and dist(r.goal, r.place) > r.speed + r.error)
        for r in records.values()
    )
    return _undo(Part.of(chart, settings, site), stuck, under_way, orders)


def _undo(part: Part, stuck: Record, under_way: int, orders: dict[int, Order]) -> Finding:
    """No link is spare. Make links that last, if that helps, or else let the longest held tow."""
    settings, unit = part.settings, part.settings.unit
    plan = link_goals(part)
    if plan is None and not settings.take_turns:
        return Finding(Verdict(rest=min(stuck.stalled, _LONGEST_REST * unit)), orders)
    if plan and plan.targets:
        return flown(plan, settings)._replace(metrics={"untangling_move": plan.largest_move})
    if part.site and (ring := unwinding(part.with_movers(), *part.rows([stuck.robot]))):
        first, root, gathering, lasting = ring
        verdict = flown(first, settings).verdict
        orders = {
            robot: Order(
                target=first.targets.get(robot),
                then=gathering.targets.get(robot),
                keep=[max(ends) for ends in lasting if min(ends) == robot],
            )
            for robot in part.robots
        }
        orders[root] = orders[root]._replace(tows=True)
        pause = verdict.pause + ceil(gathering.steps) + 2 * unit
        verdict = verdict._replace(pause=pause, then=verdict.pause)
        return Finding(verdict, orders, True, {"untangling_move": gathering.largest_move})
    tows = plan is not None and (part.site is not None or not settings.take_turns)
    # Robots that are still on their way may bring the links that it lacks.
    is_trapped = part.site is not None and 4 * under_way <= len(part.robots)
    tows &= is_trapped or stuck.stalled >= _TOWS_AFTER * unit
    orders[stuck.robot] = orders.get(stuck.robot, Order())._replace(tows=tows)
    return Finding(Verdict(rest=min(stuck.stalled // 2, _LONGEST_REST * unit)), orders)
