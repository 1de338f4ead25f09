"""What a robot has yet to prove about its team.

A team is k-connected if no k - 1 losses would part any robot's peers from each other. So a robot
doubts its own peers at the start and when it meets an outsider, and a lost robot's after a loss.
"""

from collections.abc import Container, Iterable, Mapping, Sequence

from swarm.programs.guard.onboard.membership import Membership
from swarm.programs.guard.onboard.messages import Doubt
from swarm.programs.guard.onboard.routes import facts_heard, hold_together, later_than


def survivors(
    robots: Iterable[int], losses: Mapping[int, Sequence[int]], living: Container[int]
) -> list[int]:
    """Each lost robot stands for its own peers."""
    found, queue = dict.fromkeys(robots), list(robots)
    for robot in queue:
        if robot not in living:
            for peer in losses.get(robot, ()):
                if peer not in found:
                    found[peer] = None
                    queue.append(peer)
    return [robot for robot in found if robot in living or robot not in losses]


class Doubts:
    def __init__(self, robot: int, members: Membership, k: int, of_everybody: bool) -> None:
        self._robot, self._members, self._k = robot, members, k
        self.is_open = True
        self.serial = 1
        """It rises whenever there is more to prove."""
        self.has_joined = False
        self.level: int | None = None
        self.losses: dict[int, Sequence[int]] = {}
        """The peers of each robot that it has lately lost."""
        self._lost: list[int] = []
        self._of_own_peers, self._of_everybody = True, of_everybody

    def on_loss(self, robot: int, peers: Iterable[int]) -> None:
        """No fact about the lost robot is later than the clock, so none can stand in for it."""
        self.losses[robot] = sorted({*peers, *self.losses.get(robot, ())})
        if robot not in self._lost:
            self._lost.append(robot)
        self.level = self._members.clock
        self._reopen()

    def on_outsider(self) -> None:
        self._of_own_peers = True
        self._reopen()

    def on_news_of_search(self) -> None:
        """Only a survey of its whole piece can tell who is still missing."""
        self._of_everybody = True
        self._reopen()

    def current(self) -> Doubt | None:
        if not self.is_open:
            return None
        robots, neighbours = [self._robot], self._members.neighbours
        if self._of_own_peers:
            robots += (peers := self._members.peers())
            if len(peers) < self._k:
                # Then its peers are a cut, unless they are the whole team.
                robots += [robot for peer in peers for robot in neighbours[peer].hello.links]
        for lost in self._lost:
            robots += [lost, *self.losses[lost]]
        return Doubt(self.serial, list(dict.fromkeys(robots)), self.level, self._of_everybody)

    def settle(self, serial: int) -> None:
        if self.is_open and serial == self.serial:
            self.is_open = self._of_own_peers = self._of_everybody = False
            self.has_joined, self.level, self._lost = True, None, []

    def forget(self, robot: int) -> None:
        if robot not in self._lost:
            self.losses.pop(robot, None)

    def try_hellos(self) -> bool:
        """Settle them if hellos are enough. True if they are, or soon will be, once stamps rise."""
        doubt, members = self.current(), self._members
        if doubt is None or doubt.of_everybody:
            return doubt is None
        living = {self._robot, *members.peers()}
        robots = survivors(doubt.members, self.losses, living)
        facts = list(facts_heard(self._robot, members.neighbours))
        lost = [robot for robot in self.losses if robot not in living]
        if not hold_together(later_than(None, facts, lost), robots, self._k):
            return False
        if doubt.level is None or hold_together(later_than(doubt.level, facts), robots, self._k):
            self.settle(doubt.serial)
        return True

    def _reopen(self) -> None:
        self.is_open = True
        self.serial += 1
