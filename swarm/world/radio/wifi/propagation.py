"""How strongly each robot hears each other. Powers are integers, so that their sums never drift."""

from collections.abc import Callable, Sequence
from itertools import product
from math import sqrt
from typing import Any, NamedTuple

import numpy as np

from fbr.geometry import reach
from swarm.network import NEAR_FIELD
from swarm.scenario.wifi import SENSITIVITY_DBM, Wifi
from swarm.world.radio.outages import Outage
from swarm.world.radio.wifi.arithmetic import EXPONENT_UNITS, Floats, Ints, from_db, log, power
from swarm.world.radio.wifi.compiling import compiled, load
from swarm.world.radio.wifi.tables import Signal, Table

CARRIER = 1 << 20
"""-82 dBm, from which the medium is busy."""
STRONGEST = 1 << 47
"""About -1 dBm, and how a sender hears itself. 65,000 of them sum to less than 63 bits."""


def level(dbm: float) -> int:
    return round(CARRIER * from_db(dbm + 82.0))


NOISE = level(-93.97)
_IGNORED_DBM = -101
IGNORED = level(_IGNORED_DBM)
_FADES = 1 << 17
_FADING_SIGMAS = 3

Gains = Callable[[Ints, Ints], Floats]
"""Given senders and receivers, the share of each pair's power that is left; 0 blocks."""

_power = compiled(power)


class Propagation:
    """What holds for a whole episode."""

    def __init__(self, wifi: Wifi, radius: float, draw: Callable[[], float]) -> None:
        at_radius = SENSITIVITY_DBM[wifi.bit_rate]
        faintest = min(_IGNORED_DBM, at_radius - _FADING_SIGMAS * wifi.fading_db)
        self.exponent = wifi.path_loss_exponent
        self.radius = reach(radius)
        self.sensitivity = level(at_radius)
        self.faintest = level(faintest)
        self.horizon = self.radius * from_db((at_radius - faintest) / self.exponent)
        """No frame is felt farther away."""
        self.fades = from_db(wifi.fading_db * _normals(draw)) if wifi.fading_db else np.empty(0)


def _normals(draw: Callable[[], float]) -> Floats:
    """Marsaglia's polar method."""
    x, y = 2 * np.array([draw() for _ in range(2 * _FADES)]).reshape(2, -1) - 1
    squares = x * x + y * y
    inside = (squares > 0) & (squares < 1)
    normals: Floats = x[inside] * np.sqrt(-2 * log(squares[inside]) / squares[inside])
    return normals


class _Grid(NamedTuple):
    """The team in order of cells as wide as the horizon, so that those near a robot are in runs."""

    robots: Ints
    places: Floats
    row_of: Ints
    firsts: Ints
    """For each row, where each run starts."""
    ends: Ints
    horizon: float
    radius: float
    exponent: int
    sensitivity: int


class Layout:
    """The team as it stands in one step. A footprint costs as much as the robots near it."""

    def __init__(
        self,
        rules: Propagation,
        robots: Sequence[int],
        positions: Floats,
        outages: list[Outage],
        gains: Gains | None = None,
    ) -> None:
        self._grid = _grid(rules, np.array(robots, np.int64), positions)
        everyone = np.arange(len(self._grid.row_of))
        self._outages = [(outage, np.isin(everyone, list(outage.robots))) for outage in outages]
        self._gains = gains
        self._faintest = rules.faintest

    def survey(self, senders: Ints, signals: Any) -> Ints:
        """Write the footprints of as many senders as fit into `signals`, and return their sizes."""
        counts = np.empty_like(senders)
        arguments = self._grid, senders, signals, counts
        counts = counts[: load(_survey, *arguments)(*arguments)]
        if not (self._outages or self._gains):
            return counts
        found, sender = signals[: counts.sum()], np.repeat(senders[: len(counts)], counts)
        receiver, kept = found["robot"], np.ones(len(found), bool)
        for outage, inside in self._outages:
            kept &= ~outage.cuts(inside[sender], inside[receiver])
        own = sender == receiver
        if self._gains:
            pairs = np.flatnonzero(kept & ~own)
            gains = self._gains(sender[pairs], receiver[pairs])
            powers = np.minimum(found["power"][pairs] * gains, STRONGEST).astype(np.int64)
            found["power"][pairs], kept[pairs] = powers, (gains >= 1) | (powers >= self._faintest)
        kept |= own
        found[: np.count_nonzero(kept)] = found[kept]
        return np.add.reduceat(kept, np.cumsum(counts) - counts, dtype=np.int64)


def _grid(rules: Propagation, robots: Ints, positions: Floats) -> _Grid:
    cells = np.zeros(len(robots), np.int64)
    strides: list[int] = []
    for column in np.floor(positions / rules.horizon).T:
        # Empty stretches shrink to one cell, so that any extent's cells can be numbered.
        used, index = np.unique(column, return_inverse=True)
        numbers = np.cumsum(np.minimum(np.diff(used, prepend=used[0]), 2).astype(np.int64))
        width = int(numbers[-1]) + 2
        cells, strides = cells * width + numbers[index], [*(s * width for s in strides), 1]
    order = np.argsort(cells, kind="stable")
    cells, robots = cells[order], robots[order]
    steps = np.array(list(product((-1, 0, 1), repeat=len(strides) - 1)))
    middles = cells[:, None] + steps @ strides[:-1]
    places = np.zeros((len(robots), 3))
    places[:, : positions.shape[1]] = positions[order]
    row_of = np.zeros(robots.max() + 1, np.int64)
    row_of[robots] = np.arange(len(robots))
    firsts, ends = cells.searchsorted(middles - 1), cells.searchsorted(middles + 1, "right")
    exponent = round(rules.exponent * EXPONENT_UNITS)
    law = float(rules.horizon), float(rules.radius), exponent, rules.sensitivity
    return _Grid(robots, places, row_of, firsts, ends, *law)


def _survey(grid: _Grid, senders: Ints, signals: Table[Signal], counts: Ints) -> int:
    """Compiled. Returns how many senders' footprints there was room for."""
    used, places = 0, grid.places
    for index in range(len(senders)):
        if used + len(grid.robots) > len(signals):
            return index
        row, first = grid.row_of[senders[index]], used
        for run in range(grid.firsts.shape[1]):
            for other in range(grid.firsts[row, run], grid.ends[row, run]):
                # In the link rule's own order, so that the two agree to the last bit at the radius.
                x, y = places[other, 0] - places[row, 0], places[other, 1] - places[row, 1]
                z = places[other, 2] - places[row, 2]
                square = x * x + y * y + z * z
                if square > grid.horizon * grid.horizon:
                    continue
                share = sqrt(square) / grid.radius
                share = share if share > NEAR_FIELD else NEAR_FIELD
                strength = grid.sensitivity / _power(share, grid.exponent)
                signal = signals[used]
                signal.robot = grid.robots[other]
                signal.power = (
                    int(strength) if (strength < STRONGEST) & (other != row) else STRONGEST
                )
                used += 1
        counts[index] = used - first
    return len(senders)
