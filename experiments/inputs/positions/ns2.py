"""The start positions of an ns-2 movement file."""

import re

from experiments.errors import InputError
from experiments.inputs.notes import Note
from experiments.inputs.tables.table import Table, check_size, listed, shown

NODE = r"\$node_?\(\s*([^()\s]+)\s*\)"
_START = re.compile(rf"{NODE}\s+set\s+([XYZ])_\s+(\S+)", re.IGNORECASE)
_FIRST_AXIS = re.compile(rf"{NODE}\s+set\s+X_", re.IGNORECASE)
_ANY_START = re.compile(r"set\s+[XYZ]_", re.IGNORECASE)
_MENTION = re.compile(NODE, re.IGNORECASE)
_SIGNATURE = re.compile(rf"^[ \t]*+(?:\$ns_? [^\n$]*+)?{NODE}\s+set", re.IGNORECASE | re.MULTILINE)


def is_ns2(text: str) -> bool:
    return "$" in text and _SIGNATURE.search(text) is not None


def read_ns2(text: str, note: Note) -> Table:
    check_size(len(set(_FIRST_AXIS.findall(text))))
    starts: dict[str, dict[str, str]] = {}
    first_line: dict[str, int] = {}
    scheduled: set[str] = set()
    others = 0
    for number, line in enumerate(text.split("\n"), start=1):
        for command in map(str.strip, line.partition("#")[0].split(";")):
            if match := _START.fullmatch(command):
                node, axis, value = match[1], match[2].lower(), match[3]
                first_line.setdefault(node, number)
                if starts.setdefault(node, {"id": node}).setdefault(axis, value) != value:
                    raise InputError(f"line {number} gives node {shown(node)} a second {axis}")
            elif not command.lower().startswith("$ns") and _ANY_START.search(command):
                raise InputError(f"line {number} is not a plain start position: {shown(command)}")
            elif command:
                scheduled.update(_MENTION.findall(command))
                others += 1
    if missing := sorted(scheduled - starts.keys()):
        raise InputError(
            f"node {listed(list(map(shown, missing)))} moves but has no start position"
        )
    if others:
        note(f"read the start positions and ignored {others:,} other commands, such as movements")
    names, nodes = ("id", "x", "y", "z"), list(starts)
    return Table(
        names=names,
        width=len(names),
        column=lambda index: [start.get(names[index], "") for start in starts.values()],
        place=lambda index: f"node {shown(nodes[index])} (from line {first_line[nodes[index]]})",
    )
