"""Where the drones belong. A module beside the mission travels with it."""

import numpy as np


def post_of(robot, team_size, ring):
    """Evenly round a circle with a radius of `ring` metres."""
    angle = 2 * np.pi * robot / team_size
    return ring * np.array([np.cos(angle), np.sin(angle)])
