"""What the definitions of all four layers have in common."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar

from protocols.runtime.composition import HEADER_BYTES
from swarm.definition import Definition
from swarm.errors import ScenarioError
from swarm.onboard.settings import Role
from swarm.programs.layers.air import Air

if TYPE_CHECKING:
    from swarm.world.records import Step


class LayerDefinition(Definition):
    size_options: ClassVar[dict[str, int]] = {}
    """The options that bound a frame's size, and the bytes that the layer adds to each."""
    shared: ClassVar[tuple[str, ...]] = ()
    """The options on which all robots must agree."""

    def prepare(self) -> None:
        self.air = Air(self.scenario)
        self._names = self.scenario.robot_names()
        distinct = {id(role): role for role in self.use.roles.values()}
        settings = {
            key: self._read({**role.options, **self.options(role)})
            for key, role in distinct.items()
        }
        self.settings = {robot: settings[id(role)] for robot, role in self.use.roles.items()}
        """By robot."""
        self.usual = next(iter(settings.values()))
        for name in self.shared:
            if len({getattr(each, name) for each in settings.values()}) > 1:
                raise ScenarioError(
                    f"{self.where(name)} differs between robots, but each times the others by its "
                    "own: set it for the whole team"
                )

    def options(self, role: Role) -> dict[str, Any]:
        """Keeps frames within what the radio carries."""
        radio = self.scenario.radio
        caps = list(filter(None, (radio.max_frame_bytes, radio.bytes_per_round)))
        fitted: dict[str, Any] = {}
        for name, added in self.size_options.items() if caps and self.air.is_ideal else ():
            room = min(caps) - added - HEADER_BYTES
            if getattr(self._read(role.options), name) <= room:
                continue
            if name in role.options or room < 1:
                raise ScenarioError(
                    f"{self.where(name)} and {added + HEADER_BYTES} bytes of header do not fit the "
                    f"radio's frames of {min(caps):,} bytes"
                )
            fitted[name] = room
        return fitted

    def derived(self) -> dict[str, Any]:
        values = self.usual._asdict().items()
        return {name: float(f"{x:.12g}") if type(x) is float else x for name, x in values}

    def _read(self, options: Any) -> Any:
        layer: Any = self.use.programs[0]
        try:
            return layer._settings_from(options, self.scenario.step_seconds)
        except ValueError as error:
            raise ScenarioError(f"{self.where('').rstrip('.')}: {error}") from None

    def where(self, option: str) -> str:
        return f"protocol.options.{self.use.metric(option)}"

    def name_of(self, robot: int) -> str:
        """Its id, for a robot that a frame names."""
        return self._names[robot] if 0 <= robot < len(self._names) else f"index {robot}"

    def at(self, step: Step, robot: int) -> str:
        """This layer on that robot, in words."""
        name = f"robot {step.names[robot]}"
        return f"{self.use.path} on {name}" if self.use.path else name
