"""What every format is read into, and the limits that they share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

from experiments.errors import InputError

MAX_BYTES = 64 * 2**20
MAX_LINES = 3_000_000
MAX_ROBOTS = 500_000
MAX_COLUMNS = 1_000
MAX_DEPTH = 32
JUDGED_ROWS = 2000
"""How many rows' coordinates a judgement looks at."""


class Implied(str):
    """A column's name that the reader made up, as "pose.z" for the third number of a list."""


@dataclass(frozen=True)
class Table:
    """One row of text for each robot, sample or link."""

    names: Sequence[str] | None
    width: int
    column: Callable[[int], list[str]]
    # Where a row stands in the file, for messages: "line 7".
    place: Callable[[int], str]
    # The decimal mark that the format makes likely.
    usual_decimal: str | None = None
    # Whether three unnamed numbers are a point, as they are in JSON.
    triples_are_points: bool = False
    # The column of ids that were split off the front of each row, if any were.
    labels: int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "column", cache(self.column))

    @property
    def height(self) -> int:
        return len(self.column(0))

    def name(self, index: int) -> str:
        return self.names[index] if self.names else ""

    def label(self, index: int) -> str:
        return shown(name) if (name := self.name(index)) else f"column {index + 1}"

    def samples(self, indices: Sequence[int]) -> str:
        """Columns by number, with their first values, for the user to choose among."""
        firsts = ((i, ", ".join(c[:12] for c in self.column(i)[:3])) for i in indices[:12])
        shown_columns = [f"{i + 1} {self.name(i)[:20]!r} = {cells!r}" for i, cells in firsts]
        more = f" and {len(indices) - 12:,} more" * (len(indices) > 12)
        return "; ".join(shown_columns).replace(" '' = ", " = ") + more

    def rows(self, kept: Sequence[int]) -> "Table":
        return replace(
            self,
            column=lambda index: list(map(self.column(index).__getitem__, kept)),
            place=lambda row: self.place(kept[row]),
        )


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
