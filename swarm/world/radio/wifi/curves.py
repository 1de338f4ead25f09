"""How likely a stretch of a frame is to survive at one SINR.

The figures are what ns-3.37's default error model gives, as `flood_ns3 --curves=1` prints them.
Like it, we scale a short stretch from the table for 32 bytes, and a long one from that for 1,458.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from swarm.world.radio.wifi.arithmetic import Floats, from_db, log
from swarm.world.radio.wifi.tables import Hazard, table

_LONG_FROM_BYTES = 400
_OUT_OF = 100_000
_STEP_DB = 0.5
_FINE_STEPS = 25
_NO_CHANCE = 1e-300
"""Stands in for 0, which has no logarithm."""

Table = tuple[float, tuple[int, ...]]
"""The SINR in dB at which all is lost, and then, for each step above it, how many stretches are
lost in 100,000. One step past the last, none is."""

_LOSSES_OF_32: dict[int, Table] = {
    6: (-3.5, (99500, 94080, 82590, 58950, 30830, 12540, 3440, 850, 150, 24, 9)),
    9: (-3.0, (99999, 99936, 98920, 92935, 76922, 53319, 30849, 15219, 6544, 2484, 835, 247, 64, 14,
                3)),
    12: (-0.5, (99210, 96710, 83490, 58740, 31690, 11820, 3640, 850, 160, 26, 3)),
    18: (2.0, (99400, 95880, 85120, 59900, 31250, 11710, 3390, 780, 160, 28, 8)),
    24: (4.0, (99900, 99800, 96900, 88430, 74090, 46510, 25710, 10800, 3810, 1190, 320, 76, 17, 3)),
    36: (8.0, (99900, 94790, 79890, 59230, 33700, 15720, 5420, 1580, 400, 110, 27, 9)),
    48: (11.5, (99800, 96530, 89700, 73010, 52570, 30580, 15750, 6460, 2410, 790, 230, 69, 18, 4,
                2)),
    54: (13.0, (99010, 96250, 83980, 68660, 46340, 25200, 11450, 4610, 1580, 490, 160, 39, 11, 2)),
}  # fmt: skip
_LOSSES_OF_1458: dict[int, Table] = {
    6: (-1.0, (99400, 81850, 29080, 6630, 1120, 150, 15, 1)),
    9: (0.5, (99946, 95421, 68215, 31748, 10658, 2861, 640, 120, 19, 2)),
    12: (2.0, (99700, 79440, 30080, 7280, 1200, 150, 23)),
    18: (4.5, (99800, 75780, 30100, 6760, 1220, 230, 35, 4)),
    24: (7.5, (99400, 84050, 43410, 14190, 3740, 860, 190, 36, 5)),
    36: (11.0, (92690, 51390, 18260, 4650, 1100, 260, 41, 10)),
    48: (14.5, (99900, 94790, 66250, 29780, 10580, 3340, 910, 230, 64, 17, 2)),
    54: (16.0, (99500, 87960, 51390, 20910, 6390, 1860, 460, 130, 23, 2)),
}  # fmt: skip


class Curve(NamedTuple):
    hazards: Any
    """A table of `Hazard`, by rising SINR. Above the last, nothing harms a frame."""
    long_from: float
    """In nanoseconds."""


@cache
def error_curve(bit_rate: int) -> Curve:
    tables = {32: _LOSSES_OF_32[bit_rate], 1458: _LOSSES_OF_1458[bit_rate]}
    lowest = min(start for start, _ in tables.values())
    highest = max(start + _STEP_DB * (len(losses) + 1) for start, losses in tables.values())
    steps, byte = round((highest - lowest) / _STEP_DB), 8_000 / bit_rate
    short, long = (
        -log(_chances(losses, lowest, steps)) / (size * byte) for size, losses in tables.items()
    )
    edges = lowest + np.arange(steps * _FINE_STEPS + 1) * (_STEP_DB / _FINE_STEPS)
    hazards = table(Hazard, len(edges), sinr=from_db(edges), short=short, long=long)
    return Curve(hazards, _LONG_FROM_BYTES * byte)


def _chances(losses_from: Table, lowest: float, steps: int) -> Floats:
    """Of surviving: below `lowest`, and then in the middle of each fine step."""
    start, losses = losses_from
    lost = [_OUT_OF] * (1 + round((start - lowest) / _STEP_DB)) + [*losses] + [0] * steps
    kept = 1 - np.array(lost[: steps + 1]) / _OUT_OF
    middles = (np.arange(_FINE_STEPS) + 0.5) / _FINE_STEPS
    between = (kept[:-1, None] + np.diff(kept)[:, None] * middles).ravel()
    chances: Floats = np.maximum(np.concatenate([[0.0], between]), _NO_CHANCE)
    return chances
