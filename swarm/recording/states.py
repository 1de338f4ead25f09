"""Robots' `state`, followed from step to step so that a trace need hold only its changes."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from protocols.runtime.kernel import Report
from protocols.runtime.values import decode_message
from swarm.recording.format import FARTHEST
from swarm.recording.values import Fields, fields_of


class Shown(NamedTuple):
    packed: bytes
    fields: Fields
    marks: dict[str, Any]
    """`leading` and `target`, which a replay draws."""


_NOTHING = Shown(b"", {}, {})


class States:
    def __init__(self, team_size: int, dimension: int) -> None:
        self.shown: dict[int, Shown] = {}
        self._room = min(max(500_000 // team_size, 200), 4000)
        self._dimension = dimension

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
                now = Shown(packed, fields_of(state, self._room), self._marks(state))
                # 1, 1.0 and True are equal, but read differently.
                if repr(now.fields) != repr(old.fields):
                    changed[robot] = now.fields
            self.shown[robot] = now
        return changed

    def _marks(self, state: dict[Any, Any]) -> dict[str, Any]:
        marks: dict[str, Any] = {}
        if isinstance(leading := state.get("leading"), bool | np.bool_) and leading:
            marks["leading"] = True
        if target := self._point(state.get("target")):
            marks["target"] = target
        return marks

    def _point(self, value: Any) -> list[float] | None:
        is_row = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim)
        if not is_row or len(value) != self._dimension:
            return None
        plain = [c.item() if isinstance(c, np.number) else c for c in value]
        if all(type(c) in (int, float) and abs(c) <= FARTHEST for c in plain):
            return list(map(float, plain))
        return None
