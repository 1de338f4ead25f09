"""Which frames a trace keeps, and how they read."""

import sys
from collections.abc import Callable, Collection
from itertools import chain
from typing import Any

from swarm.recording.values import text_of
from swarm.scenario.preparation import Setup
from swarm.world.records import Step

STEP_BYTES = 300_000
EVERY_FRAME_BYTES = 100_000_000
"""A trace that keeps every frame goes back to a sample after this much, so that it still opens."""
STEPS_AFTER_EVENT = 3
_LONGEST_TEXT = 160
_ENTRY_BYTES = 18


class MessageSampler:
    def __init__(self, setup: Setup, every_frame: bool) -> None:
        self._setup = setup
        self._special = sorted(setup.robot_settings.exceptions)
        self._only_near_events = all(each.repeats_itself for each in setup.definitions)
        self._last_event = 0
        self._sample = min(max(4000 // len(setup.names), 4), 8 if self._only_near_events else 16)
        self._room_for_all = EVERY_FRAME_BYTES if every_frame else 0

    @property
    def most(self) -> int:
        """The frames to keep for each robot in a step, sent and heard."""
        return sys.maxsize if self._room_for_all > 0 else self._sample

    def of(self, step: Step, changed: Collection[int]) -> dict[str, Any] | None:
        """If there is no room for all, robots whose state has `changed` go before the rest."""
        if step.events:
            self._last_event = step.number
        quiet = step.number > self._last_event + STEPS_AFTER_EVENT
        if step.messages is None or (quiet and self._only_near_events and self._room_for_all <= 0):
            return None
        frames, robots = _Frames(self._describe), []
        for robot in dict.fromkeys(chain(self._special, changed, step.reports)):
            if frames.bytes > max(STEP_BYTES, self._room_for_all):
                break
            sent, heard = (
                [
                    (
                        max(0, round((seconds - step.time) * 1e6)),
                        other,
                        frames.number_of(frame, other if hears else robot),
                    )
                    for seconds, other, frame in log.get(robot, [])[: self.most]
                ]
                for log, hears in ((step.messages.sent, False), (step.messages.heard, True))
            )
            if sent or heard:
                robots.append((robot, sent, heard))
        self._room_for_all -= frames.bytes
        return {"frames": list(frames.table), "robots": robots} if robots else None

    def _describe(self, frame: bytes, sender: int) -> str:
        return self._setup.describe(frame, sender, lambda value: text_of(value, _LONGEST_TEXT))


class _Frames:
    """A step's table of frames. Those of one length that read alike share an entry."""

    def __init__(self, describe: Callable[[bytes, int], str]) -> None:
        self.table: dict[tuple[int, str], int] = {}
        self.bytes = 0
        """About what the table and the references to it take in the trace."""
        self._describe = describe
        self._numbers: dict[tuple[bytes, int, type], int] = {}

    def number_of(self, frame: bytes, sender: Any) -> int:
        key = frame, sender, type(frame)
        if key not in self._numbers:
            entry = len(frame), self._describe(frame, sender)
            if entry not in self.table:
                self.table[entry] = len(self.table)
                self.bytes += len(entry[1]) + _ENTRY_BYTES
            self._numbers[key] = self.table[entry]
        self.bytes += _ENTRY_BYTES
        return self._numbers[key]
