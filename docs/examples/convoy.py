"""A convoy made of layers: an elected leader announces each leg, and all fly it, connected."""

import numpy as np

import protocols
import swarm

ROUTE = [(12, 0), (12, 12), (24, 12)]  # from where each robot began


class Convoy(protocols.Program):
    chief = protocols.use(protocols.Election)
    news = protocols.use(protocols.Broadcast)
    guard = protocols.use(swarm.StayConnected)

    def on_start(self):
        self.home = np.array(self.disk.setdefault("home", self.position.tolist()))
        self.state["leg"], self.ordered = -1, -1
        self.news.subscribe(self.hear)
        if "leg" in self.disk:
            self.hear(self.id, self.disk["leg"])

    def hear(self, origin, leg):
        if leg > self.state["leg"]:
            self.state["leg"] = self.disk["leg"] = leg
            self.move_to(self.home + ROUTE[leg])

    def on_step(self):
        leg = self.state["leg"]
        self.state["leading"] = self.chief.leader == self.id
        ready = leg < 0 or np.linalg.norm(self.home + ROUTE[leg] - self.position) < self.radius / 2
        if self.state["leading"] and ready and self.ordered <= leg < len(ROUTE) - 1:
            self.ordered = leg + 1
            self.news.publish(leg + 1)
