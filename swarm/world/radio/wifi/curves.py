"""How likely a frame is to survive at a given SINR.

The figures are what ns-3.37's default error model gives, as `flood_ns3 --curves=1` prints them.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from swarm.world.radio.wifi.arithmetic import from_db, log

_BYTES = 32
_OUT_OF = 100_000
_STEP_DB = 0.5
_FINE_STEPS = 25
_CERTAIN = 1e-30
"""Stands in for a chance of 0, which has no logarithm."""

# By bit rate: the SINR in dB at which all is lost, and then, for each step above it, how many
# stretches of 32 bytes are lost in 100,000. One step past the last, none is.
_LOSSES = {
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


class Curve(NamedTuple):
    """Between `sinrs[i - 1]` and `sinrs[i]`, t nanoseconds survive with exp(-t * hazards[i])."""

    sinrs: list[float]
    hazards: list[float]


@cache
def error_curve(bit_rate: int) -> Curve:
    hopeless, losses = _LOSSES[bit_rate]
    kept = 1 - np.array([_OUT_OF, *losses, 0]) / _OUT_OF
    middles = (np.arange(_FINE_STEPS) + 0.5) / _FINE_STEPS
    between = (kept[:-1, None] + np.diff(kept)[:, None] * middles).ravel()
    nanoseconds = _BYTES * 8_000 / bit_rate
    hazards = -log(np.concatenate([[_CERTAIN], between])) / nanoseconds
    edges = hopeless + np.arange(len(between) + 1) * (_STEP_DB / _FINE_STEPS)
    return Curve(from_db(edges).tolist(), [*hazards.tolist(), 0.0])
