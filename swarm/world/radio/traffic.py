"""Counting frames and bytes by fate and by message type."""

from collections import defaultdict
from collections.abc import Sequence
from operator import itemgetter
from typing import Any

from protocols.wire import KIND_OFFSET, Kind

_kind_byte = itemgetter(KIND_OFFSET)
_NAMES = {kind.value: kind.name.lower() for kind in Kind}


def only_kind(frames: Sequence[bytes]) -> str | None:
    """The type of all these frames, or None if they differ."""
    try:
        kinds = set(map(_kind_byte, frames))
    except IndexError:
        return None
    return _NAMES.get(kinds.pop(), "other") if len(kinds) == 1 else None


class Tally:
    def __init__(self) -> None:
        self.frames: defaultdict[str, int] = defaultdict(int)
        self.bytes: defaultdict[str, int] = defaultdict(int)

    def add(self, kind: str, frames: int, size: int) -> None:
        self.frames[kind] += frames
        self.bytes[kind] += size

    def count(self, frames: Sequence[bytes], copies: int = 1) -> None:
        if kind := only_kind(frames):
            self.add(kind, len(frames) * copies, sum(map(len, frames)) * copies)
            return
        for frame in frames:
            self.add(only_kind([frame]) or "other", copies, len(frame) * copies)

    def to_dict(self) -> dict[str, dict[str, int]]:
        return {
            kind: {"frames": self.frames[kind], "bytes": self.bytes[kind]}
            for kind in sorted(self.frames)
            if self.frames[kind]
        }


class Traffic:
    """`sent` counts broadcasts; the rest count copies, one for each robot in range."""

    def __init__(self) -> None:
        self.sent = Tally()
        self.delivered = Tally()
        self.duplicated = Tally()
        self.corrupted = Tally()
        self.dropped: defaultdict[str, Tally] = defaultdict(Tally)

    def to_dict(self) -> dict[str, Any]:
        dropped = {cause: self.dropped[cause].to_dict() for cause in sorted(self.dropped)}
        return {
            "sent": self.sent.to_dict(),
            "delivered": self.delivered.to_dict(),
            "duplicated": self.duplicated.to_dict(),
            "corrupted": self.corrupted.to_dict(),
            "dropped": {cause: tally for cause, tally in dropped.items() if tally},
        }
