"""A table with a row for each directed link."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from experiments.errors import InputError
from experiments.inputs.positions import headings
from experiments.inputs.positions.numerals import decimal_mark, is_number, parse_number
from experiments.inputs.positions.rows import DELIMITERS, Row, split_rows
from experiments.inputs.positions.table import Note, Table, listed, shown
from experiments.inputs.positions.times import seconds_in
from swarm.scenario.recorded import table_of

_ROLES = {
    "sender": ("sender", "src", "source", "from", "tx", "transmitter"),
    "receiver": ("receiver", "dst", "dest", "destination", "to", "rx", "target"),
    "chance": ("chance", "pdr", "prr", "probability", "prob", "p", "delivery"),
}
_SAMPLE = 20


@dataclass(frozen=True)
class LinkColumns:
    table: Table
    roles: Mapping[str, int]

    def cells(self, role: str) -> list[str]:
        return self.table.column(self.roles[role])

    def chances(self, note: Note) -> list[float]:
        table, cells = self.table, self.cells("chance")
        name = table.name(self.roles["chance"])
        in_percent = "%" in name or not {"percent", "pct"}.isdisjoint(headings.words(name))
        bare = [cell.removesuffix("%").strip() for cell in cells]
        mark = decimal_mark(bare, table.place, table.usual_decimal, note)
        chances = []
        for row, cell in enumerate(cells):
            number = parse_number(bare[row], mark, "x")
            chance = (
                math.nan if number is None else number / (100 if in_percent or "%" in cell else 1)
            )
            if not 0 <= chance <= 1:
                raise InputError(
                    f"{table.place(row)}: the chance is {shown(cell)}, not a number from 0 to 1 "
                    "or a percentage with its sign"
                )
            chances.append(chance)
        return chances


def find_columns(text: str, note: Note) -> LinkColumns:
    """By the header; a file without one must be just sender, receiver and chance."""
    delimiter = max(DELIMITERS, key=lambda candidate: _fitness(text, candidate))
    rows = list(split_rows(text, delimiter))
    start = next((i for i, row in enumerate(rows[:_SAMPLE]) if _roles(row.cells)), None)
    names = None if start is None else rows[start].cells
    if titles := [str(row.line) for row in rows[: start or 0] if not row.is_comment]:
        note(f"skipped line {listed(titles)} above the header")
    rows = [row for row in rows[0 if start is None else start + 1 :] if not row.is_comment]
    if not rows:
        raise InputError("there are no links in it")
    width = len(names) if names else len(_ROLES)
    for row in rows:
        if any(row.cells[width:]) or not (names or _is_link(row)):
            raise InputError(
                f"line {row.line} is {shown(delimiter.join(row.cells))}, which does not fit "
                + ("the header" if names else "sender, receiver, chance; name columns in a header")
            )
    table = Table(
        names,
        width,
        lambda index: [row.cells[index] if index < len(row.cells) else "" for row in rows],
        lambda index: f"line {rows[index].line}",
        "," if delimiter == ";" else None,
    )
    return LinkColumns(table, _roles(names) if names else dict(zip(_ROLES, range(3), strict=True)))


def read_table(text: str, note: Note) -> dict[str, Any]:
    columns = find_columns(text, note)
    table = columns.table
    others = [i for i in range(table.width) if i not in columns.roles.values() and table.name(i)]
    clocks = [index for index in others if headings.kind_of(table.name(index)) == "time"]
    if len(clocks) > 1:
        raise InputError(f"{listed(list(map(table.label, clocks)))} could each be the time")
    if unread := [table.label(index) for index in others if index not in clocks]:
        note(f"ignored {listed(unread)}")
    times = seconds_in(table, clocks[0], note) if clocks else [0.0] * table.height
    rows = list(
        zip(
            columns.cells("sender"),
            columns.cells("receiver"),
            columns.chances(note),
            times,
            strict=True,
        )
    )
    first: dict[tuple[str, str, float], int] = {}
    for index, (sender, receiver, chance, time) in enumerate(rows):
        check_ends(sender, receiver, table.place(index))
        twin = first.setdefault((sender, receiver, time), index)
        if rows[twin][2] != chance:
            raise InputError(
                f"{table.place(twin)} and {table.place(index)} give the link from {shown(sender)} "
                f"to {shown(receiver)} different chances; keep one, or add a column of times"
            )
    if (
        not any((receiver, sender, time) in first for sender, receiver, time in first)
        and not clocks
    ):
        note("no link has a reverse: links are directed, so a two-way link takes two rows")
    return table_of(rows)


def check_ends(sender: str, receiver: str, place: str) -> None:
    if not (sender and receiver):
        raise InputError(f"{place} has no {'receiver' if sender else 'sender'}")
    if sender == receiver:
        raise InputError(f"{place} links {shown(sender)} to itself")


def _roles(cells: Sequence[str]) -> dict[str, int]:
    """Each role's column, or nothing if the cells are no header."""
    spare = ("id", "node", "percent", "pct")
    names = ["".join(w for w in headings.words(cell) if w not in spare) for cell in cells]
    found = {role: [i for i, n in enumerate(names) if n in known] for role, known in _ROLES.items()}
    if not all(found.values()):
        return {}
    for role, indices in found.items():
        if len(indices) > 1:
            raise InputError(
                f"{listed([shown(cells[i]) for i in indices])} could each be the {role}"
            )
    return {role: indices[0] for role, indices in found.items()}


def _is_link(row: Row) -> bool:
    return len(row.cells) > 2 and is_number(row.cells[2].removesuffix("%").strip())


def _fitness(text: str, delimiter: str) -> tuple[bool, int]:
    rows = list(split_rows("\n".join(text[:20_000].split("\n")[:_SAMPLE]), delimiter))
    return any(_roles(row.cells) for row in rows), sum(
        _is_link(r) and not any(r.cells[3:]) for r in rows
    )
