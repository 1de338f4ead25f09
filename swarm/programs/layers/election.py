"""The definition of `Election`, and its promises as invariants."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from math import isqrt
from typing import TYPE_CHECKING, Any, ClassVar

from protocols.layers.election import CONTEST_PERIODS, COUNT_BEATS, HEARTBEAT_BYTES, Heartbeat
from protocols.layers.headcount import MARK_BYTES
from protocols.runtime.values import decode_message
from swarm.definition import Invariant
from swarm.programs.layers.air import Reach, UnlessCrowded
from swarm.programs.layers.definition import LayerDefinition
from swarm.scenario.faults import VERBS

if TYPE_CHECKING:
    from swarm.world.records import Step

_DISTURBING = set(VERBS) - {"clock_jump"}


class ElectionDefinition(LayerDefinition):
    size_options: ClassVar = {"headcount_bytes": HEARTBEAT_BYTES}
    shared = ("period", "timeout", "headcount_bytes")
    robot_keys = ("leader",)

    def invariants(self) -> dict[str, Invariant]:
        return {
            "agrees-on-leader": UnlessCrowded(AgreesOnLeader(self)),
            "keeps-leader": KeepsLeader(self),
        }

    def describe(self, frame: bytes) -> str:
        heard = Heartbeat(*decode_message(frame))
        counting = ", counting followers" if heard.counting else ""
        return f"heartbeat of robot {self.name_of(heard.leader)}, term {heard.term}{counting}"


class AgreesOnLeader:
    """Once faults stop, each piece agrees on one living member.

    Loss can start a needless election at any time, so it is lasting discord that counts. On a
    radio that loses nothing, a team at rest must also keep the leader that it has.
    """

    def __init__(self, layer: ElectionDefinition) -> None:
        self._layer = layer
        self._tries = layer.air.tries()
        self._hops = 1
        """No shortest route so far has been longer."""
        self._pieces: list[frozenset[int]] = []
        self._sound_at: dict[frozenset[int], int] = {}
        """For each piece, the last step in which it agreed, or was formed or disturbed."""
        self._leaders: dict[int, Any] = {}
        self._still_since = 0
        count = len(layer.use.roles)
        self.patience = self._steps_allowed(min(count - 1, 2 * isqrt(count)))

    def __call__(self, step: Step) -> str | None:
        layer = self._layer
        reach = Reach(step, layer.air, layer.use.roles)
        leaders = {robot: state.get("leader") for robot, state in layer.use.states(step).items()}
        before, self._leaders = self._leaders, leaders
        pieces = list(self._find_pieces(reach.partners))
        is_calm = pieces == self._pieces and not any(e.kind in _DISTURBING for e in step.events)
        self._pieces = pieces
        if not is_calm:
            self._sound_at = dict.fromkeys(pieces, step.number)
        if not is_calm or step.moved_to.tobytes() != step.truth.packed:
            self._still_since = step.number
        allowed = self._steps_allowed(self._hops)
        for piece in pieces:
            if not (problem := self._discord(step, piece)):
                self._sound_at[piece] = step.number
            elif (steps := step.number - self._sound_at[piece]) > allowed:
                return f"after {steps} steps with no new fault, {problem}"
        if layer.air.is_prompt(layer.usual.period) and step.number - self._still_since > allowed:
            for robot, leader in leaders.items():
                if leader != before[robot]:
                    return f"{layer.at(step, robot)} changed its leader with no cause"
        return None

    def _discord(self, step: Step, piece: frozenset[int]) -> str | None:
        layer, leaders, first = self._layer, self._leaders, min(piece)

        def follows(robot: int) -> str:
            leader = leaders[robot]
            return "follows nobody" if leader is None else f"follows robot {step.names[leader]}"

        claim = f"{layer.at(step, first)} {follows(first)}"
        if others := [robot for robot in piece if leaders[robot] != leaders[first]]:
            return f"{claim}, but robot {step.names[min(others)]} {follows(min(others))}"
        if leaders[first] not in leaders:
            return claim if leaders[first] is None else f"{claim}, which is down"
        # A robot can follow one that it hears and cannot answer.
        is_one_way = any(outage.cause in ("mute", "deaf") for outage in step.outages)
        if leaders[first] not in piece and layer.air.ends_with_links and not is_one_way:
            return f"{claim}, which is in another piece"
        return None

    def _find_pieces(self, partners: Mapping[int, list[int]]) -> Iterator[frozenset[int]]:
        seen: set[int] = set()
        for root in partners:
            if root in seen:
                continue
            piece, ring, depth = {root}, {root}, 0
            while ring := {other for robot in ring for other in partners[robot]} - piece:
                piece |= ring
                depth += 1
            self._hops = max(self._hops, min(2 * depth, len(piece) - 1))
            seen |= piece
            yield frozenset(piece)

    def _steps_allowed(self, hops: int) -> int:
        """A lost leader's claim spreads, times out, and then the next spreads and is contested."""
        air, settings = self._layer.air, self._layer.usual
        a_hop = settings.period / max(1 - air.loss, 1 / self._tries) + air.hop
        spreading = hops * a_hop + self._tries * settings.period
        silence = settings.silence_allowed(hops) + hops * settings.period
        contest = 2 * CONTEST_PERIODS * settings.period
        return air.steps(silence + 2 * spreading + contest)


class KeepsLeader:
    """A majority that has long been linked to its leader keeps it, whatever the others claim.

    It is judged where the layer is sure of it: on a radio that loses nothing, for robots near
    enough to the leader never to doubt it, and against few enough others to be counted exactly.
    """

    def __init__(self, layer: ElectionDefinition) -> None:
        self._layer = layer
        air, settings = layer.air, layer.usual
        a_hop = settings.period * air.longest + air.hop
        self._hops = 0 if air.loss else int(settings.timeout * air.shortest / 2 / a_hop) - 1
        self._settling = air.steps(max(settings.timeout, COUNT_BEATS * settings.period))
        team, exact = len(layer.use.roles), min(settings.headcount_bytes // MARK_BYTES, COUNT_BEATS)
        self._majority = max(team // 2, team - exact) + 1
        self._leaders: dict[int, Any] = {}
        self._since: dict[tuple[int, int], int] = {}
        """For a robot and its leader: the step from which others of its side have linked them."""

    def __call__(self, step: Step) -> str | None:
        layer = self._layer
        if self._hops < 1:
            return None
        reach = Reach(step, layer.air, layer.use.roles)
        leaders = {robot: state.get("leader") for robot, state in layer.use.states(step).items()}
        before = {r: self._leaders.get(r) for r in leaders if r not in reach.restarted}
        self._leaders, since, self._since = leaders, self._since, {}
        for leader in (robot for robot in before if before[robot] == robot):
            side = ring = {leader}
            for _ in range(self._hops):
                near = {other for robot in ring for other in reach.partners[robot]}
                ring = {robot for robot in near - side if before.get(robot) == leader}
                side = side | ring
            self._since |= {(r, leader): since.get((r, leader), step.number) for r in side}
            loyal = [r for r in side if step.number - self._since[r, leader] > self._settling]
            gone = [robot for robot in loyal if leaders[robot] != leader]
            if gone and len(loyal) >= self._majority:
                return (
                    f"{layer.at(step, min(gone))} gave up its leader, robot {step.names[leader]}, "
                    f"which {len(loyal)} of {len(layer.use.roles)} robots still followed and heard"
                )
        return None
