"""The move nearest to a wish that stays within limits, by Dykstra's alternating projections."""

from swarm.programs.local.onboard.guard import Ball, Limits, Plane
from swarm.programs.local.onboard.vectors import Vector, along, dot, length, minus, scaled

_SWEEPS = 12
_PLAY = 0.01
"""As a share of the move: how far inside each limit it aims, since the sweeps are not exact."""


def slide(wanted: Vector, limits: Limits) -> Vector:
    """The guard cuts whatever is found here down to size, so safety does not rest on the search."""
    if (share := limits.share(wanted)) == 1:
        return wanted
    stride = length(wanted)
    near: list[Ball | Plane] = [
        *(b for b in limits.balls if length(b.offset) + stride > b.radius - b.unsure),
        *(plane for plane in limits.planes if plane.room < stride),
    ]
    move, pushes = wanted, [scaled(wanted, 0)] * len(near)
    for _ in range(_SWEEPS):
        before = move
        for index, limit in enumerate(near):
            free = along(move, pushes[index])
            move = _inside(free, limit, _PLAY * stride)
            pushes[index] = minus(free, move)
        if length(minus(move, before)) < _PLAY * stride / 4:
            break
    move = scaled(move, stride / max(stride, length(move)))
    move = scaled(move, limits.share(move))
    return max(scaled(wanted, share), move, key=lambda tried: dot(tried, wanted))


def _inside(move: Vector, limit: Ball | Plane, play: float) -> Vector:
    if isinstance(limit, Plane):
        excess = dot(limit.normal, move) - limit.room + play
        return along(move, limit.normal, -excess) if excess > 0 else move
    end = along(limit.offset, move)
    span, most = length(end), limit.radius - limit.unsure - play
    return along(move, end, most / span - 1) if span > most else move
