"""Tables in text: finding the separator, the header and the rows that are robots."""

import math
import re
from collections import Counter
from itertools import islice

from experiments.errors import InputError
from experiments.inputs.positions import headings
from experiments.inputs.positions.labelled import refuse_spaced_labels, split_labels
from experiments.inputs.positions.numerals import is_number, parse_number
from experiments.inputs.positions.request import Request
from experiments.inputs.positions.rows import BLANKS, DELIMITERS, Row, split_rows
from experiments.inputs.positions.table import MAX_ROBOTS, Note, Table, check_size, listed, shown
from experiments.inputs.positions.wide import as_long
from experiments.outputs.spreadsheet import unguard

_SAMPLE = 200
_MAX_OTHER_ROWS = 100_000
_EXCEL_SEPARATOR = re.compile(r'"?sep=([\t;|,])"?[\t;|, ]*(?=\n)', re.IGNORECASE)
_SPLIT_BADLY = re.compile(r"[-+.0-9]++(?:[,;|\s]++[-+.0-9]*+)++")
_END = re.compile(r"\W*(?:eof|end(?:[ _]?(?:of)?[ _]?(?:file|data|nodes))?)\W*|```", re.IGNORECASE)
_SUMMARIES = {"total", "totals", "grandtotal", "sum", "mean", "average"}


def read_delimited(text: str, request: Request, note: Note) -> Table:
    if declared := _EXCEL_SEPARATOR.match(text):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = max(DELIMITERS, key=lambda candidate: _fitness(text, candidate, request))
    everything = list(islice(split_rows(text, delimiter), MAX_ROBOTS + _MAX_OTHER_ROWS))
    if len(everything) == MAX_ROBOTS + _MAX_OTHER_ROWS:
        check_size(len(everything))
    rows = [row for row in everything if not row.is_comment]
    comments = [row for row in everything if row.is_comment]
    if not rows:
        raise InputError("no robots: every line is a comment; put ids that begin with # in quotes")

    labelled = split_labels(rows, delimiter, request)
    rows = labelled or rows
    if len(rows) > 1 and _END.fullmatch("".join(rows[-1].cells)):
        note(f"skipped line {rows.pop().line}, which marks the end")
    header, first = _find_header(rows, comments, delimiter, request)
    titles = [row for row in rows[:first] if row is not header]
    names = _names(header, delimiter) if header else None
    rows = rows[first:]
    if header and names:
        names, rows = _below_header(header, names, rows, note)
    if not rows:
        raise InputError("no robots below the header")
    check_size(len(rows))
    width = _check_widths(rows, names, delimiter, note)
    # The labels go last, so that the other columns keep the numbers that the separator gives them.
    shift = bool(labelled) and not names and request.in_order[:1] != ("id",)
    if labelled:
        note(f"{shown(rows[0].cells[0])} and the other labels before = or : are read as ids")
        _check_numbering(request, shift)
    elif not names:
        refuse_spaced_labels(rows, request)

    def column(index: int) -> list[str]:
        index = (index + shift) % width
        return [unguard(row.cells[index]) if index < len(row.cells) else "" for row in rows]

    table = Table(
        names=names and (names + [""] * width)[:width],
        width=width,
        column=column,
        place=lambda index: f"line {rows[index].line}",
        usual_decimal="," if delimiter == ";" else None,
        labels=width - 1 if shift else None,
    )
    if long := as_long(table, titles, request, note):
        return long
    _skip_titles(titles, rows[0], names is not None, note)
    _report_doubtful_rows(rows, comments, note)
    return table


def _check_numbering(request: Request, labels_are_last: bool) -> None:
    """A user who counts the label as column 1 would have y read as x."""
    roles = request.by_role
    is_placed = "1" in (*(name for role, name in roles.items() if role != "id"), *request.ignore)
    if labels_are_last and roles.keys() & {"x", "lat"} and not is_placed:
        raise InputError(
            "the label before = or : is the id, and column 1 is the number after it; give that "
            "column a role, as in --columns x=1,y=2, or --ignore it"
        )


def _fitness(text: str, delimiter: str, request: Request) -> tuple[bool, int, int]:
    """The right separator finds a header and numbers, and leaves no numbers stuck together."""
    rows = (row for row in split_rows(text[:200_000], delimiter) if not row.is_comment)
    try:
        sample = list(islice(rows, _SAMPLE))
    except InputError:
        # Too many columns. That is worth reporting only if no other separator finds a robot.
        return False, 0, 1
    sample = split_labels(sample, delimiter, request) or sample
    points = sum(row.holds_a_point() for row in sample)
    stuck = sum(
        not is_number(cell) for row in sample for cell in row.cells if _SPLIT_BADLY.fullmatch(cell)
    )
    has_header = any(request.is_header(row.cells) for row in sample[:20])
    return has_header and 2 * points >= len(sample) - 20, points, -stuck


def _names(header: Row, delimiter: str) -> list[str]:
    names: list[str] = []
    for cell in header.cells:
        if delimiter == BLANKS and names and cell.startswith(("(", "[")):
            names[-1] += " " + cell
        else:
            names.append(cell)
    return names


def _find_header(
    rows: list[Row], comments: list[Row], delimiter: str, request: Request
) -> tuple[Row | None, int]:
    """The header, if there is one, and the index of the first row below it."""
    sample = rows[:_SAMPLE]
    named = None
    for index, row in enumerate(sample):
        if named is not None and row.holds_a_point():
            break
        if request.is_header(row.cells):
            named = index
    if named is not None:
        return rows[named], named + 1
    first = next((index for index, row in enumerate(sample) if row.holds_a_point()), None)
    if first is None:
        raise InputError(
            f"no row holds two numbers to be x and y; line {rows[0].line} is "
            + shown(delimiter.join(rows[0].cells))
        )
    start = rows[first]
    width = _filled_width(start.cells)

    def fits(row: Row) -> bool:
        return _filled_width(_names(row, delimiter)) == width

    if first:
        above = rows[first - 1]
        if fits(above) and all(above.cells[1:width]) and not any(map(is_number, above.cells)):
            return above, first
    for comment in reversed([comment for comment in comments if comment.line < start.line]):
        # The # may be the name of the first column, or stand before it with a separator between.
        shifted = comment._replace(cells=comment.cells[1:] if comment.cells[:1] == [""] else [])
        for candidate in (comment, shifted):
            if fits(candidate) and request.is_header(candidate.cells):
                return candidate, first
    return None, first


def _below_header(
    header: Row, names: list[str], rows: list[Row], note: Note
) -> tuple[list[str], list[Row]]:
    """Take out a row of units, a rule, repeats of the header and a closing total."""
    if rows and sum(map(headings.is_unit, rows[0].cells)) >= 2 and not rows[0].holds_a_point():
        units = rows[0].cells
        units = [""] * (len(names) - len(units)) + units
        names = [
            f"{name} {unit}" if headings.is_unit(unit) else name
            for name, unit in zip(names, units, strict=False)
        ]
        rows = rows[1:]
    if rows and not "".join(rows[0].cells).strip("-=:+"):
        rows = rows[1:]
    if repeats := [str(row.line) for row in rows if row.cells == header.cells]:
        note(f"skipped the repeated header on line {listed(repeats)}")
        rows = [row for row in rows if row.cells != header.cells]
    if rows and _is_summary(rows[-1], rows[:-1]):
        note(f"skipped line {rows[-1].line} as a summary: {shown(rows[-1].cells[0])}")
        rows = rows[:-1]
    return names, rows


def _is_summary(last: Row, others: list[Row]) -> bool:
    """A row called "Total" or "Mean", unless its numbers show it to be a robot of that name."""
    if not others or headings.plain(last.cells[0]) not in _SUMMARIES:
        return False

    def agrees(index: int, mark: str) -> bool:
        cells = (row.cells[index] for row in others if index < len(row.cells))
        total = sum(parse_number(cell, mark, "x") or 0.0 for cell in cells)
        value = parse_number(last.cells[index], mark, "x")
        return value is not None and any(
            math.isclose(value, figure, rel_tol=0.01, abs_tol=0.005)
            for figure in (total, total / len(others))
        )

    agreeing = sum(agrees(i, ".") or agrees(i, ",") for i in range(1, len(last.cells)))
    return agreeing >= 2 or not last.holds_a_point()


def _filled_width(cells: list[str]) -> int:
    width = len(cells)
    while width and not cells[width - 1]:
        width -= 1
    return width


def _check_widths(rows: list[Row], names: list[str] | None, delimiter: str, note: Note) -> int:
    """A cell too many or too few shifts the others into the wrong column."""
    filled = [_filled_width(row.cells) for row in rows]
    usual = len(names) if names else Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    needed = _filled_width(names) if names else Counter(filled).most_common(1)[0][0]
    short = []
    for row, width in zip(rows, filled, strict=True):
        is_short = len(row.cells) < needed
        if width > usual or (is_short and (delimiter == BLANKS or not names)):
            raise InputError(
                f"line {row.line} has a cell count of {len(row.cells)} where "
                f"{'the header has' if names else 'other rows have'} {usual}: "
                f"{shown(delimiter.join(row.cells))}; put quotes around a cell that holds "
                "the separator, or # before a line that is not a robot"
            )
        if is_short:
            short.append(str(row.line))
    if short:
        note(f"fewer cells than the header on line {listed(short)}; the last are taken as empty")
    return max(*filled, _filled_width(names or []))


def _skip_titles(titles: list[Row], first: Row, has_header: bool, note: Note) -> None:
    numeric = [index for index, cell in enumerate(first.cells) if is_number(cell)]
    for row in titles:
        alike = [index < len(row.cells) and is_number(row.cells[index]) for index in numeric]
        is_setting = any(cell.endswith((":", "=")) for cell in row.cells[:2])
        same_shape = len(row.cells) == len(first.cells) and not is_setting
        if numeric and (all(alike) if has_header else any(alike) and same_shape):
            problem = "stands above the header" if has_header else "lacks a coordinate"
            raise InputError(
                f"line {row.line} looks like a robot but {problem}: "
                f"{shown(' '.join(row.cells))}; mend it, or put # before it"
            )
    if titles:
        lines = [f"line {row.line} ({shown(' '.join(row.cells).strip())})" for row in titles]
        note(f"skipped as a title: {listed(lines, most=3)}")


def _report_doubtful_rows(rows: list[Row], comments: list[Row], note: Note) -> None:
    """Name the lines that may or may not be robots."""
    width = len(rows[0].cells)
    if hidden := [str(c.line) for c in comments if len(c.cells) == width and c.holds_a_point()]:
        note(f"skipped line {listed(hidden)} as a comment; put an id that begins with # in quotes")
    if headings.plain(rows[-1].cells[0]) in _SUMMARIES:
        note(f"line {rows[-1].line} is read as a robot called {shown(rows[-1].cells[0])}")
    if spanning := [str(row.line) for row in rows if "\n" in "".join(row.cells)]:
        note(f"a quoted cell runs over several lines from line {listed(spanning)}")
