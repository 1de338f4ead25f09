"""What a survey's records prove: that the team is biconnected, that it is not, or neither.

A team that was biconnected still is if, for each robot lost, its old neighbours lie in one block of
the known region. Take out any robot: the old graph stayed connected, and each stretch of a path
through lost robots has both ends in one block, which stays connected too.
"""

from collections.abc import Collection, Iterable
from functools import cached_property

import numpy as np

from fbr.geometry import Ints, as_pairs, norms
from fbr.graph import block_cut_tree, blocks_of, graph_of
from swarm.programs.local.onboard.messages import NO_CERTIFICATE, Certificate, Incarnation, Record


class Region:
    """A robot is its index in `records`."""

    def __init__(self, records: Iterable[Record]) -> None:
        self.records = sorted(records, key=lambda record: record.incarnation)
        self.index = index = {record.incarnation: row for row, record in enumerate(self.records)}
        self.places = np.array([record.place for record in self.records])
        self.frontier: list[int] = []
        """Those with a link to a robot that is not known."""
        links, mature = [], []
        for row, record in enumerate(self.records):
            known = [index[incarnation] for incarnation in record.links if incarnation in index]
            if len(known) < len(record.links):
                self.frontier.append(row)
            for column in known:
                other = self.records[column]
                if row < column and record.incarnation in other.links:
                    links.append((row, column))
                    mature.append(
                        other.incarnation not in record.young
                        and record.incarnation not in other.young
                    )
        self.links: Ints = as_pairs(links)
        self._mature = self.links[np.array(mature, bool)]

    def __len__(self) -> int:
        return len(self.records)

    @cached_property
    def certified_blocks(self) -> list[list[int]]:
        """Only links count whose loss would be looked into by all the right robots."""
        return blocks_of(graph_of(len(self), self._mature)).members

    def certified_block(self, robots: Collection[int]) -> list[int] | None:
        """The largest block that holds them all."""
        holding = (block for block in self.certified_blocks if set(robots) <= set(block))
        return max(holding, key=len, default=None)

    def mature_neighbours(self, row: int) -> set[int] | None:
        """With the robot itself. None if some are not known."""
        record = self.records[row]
        names = [name for name in record.links if name not in record.young]
        if not all(name in self.index for name in names):
            return None
        return {row, *(self.index[name] for name in names)}

    def unproved(self) -> list[Incarnation]:
        """Those with no certificate that may, for all that this region shows, be cut vertices."""
        blocks: dict[int, list[set[int]]] = {}
        for block in map(set, self.certified_blocks):
            for row in block:
                blocks.setdefault(row, []).append(block)

        def is_proved(row: int) -> bool:
            around = self.mature_neighbours(row)
            return around is not None and any(around <= block for block in blocks.get(row, ()))

        return [
            record.incarnation
            for row, record in enumerate(self.records)
            if tuple(record.certificate) == NO_CERTIFICATE and not is_proved(row)
        ]

    def affected_by(
        self, unverified_losses: Iterable[Incarnation]
    ) -> tuple[list[Incarnation], set[int]] | None:
        """The losses that hang together with these, and the robots that must share a block.

        None if one of those robots is neither known nor known to be lost.
        """
        holders: dict[Incarnation, list[int]] = {}
        for row, record in enumerate(self.records):
            for incarnation in record.unverified_losses:
                holders.setdefault(incarnation, []).append(row)
        lost, robots = list(unverified_losses), set()
        for incarnation in lost:
            if incarnation not in holders:
                return None
            robots.update(holders[incarnation])
            if incarnation in self.index:  # only a link was lost
                robots.add(self.index[incarnation])
                continue
            for row in holders[incarnation]:
                for other in self.records[row].unverified_losses[incarnation]:
                    if other in self.index:
                        robots.add(self.index[other])
                    elif other not in lost:
                        lost.append(other)
        return lost, robots

    @cached_property
    def best_certificate(self) -> Certificate:
        size, beat, leader = max(record.certificate for record in self.records)
        return size, beat, leader

    def nearest_certified(self, row: int) -> list[int]:
        """The two nearest holders of the best certificate.

        Whoever shares a block with two robots of a biconnected team can join it.
        """
        best = self.best_certificate
        near = np.argsort(norms(self.places - self.places[row]), kind="stable").tolist()
        return [r for r in near if tuple(self.records[r].certificate) == best != NO_CERTIFICATE][:2]

    def core(self, robots: Collection[int]) -> list[list[int]] | None:
        """The blocks that lie between these robots, which a repair must make one.

        None if robots beyond the frontier might join some of them already.
        """
        blocks = blocks_of(graph_of(len(self), self.links))
        if not (blocks.connected and blocks.members):
            return None
        tree = block_cut_tree(blocks)
        first, *others = sorted({tree.node_of[robot] for robot in robots})
        parent, nodes = tree.rooted_at(first)[1], {first}
        for node in others:
            while node not in nodes:
                nodes.add(node)
                node = parent[node]
        core = [tree.members[node] for node in sorted(nodes) if node < len(tree.members)]
        members = {robot for block in core for robot in block}
        at_best = sum(len(members.intersection(block)) > 1 for block in self._blocks_at_best())
        return core if at_best == len(core) else None

    def _blocks_at_best(self) -> list[list[int]]:
        """With two robots standing for all that is unknown, each linked to the whole frontier."""
        one, other = len(self), len(self) + 1
        hoped = [(row, beyond) for row in self.frontier for beyond in (one, other)]
        return blocks_of(graph_of(len(self) + 2, np.vstack([self.links, as_pairs(hoped)]))).members
