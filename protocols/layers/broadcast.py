"""Messages for everybody: a flood for speed, and offers between neighbours to fill its gaps."""

from collections.abc import Mapping
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from protocols.layers import ranges
from protocols.layers.options import read_options, usual_timeout
from protocols.layers.parts import StepLog, repeat
from protocols.program import Program
from protocols.runtime.frames import MAX_FRAME_BYTES
from protocols.runtime.values import decode_message, encode_message

DATA, OFFER, REQUEST = range(3)
HEADER_BYTES = 32
ENTRY_BYTES = 16
"""The most that one entry of an offer or a request takes."""
_KEEP_TIMEOUTS = 10
_OFFERS_PER_TIMEOUT = 12


class Settings(NamedTuple):
    keep: float
    period: float
    frame_bytes: int

    @property
    def entries(self) -> int:
        """In one offer or request."""
        return (self.frame_bytes - HEADER_BYTES) // ENTRY_BYTES


class _Kept(NamedTuple):
    packed: bytes
    made: float
    until: float


class Broadcast(Program):
    """A layer that gets a message to every robot, over any number of hops.

    Each robot emits `(origin, message)` once, the origin too, and not again after a restart.
    Robots keep a message for `keep` seconds from its publication and offer it to their neighbours,
    so it also reaches a robot that lost it on the air, was down, or was cut off. Messages may
    arrive in any order.

    Options: `keep`, in seconds, by default 60 steps and at least 10; `period`, the longest time
    between offers, by default a 120th of that default; and `frame_bytes`, the size of an offer, by
    default 1,000. Metric: `delay`, the seconds from publication to each other robot.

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
        given = read_options(cls, options, *Settings._fields)
        timeout = usual_timeout(step_seconds)
        keep = given.get("keep", _KEEP_TIMEOUTS * timeout)
        period = given.get("period", min(timeout, keep) / _OFFERS_PER_TIMEOUT)
        if period >= keep:
            raise ValueError(f"Broadcast needs a period below its keep of {keep:g} s")
        if (size := given.get("frame_bytes", 1000)) < HEADER_BYTES + ENTRY_BYTES:
            raise ValueError(
                f"Broadcast needs frames of {HEADER_BYTES + ENTRY_BYTES} bytes or more"
            )
        return Settings(keep, period, int(size))

    def on_start(self) -> None:
        settings = self._settings_from(self.options, self.step_seconds)
        self._keep, self._entries, period = settings.keep, settings.entries, settings.period
        self._scatter = period / 20
        self._kept: dict[tuple[int, int], _Kept] = {}
        self._emitted: dict[int, list[int]] = self.disk.setdefault("emitted", {})
        self._had: dict[int, list[int]] = {}
        """Since the robot started. After a restart it fetches messages again, to pass them on."""
        self._log = StepLog(self, "published", "received", "emitted")
        repeat(self, period, self._offer)

    def publish(self, message: object) -> None:
        """Send any message to the whole team. This robot emits it before the call returns."""
        packed = encode_message(message)
        if len(packed) > (largest := MAX_FRAME_BYTES - 2 * HEADER_BYTES):
            raise ValueError(f"a message of {len(packed):,} bytes is past the limit of {largest:,}")
        number = self.disk["published"] = self.disk.get("published", 0) + 1
        self._log.add("published", (self.id, number))
        self._take(self.id, number, self.now, self._keep, packed)

    def on_message(self, sender: int, message: Any) -> None:
        kind, *fields = message
        if kind == DATA:
            self._take(*fields)
        elif kind == OFFER:
            self._request(sender, fields)
        else:
            for origin, number in fields:
                self._pass_on((origin, number), sender)

    def _take(self, origin: int, number: int, made: float, left: float, packed: bytes) -> None:
        had = self._had.setdefault(origin, [])
        if ranges.contains(had, number):
            return
        ranges.add(had, number)
        self._kept[origin, number] = _Kept(packed, made, self.now + left)
        self._log.add("received", (origin, number))
        self._pass_on((origin, number), None)
        emitted = self._emitted.setdefault(origin, [])
        if not ranges.contains(emitted, number):
            ranges.add(emitted, number)
            self._log.add("emitted", (origin, number))
            if origin != self.id:
                self.record("delay", self.now - made)
            self.emit(origin, decode_message(packed))

    def _pass_on(self, key: tuple[int, int], to: int | None) -> None:
        # Neighbours that heard it together would collide if they all repeated it at once.
        self.after(self.random.random() * self._scatter, partial(self._transmit, key, to))

    def _transmit(self, key: tuple[int, int], to: int | None) -> None:
        kept = self._kept.get(key)
        if kept is None or kept.until <= self.now:
            return
        # It carries the time that is left, since real robots' clocks need not agree.
        message = (DATA, *key, kept.made, kept.until - self.now, kept.packed)
        if to is None:
            self.broadcast(message)
        else:
            self.send(to, message)

    def _offer(self) -> None:
        self._kept = {key: kept for key, kept in self._kept.items() if kept.until > self.now}
        runs: list[list[int]] = []
        for origin, number in sorted(self._kept):
            if runs and runs[-1][0] == origin and runs[-1][2] == number:
                runs[-1][2] += 1
            else:
                runs.append([origin, number, number + 1])
        for start in range(0, len(runs), self._entries):
            self.broadcast((OFFER, *runs[start : start + self._entries]))

    def _request(self, holder: int, runs: list[list[int]]) -> None:
        lacking = (
            (origin, number)
            for origin, start, stop in runs
            if (had := self._had.get(origin, [])) != [start, stop]
            for number in ranges.missing(had, start, stop)
        )
        if wanted := list(islice(lacking, self._entries)):
            request = partial(self.send, holder, (REQUEST, *wanted))
            self.after(self.random.random() * self._scatter, request)
