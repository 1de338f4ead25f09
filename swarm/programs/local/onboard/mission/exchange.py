"""After the hellos: a robot that strains a link asks its neighbours for the weights of theirs."""

from collections.abc import Callable
from typing import Protocol

from swarm.programs.local.onboard.messages import LINKS
from swarm.programs.local.onboard.mission.intents import SLACK
from swarm.programs.local.onboard.mission.links import Links
from swarm.programs.local.onboard.sender import Sender
from swarm.programs.local.onboard.settings import Settings

ASKS_UNDER_LOSS = 3


class Reporter(Protocol):
    id: int
    beat: int

    def broadcast(self, message: object) -> None: ...

    def after(self, seconds: float, action: Callable[[], object]) -> object: ...

    def firm_weights(self) -> tuple[dict[int, float], bool]:
        """Of its firm links, and whether it has heard every hello that it needs for them."""


class Exchange:
    def __init__(self, owner: Reporter, links: Links, sender: Sender, settings: Settings) -> None:
        self._owner, self._links, self._sender, self._settings = owner, links, sender, settings
        self._complete: dict[int, int] = {}
        """By robot: the last beat in which it gave a whole report."""
        self._answered = -1
        self._answering = False

    def ask(
        self, robots: list[int], is_enough: Callable[[], bool], then: Callable[[], None]
    ) -> None:
        """Call `then` once the reports are enough, or no more can be had in this beat."""
        owner, settings, beat = self._owner, self._settings, self._owner.beat
        wait = min(2 * self._sender.hop, settings.longest_call)

        def check(asks_left: int) -> None:
            if owner.beat != beat:
                return
            self._links.reports[owner.id] = owner.firm_weights()[0]
            missing = [robot for robot in robots if self._complete.get(robot) != beat]
            if is_enough() or not (missing and asks_left):
                then()
                return
            self._sender.later(lambda: self._report(missing))
            owner.after(wait, lambda: check(asks_left - 1))

        check(ASKS_UNDER_LOSS if settings.retries else 1)

    def on_report(
        self,
        robot: int,
        beat: int,
        slack: list[int],
        strained: dict[int, float],
        complete: bool,
        asked: list[int],
    ) -> None:
        if beat != self._owner.beat:
            return
        self._links.reports[robot] = dict.fromkeys(slack, SLACK) | strained
        if complete:
            self._complete[robot] = beat
        # Where nothing is lost, one broadcast has answered everybody.
        again = self._settings.retries or self._answered != beat
        if self._owner.id in asked and again and not self._answering:
            self._answering = True
            # A timer, so that one answer serves all who asked at this instant.
            self._owner.after(0, lambda: self._sender.later(self._answer))

    def _answer(self) -> None:
        self._answering = False
        self._report([])

    def _report(self, asked: list[int]) -> None:
        weights, complete = self._owner.firm_weights()
        slack = [robot for robot, weight in weights.items() if weight == SLACK]
        strained = {robot: weight for robot, weight in weights.items() if weight != SLACK}
        self._answered = self._owner.beat
        self._owner.broadcast([LINKS, self._owner.beat, slack, strained, complete, asked])
