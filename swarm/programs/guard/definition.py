"""What the core knows of `local` and `StayConnected`.

Real robots read their settings from here and never load the world, so some imports are late.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from protocols.runtime.values import decode_message
from swarm.definition import Definition, Invariant, Planned
from swarm.onboard.settings import Role
from swarm.programs.guard.onboard.messages import KINDS
from swarm.programs.guard.onboard.settings import DERIVED, Settings
from swarm.programs.guard.settings import guard_settings, team_options

if TYPE_CHECKING:
    from swarm.world.records import Step

_LARGE_TEAM = 1000


class _GuardDefinition(Definition):
    reads = (
        "protocol.timeout",
        "protocol.retries",
        "protocol.planning_seconds",
        "repair.planner",
        "repair.motion",
        "repair.margin",
    )
    measures = ("repairs",)
    robot_keys = ("kept", "waits_for", "turn")
    drawn: ClassVar[Mapping[str, str]] = {
        "leading": "coordinating",
        **{key: key for key in ("target", "wish", "kept", "held_by", "waits_for", "turn")},
    }
    settings: Settings

    def options(self, role: Role) -> dict[str, Any]:
        return {DERIVED: self.settings._replace(planning_seconds=role.planning_seconds)._asdict()}

    def derived(self) -> dict[str, Any]:
        names = ("timeout", "retries", "grace", "beat_steps", "range")
        return {name: getattr(self.settings, name) for name in names}

    def notes(self) -> list[str]:
        settings = self.settings
        if settings.beat_steps == 1:
            return []
        return [
            f"a beat takes {settings.beat_steps:,} steps, and the timeout and the grace count in "
            f"beats: it must hold a hello and {settings.retries} retries, at {settings.hop:.3g} s "
            "a hop"
        ]

    def observers(self) -> list[Any]:
        from swarm.programs.guard.notes import Warnings

        return [Warnings(self.scenario, self.settings)]

    def planned(self, step: Step) -> Planned | None:
        moves = [tally["max"] for tally in self.use.recorded(step, "planned_move")]
        return Planned(max(moves), is_partial=True) if moves else None

    def describe(self, frame: bytes) -> str:
        return KINDS[decode_message(frame)[0]]


class LocalDefinition(_GuardDefinition):
    def prepare(self) -> None:
        name = "the program local"
        self._chosen = team_options(self.scenario, self.use, name, "start")
        options = {"start": "global", **self._chosen}
        self.settings = guard_settings(self.scenario, self.use, name, options)
        self.steps_per_move = self.settings.patience * self.settings.beat_steps

    def notes(self) -> list[str]:
        notes, size = super().notes(), len(self.use.roles)
        if size >= _LARGE_TEAM and "start" not in self._chosen:
            notes.append(
                f"local starts with one robot surveying all {size:,}; with "
                'protocol.options.start = "regional", each robot looks only as far as it needs to'
            )
        return notes

    def invariants(self) -> dict[str, Invariant]:
        from swarm.programs.guard.invariants import FallsQuiet, invariants_of_repair
        from swarm.programs.guard.kept_links import KeepsLinks

        parts = self.scenario, self.settings, self.use
        return {
            "keeps-links": KeepsLinks(*parts),
            **invariants_of_repair(*parts),
            "falls-quiet": FallsQuiet(*parts),
        }


class StayConnectedDefinition(_GuardDefinition):
    def prepare(self) -> None:
        path = self.use.path
        name = f"StayConnected, as the layer {path}," if path else "StayConnected"
        options = team_options(self.scenario, self.use, name, "take_turns")
        self.settings = guard_settings(self.scenario, self.use, name, options)
        self.steps_per_move = self.settings.patience * self.settings.beat_steps

    def invariants(self) -> dict[str, Invariant]:
        from swarm.programs.guard.invariants import invariants_of_repair
        from swarm.programs.guard.kept_links import KeepsRoutes

        parts = self.scenario, self.settings, self.use
        return {"stays-biconnected": KeepsRoutes(*parts), **invariants_of_repair(*parts)}

    def observers(self) -> list[Any]:
        from swarm.programs.guard.wishes import Wishes

        return [Wishes(self.scenario, self.settings, self.use), *super().observers()]
