"""The definition of `Broadcast`, and its promises as invariants."""

from __future__ import annotations

import reprlib
from collections import defaultdict
from typing import TYPE_CHECKING, Any, ClassVar

from protocols.layers import ranges
from protocols.layers.broadcast import DATA, OFFER
from protocols.runtime.values import decode_message
from swarm.definition import Invariant
from swarm.onboard.settings import Role
from swarm.programs.layers.air import Reach, UnlessCrowded
from swarm.programs.layers.definition import LayerDefinition

if TYPE_CHECKING:
    from swarm.world.records import Step

Key = tuple[int, int]
"""A message's origin and number."""


class BroadcastDefinition(LayerDefinition):
    size_options: ClassVar = {"frame_bytes": 0, "max_frame_bytes": 0}
    shared = ("common_clock",)
    robot_keys = ("published", "fragments", "received", "emitted")

    def options(self, role: Role) -> dict[str, Any]:
        fitted = super().options(role)
        if not self.scenario.has_one_clock and "common_clock" not in role.options:
            fitted["common_clock"] = False
        return fitted

    def invariants(self) -> dict[str, Invariant]:
        return {"emits-once": EmitsOnce(self), "reaches-all": UnlessCrowded(ReachesAll(self))}

    def notes(self) -> list[str]:
        if self.usual.keep > (seconds := self.seconds_to_cross):
            return []
        return [
            f"on this radio a message can need {seconds:.3g} s to cross a link, so it may miss "
            f"robots for want of a longer {self.where('keep')}"
        ]

    @property
    def seconds_to_cross(self) -> float:
        """An offer, a request and the message itself must all get through."""
        period: float = max(settings.period for settings in self.settings.values())
        return (self.air.tries(frames=3) + 1) * period + 3 * self.air.hop

    def describe(self, frame: bytes) -> str | None:
        kind, *fields = decode_message(frame)
        if kind != DATA:
            return "offer" if kind == OFFER else "request"
        origin, number, _, _, *body = fields
        whose = f"of robot {self.name_of(origin)}"
        if len(body) > 1:
            return f"fragment, message {body[0]} {whose} at byte {body[1]}"
        return f"message {number} {whose}: {reprlib.repr(decode_message(body[0]))}"


class EmitsOnce:
    """A robot emits each message that it has got, and never a second time."""

    def __init__(self, layer: BroadcastDefinition) -> None:
        self._layer = layer
        self._emitted: defaultdict[tuple[int, int], list[int]] = defaultdict(list)

    def __call__(self, step: Step) -> str | None:
        for robot, state in self._layer.use.states(step).items():
            for origin, number in state.get("emitted", ()):
                if ranges.contains(emitted := self._emitted[robot, origin], number):
                    return (
                        f"{self._layer.at(step, robot)} emitted {_name(step, origin, number)} twice"
                    )
                ranges.add(emitted, number)
            for origin, number in (*state.get("published", ()), *state.get("received", ())):
                if not ranges.contains(self._emitted[robot, origin], number):
                    name = _name(step, origin, number)
                    return f"{self._layer.at(step, robot)} has {name}, but did not emit it"
        return None


class ReachesAll:
    """While a message is kept, it crosses each working link in the time that loss can explain."""

    def __init__(self, layer: BroadcastDefinition) -> None:
        self._layer = layer
        self._kept_until: dict[Key, float] = {}
        self._more_frames: dict[Key, int] = {}
        """For each kept message that was cut: its fragments, less one."""
        self._holds: defaultdict[int, set[Key]] = defaultdict(set)
        self._waits: dict[tuple[int, int], tuple[Key, int]] = {}
        """For a robot and a neighbour: a message that only the neighbour has, and since when."""
        self.patience = layer.air.steps(layer.seconds_to_cross)

    def __call__(self, step: Step) -> str | None:
        layer, holds = self._layer, self._holds
        reach = Reach(step, layer.air, layer.use.roles)
        self._follow(step, reach)
        before, self._waits = self._waits, {}
        frames = len(self._kept_until) + sum(self._more_frames.values())
        for robot in step.reports:
            if robot not in layer.use.roles or len(holds[robot]) == len(self._kept_until):
                continue
            for other in reach.partners[robot]:
                if not (lacking := holds[other] - holds[robot]):
                    continue
                key, since = before.get((robot, other), (None, 0))
                if key not in lacking or robot in reach.restarted:
                    key, since = min(lacking), step.number
                self._waits[robot, other] = key, since
                requests = 1 + frames // layer.settings[robot].entries
                if step.number - since > self.patience * requests:
                    return (
                        f"{layer.at(step, robot)} still lacks {_name(step, *key)}, which its "
                        f"neighbour {step.names[other]} has had for {step.number - since} steps"
                    )
        return None

    def _follow(self, step: Step, reach: Reach) -> None:
        layer, kept, holds = self._layer, self._kept_until, self._holds
        states = layer.use.states(step)
        for robot, state in states.items():
            until = step.time + layer.settings[robot].keep * layer.air.shortest
            kept.update(dict.fromkeys(state.get("published", ()), until))
            for origin, number, count in state.get("fragments", ()):
                self._more_frames[origin, number] = count - 1
        expired = [key for key, until in kept.items() if until < step.time + layer.air.step_seconds]
        for key in expired:
            del kept[key]
            self._more_frames.pop(key, None)
        for robot, state in states.items():
            if robot in reach.restarted:
                holds[robot].clear()
            holds[robot].difference_update(expired)
            holds[robot].update(key for key in state.get("received", ()) if key in kept)


def _name(step: Step, origin: int, number: int) -> str:
    return f"message {number} of robot {step.names[origin]}"
