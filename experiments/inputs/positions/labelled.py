"""Rows such as `3=10,20,0` or `scout: 10 20`, whose first cell holds an id and a number."""

import re

from experiments.errors import InputError
from experiments.inputs.positions.request import Request
from experiments.inputs.tables.numerals import is_number
from experiments.inputs.tables.rows import BLANKS
from experiments.inputs.tables.subject import Row
from experiments.inputs.tables.table import shown
from experiments.inputs.tables.values import holds_dates

_LABELLED = re.compile(r"([^=:]*[^=:\s])\s*[=:]\s*[(\[]?\s*([^=:]+)")
_SPACED = re.compile(r"(.*\S)\s+(\S+)")
_ADDRESS = re.compile(r"\d+(\.\d+){3}:\d+")
_SAMPLE = 200


def holds_a_point(cells: list[str]) -> bool:
    return sum(map(is_number, cells)) >= 2


def split_labels(rows: list[Row], delimiter: str, request: Request) -> list[Row] | None:
    """The rows with each label in a cell of its own, in front; None if they have no labels."""
    firsts = [row.cells[0] for row in rows[:_SAMPLE] if _parted(row, delimiter)]
    if not firsts or holds_dates(firsts):
        return None
    parts = [_parted(row, delimiter) for row in rows]
    robots = [part for part in parts if part and is_number(part.cells[1]) and _has_point(part)]
    plain = sum(holds_a_point(row.cells) for row, part in zip(rows, parts, strict=True) if not part)
    if len(robots) <= plain:
        return None
    width = next(len(row.cells) for row in rows if row.line == robots[0].line)
    if _is_told_otherwise(rows, width, request):
        return None
    # In "drone:1" and "drone:2" the number is what tells the robots apart.
    are_distinct = len({row.cells[0] for row in robots}) == len(robots)
    if not are_distinct and all(row.cells[1].isdecimal() for row in robots):
        return None
    return [
        part if part and (_has_point(part) or request.is_header(part.cells)) else row
        for row, part in zip(rows, parts, strict=True)
    ]


def refuse_spaced_labels(rows: list[Row], request: Request) -> None:
    """For a table with no header: "left 0,5,2" may be the robot "left 0", or "left" at x = 0."""
    matches = [_SPACED.fullmatch(row.cells[0]) for row in rows[:_SAMPLE]]
    labels = {match[1] for match in matches if match and is_number(match[2])}
    is_told = request.in_order or "id" in request.by_role
    if len(labels) == len(matches) > 1 and not is_told and not is_number(rows[0].cells[0]):
        raise InputError(
            f"line {rows[0].line} begins with {shown(rows[0].cells[0])}, which may be an id and a "
            "coordinate; if so, separate the two as the other cells are; if it is all one id, "
            "pass --columns id=1"
        )


def _parted(row: Row, delimiter: str) -> Row | None:
    first, *rest = row.cells
    # Where blanks separate cells, the sign may stand alone or end the label.
    while (
        delimiter == BLANKS
        and rest
        and (first.endswith((":", "=")) or rest[0].startswith((":", "=")))
    ):
        first += rest.pop(0)
    match = _LABELLED.fullmatch(first) if len(first) < 200 else None
    if not match or not rest or _ADDRESS.fullmatch(row.cells[0]):
        return None
    return row._replace(cells=[match[1], match[2], *rest[:-1], rest[-1].rstrip(")] ")])


def _has_point(row: Row) -> bool:
    return holds_a_point(row.cells[1:])


def _is_told_otherwise(rows: list[Row], width: int, request: Request) -> bool:
    """Whether a header, or --columns, accounts for the cells as they stand."""
    if request.in_order[:1] == ("id",) and len(request.in_order) == width:
        return True
    headers = [row for row in rows[:_SAMPLE] if request.is_header(row.cells)]
    return any(
        len(row.cells) == width and not _LABELLED.fullmatch(row.cells[0][:200]) for row in headers
    )
