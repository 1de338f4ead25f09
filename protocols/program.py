"""What a robot runs."""

from collections.abc import Callable
from random import Random
from typing import Any, ClassVar, Self, TypeVar, cast

from numpy.typing import ArrayLike

from protocols.runtime.attributes import probes_for
from protocols.runtime.composition import Use, uses_of
from protocols.runtime.frames import Inbox
from protocols.runtime.pilot import Pilot
from protocols.runtime.points import Points
from protocols.runtime.ports import Ports, Timer, check_finished
from protocols.runtime.stack import LayerPorts, Stack
from protocols.runtime.values import encode_message


class _FromPorts:
    """Not a property, so that a program may still set an attribute of this name for itself."""

    def __set_name__(self, kind: type, name: str) -> None:
        self._name = name

    def __get__(self, program: Any, kind: type | None = None) -> Any:
        return self if program is None else getattr(program._Program__ports, self._name)


class _Velocity(_FromPorts):
    """A program that asks whether it has set its own `velocity` yet must still be told no."""

    def __get__(self, program: Any, kind: type | None = None) -> Any:
        if program is not None and probes_for(type(program), "velocity"):  # type: ignore[arg-type]
            raise AttributeError("velocity is this program's own attribute, and is not set yet")
        return super().__get__(program, kind)


class Program:
    """Subclass this, and override `on_start`, `on_message` and `on_step`.

    Each robot has an instance of its own, and a new one after each restart.

    >>> class Ping(Program):
    ...     def on_start(self):
    ...         self.after(self.random.random(), lambda: self.broadcast(self.now))
    ...
    ...     def on_message(self, sender, message):
    ...         self.record("delay", self.now - message)
    >>> from protocols import Bench
    >>> robot = Bench(Ping)
    >>> robot.advance(1.25)
    >>> robot.receive(1, 1.0)
    >>> len(robot.sent), robot.metrics["delay"]["mean"]
    (1, 0.25)
    """

    id: int
    """Its index, from 0 to `team_size - 1`, which is what `sender` and `to` are."""
    name: str
    """Its id as typed in the scenario."""
    team_size: int
    """The robots that there are in all, living or not."""
    position: Points
    """As sensed at the start of the world's present step."""
    velocity: Any = _Velocity()
    """In m/s, as an array, when it sensed its position. A point's is its last move as it sensed
    it, and so has the position noise in it."""
    reading: Any = _FromPorts()
    """What the scenario's environment gave this robot to read in this step, or None."""
    now: float
    """What its own clock reads, in seconds. With `[clocks]` it is wrong and may be negative, and
    a `clock_jump` sets it forward or back."""
    uptime: Any = _FromPorts()
    """The seconds since it was switched on, by its own clock. No jump changes it, so use it to
    tell how long something took."""
    step_seconds: float
    """The length of a step."""
    radius: float
    """The radio's range, in metres."""
    speed: float
    """The longest move in one step."""
    map: Any = None
    """The world's walls, as an `fbr.Map`, or None if there are none."""
    random: Random
    """Its own `random.Random`, from the scenario's seed."""
    options: dict[str, Any]
    """Its own copy of `protocol.options`."""
    state: dict[Any, Any]
    """Shown to invariants, observers, traces and replays at the end of each step. It holds
    Python's and NumPy's values, but no classes of yours. Set `leading`, and `term` if you have
    one, for a fault to find your leader."""
    disk: dict[Any, Any]
    """A dictionary like `state` that survives a restart."""

    steers: ClassVar[bool] = False
    """Set it in a layer that steers for its owner. That layer alone drives the motor, and its
    `on_step` runs after all the others."""
    wish: Points | None
    """In a layer that steers: the point that the rest of the program last gave to `move_to`."""

    __ports: Ports
    __subscribers: tuple[Callable[..., object], ...] = ()

    def on_start(self) -> None:
        """The robot has been switched on, or has restarted."""

    def on_message(self, sender: int, message: Any) -> None:
        """A neighbour's message has arrived. This copy is the receiver's own."""

    def on_step(self) -> None:
        """A step begins by its own clock. If that is right, it has just sensed its position."""

    def broadcast(self, message: object) -> None:
        """Send any msgpack value to all in range."""
        self.__ports.send(encode_message(message), None)

    def send(self, to: int, message: object) -> None:
        """Send to one robot, which hears it only if it is in range."""
        self.__ports.send(encode_message(message), self.__ports.address(to))

    def after(self, seconds: float, action: Callable[[], object]) -> Timer:
        """Call `action()` later, unless the timer is cancelled or the robot crashes.

        Returns a timer with `cancel()`. It never fires early. A wait that is negative only by
        rounding counts as 0.
        """
        return self.__ports.after(seconds, action)

    def move_to(self, point: ArrayLike | None) -> None:
        """Head there at full speed until told otherwise. None stops the robot.

        The robot moves at the end of the step, toward the last point given. Among walls it takes
        the shortest way round. If there is no way, it goes as near as it can, and the result has
        a note. A vehicle speeds up and brakes within its limits, and comes to rest at the point.
        """
        self.__ports.head_for(point)

    def record(self, name: str, value: float = 1) -> None:
        """Add a sample to a metric of your own."""
        self.__ports.record(name, value)

    def emit(self, *values: Any) -> None:
        """Tell this layer's owner something: call each subscriber with `values`.

        What a layer emits before anybody has subscribed, while the robot is starting, is passed
        on when the top program's `on_start` has returned.
        """
        ports = self.__ports
        unheard = ports.stack.unheard if isinstance(ports, LayerPorts) else None
        if unheard is not None and (
            not self.__subscribers or any(layer is self for layer, _ in unheard)
        ):
            unheard.append((self, values))
        else:
            self._tell_subscribers(values)

    def subscribe(self, subscriber: Callable[..., object]) -> None:
        """Have `subscriber` called with whatever this layer emits, until the robot crashes."""
        if not callable(subscriber):
            raise TypeError(f"subscribe needs a function to call, not {subscriber!r}")
        self.__subscribers += (subscriber,)

    def _tell_subscribers(self, values: tuple[Any, ...]) -> None:
        for subscriber in self.__subscribers:
            if (result := subscriber(*values)) is not None:
                check_finished(result)

    def _on_sensing(self, action: Callable[[], object]) -> None:
        """Call `action` as each later step of the world begins, once `state` has been shown."""
        ports = self.__ports
        (ports.robot_ports if isinstance(ports, LayerPorts) else ports).on_sensing += (action,)

    def _driven(self) -> "Program | Stack":
        """What the kernel calls: the program itself, unless it has layers."""
        return self.__ports.stack if isinstance(self.__ports, LayerPorts) else self

    @classmethod
    def _wired(cls, ports: Ports, given: dict[str, Any], *arguments: object) -> Self:
        """An instance, with its layers."""
        if not uses_of(cls):  # type: ignore[arg-type]
            return cls._made(ports, given, *arguments)
        if issubclass(cls, FrameProgram):
            raise TypeError(f"{cls.__name__} has a wire format of its own, so it takes no layers")
        return cast(Self, Stack(cls, ports, given).programs[""])

    @classmethod
    def _made(cls, ports: Any, given: dict[str, Any], *arguments: object) -> Self:
        """An instance whose own `__init__`, if it has one, can already use everything above."""
        program = cls.__new__(cls)
        program.__ports = ports
        # Until `vars` is called on it, an instance keeps its attributes in a more compact form.
        for name, value in given.items():
            if hasattr(cls, name):
                vars(program)[name] = value
            else:
                object.__setattr__(program, name, value)
        program.__init__(*arguments)  # type: ignore[misc]
        return program


AnyProgram = TypeVar("AnyProgram", bound=Program)


def ports_of(program: Program) -> Ports:
    """Those of the robot on which a program or a layer runs."""
    ports = program._Program__ports  # type: ignore[attr-defined]
    return cast(Ports, ports.robot_ports if isinstance(ports, LayerPorts) else ports)


def pilot_of(program: Program) -> Pilot:
    return ports_of(program).pilot


def use(layer: type[AnyProgram], /, **options: Any) -> AnyProgram:
    """Make `layer` a layer of the program in whose class body this is assigned.

    On each robot the attribute is an instance of `layer`, started before its owner. It has its own
    messages, timers, `state`, `disk`, random stream and metrics, and it talks to the layers of the
    same name on other robots. The keywords are its `options`; a table under the attribute's name
    in the owner's options overrides them. Raises TypeError unless `layer` is a class of `Program`.

    >>> from protocols import Bench
    >>> class Alarm(Program):
    ...     def on_start(self):
    ...         self.after(self.options["seconds"], lambda: self.emit("ring"))
    >>> class Sleeper(Program):
    ...     alarm = use(Alarm, seconds=2.0)
    ...
    ...     def on_start(self):
    ...         self.alarm.subscribe(lambda sound: print(sound, self.now))
    >>> Bench(Sleeper).advance(5)
    ring 2.0
    >>> Bench(Sleeper, options={"alarm": {"seconds": 3.5}}).advance(5)
    ring 3.5
    """
    if not (isinstance(layer, type) and issubclass(layer, Program)):
        raise TypeError(f"use needs a subclass of protocols.Program, not {layer!r}")
    if issubclass(layer, FrameProgram):
        raise TypeError(f"{layer.__name__} has a wire format of its own, so it cannot be a layer")
    return cast(AnyProgram, Use(layer, options))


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
