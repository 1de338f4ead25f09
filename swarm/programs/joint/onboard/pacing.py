"""Spreading a robot's sends in time. On a shared channel, robots in lock-step drown each other."""

from collections.abc import Callable
from functools import partial
from random import Random

from protocols.lockstep.node import Timing
from protocols.lockstep.wire import KIND_OFFSET, Kind
from protocols.runtime.clock import TICKS_PER_ROUND
from protocols.runtime.ports import Ports
from swarm.programs.joint.onboard.own_rounds import OwnRounds

_FROM_EVERYONE = (bytes([Kind.BEACON]), bytes([Kind.VOTE]), bytes([Kind.HELLO]))


class Pacer:
    """Frames gather for a random while and leave together: a long while if all are flooding."""

    def __init__(
        self,
        ports: Ports,
        rounds: OwnRounds,
        timing: Timing,
        phases_before_vote: int,
        random: Random,
        pack: Callable[[list[bytes]], list[bytes]],
    ) -> None:
        self._ports = ports
        self._rounds = rounds
        self._timing = timing
        self._draw = random.random
        self._pack = pack
        plan_phases = (phases_before_vote - 1) * (timing.phase - timing.plan_saving)
        self._vote_starts = timing.phase + timing.thinking + plan_phases
        self._waiting: dict[int, list[bytes]] = {}
        """By the longest wait, in rounds."""

    def add(self, frames: list[bytes]) -> None:
        timing, ports = self._timing, self._ports
        into_cycle = self._rounds.now % (timing.step * timing.cycle_steps)
        busy = into_cycle < timing.flood or 0 <= into_cycle - self._vote_starts < timing.flood
        for frame in frames:
            crowded = busy and frame[KIND_OFFSET : KIND_OFFSET + 1] in _FROM_EVERYONE
            # Half of a hop is left for the channel itself.
            longest = 2 * timing.spread if crowded else timing.hop
            if longest not in self._waiting:
                self._waiting[longest] = []
                wait = int(self._draw() * longest * TICKS_PER_ROUND / 2)
                ports.at(ports.now + wait, partial(self._flush, longest))
            self._waiting[longest].append(frame)

    def _flush(self, longest: int) -> None:
        ports = self._ports
        ports.sends.append((ports.robot, self._pack(self._waiting.pop(longest)), ports.now, None))
