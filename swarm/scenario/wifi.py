"""802.11a's constants, and how long a message is on the air. Times are in nanoseconds."""

from dataclasses import dataclass

SENSITIVITY_DBM = {6: -82, 9: -81, 12: -79, 18: -77, 24: -74, 36: -70, 48: -66, 54: -65}
"""By bit rate: the weakest frame that a receiver takes, and so the power at the radius."""

LARGEST_FRAME_BYTES = 2296
"""802.11's largest body of 2,304 bytes, less the LLC header."""
HEADER_BYTES = 36
ACK_BYTES = 14

PREAMBLE = 20_000
SYMBOL = 4_000
DETECTION = 4_000
"""How long after its start a frame is noticed."""
SLOT = 9_000
SIFS = 16_000
DIFS = 34_000
EIFS = 94_000
ACK_TIMEOUT = SIFS + SLOT + PREAMBLE
FIRST_WINDOW = 16
"""A backoff is a number of slots below the window, which each failed attempt doubles."""
ATTEMPTS = 7


def air_time(size: int, bit_rate: int) -> int:
    """Of a frame of `size` bytes, headers included."""
    return PREAMBLE + SYMBOL * -(-(22 + 8 * size) // (4 * bit_rate))


@dataclass(frozen=True)
class Wifi:
    """The channel's settings, with their defaults.

    >>> Wifi().air_seconds(30), Wifi().fragments(5000)
    (0.000112, [2296, 2296, 408])
    """

    bit_rate: int = 6
    path_loss_exponent: float = 3.0
    fading_db: float = 0.0
    queue_frames: int = 500
    max_frame_bytes: int = LARGEST_FRAME_BYTES

    @property
    def ack_rate(self) -> int:
        """The highest of the rates that every station must support, up to the data's."""
        return max(rate for rate in (6, 12, 24) if rate <= self.bit_rate)

    def fragments(self, size: int) -> list[int]:
        """The sizes of the frames that carry a message of `size` bytes."""
        full = max(size - 1, 0) // self.max_frame_bytes
        return [self.max_frame_bytes] * full + [size - full * self.max_frame_bytes]

    def air_seconds(self, size: int) -> float:
        """How long a message of `size` bytes is on the air."""
        parts = self.fragments(size)
        return sum(air_time(part + HEADER_BYTES, self.bit_rate) for part in parts) / 1e9

    def channel_seconds(self, size: int) -> float:
        """How long a broadcast takes from a full queue: air time, DIFS and the mean backoff."""
        wait = DIFS + SLOT * (FIRST_WINDOW - 1) / 2
        return self.air_seconds(size) + len(self.fragments(size)) * wait / 1e9
