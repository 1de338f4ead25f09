"""Cutting a message that is larger than a frame, and putting it together again."""

from typing import NamedTuple


class Fragment(NamedTuple):
    batch: int
    """The same for all fragments of one whole."""
    offset: int
    is_last: bool
    data: bytes


def fragment_at(batch: int, whole: bytes, offset: int, size: int) -> Fragment:
    return Fragment(batch, offset, offset + size >= len(whole), whole[offset : offset + size])


class Assembly:
    """The fragments of one whole, which may come in any order and more than once."""

    def __init__(self) -> None:
        self.start = bytearray()
        """As much of the whole as has come with no gap."""
        self.count = 0
        """Of the fragments in `start`."""
        self._early: dict[int, Fragment] = {}

    def add(self, fragment: Fragment) -> bytes | None:
        """The whole, if this fragment completes it."""
        if fragment.offset >= len(self.start):
            self._early[fragment.offset] = fragment
        while following := self._early.pop(len(self.start), None):
            self.start += following.data
            self.count += 1
            if following.is_last:
                return bytes(self.start)
        return None
