"""A coverage policy with four weights. train.py finds them, and cover.toml holds the result."""

import numpy as np

import protocols
import swarm

SIDE, SENSOR_RANGE = 36.0, 5.0
GROUND = (np.indices((24, 24)).reshape(2, -1).T + 0.5) * SIDE / 24


def act(weights, observation):
    return np.tanh(np.asarray(weights) @ observation)


class Cover(swarm.Agent):
    guard = protocols.use(swarm.StayConnected)

    @staticmethod
    def observe(sight):
        """Four directions: from the middle, its own velocity, and to near and far neighbours."""
        places = np.reshape(list(sight.neighbours.values()), (-1, 2))
        offsets = (places - sight.position) / sight.radius
        nearness = np.exp(-4 * (offsets**2).sum(axis=1))
        outward, velocity = sight.position / SIDE - 0.5, sight.velocity / sight.top_speed
        return [outward, velocity, nearness @ offsets, (1 - nearness) @ offsets / 4]

    def act(self, observation):
        return act(self.options["weights"], observation)


def covered(step):
    nearest = np.linalg.norm(GROUND[:, None] - step.moved_to, axis=2).min(axis=1)
    return (nearest <= SENSOR_RANGE).mean()


def measure(step):
    return {"covered": covered(step)}
