"""Deciding each copy's fate from the seed, its link and its frame alone.

A frame is known by its step, its sender, and how many the sender has sent before it in that step.
A hash of these gives a key for each thing that is left to chance. Each receiver has an odd
multiplier, and a copy's draw is the product of the two, modulo a power of two. So any process can
decide for any senders, in any order.
"""

from array import array
from collections import defaultdict
from collections.abc import Iterable, Sequence
from hashlib import shake_128
from struct import Struct

import numpy as np
from numpy.typing import NDArray

from protocols.runtime.clock import TICKS_PER_ROUND
from protocols.runtime.frames import Delivery, Send
from swarm.world.radio.coverage import Ints, LinkRules, LinkTable
from swarm.world.radio.packets import Fate
from swarm.world.radio.sending import admit, count_lost, flipped, reached
from swarm.world.radio.traffic import SentBy, Traffic

_BITS = 60
_SPAN = 1 << _BITS
_MASK = _SPAN - 1
_FRAME = Struct("<3q")
_LOSS, _FIRST_STATE, _BURST_LOSS, _NEXT_STATE, _DUPLICATION = range(5)
_OF_COPIES = (5, 6, 7), (8, 9, 10)
"""The keys for corruption, its bit, and jitter: of a copy, and of its duplicate."""
_ONE_KEY, _ALL_KEYS = Struct("<Q"), Struct("<11Q")


class Transmitters:
    """The radios of some senders, or of all. They count what they send, and what becomes of it."""

    def __init__(self, rules: LinkRules) -> None:
        self._rules = rules
        self._hop = (1 + rules.delay) * TICKS_PER_ROUND
        self._disturbs = any((rules.jitter, rules.duplication, rules.corruption))
        self._is_bad: defaultdict[int, dict[int, bool]] = defaultdict(dict)
        """Under `burst`, by sender and then by receiver."""
        self.originals: list[tuple[Delivery, bytes]] = []
        """Each damaged copy with the frame that it was, until somebody clears them."""

    def connect(self, table: LinkTable) -> None:
        starts = np.searchsorted(table.senders, table.robots).tolist()
        self._receivers = receivers = table.receivers.tolist()
        ends = [*starts[1:], len(receivers)][: len(starts)]
        self.hearers: dict[int, list[int]] = {
            robot: receivers[start:end]
            for robot, start, end in zip(table.robots, starts, ends, strict=True)
        }
        self._silenced = table.silenced
        self._starts = dict(zip(table.robots, starts, strict=True))
        self._multipliers = _compact(_multipliers(self._rules.salt, table.receivers))
        # One draw serves all these causes: each takes its share of what the earlier ones left.
        through, self._bars = np.ones(len(receivers)), []
        for cause, chances in table.losses.items():
            through = through * (1 - np.minimum(chances, 1))
            self._bars.append((cause, _compact((1 - through) * _SPAN)))
        self._spared_from = self._bars[-1][1] if self._bars else _compact(1 - through)

    def begin_step(self, step: int, traffic: Traffic, sent_by: SentBy) -> None:
        self._step, self._traffic, self._sent_by = step, traffic, sent_by

    def reset(self, robot: int) -> None:
        """Its actor may die with it, so no burst of its own outlasts a crash."""
        self._is_bad.pop(robot, None)

    def transmit(self, sends: list[Send]) -> tuple[list[Delivery], list[Fate]]:
        """All that each of these senders sent in one round. Returns what arrives, and the rest."""
        rules, traffic, silenced = self._rules, self._traffic, self._silenced
        frames_by, bytes_by = self._sent_by.frames, self._sent_by.bytes
        is_simple = not (rules.burst or self._disturbs)
        mail: list[Delivery] = []
        lost: list[Fate] = []
        for send in admit(sends, rules.max_frame_bytes, rules.bytes_per_round, lost):
            sender, frames, tick, to = send
            before = frames_by[sender]
            frames_by[sender] += len(frames)
            bytes_by[sender] += sum(map(len, frames))
            traffic.sent.count(frames)
            hearers: Sequence[int] = self.hearers[sender]
            if to is not None or sender in silenced:
                hearers = reached(send, hearers, silenced.get(sender, {}), lost)
            if hearers and rules.salt:
                first = self._starts[sender]
                if to is not None:
                    first += self.hearers[sender].index(to)
                links = range(first, first + len(hearers))
                if not is_simple or len(frames) > 1:
                    mail += self._link_by_link(send, before, links, lost)
                    continue
                hearers = self._spared(send, before, links, lost)
            if hearers:
                mail.append(((sender, frames, tick + self._hop), hearers))
                traffic.delivered.count(frames, len(hearers))
        if lost:
            count_lost(traffic, lost)
        return mail, lost

    def _keys(self, sender: int, number: int, keys: Struct) -> tuple[int, ...]:
        frame = self._rules.salt + _FRAME.pack(self._step, sender, number)
        return keys.unpack(shake_128(frame).digest(keys.size))

    def _spared(self, send: Send, before: int, links: range, lost: list[Fate]) -> list[int]:
        """The usual case of `_link_by_link`, for speed: one frame, which can only be lost."""
        sender, frames, tick, _ = send
        key = self._keys(sender, before, _ONE_KEY)[_LOSS] & _MASK
        multipliers, spared_from, receivers = self._multipliers, self._spared_from, self._receivers
        spared = []
        for link in links:
            if (draw := key * multipliers[link] & _MASK) >= spared_from[link]:
                spared.append(receivers[link])
            else:
                lost.append((self._cause(link, draw), tick, sender, receivers[link], frames))
        return spared

    def _cause(self, link: int, draw: int) -> str:
        """Of a copy's loss, or none."""
        for cause, bars in self._bars:
            if draw < bars[link]:
                return cause
        return ""

    def _link_by_link(
        self, send: Send, before: int, links: range, lost: list[Fate]
    ) -> Iterable[Delivery]:
        sender, frames, tick, _ = send
        keyed = [
            (frame, self._keys(sender, n, _ALL_KEYS)) for n, frame in enumerate(frames, before)
        ]
        due, has_bursts = tick + self._hop, self._rules.burst is not None
        mail: list[Delivery] = []
        delivered: list[bytes] = []
        for link in links:
            robot, multiplier, kept = self._receivers[link], self._multipliers[link], []
            for frame, keys in keyed:
                cause = self._cause(link, keys[_LOSS] * multiplier & _MASK)
                if has_bursts and cause != "link" and self._bursts(sender, robot, keys, multiplier):
                    cause = "burst"
                if cause:
                    lost.append((cause, tick, sender, robot, (frame,)))
                elif self._disturbs:
                    copies = self._disturbed(((sender, (frame,), due), (robot,)), keys, multiplier)
                    mail += copies
                    delivered += [frame] * len(copies)
                else:
                    kept.append(frame)
            if kept:
                mail.append(((sender, kept, due), (robot,)))
                delivered += kept
        if delivered:
            self._traffic.delivered.count(delivered)
        return mail

    def _bursts(self, sender: int, robot: int, keys: Sequence[int], multiplier: int) -> bool:
        """Gilbert-Elliott: whether this frame is lost. The link may then turn good or bad."""
        assert self._rules.burst
        enter, leave, loss = self._rules.burst
        states = self._is_bad[sender]
        if (is_bad := states.get(robot)) is None:
            is_bad = _happens(enter / (enter + leave), keys[_FIRST_STATE], multiplier)
        states[robot] = is_bad != _happens(
            leave if is_bad else enter, keys[_NEXT_STATE], multiplier
        )
        return is_bad and _happens(loss, keys[_BURST_LOSS], multiplier)

    def _disturbed(self, copy: Delivery, keys: Sequence[int], multiplier: int) -> list[Delivery]:
        """Perhaps doubled, damaged or late."""
        (sender, frames, due), robots = copy
        rules, [frame], copies = self._rules, frames, []
        if is_doubled := _happens(rules.duplication, keys[_DUPLICATION], multiplier):
            self._traffic.duplicated.count(frames)
        for corruption, bit, jitter in _OF_COPIES[: 1 + is_doubled]:
            tick = due + _below(rules.jitter + 1, keys[jitter], multiplier) * TICKS_PER_ROUND
            if frame and _happens(rules.corruption, keys[corruption], multiplier):
                self._traffic.corrupted.count(frames)
                damaged = flipped(frame, _below(8 * len(frame), keys[bit], multiplier))
                copy = (sender, (damaged,), tick), robots
                self.originals.append((copy, frame))
            else:
                copy = (sender, frames, tick), robots
            copies.append(copy)
        return copies


def _happens(chance: float, key: int, multiplier: int) -> bool:
    return key * multiplier & _MASK < chance * _SPAN


def _below(limit: int, key: int, multiplier: int) -> int:
    return (key * multiplier & _MASK) * limit >> _BITS


def _multipliers(salt: bytes, robots: Ints) -> NDArray[np.uint64]:
    words = shake_128(salt).digest(8 * (int(robots.max(initial=0)) + 1))
    chosen: NDArray[np.uint64] = np.frombuffer(words, "<u8")[robots]
    return chosen & np.uint64(_MASK) | np.uint64(1)


def _compact(numbers: NDArray[np.float64] | NDArray[np.uint64]) -> Sequence[int]:
    """A list's numbers would take five times the memory, and NumPy's are slow one at a time."""
    return array("Q", numbers.astype(np.uint64).tobytes())
