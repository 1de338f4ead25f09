"""Better plans where no proof is in sight: a large neighbourhood search (Shaw, 1998).

Send the robots round one that takes longest part of the way home, with a shake. Augment that
layout, keep only the links that it needs, and solve the movement problem for them. Go on from the
result unless it is clearly worse. In a large team only a window of robots is planned again.
"""

import math
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from random import Random

import numpy as np

from fbr.augmentation import augment, drop_spare, lifelines
from fbr.cone import Pull, eased
from fbr.errors import ImpossibleError, UnreachableError
from fbr.geometry import Floats, Ints, as_links, as_pairs, lengths, norms, reach, scatter
from fbr.graph import graph_of
from fbr.movement import least_moves
from fbr.problem import Layout, Task
from fbr.spare_moves import relaxed
from fbr.work import Work

_WINDOW = 64  # robots
_SHAKEN = (3, 15)  # robots
_SHAKE = 0.3  # radii
_WORSE = 1.01  # what the walk still accepts
_BETTER = 1 - 1e-4  # what counts as progress
# Steps without progress, for each robot, before giving up. Fewer where little is left to gain.
_PATIENCE = 20
_SMALL_GAP = 0.05
_MAX_FLIGHTS = 3  # tries to keep the separation with one set of links


def improved(task: Task, targets: Floats, lower: float, work: Work) -> Floats:
    """A plan no worse than `targets`. `lower` bounds the duration of any."""
    start = task.start
    walk = _Walk(task, targets, work)
    best, least, links, idle = targets, start.duration(targets), None, 0
    while work and least * _BETTER - lower > start.tolerance(least):
        hope = min(1.0, (1 - lower / least) / _SMALL_GAP)
        if idle > _PATIENCE * max(1.0, hope * min(len(targets), _WINDOW)):
            break
        idle += 1
        if not walk.step() or walk.duration > least * _BETTER:
            continue
        found = walk.flyable() if start.separation else walk.targets
        if found is not None and start.duration(found) < least * _BETTER:
            best, least, links, idle = found, start.duration(found), walk.links, 0
    if links is None:
        return targets
    # The walk looks at the duration alone, and moves robots that could have stayed.
    tidying = Work(task.work_limit / 4 + max(work.left, 0))
    with suppress(UnreachableError):
        thrifty = least_moves(start, links, work=tidying)
        if start.duration(thrifty) <= least + start.tolerance(least) / 4:
            best = thrifty
    return relaxed(task, best, tidying)


def kept_apart(task: Task, targets: Floats, work: Work) -> Floats | None:
    """Any plan that keeps the separation, starting from targets that are valid but for that."""
    walk = _Walk(task, targets, work)
    while work:
        if walk.step(worse=math.inf) and (found := walk.flyable()) is not None:
            return found
    return None


class _Walk:
    """A walk among plans that are valid, except that they may not keep the separation."""

    def __init__(self, task: Task, targets: Floats, work: Work) -> None:
        self._task, self._work = task, work
        self._random = Random(0)
        self._steps = 0
        self._flown: Counter[bytes] = Counter()
        self._strained = np.empty(0, np.intp)
        self.targets = targets
        self.links = as_pairs([])

    @property
    def duration(self) -> float:
        return self._task.start.duration(self.targets)

    def flyable(self) -> Floats | None:
        """Targets with the present links that keep the separation, if any are found."""
        self._flown[self.links.tobytes()] += 1
        if self._flown[self.links.tobytes()] > _MAX_FLIGHTS:
            return None
        with suppress(UnreachableError):
            return least_moves(self._task.start, self.links, work=self._work, seed=self._steps)
        return None

    def step(self, worse: float = _WORSE) -> bool:
        """Plan one neighbourhood again, and say whether the result was taken."""
        self._steps += 1
        start, draw = self._task.start, self._random.random
        times = start.times(self.targets)
        centres = np.union1d(np.flatnonzero(times >= 0.999 * times.max()), self._strained)
        centre = self.targets[centres[int(draw() * len(centres))]]
        nearest = np.argsort(norms(self.targets - centre), kind="stable")
        window = nearest[~start.fixed[nearest]][:_WINDOW]

        shaken = window[: _SHAKEN[0] + int(draw() * (_SHAKEN[1] - _SHAKEN[0] + 1))]
        guide, homes = self.targets.copy(), start.points[shaken]
        guide[shaken] = homes + (guide[shaken] - homes) * (0.8 * draw())
        guide[shaken] += scatter(shaken, guide.shape[1], self._steps) * (_SHAKE * start.radius)

        points, speeds = self.targets.copy(), np.zeros(len(guide))
        points[window] = start.points[window]
        speeds[window] = 1.0 if start.speeds is None else start.speeds[window]
        part = replace(start, points=points, speeds=speeds)
        limit, taken = float(times[window].max()) * worse, False
        last = math.inf
        while self._work and (solved := self._solve(part, guide)):
            guide, links, strained = solved
            duration = part.duration(guide)
            if duration < min(limit, last):
                self.targets, self.links, self._strained, taken = guide, links, strained, True
            if duration > last * _BETTER:
                break
            last = duration
        return taken

    def _solve(self, part: Layout, guide: Floats) -> tuple[Floats, Ints, Ints] | None:
        """Targets with the links that suit `guide`, those links, and the robots under strain."""
        try:
            links = self._needed_links(part, guide)
        except ImpossibleError:
            return None
        pulled = links[~part.fixed[links].all(axis=1)]
        if not len(pulled):
            return None
        pull, moves, forces = eased(Pull.of(part, pulled))
        self._work.on_program(len(pulled))
        targets, free = part.points.copy(), pull.speeds > 0
        targets[pull.robots[free]] += moves[free] * part.radius
        if lengths(targets, links).max() > reach(part.radius):
            return None
        strength = norms(forces)
        return targets, links, np.unique(pulled[strength > 0.01 * strength.max()])

    def _needed_links(self, part: Layout, guide: Floats) -> Ints:
        start, k, n = self._task.start, self._task.k, len(guide)
        layout = Layout(
            guide, part.radius, speeds=part.speeds if part.fixed.any() else start.speeds
        )
        links, kept = layout.links, None
        self._work.on_graph(2 * len(links), k)
        if not layout.is_connected(k):
            self._work.on_graph(4 * len(links), k)
            links = np.concatenate([links, augment(layout, k)])
        if self._task.keep_connected:
            links = np.unique(np.concatenate([links, lifelines(start, guide)]), axis=0)
            kept = graph_of(n, links[start.closing_times(links) <= 0])
        loose = links[~part.fixed[links].all(axis=1)]
        strain = lengths(guide, loose) + 0.3 * lengths(start.points, loose)
        self._work.on_detours(len(loose), k)
        order = as_links(loose[np.argsort(-strain, kind="stable")])
        spare = as_pairs(drop_spare(graph_of(n, links), order, k, kept))
        return links[~np.isin(links.dot([n, 1]), spare.dot([n, 1]))]
