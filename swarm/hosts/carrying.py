"""The coordinator's side of a step in which the tiles carry their own frames.

Nothing arrives sooner than a hop after it is sent, so tiles can play a hop's rounds apart. At first
the coordinator starts each hop, skips idle time, and passes on the tiles' letters unread. Once
large tiles are busy in hop after hop, they are given a stretch of hops, in which they trade with
their neighbours directly.
"""

import pickle
from collections import defaultdict
from collections.abc import Iterable, Iterator
from operator import itemgetter

from protocols.runtime.frames import Send
from swarm.hosts.mesh import Mesh
from swarm.hosts.requests import Requests

SHORTEST_STRETCH = 4
_LONGEST_STRETCH = 512
"""Both in hops."""
STRETCH_BYTES = 32 << 20
"""Sends that the coordinator must read are held until a stretch ends, so many make it short."""


class Carrying:
    def __init__(self, requests: Requests, mesh: Mesh | None, rounds: range, hop: int) -> None:
        """The living tiles have been asked for the first of the step's `rounds`."""
        self._requests, self._mesh = requests, mesh
        self._end, self._hop = rounds.stop, hop
        self._asked = rounds[:1]
        self._wakes: dict[int, int] = {}
        """The next round in which each tile has work."""
        self._letters: defaultdict[int, list[bytes]] = defaultdict(list)
        """What goes with each tile's next request."""
        self._hops = len(rounds[::hop])
        self._busy_hops: set[int] = set()

    @property
    def was_busy(self) -> bool:
        """Whether most hops had work."""
        return 2 * len(self._busy_hops) > self._hops

    def rounds(self, *, expects_work: bool) -> Iterator[tuple[int, int, list[Send]]]:
        """The tiles are set going again before what they played is read. Last, they are asked for
        their receipts."""
        wakes, hop, first = self._wakes, self._hop, 0
        busy_for = _LONGEST_STRETCH if expects_work else 0
        while first < self._end:
            answers = self._requests.answers()
            wakes.update({tile: answer[1] for tile, answer in answers.items()})
            for letters, _, _, _ in answers.values():
                for tile, (arrives, letter) in letters.items():
                    self._letters[tile].append(letter)
                    wakes[tile] = min(wakes[tile], arrives)
            played = [answer[2] for answer in answers.values()]
            if failures := [answer[3] for answer in answers.values() if answer[3]]:
                failure = min(failures, key=itemgetter(0, 1))
                error = self._requests.stop(failure)
                yield from (each for each in _merged(played) if each[0] < failure.round)
                raise error
            first, hops = min(wakes.values(), default=self._end), -(-len(self._asked) // hop)
            busy_for = busy_for + hops if first < self._asked.stop + hop else 0
            room = STRETCH_BYTES * hops // (sum(map(len, played)) or 1)
            self._start(first, min(busy_for, room, _LONGEST_STRETCH))
            for each in _merged(played):
                self._busy_hops.add(each[0] // hop)
                yield each

    def _start(self, first: int, hops: int) -> None:
        wakes, letters, left = self._wakes, self._letters, range(first, self._end)
        if not left:
            self._requests.ask((tile, ("receipt",)) for tile in wakes)
            return
        is_worth_it = min(hops, len(left) // self._hop) >= SHORTEST_STRETCH
        neighbours = self._mesh.neighbours(wakes) if self._mesh and is_worth_it else {}
        self._asked = rounds = left[: self._hop * (hops if neighbours else 1)]
        self._requests.ask(
            (tile, ("play", rounds, letters.pop(tile, []), neighbours.get(tile, ())))
            for tile, wake in wakes.items()
            if neighbours or wake < rounds.stop
        )


def _merged(played: Iterable[bytes]) -> Iterator[tuple[int, int, list[Send]]]:
    copies: defaultdict[int, int] = defaultdict(int)
    sends: defaultdict[int, list[Send]] = defaultdict(list)
    for their_copies, their_sends in map(pickle.loads, played):
        for number, count in their_copies.items():
            copies[number] += count
        for number, sent in their_sends.items():
            sends[number] += sent
    for number in sorted(copies):
        yield number, copies[number], sorted(sends.get(number, ()), key=itemgetter(0))
