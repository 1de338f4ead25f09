"""What the network says of the next crash: whose would split it, and whose would weaken it."""

from collections.abc import Collection, Iterator, Sequence
from functools import lru_cache
from math import prod

from fbr.graph import components
from swarm.network import Network

_GROWTH = 1500
"""The search for small cuts takes about this many steps, so it looks less far in a large team."""


def without(network: Network, lost: Collection[int]) -> Network:
    if not lost:
        return network
    rows = [row for row, robot in enumerate(network.robots) if robot not in lost]
    return network.rule.network(tuple(network.robots[row] for row in rows), network.positions[rows])


def fatal_robots(network: Network) -> list[int]:
    """Those after whose loss the rest would not be one piece."""
    robots = network.robots
    if len(robots) < 2:
        return list(robots)
    if network.is_connected():
        return [] if network.is_connected(2) else network.cut_vertices()
    pieces = components(network.graph)
    alone = [robots[piece[0]] for piece in pieces if len(piece) == 1 and len(pieces) == 2]
    return [robot for robot in robots if robot not in alone]


def weakness(network: Network, chances: Sequence[float]) -> list[float]:
    """By row, how likely the robot is to be lost as one of several that together split the team.

    `chances` are those of losing each row. It is a rough guide: only speed depends on it.
    """
    fatal = set(fatal_robots(network))
    scores = [0.0] * len(chances)
    for cut in _small_cuts(tuple(sum(1 << row for row in rows) for rows in network.graph)):
        if not any(network.robots[row] in fatal for row in cut):
            chance = prod(chances[row] for row in cut)
            for row in cut:
                scores[row] += chance
    return scores


@lru_cache(maxsize=1024)
def _small_cuts(linked: tuple[int, ...]) -> list[list[int]]:
    """The borders of a piece that grows from each robot, keeping its border short.

    A set of rows is the bits of a number.
    """
    everyone, cuts = (1 << len(linked)) - 1, set()
    for start, border in enumerate(linked):
        piece = 1 << start
        for _ in range(max(3, _GROWTH // len(linked))):
            if not border or piece | border == everyone:
                break
            cuts.add(border)
            outside = ~(piece | border)
            _, row = min(((linked[row] & outside).bit_count(), row) for row in _rows(border))
            piece |= 1 << row
            border = (border | linked[row]) & ~piece
    return [list(_rows(cut)) for cut in sorted(cuts)]


def _rows(bits: int) -> Iterator[int]:
    while bits:
        yield (bits & -bits).bit_length() - 1
        bits &= bits - 1
