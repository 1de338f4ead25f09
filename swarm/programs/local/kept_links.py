"""The invariant `keeps-links`, and its exceptions. docs/explanation/local.md states them."""

from collections import deque
from collections.abc import Sequence
from math import inf

import numpy as np

from swarm.definition import Excused
from swarm.network import Network
from swarm.programs.local.onboard.settings import Settings
from swarm.scenario.scenario import Scenario
from swarm.world.radio.outages import Outage
from swarm.world.records import Step

BEATS_TO_FORGET = 80
"""After this many readings, under 1% is left of an error in a robot's averaged position."""


def has_moved(step: Step) -> bool:
    return step.moved_to.tobytes() != step.truth.packed


class KeepsLinks:
    """This is stronger than staying connected, and needs no allowance for crashes."""

    def __init__(self, scenario: Scenario, settings: Settings) -> None:
        self._noisy = bool(settings.noise)
        self._beat = settings.beat_steps
        self._notice = (settings.timeout + 2) * self._beat
        self._grace = settings.grace * self._beat
        self._hello_steps = (settings.retries + 1) * settings.hop / scenario.step_seconds
        """How long a restarted robot may take to be heard."""
        self._outages: list[tuple[int, Sequence[Outage]]] = []
        """Of the steps since the radio was last clear for long enough to renew every link."""
        self._networks: dict[int, Network] = {}
        """At each of those steps in which the outages changed."""
        self._moves: deque[tuple[int, set[int]]] = deque()
        self._restarted: dict[int, int] = {}
        self._stuck: dict[int, int] = {}

    def __call__(self, step: Step) -> str | Excused | None:
        self._remember(step)
        if not has_moved(step):
            return None
        ids, start, excuse = step.truth.ids, step.truth.positions, None
        links, key = step.network.pairs, [len(ids), 1]
        for rows in links[~np.isin(links @ key, step.network_after.pairs @ key)]:
            one, other = (ids[row] for row in rows)
            if not (excuse := self._excuse(step.number, one, other)):
                return f"a move broke the link of robots {step.names[one]} and {step.names[other]}"
        movers = np.flatnonzero((step.moved_to != start).any(axis=1))
        self._moves.append((step.number, {ids[row] for row in movers}))
        return Excused(excuse) if excuse else None

    def _remember(self, step: Step) -> None:
        now = step.number
        if step.outages:
            if self._outages[-1:] != [(now - 1, step.outages)]:
                self._networks[now] = step.network
            self._outages.append((now, step.outages))
        elif self._outages and self._outages[-1][0] < now - self._notice:
            self._outages, self._networks = [], {}
        oldest = (self._outages[0][0] if self._outages else now) - self._notice
        while self._moves and self._moves[0][0] < oldest:
            self._moves.popleft()
        for event in step.events:
            if event.kind == "restart":
                self._restarted[step.names.index(event.robots[0])] = now
        self._stuck |= dict.fromkeys(step.stuck, now)

    def _excuse(self, now: int, one: int, other: int) -> str | None:
        restarted, stuck = (
            max(steps.get(one, -inf), steps.get(other, -inf))
            for steps in (self._restarted, self._stuck)
        )
        if now + 1 - restarted < self._hello_steps:
            return "a robot restarted too shortly before the move to be heard"
        if self._noisy and now - stuck < BEATS_TO_FORGET * self._beat:
            return "position noise hid a stuck motor"
        silenced = [
            number
            for number, outages in self._outages
            if any(outage.blocks(one, other) or outage.blocks(other, one) for outage in outages)
        ]
        if not silenced or silenced[-1] <= now - self._beat:
            return None
        # Two robots that cannot talk keep their link only if both know where its middle is.
        began = silenced[0]
        if (one, other) not in self._networks[began].links:
            return "two robots came into range during an outage"
        if now - began >= self._grace:
            return "an outage outlasted the grace"
        if self._noisy:
            return "an outage under position noise"
        if max(restarted, 0) >= began - self._notice:
            return "an outage of a robot that had just started"
        if len(silenced) < now - began:
            return "an outage that came and went"
        if any(n <= began + self._notice and {one, other} & movers for n, movers in self._moves):
            return "an outage began while a robot was flying"
        return None
