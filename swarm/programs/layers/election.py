"""The definition of `Election`, and its promise as an invariant."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from math import isqrt
from typing import TYPE_CHECKING, Any

from protocols.runtime.values import decode_message
from swarm.definition import Invariant
from swarm.programs.layers.air import Reach
from swarm.programs.layers.definition import LayerDefinition
from swarm.scenario.faults import VERBS

if TYPE_CHECKING:
    from swarm.world.records import Step


class ElectionDefinition(LayerDefinition):
    shared = ("period", "timeout")
    robot_keys = ("leader",)

    def invariants(self) -> dict[str, Invariant]:
        return {"agrees-on-leader": AgreesOnLeader(self)}

    def describe(self, frame: bytes) -> str:
        term, leader, *_ = decode_message(frame)
        return f"heartbeat of robot {self.name_of(leader)}, term {term}"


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
        is_calm = pieces == self._pieces and not any(e.kind in VERBS for e in step.events)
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
        """A lost leader's claim spreads, times out, and then the next one spreads."""
        air, settings = self._layer.air, self._layer.usual
        a_hop = settings.period / max(1 - air.loss, 1 / self._tries) + air.hop
        spreading = hops * a_hop + self._tries * settings.period
        silence = settings.silence_allowed(hops) + hops * settings.period
        return air.steps(silence + 2 * spreading)
