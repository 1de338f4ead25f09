"""What the one table reader needs to know about each kind of table."""

from dataclasses import dataclass
from typing import NamedTuple

from experiments.inputs.notes import Note
from experiments.inputs.tables import headings
from experiments.inputs.tables.table import Table


class Row(NamedTuple):
    line: int
    cells: list[str]
    is_comment: bool


@dataclass
class Sheet:
    """A table, with the lines that it was made from and those around it."""

    table: Table
    rows: list[Row]
    titles: list[Row]
    comments: list[Row]
    is_regrouped: bool


class Subject:
    """What the rows of a table are about. It knows names and values, and nothing of layout."""

    noun: str
    needs: str
    """What a row must hold, as in "no row holds ..."."""
    advice_on_short_rows: str
    most_rows: int

    def is_record(self, cells: list[str]) -> bool:
        raise NotImplementedError

    def is_header(self, cells: list[str]) -> bool:
        """Whether the cells name all the columns that are needed."""
        raise NotImplementedError

    def hints_at_header(self, cells: list[str]) -> bool:
        """Whether a comment with a cell for each column is less like prose than like names."""
        raise NotImplementedError

    def is_time(self, index: int, name: str) -> bool:
        return headings.kind_of(name) == "time"

    def regroup(self, rows: list[Row], delimiter: str) -> list[Row] | None:
        """The rows in other cells, where the separator alone does not give the right ones."""
        return None

    def finish(self, sheet: Sheet, note: Note) -> None:
        """It may replace the sheet's table, and take out the titles that it has read."""
