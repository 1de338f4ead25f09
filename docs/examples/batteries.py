"""Batteries that drain with flight and with bytes sent, in a team that stays connected."""

import numpy as np

import protocols
import swarm


class Batteries(swarm.Environment):
    def __init__(self):
        self.charge = [self.random.uniform(0.6, 1.0) for _ in self.names]

    def sense(self, robot, position, now):
        return self.charge[robot]

    def after_step(self, step):
        flown = np.linalg.norm(step.moved_to - step.truth.positions, axis=1)
        for robot, metres in zip(step.truth.ids, flown, strict=True):
            _, size = step.sent[robot]
            self.charge[robot] -= metres * self.options["a_metre"] + size * self.options["a_byte"]
        drained = [robot for robot in step.truth.ids if self.charge[robot] <= 0]
        self.record("metres flown", flown.sum())
        return [{"crash": robot} for robot in drained]


class Patrol(protocols.Program):
    """Roams around its start until its charge is down to a reserve, and then only relays."""

    guard = protocols.use(swarm.StayConnected)

    def on_start(self):
        self.home = self.position
        self.roam()

    def roam(self):
        if self.reading > self.options["reserve"]:
            self.move_to(self.home + [self.random.uniform(-8, 8) for _ in self.home])
            self.after(10, self.roam)

    def on_step(self):
        if self.reading <= self.options["reserve"]:
            self.move_to(None)


def nobody_drained(result):
    return result.failures == 0
