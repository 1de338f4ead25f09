"""When to send: out of step with other robots, and more slowly in a crowd, or Wi-Fi would jam."""

from collections.abc import Callable, Sized
from typing import Any

from protocols import Program
from protocols.layers.parts import retry
from swarm.programs.local.onboard.settings import Settings

_UNCROWDED = 7
"""The neighbours for which the settings' times are meant."""


class Sender:
    def __init__(self, program: Program, settings: Settings, neighbours: Sized) -> None:
        self._program, self._settings, self._neighbours = program, settings, neighbours

    @property
    def hop(self) -> float:
        """The seconds that a frame should take here."""
        return self._settings.hop * self._crowding()

    def later(self, action: Callable[[], object]) -> None:
        if scatter := self._settings.scatter:
            self._program.after(self._program.random.random() * scatter * self._crowding(), action)
        else:
            action()

    def soon(self, message: list[Any], to: int | None = None) -> None:
        program = self._program
        self.later(lambda: program.broadcast(message) if to is None else program.send(to, message))

    def after_hops(self, hops: int, action: Callable[[], object]) -> None:
        self._program.after(hops * self.hop, action)

    def retry(self, again: Callable[[], bool]) -> None:
        """After time for an answer, call `again`; and so on, ever more slowly, while it is true."""
        beat = self._settings.beat_steps * self._program.step_seconds
        retry(self._program, again, 2.5 * self.hop, beat)

    def _crowding(self) -> float:
        return max(1.0, len(self._neighbours) / _UNCROWDED) if self._settings.scatter else 1.0
