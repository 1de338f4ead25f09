"""Moving AI's grid maps. x is the column, and y the row counted from the first."""

import re

import numpy as np

import fbr
from experiments.errors import InputError
from experiments.inputs.maps.grid import check_size, map_of_grid
from experiments.inputs.tables.table import shown

# Swamp can be entered from land, and water cannot.
_PASSABLE, _BLOCKED = ".GS", "@OTW"
_MAP_LINE = re.compile(r"^[ \t]*+map[ \t]*+$\n?", re.IGNORECASE | re.MULTILINE)
_OTHER_LETTER = re.compile(f"[^{_PASSABLE}{_BLOCKED}]")


def read_moving_ai(text: str, cell: float) -> fbr.Map:
    divider = _MAP_LINE.search(text, 0, 10_000)
    if not divider:
        raise InputError("a Moving AI map begins with lines for type, height and width, then `map`")
    header = text[: divider.start()].split("\n")
    width, height = _size(header)
    check_size(width, height)
    rows = text[divider.end() :].rstrip().split("\n", height)
    if len(rows) != height:
        found = "more" if len(rows) > height else f"{len(rows):,}"
        raise InputError(f"its height is {height:,}, but it has {found} rows")
    rows = [row.strip() for row in rows]
    for line, row in enumerate(rows, len(header) + 1):
        if other := _OTHER_LETTER.search(row):
            raise InputError(
                f"line {line}, column {other.start() + 1}: {other[0]!r} is no terrain; "
                f"{' '.join(_PASSABLE)} are free, and {' '.join(_BLOCKED)} are blocked"
            )
        if len(row) != width:
            raise InputError(f"line {line} has {len(row):,} cells, but its width is {width:,}")
    is_blocked = np.zeros(128, bool)
    is_blocked[list(_BLOCKED.encode())] = True
    letters = np.frombuffer("".join(rows).encode(), np.uint8).reshape(height, width)
    return map_of_grid(is_blocked[letters], lambda corners: corners * cell)


def _size(header: list[str]) -> tuple[int, int]:
    size: dict[str, int] = {}
    for number, line in enumerate(header, 1):
        match line.lower().split():
            case [] | ["type", _]:
                pass
            case ["width" | "height" as key, value] if key not in size:
                if not re.fullmatch("0*[1-9][0-9]{0,17}", value):
                    raise InputError(f"its {key} is {shown(value)}, not a whole number from 1 up")
                size[key] = int(value)
            case _:
                raise InputError(f"line {number}: {shown(line)} does not belong in the header")
    if missing := [key for key in ("height", "width") if key not in size]:
        raise InputError(f"its header gives no {missing[0]}")
    return size["width"], size["height"]
