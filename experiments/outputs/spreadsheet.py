"""CSV in which users' text cannot become a spreadsheet formula."""

import re
from collections.abc import Iterable

__all__ = ["csv_text", "unguard"]

# Apostrophes are part of the pattern so that guarding can be undone exactly.
_FORMULA = re.compile(
    r"'*(?:[\t\r\n]|\s*[=+\-@\N{FULLWIDTH EQUALS SIGN}\N{FULLWIDTH PLUS SIGN}"
    r"\N{FULLWIDTH HYPHEN-MINUS}\N{FULLWIDTH COMMERCIAL AT}])"
)
_SIGNED_NUMBER = re.compile(r"-[0-9]+(?:\.[0-9]+)?(?:[eE][+-]?[0-9]+)?")
# The csv module leaves ";" and "#" unquoted, which other readers take for a separator or comment.
_NEEDS_NO_QUOTES = re.compile(r"[\w.:+\-]*")


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    """Comma-separated text of `rows`, header included, to be written as UTF-8.

    Text that a spreadsheet would evaluate gets a leading apostrophe. Numbers keep every digit,
    and None is an empty cell.
    """
    return "".join(",".join(map(_cell, row)) + "\n" for row in rows)


def unguard(cell: str) -> str:
    """The text that `csv_text` wrote as `cell`."""
    return cell[1:] if cell.startswith("'") and _is_formula(cell[1:]) else cell


def _is_formula(text: str) -> bool:
    return bool(_FORMULA.match(text)) and not _SIGNED_NUMBER.fullmatch(text)


def _cell(value: object) -> str:
    text = "" if value is None else str(value)
    if not isinstance(value, int | float) and _is_formula(text):
        text = "'" + text
    return text if _NEEDS_NO_QUOTES.fullmatch(text) else '"' + text.replace('"', '""') + '"'
