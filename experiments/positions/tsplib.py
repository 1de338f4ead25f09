"""The coordinates in a TSPLIB file."""

import re

from experiments.errors import InputError
from experiments.positions.table import Note, Table, check_size, shown

SECTION = re.compile(r"^[ \t]*+NODE_COORD_SECTION[ \t:]*+\n", re.MULTILINE)


def read_tsplib(text: str, note: Note) -> Table:
    above, below = SECTION.split(text, maxsplit=1)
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
        raise InputError(f"NODE_COORD_SECTION has {len(rows)} nodes, not as DIMENSION says")
    names = ["id", "x", "y", "z"][: max(3, len(cells[0]))]
    for number, row in rows.items():
        if len(row) != len(names):
            raise InputError(f"line {number} is not {' '.join(names)}: {shown(' '.join(row))}")
    return Table(names, len(names), lambda i: [r[i] for r in cells], lambda i: f"line {lines[i]}")
