"""A table on its way to being a team, and the steps that the judgements share."""

from typing import NoReturn

import numpy as np

from experiments.errors import InputError
from experiments.inputs.notes import Note
from experiments.inputs.positions.columns import (
    choose_axes,
    choose_id,
    possible_heights,
)
from experiments.inputs.positions.frames import Array
from experiments.inputs.positions.request import Choices
from experiments.inputs.tables import headings, values
from experiments.inputs.tables.table import JUDGED_ROWS, Table, listed, shown


class Team:
    """A table narrowed to one row a robot, with the columns of its ids, axes and speeds."""

    def __init__(self, table: Table, choices: Choices, note: Note) -> None:
        self.table, self.choices, self.note = table, choices, note
        self._keep_only()
        self.axes = choose_axes(self.table, choices, note)
        # The columns that nothing has explained yet.
        self.free = [i for i in choices.open if i not in self.axes.values()]
        self.id = choose_id(self.table, choices, self.free)
        self.take(self.id)
        self.is_log = False
        self.fixed: list[bool] | None = None
        self.speed: int | None = None

    def is_named(self, index: int | None) -> bool:
        rank = None if index is None else headings.id_rank(self.table.name(index))
        return rank is not None and rank < headings.BINDING_ID_RANKS

    def take(self, index: int | None) -> None:
        if index in self.free:
            self.free.remove(index)

    def of_kind(self, *kinds: str | None) -> list[int]:
        return [i for i in self.free if headings.kind_of(self.table.name(i)) in kinds]

    def names(self, rows: list[int]) -> list[str]:
        ids = self.table.column(self.id) if self.id is not None else [""] * self.table.height
        return [shown(ids[row]) if ids[row] else self.table.place(row) for row in rows]

    def keep(self, kept: list[bool], reason: str) -> None:
        if not any(kept):
            raise InputError(f"no robots: all are {reason}")
        if gone := [self.table.place(row) for row, stays in enumerate(kept) if not stays]:
            self.note(f"left out as {reason}: {listed(gone)}")
            self.table = self.table.rows([row for row, stays in enumerate(kept) if stays])

    def ask(self, index: int, doubt: str, *ways: str, may_ignore: bool = True) -> NoReturn:
        examples = listed(list(map(shown, dict.fromkeys(self.table.column(index)))), most=3)
        last = f"if it does not matter, pass {self.choices.ignore_flag(index)}" * may_ignore
        advice = "; ".join(filter(None, (*ways, last)))
        raise InputError(f"{self.table.label(index)} ({examples}) {doubt}; {advice}")

    def as_height(self, index: int) -> str:
        """The advice for a column that a flat team may have for its height, if this is one."""
        if len(self.axes) == 3 or not possible_heights(self.table, [index]):
            return ""
        return f"if it is the height, pass {self.choices.columns_flag(z=index)}"

    def _keep_only(self) -> None:
        for index, text in self.choices.only.items():
            wanted = {value.strip().casefold() for value in text.split("|")}
            kept = [cell.casefold() in wanted for cell in self.table.column(index)]
            self.keep(kept, f"not {shown(text)} in {self.table.label(index)}")

    def plane(self) -> Array:
        """The first two coordinates of some rows, to judge by."""
        columns = (self.table.column(index)[:JUDGED_ROWS] for index in list(self.axes.values())[:2])
        plane = np.column_stack(list(map(values.numbers, columns)))
        return plane[np.isfinite(plane).all(axis=1)]

    def switches(self, index: int, blank: bool) -> list[bool]:
        cells = self.table.column(index)
        for row, cell in enumerate(cells):
            if cell and values.switch(cell) is None:
                raise InputError(
                    f"{self.table.place(row)}: {self.table.label(index)} is {shown(cell)}, "
                    "not true or false"
                )
        self.take(index)
        return [bool(values.switch(cell)) if cell else blank for cell in cells]

    def unplaced(self, names: list[str], lack: str, others: int) -> None:
        if not names:
            return
        who = f"{len(names):,} of {len(names) + others:,} robots with {lack}: {listed(names)}"
        if not others:
            raise InputError(f"no robots are left by {who}")
        if not self.choices.request.skip_unplaced:
            raise InputError(f"found {who}; to leave them out, pass --skip-unplaced")
        self.note(f"left out {who}")
