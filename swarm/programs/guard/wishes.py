"""How much of their wishes the robots flew."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import dist
from typing import TYPE_CHECKING

import numpy as np

from fbr import Map
from fbr.geometry import norms
from swarm.definition import Use
from swarm.programs.guard.kept_links import connected
from swarm.programs.guard.onboard.settings import Settings
from swarm.scenario.scenario import Scenario

if TYPE_CHECKING:
    from swarm.world.records import Step

_NAMED = 5
_WAITS = 3
Vector = Sequence[float]


@dataclass(slots=True)
class _Account:
    """One robot's. A wish counts for as much of the way as it could have flown in the time."""

    speed: float
    wish: Vector | None = None
    distance: float = 0.0
    """From where the wish was made."""
    steps: int = 0
    place: Vector = ()
    flown: float = 0.0
    wished: float = 0.0

    @property
    def is_short(self) -> bool:
        """Whether its wish is still more than a step away."""
        return bool(self.wish and self.place and dist(self.wish, self.place) > self.speed)

    def settle(self, site: Map | None) -> None:
        if self.wish is not None:
            self.flown += self.distance - _distance(site, self.place, self.wish)
            self.wished += min(self.distance, self.speed * self.steps)
        self.wish = None


def _reachable(site: Map | None, place: Vector, wish: Vector) -> Vector:
    return wish if site is None else list(site.nearest(wish, place).tolist())


def _distance(site: Map | None, place: Vector, wish: Vector) -> float:
    """By the shortest way, to as near as it can get."""
    if site is None or site.sees(place, wish):
        return dist(wish, place)
    path = site.path(place, _reachable(site, place, wish))
    return 0.0 if path is None else float(norms(np.diff(path, axis=0)).sum())


class Wishes:
    """An observer. It records `held` in each step, and `wish_flown` for each robot at the end."""

    def __init__(self, scenario: Scenario, settings: Settings, use: Use) -> None:
        self._settings = settings
        self._rule, self._site, self._use = scenario.link_rule(), scenario.world.site, use
        self._accounts = {robot: _Account(role.speed) for robot, role in use.roles.items()}
        self._last: Step | None = None
        self._held: list[int] = []
        self.notes: list[str] = []

    def __call__(self, step: Step) -> dict[str, int]:
        states = self._use.states(step)
        starts, ends = step.truth.positions.tolist(), step.moved_to.tolist()
        for robot, start, end in zip(step.truth.ids, starts, ends, strict=True):
            account, wish = self._accounts[robot], states[robot].get("wish")
            if wish != account.wish or start != account.place:
                account.settle(self._site)
                account.wish, account.steps = wish, 0
                account.distance = _distance(self._site, start, wish) if wish else 0.0
            account.place, account.steps = end, account.steps + 1
        self._last, self._held = step, [robot for robot in states if states[robot].get("held")]
        return {self._use.metric("held"): len(self._held)}

    def finish(self) -> dict[str, list[float]]:
        wishes = {robot: account.wish for robot, account in self._accounts.items()}
        short = {robot for robot, account in self._accounts.items() if account.is_short}
        for account in self._accounts.values():
            account.settle(self._site)
        shares = {
            robot: min(max(account.flown / account.wished, 0.0), 1.0)
            for robot, account in self._accounts.items()
            if account.wished
        }
        held = {robot: shares.get(robot, 0.0) for robot in self._held if robot in short}
        if self._last and held:
            self.notes = self._notes(self._last, held, wishes)
        if self._last:
            self.notes += self._walled_off(self._last, wishes)
        return {self._use.metric("wish_flown"): list(shares.values())}

    def _walled_off(self, step: Step, wishes: dict[int, Vector | None]) -> list[str]:
        robots = [
            robot
            for robot in step.truth.ids
            if (wish := wishes[robot])
            and _reachable(self._site, self._accounts[robot].place, wish) != wish
        ]
        if not robots:
            return []
        return [f"walls keep {_named(step, robots)} from the wished place; the nearest was taken"]

    def _notes(
        self, step: Step, held: dict[int, float], wishes: dict[int, Vector | None]
    ) -> list[str]:
        accounts = ((wishes[robot], self._accounts[robot]) for robot in step.truth.ids)
        goals = np.array(
            [_reachable(self._site, a.place, w) if w and a.speed else a.place for w, a in accounts]
        )
        settings, states = self._settings, self._use.states(step)
        note = (
            f"StayConnected ended holding back {_named(step, list(held))}, with "
            f"{sum(held.values()) / len(held):.0%} of the wished way flown"
        )
        if not self._rule.among(goals).is_connected(settings.k):
            note += f"; a team at the wished places would not be {connected(settings.k)}"
        waits = [
            f"{_named(step, [robot])} waits for {_named(step, others)}, "
            f"as {states[robot]['held_by']}"
            for robot in held
            if (others := states[robot].get("waits_for"))
        ]
        if waits:
            note += f". {'; '.join(waits[:_WAITS]).replace('r', 'R', 1)}"
            note += f"; and {len(waits) - _WAITS:,} more wait" * (len(waits) > _WAITS)
        if waits and not settings.take_turns:
            note += (
                f". With {self._use.metric('take_turns')} = true, robots make way for each other"
            )
        elif waits:
            note += ". They take turns, so they need more steps, or else more robots to relay"
        return [note]


def _named(step: Step, robots: list[int]) -> str:
    names = ", ".join(step.names[robot] for robot in robots[:_NAMED])
    more = f" and {len(robots) - _NAMED:,} more" if len(robots) > _NAMED else ""
    return f"{'robots' if len(robots) > 1 else 'robot'} {names}{more}"
