"""What the core knows of `local`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from protocols.runtime.values import decode_message
from swarm.definition import Definition, Invariant, Planned
from swarm.errors import ScenarioError
from swarm.onboard.settings import Role
from swarm.programs.local.onboard.messages import CALL, FRAGMENT, JOIN, LINKS, PROBE, RECEIPT
from swarm.programs.local.onboard.settings import Settings
from swarm.programs.local.settings import local_notes, local_settings

if TYPE_CHECKING:
    from swarm.world.records import Step

_KINDS = {
    CALL: "roll call",
    JOIN: "survey",
    FRAGMENT: "fragment",
    RECEIPT: "receipt",
    PROBE: "probe",
    LINKS: "links",
}


class Pieces:
    """An observer, for a note on a team that ends in pieces."""

    def __init__(self) -> None:
        self.notes: list[str] = []

    def __call__(self, step: Step) -> None:
        apart = "the team ended in pieces: they merge if they meet, but never search for each other"
        self.notes = [] if step.connected else [apart]


class LocalDefinition(Definition):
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

    def prepare(self) -> None:
        if not self.scenario.has_one_clock:
            raise ScenarioError(
                "local and StayConnected keep a common beat, so they take no [clocks] or clock_jump"
            )
        self.settings = self._settings()
        self.steps_per_move = self.settings.beat_steps

    def _settings(self) -> Settings:
        return local_settings(self.scenario, self.use)

    def options(self, role: Role) -> dict[str, Any]:
        return {"local": self.settings._replace(planning_seconds=role.planning_seconds)._asdict()}

    def derived(self) -> dict[str, Any]:
        names = ("timeout", "retries", "grace", "beat_steps")
        return {name: getattr(self.settings, name) for name in names}

    def notes(self) -> list[str]:
        return local_notes(self.scenario, self.settings, len(self.use.roles))

    def invariants(self) -> dict[str, Invariant]:
        # Real robots read their settings from here, and never load the world.
        from swarm.programs.local.invariants import invariants_of_local

        return invariants_of_local(self.scenario, self.settings, self.use)

    def observers(self) -> list[Any]:
        return [Pieces()] if self.scenario.repair.on_split == "rejoin" else []

    def planned(self, step: Step) -> Planned | None:
        moves = [tally["max"] for tally in self.use.recorded(step, "planned_move")]
        return Planned(max(moves), is_partial=True) if moves else None

    def describe(self, frame: bytes) -> str:
        return _KINDS.get(decode_message(frame)[0], "hello")
