"""What passes between a robot and its radio. Plain tuples, since there are millions."""

from collections.abc import Sequence

Send = tuple[int, Sequence[bytes], int, int | None]
"""The sender, its frames, the tick at which it sent them, and the addressee or None for all."""

Arrival = tuple[int, Sequence[bytes], int]
"""The neighbour that transmitted, its frames, and the tick at which they arrived."""

Delivery = tuple[Arrival, Sequence[int]]
"""An arrival, and the robots that it reaches."""

Inbox = Sequence[Arrival]
"""What a robot heard in one round, in order of time."""

MAX_FRAME_BYTES = 1 << 17


class Damaged(bytes):
    """A frame that was corrupted on its way, as a link layer's checksum would find."""
