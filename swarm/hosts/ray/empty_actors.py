"""What Ray itself costs: actors that do nothing, for the benchmarks to compare with."""

import time
from typing import Any

import ray

from swarm.hosts.ray.robot_actor import OPTIONS


def time_empty_actors(count: int, rounds: int) -> tuple[float, float]:
    """The seconds to start them, and those of one round: a call to each, and the wait for all."""

    # Defined here so that it travels by value, and the actors import nothing of ours.
    class Empty:
        def nothing(self) -> None:
            return None

    actor_class: Any = ray.remote(Empty).options(**OPTIONS)
    started = time.perf_counter()
    actors = [actor_class.remote() for _ in range(count)]
    try:
        ray.get([actor.nothing.remote() for actor in actors])
        ready = time.perf_counter()
        for _ in range(rounds):
            ray.get([actor.nothing.remote() for actor in actors])
        return ready - started, (time.perf_counter() - ready) / rounds
    finally:
        for actor in actors:
            ray.kill(actor)
