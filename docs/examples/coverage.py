"""Area coverage by Lloyd's rule: each robot heads for the middle of the ground nearest to it."""

import numpy as np

import protocols
import swarm

SIDE, SENSOR_RANGE = 36.0, 5.0
GROUND = (np.indices((24, 24)).reshape(2, -1).T + 0.5) * SIDE / 24


class Cover(protocols.Program):
    peers = protocols.use(protocols.Neighbours)

    def on_step(self):
        places = np.array([self.position, *self.peers.positions.values()])
        distances = np.linalg.norm(GROUND[:, None] - places, axis=2)
        mine = (distances.argmin(axis=1) == 0) & (distances[:, 0] <= self.radius)
        if mine.any():
            self.move_to(GROUND[mine].mean(axis=0))


class ConnectedCover(Cover):
    guard = protocols.use(swarm.StayConnected)  # the only change


def measure(step):
    nearest = np.linalg.norm(GROUND[:, None] - step.moved_to, axis=2).min(axis=1)
    return {"covered": (nearest <= SENSOR_RANGE).mean(), "connected": float(step.connected)}


def never_split(result):
    return not result.splits
