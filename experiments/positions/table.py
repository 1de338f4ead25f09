"""What every format is read into, and the limits that they share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from experiments.errors import InputError

MAX_BYTES = 64 * 2**20
MAX_LINES = 3_000_000
MAX_ROBOTS = 500_000
MAX_COLUMNS = 1_000
MAX_DEPTH = 32

Note = Callable[[str], None]


@dataclass(frozen=True)
class Table:
    """One row of text per robot."""

    names: Sequence[str] | None
    width: int
    column: Callable[[int], list[str]]
    # Where a row stands in the file, for messages: "line 7".
    place: Callable[[int], str]
    # The decimal mark that the format makes likely.
    usual_decimal: str | None = None
    # Whether three unnamed numbers are a point, as they are in JSON.
    triples_are_points: bool = False

    def label(self, index: int) -> str:
        named = self.names is not None and self.names[index]
        return shown(named) if named else f"column {index + 1}"


def check_size(robots: int, columns: int = 0) -> None:
    if robots > MAX_ROBOTS:
        raise InputError(f"more than the limit of {MAX_ROBOTS:,} robots")
    if columns > MAX_COLUMNS:
        raise InputError(f"more than the limit of {MAX_COLUMNS:,} columns")


def shown(text: str) -> str:
    """Users' text, quoted and short enough for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(items: Sequence[str], most: int = 8) -> str:
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more
