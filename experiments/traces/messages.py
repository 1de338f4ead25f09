"""Which frames a trace keeps, and how they read."""

from collections.abc import Collection
from itertools import chain
from typing import Any

from experiments.traces.values import text_of
from protocols import Kind, decode
from protocols.frames import Damaged
from protocols.values import decode_message
from swarm import Episode, Step
from swarm.world.message_log import LoggedFrame

STEP_BYTES = 300_000
STEPS_AFTER_EVENT = 3
_LONGEST_TEXT = 160
_ENTRY_BYTES = 18
_KINDS = {kind.value: kind.name.lower() for kind in Kind}


class MessageSampler:
    def __init__(self, episode: Episode) -> None:
        setup = episode.setup
        self._names = setup.names
        self._special = sorted(setup.blueprint.exceptions)
        self._only_near_events = setup.program == "joint"
        """One quiet step of `joint` is like the next, and they are most of its episodes."""
        self._last_event = 0
        self._most = min(max(4000 // len(setup.names), 4), 8 if self._only_near_events else 16)
        episode.messages_kept = max(episode.messages_kept, self._most)

    def of(self, step: Step, changed: Collection[int]) -> dict[str, Any] | None:
        """If there is no room for all, robots whose state has `changed` go before the rest."""
        if step.events:
            self._last_event = step.number
        quiet = step.number > self._last_event + STEPS_AFTER_EVENT
        if step.messages is None or (quiet and self._only_near_events):
            return None
        numbers: dict[tuple[bytes, bool], int] = {}
        texts: list[tuple[int, str]] = []
        size = 0

        def entry(logged: LoggedFrame) -> tuple[int, int | None, int]:
            nonlocal size
            seconds, other, frame = logged
            key = frame, type(frame) is Damaged
            if key not in numbers:
                numbers[key] = len(texts)
                texts.append((len(frame), self._describe(frame)))
                size += len(texts[-1][1]) + _ENTRY_BYTES
            size += _ENTRY_BYTES
            return max(0, round((seconds - step.time) * 1e6)), other, numbers[key]

        robots = []
        for robot in dict.fromkeys(chain(self._special, changed, step.reports)):
            if size > STEP_BYTES:
                break
            if robot in step.reports:
                sent, heard = (
                    list(map(entry, log.get(robot, [])[: self._most]))
                    for log in (step.messages.sent, step.messages.heard)
                )
                robots += [(robot, sent, heard)] if sent or heard else []
        return {"frames": texts, "robots": robots} if robots else None

    def _describe(self, frame: bytes) -> str:
        if type(frame) is Damaged:
            return "damaged"
        if message := decode(frame):
            known = 0 <= message.origin < len(self._names)
            origin = self._names[message.origin][:_LONGEST_TEXT] if known else message.origin
            kind = _KINDS.get(message.kind, f"kind {message.kind}")
            return f"{kind} of {origin}, cycle {message.cycle}"
        try:
            return text_of(decode_message(frame), _LONGEST_TEXT)
        except (ValueError, TypeError, RecursionError):
            return text_of(bytes(frame), _LONGEST_TEXT)
