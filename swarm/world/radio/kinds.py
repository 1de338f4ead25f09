"""The names under which frames are counted."""

from collections.abc import Sequence
from operator import itemgetter

from protocols.lockstep.wire import KIND_OFFSET, Kind, decode
from swarm.scenario.preparation import Setup
from swarm.world.radio.traffic import KindOf

_kind_byte = itemgetter(KIND_OFFSET)
_NAMES = {kind.value: kind.name.lower() for kind in Kind}


def kinds_for(setup: Setup) -> KindOf:
    if setup.program == "joint":
        return wire_kind
    return _either_kind if setup.robot_settings.joint else message_kind


def message_kind(frames: Sequence[bytes]) -> str:
    return "message"


def wire_kind(frames: Sequence[bytes]) -> str | None:
    try:
        kinds = set(map(_kind_byte, frames))
    except IndexError:
        return None
    return _NAMES.get(kinds.pop(), "other") if len(kinds) == 1 else None


def _either_kind(frames: Sequence[bytes]) -> str | None:
    if len(frames) != 1:
        return None
    return wire_kind(frames) if decode(frames[0]) else "message"
