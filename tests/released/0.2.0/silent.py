"""Programs for one robot in a team of `joint`."""

import protocols


class Silent(protocols.Program):
    pass


class Chatter(protocols.Program):
    def on_step(self):
        self.broadcast(["here", self.position])
