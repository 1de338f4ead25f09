"""How the frames of `joint` are counted, and how they read."""

from collections.abc import Sequence
from operator import itemgetter

from protocols.lockstep.wire import KIND_OFFSET, Kind, decode

_LONGEST_NAME = 160
_kind_byte = itemgetter(KIND_OFFSET)
_NAMES = {kind.value: kind.name.lower() for kind in Kind}


def wire_kind(frames: Sequence[bytes]) -> str | None:
    try:
        kinds = set(map(_kind_byte, frames))
    except IndexError:
        return None
    return _NAMES.get(kinds.pop(), "other") if len(kinds) == 1 else None


def either_kind(frames: Sequence[bytes]) -> str | None:
    """In a team that has other programs too."""
    if len(frames) != 1:
        return None
    return wire_kind(frames) if decode(frames[0]) else "message"


def text_of_frame(frame: bytes, names: Sequence[str]) -> str | None:
    if not (fields := decode(frame)):
        return None
    origin = (
        names[fields.origin][:_LONGEST_NAME] if 0 <= fields.origin < len(names) else fields.origin
    )
    kind = _NAMES.get(fields.kind, f"kind {fields.kind}")
    return f"{kind} by {origin}, cycle {fields.cycle}"
