"""One random stream for each purpose, so that changing one part leaves the others' draws alone."""

from random import Random


def stream(seed: int, *purpose: object) -> Random:
    # Seeding from text and `random()` are what Python promises to keep stable across releases.
    return Random("/".join(map(str, (seed, *purpose))))


def below(random: Random, limit: int) -> int:
    return int(random.random() * limit)
