"""Who is in range, who has fallen silent, and which of those losses are still unverified."""

from dataclasses import dataclass
from typing import Any, Protocol

from protocols.layers.parts import LastHeard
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
    linked_since: int = 0
    mature: bool = False
    """Whether this robot's hellos say that the link is old enough to be relied on."""
    relied_on: bool = True
    """Whether its silence is a failure. Under a mission, it may just have flown on."""
    certificate: Certificate = NO_CERTIFICATE

    # From its newest hello.
    neighbour_list: bytes = b""
    place: bytes = b""
    offer: list[Any] | None = None
    surveys: list[list[int]] | None = None


class Listener(Protocol):
    def in_range(self, place: bytes) -> bool: ...

    def on_newcomer(self, beat: int, place: bytes) -> None: ...

    def on_loss(self, robot: int, other: Neighbour) -> None: ...


class Neighbours:
    def __init__(self, incarnation: Incarnation, listener: Listener, regional: bool) -> None:
        self.incarnation = incarnation
        self.heard: dict[int, Neighbour] = {}
        """By robot."""
        # A quiet step touches only these two, which keeps a large team's work within the cache.
        self.last_beats = LastHeard()
        self.silent_since = self.last_beats.silent_since
        self._hello_versions: dict[int, int] = {}
        self.unverified_losses: dict[Incarnation, list[Incarnation]] = {}
        """Each link lost and not yet verified, with the neighbours that the other end had."""
        self.certificate = NO_CERTIFICATE
        self.new_links: tuple[Incarnation, ...] = ()
        self.young_links = False
        """These two are kept for the regional start only."""
        self._listener, self._regional = listener, regional
        self._packed_list: bytes | None = None
        self._best: Certificate | None = None

    def neighbour_list(self) -> bytes:
        if self._packed_list is None:
            mature = [other.incarnation for other in self.heard.values() if other.mature]
            rest = [other.incarnation for other in self.heard.values() if not other.mature]
            heard, lost = (*mature, *rest), tuple(self.unverified_losses)
            listed = NeighbourList(self.incarnation, self.certificate, heard, lost, len(mature))
            self._packed_list = listed.packed()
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
            if version < self._hello_versions.get(robot, 0) or not self._listener.in_range(place):
                return
            other = self.heard.get(robot)
            if other is None:
                self._listener.on_newcomer(beat, place)
            if other is None or other.neighbour_list != neighbour_list:
                other = self._read_list(robot, beat, neighbour_list)
            other.place, other.offer, other.surveys = place, offer, surveys
            self._hello_versions[robot] = version
        self.last_beats[robot] = hello[0]

    def give_up(self, robot: int) -> None:
        del self.last_beats[robot], self._hello_versions[robot]
        self._unlink(robot, self.heard.pop(robot))

    def take_certificate(self, certificate: Certificate) -> None:
        self.certificate, self._packed_list = certificate, None

    def take_new_links(self) -> tuple[Incarnation, ...]:
        new, self.new_links = self.new_links, ()
        return new

    def publish_mature(self, beat: int) -> None:
        """From the next hello on, vouch for the links made in that beat or before."""
        self.young_links = False
        for other in self.heard.values():
            if other.linked and other.linked_since > beat:
                self.young_links = True
            elif other.linked and not other.mature:
                other.mature, self._packed_list = True, None

    def stop_vouching(self, other: Neighbour, until: int) -> None:
        """Treat the link as if it were made in that beat."""
        other.linked_since, self.young_links = max(other.linked_since, until), True
        if other.mature:
            other.mature, self._packed_list = False, None

    def verify(self, losses: dict[Incarnation, list[Incarnation]]) -> None:
        """Drop these losses, except any that has happened again since."""
        for lost, around in losses.items():
            if self.unverified_losses.get(lost) is around:
                del self.unverified_losses[lost]
                self._packed_list = None

    def _read_list(self, robot: int, beat: int, packed: bytes) -> Neighbour:
        listed, other = NeighbourList.unpacked(packed), self.heard.get(robot)
        if other is None or other.incarnation != listed.incarnation:
            if restarted := other is not None:
                self.give_up(robot)
            other = self.heard[robot] = Neighbour(listed.incarnation, beat, restarted)
            self._packed_list = None
        linked = self.incarnation in listed.heard
        if other.linked and not linked:
            self._unlink(robot, other)
        elif linked and not other.linked and self._regional:
            other.linked_since, self.young_links = beat, True
            self.new_links += (other.incarnation,)
        if listed.certificate != other.certificate:
            # Mostly it is this robot's own, and a large team need not keep a copy for each link.
            same = listed.certificate == self.certificate
            other.certificate = self.certificate if same else listed.certificate
        other.neighbour_list, other.linked, self._best = packed, linked, None
        return other

    def _unlink(self, robot: int, other: Neighbour) -> None:
        if other.linked and other.relied_on:
            listed = NeighbourList.unpacked(other.neighbour_list)
            around = {
                *listed.heard,
                *listed.lost,
                *self.unverified_losses.get(other.incarnation, ()),
            }
            self.unverified_losses[other.incarnation] = sorted(around)
        other.linked = other.mature = False
        self._packed_list = self._best = None
        self._listener.on_loss(robot, other)
