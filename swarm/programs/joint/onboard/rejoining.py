"""The rule by which the pieces of a split team find each other: pure functions of what one piece
knows. docs/explanation/rejoining.md explains it.

A lead is where a missing robot was last heard. Home is where all pieces meet in the end.
"""

from math import ceil

import numpy as np

from fbr.geometry import Ints, Mask, dots, norms, reach
from protocols.runtime.points import Points
from swarm.programs.joint.onboard.envelope import Envelope
from swarm.programs.joint.onboard.towing import tow

# In radii.
_HOME = 0.4  # under a half, so two pieces at home are linked even if their homes differ a little
_PULL_RANGE = 2.2
_PULL_SOFTENING = 0.2
_LONGEST_STRIDE = 0.4
_REACH_OUT = 3.0  # the flight after which a piece gives up its leads


def home_of(layout: Points, speeds: Points) -> Points:
    """The centroid, or the fixed robot nearest to it, which could go nowhere else."""
    centroid: Points = layout.mean(axis=0)
    fixed = layout[speeds == 0]
    return fixed[norms(fixed - centroid).argmin()] if len(fixed) else centroid


def at_home(positions: Points, home: Points, radius: float) -> Mask:
    return norms(positions - home) <= _HOME * radius


def gaps_to(places: Points, positions: Points) -> Points:
    """From each place to the nearest robot."""
    gaps: Points = _spans(positions, places).min(axis=0)
    return gaps


def reach_out_moves(envelope: Envelope) -> int:
    """For how many moves after a loss a piece follows leads."""
    strides = _strides(envelope)
    return ceil(_REACH_OUT * envelope.radius / strides[len(strides) // 2])


def moves_to_gather(farthest: float, envelope: Envelope) -> int:
    """Enough for any piece that began this far from home to get there, detours included."""
    strides, detour = _strides(envelope), reach_out_moves(envelope)
    return detour + ceil((farthest + detour * strides[-1]) / strides[0])


def must_search(positions: Points, leads: Points, home: Points, radius: float) -> bool:
    near = len(leads) > 0 and gaps_to(leads, positions).min() <= _PULL_RANGE * radius
    return bool(near or not at_home(positions, home, radius).any())


def search_step(
    positions: Points, speeds: Points, leads: Points, home: Points, age: int, envelope: Envelope
) -> Points | None:
    """Where a piece is to be after its next move, `age` moves after the loss.

    Leads pull on the robots near them, so gaps close from both sides. Until a member is at home,
    all share a heading for it too, whose weight grows with age until nothing else counts. No lead
    may be in range of a member. The answer is None if the positions are not connected.

    The cost is the members times the leads, and near-linear in the links.
    """
    radius = envelope.radius
    # A longer stride could pass right through home, or another piece.
    speeds = np.minimum(speeds, _LONGEST_STRIDE * radius)
    pulls = _pulls(positions, leads, radius)
    urgency, headings = norms(pulls), _unit(pulls)
    homeward = _homeward(positions, speeds, home, radius)
    if homeward.any():
        weight = min(1.0, (age + 1) / reach_out_moves(envelope))
        headings = _unit((1 - weight) * headings + weight * homeward)
    limit = max(radius / 2, min(envelope.tight, radius - envelope.doubt))
    heard, allowed = reach(radius) + envelope.overreach, speeds.copy()
    while True:
        moves = tow(positions, headings * allowed[:, None], allowed, urgency, limit, heard)
        if moves is None:
            return None
        targets = positions + moves
        if not envelope.separation or not len(crowded := envelope.crowded(positions, targets)):
            return targets
        if speeds.all() and not urgency.any():
            # Halting could block the way home for good; flying in formation never does.
            in_formation: Points = positions + homeward * speeds.min()
            return in_formation
        allowed[_intruders(positions, moves, crowded)] = 0


def _strides(envelope: Envelope) -> list[float]:
    """Of the robots that can move, shortest first."""
    moving = sorted(filter(None, envelope.speeds)) or [envelope.speed]
    return [min(speed, _LONGEST_STRIDE * envelope.radius) for speed in moving]


def _pulls(positions: Points, leads: Points, radius: float) -> Points:
    """Each lead pulls by the inverse square of the way left to go until it is in range."""
    spans = _spans(positions, leads) / radius
    robots, near = np.nonzero(spans <= _PULL_RANGE)
    spans = spans[robots, near]
    gaps = spans - 1 + _PULL_SOFTENING
    pulls = np.zeros_like(positions)
    shares = 1 / (gaps * gaps * spans * radius)
    np.add.at(pulls, robots, (leads[near] - positions[robots]) * shares[:, None])
    return pulls


def _homeward(positions: Points, speeds: Points, home: Points, radius: float) -> Points:
    """The heading that takes the nearest member home, and keeps the piece's shape."""
    offsets = home - positions[speeds > 0]
    if not len(offsets) or at_home(positions, home, radius).any():
        return np.zeros_like(home)
    heading: Points = _unit(offsets)[norms(offsets).argmin()]
    return heading


def _intruders(positions: Points, moves: Points, pairs: Ints) -> Ints:
    """Of each pair, the robot that does more to close the gap. It is never one that stays."""
    one, other = pairs.T
    offsets = positions[other] - positions[one]
    first = dots(moves[one], offsets) >= -dots(moves[other], offsets)
    first = (first | ~moves[other].any(axis=1)) & moves[one].any(axis=1)
    intruders: Ints = np.where(first, one, other)
    return intruders


def _spans(positions: Points, places: Points) -> Points:
    """A row for each robot. Laid out by coordinate, which is quicker than `norms`."""
    total = np.zeros((len(positions), len(places)))
    for own, theirs in zip(positions.T, places.T, strict=True):
        offsets = own[:, None] - theirs
        total += offsets * offsets
    return np.sqrt(total, out=total)


def _unit(vectors: Points) -> Points:
    sizes = norms(vectors)[:, None]
    return vectors / np.where(sizes > 0, sizes, 1)
