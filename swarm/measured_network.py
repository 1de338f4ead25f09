"""Links that come from measurements or from the user's function, in place of the radius."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from typing import Any, Protocol

import numpy as np

from fbr.geometry import Ints
from fbr.separators import is_k_connected
from protocols.runtime.points import Points
from swarm.errors import RunError, describe
from swarm.network import LinkRule, Network

Chances = dict[int, dict[int, float]]
"""By sender, and then by receiver in order: each chance that is not 0."""

_NUMBERS: Any = (float, Real, np.bool_)
_ROUNDING = 1e-12


class Source(Protocol):
    def moment(self, now: float) -> float:
        """The same for all times at which the chances are the same."""

    def chances(self, robots: Sequence[int], positions: Points, moment: float) -> Chances: ...


class Changes:
    """A table's entries, of which each sets one link's chance from its time on."""

    def __init__(self, times: Sequence[float], entries: Sequence[tuple[int, int, float]]) -> None:
        self._times, self._entries = times, entries
        self._applied = 0
        self._current: dict[tuple[int, int], float] = {}

    def moment(self, now: float) -> float:
        return bisect_right(self._times, now * (1 + _ROUNDING))

    def chances(self, robots: Sequence[int], positions: Points, moment: float) -> Chances:
        if moment < self._applied:
            self._applied, self._current = 0, {}
        for sender, receiver, chance in self._entries[self._applied : int(moment)]:
            self._current[sender, receiver] = chance
        self._applied = int(moment)
        chances: Chances = {robot: {} for robot in robots}
        for (sender, receiver), chance in sorted(self._current.items()):
            if chance and sender in chances and receiver in chances:
                chances[sender][receiver] = chance
        return chances


class UsersFunction:
    def __init__(self, function: Callable[..., Any], names: Sequence[str]) -> None:
        self._function, self._names = function, names

    def moment(self, now: float) -> float:
        return now

    def chances(self, robots: Sequence[int], positions: Points, moment: float) -> Chances:
        places = list(
            zip(robots, np.ndarray(positions.shape, float, positions.tobytes()), strict=True)
        )
        chances: Chances = {robot: {} for robot in robots}
        try:
            for sender, here in places:
                for receiver, there in places:
                    if sender != receiver:
                        chance: Any = self._function(sender, receiver, here, there, moment)
                        if not (isinstance(chance, _NUMBERS) and 0 <= chance <= 1):
                            raise _BadChance(f"returned {chance!r}, not a chance from 0 to 1")
                        if chance:
                            chances[sender][receiver] = float(chance)
        except (Exception, SystemExit) as error:
            what = error if isinstance(error, _BadChance) else f"raised {describe(error)}"
            link = f"from robot {self._names[sender]} to robot {self._names[receiver]}"
            raise RunError(f"radio.links, {link} at time {moment:g}, {what}") from error
        return chances


class _BadChance(Exception):
    pass


@dataclass(frozen=True)
class MeasuredRule(LinkRule):
    """Two robots are linked if the chance each way is at least `threshold`.

    A frame tries every link that has any chance, so it can cross where no pair counts as linked.
    """

    source: Source = field(kw_only=True)
    threshold: float = 0.5
    moment: float = 0.0

    def at(self, now: float) -> "MeasuredRule":
        moment = self.source.moment(now)
        return self if moment == self.moment else replace(self, moment=moment)

    def network(self, robots: Sequence[int], positions: Points) -> "MeasuredNetwork":
        return MeasuredNetwork(self, robots, positions)


class MeasuredNetwork(Network):
    rule: MeasuredRule

    @cached_property
    def chances(self) -> Chances:
        return self.rule.source.chances(self.robots, self.positions, self.rule.moment)

    @cached_property
    def pairs(self) -> Ints:
        chances, least = self.chances, self.rule.threshold
        linked = [
            (sender, receiver)
            for sender, own in chances.items()
            for receiver, chance in own.items()
            if sender < receiver and min(chance, chances[receiver].get(sender, 0.0)) >= least
        ]
        pairs: Ints = np.searchsorted(self._robots, np.array(linked, np.intp).reshape(-1, 2))
        pairs.flags.writeable = False
        return pairs

    def is_connected(self, k: int = 1) -> bool:
        return bool(len(self.robots)) and is_k_connected(self.graph, k)

    def hearers(self) -> dict[int, list[int]]:
        return {sender: list(own) for sender, own in self.chances.items()}

    def chance(self, sender: int, receiver: int) -> float:
        return self.chances[sender].get(receiver, 0.0)

    def is_like(self, other: Network) -> bool:
        return self.rule is other.rule and super().is_like(other)
