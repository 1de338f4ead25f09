"""Which robots share an actor."""

from math import ceil, sqrt

import numpy as np

from protocols.runtime.points import Points
from swarm.errors import ScenarioError
from swarm.scenario.preparation import Setup

SMALL_TEAM = 32
"""Up to this many robots get an actor each, unless the user says otherwise."""
ACTOR_BYTES = 110 << 20
"""An actor's own memory once it has planned a repair."""


def choose_packing(setup: Setup, asked: int | None, cpus: float, free: float) -> int:
    """The robots in each actor. Raises ScenarioError if they would not fit in `free` bytes."""
    robots, state = len(setup.names), setup.memory_bytes
    room = int((free - state) // ACTOR_BYTES)
    if asked is None and robots <= min(SMALL_TEAM, room):
        return 1
    # The work of a round falls with the number of tiles, and the coordinator's share grows with it.
    most_useful = ceil(sqrt(robots) / 8)
    size = asked or ceil(robots / max(1, min(int(cpus), most_useful, room)))
    if (actors := ceil(robots / size)) > room:
        needed = (state + actors * ACTOR_BYTES) / 2**30
        advice = (
            f"try --robots-per-actor {ceil(robots / min(room, 16))}"
            if room > 0
            else "no --robots-per-actor makes this team fit"
        )
        raise ScenarioError(
            f"{robots:,} robots on {actors:,} actors need about {needed:.1f} GB of memory, "
            f"and {free / 2**30:.1f} GB is free: {advice}"
        )
    return size


def regions(positions: Points, size: int) -> list[list[int]]:
    """Groups of `size` robots that start near each other. One group may be smaller."""
    done, todo = [], [np.arange(len(positions))]
    while todo:
        robots = todo.pop()
        if len(robots) <= size:
            done.append(sorted(robots.tolist()))
            continue
        points = positions[robots]
        along_widest = points[:, np.ptp(points, axis=0).argmax()].argsort(kind="stable")
        todo += np.split(robots[along_widest], [ceil(len(robots) / size) // 2 * size])
    return sorted(done)
