"""The least moves on open ground that add some links and give up none: a cone program."""

from dataclasses import replace

import numpy as np

from fbr.cone import Pull, clarabel_moves, least_total
from fbr.geometry import Floats, Ints, as_pairs, dots, lengths, norms, pairs_within
from fbr.problem import Layout
from fbr.separation import SeparatingPlanes
from swarm.programs.guard.onboard.planning.part import NEGLIGIBLE, PLAY, Part


def least_moves(part: Part, added: Ints) -> Floats | None:
    """The targets. A constraint enters the program only once a solution strains it.

    The margin is asked of new links only: asked of all, it would draw the whole team together.
    """
    team, axes = part.places.shape
    # An anchor is a link to a fixed point.
    balls = [(row, *ball) for row, _, region in part.anchors for ball in region.balls]
    start = np.vstack([part.places, *(centre[:axes] for _, centre, _ in balls)])
    tied = as_pairs([(ball[0], team + index) for index, ball in enumerate(balls)])
    links = np.vstack([added, part.links, tied])
    before, taken = lengths(start, links), np.arange(len(links)) < len(added)
    most = np.array([part.span] * (len(links) - len(tied)) + [radius for *_, radius in balls])
    # A link that is outside the safe range only has to get no worse.
    most[~taken] = np.maximum(most, before)[~taken]
    aims = np.where(taken, part.new_span, most * (1 - PLAY))
    radius = float(most.max())
    speeds = np.pad(part.speeds / part.speeds.max(), (0, len(balls)))
    layout, crowded = Layout(start, radius, speeds=speeds), as_pairs([])
    gap = part.gap + PLAY * part.span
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
        if (after > most * (1 + 2 * NEGLIGIBLE))[taken].any():
            return None
        strained = ~taken & (after > aims) & ((after > before) | both_move)
        more = crowded
        if part.gap:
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
