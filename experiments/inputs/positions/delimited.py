"""What the table reader needs to know about tables of positions."""

from dataclasses import dataclass, replace

from experiments.errors import InputError
from experiments.inputs.notes import Note
from experiments.inputs.positions.labelled import holds_a_point, refuse_spaced_labels, split_labels
from experiments.inputs.positions.request import Request
from experiments.inputs.positions.rostopic import stacked_arrays
from experiments.inputs.positions.wide import as_long
from experiments.inputs.tables import headings
from experiments.inputs.tables.subject import Row, Sheet, Subject
from experiments.inputs.tables.table import MAX_ROBOTS, shown


@dataclass
class Positions(Subject):
    request: Request
    noun: str = "robot"
    most_rows: int = MAX_ROBOTS

    needs = "two numbers to be x and y"
    advice_on_short_rows = "fill in the missing cell"

    def is_record(self, cells: list[str]) -> bool:
        return holds_a_point(cells)

    def is_header(self, cells: list[str]) -> bool:
        return self.request.is_header(cells)

    def hints_at_header(self, cells: list[str]) -> bool:
        known = [cell for cell in cells if headings.role_of(cell) or headings.kind_of(cell)]
        return 2 * len(known) > len(cells) and all(len(headings.words(c)) < 4 for c in cells)

    def is_time(self, index: int, name: str) -> bool:
        by_role, in_order = self.request.by_role, self.request.in_order
        if "time" in by_role:
            return by_role["time"] in (name, str(index + 1))
        return in_order[index : index + 1] == ("time",) or super().is_time(index, name)

    def regroup(self, rows: list[Row], delimiter: str) -> list[Row] | None:
        return split_labels(rows, delimiter, self.request)

    def finish(self, sheet: Sheet, note: Note) -> None:
        table, request = sheet.table, self.request
        if sheet.is_regrouped:
            first = shown(sheet.rows[0].cells[0])
            note(f"{first} and the other labels before = or : are read as ids")
            if not table.names and request.in_order[:1] != ("id",):
                _check_numbering(request)
                # The labels go last, so that the other columns keep the separator's numbers.
                sheet.table = replace(
                    table,
                    column=lambda index: table.column((index + 1) % table.width),
                    labels=table.width - 1,
                )
        elif not table.names:
            refuse_spaced_labels(sheet.rows, request)
        if long := as_long(table, sheet.titles, request, note):
            sheet.table, sheet.titles = long, []
        elif long := stacked_arrays(table, request, note):
            sheet.table = long


def _check_numbering(request: Request) -> None:
    """A user who counts the label as column 1 would have y read as x."""
    roles = request.by_role
    is_placed = "1" in (*(name for role, name in roles.items() if role != "id"), *request.ignore)
    if roles.keys() & {"x", "lat"} and not is_placed:
        raise InputError(
            "the label before = or : is the id, and column 1 is the number after it; give that "
            "column a role, as in --columns x=1,y=2, or --ignore it"
        )
