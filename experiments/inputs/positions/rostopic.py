"""The arrays in a table of `rostopic echo -p`, whose row is a message about several robots."""

import re

from experiments.inputs.notes import Note
from experiments.inputs.positions.request import Request
from experiments.inputs.tables import headings
from experiments.inputs.tables.table import Table, check_size

_ELEMENT = re.compile(r"(field\.[a-z_]+)([0-9]{1,3})((?:\..*)?)", re.IGNORECASE)


def stacked_arrays(table: Table, request: Request, note: Note) -> Table | None:
    """A row for each element, as of `field.pose0.position.x` and `field.pose1.position.x`."""
    arrays: dict[str, dict[int, int]] = {}
    for index, name in enumerate(table.names or ()):
        if match := _ELEMENT.fullmatch(name):
            arrays.setdefault(match[1] + match[3], {})[int(match[2])] = index
    elements = next((own for name, own in arrays.items() if headings.role_of(name)), {}).keys()
    is_chosen = request.in_order or any(map(_ELEMENT.fullmatch, request.by_role.values()))
    if len(elements) < 2 or is_chosen:
        return None
    check_size(table.height * len(elements))
    arrays = {name: own for name, own in arrays.items() if own.keys() == elements}
    taken = {index for own in arrays.values() for index in own.values()}
    shared = [index for index in range(table.width) if index not in taken]
    sources = [[index] * len(elements) for index in shared]
    sources += [[own[element] for element in elements] for own in arrays.values()]
    names = [*map(table.name, shared), *arrays]
    note(f"each message has {len(elements):,} positions, which are read as rows of their own")

    def column(index: int) -> list[str]:
        if index == len(sources):
            return list(map(str, elements)) * table.height
        return [
            cell for row in zip(*map(table.column, sources[index]), strict=True) for cell in row
        ]

    if all(headings.id_rank(name) not in range(headings.BINDING_ID_RANKS) for name in arrays):
        names.append("id")
    return Table(names, len(names), column, lambda row: table.place(row // len(elements)))
