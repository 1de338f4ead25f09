"""Whether anything but a crash can make one seed's episode differ from another's."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from random import Random

from swarm import streams
from swarm.scenario.preparation import Setup

_OURS = ("protocols", "swarm")
START = ("layout", "obstacles")
_NO_CHANCE = {"failures", "pacing"}


@contextmanager
def watch_streams() -> Iterator[Callable[[Setup], set[object]]]:
    """Yields a function that tells the purposes of those opened here that were drawn from.

    The built-in programs' own are left out, as they mostly scatter frames in time. Where that
    matters, it shows in the episodes' courses.
    """
    opened: list[tuple[tuple[object, ...], Random]] = []
    token = streams.opened.set(opened)

    def drawn(setup: Setup) -> set[object]:
        seed, uses = setup.scenario.seed, [definition.use for definition in setup.definitions]
        purposes = {
            purpose[0]
            for purpose, random in list(opened)
            if random.getstate() != streams.stream(seed, *purpose).getstate()
        }
        own = {
            use.path
            for use in uses
            for kind in use.programs
            if kind.__module__.partition(".")[0] not in _OURS
        }
        code = setup.scenario.protocol.dissemination, setup.scenario.protocol.planning
        if not own and all(isinstance(part, str) for part in code):
            purposes.discard("robot")
        # A layer's stream cannot be watched, so that of a user's own counts as drawn from.
        return purposes - _NO_CHANCE | ({"robot"} if own - {""} else set())

    try:
        yield drawn
    finally:
        streams.opened.reset(token)
