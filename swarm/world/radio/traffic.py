"""Counting frames and bytes by fate and by message type."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

KindOf = Callable[[Sequence[bytes]], str | None]
"""The type of all these frames, or None if they differ."""

UNFINISHED = "unfinished"
"""The cause given for a copy that is still on its way when the episode ends."""
_TALLIES = ("sent", "delivered", "duplicated", "corrupted")


class SentBy(Mapping[int, list[int]]):
    """Each living robot's frames and bytes in one step.

    They are counted in two flat lists: a pair for each robot would keep the collector busy.
    """

    def __init__(self, robots: Sequence[int] = ()) -> None:
        self._robots = robots
        self.frames = [0] * (max(robots, default=-1) + 1)
        self.bytes = self.frames.copy()

    def __getitem__(self, robot: int) -> list[int]:
        if robot not in self._living:
            raise KeyError(robot)
        return [self.frames[robot], self.bytes[robot]]

    def __iter__(self) -> Iterator[int]:
        return iter(self._robots)

    def __len__(self) -> int:
        return len(self._robots)

    def __repr__(self) -> str:
        return repr(dict(self))

    @cached_property
    def _living(self) -> frozenset[int]:
        return frozenset(self._robots)


class Tally:
    def __init__(self, kind_of: KindOf) -> None:
        self._kind_of = kind_of
        self.frames: defaultdict[str, int] = defaultdict(int)
        self.bytes: defaultdict[str, int] = defaultdict(int)

    def add(self, kind: str, frames: int, size: int) -> None:
        self.frames[kind] += frames
        self.bytes[kind] += size

    def count(self, frames: Sequence[bytes], copies: int = 1) -> None:
        if kind := self._kind_of(frames):
            self.add(kind, len(frames) * copies, sum(map(len, frames)) * copies)
            return
        for frame in frames:
            self.add(self._kind_of([frame]) or "other", copies, len(frame) * copies)

    def to_dict(self) -> dict[str, dict[str, int]]:
        return {
            kind: {"frames": self.frames[kind], "bytes": self.bytes[kind]}
            for kind in sorted(self.frames)
            if self.frames[kind]
        }


class Traffic:
    """`sent` counts frames; the rest count copies, one for each robot that a frame is for."""

    def __init__(self, kind_of: KindOf) -> None:
        self.kind_of = kind_of
        self.sent = Tally(kind_of)
        self.delivered = Tally(kind_of)
        self.duplicated = Tally(kind_of)
        self.corrupted = Tally(kind_of)
        self.dropped: defaultdict[str, Tally] = defaultdict(lambda: Tally(kind_of))

    def plus(self, *others: "Traffic") -> "Traffic":
        total = Traffic(self.kind_of)
        for part in (self, *others):
            total.absorb(part.to_dict())
        return total

    def absorb(self, counts: Mapping[str, Any]) -> None:
        """Add what another's `to_dict` gave."""
        tallies = [(getattr(self, name), counts[name]) for name in _TALLIES]
        tallies += [(self.dropped[cause], kinds) for cause, kinds in counts["dropped"].items()]
        for tally, kinds in tallies:
            for kind, count in kinds.items():
                tally.add(kind, count["frames"], count["bytes"])

    def to_dict(self) -> dict[str, Any]:
        dropped = {cause: self.dropped[cause].to_dict() for cause in sorted(self.dropped)}
        return {
            "sent": self.sent.to_dict(),
            "delivered": self.delivered.to_dict(),
            "duplicated": self.duplicated.to_dict(),
            "corrupted": self.corrupted.to_dict(),
            "dropped": {cause: tally for cause, tally in dropped.items() if tally},
        }
