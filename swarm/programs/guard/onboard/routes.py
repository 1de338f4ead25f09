"""The rule of stamps: whether a link, or a lost robot, is spare.

A link may be released if facts with later stamps make k separate routes between its ends. The facts
may be of any age. docs/explanation/guard.md proves that the team then stays k-connected.
"""

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence

from fbr.separators import cuts_among
from swarm.programs.guard.onboard.membership import Neighbour

Fact = tuple[int, int, int]
"""The two ends of a firm contract, and a stamp that it has had."""
Links = defaultdict[int, dict[int, None]]
"""By robot, its peers. They are keys, so that no order hangs on hashing."""


def facts_heard(own: int, neighbours: Mapping[int, Neighbour]) -> Iterator[Fact]:
    """A robot's own, and those in its neighbours' last hellos."""
    for robot, other in neighbours.items():
        if (stamp := other.contract.fact) is not None:
            yield own, robot, stamp
        clock = other.clock
        for peer, lag in other.hello.links.items():
            if lag >= 0 and peer != own:
                yield robot, peer, clock - lag


def shared_peers(robot: int, stamp: int | None, neighbours: Mapping[int, Neighbour]) -> int:
    """How many routes of two later facts lead to a neighbour. Most links are spare by these."""
    other, count = neighbours[robot], 0
    for peer, lag in other.hello.links.items():
        if lag >= 0 and peer in neighbours and (own := neighbours[peer].contract.fact) is not None:
            count += stamp is None or (own > stamp and other.clock - lag > stamp)
    return count


def later_than(level: int | None, facts: Iterable[Fact], without: Container[int] = ()) -> Links:
    links: Links = defaultdict(dict)
    for one, other, stamp in facts:
        if (level is None or stamp > level) and one not in without and other not in without:
            links[one][other] = links[other][one] = None
    return links


def hold_together(links: Links, robots: Sequence[int], k: int) -> bool:
    """Whether no loss of k - 1 robots would part any two of these."""
    return next(cuts_among(links, robots, k), None) is None


def is_spare(one: int, other: int, stamp: int | None, facts: Iterable[Fact], k: int) -> bool:
    """A link that was never a fact has no stamp."""
    links = later_than(stamp, facts)
    links[one].pop(other, None)
    links[other].pop(one, None)
    if min(len(links[one]), len(links[other])) < k:
        return False
    return hold_together(links, (one, other), k)


def take_out(links: Links, one: int, other: int, k: int) -> bool:
    """Take a link out if k other routes join its ends."""
    was_there = other in links[one]
    links[one].pop(other, None)
    links[other].pop(one, None)
    if hold_together(links, (one, other), k):
        return True
    if was_there:
        links[one][other] = links[other][one] = None
    return False
