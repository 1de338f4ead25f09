"""Drones fly abreast over a field, each along a lane of its own."""

import protocols
import swarm


class Mower(protocols.Program):
    guard = protocols.use(swarm.StayConnected)

    def on_step(self):
        across = self.options["width"] * (self.id / (self.team_size - 1) - 0.5)
        self.move_to([30 + across, 30 + self.options["pace"] * self.now])
