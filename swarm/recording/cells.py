"""CSV cells in which users' text cannot become a spreadsheet formula."""

import re

# Apostrophes are part of the pattern so that guarding can be undone exactly.
_FORMULA = re.compile(
    r"'*(?:[\t\r\n]|\s*[=+\-@\N{FULLWIDTH EQUALS SIGN}\N{FULLWIDTH PLUS SIGN}"
    r"\N{FULLWIDTH HYPHEN-MINUS}\N{FULLWIDTH COMMERCIAL AT}])"
)
_SIGNED_NUMBER = re.compile(r"-[0-9]+(?:\.[0-9]+)?(?:[eE][+-]?[0-9]+)?")
# The csv module leaves ";" and "#" unquoted, which other readers take for a separator or comment.
_NEEDS_NO_QUOTES = re.compile(r"[\w.:+\-]*")


def is_formula(text: str) -> bool:
    return bool(_FORMULA.match(text)) and not _SIGNED_NUMBER.fullmatch(text)


def cell_of(value: object) -> str:
    text = "" if value is None else str(value)
    if not isinstance(value, int | float) and is_formula(text):
        text = "'" + text
    return text if _NEEDS_NO_QUOTES.fullmatch(text) else '"' + text.replace('"', '""') + '"'
