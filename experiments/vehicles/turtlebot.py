"""ir-sim's differential robot, with a TurtleBot3's motors. Install `swarm-fbr[ir-sim]`."""

from contextlib import redirect_stdout
from io import StringIO
from math import atan, ceil, copysign, cos, remainder, sin, sqrt, tau

import numpy as np
from numpy.typing import NDArray

import swarm

# It prints each plotting backend that it tries.
with redirect_stdout(StringIO()):
    from irsim.config import world_param  # type: ignore[import-untyped]
    from irsim.world import ObjectBase  # type: ignore[import-untyped]

CONTROL_HZ = 20
TOP_SPEEDS = [0.22, 2.84]
"""Forward in m/s, and turning in rad/s."""
ACCELERATIONS = [2.5, 3.2]
FORWARD_GAIN, SIDEWAYS_GAIN, TURNING_GAIN = 2.0, 10.0, 8.0


class TurtleBot(swarm.Vehicle):
    """It speeds up by how far the setpoint is ahead, and veers by how far it is aside."""

    def __init__(self) -> None:
        self.body = ObjectBase(
            shape={"name": "circle", "radius": 0.105},
            kinematics={"name": "diff"},
            role="robot",
            state=[*self.position, self.heading],
            vel_min=[-top for top in TOP_SPEEDS],
            vel_max=TOP_SPEEDS,
            acce=ACCELERATIONS,
        )
        self.last_speed = 0.0

    def fly(
        self, position: NDArray[np.float64], velocity: NDArray[np.float64], seconds: float
    ) -> None:
        ticks, final = ceil(seconds * CONTROL_HZ), float(np.hypot(*velocity))
        world_param.step_time = seconds / ticks
        acceleration, self.last_speed = (final - self.last_speed) / seconds, final
        way = np.array([cos(self.wanted_heading), sin(self.wanted_heading)])
        for tick in range(ticks):
            left = seconds * (1 - tick / ticks)
            speed = final - acceleration * left
            x, y = position - way * left * (speed + final) / 2 - self.position
            ahead = x * cos(self.heading) + y * sin(self.heading)
            aside = y * cos(self.heading) - x * sin(self.heading)
            veer = atan(SIDEWAYS_GAIN * aside * speed / TOP_SPEEDS[0])
            turn = remainder(self.wanted_heading + veer - self.heading, tau)
            forward = speed * cos(turn) + FORWARD_GAIN * ahead
            # No faster than it can stop turning.
            turning = copysign(
                min(TURNING_GAIN * abs(turn), sqrt(ACCELERATIONS[1] * abs(turn))), turn
            )
            command = np.clip([[forward], [turning]], *self.body.get_vel_range())
            state = self.body.step(command)[:, 0]
            self.position, self.heading = state[:2].copy(), float(state[2])
        self.velocity = self.body.velocity[0, 0] * np.array([cos(self.heading), sin(self.heading)])
        # The robot remembers every state, for plots that we do not draw.
        self.body.trajectory.clear()
