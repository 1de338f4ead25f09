"""Recovery of lost messages: a robot that lacks one tells its neighbours what it holds, and they
repeat the rest. It sends nothing while nothing is missing.
"""

from collections.abc import Callable, Iterable
from typing import Protocol

from protocols.lockstep.node import Node
from protocols.lockstep.wire import Kind, Message, encode, ids_in, mask_of, pack_mask, unpack_mask


class Network(Protocol):
    """What recovery needs of a dissemination."""

    node: Node
    mail: dict[int, dict[int, bytes]]
    newest: dict[int, dict[int, int]]

    def send(self, frames: Iterable[bytes]) -> None: ...

    def tell_neighbours(self, kind: Kind, body: bytes) -> None: ...

    def after(self, rounds: int, action: Callable[[], object]) -> None: ...


class Recovery:
    def __init__(self, network: Network) -> None:
        self._network = network
        self.reset()

    def reset(self) -> None:
        self._kind: int | None = None
        self._expected = 0
        self._roster_known = True
        self._tries_left = 0
        self._check_is_due = False
        self._requested: dict[int, int] = {}

    def expect(self, kind: Kind, origins: Iterable[int] | None) -> None:
        timing = self._network.node.timing
        self._kind = kind
        self._expected = mask_of(origins or ())
        self._roster_known = origins is not None
        self._tries_left = timing.retries
        self._schedule_check(timing.lag + timing.flood - timing.plan_saving * (kind == Kind.PLAN))

    def answer(self, ask: Message) -> bool:
        network = self._network
        kind = ask.body[0] if ask.body else 0
        theirs = unpack_mask(ask.body[1:], network.node.capacity)
        if theirs is None or kind not in network.mail:
            return False
        mine = mask_of(network.mail[kind])
        if mine & ~theirs:
            if not self._requested:
                # One answer serves every neighbour that asks in this round.
                network.after(0, self._repeat)
            self._requested[kind] = self._requested.get(kind, 0) | mine & ~theirs
        if kind == self._kind and theirs & ~mine:
            self._expected |= theirs
            if not self._check_is_due:
                self._schedule_check(0)
        return True

    def _schedule_check(self, rounds: int) -> None:
        kind = self._kind
        self._check_is_due = True
        self._network.after(rounds, lambda: self._check(kind))

    def _check(self, kind: int | None) -> None:
        if kind is None or kind != self._kind:
            return
        network = self._network
        self._check_is_due = False
        held = mask_of(network.mail[kind])
        if self._tries_left and (self._expected & ~held or not self._roster_known):
            self._tries_left -= 1
            network.tell_neighbours(Kind.ASK, bytes([kind]) + pack_mask(held))
            self._schedule_check(network.node.timing.retry_gap)

    def _repeat(self) -> None:
        for kind, origins in self._requested.items():
            bodies, cycles = self._network.mail[kind], self._network.newest[kind]
            self._network.send([encode(kind, o, cycles[o], bodies[o]) for o in ids_in(origins)])
        self._requested = {}
