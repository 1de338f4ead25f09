"""The metrics that a page's timeline can plot. assets/curves.js reads them."""

from typing import Any

from experiments.replay.scenes import Scene


class Metrics:
    """Numbers the metrics as they appear, so that a page holds each name once."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}
        self._valued: set[str] = set()

    def of(self, scene: Scene) -> dict[int, tuple[int, float]]:
        """The count and the sum of each metric that was recorded in the scene."""
        tallies = {}
        for name, (count, total, least, greatest) in (
            scene.line.metrics.items() if scene.line else ()
        ):
            tallies[self._numbers.setdefault(name, len(self._numbers))] = count, total
            if least != 1 or greatest != 1:
                self._valued.add(name)
        return tallies

    def all(self) -> list[dict[str, Any]]:
        """A counter, such as `record("heard")`, has only ones, so its mean says nothing."""
        return [{"name": name, "counter": name not in self._valued} for name in self._numbers]
