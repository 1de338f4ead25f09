"""Which robots share an actor, and the memory that they need."""

from math import ceil, sqrt

import numpy as np

from protocols.runtime.points import Points
from swarm.errors import ScenarioError
from swarm.scenario.preparation import Setup

SMALL_TEAM = 32
"""Up to this many robots get an actor each, unless the user says otherwise."""
ACTOR_BYTES = 110 << 20
"""An actor's own memory once it has planned a repair."""
_COORDINATOR_BYTES = 150 << 20
_COORDINATOR_BYTES_PER_ROBOT = 3000
_RAY_BYTES = 400 << 20


def usual_packing(setup: Setup, cpus: float, free: float) -> int:
    robots, room = len(setup.names), _room_for_actors(setup, free)
    if robots <= min(SMALL_TEAM, room):
        return 1
    # The work of a round falls with the number of tiles, and the coordinator's share grows with it.
    most_useful = ceil(sqrt(robots) / 8)
    return ceil(robots / max(1, min(int(cpus), most_useful, room)))


def choose_packing(setup: Setup, asked: int | None, cpus: float, free: float) -> int:
    """The robots in each actor. Raises ScenarioError if they would not fit in `free` bytes."""
    robots, state, room = len(setup.names), setup.memory_bytes, _room_for_actors(setup, free)
    size = asked or usual_packing(setup, cpus, free)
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


def memory_needed(setup: Setup, robots_per_actor: int | None) -> int:
    """In all processes together, roughly. None stands for a run in one process."""
    robots = len(setup.names)
    needed = _COORDINATOR_BYTES + robots * _COORDINATOR_BYTES_PER_ROBOT + setup.memory_bytes
    if robots_per_actor:
        needed += _RAY_BYTES + ceil(robots / robots_per_actor) * ACTOR_BYTES
    return needed


def _room_for_actors(setup: Setup, free: float) -> int:
    return int((free - setup.memory_bytes) // ACTOR_BYTES)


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
