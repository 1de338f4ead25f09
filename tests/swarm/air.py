"""A bare Wi-Fi channel, driven as the coordinator drives it. Times are in microseconds."""

import numpy as np

from protocols.runtime.clock import TICKS_PER_ROUND, Clock
from swarm import Scenario
from swarm.network import LinkRule
from swarm.world.radio.channels import message_kind
from swarm.world.radio.wifi.radio import WifiRadio

TICKS = 10**6
ROUND = TICKS_PER_ROUND // TICKS


class Air:
    """The radius is 1 and a round is a millisecond."""

    def __init__(self, places, seed=0, rounds=1000, **keys):
        section = Scenario.parse({"radio": {"channel": "wifi", "radius": 1.0, **keys}}).radio
        self.radio = WifiRadio(section, seed, Clock(rounds / 1000, rounds), message_kind)
        self.places = np.array([p if np.ndim(p) else (p, 0) for p in places], float)
        self.rounds, self.steps = rounds, 0
        self.heard = []
        """When, who, from whom, and what."""

    def step(self, sends=(), outages=(), alive=None):
        """A send is the time at which it reaches the radio, the sender, the size or the bytes, and
        perhaps the addressee."""
        radio, alive = self.radio, alive or tuple(range(len(self.places)))
        radio.begin_step(LinkRule(1.0).network(alive, self.places[list(alive)]), list(outages))
        by_round = {}
        for time, sender, body, *to in sends:
            send = (sender, [bytes(body)], (time - ROUND) * TICKS, to[0] if to else None)
            by_round.setdefault(time // ROUND - 1, []).append(send)
        now, end = self.steps * self.rounds, (self.steps + 1) * self.rounds
        due = sorted([*by_round, end], reverse=True)
        while now < end:
            for (sender, [body], tick), receivers in radio.collect(now):
                for robot in receivers:
                    assert robot in alive
                    assert tick // TICKS_PER_ROUND == now
                    self.heard.append((tick / TICKS, robot, sender, body))
            if due[-1] == now:
                radio.transmit(sorted(by_round[due.pop()], key=lambda send: (send[0], send[2])))
            now = radio.next_round(due[-1])
        self.steps += 1
        self.load = radio.end_step()
        return self

    @property
    def links(self):
        return sorted((sender, robot) for _, robot, sender, _ in self.heard)

    @property
    def times(self):
        return sorted(time for time, *_ in self.heard)

    @property
    def dropped(self):
        causes = self.radio.traffic.to_dict()["dropped"]
        return {cause: kinds["message"]["frames"] for cause, kinds in causes.items()}

    @property
    def measures(self):
        return self.radio.measures([str(robot) for robot in range(len(self.places))])
