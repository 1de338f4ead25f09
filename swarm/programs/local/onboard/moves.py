"""The least moves that add some links to a region and give up none: a cone program."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fbr.cone import Pull, clarabel_moves, least_total
from fbr.geometry import Floats, Ints, as_pairs, dots, lengths, norms, pairs_within
from fbr.problem import Layout
from fbr.separation import SeparatingPlanes
from swarm.programs.local.onboard.settings import Settings

# Shares of the radius. No robot can count on another's move, so each needs play in its links.
SLACK = 2e-3
NEGLIGIBLE = 1e-4
# Estimates of positions wander between the survey and the flight.
_WANDER = 1.5
_ADDED, _KEPT, _ANCHOR = range(3)


class Plan(NamedTuple):
    targets: dict[int, list[float]]
    """Of those that move. There are none if the links needed are in range, and only unheard."""
    largest_move: float = 0.0
    steps: float = 0.0
    wait: int = 0
    """If only anchors stand in the way, the beats until the first of them ends."""


@dataclass(frozen=True, eq=False)
class MoveSolver:
    layout: Layout
    links: Ints
    anchors: list[tuple[int, list[float]]]
    """Each is a link, of half the radius, from a robot to a fixed point."""
    unsure: float
    """By how much a distance may be wrong."""
    settings: Settings

    def targets(self, added: Ints) -> Floats | None:
        """A constraint enters the program only once a solution strains it.

        The margin is asked of new links only: asked of all, it would draw the whole team together.
        """
        team, radius = len(self.layout.points), self.layout.radius
        assert self.layout.speeds is not None
        start = np.vstack([self.layout.points, *(middle for _, middle in self.anchors)])
        layout = Layout(start, radius, speeds=np.pad(self.layout.speeds, (0, len(self.anchors))))
        tied = as_pairs([(row, team + index) for index, (row, _) in enumerate(self.anchors)])
        links = np.vstack([added, self.links, tied])
        kinds = np.repeat([_ADDED, _KEPT, _ANCHOR], [len(added), len(self.links), len(tied)])
        allowance = _WANDER * self.unsure
        kept = radius * (1 - SLACK) - allowance
        aims = np.array(
            [min(kept, radius * (1 - self.settings.margin - NEGLIGIBLE)), kept, kept / 2]
        )
        aims, before = aims[kinds], lengths(start, links)
        gap = self.settings.separation + radius - kept
        taken, crowded = kinds == _ADDED, as_pairs([])
        if layout.fixed[added].all(axis=1).any():
            return None
        while True:
            pull = Pull.of(layout, links[taken], _separating_planes(layout, crowded, gap))
            solved = least_total(replace(pull, aims=aims[taken] / radius), clarabel_moves)
            if solved is None:
                return None
            moves = np.zeros_like(start)
            moves[pull.robots] = solved * (norms(solved) > NEGLIGIBLE)[:, None] * radius
            after, both_move = lengths(start + moves, links), (norms(moves) > 0)[links].all(axis=1)
            # Rather than fail, the solver gives a link the whole radius.
            if (after[taken & (kinds == _ANCHOR)] > radius / 2).any():
                return None
            stretched = after > before - lengths(moves, links) * allowance / radius
            strained = ~taken & (after > aims) & (stretched | both_move)
            more = crowded
            if self.settings.separation:
                more = np.unique(np.vstack([more, _closing(start[:team], moves, gap)]), axis=0)
            if not strained.any() and len(more) == len(crowded):
                targets: Floats = (start + moves)[:team]
                return targets if moves.any() else None
            taken, crowded = taken | strained, more


def _closing(start: Floats, moves: Floats, gap: float) -> Ints:
    """The pairs that end nearer than `gap` along the line between them, if either closes in."""
    pairs = pairs_within(start, gap + 2 * float(norms(moves).max()))
    pairs = pairs[lengths(start, pairs) > 0]
    first, second = pairs.T
    spans = lengths(start, pairs)
    line = (start[first] - start[second]) / spans[:, None]
    one, other = dots(line, moves[first]), -dots(line, moves[second])
    close: Ints = pairs[(spans + one + other < gap) & (np.minimum(one, other) < 0)]
    return close


def _separating_planes(layout: Layout, pairs: Ints, gap: float) -> SeparatingPlanes | None:
    if not len(pairs):
        return None
    offsets = layout.points[pairs[:, 0]] - layout.points[pairs[:, 1]]
    spans = norms(offsets)
    return SeparatingPlanes(pairs, offsets / spans[:, None], (gap - spans) / layout.radius)
