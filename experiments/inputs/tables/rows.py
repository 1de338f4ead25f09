"""Delimited text, split into rows of cells.

The csv module cannot do this: it has no comments, no runs of blanks as one separator, and it
either rejects padding after a quote or lets an unclosed quote swallow the rest of the file.
"""

import re
from collections.abc import Iterator

from experiments.inputs.tables.subject import Row, Subject
from experiments.inputs.tables.table import MAX_COLUMNS, check_size

BLANKS = " "
DELIMITERS = ("\t", ";", "|", ",", BLANKS)

# A spreadsheet's error values begin with # too, and stand where a number should.
_COMMENT = re.compile(r" *+(?!#(?:N/A|NV|DIV/0!|[A-Z]+[!?])(?:[\s,;|]|$))(?:#|%|//)++")
_END_COMMENT = re.compile(r"(?<=[0-9%])[ \t]++#")
_INVISIBLE = str.maketrans("", "", "\N{ZERO WIDTH SPACE}\ufeff")
_QUOTED = r'"((?:[^"]|"")*+)"'
_CELL = {
    delimiter: re.compile(rf"(?: *+{_QUOTED} *+|([^{delimiter}\n]*+))([{delimiter}]|\n|\Z)")
    for delimiter in DELIMITERS
} | {BLANKS: re.compile(rf"[^\S\n]*+(?:{_QUOTED}|(\S*+))([^\S\n]*+(?:\n|\Z)|[^\S\n])")}


def filled_width(cells: list[str]) -> int:
    width = len(cells)
    while width and not cells[width - 1]:
        width -= 1
    return width


def split_rows(text: str, delimiter: str, subject: Subject) -> Iterator[Row]:
    """Every row that is not empty, with its cells trimmed."""
    text = text.translate(_INVISIBLE)
    start, number = 0, 1
    while start < len(text):
        end = text.find("\n", start) + 1 or len(text)
        line = text[start:end]
        if comment := _COMMENT.match(line):
            cells = _split(line[comment.end() :], delimiter)
        elif '"' in line:
            cells, end = _split_quoted(text, start, delimiter)
        else:
            cells = _split(_without_end_comment(line, delimiter, subject), delimiter)
        check_size(0, len(cells))
        if any(cells) or comment:
            yield Row(number, cells, comment is not None)
        start, number = end, number + text.count("\n", start, end)


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == BLANKS:
        return line.split(None, MAX_COLUMNS)
    return [cell.strip() for cell in line.split(delimiter, MAX_COLUMNS)]


def _without_end_comment(line: str, delimiter: str, subject: Subject) -> str:
    if "#" in line and (comment := _END_COMMENT.search(line)):
        before = line[: comment.start()]
        if comment[0][-2] != delimiter.strip(" ") and subject.is_record(_split(before, delimiter)):
            return before
    return line


def _split_quoted(text: str, start: int, delimiter: str) -> tuple[list[str], int]:
    cells = []
    while match := _CELL[delimiter].match(text, start):
        quoted, bare, ending = match.groups()
        cells.append((bare if quoted is None else quoted.replace('""', '"')).strip())
        start = match.end()
        if not ending or ending.endswith("\n") or len(cells) > MAX_COLUMNS:
            break
    return cells, start
