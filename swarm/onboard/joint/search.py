"""What a robot remembers of the members that it has lost, and how a piece comes to agree on it.

Each beacon of a searching robot carries its `Quest`. Every cycle, each robot replaces its own by
the merger of all that it heard, so robots that hear each other hold the same one, whatever their
histories. A robot with no quest is missing nobody, which ends the search of those that meet it.
"""

from collections.abc import Iterable
from functools import reduce
from operator import and_, or_
from struct import Struct
from typing import NamedTuple

import numpy as np

from fbr.geometry import norms, reach
from protocols.plans import COORDINATE, JointPlan, Points, View, pack_points
from protocols.wire import ids_in, mask_of
from swarm.motion import distances, toward
from swarm.onboard.joint import rejoining
from swarm.onboard.joint.envelope import Envelope

_HEAD = Struct("<?3I")
_LONGEST = 2**32 - 1
_SPARE_MOVES = 20  # for the cycles in which a piece holds
_OVERTIME = 3


class Quest(NamedTuple):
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
    def unpack(cls, note: bytes, mask_bytes: int) -> "Quest":
        middle, end = _HEAD.size + mask_bytes, _HEAD.size + 2 * mask_bytes
        sought = int.from_bytes(note[_HEAD.size : middle], "little")
        leads = int.from_bytes(note[middle:end], "little")
        is_news, age, wait, limit = _HEAD.unpack_from(note)
        return cls(note[end:], age, wait, limit, sought, leads, is_news)


def merged(quests: Iterable[Quest], anyone_content: bool) -> Quest:
    """One cycle later. A robot is sought if all seek it, or if its loss is news."""
    # The first is the best informed, and its home is taken.
    quests = sorted(quests, key=lambda quest: (not quest.limit, quest.sought.bit_count(), quest))
    homes, ages, waits, limits, masks, lead_masks, _ = zip(*quests, strict=True)
    sought, leads = (0, 0) if anyone_content else (reduce(and_, masks), reduce(and_, lead_masks))
    sought = reduce(or_, [quest.sought for quest in quests if quest.is_news], sought)
    wait, limit = max(0, max(waits) - 1), max(0, max(limits) - 1)
    return Quest(homes[0], max(ages) + 1, wait, limit, sought, leads)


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
        self.quest: Quest | None = None
        self.under_way = False
        """Whether the piece has leads to follow or is not yet home. If not, it works."""
        self.keepsake = b""
        """For the disk: where home is, and how far from it the team reaches."""
        self._last_heard_at: dict[int, bytes] = {}
        self._left_alone_at = b""

    @property
    def note(self) -> bytes:
        return self.quest.pack(self._mask_bytes) if self.quest else b""

    @property
    def home(self) -> Points | None:
        """Where a member must stay, while others may yet come."""
        return np.frombuffer(self.quest.home, COORDINATE) if self.quest else None

    def recall(self, keepsake: bytes) -> None:
        """After a restart, anyone may be alive. With no keepsake, that is all the note says."""
        self.keepsake = keepsake
        size = self._dimension * COORDINATE.itemsize
        self.quest = Quest(keepsake[:size] or bytes(size), 0, 0, 0, (1 << self._team_size) - 1, 0)
        if keepsake:
            self.quest = self._extended(self.quest, np.frombuffer(keepsake, COORDINATE)[-1])

    def forget(self) -> None:
        """Only the leads can make plans differ, since all else is in the notes."""
        self._last_heard_at = {}
        self.quest = self.quest and self.quest._replace(leads=0)

    def confer(
        self, before: View, heard: View, notes: frozenset[bytes], last_plan: JointPlan | None
    ) -> None:
        quest = None
        if quests := [Quest.unpack(note, self._mask_bytes) for note in notes if note]:
            quest = merged(quests, anyone_content=b"" in notes)
            quest = quest._replace(sought=quest.sought & ~mask_of(heard.ids))
            # A quest that ends as more are lost keeps its home, where those will go.
            quest = quest if quest.limit and (quest.sought or self.quest) else None
        if before.ids != heard.ids and (cut_off := self._unaccounted(before, heard, last_plan)):
            quest = self._seeking(quest, before, cut_off)
        self.quest = quest = self._updated(quest, heard) if quest and quest.sought else None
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
        self.keepsake = pack_points(np.append(home, norms(positions - home).max()))

    def step(self, view: View) -> bytes:
        """The next targets of a piece whose search is under way; empty if it holds."""
        home, speeds = self.home, self._envelope.speeds_of(view.ids)
        assert self.quest and home is not None
        age = self.quest.age // self._cycles_per_move
        targets = rejoining.search_step(
            view.positions, speeds, self._leads(), home, age, self._envelope
        )
        return b"" if targets is None else pack_points(targets)

    def step_back(self, view: View) -> bytes:
        """A robot that found nobody was likelier deaf than alone, and returns to where it was."""
        if self.quest or not self._left_alone_at:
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

    def _seeking(self, quest: Quest | None, before: View, rows: list[int]) -> Quest:
        layout = before.positions
        if quest is None:
            home = rejoining.home_of(layout, self._envelope.speeds_of(before.ids))
            quest = Quest(pack_points(home), 0, 0, 0, 0, 0)
        elif quest.age >= self._reach_out and not self.under_way:
            # A loss on the way home must not turn the piece round, or it might never arrive.
            quest = quest._replace(age=0)
        lost = {before.ids[row]: pack_points(layout[row]) for row in rows}
        self._last_heard_at = self._last_heard_at | lost
        quest = quest._replace(
            sought=quest.sought | mask_of(lost), leads=quest.leads | mask_of(lost), is_news=True
        )
        return self._extended(quest, norms(layout - np.frombuffer(quest.home, COORDINATE)).max())

    def _extended(self, quest: Quest, farthest: float) -> Quest:
        moves = rejoining.moves_to_gather(farthest, self._envelope) + _SPARE_MOVES
        wait = moves * self._cycles_per_move
        return quest._replace(wait=max(quest.wait, wait), limit=max(quest.limit, _OVERTIME * wait))

    def _updated(self, quest: Quest, heard: View) -> Quest | None:
        """Without the leads that have come to nothing; None once the search is over."""
        positions, radius = heard.positions, self._envelope.radius
        if not quest.wait:
            arrived = rejoining.at_home(positions, np.frombuffer(quest.home, COORDINATE), radius)
            if arrived.any() or not self._envelope.speeds_of(heard.ids).all():
                return None
        if quest.age >= self._reach_out:
            return quest._replace(leads=0)
        leads = [r for r in ids_in(quest.leads & quest.sought) if r in self._last_heard_at]
        gaps = rejoining.gaps_to(self._places(leads), positions).tolist()
        unvisited = (robot for robot, gap in zip(leads, gaps, strict=True) if gap > radius)
        return quest._replace(leads=mask_of(unvisited))

    def _leads(self) -> Points:
        return self._places(ids_in(self.quest.leads) if self.quest else [])

    def _places(self, robots: list[int]) -> Points:
        packed = b"".join([self._last_heard_at[robot] for robot in robots])
        return np.frombuffer(packed, COORDINATE).reshape(-1, self._dimension)
