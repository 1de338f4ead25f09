"""Getting each robot's messages to every other robot."""

from collections.abc import Callable, Iterable
from heapq import heappop, heappush
from itertools import count
from math import ceil

from protocols.lockstep.node import Node, check_node
from protocols.lockstep.recovery import Recovery
from protocols.lockstep.wire import RECENT, Kind, Message, encode, read, remember
from protocols.runtime.frames import MAX_FRAME_BYTES, Inbox

_SPREAD = (Kind.BEACON.value, Kind.PLAN.value, Kind.VOTE.value)


class Flood:
    """The dissemination of the lockstep cycle that repeats each new message once.

    The cycle makes one for each robot, from its `Node`; anything else as `node` raises TypeError.
    For a flood inside a program of your own, use `Broadcast`. Other disseminations subclass it and
    override its hooks: `start`, `originate`, `relay` and `control`.

    >>> import swarm
    >>> class Patient(Flood):
    ...     def relay(self, sender, frames):
    ...         self.after(1, lambda: self.send(frames))
    >>> swarm.run({"protocol.dissemination": Patient, "max_steps": 2}, backend="local").violations
    []
    """

    def __init__(self, node: Node) -> None:
        self.node = check_node(self, node, "Broadcast")
        self.now = 0
        self.cycle = 0
        self.heard = 0
        self.rejected = 0
        """Malformed and unexpected frames, since the count was last collected."""
        self.mail: dict[int, dict[int, bytes]] = {kind: {} for kind in _SPREAD}
        """By kind and origin, the body of the newest message that arrived in this cycle."""
        self.newest: dict[int, dict[int, int]] = {kind: {} for kind in _SPREAD}
        """By kind and origin, the cycle of the newest message that ever arrived."""
        self._boxes = {kind: (self.mail[kind], self.newest[kind]) for kind in _SPREAD}
        self._seen: set[bytes] = set()
        self._outbox: list[bytes] = []
        self._timers: list[tuple[int, int, Callable[[], object]]] = []
        self._timer_order = count()
        self._recovery = Recovery(self)

    # Hooks.

    def start(self) -> None:
        """A cycle begins."""

    def originate(self, frame: bytes) -> None:
        """This robot has a message of its own to spread."""
        self._outbox.append(frame)

    def relay(self, sender: int, frames: list[bytes]) -> None:
        """These messages have arrived for the first time, from that neighbour."""
        self._outbox += frames

    def control(self, message: Message) -> bool:
        """A neighbour's one-hop message has arrived. Return whether it made sense."""
        return False

    # What hooks may call.

    def send(self, frames: Iterable[bytes]) -> None:
        """Broadcast in this round."""
        for frame in frames:
            if type(frame) is not bytes:
                raise TypeError(f"send takes a list of frames, each of them bytes, not {frame!r}")
            self._outbox.append(frame)

    def tell_neighbours(self, kind: Kind, body: bytes) -> None:
        """Broadcast a one-hop message, which arrives at their `control`."""
        self._outbox.append(self._frame(kind, body))

    def after(self, rounds: int, action: Callable[[], object]) -> None:
        """Run `action` so many rounds from now, unless the cycle ends first."""
        heappush(self._timers, (self.now + ceil(rounds), next(self._timer_order), action))

    # What the layers above call.

    def begin_cycle(self, cycle: int, now: int) -> None:
        self.cycle, self.now = cycle, now
        for box in self.mail.values():
            box.clear()
        self._seen.clear()
        # Old frames seldom come again, and a small table stays in the processor's cache.
        if len(RECENT) > 4 * self.node.capacity:
            RECENT.clear()
        self._timers.clear()
        self._outbox.clear()
        self._recovery.reset()
        self.start()

    def publish(self, kind: Kind, body: bytes) -> None:
        if kind not in self.mail:
            raise ValueError(
                f"publish spreads beacons, plans and votes, not {kind!r}: use tell_neighbours, "
                "or write a protocols.Program"
            )
        frame = self._frame(kind, body)
        origin, body = self.node.id, bytes(body)
        remember(frame, (int(kind), origin, self.cycle, body))
        self.mail[kind][origin] = body
        self.newest[kind][origin] = self.cycle
        self._seen.add(frame)
        self.originate(frame)

    def expect(self, kind: Kind, origins: Iterable[int] | None) -> None:
        """Ask for these robots' messages if they do not come; None if who exists is unknown."""
        if self.node.timing.retries:
            self._recovery.expect(kind, origins)

    def pack(self, frames: list[bytes]) -> list[bytes]:
        """What goes on air for frames that are sent at one instant."""
        return frames

    def round(self, now: int, inbox: Inbox) -> tuple[list[bytes], int | None]:
        """Take in what was heard; give out what to send and the round to be woken in."""
        self.now = now
        if inbox:
            self._receive(inbox)
        timers = self._timers
        while timers and timers[0][0] <= now:
            heappop(timers)[2]()
        sending, self._outbox = self._outbox, []
        return sending, timers[0][0] if timers else None

    def _frame(self, kind: Kind, body: bytes) -> bytes:
        """Refuses what every receiver would discard."""
        if type(body) is not bytes and not isinstance(body, bytes | bytearray | memoryview):
            raise TypeError(f"a message's body must be bytes, not {type(body).__name__}")
        frame = encode(kind, self.node.id, self.cycle, body)
        if len(frame) > MAX_FRAME_BYTES:
            raise ValueError(
                f"a frame of {len(frame):,} bytes is past the limit of {MAX_FRAME_BYTES:,}"
            )
        return frame

    def _receive(self, inbox: Inbox) -> None:
        seen, boxes, current = self._seen, self._boxes, self.cycle
        capacity, heard, fresh = self.node.capacity, 0, []
        for arrival in inbox:
            frames = arrival[1]
            heard += len(frames)
            for frame in frames:
                # Most copies are repeats, and comparing bytes is far cheaper than decoding them.
                if frame in seen:
                    continue
                kind, origin, cycle, body = RECENT.get(frame) or read(frame)
                if origin >= capacity or cycle > current:
                    self.rejected += 1
                elif kind not in boxes:
                    self._receive_control(Message(kind, origin, cycle, body))
                # An old position is better than none; an old plan or vote is not.
                elif cycle == current or kind == Kind.BEACON:
                    seen.add(frame)
                    bodies, cycles = boxes[kind]
                    if cycle > cycles.get(origin, -1):
                        cycles[origin] = cycle
                        bodies[origin] = body
                        fresh.append(frame)
            if fresh:
                self.relay(arrival[0], fresh)
                fresh = []
        self.heard += heard

    def _receive_control(self, message: Message) -> None:
        if message.cycle == self.cycle:
            handle = self._recovery.answer if message.kind == Kind.ASK else self.control
            self.rejected += not handle(message)


class Gossip(Flood):
    """A `Flood` that repeats each new message with a fixed probability.

    The probability is `node.gossip_probability`. Robots ask their neighbours for what they missed.

    >>> import swarm
    >>> scenario = {"protocol": {"dissemination": Gossip, "gossip_probability": 0.5}}
    >>> swarm.run({**scenario, "max_steps": 2}, backend="local").violations
    []
    """

    def relay(self, sender: int, frames: list[bytes]) -> None:
        draw, probability = self.node.random.random, self.node.gossip_probability
        self.send([frame for frame in frames if draw() < probability])
