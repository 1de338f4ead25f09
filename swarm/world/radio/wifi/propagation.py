"""How strongly each robot hears each other. Powers are integers, so that their sums never drift."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import product
from math import floor
from typing import NamedTuple

import numpy as np

from fbr.geometry import reach
from swarm.scenario.wifi import SENSITIVITY_DBM, Wifi
from swarm.world.radio.outages import Outage
from swarm.world.radio.wifi.arithmetic import Floats, Ints, from_db, log, power
from swarm.world.radio.wifi.curves import error_curve

CARRIER = 1 << 20
"""-82 dBm, from which the medium is busy."""
STRONGEST = 1 << 47
"""About -1 dBm, and how a sender hears itself. The largest team's sum fits in 63 bits."""


def level(dbm: float) -> int:
    return round(CARRIER * from_db(dbm + 82.0))


NOISE = level(-93.97)
_IGNORED_DBM = -101
_IGNORED = level(_IGNORED_DBM)
_NEAR_FIELD = 1 / 51.455
"""Within this share of the radius, the power stops rising."""
_LOCKING_SINR = from_db(4.0)
_FADES = 1 << 17
_FADING_SIGMAS = 3
_CACHED_BYTES = 32 << 20

Cell = tuple[int, ...]


class Footprint(NamedTuple):
    """Where one frame is felt."""

    robots: Ints
    powers: Ints
    audible: list[tuple[int, int, int, int]]
    """The robots at which it is strong enough to lock on to. Each comes with the frame's power, the
    most power in all at which it still locks on, and the least at which the frame may suffer."""
    size: int
    """Roughly, in bytes."""


class Propagation:
    """What holds for a whole episode."""

    def __init__(self, wifi: Wifi, radius: float, draw: Callable[[], float]) -> None:
        at_radius = SENSITIVITY_DBM[wifi.bit_rate]
        faintest = min(_IGNORED_DBM, at_radius - _FADING_SIGMAS * wifi.fading_db)
        self.exponent = wifi.path_loss_exponent
        self.radius = reach(radius)
        self.sensitivity = level(at_radius)
        self.harmless_sinr = error_curve(wifi.bit_rate).sinrs[-1]
        self.horizon = self.radius * from_db((at_radius - faintest) / self.exponent)
        """No frame is felt farther away."""
        self.fades = from_db(wifi.fading_db * _normals(draw)) if wifi.fading_db else None
        """A frame's fades are a run of these, from a random start: no draw for each receiver."""


def _normals(draw: Callable[[], float]) -> Floats:
    """Marsaglia's polar method."""
    x, y = 2 * np.array([draw() for _ in range(2 * _FADES)]).reshape(2, -1) - 1
    squares = x * x + y * y
    inside = (squares > 0) & (squares < 1)
    normals: Floats = x[inside] * np.sqrt(-2 * log(squares[inside]) / squares[inside])
    return normals


class Layout:
    """The team as it stands in one step. A footprint costs as much as the robots near it."""

    def __init__(
        self, rules: Propagation, robots: Sequence[int], positions: Floats, outages: list[Outage]
    ) -> None:
        self._rules = rules
        self._robots = np.array(robots, np.int64)
        self._row_of = {robot: row for row, robot in enumerate(robots)}
        self._positions = positions.copy()
        self._outages = [(outage, np.isin(self._robots, list(outage.robots))) for outage in outages]
        scaled = (positions / rules.horizon).tolist()
        self._cell_of = [tuple(map(floor, place)) for place in scaled]
        self._rows_in: dict[Cell, list[int]] = defaultdict(list)
        for row, cell in enumerate(self._cell_of):
            self._rows_in[cell].append(row)
        self._surroundings: dict[Cell, tuple[Ints, Floats]] = {}
        self._footprints: dict[int, Footprint] = {}
        self._room = _CACHED_BYTES

    def footprint(self, sender: int, luck: float) -> Footprint:
        """`luck`, from 0 to 1, chooses the fades."""
        mean = self._footprints.get(sender) or self._unfaded(sender)
        if (fades := self._rules.fades) is None:
            return mean
        count = len(mean.robots)
        start = int(luck * (len(fades) - count))
        faded = np.minimum(mean.powers * fades[start : start + count], STRONGEST).astype(np.int64)
        faded[faded < _IGNORED] = 0
        return self._completed(sender, mean.robots, faded)

    def _unfaded(self, sender: int) -> Footprint:
        rules, row = self._rules, self._row_of[sender]
        rows, columns = self._around(self._cell_of[row])
        squares = columns - self._positions[row, :, None]
        squares *= squares
        # In the link rule's own order, so that the two agree to the last bit at the radius.
        total = squares[0] + squares[1]
        if len(squares) == 3:
            total += squares[2]
        felt = total <= rules.horizon * rules.horizon
        for outage, inside in self._outages:
            felt &= ~outage.cuts(inside[row], inside[rows]) | (rows == row)
        shares = np.maximum(np.sqrt(total[felt]) / rules.radius, _NEAR_FIELD)
        powers = np.minimum(rules.sensitivity / power(shares, rules.exponent), STRONGEST)
        footprint = self._completed(sender, self._robots[rows[felt]], powers.astype(np.int64))
        if self._room > 0:
            self._room -= footprint.size
            self._footprints[sender] = footprint
        return footprint

    def _completed(self, sender: int, robots: Ints, powers: Ints) -> Footprint:
        own = robots == sender
        powers[own] = 0
        strong = (powers >= self._rules.sensitivity).nonzero()[0]
        powers[own] = STRONGEST
        locking, harmless = 1 + 1 / _LOCKING_SINR, 1 + 1 / self._rules.harmless_sinr
        audible = [
            (robot, signal, int(signal * locking) - NOISE, int(signal * harmless) - NOISE)
            for robot, signal in zip(robots[strong].tolist(), powers[strong].tolist(), strict=True)
        ]
        return Footprint(robots, powers, audible, 16 * len(robots) + 200 * len(audible))

    def _around(self, cell: Cell) -> tuple[Ints, Floats]:
        """The rows in a cell and in those that touch it, and their coordinates by axis."""
        if cell not in self._surroundings:
            block = product(*[(index - 1, index, index + 1) for index in cell])
            rows = np.array([row for near in block for row in self._rows_in.get(near, ())])
            self._surroundings[cell] = rows, self._positions[rows].T.copy()
        return self._surroundings[cell]
