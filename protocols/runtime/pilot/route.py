"""A vehicle's way round walls. `site` is an `fbr.Map`, which this package does not import."""

from itertools import pairwise
from typing import Any

from protocols.runtime.pilot.limits import Limits
from protocols.runtime.pilot.motions import State, along, distance
from protocols.runtime.pilot.signals import Place, Vector, in_space

Aim = tuple[Vector, float]
"""A point to head for, and how far past it the vehicle may be able to stop."""

_SWING = 0.05
"""How wide of the way a corner may carry it: its clearance, and this share of what follows."""


class Route:
    """The setpoint keeps to the *ground*: what is left when the walls are grown by its clearance.

    Between the ground and the walls lies the *margin*, which it leaves by the shortest way.
    """

    def __init__(self, site: Any, limits: Limits, lookahead: float) -> None:
        self._site, self._limits, self._lookahead = site, limits, lookahead
        self._ground = self._walls = site.grown(limits.clearance)
        self._aims: list[Aim] = []
        """The next is last."""
        self._goal: Vector | None = None
        self._rested_at: Vector | None = None
        self._must_stop = False
        self.falls_short = False

    def allows(self, points: list[Place]) -> bool:
        """The walls' fence."""
        return self._walls is None or bool(self._walls.holds(points))

    def take_up(self, state: State) -> None:
        """The setpoint has jumped, perhaps to where no fence would have let it go."""
        self._walls, self._goal, self._rested_at = self._ground, None, None
        self._must_stop = not self._ground.sees(state.position, state.rest)

    def hindered(self, here: Vector) -> None:
        """A turn may have carried it out of sight of its aim."""
        if self._walls is self._ground and not self._ground.holds([here, self._aims[-1][0]]):
            self._goal = None

    def aim(self, state: State, here: Vector, goal: Vector | None) -> Aim | None:
        """None is to brake. `here` is the last point that it cannot help passing."""
        if not state.speed and here != self._rested_at:
            self._rested_at, self._goal, self._must_stop = here, None, False
            self._walls = self._ground
            if not self._ground.free(here):
                self._leave_margin(here)
        if self._must_stop:
            return None
        if self._walls is not self._ground:
            # Even with no goal, wind would blow a multirotor into the wall.
            return None if goal is None and self._limits.is_rover else self._aims[-1]
        if goal is None:
            self.falls_short, self._goal = False, None
            return None
        if goal != self._goal:
            self._plan(here, goal)
        aims = self._aims
        while (
            len(aims) > 1
            and distance(here, aims[-1][0]) <= self._lookahead
            and self._ground.holds([here, aims[-2][0]])
        ):
            aims.pop()
        corner, beyond = aims[-1]
        if beyond and _has_passed(here, state.velocity, corner):
            # It could otherwise swing to and fro through the corner, and never see what follows.
            self._plan(here, goal)
        return self._aims[-1]

    def _plan(self, here: Vector, goal: Vector) -> None:
        self._goal, self._aims, self.falls_short = goal, [(goal, 0.0)], False
        if self._ground.holds([here, goal]):
            return
        end = in_space(self._ground.nearest(goal, here).tolist())
        path = self._ground.path(here, end)
        way = [here, here] if path is None else list(map(in_space, path.tolist()))
        self._aims, self.falls_short = [(way[-1], 0.0)], end != goal
        for (after, corner), before in zip(pairwise(way[::-1]), way[-3::-1], strict=False):
            coming, going = distance(before, corner), distance(corner, after)
            across, ahead = distance(before, after), going + self._aims[-1][1]
            cosine = (across * across - coming * coming - going * going) / (2 * coming * going or 1)
            swing = self._limits.clearance + _SWING * ahead
            beyond = min(ahead, swing / max(1 - cosine * cosine, 1e-9)) if cosine > 0 else 0.0
            self._aims.append((corner, beyond))

    def _leave_margin(self, here: Vector) -> None:
        """As clear of the walls as it starts. It stops at each corner, and then looks again."""
        end = in_space(self._ground.nearest(here).tolist())
        self._walls, self._aims = None, [(end, 0.0)]
        for walls in (self._site.grown(self._limits.body_radius), self._site):
            if walls is not self._ground and walls.free(here):
                path = walls.path(here, end)
                # Shut in where nothing is wide enough, it stays.
                corner = here if path is None else in_space(path[1].tolist())
                self._walls, self._aims = walls, [(corner, 0.0)]
                if path is not None:
                    return


def _has_passed(here: Vector, velocity: Vector, corner: Vector) -> bool:
    x, y, _ = along(corner, here, -1.0)
    return x * velocity[0] + y * velocity[1] < 0


def walked(site: Any, here: Place, goal: Place, reach: float) -> Place:
    """Where a point is after going that far on the shortest way to a goal, or as near as it can."""
    path = None
    if site is not None and site.free(here) and not site.sees(here, goal):
        path = site.path(here, site.nearest(goal, here))
    for corner in [goal] if path is None else path[1:].tolist():
        if (length := distance(in_space(here), in_space(corner))) > reach:
            return [a + (b - a) * (reach / length) for a, b in zip(here, corner, strict=True)]
        here, reach = corner, reach - length
    return here
