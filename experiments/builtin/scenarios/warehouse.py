import protocols
import swarm


class Picker(protocols.Program):
    """Heads for its station, as far as the team's network allows."""

    guard = protocols.use(swarm.StayConnected)

    def on_start(self) -> None:
        self.move_to(self.options["stations"][self.id])
