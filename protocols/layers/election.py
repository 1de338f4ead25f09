"""One leader for each piece of the team, over any number of hops."""

from collections.abc import Mapping
from math import inf, sqrt
from typing import Any, NamedTuple

from protocols.layers.headcount import MARK_BYTES, Headcount
from protocols.layers.options import read_options, usual_timeout
from protocols.layers.parts import repeat
from protocols.program import Program

HEARTBEAT_BYTES = 20
"""Beside its headcount."""
CONTEST_PERIODS = 6
"""How long both sides of a contest count themselves before it is decided."""
COUNT_BEATS = 3 * CONTEST_PERIODS
"""How long a count goes on. Each hop takes one off, so this is also how far it spreads."""
_BEATS_PER_TIMEOUT = 12


class Settings(NamedTuple):
    period: float
    timeout: float
    headcount_bytes: int

    def silence_allowed(self, hops: int) -> float:
        """Each hop delays a heartbeat by a random time, so gaps grow with the root of the hops."""
        return self.timeout * (1 + sqrt(max(hops, 1))) / 2

    @property
    def established(self) -> float:
        """The beats after which a leader's election is over."""
        return self.timeout / self.period / 2


class Heartbeat(NamedTuple):
    term: int
    leader: int
    beat: int
    hops: int
    counting: int = 0
    """The beats for which the sender will go on counting."""
    followers: bytes = b""


class Election(Program):
    """A layer that elects a leader, and another when that one is lost.

    Once faults stop, all robots in a connected piece agree on one living member of it. Until then
    two robots may both lead, so this is no lock. It emits `(leader,)` at each change.

    Every robot repeats the leader's latest heartbeat to its neighbours. One that hears no new
    heartbeat for `timeout` seconds, or longer if the leader is many hops away, claims the next
    term. The highest term wins, and within a term the lowest id.

    Robots that still hear their leader contest such a claim. Both sides count themselves, and the
    larger keeps its leader, if need be in a new term. So a robot that went deaf or was cut off
    deposes nobody. A leader that goes deaf is still heard, and so still leads.

    Options: `timeout`, in seconds, by default 6 steps and at least 1; `period`, the longest time
    between heartbeats, by default a twelfth of `timeout`; and `headcount_bytes`, by default 32,
    which counts up to 15 robots exactly and estimates more. Metrics: `claims` and `contests`.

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
    """Rises with each election, and when a leader outlasts a claim."""

    @classmethod
    def _settings_from(cls, options: Mapping[str, Any], step_seconds: float) -> Settings:
        given = read_options(cls, options, *Settings._fields)
        usual = max(usual_timeout(step_seconds), _BEATS_PER_TIMEOUT * given.get("period", 0))
        timeout = given.get("timeout", usual)
        period = given.get("period", timeout / _BEATS_PER_TIMEOUT)
        if period >= timeout:
            raise ValueError(f"Election needs a period below its timeout of {timeout:g} s")
        if (size := given.get("headcount_bytes", 32)) < MARK_BYTES:
            raise ValueError(f"Election needs headcount_bytes of {MARK_BYTES} or more")
        return Settings(period, timeout, int(size))

    def on_start(self) -> None:
        self._settings = settings = self._settings_from(self.options, self.step_seconds)
        self.leader, self.term = None, 0
        self._beat = self._hops = self._counting = 0
        self._is_about_to_announce = False
        self._counting_since = inf
        self._forget_side()
        # It listens first, so that a robot which restarts follows the leader that there is.
        self._deadline = self.uptime + settings.timeout * (1 + self.random.random()) / 4
        self.state.update(leader=None, term=0, leading=False)
        repeat(self, settings.period, self._tick)

    def _forget_side(self) -> None:
        self._beats_of: dict[int, int] = {}
        """By neighbour, the leader's beat that it last repeated."""
        self._sound_until = -inf
        """Until then a follower trusts that its leader lives, and a leader that it is followed."""
        self._contests: dict[int, float] = {}
        """By rival, when each began."""
        self._count_afresh()

    def _count_afresh(self) -> None:
        self._followers = Headcount(self._settings.headcount_bytes)
        self._followers.add(self.id)

    def on_message(self, sender: int, message: Any) -> None:
        heard = Heartbeat(*message)
        if heard.counting:
            self._count_for(heard.counting - 1)
        if self.leader is None or (heard.term, -heard.leader) > (self.term, -self.leader):
            if self._is_loyal(sender, heard):
                self._contest(heard)
            else:
                self._adopt(heard)
        if heard.leader != self.leader:
            return
        # The term may be an older one, since a leader that is deaf never learns of a new one.
        if heard.beat > self._beat:
            self._hear(heard.beat, heard.hops + 1)
        self._beats_of[sender] = heard.beat
        if self.leader == self.id:
            self._sound_until = self.uptime + self._settings.timeout / 2
        if self._counting and self._followers.merge(heard.followers):
            self._announce_soon()

    def _is_loyal(self, sender: int, rival: Heartbeat) -> bool:
        """Whether it has a leader worth keeping, as far as it can tell."""
        established = self._settings.established
        if rival.leader == self.leader or self._beat < established:
            return False
        # Far from a lost leader, a new claim overtakes the last heartbeats. It then comes through
        # a neighbour that had those too, and waited for more in vain.
        is_up_to_date = self._beats_of.get(sender, 0) >= self._beat - established / 3
        if is_up_to_date and rival.hops and rival.beat < established:
            return False
        return bool(self.uptime < self._sound_until)

    def _contest(self, rival: Heartbeat) -> None:
        settings, now = self._settings, self.uptime
        length = CONTEST_PERIODS * settings.period
        theirs = Headcount(settings.headcount_bytes, rival.followers).rank
        ours = self._followers.rank
        # Between equals, a leader that is clearly the older stays.
        wins = ours > theirs or (ours == theirs and self._beat > rival.beat + settings.established)
        began = self._contests.get(rival.leader, -inf)
        if not wins and now >= self._counting_since + length:
            self._adopt(rival)
        elif now > began + 2 * length:
            self.record("contests")
            self._contests[rival.leader] = now
            self._count_for(COUNT_BEATS)
        elif now >= began + length:
            assert self.leader is not None
            self._follow(rival.term + 1, self.leader)
            self._announce_soon()

    def _count_for(self, beats: int) -> None:
        if beats > self._counting:
            if not self._counting:
                self._counting_since = self.uptime
                self._announce_soon()
            self._counting = beats

    def _adopt(self, heard: Heartbeat) -> None:
        if heard.leader != self.leader:
            self._forget_side()
        if not heard.leader == self.leader == self.id:
            self._hear(heard.beat, heard.hops + 1)
        # News of a leader is passed on at once, and so outruns the heartbeats that follow.
        self._deadline += self._hops * self._settings.period
        self.after(self.random.random() * self._settings.period / 20, self._announce)
        self._follow(heard.term, heard.leader)

    def _hear(self, beat: int, hops: int) -> None:
        silence = self._settings.silence_allowed(hops)
        self._beat, self._hops = beat, hops
        self._deadline, self._sound_until = self.uptime + silence, self.uptime + silence / 2

    def _tick(self) -> None:
        if self.leader != self.id and self.uptime >= self._deadline:
            self.record("claims")
            self._beat = 0
            self._forget_side()
            self._follow(self.term + 1, self.id)
        if self.leader == self.id:
            self._beat, self._hops = self._beat + 1, 0
        if self._counting:
            self._counting -= 1
            if not self._counting:
                self._counting_since = inf
                self._count_afresh()
        self._announce()

    def _announce_soon(self) -> None:
        if not self._is_about_to_announce:
            self._is_about_to_announce = True
            self.after(self.random.random() * self._settings.period / 20, self._announce)

    def _announce(self) -> None:
        self._is_about_to_announce = False
        if self.leader is not None:
            count = (self._counting, self._followers.packed()) if self._counting else ()
            self.broadcast((self.term, self.leader, self._beat, self._hops, *count))

    def _follow(self, term: int, leader: int) -> None:
        is_new = leader != self.leader
        self.term, self.leader = term, leader
        self.state.update(leader=leader, term=term, leading=leader == self.id)
        if is_new:
            self.emit(leader)
