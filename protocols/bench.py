"""One program by itself, for unit tests."""

from collections.abc import Mapping
from copy import deepcopy
from math import inf, isfinite
from numbers import Real
from random import Random
from typing import Any, Generic, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from protocols.program import AnyProgram, FrameProgram, Program
from protocols.runtime.clock import LARGEST_DRIFT, LARGEST_OFFSET, Clock, Skew
from protocols.runtime.composition import HEADER_BYTES, LAYER_MARK, header_of, walk
from protocols.runtime.driver import FINE_ROUNDS, Driver
from protocols.runtime.frames import Send
from protocols.runtime.kernel import Kernel
from protocols.runtime.metrics import Metrics
from protocols.runtime.pilot import Limits, Navigation, Setpoint, limits_of, pilot_for
from protocols.runtime.pilot.limits import MODELS, filled_in
from protocols.runtime.pilot.route import walked
from protocols.runtime.pilot.signals import AT_REST, in_space
from protocols.runtime.points import COORDINATE, Points, pack_points
from protocols.runtime.ports import Ports, check_address
from protocols.runtime.values import decode_message, encode_message, restore, snapshot

MAX_STEPS = 10_000_000


class ForLayer(NamedTuple):
    """A message between layers, as `Bench.sent` shows it and `Bench.receive` takes it."""

    layer: str
    message: Any


class Bench(Generic[AnyProgram]):
    """One robot that runs `program`, with no scenario and no world.

    It has started, and begun its first step, when this returns. Time passes only in `advance`.
    The keywords become the program's attributes of those names; `seed` chooses its random stream.
    Its clock starts `clock_offset` seconds ahead, and gains the share `clock_drift`; its first
    step then waits for that clock. The bench's own `now`, `sent` and `emitted` keep true time.
    `vehicle` is a scenario's table of that name, with a built-in model; its body is always on its
    setpoint. Without a `speed` or a `max_speed`, the robot moves 1 m in a step.
    The program's own exceptions reach the caller unchanged, and a bad argument raises ValueError
    or TypeError.

    >>> class Parrot(Program):
    ...     def on_message(self, sender, message):
    ...         self.record("heard")
    ...         self.after(1.5, lambda: self.send(sender, message))
    >>> robot = Bench(Parrot, id=3, team_size=8)
    >>> robot.receive(5, {"hello": 1})
    >>> robot.advance(2.0)
    >>> robot.sent, robot.metrics["heard"]["count"]
    ([(1.5, 5, {'hello': 1})], 1)
    """

    program: AnyProgram
    """The running instance."""
    emitted: list[tuple[float, tuple[Any, ...]]]
    """The time and the values of each `emit` of the program itself."""
    position: Points
    """Where the robot is. It flies at the end of each step, and a test may move it."""
    reading: Any
    """What the program reads as `self.reading`, from its next step on."""

    def __init__(
        self,
        program: type[AnyProgram],
        *,
        id: int = 0,
        team_size: int | None = None,
        position: ArrayLike = (0.0, 0.0),
        options: Mapping[str, Any] | None = None,
        step_seconds: float = 1.0,
        radius: float = 10.0,
        speed: float | None = None,
        vehicle: Mapping[str, Any] | None = None,
        reading: Any = None,
        map: Any = None,
        seed: int = 0,
        clock_offset: float = 0.0,
        clock_drift: float = 0.0,
    ) -> None:
        if not (isinstance(program, type) and issubclass(program, Program)):
            raise TypeError(f"Bench needs a subclass of protocols.Program, not {program!r}")
        if issubclass(program, FrameProgram):
            raise TypeError(
                f"{program.__name__} has a wire format of its own, and needs a scenario"
            )
        team_size = max(id + 1, 8) if team_size is None else team_size
        if not 0 <= id < team_size:
            raise ValueError(f"id must be from 0 to {team_size - 1}, not {id!r}")
        if not 0 < step_seconds < float("inf"):
            raise ValueError(f"step_seconds must be positive, not {step_seconds!r}")
        self._skew = Skew(
            _within("clock_offset", clock_offset, LARGEST_OFFSET),
            _within("clock_drift", clock_drift, LARGEST_DRIFT),
        )
        self.position = np.array(position, float)
        if self.position.shape not in ((2,), (3,)) or not np.isfinite(self.position).all():
            raise ValueError(f"position needs 2 or 3 finite numbers, not {position!r}")
        self._limits, speed = _vehicle(vehicle or {}, speed, step_seconds, len(self.position))
        self._velocity, self._heading = AT_REST, (1.0, 0.0)
        self.emitted, self.reading = [], reading
        self._sent: list[tuple[float, int | None, Any]] = []
        self._kind, self._seed, self._options = program, seed, dict(options or {})
        self._given: dict[str, Any] = {
            "id": id,
            "name": str(id),
            "team_size": team_size,
            "step_seconds": step_seconds,
            "radius": radius,
            "speed": speed,
            "map": map,
        }
        self._layers = {header_of(each.path): each.path for each in walk(program, self._options)}
        self._clock = Clock(step_seconds, FINE_ROUNDS)
        self._metrics = Metrics()
        self._tick = self._restarts = 0
        self._switch_on(b"")

    @property
    def now(self) -> float:
        """In seconds."""
        return self._clock.seconds(self._tick)

    @property
    def sent(self) -> list[tuple[float, int | None, Any]]:
        """The time, the addressee or None for all, and the message, of each send so far.

        A layer's message is a pair, with the fields `layer` and `message`. A test may clear this.
        """
        # A test may have called the program's methods itself.
        self._note(self._ports.agenda.take_sends())
        return self._sent

    @property
    def state(self) -> dict[Any, Any]:
        """A copy of the program's `state` with its layers', as an invariant would see it."""
        return restore(snapshot("state", self.program._driven().state))

    @property
    def metrics(self) -> dict[str, dict[str, float]]:
        """All that it has recorded, in the form of a result's `metrics`."""
        total = Metrics()
        total.merge(self._metrics)
        total.merge(self._ports.metrics)
        return total.to_dict()

    def receive(self, sender: int, message: object, layer: str = "") -> None:
        """A message from `sender` arrives now, for the program or else for the named layer."""
        if isinstance(message, ForLayer):
            layer, message = message
        sender = check_address(sender, self._given["id"], self._given["team_size"])
        if layer not in self._layers.values():
            raise ValueError(f"{self._kind.__name__} has no layer {layer!r}")
        self._driver.receive(sender, header_of(layer) + encode_message(message), self._tick)

    def advance(self, seconds: float) -> None:
        """Let time pass. The steps and timers that are due by its end are run."""
        if not (isinstance(seconds, Real) and isfinite(seconds) and seconds >= 0):
            raise ValueError(f"advance needs a number of seconds from 0 up, not {seconds!r}")
        if seconds > MAX_STEPS * self._clock.step_seconds:
            raise ValueError(f"advance is past the limit of {MAX_STEPS:,} steps")
        # In whole thousandths of a round, so that ten times 0.1 s reach the next second.
        grain = 10**6
        driver = self._driver
        end = self._tick + grain * round(seconds * self._clock.ticks_per_second / grain)
        while end >= driver.step_ends:
            report = driver.end()
            self._metrics.merge(report.metrics or Metrics())
            if report.target:
                self._fly(report.target)
            self._tick = driver.step_ends
            driver.begin(driver.step + 1, self._sensed())
        driver.advance(end)
        self._tick = max(end, self._ports.now)
        self._kernel.advance(self._tick)

    def jump_clock(self, seconds: float) -> None:
        """Set the robot's clock forward, or if negative back, as the fault `clock_jump` does."""
        self._ports.jump(_within("a jump", seconds, LARGEST_OFFSET))
        self._skew = self._skew._replace(offset=self._ports.offset)
        self._kernel.advance(self._tick)

    def restart(self) -> None:
        """Crash the robot and start it again at once. Only `disk` survives."""
        self._metrics.merge(self._ports.metrics)
        self._note(self._ports.sends)
        self._restarts += 1
        self._velocity = AT_REST
        self._switch_on(snapshot("disk", self.program._driven().disk))

    def _switch_on(self, disk: bytes) -> None:
        given = self._given
        self._ports = ports = Ports(
            given["id"], given["team_size"], len(self.position), self._clock, skew=self._skew
        )
        ports.now = self._tick

        def build(position: Points) -> Program:
            own = {
                "position": position,
                "now": ports.seconds,
                "random": Random(f"{self._seed}/robot/{given['id']}/{self._restarts}"),
                "options": deepcopy(self._options),
                "state": {},
                "disk": restore(disk),
            }
            self.program = self._kind._wired(ports, given | own)
            Program.subscribe(self.program, self._note_emitted)
            return self.program

        axes, seconds = len(self.position), self._clock.step_seconds
        reach = inf if given["map"] is not None and given["speed"] else given["speed"]
        pilot = pilot_for(self._limits, ports, axes, seconds, reach, given["map"])
        self._kernel = kernel = Kernel(ports, self._clock, pilot, build)
        self._driver = Driver(kernel, self._clock, self._note)
        self._driver.begin(self._tick // self._clock.ticks_per_step, self._sensed())

    def _fly(self, target: bytes) -> None:
        place = np.frombuffer(target, COORDINATE, len(self.position)).tolist()
        if self._limits.has_inertia:
            _, self._velocity, self._heading, *_ = Setpoint.unpacked(target)
        elif (site := self._given["map"]) is not None:
            here = np.frombuffer(self._ports.sensed, COORDINATE).tolist()
            place = walked(site, here, place, self._given["speed"])
        self.position = np.array(place)

    def _sensed(self) -> bytes:
        position = np.asarray(self.position, float)
        sensed = pack_points(position)
        if self._limits.has_inertia:
            sensed += Navigation(
                in_space(position.tolist()), self._velocity, self._heading
            ).packed()
        return sensed + encode_message(self.reading)

    def _note_emitted(self, *values: Any) -> None:
        ports = self._ports
        self.emitted.append(
            (self._clock.seconds(ports.now) if any(self._skew) else ports.seconds, values)
        )

    def _note(self, sends: list[Send]) -> None:
        for _, (frame,), tick, to in sends:
            header = frame[:HEADER_BYTES] if frame.startswith(LAYER_MARK) else b""
            message = decode_message(frame[len(header) :])
            if header:
                message = ForLayer(self._layers[header], message)
            self._sent.append((self._clock.seconds(tick), to, message))


def _vehicle(
    table: Mapping[str, Any], speed: float | None, seconds: float, axes: int
) -> tuple[Limits, float]:
    """Its limits, and its longest move in a step."""
    try:
        given = filled_in(table)
        if given["model"] not in MODELS:
            raise ValueError(f"model must be one of {', '.join(MODELS)}, not {given['model']!r}")
        if speed is not None and "max_speed" in given:
            raise ValueError("it has a max_speed, so it takes no speed")
        speed = 1.0 if speed is None else speed
        limits = limits_of(given, speed / seconds, axes)
        if limits.has_inertia and not limits.max_speed > 0:
            raise ValueError(f"it needs a speed above 0, not {speed!r}")
    except ValueError as error:
        raise ValueError(f"vehicle: {error}") from None
    return limits, limits.max_speed * seconds if "max_speed" in given else speed


def _within(name: str, value: float, most: float) -> float:
    if not (isinstance(value, Real) and abs(value) <= most):
        raise ValueError(f"{name} must be from {-most:g} to {most:g}, not {value!r}")
    return float(value)
