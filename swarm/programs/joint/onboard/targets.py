"""Asking the planner where a team that needs a repair should go."""

from typing import Any, NamedTuple

import fbr
from fbr.geometry import lengths, reach
from fbr.graph import components, graph_of
from protocols.runtime.points import Points
from swarm.motion import distances
from swarm.programs.joint.onboard.envelope import Envelope

NoRepair = (fbr.ImpossibleError, fbr.WorkLimitError)


class Targets(NamedTuple):
    goals: Points
    max_move: float
    amended: bool
    optimal: bool


def repair_targets(
    positions: Points, planner: Any, envelope: Envelope, speeds: Points | None, **options: Any
) -> Targets:
    """Targets within the margin if they can be had, which the team reaches without splitting.

    Raises one of `NoRepair` if there are none even at the full radius. `options` go to `fbr.plan`.
    """

    def plan(radius: float) -> Targets:
        found = fbr.plan(
            positions,
            radius,
            planner,
            envelope.k,
            keep_connected=True,
            speeds=speeds,
            separation=envelope.separation,
            **options,
        )
        optimal = found.optimal and radius == tight
        return Targets(found.targets, found.max_move, found.amended, optimal)

    tight = envelope.tight
    # A planner knows only the links within its radius, and the team may hang on a longer one.
    needed = tight if fbr.is_connected(positions, tight) else fbr.connecting_radius(positions)
    widest = max(needed, envelope.radius)
    if tight < widest:
        try:
            targets = plan(tight)
        except NoRepair:
            pass
        except fbr.InputError:
            if needed == tight:
                raise
        else:
            if needed == tight or _holds_together(positions, targets.goals, needed, envelope):
                return targets
    if needed > tight and not envelope.separation and (speeds is None or speeds.all()):
        return _shrunk(positions, plan(needed), tight / needed)
    if tight < needed < widest:
        try:
            return plan(needed)
        except NoRepair:
            pass
    return plan(widest)


def shifted(positions: Points, targets: Targets, anchor: int) -> Targets:
    """The same formation, placed so that one robot need not move."""
    goals = targets.goals - (targets.goals[anchor] - positions[anchor])
    goals[anchor] = positions[anchor]
    return _changed(positions, targets, goals)


def _shrunk(positions: Points, targets: Targets, scale: float) -> Targets:
    centre = targets.goals.mean(axis=0)
    goals = centre + (targets.goals - centre) * (scale * (1 - 1e-7))
    return _changed(positions, targets._replace(amended=True), goals)


def _changed(positions: Points, targets: Targets, goals: Points) -> Targets:
    max_move = float(distances(positions, goals).max())
    return targets._replace(goals=goals, max_move=max_move, optimal=False)


def _holds_together(positions: Points, goals: Points, needed: float, envelope: Envelope) -> bool:
    links = fbr.links(positions, max(needed, envelope.radius - envelope.doubt))
    kept = links[lengths(goals, links) <= reach(envelope.tight)]
    return len(components(graph_of(len(positions), kept))) == 1
