"""How a team of vehicles gets to its next points of rest together.

Every setpoint changes its velocity evenly for one cycle, and then brakes evenly for a number of
steps that is the same for all. So at each moment all have done the same share of their way, and a
link that holds where the team is and where it will rest holds in between.
"""

from dataclasses import dataclass
from functools import cached_property
from math import ceil, sqrt

import numpy as np

from fbr.geometry import Mask, dots, norms
from protocols.runtime.pilot import Limits
from protocols.runtime.pilot.motions import chord_of
from protocols.runtime.points import COORDINATE, Points

TURN = -1
"""In place of the steps of braking: all stay where they are while rovers turn to face their way."""
EACH_ITS_OWN = -2
"""In place of the steps of braking: each takes as few as it can, and they arrive apart."""

_USED = 1 - 1e-6
"""The share of a limit that plans count on, which leaves room for rounding."""
_SPECK = 1e-8
"""In a cycle's flight at top speed: a way this short is none."""


@dataclass(frozen=True)
class Fleet:
    """What every robot knows of the team's vehicles."""

    limits: tuple[Limits, ...]
    step_seconds: float
    cycle_steps: int

    @property
    def cycle_seconds(self) -> float:
        return self.step_seconds * self.cycle_steps

    @cached_property
    def top_speeds(self) -> Points:
        return np.array([e.max_speed and e.max_speed * e.usable * _USED for e in self.limits])

    @cached_property
    def accelerations(self) -> Points:
        """A fixed robot's is never used."""
        return np.array(
            [e.max_acceleration * e.usable * _USED if e.has_inertia else 1.0 for e in self.limits]
        )

    @cached_property
    def turns(self) -> Points:
        """The chord by which a rover's heading may change in a step, and 0 for other robots."""
        seconds = self.step_seconds
        return np.array(
            [
                chord_of(e.max_turn_rate * e.usable * seconds) if e.is_rover else 0.0
                for e in self.limits
            ]
        )

    @cached_property
    def slack(self) -> float:
        """How much the distance between two bodies can differ from that between their setpoints."""
        return sum(sorted(each.error for each in self.limits)[-2:])

    @cached_property
    def cycles_to_settle(self) -> int:
        """Enough to turn round, to reach top speed and to stop again."""
        steps = 2 * self.top_speeds / self.accelerations / self.step_seconds
        steps += np.divide(np.pi, self.turns, out=np.zeros(len(steps)), where=self.turns > 0)
        return ceil(float(steps.max()) / self.cycle_steps) + 2


def motion_bytes(axes: int) -> int:
    """A beacon has a position, a velocity, a heading, and whether the vehicle is out of place."""
    return (2 * axes + 3) * COORDINATE.itemsize


class Formation:
    """Some robots' setpoints at the moment when this cycle's plan takes effect."""

    def __init__(self, fleet: Fleet, ids: tuple[int, ...], rests: Points, motions: bytes) -> None:
        table, axes = np.frombuffer(motions, COORDINATE).reshape(len(ids), -1), rests.shape[1]
        self._fleet, self._rows = fleet, list(ids)
        self.rests = rests
        self.positions: Points = table[:, :axes]
        self.velocities: Points = table[:, axes : 2 * axes]
        self._headings = table[:, -3:-1]
        self.is_orderly = bool(np.isfinite(table).all() and not table[:, -1].any())
        self.is_moving = bool(self.velocities.any())
        self.is_settled = not self.is_moving and bool((self.positions == rests).all())
        self.bends: Points = self.positions + self.velocities * (fleet.cycle_seconds / 2)
        """Any path lies in the hull of the position, this point and the point of rest."""
        self._speck = _SPECK * float(fleet.top_speeds.max()) * fleet.cycle_seconds
        self._speck += 1e-14 * float(abs(rests).max())

    def braking_to(self, goals: Points) -> int | None:
        """The fewest steps of braking that bring all to rest there, TURN, or None if none do."""
        if not self.faces(goals):
            return None if self.is_moving else TURN
        fleet, ways = self._fleet, goals - self.bends
        seconds, cycle = fleet.step_seconds, fleet.cycle_steps
        lengths, steps = norms(ways), 1.0
        if (going := lengths > self._speck).any():
            tops, most = (
                each[self._rows][going] for each in (fleet.top_speeds, fleet.accelerations)
            )
            lengths, velocities = lengths[going], self.velocities[going]
            onward, change = dots(ways[going], velocities) / lengths, most * fleet.cycle_seconds
            spare = change * change - dots(velocities, velocities) + onward * onward
            fastest = np.minimum(onward + np.sqrt(np.maximum(spare, 0)), tops)
            if not (fastest > 0).all():
                return None
            to_reach = 2 * (lengths / fastest).max() / seconds - cycle
            longest = (lengths / most).max() / (seconds * seconds)
            steps = max(steps, to_reach, (sqrt(cycle * cycle + 8 * longest) - cycle) / 2)
        braking = ceil(steps * (1 - 1e-9))
        return braking if self.can_fly(goals, braking) else None

    def velocities_to(self, goals: Points, braking: int) -> Points:
        """Those at the end of the cycle."""
        ways, fleet = goals - self.bends, self._fleet
        ways[norms(ways) <= self._speck] = 0
        return ways * (2 / ((fleet.cycle_steps + braking) * fleet.step_seconds))

    def can_fly(self, goals: Points, braking: int) -> bool:
        fleet, velocities = self._fleet, self.velocities_to(goals, braking)
        tops, most = (each[self._rows] / _USED for each in (fleet.top_speeds, fleet.accelerations))
        return self.faces(goals) and bool(
            (norms(velocities) <= np.minimum(tops, most * braking * fleet.step_seconds)).all()
            and (norms(velocities - self.velocities) <= most * fleet.cycle_seconds).all()
        )

    def faces(self, goals: Points) -> bool:
        """Whether every rover can drive straight there. One at rest may first turn for a step."""
        turns = self._fleet.turns[self._rows]
        if not turns.any():
            return True
        ways = goals - self.bends
        lengths = norms(ways)
        off = norms(ways - self._headings * lengths[:, None])
        return bool(
            ((turns == 0) | (off <= 2 * self._speck + turns * lengths * self._is_still)).all()
        )

    def goes_straight_on(self, goals: Points) -> bool:
        """Whether the goals only lengthen everyone's way by the same share."""
        ways, further = self.rests - self.positions, goals - self.rests
        if self.is_settled or not further.any():
            return True
        share = norms(further).max() / (norms(ways).max() or 1.0)
        return bool(norms(further - ways * share).max() <= 100 * self._speck * (1 + share))

    def would_turn_back(self) -> bool:
        """Whether anyone comes to rest too early in the cycle for a plan to say so."""
        onward = dots(self.rests - self.bends, self.velocities)
        return bool((onward < -self._speck * norms(self.velocities)).any())

    @property
    def _is_still(self) -> Mask:
        at_rest: Mask = norms(self.velocities) == 0
        return at_rest
