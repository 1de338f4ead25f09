"""Is there a plan whose duration is below a threshold? Depth first, learning from dead ends.

This is `fbr.search` with more to assume than links. A node assumes some convex conditions, and its
cone program relaxes the problem. Whatever is wrong with the solution gives a choice of further
conditions, of which every valid plan obeys one. A solution with only shallow flaws is settled into
a valid plan nearby.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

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

_SHALLOW = 0.08  # radii
_TRIED = 4  # options of a choice
# Shares of the largest force, under which a condition is left out of a lesson.
_NEGLIGIBLE = (2e-2, 1e-3, 1e-6, 0.0)


@dataclass(frozen=True)
class Lesson:
    """Every plan that obeys all these conditions has a duration of at least `bound`."""

    assumed: Assumed
    bound: float
    searched: float
    """No plan below this is to be found. It exceeds `bound` where the search gave up on a node."""
    derived: bool = False
    """Whether it took a search, and not just one cone program."""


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
    chosen: tuple[int, float] | None = None
    """The link that led here, if another could have been tried, and the work then left."""

    @cached_property
    def bound(self) -> float:
        return max(self.strain.values(), default=0.0)


class Search:
    """Lessons and the best plan carry over from one threshold to the next."""

    def __init__(self, demand: Demand, work: Work, ceiling: float) -> None:
        self._demand, self._work, start = demand, work, demand.start
        self.routes = None if start.walls is None else Routes(start.walls, start.points, work)
        self._conditions = Conditions(demand, self.routes, work)
        self._examiner: Examiner | None = None
        self._lessons: defaultdict[int, list[Lesson]] = defaultdict(list)
        self._stalls: Counter[int] = Counter()
        self._groups: dict[Assumed, _Group] = {}
        self._settled_at: dict[Assumed, float] = {}
        self.best: Sketch | None = None
        self.upper = ceiling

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
                node.choices = self._choices(node, findings, threshold)
                if self.upper < threshold:
                    return None
                if not node.choices:
                    outcome = self._give_up(node, [r for f in findings.flaws for r in f.robots])
            if outcome is None:
                outcome = self._step(node, node.choices, threshold)
            if isinstance(outcome, _Node):
                path.append(outcome)
                continue
            if not outcome.assumed:
                return outcome
            for number in outcome.assumed:
                self._lessons[number].append(outcome)
            while outcome.assumed <= path[-1].assumed:
                path.pop()
        # Next time, the link that took most of the budget lets the others go first.
        for link, left in [node.chosen for node in reversed(path) if node.chosen]:
            if left - stop > budget / 2:
                self._stalls[link] += 1
                break
        return None

    def _choices(self, node: _Node, findings: Findings, threshold: float) -> list[Choice]:
        """Shallow flaws wait until all else is in order, and then a plan is tried first."""
        shallow = _SHALLOW * self._demand.start.radius
        flaws = [(robots, choice) for robots, choice in findings.flaws if choice]
        deep = [choice for _, choice in flaws if choice.depth > shallow]
        if urgent := deep or findings.missing:
            return urgent
        depth = max((choice.depth for _, choice in flaws), default=0.0)
        kind = frozenset(number for number in node.assumed if not self._is_a_side(number))
        if depth < self._settled_at.get(kind, np.inf) / 4 or not flaws:
            self._settled_at[kind] = depth
            cutoff = min(1.02 * self.upper, 3 * threshold)
            wanted = findings.sketch, findings.links, findings.held
            self.offer(settled(self._demand, self.routes, *wanted, self._work, cutoff))
        if not flaws:
            return []
        # Only a flaw among the robots under most strain can raise the bound.

        def promise(flaw: tuple[tuple[int, ...], Choice]) -> float:
            strained = any(node.strain.get(robot, 0.0) >= 0.9 * node.bound for robot in flaw[0])
            return flaw[1].depth * (1 if strained else 0.02)

        return [max(flaws, key=promise)[1]]

    def _is_a_side(self, number: int) -> bool:
        return self._conditions[number].tie is None and self._conditions[number].route is None

    def _step(self, node: _Node, choices: list[Choice], threshold: float) -> _Node | Lesson:
        """Take the choice with fewest open options, and of its first few the one of least bound."""
        unfinished = []
        for choice in choices:
            if isinstance(left := self._left_of(choice, node.assumed, threshold), Lesson):
                return left
            unfinished.append((*left, choice.guesses))
        options, known, guesses = min(unfinished, key=lambda left: len(left[0]))
        least, children, costs = min(self._stalls[option] for option in options), {}, {}
        for option in [option for option in options if self._stalls[option] == least][:_TRIED]:
            if isinstance(child := self._assume(node, option, known, threshold), Lesson):
                return child
            children[option], costs[option] = child, max(child.bound, guesses.get(option, 0.0))
            if costs[option] <= node.bound * (1 + 1e-4):
                break
        option = min(costs, key=costs.__getitem__)
        if len(options) > 1 and self._conditions[option].tie:
            children[option].chosen = option, self._work.left
        return children[option]

    def _left_of(
        self, choice: Choice, assumed: Assumed, threshold: float
    ) -> tuple[list[int], Assumed] | Lesson:
        """The open options and what may be assumed with them, or the lesson of a failed choice.

        Once a half-space has been searched, the other options need only cover its other side.
        """
        bounds = [self._conditions[option].bound for option in choice.options]
        options = [o for o, bound in zip(choice.options, bounds, strict=True) if bound < threshold]
        beyond = min([choice.beyond, *(bound for bound in bounds if bound >= threshold)])
        self._work.left -= 0.2 + len(bounds) / 50
        reasons: list[Lesson] = []
        known, size = assumed, -1
        while size < len(known):
            size = len(known)
            for option in list(options):
                if (lesson := self._against(option, known, known - assumed, threshold)) is None:
                    continue
                options.remove(option)
                reasons.append(lesson)
                if lesson.derived and (opposite := self._conditions.opposite(option)) is not None:
                    known |= {opposite}
        if options:
            return options, known
        return Lesson(
            choice.premises.union(*(lesson.assumed for lesson in reasons)) & assumed,
            min([beyond, *(lesson.bound for lesson in reasons)]),
            min([beyond, *(lesson.searched for lesson in reasons)]),
            derived=True,
        )

    def _against(
        self, option: int, known: Assumed, new: Assumed, threshold: float
    ) -> Lesson | None:
        for number in (option, *sorted(new)):
            if number in self._lessons:
                wanted, lessons = known | {option}, self._lessons[number]
                self._work.left -= len(lessons) / 300
                for lesson in lessons:
                    if lesson.searched >= threshold and lesson.assumed <= wanted:
                        return lesson
        return None

    def _assume(self, node: _Node, number: int, known: Assumed, threshold: float) -> _Node | Lesson:
        assumed, condition = known | {number}, self._conditions[number]
        if number in node.assumed:  # the solver did not obey it
            return self._give_up(node, condition.robots)
        if condition.route and not condition.route.flown:
            return _Node(assumed, node.targets, node.strain)
        named = [robot for new in assumed - node.assumed for robot in self._conditions[new].robots]
        members = self._hanging_together(assumed, named)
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
