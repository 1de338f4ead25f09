"""A table with a row for each directed link."""

from typing import Any

from experiments.errors import InputError
from experiments.inputs.links.columns import LinkColumns
from experiments.inputs.notes import Note
from experiments.inputs.tables import headings
from experiments.inputs.tables.table import listed, shown
from experiments.inputs.tables.times import seconds_in
from swarm.scenario.recorded import table_of


def read_link_table(text: str, note: Note) -> dict[str, Any]:
    columns = LinkColumns(text, note)
    on_diagonal = columns.without_self_links()
    table = columns.table
    others = [i for i in range(table.width) if i not in columns.roles.values() and table.name(i)]
    clocks = [index for index in others if headings.kind_of(table.name(index)) == "time"]
    if len(clocks) > 1:
        raise InputError(f"{listed(list(map(table.label, clocks)))} could each be the time")
    if unread := [table.label(index) for index in others if index not in clocks]:
        note(f"ignored {listed(unread)}")
    times = seconds_in(table, clocks[0], note) if clocks else [0.0] * table.height
    rows = [
        (*ends, chance, time)
        for ends, chance, time in zip(columns.ends(), columns.chances(), times, strict=True)
    ]
    first: dict[tuple[str, str, float], int] = {}
    for index, (sender, receiver, chance, time) in enumerate(rows):
        if not (sender and receiver):
            raise InputError(f"{table.place(index)} has no {'receiver' if sender else 'sender'}")
        twin = first.setdefault((sender, receiver, time), index)
        if rows[twin][2] != chance:
            raise InputError(
                f"{table.place(twin)} and {table.place(index)} give the link from {shown(sender)} "
                f"to {shown(receiver)} different chances; keep one, or add a column of times"
            )
    if not clocks and not any((receiver, sender, 0) in first for sender, receiver, _ in first):
        note("no link has a reverse: links are directed, so a two-way link takes two rows")
    return table_of(rows, tuple(on_diagonal))
