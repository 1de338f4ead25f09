"""A program with layers, which the kernel drives as if it were one program."""

from collections.abc import Callable, Mapping
from copy import copy, deepcopy
from random import Random
from typing import TYPE_CHECKING, Any

import numpy as np

from protocols.runtime.composition import (
    check_layers,
    header_of,
    joined,
    uses_of,
    walk,
)
from protocols.runtime.points import Points
from protocols.runtime.ports import Ports
from protocols.runtime.values import check_size, check_table

if TYPE_CHECKING:
    from protocols.program import Program


class Stack:
    def __init__(self, kind: "type[Program]", ports: Ports, given: Mapping[str, Any]) -> None:
        """`given` holds the top program's attributes."""
        check_layers(kind)  # type: ignore[arg-type]
        self.programs: dict[str, Program] = {}
        """By path, each layer before its owner."""
        self.unheard: list[tuple[Program, tuple[Any, ...]]] | None = []
        """What layers emitted before their owners could subscribe. None once all have started."""
        self._ports = ports
        self._mover = ""
        layers = list(walk(kind, given["options"]))
        self._steerer = next((p for p, layer, _ in layers if layer.steers), None)
        # Drawn from a copy, so that the top program's stream is the same with layers as without.
        seed = copy(given["random"]).random()
        for path, layer, options in layers:
            own = {name: self.programs[joined(path, name)] for name in uses_of(layer)}
            if path:
                own |= _attributes(path, options, seed, given)
            self.programs[path] = layer._made(LayerPorts(self, ports, path), {**given, **own})
        self._all = list(self.programs.values())
        self.by_header = {header_of(path): layer for path, layer in self.programs.items()}
        # The layer that steers goes last, so that it sees this step's wish.
        self._in_step_order = [
            self.programs[path] for path in sorted(self.programs, key=lambda p: p == self._steerer)
        ]
        if self._steerer is not None and "wish" not in vars(self.programs[self._steerer]):
            self.programs[self._steerer].wish = ports.wish

    def on_start(self) -> None:
        for program in self._all:
            program.on_start()
        while self.unheard:
            program, values = self.unheard.pop(0)
            program._tell_subscribers(values)
        self.unheard = None

    def on_step(self) -> None:
        for program in self._in_step_order:
            program.on_step()

    @property
    def now(self) -> float:
        return self._ports.seconds

    @now.setter
    def now(self, seconds: float) -> None:
        for program in self._all:
            program.now = seconds

    @property
    def position(self) -> Points:
        return self._all[-1].position

    @position.setter
    def position(self, position: Points) -> None:
        for program in self._all:
            program.position = position.copy()

    @property
    def state(self) -> dict[Any, Any]:
        """The top program's, followed by each layer's under keys such as `chief.leader`."""
        state = dict(check_table("state", self._all[-1].state))
        for path, layer in self.programs.items():
            if path and layer.state != {}:
                for key, value in check_table(f"{path}.state", layer.state).items():
                    if (name := f"{path}.{key}") in state:
                        raise ValueError(f"state has {name!r}, which the layer {path} shows too")
                    state[name] = value
        return state

    @property
    def disk(self) -> dict[Any, Any]:
        disk = dict(check_table("disk", self._all[-1].disk))
        for path, layer in self.programs.items():
            if path and layer.disk != {}:
                disk[_disk_key(path)] = check_table(f"{path}.disk", layer.disk)
        return disk

    def head_for(self, path: str, point: Any) -> None:
        ports = self._ports
        if path != self._steerer:
            self._note_mover(path)
        if self._steerer in (None, path):
            ports.head_for(point)
            return
        ports.wish = None if point is None else np.array(ports.point(point))
        if self._steerer in self.programs:
            self.programs[self._steerer].wish = ports.wish

    def _note_mover(self, path: str) -> None:
        """An owner may overrule its own layer, but two layers side by side would fight unseen."""
        outer, inner = sorted((self._mover, path), key=len)
        if outer and not f"{inner}.".startswith(f"{outer}."):
            raise ValueError(
                f"the layers {self._mover} and {path} both call move_to, and only one layer may "
                "own the motor: let them emit their goals, and their owner choose"
            )
        self._mover = inner


class LayerPorts:
    """The robot's ports as one layer sees them: its frames and metrics carry its name."""

    __slots__ = ("_header", "_path", "robot_ports", "stack")

    def __init__(self, stack: Stack, ports: Ports, path: str) -> None:
        self.stack, self.robot_ports, self._path = stack, ports, path
        self._header = header_of(path)

    def __getattr__(self, name: str) -> Any:
        # A copy is asked for its hooks before its slots are filled.
        if name.startswith("__") or name in self.__slots__:
            raise AttributeError(name)
        return getattr(self.robot_ports, name)

    def record(self, name: Any, value: Any) -> None:
        named = joined(self._path, name) if isinstance(name, str) and name else name
        self.robot_ports.record(named, value)

    def send(self, frame: bytes, to: int | None) -> None:
        self.robot_ports.send(check_size(self._header + frame), to)

    def after(self, seconds: Any, action: Callable[[], object]) -> Any:
        return self.robot_ports.after(seconds, action)

    def head_for(self, point: Any) -> None:
        self.stack.head_for(self._path, point)


def _attributes(
    path: str, options: dict[str, Any], seed: float, given: Mapping[str, Any]
) -> dict[str, Any]:
    """What a layer does not share with the top program."""
    return {
        "position": given["position"].copy(),
        "random": Random(f"{seed!r}/{path}"),
        "options": deepcopy(options),
        "state": {},
        "disk": given["disk"].pop(_disk_key(path), {}),
    }


def _disk_key(path: str) -> str:
    return f"{path}.disk"
