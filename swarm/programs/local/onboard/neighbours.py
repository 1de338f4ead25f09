"""Who is in range, who has fallen silent, and which of those losses are still unverified."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from swarm.programs.local.onboard.messages import (
    NO_CERTIFICATE,
    Certificate,
    Incarnation,
    NeighbourList,
)


@dataclass(slots=True)
class Neighbour:
    incarnation: Incarnation
    since: int
    """The beat in which it was first heard."""
    restarted: bool
    """Whether it restarted before its silence was noticed."""
    linked: bool = False
    """Whether it hears this robot too."""
    certificate: Certificate = NO_CERTIFICATE

    # From its newest hello.
    neighbour_list: bytes = b""
    place: bytes = b""
    offer: list[Any] | None = None
    surveys: list[list[int]] | None = None


class Neighbours:
    def __init__(
        self,
        incarnation: Incarnation,
        in_range: Callable[[bytes], bool],
        on_loss: Callable[[int, Neighbour], None],
    ) -> None:
        self.incarnation = incarnation
        self.heard: dict[int, Neighbour] = {}
        """By robot."""
        # A quiet step touches only these two, which keeps a large team's work within the cache.
        self.last_beats: dict[int, int] = {}
        self._hello_versions: dict[int, int] = {}
        self.unverified_losses: dict[Incarnation, list[Incarnation]] = {}
        """Each link lost and not yet verified, with the neighbours that the other end had."""
        self.certificate = NO_CERTIFICATE
        self._in_range, self._on_loss = in_range, on_loss
        self._packed_list: bytes | None = None
        self._best: Certificate | None = None

    def neighbour_list(self) -> bytes:
        if self._packed_list is None:
            heard = tuple(other.incarnation for other in self.heard.values())
            self._packed_list = NeighbourList(
                self.incarnation, self.certificate, heard, tuple(self.unverified_losses)
            ).packed()
        return self._packed_list

    def best_certificate(self) -> Certificate:
        """The greatest among its links."""
        if self._best is None:
            certificates = (other.certificate for other in self.heard.values() if other.linked)
            self._best = max(certificates, default=NO_CERTIFICATE)
        return self._best

    def linked(self) -> list[int]:
        return [robot for robot, other in self.heard.items() if other.linked]

    def expects_back(self, since: int) -> bool:
        """Whether a neighbour has restarted, in that beat or after, and is yet to link again."""
        heard = self.heard.values()
        return any(other.restarted and other.since >= since and not other.linked for other in heard)

    def is_linked(self, robot: int) -> bool:
        return robot in self.heard and self.heard[robot].linked

    def hear(self, robot: int, hello: list[Any]) -> None:
        if self._hello_versions.get(robot) != hello[1]:
            beat, version, neighbour_list, place, offer, surveys = hello
            if version < self._hello_versions.get(robot, 0) or not self._in_range(place):
                return
            other = self.heard.get(robot)
            if other is None or other.neighbour_list != neighbour_list:
                other = self._read_list(robot, beat, neighbour_list)
            other.place, other.offer, other.surveys = place, offer, surveys
            self._hello_versions[robot] = version
        self.last_beats[robot] = hello[0]

    def silent_since(self, beat: int) -> list[int]:
        """Those not heard in that beat or after."""
        return [robot for robot, last in self.last_beats.items() if last < beat]

    def give_up(self, robot: int) -> None:
        del self.last_beats[robot], self._hello_versions[robot]
        self._unlink(robot, self.heard.pop(robot))

    def take_certificate(self, certificate: Certificate) -> None:
        self.certificate, self._packed_list = certificate, None

    def verify(self, unverified_losses: dict[Incarnation, list[Incarnation]]) -> None:
        """Drop these losses, except any that has happened again since."""
        for incarnation, around in unverified_losses.items():
            if self.unverified_losses.get(incarnation) is around:
                del self.unverified_losses[incarnation]
                self._packed_list = None

    def _read_list(self, robot: int, beat: int, packed: bytes) -> Neighbour:
        neighbour_list, other = NeighbourList.unpacked(packed), self.heard.get(robot)
        if other is None or other.incarnation != neighbour_list.incarnation:
            if other:
                self.give_up(robot)
            other = self.heard[robot] = Neighbour(
                neighbour_list.incarnation, beat, restarted=other is not None
            )
            self._packed_list = None
        linked = self.incarnation in neighbour_list.heard
        if other.linked and not linked:
            self._unlink(robot, other)
        other.neighbour_list, other.certificate, other.linked, self._best = (
            packed,
            neighbour_list.certificate,
            linked,
            None,
        )
        return other

    def _unlink(self, robot: int, other: Neighbour) -> None:
        if other.linked:
            neighbour_list, earlier = (
                NeighbourList.unpacked(other.neighbour_list),
                self.unverified_losses.get(other.incarnation, ()),
            )
            self.unverified_losses[other.incarnation] = sorted(
                {*neighbour_list.heard, *neighbour_list.lost, *earlier}
            )
        other.linked, self._packed_list, self._best = False, None, None
        self._on_loss(robot, other)
