"""What a host needs to carry a step's frames itself, and what it hands back."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from protocols.runtime.frames import Delivery
from swarm.world.radio.traffic import KindOf

Ints = NDArray[np.intp]


class LinkRules(NamedTuple):
    """`[radio]` as plain numbers, so that an actor need not load the scenario's schema."""

    salt: bytes
    """What the seed gives to every draw. Empty if nothing is left to chance."""
    delay: int
    jitter: int
    burst: tuple[float, float, float] | None
    """The chances to enter, to leave, and to lose a frame meanwhile."""
    duplication: float
    corruption: float
    max_frame_bytes: int | None
    bytes_per_round: int | None
    kind_of: KindOf


class LinkTable(NamedTuple):
    """The directed links that no outage silences, by sender and then by receiver."""

    robots: Sequence[int]
    senders: Ints
    receivers: Ints
    losses: Mapping[str, NDArray[np.float64]]
    """By cause, in the order in which they strike: the chance of losing a copy on each link."""
    silenced: Mapping[int, Mapping[int, str]]
    """By sender: those in range who cannot hear it, with the cause."""

    def part(self, robots: Sequence[int], links: Ints) -> "LinkTable":
        """For these senders, given which links are theirs."""
        silenced = self.silenced and {r: self.silenced[r] for r in robots if r in self.silenced}
        losses = {cause: chances[links] for cause, chances in self.losses.items()}
        return LinkTable(robots, self.senders[links], self.receivers[links], losses, silenced)


class Coverage(NamedTuple):
    """One step of a radio on which each sender's copies can be decided apart from the others'."""

    rules: LinkRules
    table: LinkTable
    """It is the same object for as long as no link changes."""


class Account(NamedTuple):
    """What some robots sent in one step."""

    traffic: dict[str, Any]
    sent_by: Ints
    """Three rows: the robots, their frames and their bytes."""
    late: list[Delivery]
    """What arrives in a later step."""
    originals: list[tuple[Delivery, bytes]]
    """Those of them that are damaged, each with the frame that it was."""
