"""Which routes round walls a survey may count.

A team that relies on a ring round a wall thins into a single file, which cannot get off it. So a
ring counts only if the goals need one, or if the team would be k-connected with it opened.
"""

from collections.abc import Sequence
from dataclasses import replace

import fbr
from fbr.geometry import Ints
from swarm.programs.guard.onboard.planning.links import goals_of
from swarm.programs.guard.onboard.planning.part import Part
from swarm.programs.guard.onboard.planning.rings import opened
from swarm.programs.guard.onboard.routes import Links, hold_together, later_than, take_out


class Rings:
    def __init__(self, part: Part, binding: Sequence[tuple[int, int, int | None]]) -> None:
        self._part, self._k = part, part.settings.k
        views = [self._by_robot(links) for links in opened(part)]
        self.exist = bool(views) and not self._are_needed()

        def merit(links: Links) -> tuple[bool, int]:
            opens = sum(other not in links[one] for one, other, _ in binding)
            return self._is_sound(links), opens

        self._links = max(views, key=merit) if self.exist else None
        self._can_open = self._links is not None and self._is_sound(self._links)

    def allow(self, one: int, other: int) -> bool:
        """Whether this link may be given up, if it is spare."""
        links = self._links
        if links is None:
            return True
        return take_out(links, one, other, self._k) if other in links[one] else self._can_open

    def _are_needed(self) -> bool:
        """Without turns, wishes that no team can meet are flown as far as they can be."""
        part, goals = self._part, goals_of(self._part)
        links = fbr.links(goals, part.span, walls=part.site)
        if not self._is_sound(self._by_robot(links)):
            return not part.settings.take_turns
        views = opened(replace(part, places=goals, firm=links))
        return bool(views) and not any(self._is_sound(self._by_robot(view)) for view in views)

    def _by_robot(self, links: Ints) -> Links:
        robots = self._part.robots
        return later_than(None, [(robots[one], robots[other], 0) for one, other in links.tolist()])

    def _is_sound(self, links: Links) -> bool:
        return hold_together(links, self._part.robots, self._k)
