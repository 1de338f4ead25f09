"""The definition of `Reliable`, and its promises as invariants."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar

from protocols.layers.reliable import FRAGMENT, FRAGMENT_HEADER_BYTES
from protocols.runtime.values import decode_message
from swarm.definition import Invariant
from swarm.programs.layers.air import Reach
from swarm.programs.layers.definition import LayerDefinition

if TYPE_CHECKING:
    from swarm.world.records import Step

_FRAMING_BYTES = 16


class ReliableDefinition(LayerDefinition):
    size_options: ClassVar = {"fragment_bytes": FRAGMENT_HEADER_BYTES}
    robot_keys = ("sent", "received", "confirmed", "failed")

    def invariants(self) -> dict[str, Invariant]:
        return {"once-in-order": OnceInOrder(self), "delivers-or-tells": DeliversOrTells(self)}

    def notes(self) -> list[str]:
        if self.usual.timeout * self.air.shortest > 2 * self.air.hop:
            return []
        return [
            f"a receipt can take {2 * self.air.hop:g} s, so messages may fail for want of a longer "
            f"{self.where('timeout')}"
        ]

    def describe(self, frame: bytes) -> str:
        kind, batch, offset, *_ = decode_message(frame)
        return f"{'fragment' if kind == FRAGMENT else 'receipt'}, batch {batch} at byte {offset}"


class OnceInOrder:
    """Messages from one robot to another are emitted in the order of sending, and none twice."""

    def __init__(self, layer: ReliableDefinition) -> None:
        self._layer = layer
        self._latest: dict[tuple[int, int], int] = {}

    def __call__(self, step: Step) -> str | None:
        for robot, state in self._layer.use.states(step).items():
            for sender, number in state.get("received", ()):
                if number <= (latest := self._latest.get((sender, robot), 0)):
                    how = "twice" if number == latest else f"after message {latest}"
                    return (
                        f"{self._layer.at(step, robot)} emitted message {number} of robot "
                        f"{step.names[sender]} {how}"
                    )
                self._latest[sender, robot] = number
        return None


@dataclass
class _Link:
    waiting_since: int
    """The step in which a message was last settled, or else the first was sent."""
    sizes: dict[int, int] = field(default_factory=dict)
    """By number, for the messages that are neither confirmed nor failed."""
    arrived: set[int] = field(default_factory=set)
    was_disturbed: bool = False


class DeliversOrTells:
    """Each message arrives or fails in bounded time, and none fails on a link that works."""

    def __init__(self, layer: ReliableDefinition) -> None:
        self._layer = layer
        self._links: dict[tuple[int, int], _Link] = {}
        self._tries_needed = layer.air.tries(frames=2)
        self.patience = layer.air.steps(layer.usual.timeout)

    def __call__(self, step: Step) -> str | None:
        layer = self._layer
        reach, states = Reach(step, layer.air, layer.use.roles), layer.use.states(step)
        # A robot that crashes forgets its messages, and cannot be told.
        links = self._links = {
            pair: link
            for pair, link in self._links.items()
            if link.sizes and pair[0] in states and pair[0] not in reach.restarted
        }
        for robot, state in states.items():
            for to, number, size in state.get("sent", ()):
                links.setdefault((robot, to), _Link(step.number)).sizes[number] = size
        for robot, state in states.items():
            for sender, number in state.get("received", ()):
                if link := links.get((sender, robot)):
                    link.arrived.add(number)
        for (robot, to), link in links.items():
            link.was_disturbed |= to not in reach.partners[robot] or to in reach.restarted
        for robot, state in states.items():
            for fate in ("confirmed", "failed"):
                for to, number in state.get(fate, ()):
                    if problem := self._settle(step, robot, to, number, fate):
                        return self._message(step, robot, to, number, problem)
        return self._overdue(step)

    def _settle(self, step: Step, robot: int, to: int, number: int, fate: str) -> str | None:
        link, air = self._links.get((robot, to)), self._layer.air
        if link is None or link.sizes.pop(number, None) is None:
            return f"as {fate}, though it was not waiting"
        link.waiting_since = step.number
        has_arrived = number in link.arrived
        link.arrived.discard(number)
        if fate == "confirmed":
            return None if has_arrived else "as delivered, but it never arrived"
        settings = self._layer.settings[robot]
        tries = (settings.timeout - 2 * air.hop / air.shortest) / settings.longest_wait
        # On Wi-Fi, the team's own traffic can block a link for any time.
        if air.is_ideal and not link.was_disturbed and tries >= self._tries_needed:
            return "as failed, though the link worked all along"
        return None

    def _overdue(self, step: Step) -> str | None:
        for (robot, to), link in self._links.items():
            settings, waited = self._layer.settings[robot], step.number - link.waiting_since
            size = sum(link.sizes.values()) + _FRAMING_BYTES * len(link.sizes)
            allowed = settings.timeout * (1 + size // settings.fragment_bytes)
            if link.sizes and waited > self._layer.air.steps(allowed):
                problem = f"as neither delivered nor failed after {waited} steps"
                return self._message(step, robot, to, min(link.sizes), problem)
        return None

    def _message(self, step: Step, robot: int, to: int, number: int, problem: str) -> str:
        where = self._layer.at(step, robot)
        return f"{where} counts its message {number} for robot {step.names[to]} {problem}"
