"""Which tiles hear each other, and introducing those that have no line yet."""

from collections import defaultdict
from collections.abc import Collection, Mapping

from swarm.hosts.connections import Address
from swarm.hosts.requests import Requests

MOST_NEIGHBOURS = 64
"""With more, a tile would spend its rounds on messages that say nothing."""


class Mesh:
    def __init__(self, requests: Requests) -> None:
        self._requests = requests
        self._lines: set[tuple[int, int]] = set()
        self._neighbours: dict[int, list[int]] | None = None

    def links_changed(self) -> None:
        self._neighbours = None

    def forget(self, tile: int) -> None:
        """Its actor has gone."""
        self._lines = {pair for pair in self._lines if tile not in pair}

    def neighbours(self, tiles: Collection[int]) -> Mapping[int, list[int]]:
        """Of each of the living tiles, with lines between them. Empty if there are too many."""
        if self._neighbours is None:
            reached = self._requests.call((tile, ("tiles_reached",)) for tile in tiles)
            pairs = {(min(a, b), max(a, b)) for a, others in reached.items() for b in others}
            self._neighbours = {tile: [] for tile in tiles}
            for lower, higher in sorted(pairs):
                self._neighbours[lower].append(higher)
                self._neighbours[higher].append(lower)
            if max(map(len, self._neighbours.values())) > MOST_NEIGHBOURS:
                self._neighbours = {}
            elif new := pairs - self._lines:
                self._introduce(new)
        return self._neighbours

    def _introduce(self, pairs: set[tuple[int, int]]) -> None:
        """The higher of two tiles calls the lower."""
        callers: defaultdict[int, list[int]] = defaultdict(list)
        for lower, higher in pairs:
            callers[lower].append(higher)
        ports = self._requests.call((tile, ("listen", them)) for tile, them in callers.items())
        meetings: defaultdict[int, dict[int, Address | None]] = defaultdict(dict)
        for lower, higher in pairs:
            meetings[lower][higher], meetings[higher][lower] = None, ports[lower][higher]
        self._requests.call((tile, ("meet", them)) for tile, them in meetings.items())
        self._lines |= pairs
