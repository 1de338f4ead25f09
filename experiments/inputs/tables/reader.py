"""The one reader of tables in text. It finds the separator, the header and the rows that count.

Whatever holds a value and is not read gets a note.
"""

import math
import re
from collections import Counter
from itertools import islice

from experiments.errors import InputError
from experiments.inputs.notes import Note
from experiments.inputs.tables import headings
from experiments.inputs.tables.header import SAMPLE, find_header, is_units
from experiments.inputs.tables.numerals import is_number, parse_number
from experiments.inputs.tables.rows import BLANKS, DELIMITERS, filled_width, split_rows
from experiments.inputs.tables.subject import Row, Sheet, Subject
from experiments.inputs.tables.table import Table, listed, shown
from experiments.outputs.spreadsheet import unguard
from swarm.collector import collector_paused

_HEAD = 200_000
_EXCEL_SEPARATOR = re.compile(r'"?sep=([\t;|,])"?[\t;|, ]*(?=\n)', re.IGNORECASE)
_SPLIT_BADLY = re.compile(r"[-+.0-9]++(?:[,;|\s]++[-+.0-9]*+)++")
_FILLED_LINE = re.compile(r'\n(?=[ \t,;|"]*+(?!//)[^\s#%])')
_END = re.compile(r"\W*(?:eof|end(?:[ _]?(?:of)?[ _]?(?:file|data|nodes))?)\W*|```", re.IGNORECASE)
_SUMMARIES = {"total", "totals", "grandtotal", "sum", "mean", "average"}


@collector_paused()
def read_table(text: str, subject: Subject, note: Note) -> Table:
    if declared := _EXCEL_SEPARATOR.match(text):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = max(DELIMITERS, key=lambda candidate: _fitness(text, candidate, subject))
    _check_length(text, delimiter, subject)
    everything = list(split_rows(text, delimiter, subject))
    rows = [row for row in everything if not row.is_comment]
    comments = [row for row in everything if row.is_comment and any(row.cells)]
    if not rows:
        why = ": every line is a comment; put ids that begin with # in quotes" * bool(comments)
        raise InputError(f"no {subject.noun}s{why}")

    regrouped = subject.regroup(rows, delimiter)
    rows = regrouped or rows
    if len(rows) > 1 and _END.fullmatch("".join(rows[-1].cells)):
        note(f"skipped line {rows.pop().line}, which marks the end")
    header, first = find_header(rows, comments, delimiter, subject)
    titles = [row for row in rows[:first] if not header or row.line != header.line]
    rows, names = rows[first:], None
    if header:
        if header.is_comment:
            note(f"the comment on line {header.line} is read as the header")
        names = _with_units(header, rows, comments)
        rows = _below_header(header, rows, subject, note)
        comments = _other_comments(header, comments, subject)
    rows = _without_bare_times(rows, names, subject, note)
    if not rows:
        raise InputError(f"no {subject.noun}s below the header")
    width = _check_widths(rows, names, delimiter, subject, note)
    table = Table(
        names=names and (names + [""] * width)[:width],
        width=width,
        column=lambda i: [unguard(row.cells[i]) if i < len(row.cells) else "" for row in rows],
        place=lambda index: f"line {rows[index].line}",
        usual_decimal="," if delimiter == ";" else None,
    )
    sheet = Sheet(table, rows, titles, comments, regrouped is not None)
    subject.finish(sheet, note)
    _skip_titles(sheet, subject, note)
    _report_doubtful_rows(sheet, delimiter, subject, note)
    return sheet.table


def _head(text: str, delimiter: str, subject: Subject) -> list[Row]:
    rows = (row for row in split_rows(text[:_HEAD], delimiter, subject) if not row.is_comment)
    sample = list(islice(rows, SAMPLE))
    return subject.regroup(sample, delimiter) or sample


def _fitness(text: str, delimiter: str, subject: Subject) -> tuple[bool, int, int]:
    """The right separator finds a header and numbers, and leaves no numbers stuck together."""
    try:
        sample = _head(text, delimiter, subject)
    except InputError:
        # Too many columns. That is worth reporting only if no other separator finds a row.
        return False, 0, 1
    records = sum(subject.is_record(row.cells) for row in sample)
    stuck = sum(
        not is_number(cell) for row in sample for cell in row.cells if _SPLIT_BADLY.fullmatch(cell)
    )
    has_header = any(subject.is_header(row.cells) for row in sample[:20])
    return has_header and 2 * records >= len(sample) - 20, records, -stuck


def _check_length(text: str, delimiter: str, subject: Subject) -> None:
    """Before the rows are split, so that a file past the limit costs little."""
    if text.count("\n") >= subject.most_rows:
        head = _head(text, delimiter, subject)
        above = next((i for i, row in enumerate(head) if subject.is_record(row.cells)), 0)
        if len(_FILLED_LINE.findall("\n" + text)) - above > subject.most_rows:
            raise InputError(f"more than the limit of {subject.most_rows:,} {subject.noun}s")


def _with_units(header: Row, rows: list[Row], comments: list[Row]) -> list[str]:
    """The names, with a row of units under them. That row is taken out of its list."""
    for lines in (rows, comments):
        below = next((row for row in lines if row.line > header.line), None)
        if below and is_units(below) and (lines is rows or below.line == header.line + 1):
            if below.is_comment and len(below.cells) != len(header.cells):
                break
            lines.remove(below)
            units = [""] * (len(header.cells) - len(below.cells)) + below.cells
            return [
                f"{name} {unit}" if headings.is_unit(unit) else name
                for name, unit in zip(header.cells, units, strict=False)
            ]
    return header.cells


def _below_header(header: Row, rows: list[Row], subject: Subject, note: Note) -> list[Row]:
    """Take out a rule, repeats of the header and a closing total."""
    if rows and not "".join(rows[0].cells).strip("-=:+"):
        rows = rows[1:]
    if repeats := [str(row.line) for row in rows if row.cells == header.cells]:
        note(f"skipped the repeated header on line {listed(repeats)}")
        rows = [row for row in rows if row.cells != header.cells]
    if rows and _is_summary(rows[-1], rows[:-1], subject):
        note(f"skipped line {rows[-1].line} as a summary: {shown(rows[-1].cells[0])}")
        rows = rows[:-1]
    return rows


def _other_comments(header: Row, comments: list[Row], subject: Subject) -> list[Row]:
    """Files that were joined may each have a header, with the columns in another order."""
    names = list(map(headings.plain, header.cells))
    for row in comments if header.is_comment else ():
        is_rival = row.line > header.line and len(row.cells) == len(names)
        if is_rival and [*map(headings.plain, row.cells)] != names and subject.is_header(row.cells):
            raise InputError(f"lines {header.line} and {row.line} are different headers; keep one")
    return [row for row in comments if row.line != header.line]


def _without_bare_times(
    rows: list[Row], names: list[str] | None, subject: Subject, note: Note
) -> list[Row]:
    """A logger writes the time alone for an instant at which it saw nothing."""
    heads = names or [""] * max((len(row.cells) for row in rows), default=0)
    times = {index for index, name in enumerate(heads) if subject.is_time(index, name)}
    if not times:
        return rows
    bare = {
        row.line: None
        for row in rows
        if len(row.cells) - row.cells.count("") <= len(times)
        and all(index in times for index, cell in enumerate(row.cells) if cell)
    }
    if bare:
        note(f"skipped line {listed(list(map(str, bare)))}, with nothing but a time")
    return [row for row in rows if row.line not in bare]


def _is_summary(last: Row, others: list[Row], subject: Subject) -> bool:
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
    return agreeing >= 2 or not subject.is_record(last.cells)


def _check_widths(
    rows: list[Row], names: list[str] | None, delimiter: str, subject: Subject, note: Note
) -> int:
    """A cell too many or too few shifts the others into the wrong column."""
    filled = [filled_width(row.cells) for row in rows]
    usual = len(names) if names else Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    needed = filled_width(names) if names else Counter(filled).most_common(1)[0][0]
    short = []
    for row, width in zip(rows, filled, strict=True):
        is_short = len(row.cells) < needed
        if width > usual or (is_short and (delimiter == BLANKS or not names)):
            advice = "put quotes around a cell that holds the separator"
            is_rows_fault = is_short and max(filled) >= needed
            raise InputError(
                f"line {row.line} has a cell count of {len(row.cells)} where "
                f"{'the header has' if names else 'other rows have'} {usual}: "
                f"{shown(delimiter.join(row.cells))}; "
                f"{subject.advice_on_short_rows if is_rows_fault else advice}, "
                f"or put # before a line that is not a {subject.noun}"
            )
        if is_short:
            short.append(str(row.line))
    if short:
        note(f"fewer cells than the header on line {listed(short)}; the last are taken as empty")
    return max(*filled, filled_width(names or []))


def _skip_titles(sheet: Sheet, subject: Subject, note: Note) -> None:
    first, has_header = sheet.rows[0], sheet.table.names is not None
    numeric = [index for index, cell in enumerate(first.cells) if is_number(cell)]
    for row in sheet.titles:
        alike = [index < len(row.cells) and is_number(row.cells[index]) for index in numeric]
        is_setting = any(cell.endswith((":", "=")) for cell in row.cells[:2])
        same_shape = len(row.cells) == len(first.cells) and not is_setting
        if numeric and (all(alike) if has_header else any(alike) and same_shape):
            problem = "stands above the header" if has_header else "lacks a value"
            raise InputError(
                f"line {row.line} looks like a {subject.noun} but {problem}: "
                f"{shown(' '.join(row.cells))}; mend it, or put # before it"
            )
    if sheet.titles:
        note(f"skipped as a title: {_quoted(sheet.titles, ' ')}")


def _report_doubtful_rows(sheet: Sheet, delimiter: str, subject: Subject, note: Note) -> None:
    """Name the lines that may or may not be data."""
    rows, width = sheet.rows, len(sheet.rows[0].cells)
    alike = {c.line for c in sheet.comments if len(c.cells) == width and subject.is_record(c.cells)}
    if alike:
        lines = listed(list(map(str, sorted(alike))))
        note(f"skipped line {lines} as a comment; put an id that begins with # in quotes")
    if prose := [row for row in sheet.comments if row.line not in alike]:
        note(f"skipped as a comment: {_quoted(prose, delimiter)}")
    if headings.plain(rows[-1].cells[0]) in _SUMMARIES:
        note(f"line {rows[-1].line} is read as a {subject.noun}: {shown(rows[-1].cells[0])}")
    if spanning := [str(row.line) for row in rows if "\n" in "".join(row.cells)]:
        note(f"a quoted cell runs over several lines from line {listed(spanning)}")


def _quoted(rows: list[Row], delimiter: str) -> str:
    lines = [f"line {row.line} ({shown(delimiter.join(row.cells).strip())})" for row in rows]
    return listed(lines, most=3)
