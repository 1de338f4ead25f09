"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Callable, Sequence

from experiments.errors import InputError
from experiments.inputs.notes import Note
from experiments.inputs.tables.table import shown

DECIMALS = {"point": ".", "comma": ",", ".": ".", ",": ","}
HEMISPHERES = {"lat": "NS", "lon": "EW"}

_GAPS = " '\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}\u2019"
_MINUS = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-"})


def _pattern(mark: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{thousands}{_GAPS}][0-9]{{3}})++"
    digits = rf"(?:{grouped}|[0-9]++)(?:[{mark}][0-9]*+)?|[{mark}][0-9]++"
    return re.compile(rf"[+\-\N{{MINUS SIGN}}\N{{EN DASH}}]?(?:{digits})(?:[eE][+-]?[0-9]+)?")


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PYTHON = {
    ".": _MINUS | str.maketrans("", "", "," + _GAPS),
    ",": _MINUS | str.maketrans(",", ".", "." + _GAPS),
}
_PART = r"[0-9]{1,3}(?:[.,][0-9]+)?"
_ANGLE = re.compile(
    rf"(?P<before>[NSEW+-]?) ?(?P<degrees>{_PART}) ?(?:[°º] ?(?:(?P<minutes>{_PART})"
    rf" ?['\u2032\u2019] ?(?:(?P<seconds>{_PART}) ?(?:''|[\"\u2033\u201d]) ?)?)?)?"
    r"(?P<after>[NSEW]?)"
)


def is_number(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark, or an angle with a degree sign."""
    if _NUMBER["."].fullmatch(cell) or _NUMBER[","].fullmatch(cell):
        return True
    return "°" in cell and _ANGLE.fullmatch(cell) is not None


def decimal_mark(
    cells: Sequence[str], place: Callable[[int], str], usual: str | None, note: Note
) -> str:
    """The decimal mark of a file's coordinates. 1,234 alone does not tell; 1,5 or 0,125 does."""
    proves: dict[str, int] = {}
    unsure: dict[str, int] = {}
    groups = False
    if usual != "," and not any("," in cell for cell in cells):
        return "."
    for index, cell in enumerate(cells):
        marks = [mark for mark in ".," if mark in cell]
        fits = [mark for mark in ".," if marks and _NUMBER[mark].fullmatch(cell)]
        if len(fits) == 2:
            unsure.setdefault(marks[0], index)
        elif fits:
            proves.setdefault(fits[0], index)
            groups |= marks != fits

    def example(index: int) -> str:
        return f"{shown(cells[index])} ({place(index)})"

    seen = unsure | proves
    if len(proves) == 2:
        raise InputError(
            f"decimal marks are mixed: {example(proves['.'])} and {example(proves[','])}"
        )
    if proves and (groups or len(seen) == 1):
        return next(iter(proves))
    if not seen:
        return "."
    fix = "pass --decimal comma or --decimal point"
    mark, index = next(iter(seen.items()))
    # Three digits after a point in every cell are a fixed format; in only some, they may be groups.
    if len(seen) == 1 and usual == "," and (mark == "," or all("." in cell for cell in cells)):
        note(f"the {mark!r} in {example(index)} is read as a decimal mark; if it is not, {fix}")
        return mark
    doubt = next(index for mark, index in unsure.items() if mark not in proves)
    raise InputError(f"{example(doubt)} could hold decimals or thousands; {fix}")


def parse_number(cell: str, mark: str, role: str) -> float | None:
    """The finite value of a cell in a column that holds `role`, if it has one."""
    if _NUMBER[mark].fullmatch(cell):
        value = float(cell.translate(_TO_PYTHON[mark]))
        return value if math.isfinite(value) else None
    return _parse_angle(cell, HEMISPHERES[role]) if role in HEMISPHERES else None


def _parse_angle(cell: str, hemispheres: str) -> float | None:
    match = _ANGLE.fullmatch(cell.translate(_MINUS).upper())
    if not match:
        return None
    sign = match["before"] + match["after"]
    degrees, minutes, seconds = (
        float((match[part] or "0").replace(",", ".")) for part in ("degrees", "minutes", "seconds")
    )
    if sign not in ("", "+", "-", *hemispheres) or max(minutes, seconds) >= 60:
        return None
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if sign in ("-", "S", "W") else 1)
