"""What a robot runs."""

from collections.abc import Callable
from random import Random
from typing import Any, Self

from numpy.typing import ArrayLike

from protocols.runtime.frames import Inbox
from protocols.runtime.points import Points
from protocols.runtime.ports import Ports, Timer
from protocols.runtime.values import encode_message


class Program:
    """Subclass this, and override `on_start`, `on_message` and `on_step`.

    Each robot has an instance of its own, and a new one after each restart.

    >>> class Ping(Program):
    ...     def on_start(self):
    ...         self.after(self.random.random(), lambda: self.broadcast(self.now))
    ...
    ...     def on_message(self, sender, message):
    ...         self.record("delay", self.now - message)
    """

    id: int
    """Its index, from 0 to `team_size - 1`, which is what `sender` and `to` are."""
    name: str
    """Its id as typed in the scenario."""
    team_size: int
    position: Points
    """As sensed at the start of this step."""
    now: float
    """In seconds."""
    step_seconds: float
    radius: float
    speed: float
    """The longest move in one step."""
    random: Random
    options: dict[str, Any]
    state: dict[Any, Any]
    """Shown to invariants, observers, traces and replays at the end of each step."""
    disk: dict[Any, Any]
    """Survives a restart."""

    __ports: Ports

    def on_start(self) -> None:
        """The robot has been switched on, or has restarted."""

    def on_message(self, sender: int, message: Any) -> None:
        """A neighbour's message has arrived. This copy is the receiver's own."""

    def on_step(self) -> None:
        """A step begins, and the position has just been sensed."""

    def broadcast(self, message: object) -> None:
        """Send any msgpack value to all in range."""
        self.__ports.send(encode_message(message), None)

    def send(self, to: int, message: object) -> None:
        """Send to one robot, which hears it only if it is in range."""
        self.__ports.send(encode_message(message), self.__ports.address(to))

    def after(self, seconds: float, action: Callable[[], object]) -> Timer:
        """Call `action()` later, unless the timer is cancelled or the robot crashes."""
        return self.__ports.after(seconds, action)

    def move_to(self, point: ArrayLike | None) -> None:
        """Head there at full speed until told otherwise. None stops the robot."""
        self.__ports.head_for(point)

    def record(self, name: str, value: float = 1) -> None:
        """Add a sample to a metric of your own."""
        self.__ports.metrics.record(name, value)

    @classmethod
    def _wired(cls, ports: Ports, given: dict[str, Any], *arguments: object) -> Self:
        """An instance whose own `__init__`, if it has one, can already use everything above."""
        program = cls.__new__(cls)
        program.__ports = ports
        vars(program).update(given)
        program.__init__(*arguments)  # type: ignore[misc]
        return program


Account = tuple[bytes | None, bytes, Any, Any]
"""How a `FrameProgram` ends a step: a `Report`'s target, packed state, decision and new repair."""


class FrameProgram(Program):
    """A program with a wire format of its own, which checks its frames and plans its own moves."""

    def __init__(self, ports: Ports) -> None:
        self.ports = ports

    def on_frames(self, inbox: Inbox) -> None:
        """Frames that arrived at one instant, damaged or not."""
        raise NotImplementedError

    def on_step_end(self) -> Account:
        raise NotImplementedError
