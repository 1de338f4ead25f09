"""The mission that the guard's outside judges fly: wishes that scatter, and then a convoy."""

from math import cos, sin, tau

import numpy as np

import protocols
import swarm


class Unguarded(protocols.Program):
    """It scatters for `seconds`, and then heads for `shift` east of where it began."""

    def on_start(self) -> None:
        self.home, self.steps = self.position.copy(), 0

    def on_step(self) -> None:
        if self.reading == "wait":
            return
        self.steps += 1
        if self.steps * self.step_seconds <= self.options["seconds"]:
            self.move_to(ring(self.team_size, 100 * self.radius)[self.id])
        else:
            self.move_to(self.home + np.array([self.options["shift"], 0.0]))


class Guarded(Unguarded):
    guard = protocols.use(swarm.StayConnected)


def ring(size: int, reach: float) -> list[list[float]]:
    return [[reach * f(tau * robot / size) for f in (cos, sin)] for robot in range(size)]
