"""What a page holds for each robot and link, as changes from scene to scene."""

import json
from typing import Any

import numpy as np
from numpy.typing import NDArray

from experiments.replay.colouring import label_of, number_in
from experiments.replay.network import Network
from experiments.replay.scenes import Scene
from experiments.traces.lines import Header
from swarm.recording.values import Fields

_MODES = (None, "working", "repair", "waiting")


class Columns:
    """A column is a flat list with a few numbers for each robot. assets/columns.js reads them."""

    def __init__(self, header: Header, decimals: int) -> None:
        self._size, self._decimals = len(header.ids), decimals
        self._before: dict[str, NDArray[Any]] = {}
        self._network: Network | None = None
        self._states: dict[int, Fields] = {}
        self._texts = np.full(self._size, "[]", object)

    def changes(self, scene: Scene, network: Network) -> dict[str, Any]:
        line, alive = scene.line, scene.alive
        rows = line.robots if line else []
        minds = [
            (_MODES.index(row.mode), row.held, 0 if row.view is None else row.view + 1)
            for row in (rows if any(row.mode for row in rows) else ())
        ]
        columns = {
            "places": scene.places.round(self._decimals),
            "pieces": network.pieces,
            "traffic": self._spread(alive, [(*r.sent, r.heard, r.rejected) for r in rows], 4),
            "minds": self._spread(alive, minds, 3),
            "states": self._state_texts(scene.states),
        }
        if line and line.load:
            columns["load"] = self._spread(alive, [[load] for load in line.load], 1, float)
        if line and line.sensed:
            sensed = self._spread(alive, line.sensed, scene.places.shape[1], float)
            columns["sensed"] = sensed.round(self._decimals)
        if motion := scene.motion:
            columns["velocities"] = _flagged(motion.velocities)
            columns["headings"] = _flagged(motion.headings[:, None])
        changes = {name: self._overwritten(name, now.ravel()) for name, now in columns.items()}
        if network is not self._network:
            self._network = network
            changes["cuts"] = self._toggled("cuts", np.array(network.cut_vertices, np.intp))
            for name, pairs in (("links", network.links), ("silenced", network.silenced)):
                changes[name] = self._toggled(name, pairs[:, 0] * self._size + pairs[:, 1])
        return {name: change for name, change in changes.items() if change}

    def _spread(self, alive: list[int], rows: Any, width: int, kind: type = int) -> NDArray[Any]:
        column: NDArray[Any] = np.zeros((self._size, width), kind)
        if rows:
            column[alive] = rows
        return column

    def _state_texts(self, states: dict[int, Fields]) -> NDArray[Any]:
        """Each as JSON, which the page parses when needed: [field, label, number or null] rows."""
        self._texts = self._texts.copy()
        for robot in states.keys() | self._states.keys():
            if states.get(robot) is not self._states.get(robot):
                fields = states.get(robot, {}).items()
                self._texts[robot] = json.dumps(
                    [(f, label_of(v), number_in(v)) for f, v in fields], separators=(",", ":")
                )
        self._states = states
        return self._texts

    def _overwritten(self, name: str, now: NDArray[Any]) -> dict[str, Any] | None:
        before, self._before[name] = self._before.get(name), now
        if before is None:
            return {"values": now.tolist()}
        at = np.flatnonzero(now != before)
        if len(at) > len(now) / 2 and now.dtype != object:
            return {"values": now.tolist()}
        return {"at": at.tolist(), "values": now[at].tolist()} if len(at) else None

    def _toggled(self, name: str, members: NDArray[np.intp]) -> Any:
        before, self._before[name] = self._before.get(name, members[:0]), members
        return np.setxor1d(before, members, assume_unique=True).tolist()


def _flagged(rows: NDArray[np.float64]) -> NDArray[np.float64]:
    """Each row after a 1 if it is known, since JSON has no NaN."""
    return np.column_stack([~np.isnan(rows[:, 0]), np.nan_to_num(rows).round(4)])
