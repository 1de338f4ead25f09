"""The definition of `Neighbours`, and its promises as invariants."""

from __future__ import annotations

from typing import TYPE_CHECKING

from swarm.definition import Invariant
from swarm.programs.layers.air import Reach, UnlessCrowded
from swarm.programs.layers.definition import LayerDefinition

if TYPE_CHECKING:
    from swarm.world.records import Step


class NeighboursDefinition(LayerDefinition):
    shared = ("period",)
    robot_keys = ("present",)

    def invariants(self) -> dict[str, Invariant]:
        return {
            "reports-silence": UnlessCrowded(ReportsSilence(self)),
            "finds-neighbours": UnlessCrowded(FindsNeighbours(self)),
        }

    def describe(self, frame: bytes) -> str:
        return "beacon"


class ReportsSilence:
    """A robot that cannot be heard is no longer listed after `timeout` and a period."""

    def __init__(self, layer: NeighboursDefinition) -> None:
        self._layer = layer
        self._unheard: dict[tuple[int, int], int] = {}
        """For each robot and one that it lists: the steps for which it could not hear that one."""
        self.patience = layer.air.steps(layer.usual.timeout + layer.usual.period)

    def __call__(self, step: Step) -> str | None:
        layer, air = self._layer, self._layer.air
        reach = Reach(step, air, layer.use.roles)
        self._unheard = {
            (robot, other): self._unheard.get((robot, other), 0) + 1
            for robot, state in layer.use.states(step).items()
            for other in state.get("present", ())
            if not reach.may_hear(robot, other)
        }
        for (robot, other), steps in self._unheard.items():
            period, timeout = layer.settings[robot]
            if (seconds := steps * air.step_seconds) > (timeout + period) * air.longest + air.hop:
                return (
                    f"{layer.at(step, robot)} still lists robot {step.names[other]}, which it has "
                    f"been unable to hear for {seconds:g} s"
                )
        return None


class FindsNeighbours:
    """A robot in range is not left unlisted for longer than loss can explain."""

    def __init__(self, layer: NeighboursDefinition) -> None:
        self._layer = layer
        self._unlisted: dict[tuple[int, int], int] = {}
        self.patience = layer.air.steps(layer.air.tries() * layer.usual.period + layer.air.hop)

    def __call__(self, step: Step) -> str | None:
        layer = self._layer
        reach, states = Reach(step, layer.air, layer.use.roles), layer.use.states(step)
        self._unlisted = {
            (robot, other): self._unlisted.get((robot, other), 0) + 1
            for robot, state in states.items()
            for other in sorted(set(reach.partners[robot]).difference(state.get("present", ())))
            if reach.restarted.isdisjoint((robot, other))
        }
        for (robot, other), steps in self._unlisted.items():
            if steps > self.patience:
                return (
                    f"{layer.at(step, robot)} has not listed its neighbour {step.names[other]} "
                    f"for {steps} steps"
                )
        return None
