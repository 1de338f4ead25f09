"""Which line of a table names its columns. A header is one whether or not it is in a comment."""

import re
from collections.abc import Iterator

from experiments.errors import InputError
from experiments.inputs.tables import headings
from experiments.inputs.tables.numerals import is_number
from experiments.inputs.tables.rows import BLANKS, filled_width
from experiments.inputs.tables.subject import Row, Subject
from experiments.inputs.tables.table import shown

SAMPLE = 200

_LEAD = re.compile(r"[\w ]{1,30}:(?=.*\w)")
_ANY_SEPARATOR = re.compile(r"\s*(?:[,;|\t:]|-+>)\s*")


def find_header(
    rows: list[Row], comments: list[Row], delimiter: str, subject: Subject
) -> tuple[Row | None, int]:
    """The header, if there is one, and the index of the first row below it."""
    sample = rows[:SAMPLE]
    named = None
    for index, row in enumerate(sample):
        if named is not None and subject.is_record(row.cells):
            break
        if subject.is_header(row.cells):
            named = index
    if named is not None:
        return _as_names(rows[named], delimiter), named + 1
    first = next((index for index, row in enumerate(sample) if subject.is_record(row.cells)), None)
    if first is None:
        raise InputError(
            f"no row holds {subject.needs}; line {rows[0].line} is "
            + shown(delimiter.join(rows[0].cells))
        )
    start, above = rows[first], _as_names(rows[first - 1], delimiter) if first else None
    width = filled_width(start.cells)

    def fits(row: Row) -> bool:
        return width <= filled_width(row.cells) <= len(start.cells)

    def is_text(row: Row) -> bool:
        return fits(row) and all(row.cells[1:width]) and not any(map(is_number, row.cells))

    has_units = above is not None and is_units(above)
    if above and is_text(above) and not has_units:
        return above, first
    earlier = [comment for comment in comments if comment.line < start.line][: -SAMPLE - 1 : -1]
    readings = [reading for comment in earlier for reading in _readings(comment, delimiter)]
    known = [row for row in readings if fits(row) and subject.is_header(row.cells)]
    hinted = [row for row in readings if is_text(row) and subject.hints_at_header(row.cells)]
    if not known and delimiter != BLANKS:
        # Prose does not have the table's separators, so this is a header even if rows belie it.
        known = [comment for comment in earlier if subject.is_header(comment.cells)]
    if found := known or hinted:
        return found[0], first - has_units
    return above if above and is_text(above) else None, first


def is_units(row: Row) -> bool:
    units = sum(map(headings.is_unit, row.cells))
    if units == 1:
        return not row.cells[0].strip("-") and sum(bool(c.strip("-")) for c in row.cells) == 1
    return units > 1 and not any(map(is_number, row.cells[1:]))


def _readings(comment: Row, delimiter: str) -> Iterator[Row]:
    """The names that a comment may hold, as in `# columns: id, x, y` over rows with blanks."""
    yield _as_names(comment, delimiter)
    if comment.cells[:1] == [""]:
        # The # stands before the first name, with a separator between.
        yield comment._replace(cells=comment.cells[1:])
    line = delimiter.join(comment.cells).strip()
    lead = _LEAD.match(line)
    for text in [line[lead.end() :].strip(), line] if lead else [line]:
        yield comment._replace(cells=_ANY_SEPARATOR.split(text))
        yield _as_names(comment._replace(cells=_ANY_SEPARATOR.sub(" ", text).split()), BLANKS)


def _as_names(row: Row, delimiter: str) -> Row:
    """Where blanks separate cells, a unit in brackets belongs to the name before it."""
    names: list[str] = []
    # Other languages have other marks for a comment.
    is_marked = delimiter == BLANKS and row.cells[:1] in ([";"], ["--"], ["!"], ["*"])
    for cell in row.cells[is_marked:]:
        if delimiter == BLANKS and names and re.fullmatch(r"[(\[].*|%", cell):
            names[-1] += " " + cell
        else:
            names.append(cell)
    return row._replace(cells=names)
