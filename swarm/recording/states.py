"""Robots' `state`, followed from step to step so that a trace need hold only its changes."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from protocols.runtime.kernel import Report
from protocols.runtime.values import decode_message
from swarm.definition import Definition
from swarm.recording.format import FARTHEST
from swarm.recording.values import Fields, Id, cut, fields_of, in_order

_OF_ANY_PROGRAM = {"leading": "leading", "target": "target"}
_LONGEST_CAUSE = 200


class Shown(NamedTuple):
    packed: bytes
    fields: Fields
    marks: dict[str, Any]
    """What a replay draws."""


_NOTHING = Shown(b"", {}, {})


class States:
    def __init__(
        self, names: Sequence[str], dimension: int, definitions: Sequence[Definition]
    ) -> None:
        self.shown: dict[int, Shown] = {}
        self._room = min(max(500_000 // len(names), 200), 4000)
        self._names, self._dimension, self._definitions = names, dimension, definitions
        self._readers = {
            "leading": _flag,
            "coordinating": _flag,
            "target": self._point,
            "wish": self._point,
            "kept": self._robots,
            "held_by": _words,
            "waits_for": self._robots,
            "turn": self._robot,
        }

    def changes(
        self, reports: Mapping[int, Report], readings: Mapping[int, bytes]
    ) -> dict[int, Fields]:
        """A robot that starts, or starts again, has an empty state before.

        Its reading is shown as one more field.
        """
        before, self.shown, changed = self.shown, {}, {}
        for robot, report in reports.items():
            now = old = before.get(robot, _NOTHING)
            reading = readings.get(robot, b"")
            if (packed := report.packed_state + reading) != old.packed:
                state = report.state
                if reading:
                    name = "self.reading" if "reading" in state else "reading"
                    state = {name: decode_message(reading), **state}
                own = [each for each in self._definitions if robot in each.use.roles]
                fields = fields_of(self._with_ids(state, own), self._room)
                now = Shown(packed, fields, self._marks(state, own))
                # 1, 1.0 and True are equal, but read differently.
                if repr(now.fields) != repr(old.fields):
                    changed[robot] = now.fields
            self.shown[robot] = now
        return changed

    def _with_ids(self, state: dict[Any, Any], definitions: list[Definition]) -> dict[Any, Any]:
        keys = (each.use.metric(key) for each in definitions for key in each.robot_keys)
        return state | {key: self._named(state[key]) for key in keys if key in state}

    def _named(self, value: Any) -> Any:
        if isinstance(value, dict):
            return {self._id(robot): about for robot, about in value.items()}
        if (members := _members(value)) is None:
            return self._id(value)
        return [
            (self._id(each[0]), *each[1:])
            if isinstance(each, list | tuple) and each
            else self._id(each)
            for each in members[: self._room]
        ]

    def _id(self, value: Any) -> Any:
        robot = self._robot(value)
        return value if robot is None else Id(self._names[robot])

    def _marks(self, state: dict[Any, Any], definitions: list[Definition]) -> dict[str, Any]:
        drawn = _OF_ANY_PROGRAM | {
            each.use.metric(key): mark for each in definitions for key, mark in each.drawn.items()
        }
        marks: dict[str, Any] = {}
        for key, mark in drawn.items():
            if key in state and (value := self._readers[mark](state[key])) is not None:
                marks.setdefault(mark, value)
        return marks

    def _robot(self, value: Any) -> int | None:
        is_whole = isinstance(value, int | np.integer) and not isinstance(value, bool)
        return int(value) if is_whole and 0 <= value < len(self._names) else None

    def _robots(self, value: Any) -> list[int] | None:
        robots = map(self._robot, _members(value) or ())
        return [robot for robot in robots if robot is not None] or None

    def _point(self, value: Any) -> list[float] | None:
        is_row = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim)
        if not is_row or len(value) != self._dimension:
            return None
        plain = [c.item() if isinstance(c, np.number) else c for c in value]
        if all(type(c) in (int, float) and abs(c) <= FARTHEST for c in plain):
            return list(map(float, plain))
        return None


def _members(value: Any) -> list[Any] | None:
    if isinstance(value, set | frozenset):
        return in_order(value)
    if isinstance(value, np.ndarray) and value.ndim:
        return list(value.tolist())
    return list(value) if isinstance(value, list | tuple) else None


def _flag(value: Any) -> bool | None:
    return True if isinstance(value, bool | np.bool_) and value else None


def _words(value: Any) -> str | None:
    return cut(value, _LONGEST_CAUSE) if isinstance(value, str) and value else None
