"""rotorpy's Crazyflie, with its motors, drag and controller. Install `swarm-fbr[rotorpy]`."""

from math import ceil, sqrt

import numpy as np
from numpy.typing import ArrayLike, NDArray
from rotorpy.controllers.quadrotor_control import SE3Control  # type: ignore[import-untyped]
from rotorpy.vehicles.crazyflie_params import quad_params  # type: ignore[import-untyped]
from rotorpy.vehicles.multirotor import Multirotor  # type: ignore[import-untyped]

import swarm

CONTROL_HZ = 100
GRAVITY = 9.81


class Crazyflie(swarm.Vehicle):
    """The option `wind` is a steady wind in m/s. In a flat world it holds its height."""

    def __init__(self) -> None:
        hover = sqrt(quad_params["mass"] * GRAVITY / (4 * quad_params["k_eta"]))
        self.state = {
            "x": in_space(self.position),
            "v": np.zeros(3),
            "q": np.array([0.0, 0.0, 0.0, 1.0]),
            "w": np.zeros(3),
            "wind": in_space(self.options.get("wind", [0, 0])),
            "rotor_speeds": np.full(4, hover),
        }
        self.body = Multirotor(quad_params, self.state)
        self.controller = SE3Control(quad_params)
        self.last_velocity = np.zeros(3)

    def fly(
        self, position: NDArray[np.float64], velocity: NDArray[np.float64], seconds: float
    ) -> None:
        end, final = in_space(position), in_space(velocity)
        acceleration, self.last_velocity = (final - self.last_velocity) / seconds, final
        ticks = ceil(seconds * CONTROL_HZ)
        for tick in range(ticks):
            # The setpoint is for the end of the step, and the controller needs one for each moment.
            left = seconds * (1 - tick / ticks)
            wanted = {
                "x": end - final * left + acceleration * left**2 / 2,
                "x_dot": final - acceleration * left,
                "x_ddot": acceleration,
                "yaw": 0.0,
                "yaw_dot": 0.0,
            }
            command = self.controller.update(0.0, self.state, wanted)
            self.state = self.body.step(self.state, command, seconds / ticks)
        axes = len(position)
        self.position, self.velocity = self.state["x"][:axes], self.state["v"][:axes]


def in_space(vector: ArrayLike) -> NDArray[np.float64]:
    return np.append(np.asarray(vector, float), 0.0)[:3]
