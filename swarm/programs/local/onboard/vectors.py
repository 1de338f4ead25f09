"""Arithmetic on one point at a time, for which lists are quicker than NumPy."""

from collections.abc import Sequence
from math import sqrt

Vector = Sequence[float]


def along(start: Vector, way: Vector, share: float = 1.0) -> list[float]:
    return [x + dx * share for x, dx in zip(start, way, strict=True)]


def scaled(vector: Vector, factor: float) -> list[float]:
    return [x * factor for x in vector]


def minus(one: Vector, other: Vector) -> list[float]:
    return [a - b for a, b in zip(one, other, strict=True)]


def dot(one: Vector, other: Vector) -> float:
    total = 0.0  # `sum` rounds differently in newer Pythons
    for a, b in zip(one, other, strict=True):
        total += a * b
    return total


def length(vector: Vector) -> float:
    return sqrt(dot(vector, vector))
