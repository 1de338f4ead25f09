"""Messages for everybody: a flood for speed, and offers between neighbours to fill its gaps."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from protocols.layers import ranges
from protocols.layers.fragments import Assembly, Fragment, fragment_at
from protocols.layers.options import read_options, usual_timeout
from protocols.layers.parts import SteadyClock, StepLog, repeat
from protocols.program import Program
from protocols.runtime.frames import MAX_FRAME_BYTES
from protocols.runtime.values import decode_message, encode_message

DATA, OFFER, REQUEST = range(3)
HEADER_BYTES = 32
FRAGMENT_HEADER_BYTES = 44
ENTRY_BYTES = 16
"""The most that one entry of an offer or a request takes."""
_KEEP_TIMEOUTS = 10
_OFFERS_PER_TIMEOUT = 12


class Settings(NamedTuple):
    keep: float
    period: float
    frame_bytes: int
    max_frame_bytes: int
    common_clock: bool

    @property
    def entries(self) -> int:
        """In one offer or request."""
        return (self.frame_bytes - HEADER_BYTES) // ENTRY_BYTES


class _Kept(NamedTuple):
    body: Sequence[Any]
    made: float
    until: float


class Broadcast(Program):
    """A layer that gets a message to every robot, over any number of hops.

    Each robot emits `(origin, message)` once, the origin too, and not again after a restart.
    Robots keep a message for `keep` seconds from its publication and offer it to their neighbours,
    so it also reaches a robot that lost it on the air, was down, or was cut off. Messages may
    arrive in any order. One that is larger than a frame travels in fragments.

    Options: `keep`, in seconds, by default 60 steps and at least 10; `period`, the longest time
    between offers, by default a 120th of that default; `frame_bytes`, the size of an offer, by
    default 1,000; and `max_frame_bytes` and `common_clock`, which a scenario sets from its radio
    and its clocks.

    Metric: `delay`, the seconds from publication to each other robot. If `common_clock` is false,
    it leaves out the time that frames took from one robot to the next.

    >>> from protocols import Bench
    >>> alice, bob = Bench(Broadcast, id=0), Bench(Broadcast, id=1)
    >>> alice.program.publish("fire")
    >>> alice.advance(0.1)
    >>> time, to, copy = alice.sent[0]
    >>> bob.receive(0, copy)
    >>> bob.receive(0, copy)
    >>> alice.emitted, bob.emitted
    ([(0.0, (0, 'fire'))], [(0.0, (0, 'fire'))])
    """

    @classmethod
    def _settings_from(cls, options: Mapping[str, Any], step_seconds: float) -> Settings:
        if not isinstance(common_clock := options.get("common_clock", True), bool):
            raise ValueError(f"the option common_clock is true or false, not {common_clock!r}")
        numbers = {name: value for name, value in options.items() if name != "common_clock"}
        given = read_options(cls, numbers, *Settings._fields)
        timeout = usual_timeout(step_seconds)
        keep = given.get("keep", _KEEP_TIMEOUTS * timeout)
        period = given.get("period", min(timeout, keep) / _OFFERS_PER_TIMEOUT)
        if period >= keep:
            raise ValueError(f"Broadcast needs a period below its keep of {keep:g} s")
        largest = int(given.get("max_frame_bytes", MAX_FRAME_BYTES))
        size = int(given.get("frame_bytes", min(1000, largest)))
        if min(largest, size) < HEADER_BYTES + ENTRY_BYTES:
            raise ValueError(
                f"Broadcast needs frames of {HEADER_BYTES + ENTRY_BYTES} bytes or more"
            )
        return Settings(keep, period, size, largest, common_clock)

    def on_start(self) -> None:
        self._settings = settings = self._settings_from(self.options, self.step_seconds)
        self._scatter = settings.period / 20
        self._clock = SteadyClock(self)
        self._kept: dict[tuple[int, int], _Kept] = {}
        """By origin and number. Each fragment of a long message has a number of its own."""
        self._assemblies: dict[tuple[int, int], tuple[float, Assembly]] = {}
        """By origin and first number, with the time until which each is kept."""
        self._emitted: dict[int, list[int]] = self.disk.setdefault("emitted", {})
        self._had: dict[int, list[int]] = {}
        """Since the robot started. After a restart it fetches messages again, to pass them on."""
        self._log = StepLog(self, "published", "fragments", "received", "emitted")
        repeat(self, settings.period, self._offer)

    def publish(self, message: object) -> None:
        """Send any message to the whole team. This robot emits it before the call returns."""
        packed, settings = encode_message(message), self._settings
        if len(packed) > (largest := MAX_FRAME_BYTES - 2 * HEADER_BYTES):
            raise ValueError(f"a message of {len(packed):,} bytes is past the limit of {largest:,}")
        first = self.disk.get("published", 0) + 1
        # Without a common clock, a message's age is how far its time left has run down.
        times = self.now if settings.common_clock else settings.keep, settings.keep
        bodies: list[Sequence[Any]] = [(packed,)]
        if len(encode_message((DATA, self.id, first, *times, packed))) > settings.max_frame_bytes:
            size = settings.max_frame_bytes - FRAGMENT_HEADER_BYTES
            bodies = [fragment_at(first, packed, at, size) for at in range(0, len(packed), size)]
            self._log.add("fragments", (self.id, first, len(bodies)))
        self.disk["published"] = first + len(bodies) - 1
        self._log.add("published", (self.id, first))
        for number, body in enumerate(bodies, first):
            self._take(self.id, number, *times, *body)

    def on_message(self, sender: int, message: Any) -> None:
        kind, *fields = message
        if kind == DATA:
            self._take(*fields)
        elif kind == OFFER:
            self._request(sender, fields)
        else:
            for origin, number in fields:
                self._pass_on((origin, number), sender)

    def _take(self, origin: int, number: int, made: float, left: float, *body: Any) -> None:
        """The body is a whole message, packed, or else the fields of a fragment."""
        had = self._had.setdefault(origin, [])
        if ranges.contains(had, number):
            return
        ranges.add(had, number)
        until = self._clock.now + left
        self._kept[origin, number] = _Kept(body, made, until)
        self._pass_on((origin, number), None)
        delay = self.now - made if self._settings.common_clock else made - left
        if len(body) == 1:
            self._deliver(origin, range(number, number + 1), body[0], delay)
            return
        fragment = Fragment(*body)
        key = origin, fragment.batch
        _, assembly = self._assemblies.setdefault(key, (until, Assembly()))
        if (packed := assembly.add(fragment)) is not None:
            del self._assemblies[key]
            numbers = range(fragment.batch, fragment.batch + assembly.count)
            self._deliver(origin, numbers, packed, delay)

    def _deliver(self, origin: int, numbers: range, packed: bytes, delay: float) -> None:
        self._log.add("received", (origin, numbers[0]))
        emitted = self._emitted.setdefault(origin, [])
        if ranges.contains(emitted, numbers[0]):
            return
        for number in numbers:
            ranges.add(emitted, number)
        self._log.add("emitted", (origin, numbers[0]))
        if origin != self.id:
            self.record("delay", delay)
        self.emit(origin, decode_message(packed))

    def _pass_on(self, key: tuple[int, int], to: int | None) -> None:
        # Neighbours that heard it together would collide if they all repeated it at once.
        self.after(self.random.random() * self._scatter, partial(self._transmit, key, to))

    def _transmit(self, key: tuple[int, int], to: int | None) -> None:
        kept, now = self._kept.get(key), self._clock.now
        if kept is None or kept.until <= now:
            return
        # It carries the time that is left, since real robots' clocks need not agree.
        message = (DATA, *key, kept.made, kept.until - now, *kept.body)
        if to is None:
            self.broadcast(message)
        else:
            self.send(to, message)

    def _offer(self) -> None:
        now, entries = self._clock.now, self._settings.entries
        self._kept = {key: kept for key, kept in self._kept.items() if kept.until > now}
        self._assemblies = {key: each for key, each in self._assemblies.items() if each[0] > now}
        runs: list[list[int]] = []
        for origin, number in sorted(self._kept):
            if runs and runs[-1][0] == origin and runs[-1][2] == number:
                runs[-1][2] += 1
            else:
                runs.append([origin, number, number + 1])
        for start in range(0, len(runs), entries):
            self.broadcast((OFFER, *runs[start : start + entries]))

    def _request(self, holder: int, runs: list[list[int]]) -> None:
        lacking = (
            (origin, number)
            for origin, start, stop in runs
            if (had := self._had.get(origin, [])) != [start, stop]
            for number in ranges.missing(had, start, stop)
        )
        if wanted := list(islice(lacking, self._settings.entries)):
            request = partial(self.send, holder, (REQUEST, *wanted))
            self.after(self.random.random() * self._scatter, request)
