"""Is there a plan whose duration is below a threshold? A search that learns from dead ends.

Solve the movement problem for the links forced so far. If the result has a cut, some link must
cross it: force one and go on. A dead end yields a lesson, a set of links that no plan below a
certain value can hold all at once. It comes from the cone program's dual, or from a cut whose
every crossing is ruled out by earlier lessons. The search jumps back to the last link in the
lesson, so independent parts of the team do not multiply. A lesson with no links is a lower bound.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import numpy as np

from fbr.cone import Pull, eased
from fbr.errors import UnreachableError
from fbr.geometry import Floats, Ints, Mask, lengths, norms, pairs_within, reach, too_many_pairs
from fbr.graph import components, graph_of
from fbr.movement import cleared_up, least_moves
from fbr.problem import Layout, Task, time_for
from fbr.separators import Cut, cuts
from fbr.work import Work

Links = frozenset[int]
"""Indices into the candidate pairs."""

_MAX_CUTS = 32
_MAX_CANDIDATES = 3_000_000


@dataclass(frozen=True)
class Lesson:
    """Every plan that holds all these links has a duration of at least `bound`."""

    links: Links
    bound: float


@dataclass(frozen=True, eq=False)
class Found:
    """A valid set of links, and a bound on the time that they take."""

    links: Ints
    bound: float
    points: Floats
    """Where the search had the robots. It heeds neither the separation nor the total move."""

    def targets(self, start: Layout, work: Work) -> Floats | None:
        """Valid targets with these links, if any are found."""
        with suppress(UnreachableError):
            return least_moves(start, self.links, work=work)
        return cleared_up(start, self.points, self.links)


@dataclass(frozen=True, eq=False)
class _Crossing:
    """The links that could cross one cut, most promising first, and a bound for all others."""

    options: list[int]
    beyond: float


@dataclass(eq=False)
class _Node:
    forced: Links
    points: Floats
    bound: float
    crossings: list[_Crossing] | None = None


def searchable(start: Layout, ceiling: float) -> bool:
    """Whether few enough pairs could link in that time for a search to hold them."""
    return not too_many_pairs(start.points, start.closing_range(ceiling), _MAX_CANDIDATES)


class Search:
    """Looks among plans below `ceiling`. Lessons carry over from one threshold to the next.

    `work` counts graph and solver effort, weighted so that a unit takes roughly the same time.
    """

    def __init__(self, task: Task, ceiling: float) -> None:
        self._task = task
        self._start = start = task.start
        self._ceiling = ceiling
        self._pairs = pairs_within(start.points, start.closing_range(ceiling))
        if start.speeds is not None:
            self._pairs = self._pairs[start.closing_times(self._pairs) <= ceiling]
        self._gaps = start.closing_times(self._pairs)
        self._fixed = set(np.flatnonzero(start.fixed).tolist())
        self._lessons: defaultdict[int, list[Lesson]] = defaultdict(list)
        self._solved: dict[Links, tuple[Ints, Floats, Lesson]] = {}
        self.work = 0
        self.anchors: set[int] = set()
        """The fixed robots that lessons rest on."""

    def below(self, threshold: float, work_limit: int) -> Found | Lesson | None:
        """Links for a plan below the threshold, proof that there is none, or None at the limit."""
        path = [_Node(frozenset(), self._start.points, 0.0)]
        while self.work < work_limit:
            node = path[-1]
            if node.crossings is None:
                linked = lengths(node.points, self._pairs) <= reach(self._start.radius)
                linked[list(node.forced)] = True
                node.crossings = list(self._crossings(node, linked, threshold))
                if not node.crossings:
                    return Found(self._pairs[linked], node.bound, node.points)
            step = self._choose(node.forced, node.crossings, threshold)
            outcome = step if isinstance(step, Lesson) else self._force(node, step, threshold)
            if isinstance(outcome, _Node):
                path.append(outcome)
                continue
            if not outcome.links:
                return outcome
            while outcome.links <= path[-1].forced:
                path.pop()
        return None

    def _crossings(self, node: _Node, linked: Mask, threshold: float) -> Iterator[_Crossing]:
        n = len(node.points)
        first, second = self._pairs.T
        # Order the options by how far apart they are now and were at the start.
        spans = lengths(node.points, self._pairs)
        if self._start.speeds is None:
            cost = spans / 2 + self._gaps
        else:
            cost = (
                time_for(spans - self._start.radius, self._start.speeds[self._pairs].sum(axis=1))
                + self._gaps
            )
        self.work += 4 + int(linked.sum()) * max(1, self._task.k - 1) // 40

        def across(crossing: Mask) -> _Crossing:
            self.work += 1 + len(self._pairs) // 5000
            indices = np.flatnonzero(crossing)
            near = self._gaps[indices] < threshold
            options = indices[near]
            options = options[np.argsort(cost[options], kind="stable")]
            beyond = self._gaps[indices[~near]].min(initial=self._ceiling)
            return _Crossing(options.tolist(), float(beyond))

        for cut in islice(cuts(graph_of(n, self._pairs[linked]), self._task.k), _MAX_CUTS):
            signs = cut.signs(n)
            yield across(signs[first] * signs[second] < 0)
        old = self._gaps <= 0
        if self._task.keep_connected and (old & ~linked).any():
            for piece in components(graph_of(n, self._pairs[old & linked])):
                signs = Cut(piece, []).signs(n)
                crossing = old & (signs[first] != signs[second])
                if crossing.any():
                    yield across(crossing)

    def _choose(self, forced: Links, crossings: list[_Crossing], threshold: float) -> int | Lesson:
        """The best open link across the cut that has fewest, or the lesson of a failed cut."""
        best = (len(self._pairs) + 1, -1)
        for crossing in crossings:
            reasons, open_links, checked = [], [], 0
            for link in crossing.options:
                wanted = forced | {link} if link in self._lessons else forced
                for lesson in self._lessons.get(link, ()):
                    checked += 1
                    if lesson.links <= wanted and lesson.bound >= threshold:
                        reasons.append(lesson)
                        break
                else:
                    open_links.append(link)
            self.work += (checked + 4 * len(crossing.options)) // 400
            if not open_links:
                blamed = frozenset().union(*(lesson.links for lesson in reasons)) & forced
                bound = min([crossing.beyond, *(lesson.bound for lesson in reasons)])
                return self._learn(Lesson(blamed, bound))
            best = min(best, (len(open_links), open_links[0]))
        return best[1]

    def _force(self, node: _Node, link: int, threshold: float) -> _Node | Lesson:
        forced = node.forced | {link}
        group = self._group(forced, link)
        if group not in self._solved:
            self._solved[group] = self._solve(group)
        robots, places, lesson = self._solved[group]
        if lesson.bound >= threshold:
            return self._learn(lesson)
        points = node.points.copy()
        points[robots] = places
        return _Node(forced, points, max(node.bound, lesson.bound))

    def _group(self, forced: Links, link: int) -> Links:
        """The forced links that hang together with this one. The others keep their solution."""
        ends = dict(zip(forced, self._pairs[list(forced)].tolist(), strict=True))
        at = defaultdict(list)
        for index, robots in ends.items():
            for robot in robots:
                if robot not in self._fixed:  # which passes no pull on
                    at[robot].append(index)
        group, queue = {link}, [link]
        for index in queue:
            for robot in ends[index]:
                fresh = [other for other in at.pop(robot, ()) if other not in group]
                group.update(fresh)
                queue += fresh
        self.work += 1 + len(forced) // 100
        return frozenset(group)

    def _solve(self, group: Links) -> tuple[Ints, Floats, Lesson]:
        indices = np.array(sorted(group))
        pull, moves, forces = eased(Pull.of(self._start, self._pairs[indices]))
        self.work += 3 if pull.disjoint else 10 + 2 * len(group)
        # Slack links carry only solver noise. Leaving them out makes the lesson apply more widely.
        strength = norms(forces)
        taut = strength > 1e-5 * strength.max()
        bound = pull.bound(forces * taut[:, None]) * self._start.radius
        if pull.pinned and not pull.closes(moves):
            # The forces prove that there is no solution only if they balance, noise and all.
            whole = pull.bound(forces) * self._start.radius
            if bound < self._ceiling <= whole:
                bound, taut = whole, strength > 0
            moves = np.zeros_like(moves)
        if bound >= self._ceiling:
            self.anchors |= self._fixed.intersection(self._pairs[indices[taut]].ravel().tolist())
        free = pull.speeds > 0
        places = self._start.points[pull.robots[free]] + moves[free] * self._start.radius
        return pull.robots[free], places, Lesson(frozenset(indices[taut].tolist()), bound)

    def _learn(self, lesson: Lesson) -> Lesson:
        for link in lesson.links:
            self._lessons[link].append(lesson)
        return lesson
