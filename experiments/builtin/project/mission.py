"""Each drone flies to its post, as far as it can without endangering the network."""

import numpy as np
from posts import post_of

import protocols
import swarm

TOLERANCE = 4.0  # metres: wind and GPS keep a drone from resting exactly on its post


class Unguarded(protocols.Program):
    def on_start(self):
        self.post = post_of(self.id, self.team_size, self.options["ring"])
        self.move_to(self.post)

    def on_step(self):
        self.state["on post"] = bool(np.linalg.norm(self.position - self.post) < TOLERANCE)


class Mission(Unguarded):
    guard = protocols.use(swarm.StayConnected)  # makes each move_to a wish


def measure(step):
    """An observer. It sees the whole team, which no robot can."""
    return {"on_post": [state.get("on post", False) for state in step.states.values()]}


def never_split(result):
    return not result.splits
