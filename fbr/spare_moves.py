"""Less total movement for a valid plan, without a longer duration."""

from dataclasses import replace

import numpy as np

from fbr.augmentation import drop_spare, slowest_first
from fbr.errors import UnreachableError
from fbr.geometry import Floats, Ints, as_pairs, lengths, norms, reach
from fbr.graph import Graph, graph_of, join
from fbr.movement import least_moves
from fbr.problem import Layout, Task
from fbr.work import Work

_MAX_ROUNDS = 12
_MAX_MOVERS = 9_000  # summed over the rounds


def relaxed(task: Task, targets: Floats, work: Work) -> Floats:
    """Let go of the taut links that the team can do without, so that fewer robots are dragged."""
    start, n = task.start, len(targets)
    # Half the usual margin outweighs solver noise, so that a tie in the largest move is accepted.
    closely = replace(start, margin=start.margin / 2)
    ceiling = start.duration(targets)
    best, effort = targets, 0
    for _ in range(_MAX_ROUNDS):
        movers = _movers(start, targets)
        if len(movers) <= 2 or effort > _MAX_MOVERS or not work:
            break
        effort += len(movers)
        end = Layout(targets, start.radius)
        near = end.links[np.isin(end.links, movers).any(axis=1)]
        taut = near[lengths(targets, near) > start.aim - 1e-5 * start.radius]
        costliest = slowest_first(start, taut)
        spare = as_pairs(drop_spare(end.graph.copy(), costliest, task.k, _kept(task, targets)))
        work.on_graph(len(end.links) // 4, 1)
        work.on_detours(len(taut), task.k)
        if not len(spare):
            break
        rows = np.searchsorted(end.links[:, 0] * n + end.links[:, 1], spare[:, 0] * n + spare[:, 1])
        try:
            targets = least_moves(closely, np.delete(end.links, rows, axis=0), work=work)
        except UnreachableError:
            break
        if start.duration(targets) <= ceiling:
            best = targets
    return best


def sent_home(task: Task, targets: Floats, work: Work) -> Floats:
    """Leave where it is each robot whose move the plan turns out not to need."""
    start = task.start
    queue = _movers(start, targets).tolist()
    if not 2 < len(queue) <= _MAX_MOVERS // _MAX_ROUNDS:
        return targets
    graph, kept = Layout(targets, start.radius).graph, _kept(task, targets)
    for _ in range(_MAX_ROUNDS):
        for robot in queue:
            if not work:
                return targets
            in_reach = norms(targets - start.points[robot]) <= reach(start.radius)
            in_reach[robot] = False
            trial, trial_kept = graph.copy(), kept and kept.copy()
            for other in np.flatnonzero(in_reach).tolist():
                if other not in graph[robot]:
                    join(trial, (robot, other))
                    if trial_kept and other in start.graph[robot]:
                        join(trial_kept, (robot, other))
            lost = [(robot, other) for other in graph[robot] if not in_reach[other]]
            work.on_detours(2 + len(lost) + len(targets) // 500, task.k)
            if all(drop_spare(trial, [link], task.k, trial_kept) for link in lost):
                home = targets.copy()
                home[robot] = start.points[robot]
                passing = np.column_stack([queue, np.full(len(queue), robot)])
                if not (start.separation and start.intrusion(home, passing)):
                    graph, kept, targets = trial, trial_kept, home
        before, queue = queue, _movers(start, targets).tolist()
        if queue == before:
            break
    return targets


def _movers(start: Layout, targets: Floats) -> Ints:
    return np.flatnonzero((targets != start.points).any(axis=1))


def _kept(task: Task, targets: Floats) -> Graph | None:
    """The surviving links, if they have to hold the team together."""
    if not task.keep_connected:
        return None
    return graph_of(len(targets), task.start.surviving_links(targets))
