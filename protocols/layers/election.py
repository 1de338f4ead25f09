"""One leader for each piece of the team, over any number of hops."""

from collections.abc import Mapping
from math import sqrt
from typing import Any, NamedTuple

from protocols.layers.options import read_options, usual_timeout
from protocols.layers.parts import repeat
from protocols.program import Program

_BEATS_PER_TIMEOUT = 12


class Settings(NamedTuple):
    period: float
    timeout: float

    def silence_allowed(self, hops: int) -> float:
        """Each hop delays a heartbeat by a random time, so gaps grow with the root of the hops."""
        return self.timeout * (1 + sqrt(max(hops, 1))) / 2


class Election(Program):
    """A layer that elects a leader, and another when that one is lost.

    Once faults stop, all robots in a connected piece agree on one living member of it. Until then
    two robots may both lead, so this is no lock. It emits `(leader,)` at each change.

    Every robot repeats the leader's latest heartbeat to its neighbours. One that hears no new
    heartbeat for `timeout` seconds, or longer if the leader is many hops away, claims the next
    term. The highest term wins, and within a term the lowest id.

    Options, in seconds: `timeout`, by default 6 steps and at least 1; and `period`, the longest
    time between heartbeats, by default a twelfth of `timeout`. Metric: `claims`.

    >>> from protocols import Bench
    >>> robot = Bench(Election, id=3, team_size=8)
    >>> robot.receive(5, [1, 7, 1, 1])  # Term 1, leader 7, its first beat, from one hop away.
    >>> robot.program.leader
    7
    >>> robot.advance(10.0)
    >>> robot.program.leader, robot.program.term
    (3, 2)
    """

    leader: int | None
    """None from the start until it has heard of one, or has claimed the lead itself."""
    term: int
    """Rises with each election."""

    @classmethod
    def _settings_from(cls, options: Mapping[str, Any], step_seconds: float) -> Settings:
        given = read_options(cls, options, *Settings._fields)
        usual = max(usual_timeout(step_seconds), _BEATS_PER_TIMEOUT * given.get("period", 0))
        timeout = given.get("timeout", usual)
        period = given.get("period", timeout / _BEATS_PER_TIMEOUT)
        if period >= timeout:
            raise ValueError(f"Election needs a period below its timeout of {timeout:g} s")
        return Settings(period, timeout)

    def on_start(self) -> None:
        self._settings = settings = self._settings_from(self.options, self.step_seconds)
        self.leader, self.term = None, 0
        self._beat = self._hops = 0
        # It listens first, so that a robot which restarts follows the leader that there is.
        self._deadline = self.now + settings.timeout * (1 + self.random.random()) / 4
        self.state.update(leader=None, term=0, leading=False)
        repeat(self, settings.period, self._tick)

    def on_message(self, sender: int, message: Any) -> None:
        term, leader, beat, hops = message
        if self.leader is None or (term, -leader) > (self.term, -self.leader):
            self._hear(beat, hops + 1)
            # News of a leader is passed on at once, and so outruns the heartbeats that follow.
            self._deadline += self._hops * self._settings.period
            self.after(self.random.random() * self._settings.period / 20, self._announce)
            self._follow(term, leader)
        elif (term, leader) == (self.term, self.leader) and beat > self._beat:
            self._hear(beat, hops + 1)

    def _hear(self, beat: int, hops: int) -> None:
        self._beat, self._hops = beat, hops
        self._deadline = self.now + self._settings.silence_allowed(hops)

    def _tick(self) -> None:
        if self.leader != self.id and self.now >= self._deadline:
            self.record("claims")
            self._beat = 0
            self._follow(self.term + 1, self.id)
        if self.leader == self.id:
            self._beat, self._hops = self._beat + 1, 0
        if self.leader is not None:
            self._announce()

    def _announce(self) -> None:
        self.broadcast((self.term, self.leader, self._beat, self._hops))

    def _follow(self, term: int, leader: int) -> None:
        is_new = leader != self.leader
        self.term, self.leader = term, leader
        self.state.update(leader=leader, term=term, leading=leader == self.id)
        if is_new:
            self.emit(leader)
