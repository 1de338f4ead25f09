"""A robot's wish: whether it is making headway, when it claims a turn, and when it gives up."""

from math import inf, sqrt

from protocols import Program
from swarm.programs.guard.onboard.flight import Flight
from swarm.programs.guard.onboard.messages import Turn
from swarm.programs.guard.onboard.settings import Settings
from swarm.programs.guard.onboard.vectors import Vector, distance

# In the steps that news takes to cross a link.
_CLAIMS_AFTER, _INSISTS_AFTER, _LEAST_PATIENCE = 3, 8, 40
_SLOW = 0.3
"""A robot that gets less than this share of its pace is stalled."""
_HEADWAY = 0.01
"""Of the range."""
_MOST_TRIES = 3
"""Turns that end with no headway, for a robot that did not ask to take turns."""


class Mission:
    def __init__(self, program: Program, settings: Settings, flight: Flight) -> None:
        self._program, self._settings, self._flight = program, settings, flight
        self._unit = unit = settings.unit
        self.wish: Vector | None = None
        self.stalled = 0
        """The steps for which it has been held, while it flew for its wish."""
        self._near = max(program.speed, _HEADWAY * settings.range)
        crossing = settings.range / program.speed if program.speed else 0.0
        self._patience = _LEAST_PATIENCE * unit + (1 + sqrt(min(program.team_size, 36))) * crossing
        """In steps: long enough for relays to come up."""
        self._begin(None, 0)

    def _begin(self, wish: Vector | None, clock: int) -> None:
        self._made, self._since = wish, clock
        self._is_met = self.is_given_up = self._claims = self._tows = self._insists = False
        self._least = self._failed_at = inf
        self._without_headway = self._tries = self._returns = 0

    @property
    def is_waiting(self) -> bool:
        """Whether it has a wish that it has not yet reached, and still hopes to."""
        return self.wish is not None and not (self._is_met or self.is_given_up)

    def on_step(self, wish: Vector | None, clock: int, flew_for_it: bool) -> None:
        """`flew_for_it` is of the last step."""
        flight, last, self.wish = self._flight, self.wish, wish
        if wish is None or last is None or distance(wish, last) > 2 * self._near:
            self._begin(wish, clock)
            flew_for_it = False
        elif self._made and distance(wish, self._made) > self._settings.range / 4:
            # A wish that creeps far is a new one, but it keeps its place in the queue.
            self._made, self._least = wish, inf
            if self._is_met or self.is_given_up:
                self._begin(wish, clock)
        is_held = flew_for_it and flight.gain < _SLOW
        # Waiting for a lost robot is no matter for a turn.
        is_anchored = any(robot in flight.anchors for robot in flight.kept)
        self.stalled = self.stalled + 1 if is_held and not is_anchored else 0
        if (
            flew_for_it
            and self._tries
            and not self._settings.take_turns
            and self._is_past_failure()
        ):
            self._tries, self.is_given_up = 0, False
        is_shut_out = self._is_met and flight.crowded and self.stalled > self._patience / 4
        if is_shut_out and not self._settings.take_turns and self._returns < _MOST_TRIES:
            # It was pushed or towed from its wish, and another now stands in its way back.
            self._is_met = self._tows = self._insists = False
            self._returns += 1
        if flew_for_it and self.is_waiting:
            self._measure(is_anchored)
        elif not flew_for_it:
            self._least = inf

    def on_order_to_tow(self) -> None:
        """All follow, since those that went their own ways would part round a wall again."""
        if self.wish is not None and not self.is_given_up:
            self._is_met, self._claims, self._tows = False, True, True
            self._insists = True

    def claim(self, priority: float, clock: int) -> Turn | None:
        if not (self._claims and self.is_waiting):
            return None
        insists = self._insists or self._without_headway >= _INSISTS_AFTER * self._unit
        return Turn(-priority, self._since, self._program.id, clock, 0, self._tows, insists)

    def _is_past_failure(self) -> bool:
        """Tries count against one obstacle, and not against a whole journey."""
        left = self._flight.way.length(self._flight.intent().path[0])
        return left < self._failed_at - self._settings.range / 4

    def _measure(self, is_anchored: bool) -> None:
        flight, settings = self._flight, self._settings
        intent = flight.intent()
        left = flight.way.length(intent.path[0])
        if left <= 1e-6 * settings.range + intent.error:
            self._is_met, self._claims = True, False
            return
        if left < self._least - min(_HEADWAY * settings.range, self._least / 4):
            self._least, self._without_headway = left, 0
            if flight.gain == 1 and not self._tows:
                self._claims = False
        elif not is_anchored:
            self._without_headway += 1
        # Vehicles that have braked for each other take a while to get going by themselves.
        patience = _CLAIMS_AFTER * self._unit + flight.steps_to_start * bool(flight.crowded)
        is_stuck = max(self.stalled, self._without_headway // 4) >= patience
        if is_stuck and (settings.take_turns or flight.crowded):
            self._claims = True
            self._tows |= settings.take_turns and (bool(flight.binding) or not flight.crowded)
        if self._claims and self._without_headway > self._patience:
            self._tries, self._failed_at = self._tries + 1, left
            self._claims = self._tows = self._insists = False
            self._without_headway = 0
            self.is_given_up = settings.take_turns or self._tries >= _MOST_TRIES
            if settings.take_turns and self.wish:
                self._program.record("given_up")
                self._program.emit("given up", list(self.wish[: len(self._program.position)]))
