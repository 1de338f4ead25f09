"""What a robot remembers of the members that it has lost, and how a piece comes to agree on it.

Each beacon of a searching robot carries its `SearchState`. Every cycle, each robot replaces its own
by the merger of all that it heard, so robots that hear each other hold the same one, whatever their
histories. A robot without one is missing nobody, which ends the search of those that meet it.
"""

from collections.abc import Iterable
from functools import reduce
from operator import and_, or_
from struct import Struct
from typing import NamedTuple

import numpy as np

from fbr.geometry import norms, reach
from protocols.lockstep.plans import JointPlan
from protocols.lockstep.wire import ids_in, mask_of
from protocols.runtime.points import COORDINATE, Points, View, pack_points
from swarm.motion import distances, toward
from swarm.programs.joint.onboard import rejoining
from swarm.programs.joint.onboard.envelope import Envelope

_HEAD = Struct("<?3I")
_LONGEST = 2**32 - 1
_SPARE_MOVES = 20  # for the cycles in which a piece holds
_OVERTIME = 3


class SearchState(NamedTuple):
    """Times are in cycles, and sets of robots are bit masks."""

    home: bytes
    age: int
    wait: int
    """Until every piece has had time to come home."""
    limit: int
    """Until a piece that cannot get home gives up."""
    sought: int
    """The missing that may be alive."""
    leads: int
    """Those of them whose last position nobody has come in range of."""
    is_news: bool = False
    """Whether it lost robots in this cycle, of which those that it has just met cannot know."""

    def pack(self, mask_bytes: int) -> bytes:
        clocks = (min(clock, _LONGEST) for clock in (self.age, self.wait, self.limit))
        masks = (mask.to_bytes(mask_bytes, "little") for mask in (self.sought, self.leads))
        return _HEAD.pack(self.is_news, *clocks) + b"".join(masks) + self.home

    @classmethod
    def unpack(cls, note: bytes, mask_bytes: int) -> "SearchState":
        middle, end = _HEAD.size + mask_bytes, _HEAD.size + 2 * mask_bytes
        sought = int.from_bytes(note[_HEAD.size : middle], "little")
        leads = int.from_bytes(note[middle:end], "little")
        is_news, age, wait, limit = _HEAD.unpack_from(note)
        return cls(note[end:], age, wait, limit, sought, leads, is_news)


def merged(states: Iterable[SearchState], anyone_content: bool) -> SearchState:
    """One cycle later. A robot is sought if all seek it, or if its loss is news."""
    # The first is the best informed, and its home is taken.
    states = sorted(states, key=lambda state: (not state.limit, state.sought.bit_count(), state))
    homes, ages, waits, limits, masks, lead_masks, _ = zip(*states, strict=True)
    sought, leads = (0, 0) if anyone_content else (reduce(and_, masks), reduce(and_, lead_masks))
    sought = reduce(or_, [state.sought for state in states if state.is_news], sought)
    wait, limit = max(0, max(waits) - 1), max(0, max(limits) - 1)
    return SearchState(homes[0], max(ages) + 1, wait, limit, sought, leads)


class Search:
    def __init__(
        self, envelope: Envelope, team_size: int, dimension: int, cycles_per_move: int
    ) -> None:
        self._envelope = envelope
        self._team_size = team_size
        self._dimension = dimension
        self._mask_bytes = (team_size + 7) // 8
        self._cycles_per_move = cycles_per_move
        self._reach_out = rejoining.reach_out_moves(envelope) * cycles_per_move
        self.note_bytes = _HEAD.size + 2 * self._mask_bytes + dimension * COORDINATE.itemsize
        self.state: SearchState | None = None
        self.under_way = False
        """Whether the piece has leads to follow or is not yet home. If not, it works."""
        self.packed_home = b""
        """For the disk: where home is, and how far from it the team reaches."""
        self._last_heard_at: dict[int, bytes] = {}
        self._left_alone_at = b""

    @property
    def note(self) -> bytes:
        return self.state.pack(self._mask_bytes) if self.state else b""

    @property
    def home(self) -> Points | None:
        """Where a member must stay, while others may yet come."""
        return np.frombuffer(self.state.home, COORDINATE) if self.state else None

    def recall(self, packed_home: bytes) -> None:
        """After a restart, anyone may be alive. With no packed_home, that is all the note says."""
        self.packed_home = packed_home
        size = self._dimension * COORDINATE.itemsize
        self.state = SearchState(
            packed_home[:size] or bytes(size), 0, 0, 0, (1 << self._team_size) - 1, 0
        )
        if packed_home:
            self.state = self._extended(self.state, np.frombuffer(packed_home, COORDINATE)[-1])

    def forget(self) -> None:
        """Only the leads can make plans differ, since all else is in the notes."""
        self._last_heard_at = {}
        self.state = self.state and self.state._replace(leads=0)

    def read_notes(
        self, before: View, heard: View, notes: frozenset[bytes], last_plan: JointPlan | None
    ) -> None:
        state = None
        if states := [SearchState.unpack(note, self._mask_bytes) for note in notes if note]:
            state = merged(states, anyone_content=b"" in notes)
            state = state._replace(sought=state.sought & ~mask_of(heard.ids))
            # A state that ends as more are lost keeps its home, where those will go.
            state = state if state.limit and (state.sought or self.state) else None
        if before.ids != heard.ids and (cut_off := self._unaccounted(before, heard, last_plan)):
            state = self._seeking(state, before, cut_off)
        self.state = state = self._updated(state, heard) if state and state.sought else None
        positions, home = heard.positions, self.home
        self.under_way = home is not None and rejoining.must_search(
            positions, self._leads(), home, self._envelope.radius
        )
        if len(heard.ids) == 1:
            self._left_alone_at = self._left_alone_at or heard.packed
            return
        self._left_alone_at = b""
        if home is None:
            home = rejoining.home_of(positions, self._envelope.speeds_of(heard.ids))
        self.packed_home = pack_points(np.append(home, norms(positions - home).max()))

    def step(self, view: View) -> bytes:
        """The next targets of a piece whose search is under way; empty if it holds."""
        home, speeds = self.home, self._envelope.speeds_of(view.ids)
        assert self.state and home is not None
        age = self.state.age // self._cycles_per_move
        targets = rejoining.search_step(
            view.positions, speeds, self._leads(), home, age, self._envelope
        )
        return b"" if targets is None else pack_points(targets)

    def step_back(self, view: View) -> bytes:
        """A robot that found nobody was likelier deaf than alone, and returns to where it was."""
        if self.state or not self._left_alone_at:
            return b""
        station = View(view.ids, self._left_alone_at).positions
        if distances(view.positions, station)[0] <= self._envelope.doubt:
            return b""
        return pack_points(toward(view.positions, station, self._envelope.speed_of(view.ids)))

    def _unaccounted(self, before: View, heard: View, last_plan: JointPlan | None) -> list[int]:
        """The rows of the silent that could be out of range, whether they flew or held."""
        speaking = set(heard.ids)
        rows = [row for row, robot in enumerate(before.ids) if robot not in speaking]
        if not rows:
            return []
        gaps = rejoining.gaps_to(before.positions[rows], heard.positions)
        if last_plan and last_plan.packed and last_plan.members == before.ids:
            gaps = np.maximum(gaps, rejoining.gaps_to(last_plan.targets[rows], heard.positions))
        sure = reach(self._envelope.radius) - self._envelope.doubt
        return [row for row, gap in zip(rows, gaps.tolist(), strict=True) if gap > sure]

    def _seeking(self, state: SearchState | None, before: View, rows: list[int]) -> SearchState:
        layout = before.positions
        if state is None:
            home = rejoining.home_of(layout, self._envelope.speeds_of(before.ids))
            state = SearchState(pack_points(home), 0, 0, 0, 0, 0)
        elif state.age >= self._reach_out and not self.under_way:
            # A loss on the way home must not turn the piece round, or it might never arrive.
            state = state._replace(age=0)
        lost = {before.ids[row]: pack_points(layout[row]) for row in rows}
        self._last_heard_at = self._last_heard_at | lost
        state = state._replace(
            sought=state.sought | mask_of(lost), leads=state.leads | mask_of(lost), is_news=True
        )
        return self._extended(state, norms(layout - np.frombuffer(state.home, COORDINATE)).max())

    def _extended(self, state: SearchState, farthest: float) -> SearchState:
        moves = rejoining.moves_to_gather(farthest, self._envelope) + _SPARE_MOVES
        wait = moves * self._cycles_per_move
        return state._replace(wait=max(state.wait, wait), limit=max(state.limit, _OVERTIME * wait))

    def _updated(self, state: SearchState, heard: View) -> SearchState | None:
        """Without the leads that have come to nothing; None once the search is over."""
        positions, radius = heard.positions, self._envelope.radius
        if not state.wait:
            arrived = rejoining.at_home(positions, np.frombuffer(state.home, COORDINATE), radius)
            if arrived.any() or not self._envelope.speeds_of(heard.ids).all():
                return None
        if state.age >= self._reach_out:
            return state._replace(leads=0)
        leads = [r for r in ids_in(state.leads & state.sought) if r in self._last_heard_at]
        gaps = rejoining.gaps_to(self._places(leads), positions).tolist()
        unvisited = (robot for robot, gap in zip(leads, gaps, strict=True) if gap > radius)
        return state._replace(leads=mask_of(unvisited))

    def _leads(self) -> Points:
        return self._places(ids_in(self.state.leads) if self.state else [])

    def _places(self, robots: list[int]) -> Points:
        packed = b"".join([self._last_heard_at[robot] for robot in robots])
        return np.frombuffer(packed, COORDINATE).reshape(-1, self._dimension)
