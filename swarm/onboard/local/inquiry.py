"""The leader's side of a repair: from a survey's records to a verdict, or to a wider survey."""

from math import ceil

from protocols import Program
from swarm.onboard.local.messages import Charter, Name, Verdict
from swarm.onboard.local.planning import plan
from swarm.onboard.local.region import Region
from swarm.onboard.local.settings import LONGEST_PAUSE, Settings

FIRST_HOPS = 2
_SHORT_PAUSE = 2
_ROBOTS_PER_RADIUS = 1000
"""The robots to have seen before a move is accepted. The longer it is, the likelier that a shorter
one would reach some robot across a gap: near in space, and many hops away."""


def wider(hops: int) -> int:
    """Growing by half keeps all the earlier surveys about as cheap as the last."""
    return hops + max(1, hops // 2)


class Inquiry:
    """One robot's attempt to settle its doubts, or to be admitted, over ever wider surveys."""

    def __init__(self, program: Program, settings: Settings, name: Name, setbacks: int) -> None:
        self._program, self._settings, self._name = program, settings, name
        self.setbacks = setbacks
        """Inquiries in a row that found a cut and nothing to do about it."""
        self.planned = False
        """Whether judging the last survey took a plan."""

    def judge(self, region: Region, beat: int) -> Verdict | None:
        """None asks for a wider survey."""
        self.planned = False
        if not region.frontier:
            return self._judge_whole(region, beat)
        row = region.index[self._name]
        own = region.records[row]
        if (found := region.bereaved(own.doubts)) is None:
            return None
        lost, robots = found
        robots.add(row)
        charter: Charter | None
        charter, sponsors = region.sponsors(row)
        if charter == tuple(own.charter) and sponsors:
            charter = None
        elif len(sponsors) < 2:
            return None
        else:
            robots.update(sponsors)
        if block := region.certified_block(robots):
            self.setbacks = 0
            return Verdict(lost, True, charter, _outside(region, block) if charter else [])
        if (core := region.core(robots)) is None:
            return None
        if len(core) <= 1:
            return Verdict(lost, pause=1)  # for young links to mature
        members = sorted({robot for block in core for robot in block})
        return self._repair(region, members, Verdict(lost))

    def _judge_whole(self, region: Region, beat: int) -> Verdict:
        """Every robot in reach is known. The largest block is chartered, and the rest must join."""
        block = max(region.certified_blocks, key=len, default=[region.index[self._name]])
        # Among majorities the newer wins, or a team that had shrunk would lose to its own past.
        size = min(len(block), self._program.team_size // 2 + 1)
        verdict = Verdict(None, True, (size, beat, self._name), _outside(region, block))
        if not verdict.outsiders:
            self.setbacks = 0
            return verdict
        everyone = list(range(len(region)))
        core = region.core(everyone)
        if core is None or len(core) == 1:
            return verdict._replace(pause=1)
        if repair := self._repair(region, everyone, verdict):
            return repair
        self._program.record("no_plan")
        return self._setback(verdict)

    def _repair(self, region: Region, core: list[int], verdict: Verdict) -> Verdict | None:
        program, settings = self._program, self._settings
        self.planned = True
        if (found := plan(region, core, program.radius, settings)) is None:
            return None
        if found.wait:
            program.record("steps_waited", found.wait * settings.beat_steps)
            return verdict._replace(pause=found.wait)
        if not found.targets:
            return self._setback(verdict)
        wanted = _ROBOTS_PER_RADIUS * min(found.largest_move / program.radius, 1)
        if region.frontier and len(region) < wanted:
            return None
        if any(region.records[row].flying for row in found.targets):
            return verdict._replace(pause=_SHORT_PAUSE)
        self.setbacks, beats = 0, ceil(found.steps)
        hops = max(record.hops for record in region.records)
        program.record("planned_move", found.largest_move)
        program.record("planned_steps", beats * settings.beat_steps)
        program.record("robots_moved", len(found.targets))
        program.record("robots_involved", len(region))
        program.record("hops", hops)
        return verdict._replace(
            targets={region.records[row].name: target for row, target in found.targets.items()},
            flight_beats=beats if settings.synchronised else 1,
            lag=min(len(found.targets), 2 * hops),
            pause=beats + 1 + settings.maturity,
        )

    def _setback(self, verdict: Verdict) -> Verdict:
        self.setbacks += 1
        return verdict._replace(pause=min(1 << min(self.setbacks - 1, 30), LONGEST_PAUSE))


def _outside(region: Region, block: list[int]) -> list[Name]:
    inside = set(block)
    return [record.name for row, record in enumerate(region.records) if row not in inside]
