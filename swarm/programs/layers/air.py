"""What the layers' invariants may assume of the radio."""

from __future__ import annotations

from collections.abc import Container
from functools import cached_property
from typing import TYPE_CHECKING, Any

from swarm.definition import Excused
from swarm.scenario.radio import ROUNDS_PER_STEP
from swarm.scenario.scenario import Scenario

if TYPE_CHECKING:
    from swarm.world.records import Step

BAD_LUCK = 1e-7
"""The chance, in each case that is judged, that loss alone makes a sound layer miss a deadline."""
_MOST_TRIES = 100_000
_CROWDED = 0.5
_WIFI_SECONDS = 0.05
"""An allowance for a frame's queue and backoff."""


class Air:
    def __init__(self, scenario: Scenario) -> None:
        radio = scenario.radio
        self.step_seconds = scenario.step_seconds
        self.loss = radio.worst_loss
        if radio.links is not None:
            self.loss = 1 - (1 - self.loss) * (radio.link_threshold or 0.5)
        self.is_ideal = radio.channel == "ideal"
        self.ends_with_links = self.is_ideal and radio.links is None
        """Whether robots that are not linked never hear each other."""
        rounds = (1 + radio.delay + radio.jitter) / (radio.rounds_per_step or ROUNDS_PER_STEP)
        self.hop = rounds * scenario.step_seconds + (0 if self.is_ideal else _WIFI_SECONDS)
        """The seconds that a frame may take."""
        drift = scenario.clocks.drift
        self.shortest, self.longest = 1 / (1 + drift), 1 / (1 - drift)
        """The true length of a second, by the fastest clock and by the slowest."""

    def tries(self, frames: int = 1) -> int:
        """How many it takes until an exchange of so many frames has all but surely got through."""
        through = 1.0
        for _ in range(frames):
            through *= 1 - self.loss
        tries, unlucky = 1, 1 - through
        while unlucky > BAD_LUCK and tries < _MOST_TRIES:
            tries, unlucky = tries + 1, unlucky * (1 - through)
        return tries

    def is_prompt(self, seconds: float) -> bool:
        """Whether every frame arrives, and within that time."""
        return not self.loss and self.hop < seconds

    def steps(self, seconds: float) -> int:
        """The whole steps that surely hold that time by any clock, wherever it begins."""
        return int(seconds * self.longest / self.step_seconds) + 2


class UnlessCrowded:
    """An invariant with a deadline, which a crowded Wi-Fi channel excuses: frames then queue."""

    def __init__(self, invariant: Any) -> None:
        self._invariant = invariant
        self.patience: int = invariant.patience
        self._excused_until = -1

    def __call__(self, step: Step) -> str | Excused | None:
        if step.load and max(step.load.values()) > _CROWDED:
            self._excused_until = step.number + self.patience
        problem: str | None = self._invariant(step)
        if problem and step.number <= self._excused_until:
            return Excused("the Wi-Fi channel was busy for over half of a step")
        return problem


class Reach:
    """Who can talk to whom in one step, among the robots that run a layer."""

    def __init__(self, step: Step, air: Air, members: Container[int]) -> None:
        self._step, self._air, self._members = step, air, members

    @cached_property
    def restarted(self) -> set[int]:
        starts = (event for event in self._step.events if event.kind in ("restart", "joined"))
        names = {name for event in starts for name in event.robots}
        return {r for r in self._step.truth.ids if self._step.names[r] in names} if names else set()

    @cached_property
    def partners(self) -> dict[int, list[int]]:
        """For each living robot, those with which it has a link that works both ways."""
        members, is_cut = self._members, self._is_cut
        return {
            robot: [
                other
                for other in linked
                if other in members and not (is_cut(robot, other) or is_cut(other, robot))
            ]
            for robot, linked in self._linked.items()
            if robot in members
        }

    def may_hear(self, receiver: int, sender: int) -> bool:
        if sender not in self._linked or self._is_cut(sender, receiver):
            return False
        return not self._air.ends_with_links or receiver in self._linked[sender]

    @cached_property
    def _linked(self) -> dict[int, list[int]]:
        linked: dict[int, list[int]] = {robot: [] for robot in self._step.truth.ids}
        for one, other in self._step.network.links:
            linked[one].append(other)
            linked[other].append(one)
        return linked

    def _is_cut(self, sender: int, receiver: int) -> bool:
        outages = self._step.outages
        return bool(outages) and any(outage.blocks(sender, receiver) for outage in outages)
