"""Who is in range, who has fallen silent, and the doubts that their loss leaves."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from swarm.programs.local.onboard.messages import NO_CHARTER, Card, Charter, Name


@dataclass(slots=True)
class Neighbour:
    name: Name
    since: int
    """The beat in which it was first heard."""
    reborn: bool
    """Whether it restarted before its silence was noticed."""
    linked: bool = False
    """Whether it hears this robot too."""
    charter: Charter = NO_CHARTER

    # From its newest hello.
    card: bytes = b""
    place: bytes = b""
    offer: list[Any] | None = None
    surveys: list[list[int]] | None = None


class Neighbours:
    def __init__(
        self,
        name: Name,
        in_range: Callable[[bytes], bool],
        on_loss: Callable[[int, Neighbour], None],
    ) -> None:
        self.name = name
        self.heard: dict[int, Neighbour] = {}
        """By robot."""
        # A quiet step touches only these two, which keeps a large team's work within the cache.
        self.last_beats: dict[int, int] = {}
        self._editions: dict[int, int] = {}
        self.doubts: dict[Name, list[Name]] = {}
        """Each link lost and not yet certified, with the neighbours that the other end had."""
        self.charter = NO_CHARTER
        self._in_range, self._on_loss = in_range, on_loss
        self._card: bytes | None = None
        self._best: Charter | None = None

    def card(self) -> bytes:
        if self._card is None:
            heard = tuple(other.name for other in self.heard.values())
            self._card = Card(self.name, self.charter, heard, tuple(self.doubts)).packed()
        return self._card

    def best_charter(self) -> Charter:
        """The greatest among its links."""
        if self._best is None:
            charters = (other.charter for other in self.heard.values() if other.linked)
            self._best = max(charters, default=NO_CHARTER)
        return self._best

    def linked(self) -> list[int]:
        return [robot for robot, other in self.heard.items() if other.linked]

    def expects_back(self, since: int) -> bool:
        """Whether a neighbour has restarted, in that beat or after, and is yet to link again."""
        heard = self.heard.values()
        return any(other.reborn and other.since >= since and not other.linked for other in heard)

    def is_linked(self, robot: int) -> bool:
        return robot in self.heard and self.heard[robot].linked

    def hear(self, robot: int, hello: list[Any]) -> None:
        if self._editions.get(robot) != hello[1]:
            beat, edition, card, place, offer, surveys = hello
            if edition < self._editions.get(robot, 0) or not self._in_range(place):
                return
            other = self.heard.get(robot)
            if other is None or other.card != card:
                other = self._read_card(robot, beat, card)
            other.place, other.offer, other.surveys = place, offer, surveys
            self._editions[robot] = edition
        self.last_beats[robot] = hello[0]

    def silent_since(self, beat: int) -> list[int]:
        """Those not heard in that beat or after."""
        return [robot for robot, last in self.last_beats.items() if last < beat]

    def give_up(self, robot: int) -> None:
        del self.last_beats[robot], self._editions[robot]
        self._unlink(robot, self.heard.pop(robot))

    def take_charter(self, charter: Charter) -> None:
        self.charter, self._card = charter, None

    def settle(self, doubts: dict[Name, list[Name]]) -> None:
        """Drop these doubts, except any that has been raised again since."""
        for name, around in doubts.items():
            if self.doubts.get(name) is around:
                del self.doubts[name]
                self._card = None

    def _read_card(self, robot: int, beat: int, packed: bytes) -> Neighbour:
        card, other = Card.unpacked(packed), self.heard.get(robot)
        if other is None or other.name != card.name:
            if other:
                self.give_up(robot)
            other = self.heard[robot] = Neighbour(card.name, beat, reborn=other is not None)
            self._card = None
        linked = self.name in card.heard
        if other.linked and not linked:
            self._unlink(robot, other)
        other.card, other.charter, other.linked, self._best = packed, card.charter, linked, None
        return other

    def _unlink(self, robot: int, other: Neighbour) -> None:
        if other.linked:
            card, earlier = Card.unpacked(other.card), self.doubts.get(other.name, ())
            self.doubts[other.name] = sorted({*card.heard, *card.lost, *earlier})
        other.linked, self._card, self._best = False, None, None
        self._on_loss(robot, other)
