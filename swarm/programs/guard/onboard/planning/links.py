"""Which links to add: to mend a cut, or to reach those that the goals will have."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

import fbr
from fbr.augmentation import drop_spare, slowest_first
from fbr.geometry import Floats, Ints, Link, as_links, as_pairs, lengths, norms, pairs_within
from fbr.graph import Graph, graph_of, join
from fbr.graph import part as cut_link
from fbr.problem import Layout
from fbr.separators import cuts_among
from swarm.plugins import resolve
from swarm.programs.guard.onboard.planning.among_walls import ground_of, mend_among_walls
from swarm.programs.guard.onboard.planning.moves import least_moves
from swarm.programs.guard.onboard.planning.part import Part, Plan

_WORK_LIMIT = 2_000
_CANDIDATES = 30
_FARTHEST_CANDIDATE = 3
"""In ranges."""
_FEW = 100


def mend(part: Part, members: list[int], core: list[int], longest: float) -> Plan | None:
    """After it no k - 1 losses part these robots. None if no plan was found.

    A move beyond `longest` would not be accepted, which lets a slow search stop early.
    """
    if not part.speeds.any():
        return None
    if part.site is not None:
        return mend_among_walls(part, core, longest)
    wait = 0
    for links in _choices(part, part.rows(members), np.array(core)):
        if (plan := _adding(part, links)) is not None:
            return plan
        if part.anchors and _adding(replace(part, anchors=[]), links) is not None:
            wait = 1 + min(steps for _, steps, _ in part.anchors)
    return Plan({}, wait=wait) if wait else None


def goals_of(part: Part) -> Floats:
    """As near as walls allow. A robot with no wish stays where it is."""
    goals = np.array([part.goals.get(row, place) for row, place in enumerate(part.places)])
    return goals if part.site is None else ground_of(part).nearest_each(goals, part.places)


def link_goals(part: Part) -> Plan | None:
    """Once the team has k-connecting links that hold at its goals, all others are spare.

    None if the goals have no such links. Robots with no goal stay where they are.
    """
    count, k = len(part.robots), part.settings.k
    wanted = fbr.links(goals_of(part), part.span, walls=part.site)
    is_firm = np.isin(wanted @ [count, 1], part.firm @ [count, 1])
    beyond = [(row, count + hub) for hub in range(k) for row in part.frontier]
    graph = graph_of(count + k, np.vstack([wanted[is_firm], as_pairs(beyond)]))
    added, is_enough = across_cuts(part, graph, list(range(count)), wanted[~is_firm])
    if not is_enough:
        return None
    if part.site is not None or not (part := part.with_movers()).speeds.any():
        return Plan({})
    return _adding(part, added) or Plan({})


def _adding(part: Part, links: list[Link]) -> Plan | None:
    pairs = as_pairs(links)
    if not len(pairs := pairs[lengths(part.places, pairs) > part.span * (1 - 1e-9)]):
        return Plan({})
    targets = least_moves(part, pairs)
    return None if targets is None else part.plan(targets, norms(targets - part.places))


def _choices(part: Part, members: list[int], core: Ints) -> Iterator[list[Link]]:
    """The planner's, and then the quickest across each cut.

    The planner knows nothing of anchors, and may count on giving up a link to a fixed robot.
    """
    settings, count = part.settings, len(part.robots)
    planner = resolve(settings.planner, {name: name for name in fbr.PLANNERS})
    # Past k = 2, a planner would take the frontier's unknown links for missing ones.
    if settings.k <= 2 or callable(planner) or not part.frontier:
        with suppress(fbr.ImpossibleError, fbr.WorkLimitError):
            speeds = part.speeds[core] / part.speeds.max()
            targets = fbr.plan(
                part.places[core],
                part.span,
                planner,
                settings.k,
                speeds=speeds,
                work_limit=_WORK_LIMIT,
            ).targets
            yield _needed(part, members, as_links(core[fbr.links(targets, part.span)]))
    near = core[pairs_within(part.places[core], _FARTHEST_CANDIDATE * part.span)]

    def can_add(links: list[Link]) -> bool:
        return _adding(part, links) is not None

    added, is_enough = across_cuts(part, graph_of(count, part.firm), members, near, can_add)
    # A cut that cannot be mended does not keep the others from being.
    if added and (is_enough or not part.frontier):
        yield added


def _needed(part: Part, members: list[int], links: list[Link]) -> list[Link]:
    """Those that the members need, given that they keep all their firm ones."""
    new = as_pairs(sorted(set(links) - set(as_links(part.firm))))
    graph, k = graph_of(len(part.robots), np.vstack([part.firm, new])), part.settings.k
    order = slowest_first(_layout(part), new)
    spare = set(drop_spare(graph, order, k))
    for link in order if k > 2 and len(members) < _FEW else ():
        if link not in spare:
            cut_link(graph, link)
            if next(cuts_among(graph, members, k), None):
                join(graph, link)
            else:
                spare.add(link)
    return [link for link in as_links(new) if link not in spare]


def across_cuts(
    part: Part,
    graph: Graph,
    members: list[int],
    candidates: Ints,
    can_add: Callable[[list[Link]], bool] = bool,
) -> tuple[list[Link], bool]:
    """Across each cut, the quickest link that can be had along with those chosen before it."""
    candidates = candidates[np.argsort(_layout(part).closing_times(candidates), kind="stable")]
    chosen: list[Link] = []
    is_enough = True
    for cut in cuts_among(graph, members, part.settings.k, until_mended=True):
        signs = cut.signs(len(graph))
        across = as_links(candidates[signs[candidates].prod(axis=1) < 0][:_CANDIDATES])
        if link := next((link for link in across if can_add([*chosen, link])), None):
            chosen.append(link)
        else:
            # An imagined link, so as to go on to the other cuts.
            is_enough, link = False, (cut.side[0], next(m for m in members if signs[m] < 0))
        join(graph, link)
    return chosen, is_enough


def _layout(part: Part) -> Layout:
    return Layout(part.places, part.span, speeds=part.speeds / (part.speeds.max() or 1.0))
