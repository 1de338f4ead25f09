"""What a worker does with the episodes of a campaign."""

import pickle
import platform
import signal
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from importlib.metadata import distributions
from math import isfinite
from typing import Any

from swarm.errors import RunError, ScenarioError, describe
from swarm.hosts.ray.batches import BATCH_SECONDS
from swarm.hosts.ray.losses import Cause, Loss, loss_behind, own_node

_PACKAGES = ("swarm-fbr", "numpy", "scipy", "clarabel", "gurobipy", "msgpack", "ray")


@dataclass(frozen=True)
class Ending:
    """A result, or the reason why there is none."""

    result: dict[str, Any] | None = None
    error: str | None = None
    loss: Loss | None = None
    """Set if another attempt may do better."""
    versions: dict[str, str] | None = None
    seconds: float | None = None
    """What it took its worker, start-up included."""


def play(
    packed: bytes, seed: int, robots_per_actor: int | None, pulse_seconds: float
) -> Iterator[Ending | str]:
    """Yield the node as a sign of life at the start and while steps finish, and then the ending."""
    # Ray's own handler raises SystemExit, which would pass for an error in the episode.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    yield (node := own_node())
    scenario, started = None, time.monotonic()
    try:
        open_episode, scenario = pickle.loads(packed)
        with open_episode(
            scenario.with_values({"seed": seed}),
            backend="ray" if robots_per_actor else "local",
            robots_per_actor=robots_per_actor or 1,
        ) as episode:
            last_pulse = time.monotonic()
            for _ in episode:
                if time.monotonic() - last_pulse > pulse_seconds:
                    yield node
                    last_pulse = time.monotonic()
            result = episode.result()
        if not isfinite(result.mean_latency or 0):
            raise RunError(f"the task's mean latency is {result.mean_latency}")
        ending = Ending(result.to_dict())
    except (Exception, SystemExit) as error:
        cause = str(error) if isinstance(error, RunError | ScenarioError) else describe(error)
        # The command has loaded the same code, so this worker lacks a package.
        cannot_load = scenario is None and isinstance(error, ImportError)
        ending = Ending(
            error=cause, loss=Loss(Cause.CLUSTER) if cannot_load else loss_behind(error)
        )
    yield replace(ending, versions=_versions(), seconds=time.monotonic() - started)


def play_batch(
    jobs: Sequence[tuple[bytes, int]], pulse_seconds: float
) -> Iterator[list[Ending] | str]:
    """As `play`, with the endings together. If they take too long, the later ones are left out."""
    yield (node := own_node())
    started = last_pulse = time.monotonic()
    endings = []
    for packed, seed in jobs:
        for sign in play(packed, seed, None, pulse_seconds / 2):
            if isinstance(sign, Ending):
                endings.append(sign)
            if time.monotonic() - last_pulse > pulse_seconds / 2:
                yield node
                last_pulse = time.monotonic()
        if time.monotonic() - started > 1.5 * BATCH_SECONDS:
            break
    yield endings


class EpisodeActor:
    """Plays an episode that has actors of its own. A task would give up its CPU while it waited
    for them, and Ray would start every queued episode. An actor keeps its CPU."""

    def play(self, *arguments: Any) -> Iterator[Ending | str]:
        yield from play(*arguments)


@cache
def _versions() -> dict[str, str]:
    found = {"python": platform.python_version(), "machine": platform.machine()}
    for name in _PACKAGES:
        if package := next(iter(distributions(name=name)), None):
            found[name] = package.version
    return found
