"""Drones mow a field abreast: each flies up one lane of its strip, and back down the other."""

import math

import protocols
import swarm


class Mower(protocols.Program):
    def on_start(self) -> None:
        width, length = self.options["field"]
        lane = width / self.team_size / 2
        west = 2 * lane * self.id + lane / 2 - width / 2
        self.left = [(west, 0), (west, length), (west + lane, length), (west + lane, 0)]

    def on_step(self) -> None:
        is_there = self.left and math.dist(self.left[0], self.position) < self.options["near"]
        if is_there and self.uptime >= self.options["line_up_seconds"]:
            self.left.pop(0)
            if not self.left:
                self.record("strips_mown")
        self.state["waypoints left"] = len(self.left)
        self.move_to(self.left[0] if self.left else None)


class GuardedMower(Mower):
    guard = protocols.use(swarm.StayConnected, take_turns=True)


def finished(result: swarm.Result) -> bool:
    """The team never split, and every drone that survived mowed its strip."""
    mown = result.metrics.get("strips_mown", {}).get("count", 0)
    return not result.splits and mown >= result.survivors
