"""Flooding with many messages in each frame, which saves each one's turn on a shared channel."""

from functools import lru_cache

from msgpack import packb, unpackb

from protocols.lockstep.dissemination import Flood
from protocols.lockstep.wire import KIND_OFFSET, Kind, encode, fields_of
from protocols.runtime.frames import Inbox

_BUNDLE = bytes([Kind.BUNDLE])
# The most that a bundle's own fields take, and that each frame in it adds.
_OVERHEAD = 32
_OVERHEAD_EACH = 3


class Bundle(Flood):
    """A `Flood` in which all that a robot sends at one instant goes in as few frames as will do.

    >>> import swarm
    >>> def frames(dissemination):
    ...     scenario = {"protocol.dissemination": dissemination, "max_steps": 3}
    ...     return swarm.run(scenario, backend="local").frames
    >>> frames(Bundle) < frames("flood")
    True
    """

    def pack(self, frames: list[bytes]) -> list[bytes]:
        groups: list[list[bytes]] = []
        room = 0
        for frame in dict.fromkeys(frames):
            size = len(frame) + _OVERHEAD_EACH
            if size > room:
                groups.append([])
                room = self.node.frame_bytes - _OVERHEAD
            groups[-1].append(frame)
            room -= size
        return [
            encode(Kind.BUNDLE, self.node.id, self.cycle, packb(group)) if group[1:] else group[0]
            for group in groups
        ]

    def _receive(self, inbox: Inbox) -> None:
        opened, heard = [], self.heard
        for arrival in inbox:
            heard += len(arrival[1])
            opened += [(arrival[0], _contents(frame), 0) for frame in arrival[1]]
        super()._receive(opened)
        self.heard = heard


@lru_cache(maxsize=256)
def _contents(frame: bytes) -> tuple[bytes, ...]:
    """The frames in a bundle. Anything else stands for itself, to be taken or rejected as usual."""
    if frame[KIND_OFFSET : KIND_OFFSET + 1] == _BUNDLE and (fields := fields_of(frame)):
        try:
            inner = unpackb(fields[4], use_list=False, max_map_len=0)
        except (ValueError, TypeError):
            inner = None
        if type(inner) is tuple and set(map(type, inner)) == {bytes}:
            return inner
    return (frame,)
