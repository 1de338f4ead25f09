"""The user's own part of the truth."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from random import Random
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import fbr
    from protocols.runtime.metrics import Metrics
    from protocols.runtime.points import Points
    from swarm.world.records import Step


class Environment:
    """Subclass this, override `sense`, `after_step` or both, and name it in `world.environment`.

    Each episode makes one instance, which lives with the coordinator. A robot learns nothing of it
    but its own `reading`. The attributes below are set before any `__init__` of yours runs.

    >>> import protocols, swarm
    >>> class Heat(swarm.Environment):
    ...     def sense(self, robot, position, now):
    ...         return 20 + position[0] + now
    ...
    ...     def after_step(self, step):
    ...         return [{"crash": 2}] if step.number == 0 else []
    >>> class Probe(protocols.Program):
    ...     def on_step(self):
    ...         self.record("degrees", self.reading)
    >>> scenario = {"team.positions": [[0, 0], [1, 0], [5, 0]], "max_steps": 2}
    >>> scenario |= {"world.environment": Heat, "protocol.program": Probe}
    >>> result = swarm.run(scenario, backend="local")
    >>> result.metrics["degrees"]["max"], result.survivors
    (25.0, 2)
    """

    names: Sequence[str]
    """The robots' ids as typed. Everywhere else, a robot is its index in this list."""
    options: dict[str, Any]
    """The scenario's `world.options`."""
    random: Random
    """A stream of its own, from the scenario's seed."""
    step_seconds: float
    map: fbr.Map | None
    """The walls, if there are any."""
    _metrics: Metrics

    def sense(self, robot: int, position: Points, now: float) -> Any:
        """What a living robot reads, at its true position, as a step begins: any message value."""
        return None

    def after_step(self, step: Step) -> Iterable[Mapping[str, Any]] | None:
        """The faults that strike as the next step begins, with the verbs of `[[faults]]`.

        In them a whole number is a robot's index, and text is its id or a word such as `random`.
        """
        return None

    def record(self, name: str, value: float = 1) -> None:
        """Add a sample to a metric of your own."""
        self._metrics.record(name, value)
