"""Is there a plan whose duration is below a threshold? Depth first, learning from dead ends.

This is `fbr.search` with more to assume than links. A node assumes some convex conditions, and its
cone program relaxes the problem. Whatever is wrong with the solution gives a choice of further
conditions, of which every valid plan obeys one. A solution with only shallow flaws is settled into
a valid plan nearby.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from fbr.branching.conditions import Choice, Conditions
from fbr.branching.demand import Demand
from fbr.branching.examination import Examiner, Findings
from fbr.branching.program import Program
from fbr.branching.routes import Routes, Sketch
from fbr.branching.settling import settled
from fbr.geometry import Floats, Ints
from fbr.work import Work

Assumed = frozenset[int]

_SHALLOW = 0.04  # radii
# Shares of the largest force, under which a condition is left out of a lesson.
_NEGLIGIBLE = (2e-2, 1e-3, 1e-6, 0.0)


@dataclass(frozen=True)
class Lesson:
    """Every plan that obeys all these conditions has a duration of at least `bound`."""

    assumed: Assumed
    bound: float
    searched: float
    """No plan below this is to be found. It exceeds `bound` where the search gave up on a node."""


@dataclass(eq=False)
class _Group:
    """The solution for conditions that hang together. Its lessons come smallest first."""

    robots: Ints
    targets: Floats
    solved: bool
    lessons: list[Lesson]


@dataclass(eq=False)
class _Node:
    assumed: Assumed
    targets: Floats
    strain: dict[int, float] = field(default_factory=dict)
    """For each robot that a bound rests on, that bound."""
    choices: list[Choice] | None = None


class Search:
    """Lessons and the best plan carry over from one threshold to the next."""

    def __init__(self, demand: Demand, work: Work) -> None:
        self._demand, self._work, start = demand, work, demand.start
        self.routes = None if start.walls is None else Routes(start.walls, start.points, work)
        self._conditions = Conditions(demand, self.routes, work)
        self._examiner: Examiner | None = None
        self._lessons: defaultdict[int, list[Lesson]] = defaultdict(list)
        self._groups: dict[Assumed, _Group] = {}
        self._settled_at: dict[Assumed, float] = {}
        self.best: Sketch | None = None
        self.upper = np.inf

    def offer(self, plan: Sketch | None) -> None:
        if plan is not None and (duration := self._demand.duration(plan.flights)) < self.upper:
            self.best, self.upper = plan, duration

    def below(self, threshold: float, budget: float) -> Lesson | None:
        """Proof that there is no plan below the threshold; or None, with one or out of budget."""
        if self._examiner is None or self._examiner.ceiling < threshold:
            parts = self._demand, self._conditions, self.routes
            self._examiner = Examiner(*parts, 1.25 * threshold, self._work)
        path = [_Node(frozenset(), self._demand.start.points)]
        stop = max(self._work.left - budget, 0)
        while self._work.left > stop:
            node = path[-1]
            outcome: _Node | Lesson | None = None
            if node.choices is None:
                findings = self._examiner.examine(node.assumed, node.targets, threshold)
                node.choices = self._choices(node, findings)
                if self.upper < threshold:
                    return None
                if not node.choices:
                    outcome = self._give_up(node, [r for f in findings.flaws for r in f.robots])
            if outcome is None:
                step = self._choose(node.assumed, node.choices, threshold)
                outcome = step if isinstance(step, Lesson) else self._assume(node, step, threshold)
            if isinstance(outcome, _Node):
                path.append(outcome)
                continue
            if not outcome.assumed:
                return outcome
            for number in outcome.assumed:
                self._lessons[number].append(outcome)
            while outcome.assumed <= path[-1].assumed:
                path.pop()
        return None

    def _choices(self, node: _Node, findings: Findings) -> list[Choice]:
        """Shallow flaws wait until all else is in order, and then a plan is tried first."""
        shallow = _SHALLOW * self._demand.start.radius
        flaws = [(robots, choice) for robots, choice in findings.flaws if choice]
        if urgent := findings.missing + [choice for _, choice in flaws if choice.depth > shallow]:
            return urgent
        depth = max((choice.depth for _, choice in flaws), default=0.0)
        kind = frozenset(number for number in node.assumed if not self._is_a_side(number))
        if depth < self._settled_at.get(kind, np.inf) / 4 or not flaws:
            self._settled_at[kind] = depth
            wanted = findings.sketch, findings.links, findings.held
            self.offer(settled(self._demand, self.routes, *wanted, self._work))
        if not flaws:
            return []
        # Only a flaw among the robots under most strain can raise the bound.
        most = max(node.strain.values(), default=0.0)

        def promise(flaw: tuple[tuple[int, ...], Choice]) -> float:
            strained = any(node.strain.get(robot, 0.0) >= 0.9 * most for robot in flaw[0])
            return flaw[1].depth * (1 if strained else 0.02)

        return [max(flaws, key=promise)[1]]

    def _is_a_side(self, number: int) -> bool:
        return self._conditions[number].tie is None and self._conditions[number].route is None

    def _choose(self, assumed: Assumed, choices: list[Choice], threshold: float) -> int | Lesson:
        """The best open option of the choice that has fewest, or the lesson of one with none."""
        best, checked = (np.inf, -1), 0
        for choice in choices:
            reasons, bound, still_open = [], choice.beyond, []
            for option in choice.options:
                if (alone := self._conditions[option].bound) >= threshold:
                    bound = min(bound, alone)
                    continue
                wanted = assumed | {option} if option in self._lessons else assumed
                for lesson in self._lessons.get(option, ()):
                    checked += 1
                    if lesson.searched >= threshold and lesson.assumed <= wanted:
                        reasons.append(lesson)
                        break
                else:
                    still_open.append(option)
            self._work.left -= 0.2 + checked / 300 + len(choice.options) / 50
            checked = 0
            if not still_open:
                return Lesson(
                    choice.premises.union(*(lesson.assumed for lesson in reasons)) & assumed,
                    min([bound, *(lesson.bound for lesson in reasons)]),
                    min([bound, *(lesson.searched for lesson in reasons)]),
                )
            best = min(best, (len(still_open), still_open[0]))
        return best[1]

    def _assume(self, node: _Node, number: int, threshold: float) -> _Node | Lesson:
        assumed, condition = node.assumed | {number}, self._conditions[number]
        if number in node.assumed:  # the solver did not obey it
            return self._give_up(node, condition.robots)
        if condition.route and not condition.route.flown:
            return _Node(assumed, node.targets, node.strain)
        members = self._hanging_together(assumed, condition.robots)
        group = self._group(members)
        for lesson in group.lessons:
            if lesson.bound >= threshold:
                return lesson
        bound = max(lesson.bound for lesson in group.lessons)
        if not group.solved:
            return Lesson(members, bound, np.inf)
        targets = node.targets.copy()
        targets[group.robots] = group.targets
        strain = node.strain | dict.fromkeys(group.robots.tolist(), 0.0)
        for taut in group.lessons[0].assumed:
            strain.update(dict.fromkeys(self._conditions[taut].robots, bound))
        return _Node(assumed, targets, strain)

    def _give_up(self, node: _Node, robots: Iterable[int]) -> Lesson:
        """Leave a node that can be neither settled nor split, and claim nothing new about it."""
        members = self._hanging_together(node.assumed, robots) or node.assumed
        bounds = [lesson.bound for lesson in self._group(members).lessons] if members else []
        return Lesson(members, max(bounds, default=0.0), np.inf)

    def _hanging_together(self, assumed: Assumed, robots: Iterable[int]) -> Assumed:
        """The conditions that reach these robots through others that can move."""
        at = defaultdict(list)
        for number in assumed:
            for robot in self._conditions[number].robots:
                at[robot].append(number)
        members, queue = set(), list(robots)
        for robot in queue:
            for number in at.pop(robot, ()):
                members.add(number)
                queue += self._conditions[number].robots
        self._work.left -= 1 + len(assumed) / 30
        return frozenset(members)

    def _group(self, members: Assumed) -> _Group:
        if members in self._groups:
            return self._groups[members]
        conditions = [(number, self._conditions[number]) for number in sorted(members)]
        ties = [(number, c.tie) for number, c in conditions if c.tie]
        rows = [(number, row) for number, c in conditions for row in c.rows]
        turns = [(n, c.robots[0], c.route) for n, c in conditions if c.route and c.route.flown]
        program = Program(
            self._demand,
            [tie for _, tie in ties],
            [row for _, row in rows],
            {robot: route for _, robot, route in turns},
        )
        solution = program.solve()
        self._work.on_program(5 + program.size)
        lessons = []
        for bound, taut, pressed in solution.bounds(_NEGLIGIBLE):
            used = {ties[index][0] for index in taut} | {rows[index][0] for index in pressed}
            named = {robot for number in used for robot in self._conditions[number].robots}
            used.update(number for number, robot, _ in turns if robot in named)
            lessons.append(Lesson(frozenset(used), bound, bound))
        group = _Group(solution.robots, solution.targets, solution.solved, lessons)
        self._groups[members] = group
        return group
