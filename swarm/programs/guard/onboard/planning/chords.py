"""Places at which chords hold: links that each cut across a path of two links.

The robots are nudged there in small steps. Corners that lie inside a chord's triangle push it
outward, and links that must hold are pushed off the corners that they near. It finds places where a
search for the least move gives up, because here it is known on which side a link passes each wall.
"""

import numpy as np

from fbr import Map
from fbr.geometry import Floats, Ints, lengths, norms, pairs_within
from swarm.programs.guard.onboard.planning.part import Part

# Shares of the range.
_PLAY, _NUDGE = 0.02, 0.01
_CHORDS_SHARE = 0.4
"""Of a nudge, so that a link which holds wins over those that are wanted."""
_MOST_NUDGES, _CHECKED_EVERY = 400, 10


def with_chords(part: Part, ground: Map, places: Floats, held: Ints, chords: Ints) -> Floats | None:
    """A row of `chords` is its two ends, and then the robot between them. None if it fails."""
    outline, play, nudge = ground.outline, _PLAY * part.span, _NUDGE * part.span
    is_near = (norms(outline.points.T[:, None] - places[:, :2]) < 2 * part.span).any(axis=1)
    corners = outline.points.T[is_near]
    behind = corners + outline.inward.T[is_near] * play
    links, is_free = np.vstack([held, chords[:, :2]]), (part.speeds > 0)[:, None]
    for turn in range(_MOST_NUDGES):
        if turn % _CHECKED_EVERY == 0:
            places = ground.nearest_each(places)
            is_short = lengths(places, links).max() <= part.span * (1 - _PLAY / 4)
            if is_short and _depths(places, chords, corners, play / 4)[0].max(initial=0) <= 0:
                return places if ground.sees_pairs(places, links).all() else None
        wanted = _pushes(places, chords[:, :2], *_depths(places, chords, corners, play))
        wanted += _pulls(places, chords[:, :2], 0.0, part.span - play)
        needed = _pushes(places, held, *_grazes(places, held, corners, behind, play))
        needed += _pulls(places, held, 0.0, part.span - play)
        if part.gap:
            needed += _pulls(places, pairs_within(places, part.gap + play), part.gap + play, np.inf)
        places = places + is_free * (
            _capped(wanted, _CHORDS_SHARE * nudge) + _capped(needed, nudge)
        )
    return None


def _frames(places: Floats, links: Ints, points: Floats) -> tuple[Floats, Floats, Floats]:
    """For each link and point: its share of the way, and how far left it is. Then each left."""
    starts, spans = places[links[:, 0], :2], (places[links[:, 1]] - places[links[:, 0]])[:, :2]
    length = np.maximum(norms(spans), 1e-300)[:, None]
    lefts, offsets = spans[:, ::-1] * [-1, 1] / length, points - starts[:, None]
    shares = (offsets * (spans / length)[:, None]).sum(axis=2) / length
    return shares, (offsets * lefts[:, None]).sum(axis=2), lefts


def _depths(
    places: Floats, chords: Ints, corners: Floats, play: float
) -> tuple[Floats, Floats, Floats]:
    """How deep each corner lies in the triangle of each chord and its middle robot."""
    shares, offsets, lefts = _frames(places, chords[:, :2], corners)
    outward = np.sign(((places[chords[:, 2]] - places[chords[:, 0]])[:, :2] * lefts).sum(axis=1))
    depths = offsets * outward[:, None] + play
    for side in ([0, 2], [2, 1]):
        depths *= _frames(places, chords[:, side], corners)[1] * outward[:, None] < play / 8
    return np.maximum(depths, 0), shares.clip(0.1, 0.9), (lefts * outward[:, None])[:, None]


def _grazes(
    places: Floats, links: Ints, corners: Floats, behind: Floats, play: float
) -> tuple[Floats, Floats, Floats]:
    """By how much each link comes too near each corner."""
    shares, offsets, lefts = _frames(places, links, corners)
    sides = np.sign(_frames(places, links, behind)[1])
    is_close = (abs(offsets) < play) & (shares > -0.01) & (shares < 1.01)
    return (play - offsets * sides) * is_close, shares, -sides[..., None] * lefts[:, None]


def _pushes(places: Floats, links: Ints, depths: Floats, shares: Floats, ways: Floats) -> Floats:
    moves = np.zeros_like(places)
    for end, weights in enumerate((1 - shares, shares)):
        np.add.at(moves[:, :2], links[:, end], ((depths * weights)[..., None] * ways).sum(axis=1))
    return moves


def _pulls(places: Floats, links: Ints, least: float, most: float) -> Floats:
    spans, moves = places[links[:, 1]] - places[links[:, 0]], np.zeros_like(places)
    length = np.maximum(norms(spans), 1e-300)
    pulls = spans * ((length - length.clip(least, most)) / length / 2)[:, None]
    np.add.at(moves, links[:, 0], pulls)
    np.subtract.at(moves, links[:, 1], pulls)
    return moves


def _capped(moves: Floats, most: float) -> Floats:
    capped: Floats = moves * (most / np.maximum(norms(moves), most))[:, None]
    return capped
