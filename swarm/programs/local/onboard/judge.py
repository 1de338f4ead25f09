"""The leader's side of a repair: from a survey's records to a verdict, or to a wider survey."""

from math import ceil, inf

from swarm.programs.local.onboard.admission import NO_CUT_HERE
from swarm.programs.local.onboard.messages import NO_CERTIFICATE, Incarnation, Verdict
from swarm.programs.local.onboard.planning import plan
from swarm.programs.local.onboard.region import Region
from swarm.programs.local.onboard.settings import LONGEST_PAUSE, Settings

FIRST_HOPS = 2
_SHORT_PAUSE = 2
_ROBOTS_PER_RADIUS = 1000
"""The robots to have seen before a move is accepted. The longer it is, the likelier that a shorter
one would reach some robot across a gap: near in space, and many hops away."""


def wider(hops: int) -> int:
    """Growing by half keeps all the earlier surveys about as cheap as the last."""
    return hops + max(1, hops // 2)


class Judge:
    def __init__(
        self, incarnation: Incarnation, team_size: int, radius: float, settings: Settings
    ) -> None:
        self._incarnation, self._radius, self._settings = incarnation, radius, settings
        self._majority = team_size // 2 + 1
        self._failures = 0
        """Verdicts in a row that found a cut and nothing to do about it."""
        self.planned = False
        """Whether the last survey took a plan."""
        self.metrics: dict[str, float] = {}
        """To record if the last verdict is given."""

    def verdict(self, region: Region, beat: int) -> Verdict | None:
        """None asks for a wider survey."""
        self.planned, self.metrics = False, {"robots_surveyed": len(region)}
        verdict = self._on_part(region) if region.frontier else self._on_whole(region, beat)
        if verdict and (verdict.targets or not verdict.pause):
            self._failures = 0
        return verdict

    def _on_part(self, region: Region) -> Verdict | None:
        row = region.index[self._incarnation]
        own = region.records[row]
        if (found := region.affected_by(own.unverified_losses)) is None:
            return None
        lost, robots = found
        robots.add(row)
        if (witnesses := self._witnesses(region, row)) is None:
            return None
        robots |= witnesses
        if block := region.certified_block(robots):
            if self._settings.regional:
                return Verdict(lost, True, NO_CUT_HERE, region.unproved())
            if witnesses:
                return Verdict(lost, True, region.best_certificate, _outside(region, block))
            return Verdict(lost, True)
        if (core := region.core(robots)) is None:
            return None
        if len(core) <= 1:
            return Verdict(lost, pause=1)  # for young links to mature
        members = sorted({robot for block in core for robot in block})
        return self._repair(region, members, Verdict(lost))

    def _witnesses(self, region: Region, row: int) -> set[int] | None:
        """Those with whom the leader must share a block to be admitted. None if not yet known."""
        held = tuple(region.records[row].certificate)
        if self._settings.regional:
            return region.mature_neighbours(row) if held == NO_CERTIFICATE else set()
        if held == region.best_certificate != NO_CERTIFICATE:
            return set()
        holders = region.nearest_certified(row)
        return set(holders) if len(holders) == 2 else None

    def _on_whole(self, region: Region, beat: int) -> Verdict:
        """Every robot in reach is known. The largest block is certified, and the rest must join."""
        block = max(region.certified_blocks, key=len, default=[region.index[self._incarnation]])
        outsiders = _outside(region, block)
        if self._settings.regional:
            # Until there is no cut, the losses stay unverified, so that somebody looks again.
            verdict = Verdict(None, not outsiders, NO_CUT_HERE, region.unproved())
        else:
            # Among majorities the newer wins, or a team that had shrunk would lose to its own past.
            certificate = (min(len(block), self._majority), beat, self._incarnation)
            # An outsider that misses this verdict asks to join only if its certificate is beaten.
            settled = not outsiders or certificate > region.best_certificate
            verdict = Verdict(None, settled, certificate, outsiders)
        if not outsiders:
            return verdict
        everyone = list(range(len(region)))
        core = region.core(everyone)
        if core is None or len(core) == 1:
            return verdict._replace(pause=1)
        if repair := self._repair(region, everyone, verdict):
            return repair
        self.metrics["no_plan"] = 1
        return self._back_off(verdict)

    def _repair(self, region: Region, core: list[int], verdict: Verdict) -> Verdict | None:
        if any(region.records[row].expecting for row in core):
            return verdict._replace(pause=1)
        settings, self.planned = self._settings, True
        seen = len(region) / _ROBOTS_PER_RADIUS
        longest = seen * self._radius if region.frontier and seen < 1 else inf
        if (found := plan(region, core, self._radius, settings, longest)) is None:
            return None
        if found.wait:
            self.metrics["steps_waited"] = found.wait * settings.beat_steps
            return verdict._replace(pause=found.wait)
        if not found.targets:
            return self._back_off(verdict)
        wanted = _ROBOTS_PER_RADIUS * min(found.largest_move / self._radius, 1)
        if region.frontier and len(region) < wanted:
            return None
        if any(region.records[row].flying for row in found.targets):
            return verdict._replace(pause=_SHORT_PAUSE)
        beats, hops = ceil(found.steps), max(record.hops for record in region.records)
        self.metrics |= {
            "planned_move": found.largest_move,
            "planned_steps": beats * settings.beat_steps,
            "robots_moved": len(found.targets),
            "robots_involved": len(region),
            "hops": hops,
        }
        return verdict._replace(
            targets={
                region.records[row].incarnation: target for row, target in found.targets.items()
            },
            flight_beats=beats if settings.synchronised else 1,
            lag=min(len(found.targets), 2 * hops),
            pause=beats + 1 + settings.maturity,
        )

    def _back_off(self, verdict: Verdict) -> Verdict:
        pause = min(1 << self._failures, LONGEST_PAUSE)
        self._failures += pause < LONGEST_PAUSE
        return verdict._replace(pause=pause)


def _outside(region: Region, block: list[int]) -> list[Incarnation]:
    inside = set(block)
    return [record.incarnation for row, record in enumerate(region.records) if row not in inside]
