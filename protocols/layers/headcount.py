"""Counting a group by gossip, in a fixed number of bytes."""

from struct import pack, unpack

MARK_BYTES = 2
_MARKS = 1 << 8 * MARK_BYTES
_GOLDEN = 40503
"""A multiplier that spreads ids evenly over the marks, and gives no two near ones the same."""


class Headcount:
    """The lowest few of the members' marks. Hearing of a member twice does no harm.

    With room to spare it is exact. Once full, the larger of two groups most likely has the lower
    marks (the sketch of k minimum values).
    """

    def __init__(self, size: int, packed: bytes = b"") -> None:
        self._room = size // MARK_BYTES
        self._marks: list[int] = []
        self.merge(packed)

    def add(self, robot: int) -> None:
        self.merge(pack(">H", (robot + 1) * _GOLDEN % _MARKS))

    def merge(self, packed: bytes) -> bool:
        """Take in another count of the same group. Returns whether it told anything new."""
        before, heard = self._marks, unpack(f">{len(packed) // MARK_BYTES}H", packed)
        self._marks = sorted({*before, *heard})[: self._room]
        return self._marks != before

    def packed(self) -> bytes:
        return pack(f">{len(self._marks)}H", *self._marks)

    @property
    def rank(self) -> tuple[int, int]:
        """Greater for a larger group."""
        marks = self._marks
        return len(marks), -marks[-1] if len(marks) == self._room else 0
