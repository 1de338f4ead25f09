"""The coordinates in a TSPLIB file."""

import re

from experiments.errors import InputError
from experiments.inputs.notes import Note
from experiments.inputs.tables.table import Table, check_size, shown

ANY_SECTION = re.compile(
    r"^[ \t]*+(?:NODE_COORD|DISPLAY_DATA|EDGE_WEIGHT|EDGE_DATA|TOUR)_SECTION\b", re.MULTILINE
)


def read_tsplib(text: str, note: Note) -> Table:
    for section in ("NODE_COORD_SECTION", "DISPLAY_DATA_SECTION"):
        parts = re.split(rf"^[ \t]*+{section}[ \t:]*+\n", text, maxsplit=1, flags=re.MULTILINE)
        if len(parts) == 2:
            break
    else:
        raise InputError(
            "this is a TSPLIB file with distances, links or a tour, but no coordinates; write a "
            "table with a row for each robot under the header id,x,y"
        )
    above, below = parts
    if section == "DISPLAY_DATA_SECTION":
        note("read TSPLIB's display coordinates, whose distances need not be the file's weights")
    start = above.count("\n") + 1
    note(f"skipped the TSPLIB preamble, lines 1 to {start}")
    rows: dict[int, list[str]] = {}
    for number, line in enumerate(below.split("\n"), start + 1):
        if re.match(r"\s*(EOF|[A-Z_]+_SECTION)\b", line):
            note(f"skipped line {number} ({shown(line.strip())}) and any after it")
            break
        if line.strip():
            rows[number] = line.split()
    check_size(len(rows))
    lines, cells = list(rows), list(rows.values())
    stated = re.search(r"^\s*DIMENSION\s*:\s*([0-9]{1,9})\b", above, re.MULTILINE)
    if not rows or (stated and int(stated[1]) != len(rows)):
        raise InputError(f"{section} has {len(rows)} nodes, not as DIMENSION says")
    names = ["id", "x", "y", "z"][: max(3, len(cells[0]))]
    for number, row in rows.items():
        if len(row) != len(names):
            raise InputError(f"line {number} is not {' '.join(names)}: {shown(' '.join(row))}")
    return Table(names, len(names), lambda i: [r[i] for r in cells], lambda i: f"line {lines[i]}")
