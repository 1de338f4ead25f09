"""One random stream for each purpose, so that changing one part leaves the others' draws alone."""

from contextvars import ContextVar
from random import Random

opened: ContextVar[list[tuple[tuple[object, ...], Random]]] = ContextVar("opened")
"""While it is set, each new stream is added with its purpose, to learn which were drawn from."""


def stream(seed: int, *purpose: object) -> Random:
    # Seeding from text and `random()` are what Python promises to keep stable across releases.
    random = Random("/".join(map(str, (seed, *purpose))))
    opened.get([]).append((purpose, random))
    return random


def below(random: Random, limit: int) -> int:
    return int(random.random() * limit)
