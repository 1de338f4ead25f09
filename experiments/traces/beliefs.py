"""What the robots of `joint` believe in one step, in space that is linear in the team."""

from typing import Any

from protocols import View
from protocols.runtime.points import pack_points
from swarm import Step

ENTRIES_PER_ROBOT = 64
_LEAST_ROOM = 2 * 64**2


def places_of(view: View) -> dict[int, list[float]]:
    return dict(zip(view.ids, view.positions.tolist(), strict=True)) if view.ids else {}


class Beliefs:
    """Each wrong view is written once, as its difference from what the living sensed."""

    def __init__(self, step: Step) -> None:
        self.views: list[dict[str, Any]] = []
        self._right = View(step.truth.ids, pack_points(step.sensed))
        self._sensed: dict[int, list[float]] = {}
        self._numbers: dict[View, int] = {}
        self._room = max(ENTRIES_PER_ROBOT * len(step.names), _LEAST_ROOM)

    def number_of(self, view: View) -> int | None:
        """Its place in `views`, or None if it is right."""
        if view == self._right:
            return None
        if view not in self._numbers:
            self._numbers[view] = len(self.views)
            self.views.append(self._difference(view) if self._room > 0 else {"size": len(view.ids)})
        return self._numbers[view]

    def _difference(self, view: View) -> dict[str, Any]:
        sensed = self._sensed = self._sensed or places_of(self._right)
        believed = places_of(view)
        known = [robot for robot in believed if robot in sensed]
        difference: dict[str, Any] = {}
        if 2 * len(known) < len(sensed):
            difference["knows_only"] = known
        elif len(known) < len(sensed):
            difference["unaware_of"] = [robot for robot in sensed if robot not in believed]
        if wrong := [item for item in believed.items() if sensed.get(item[0]) != item[1]]:
            difference["misplaces"] = wrong
        self._room -= sum(map(len, difference.values()))
        return difference
