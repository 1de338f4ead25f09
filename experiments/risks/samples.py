"""What one weighted episode adds to an estimate, as it is stored."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, ClassVar, NamedTuple

FORMAT = 1
"""Raise it when a sample's fields change, or the proposals that a seed leads to."""


class Crash(NamedTuple):
    step: int
    robot: int


@dataclass(frozen=True)
class Failure:
    weight: float
    """The mean of these over all samples, counting 0 where there is none, is the chance."""
    seed: int
    crashes: list[Crash]
    last_added: bool
    """Whether the last crash stands for all that would have split the team, and was not drawn."""
    patterns: list[float]
    """The chance that each pattern drew it."""
    aims: list[float]

    @property
    def drawn(self) -> list[Crash]:
        return self.crashes[:-1] if self.last_added else self.crashes


@dataclass(frozen=True)
class Sample:
    failures: list[Failure]
    crashes: int
    """How many were drawn."""
    episodes: int
    """2 if the added crash was played too."""
    course: str | None
    """With no crash, a hash of all that decides the event."""
    by_chance: bool
    """Whether, with no crash, the world or the user's code drew a random number."""
    digest: str | None
    seconds: float

    mean_latency: ClassVar[None] = None
    """The pool asks every result for it."""

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"outcome": "weighted"}

    @classmethod
    def of(cls, stored: Mapping[str, Any], digest: str | None, seconds: float) -> "Sample":
        failures = [
            Failure(**{**failure, "crashes": [Crash(*crash) for crash in failure["crashes"]]})
            for failure in stored["failures"]
        ]
        return cls(**{**stored, "failures": failures}, digest=digest, seconds=seconds)
