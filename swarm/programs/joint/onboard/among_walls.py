"""What `joint` does differently among walls: how it moves, and how it asks for a repair."""

from functools import lru_cache
from math import ceil
from typing import Any, NamedTuple

import numpy as np

import fbr
from fbr.flights import Flights
from fbr.geometry import norms
from fbr.problem import time_for
from protocols.runtime.points import Points, unpack_points
from swarm.programs.joint.onboard.envelope import Envelope
from swarm.programs.joint.onboard.targets import NoRepair, Targets

_MOST_MOVES_TRIED = 2_000
_TOO_TIGHT = (
    "the team hangs on a link that is too long, or too near a wall, for vehicles to rely on"
)


class Flight(NamedTuple):
    """A repair's paths, each flown at a steady speed."""

    paths: Flights
    durations: Points
    """The moves that each robot takes."""
    stops: tuple[float, ...] = ()
    """If given, when each move ends, counting from 0. Some are then cut short."""

    @property
    def corners(self) -> int:
        return sum(map(len, self.paths.turns.values()))

    def in_straight_moves(self) -> "Flight":
        """A move ends whenever a robot comes to a corner."""
        stops = set(map(float, range(ceil(self.durations.max()) + 1)))
        for robot in self.paths.turns:
            flown = norms(np.diff(self.paths.path(robot), axis=0)).cumsum()
            stops.update((flown[:-1] / flown[-1] * self.durations[robot]).tolist())
        return self._replace(stops=tuple(sorted(stops)))

    def after(self, moves: float) -> Points:
        if self.stops:
            moves = self.stops[min(int(moves), len(self.stops) - 1)]
        done = self.durations <= moves * (1 + 1e-9)
        shares = np.where(done, 1, moves / np.where(done, 1, self.durations))
        return self.paths.at(np.arange(len(shares)), shares)


def step_toward(site: fbr.Map, start: Points, goals: Points, speeds: Points) -> Points:
    """Each robot's position after one step on the shortest way to its goal, or to near it."""
    if not np.isfinite(goals).all():
        raise ValueError("every target must be a finite position")
    return _step_toward(site, start.tobytes(), goals.tobytes(), speeds.tobytes()).copy()


# Every robot asks this about the whole team, and those in one process ask the same.
@lru_cache(maxsize=8)
def _step_toward(site: fbr.Map, start: bytes, goals: bytes, speeds: bytes) -> Points:
    limits = np.frombuffer(speeds)
    points, wanted = (unpack_points(each, len(limits)) for each in (start, goals))
    reached = np.where(limits[:, None] > 0, site.nearest_each(wanted, points), points)
    paths = Flights.shortest(site, points, reached)
    return Flight(paths, time_for(paths.lengths, limits)).after(1)


def repair_among_walls(
    positions: Points,
    planner: Any,
    envelope: Envelope,
    speeds: Points,
    full_speed: bool,
    **options: Any,
) -> tuple[Targets, Flight]:
    """As `repair_targets`. A plan counts only if the team is connected after each of its moves."""
    failure: Exception | None = None
    for radius in dict.fromkeys([envelope.tight, envelope.radius]):
        in_sight = fbr.is_connected(positions, radius, walls=envelope.site)
        # Where no links can hold all the way, some may still take over from others in flight.
        choices: tuple[bool, ...] = (True, False) if in_sight else (False,)
        if envelope.fleet:
            choices = (True,) * in_sight
            failure = failure or fbr.WorkLimitError(_TOO_TIGHT)
        for keep_connected in choices:
            try:
                plan = fbr.plan(
                    positions,
                    radius,
                    planner,
                    envelope.k,
                    keep_connected=keep_connected,
                    speeds=speeds,
                    separation=envelope.separation,
                    walls=envelope.site,
                    **options,
                )
            except NoRepair as error:
                failure = error
                continue
            turns = {row: path[1:-1, :2] for row, path in enumerate(plan.paths) if len(path) > 2}
            paths = Flights(positions, plan.targets, turns)
            durations = time_for(paths.lengths, speeds)
            together = Flight(paths, np.full(len(speeds), durations.max()))
            for flight in [Flight(paths, durations)] * full_speed + [together]:
                if _is_safe(flight, envelope):
                    optimal = plan.optimal and radius == envelope.tight and keep_connected
                    flight = flight.in_straight_moves() if envelope.fleet else flight
                    return Targets(plan.targets, plan.max_move, plan.amended, optimal), flight
            failure = fbr.WorkLimitError("the only repair found would split the team on the way")
    assert failure is not None
    raise failure


def _is_safe(flight: Flight, envelope: Envelope) -> bool:
    """A repair too long to try move by move is tried at even intervals."""
    moves, before = ceil(flight.durations.max()), flight.paths.points
    for move in np.linspace(0, moves, min(moves, _MOST_MOVES_TRIED) + 1)[1:].round().tolist():
        after = flight.after(move)
        if not envelope.is_connected(after):
            return False
        if envelope.separation and len(envelope.crowded(before, after)):
            return False
        before = after
    return True
