"""Flocking from one-hop beacons: keep apart, match headings, stay together (Reynolds, 1987)."""

import numpy as np

import protocols


def unit(vector):
    return vector / max(np.hypot(*vector), 1e-12)


class Boid(protocols.Program):
    def on_start(self):
        self.heading = unit(np.array([self.random.uniform(-1, 1) for _ in "xy"]))
        self.heard = []

    def on_message(self, sender, message):
        self.heard.append(message)

    def on_step(self):
        if self.heard:
            places, headings = np.array(self.heard).transpose(1, 0, 2)
            offsets = (places - self.position) / self.radius
            crowding = np.maximum(0, 0.4 - np.hypot(*offsets.T))
            apart = -(offsets * crowding[:, None]).sum(axis=0)
            self.heading = unit(self.heading + 4 * headings.mean(0) + apart + offsets.mean(0) / 8)
        self.state.update(neighbours=len(self.heard), east=self.heading[0])
        self.heard = []
        target = self.position + self.speed * self.heading
        self.move_to(target)
        beacon = [target, self.heading]
        self.after(0.9 * self.step_seconds * self.random.random(), lambda: self.broadcast(beacon))


def alignment(step):
    """1 if all fly the same way, and near 0 if each goes its own."""
    moves = step.moved_to - step.truth.positions
    return {"alignment": np.hypot(*moves.sum(axis=0)) / np.hypot(*moves.T).sum()}
