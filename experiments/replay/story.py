"""An episode's events, each with the moment that shows it and the robots that it is about."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from experiments.replay.network import Network
from experiments.replay.scenes import Scene, follows_move
from experiments.traces.lines import Event, Header

_MENTION = re.compile(r"robots? ([^\s,]+?)(?: and ([^\s,]+?))?[,:;.]?(?!\S)")


@dataclass
class _Repair:
    cuts: list[int]
    flyers: set[int] = field(default_factory=set)
    """Known only once the repair is over."""


class Story:
    """Shown every scene and aftermath in turn. A trace names robots only in faults' events."""

    def __init__(self, header: Header) -> None:
        self._robot_named = {name: robot for robot, name in enumerate(header.ids)}
        self._events: list[dict[str, Any]] = []
        self._groups: list[list[tuple[str, Collection[int]]]] = []
        self._repair = _Repair([])
        self._cut_off: list[int] = []

    def note(self, scene: Scene, network: Network) -> None:
        for event in scene.events:
            is_late = follows_move(event, scene)
            if is_late and scene.aftermath:
                continue
            self._groups.append(self._about(event, network))
            self._events.append(
                {
                    "step": scene.number,
                    # Older traces do not say which measured links a move led to.
                    "shownAt": scene.number + (is_late and not scene.is_aftermath),
                    "after": scene.is_aftermath,
                    "kind": event.kind,
                    "detail": event.detail,
                    "mentions": self._mentions(event.detail) if not event.robots else [],
                }
            )
        if scene.mode == "repair":
            self._repair.flyers.update(scene.targets)
        elif scene.mode == "disconnected":
            self._cut_off = _cut_off(network)

    def events(self) -> list[dict[str, Any]]:
        """`groups` are the robots, each list after the words that introduce it."""
        return [
            event | {"groups": [(words, sorted(robots)) for words, robots in groups if robots]}
            for event, groups in zip(self._events, self._groups, strict=True)
        ]

    def _about(self, event: Event, network: Network) -> list[tuple[str, Collection[int]]]:
        if event.robots:
            return [("", self._robots(event.robots))]
        if event.kind == "repair-started":
            self._repair = _Repair(network.cut_vertices)
        if event.kind.startswith("repair"):
            cuts, flyers = self._repair.cuts, self._repair.flyers
            around = "for the cut vertex" if len(cuts) == 1 else "for the cut vertices"
            return [(around, cuts), ("flown by", flyers)]
        if event.kind == "disconnected":
            return [("from", _cut_off(network))]
        if event.kind in ("rejoined", "one-piece-left"):
            return [("by" if event.kind == "rejoined" else "without", self._cut_off)]
        return []

    def _mentions(self, detail: str) -> list[int]:
        return self._robots([name for names in _MENTION.findall(detail) for name in names])

    def _robots(self, names: list[str]) -> list[int]:
        return [self._robot_named[name] for name in names if name in self._robot_named]


def _cut_off(network: Network) -> list[int]:
    """The robots outside the largest piece."""
    return np.flatnonzero(network.pieces > 1).tolist()
