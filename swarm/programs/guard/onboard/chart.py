"""What a survey's leader knows of the team."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

from swarm.programs.guard.onboard.doubts import survivors
from swarm.programs.guard.onboard.messages import Doubt, Record
from swarm.programs.guard.onboard.routes import Fact, Links, later_than


class Chart:
    def __init__(self, records: Mapping[int, Record]) -> None:
        self.records = dict(sorted(records.items(), key=lambda item: (item[1].hops, item[0])))
        """The nearest first, and so the leader's."""
        self.leader = next(iter(self.records.values()))
        self.frontier = [
            robot
            for robot, record in self.records.items()
            if any(peer not in records for peer in record.links)
        ]
        """Those with peers that the survey did not reach."""

    def __len__(self) -> int:
        return len(self.records)

    @cached_property
    def links(self) -> list[tuple[int, int, int | None]]:
        """Those that both ends keep, each with its proposer first, and its stamp if it is firm."""
        records = self.records
        return [
            (robot, peer, stamp)
            for robot, record in records.items()
            for peer, stamp in record.links.items()
            if robot < peer and peer in records and robot in records[peer].links
        ]

    @cached_property
    def facts(self) -> list[Fact]:
        return [(one, other, stamp) for one, other, stamp in self.links if stamp is not None]

    def at_best(self, facts: Iterable[Fact], k: int) -> Links:
        """The links if the robots beyond the frontier joined it up in every way."""
        beyond = [(-hub, robot, 0) for hub in range(1, k + 1) for robot in self.frontier]
        return later_than(None, [*facts, *beyond])

    def members(self, doubt: Doubt) -> list[int] | None:
        """The living robots that a doubt is about. None if some have yet to be found."""
        robots = survivors(doubt.members, self._losses, self.records)
        if doubt.of_everybody or any(robot not in self.records for robot in robots):
            return None
        return robots

    def missing(self) -> list[int]:
        """Those that a lost robot kept links to, and that are neither here nor known to be lost."""
        robots = survivors(list(self._losses), self._losses, self.records)
        return [robot for robot in robots if robot not in self.records]

    @cached_property
    def _losses(self) -> dict[int, Sequence[int]]:
        losses: dict[int, Sequence[int]] = {}
        for record in self.records.values():
            for robot, peers in (record.losses or {}).items():
                losses[robot] = sorted({*peers, *losses.get(robot, ())})
        return losses
