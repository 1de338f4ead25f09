"""Robots in one process that have been told the same things compute each plan once.

`DualMode` is a function of its settings and the calls made to it. So its states form a tree, with
a branch for each call, and a robot that repeats another's call follows that branch. No robot can
reach a state except by its own calls; with one actor each, nothing is shared.
"""

from collections.abc import Hashable
from typing import Any, TypeVar, cast
from weakref import WeakValueDictionary

from protocols.lockstep.plans import JointPlan
from protocols.runtime.points import Points, View
from swarm.programs.joint.onboard.dual_mode import DualMode
from swarm.programs.joint.onboard.repairing import RepairPlan
from swarm.programs.joint.onboard.settings import JointSettings
from swarm.programs.joint.onboard.vehicles.planning import WithInertia

_CHANGING_PARTS = ("_task", "_repairing", "_search")
Part = TypeVar("Part")


class _History:
    def __init__(self, mode: DualMode, answer: Any = None) -> None:
        self.mode = mode
        """Never changed once it is here."""
        self.answer = answer
        self.shown = (mode.note, mode.packed_home, mode.searching)
        self.branches: dict[Hashable, _History] = {}


# Only robots keep a history alive, so the past is freed as they move on.
_beginnings: WeakValueDictionary[int, _History] = WeakValueDictionary()


def dual_mode_for(settings: JointSettings, dimension: int) -> DualMode:
    def fresh() -> DualMode:
        kind = WithInertia if settings.rules.fleet else DualMode
        return kind(settings.task, settings.task_settings, settings.rules, dimension)

    # A user's task or planner may not be a pure function, and is never shared.
    if not (isinstance(settings.task, str) and isinstance(settings.rules.planner, str)):
        return fresh()
    beginning = _beginnings.get(id(settings))
    if beginning is None:
        beginning = _beginnings[id(settings)] = _History(fresh(), answer=settings)
    return cast(DualMode, _SharedDualMode(beginning))


def _copy(original: Part) -> Part:
    """As `copy.copy`, without its detour through the pickling protocol."""
    twin = object.__new__(type(original))
    twin.__dict__ = vars(original).copy()
    return twin


class _SharedDualMode:
    def __init__(self, history: _History) -> None:
        self._history = history
        self.new_repair: RepairPlan | None = None
        self.overrode = False
        self.note_bytes = history.mode.note_bytes
        self.note, self.packed_home, self.searching = history.shown

    def observe(self, heard: View, step: int) -> None:
        self._follow(("observe", heard, step), heard, step)

    def plan(self, view: View) -> JointPlan:
        plan: JointPlan = self._follow(("plan", view), view)
        self.new_repair = self._history.mode.new_repair or self.new_repair
        self.overrode |= self._history.mode.overrode
        return plan

    def lose(self, position: Points) -> None:
        self._follow(("lose", position.tobytes()), position)

    def fly(self, confirmed: bool) -> None:
        self._follow(("fly", confirmed), confirmed)

    def forget(self) -> None:
        self._follow(("forget",))

    def recall(self, packed_home: bytes) -> None:
        self._follow(("recall", packed_home), packed_home)

    def read_motions(self, heard: View, motions: bytes) -> None:
        self._follow(("read_motions", heard, motions), heard, motions)

    def read_notes(self, *arguments: Hashable) -> None:
        self._follow(("read_notes", *arguments), *arguments)

    def _follow(self, call: tuple[Any, ...], *arguments: Any) -> Any:
        branch = self._history.branches.get(call)
        if branch is None:
            mode = _copy(self._history.mode)
            mode.new_repair, mode.overrode = None, False
            for part in _CHANGING_PARTS:
                if (own := getattr(mode, part)) is not None:
                    setattr(mode, part, _copy(own))
            answer = getattr(mode, call[0])(*arguments)
            branch = self._history.branches[call] = _History(mode, answer)
        self._history = branch
        self.note, self.packed_home, self.searching = branch.shown
        return branch.answer
