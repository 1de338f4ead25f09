"""A tile's own part of a radio that loses each copy with one chance.

The losses are drawn from one stream for the whole team, in order of round and then of sender. So
every tile tells all the others how many draws its senders take, and each draws them all.
"""

import pickle
from collections.abc import Sequence
from itertools import accumulate, compress

import numpy as np

from protocols.runtime.clock import TICKS_PER_ROUND
from protocols.runtime.frames import Arrival, Delivery, Send
from swarm.hosts.tile_channel import Shares, TileChannel, TileLinks
from swarm.world.host import Loss

_Parcel = tuple[Arrival, Sequence[int], int]
"""An arrival, all whom it might reach, and the draws that its sender took earlier in the round."""


class LossyChannel(TileChannel):
    def __init__(self, links: TileLinks) -> None:
        super().__init__(links)
        # Any robot's frames shift the others' draws.
        self.edge = frozenset(links.hearers)
        self._random = np.random.RandomState(0)
        self._chance = 0.0
        self._draws: dict[int, int] = {}
        """By sender, in this round."""
        self._parcels: list[_Parcel] = []

    def follow(self, loss: Loss) -> None:
        """NumPy's old generator is Python's, and its stream is frozen."""
        self._chance, (*key, position) = loss
        self._random.set_state(("MT19937", np.array(key, np.uint32), position, 0, 0.0))

    def transmit(self, number: int, sends: list[Send], crossing: Shares) -> None:
        hop, hearers, beyond, draws = self._hop, self._links.hearers, self._beyond, self._draws
        arrives = number + hop // TICKS_PER_ROUND < self._end
        for sender, frames, tick, to in sends:
            robots = hearers[sender]
            if to is not None:
                robots = (to,) if to in robots else ()
            before = draws.get(sender, 0)
            draws[sender] = before + len(robots) * len(frames)
            if arrives and robots:
                parcel = (sender, frames, tick + hop), robots, before
                self._parcels.append(parcel)
                for tile, there in beyond[sender].items() if sender in beyond else ():
                    if to is None or to in there:
                        crossing[tile].append(parcel)

    def letter(self, crossing: list[_Parcel]) -> bytes:
        return pickle.dumps((self._draws, crossing)) if self._draws else b""

    def read(self, letters: list[bytes]) -> None:
        draws, parcels, self._draws, self._parcels = self._draws, self._parcels, {}, []
        for their_draws, their_parcels in map(pickle.loads, filter(None, letters)):
            draws |= their_draws
            parcels += their_parcels
        if not draws:
            return
        senders = sorted(draws)
        starts = list(accumulate(map(draws.__getitem__, senders), initial=0))
        spared = (self._random.random_sample(starts.pop()) >= self._chance).tobytes()
        start_of, own, beyond = dict(zip(senders, starts, strict=True)), self.edge, self._beyond
        mail: list[Delivery] = []
        for arrival, robots, before in parcels:
            sender, frames, tick = arrival
            at, count = start_of[sender] + before, len(frames)
            if count == 1:
                reached = compress(robots, spared[at : at + len(robots)])
                if sender in beyond or sender not in own:
                    reached = filter(own.__contains__, reached)  # type: ignore[assignment]
                if robots := list(reached):
                    mail.append((arrival, robots))
                continue
            for robot in robots:
                kept, at = list(compress(frames, spared[at : at + count])), at + count
                if kept and robot in own:
                    mail.append(((sender, kept, tick), (robot,)))
        self.accept(mail)
