"""Robots with which there is no contract yet: at the start, after a restart, and in passing."""

from protocols import Program
from protocols.program import ports_of
from swarm.programs.guard.onboard.contracts import NO_TERMS
from swarm.programs.guard.onboard.doubts import Doubts
from swarm.programs.guard.onboard.flight import Flight
from swarm.programs.guard.onboard.membership import Membership, Neighbour
from swarm.programs.guard.onboard.settings import Settings
from swarm.programs.guard.onboard.terms import Drafter


class Strangers:
    def __init__(
        self,
        program: Program,
        settings: Settings,
        members: Membership,
        flight: Flight,
        drafter: Drafter,
        doubts: Doubts,
    ) -> None:
        self._ports, self._settings, self._members = ports_of(program), settings, members
        self._flight, self._drafter, self._doubts = flight, drafter, doubts
        beat = settings.beat_steps * program.step_seconds
        self._patience = settings.patience * beat
        self._waits_for_team = settings.grace * beat * (program.team_size > 1)
        self._recent: dict[int, Neighbour] = {}
        self.is_listening = True
        self.awaited: list[int] = []
        """Those with which it must have terms before it moves."""
        self.outsiders: set[int] = set()
        """Those whose link may be the only one to their piece of the team."""

    @property
    def is_lonely(self) -> bool:
        """Whether its team may not have been switched on yet."""
        if self._doubts.has_joined or self._ports.uptime > self._waits_for_team:
            return False
        return not self._members.peers()

    def meet(self, robot: int, other: Neighbour) -> bool:
        """Whether it must stop for this one."""
        if self._doubts.has_joined and self._is_outsider(robot):
            self.outsiders.add(robot)
        self._recent[robot] = other
        return self._is_awaited(robot, other)

    def reconsider(self, robot: int) -> None:
        if not self._is_outsider(robot):
            self.outsiders.discard(robot)

    def _is_outsider(self, robot: int) -> bool:
        """Whether hellos show no other way to it."""
        neighbours = self._members.neighbours
        theirs = neighbours[robot].hello.links.keys() - {self._ports.robot}
        return not any(
            peer in theirs or not theirs.isdisjoint(neighbours[peer].hello.links)
            for peer in self._members.peers()
            if peer != robot
        )

    def forget(self, robot: int) -> None:
        self._recent.pop(robot, None)
        self.outsiders.discard(robot)

    def update(self) -> None:
        """One that gives no answer in time is waited for no longer."""
        if self._recent or self.awaited:
            since = self._ports.uptime - self._patience
            self._recent = {
                robot: other
                for robot, other in self._recent.items()
                if other.met >= since and not other.contract.agreed.bond
            }
            self.awaited = [r for r, other in self._recent.items() if self._is_awaited(r, other)]

    def _is_awaited(self, robot: int, other: Neighbour) -> bool:
        may_be_lost = self._settings.rejoins and robot in self.outsiders
        if self._settings.keeps_all or may_be_lost or not self._doubts.has_joined:
            return True
        intents = self._flight.intent(), other.hello.intent
        return other.contract.agreed is NO_TERMS and self._drafter.is_near(*intents, margin=0.75)
