"""Powers and logarithms from IEEE's basic operations alone, which round alike on every host."""

from math import sqrt
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Number = TypeVar("Number", float, Floats)

_LN_2 = 0.6931471805599453
_LN_10 = 2.302585092994046
EXPONENT_UNITS = 4096
"""To an exponent of 1."""


def exp(x: Number) -> Number:
    """Good to about ten digits for x from -50 to 50."""
    x = x / 4096
    result = 1 + x * (1 + x / 2 * (1 + x / 3 * (1 + x / 4 * (1 + x / 5))))
    for _ in range(12):
        result = result * result
    return result


def log(x: Floats) -> Floats:
    mantissa, twos = np.frexp(x)
    ratio = (mantissa - 1) / (mantissa + 1)
    series = np.zeros_like(x)
    for odd in range(31, 0, -2):
        series = series * ratio * ratio + 1 / odd
    logarithm: Floats = 2 * ratio * series + twos * _LN_2
    return logarithm


def from_db(decibels: Number) -> Number:
    return exp(decibels * (_LN_10 / 10))


def power(base: float, exponent: int) -> float:
    """The exponent is a count of `EXPONENT_UNITS`, and stands for 1 or more."""
    result = root = base
    for _ in range(exponent // EXPONENT_UNITS - 1):
        result = result * base
    fraction = exponent % EXPONENT_UNITS
    while fraction:
        root = sqrt(root)
        if 2 * fraction >= EXPONENT_UNITS:
            result = result * root
        fraction = 2 * fraction % EXPONENT_UNITS
    return result
