"""Rovers search rooms. Those that have no room to search serve as relays to the base."""

import math

import protocols
import swarm


class Searcher(protocols.Program):
    def on_start(self) -> None:
        self.left = list(self.options.get("rooms", []))

    def on_step(self) -> None:
        if self.left and math.dist(self.left[0], self.position) < 0.5:
            self.left.pop(0)
            self.record("rooms_searched")
        self.state["rooms left"] = len(self.left)
        self.move_to(self.left[0] if self.left else None)


class GuardedSearcher(Searcher):
    guard = protocols.use(swarm.StayConnected, take_turns=True)

    def on_start(self) -> None:
        super().on_start()
        self.guard.subscribe(self.skip_room)

    def skip_room(self, news: str, wish: list[float]) -> None:
        """The team cannot reach it and stay connected."""
        self.left.pop(0)


def finished(result: swarm.Result) -> bool:
    """The team never split, and all four rooms were searched."""
    return not result.splits and result.metrics.get("rooms_searched", {}).get("count") == 4
