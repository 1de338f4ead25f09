"""What a scene shows of vehicles: how they move, which way they face, and where they touched."""

from typing import NamedTuple, Self

import numpy as np

from experiments.traces.lines import Header, StepLine
from protocols.runtime.points import Points

ARROW_SECONDS = 1.0
"""An arrow is as long as the way that its velocity covers in this time."""
COLLISIONS = ("collision", "wall-collision")


class Motion(NamedTuple):
    """A row for each robot of the team. NaN where the trace does not say."""

    velocities: Points
    headings: Points

    @classmethod
    def before(cls, step: StepLine | None, header: Header) -> Self | None:
        """None in a team with no vehicles."""
        if not header.bodies:
            return None
        size = len(header.ids)
        motion = cls(np.full((size, header.dimension), np.nan), np.full(size, np.nan))
        if step and step.velocities:
            motion.velocities[step.alive] = step.velocities
        if step and step.headings:
            motion.headings[step.alive] = np.array(step.headings, float)
        return motion


class Contact(NamedTuple):
    """A collision. Bodies fly on, so they may be far apart both before and after its step."""

    place: list[float]
    """Where it happened, if the paths are taken to be straight."""
    paths: list[list[list[float]]]
    """Where each of its robots began and ended the step."""


def contacts_of(step: StepLine, header: Header) -> list[Contact]:
    events = [event for event in step.events if event.kind in COLLISIONS]
    rows = {header.ids[robot]: row for row, robot in enumerate(step.alive)} if events else {}
    contacts = []
    for event in events:
        involved = [rows[name] for name in event.robots if name in rows]
        if paths := [[step.positions[row], step.moved_to[row]] for row in involved]:
            starts, ends = np.array(paths).swapaxes(0, 1)
            share = (
                _nearest_share(starts, ends) if len(paths) > 1 else _wall_share(paths[0], header)
            )
            contacts.append(Contact((starts + share * (ends - starts)).mean(0).tolist(), paths))
    return contacts


def _nearest_share(starts: Points, ends: Points) -> float:
    """Of the step, when two robots are nearest to each other."""
    apart, closing = starts[1] - starts[0], (starts[1] - starts[0]) - (ends[1] - ends[0])
    return float(np.clip(apart @ closing / (closing @ closing or 1), 0, 1))


def _wall_share(path: list[list[float]], header: Header) -> float:
    import shapely

    site, line = header.link_rule.site, shapely.LineString([point[:2] for point in path])
    if site is None or not line.length:
        return 1.0
    nearest = shapely.get_point(shapely.shortest_line(line, site.geometry), 0)
    return float(line.project(nearest, normalized=True))
