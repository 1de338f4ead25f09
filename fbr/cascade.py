"""Cascaded relocation (Abbasi et al.), and the planner EA-SCR that is built on it."""

import math

from fbr.augmentation import slowest_first
from fbr.geometry import Floats, Link, lengths, reach
from fbr.graph import join
from fbr.movement import least_moves
from fbr.problem import Draft, Layout, Task

# Each link on a long chain drags the whole chain, so the cascades' steps are capped.
_MAX_STEPS = 400_000
_MAX_STEPS_PER_ROBOT = 20


class Cascades:
    """Positions that change by one cascaded relocation at a time."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._limit = reach(layout.radius)
        self._moved: dict[int, list[float]] = {}
        self._graph = layout.graph.copy()
        self.steps = 0

    def __getitem__(self, robot: int) -> list[float]:
        position: list[float] = self._moved.get(robot) or self._layout.points[robot].tolist()
        return position

    def targets(self) -> Floats:
        targets = self._layout.points.copy()
        for robot, position in self._moved.items():
            targets[robot] = position
        return targets

    def keep(self, link: Link) -> None:
        """Have later cascades look after this link too."""
        join(self._graph, link)

    def relocate(self, root: int, position: list[float]) -> None:
        """Move one robot; then, breadth first, each that lost its parent follows minimally."""
        self._moved[root] = position
        seen, queue, dragged = {root}, [root], {root}
        for parent in queue:
            self.steps += 1
            for child in self._graph[parent]:
                if child in seen:
                    continue
                seen.add(child)
                queue.append(child)
                if parent in dragged and distance(self[child], self[parent]) > self._limit:
                    self._moved[child] = toward(self[child], self[parent], self._layout.aim)
                    dragged.add(child)
            dragged.discard(parent)
            if not dragged:
                return


def distance(one: list[float], other: list[float]) -> float:
    total = 0.0
    for a, b in zip(one, other, strict=True):
        total += (a - b) * (a - b)
    return math.sqrt(total)


def toward(start: list[float], goal: list[float], remaining: float) -> list[float]:
    """The point on the way from start to goal that is `remaining` short of it."""
    share = remaining / distance(start, goal)
    return [b + (a - b) * share for a, b in zip(start, goal, strict=True)]


def ea_scr(task: Task) -> Draft:
    """Close each link of the augmentation, longest first, by two cascaded relocations."""
    start, limit = task.start, reach(task.start.radius)
    team = Cascades(start)
    for i, j in slowest_first(start, task.augmentation):
        if team.steps > _MAX_STEPS + _MAX_STEPS_PER_ROBOT * len(start.points):
            break
        if (span := distance(team[i], team[j])) > limit:
            team.relocate(i, toward(team[i], team[j], (span + start.aim) / 2))
        if distance(team[i], team[j]) > limit:
            team.relocate(j, toward(team[j], team[i], start.aim))
        team.keep((i, j))
    targets = team.targets()
    if lengths(targets, task.required).max() <= limit:
        return Draft(targets, task.augmentation)
    mended = least_moves(Layout(targets, start.radius), task.required)
    return Draft(mended, task.augmentation, amended=True)
