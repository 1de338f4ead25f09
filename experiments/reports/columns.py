"""Laying out figures as the text of a table."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import floor, log10
from typing import Any

from experiments.reports.measures import Key, figure_at, title_of
from experiments.reports.summary import Summary

Row = Mapping[str, Any]
Columns = dict[str, Callable[[Row], object]]

NOTHING = "-"


@dataclass(frozen=True)
class Table:
    title: str
    remark: str
    header: list[str]
    rows: list[list[str]]


def visible(text: object) -> str:
    """One line, with control characters spelt out."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def telling(columns: Columns, rows: Sequence[Row]) -> Columns:
    """Without the columns that are empty or zero throughout."""
    empty = (NOTHING, "0", "0/0", "0 [0, 0]")
    return {
        title: show
        for title, show in columns.items()
        if any(str(show(row)) not in empty for row in rows)
    }


def by_cell(title: str, remark: str, cells: list[Row], columns: Columns) -> Table:
    header = ["cell", *(cells[0]["labels"] if cells else ()), *columns]
    rows = [
        [cell["cell"], *cell["labels"].values(), *(show(cell) for show in columns.values())]
        for cell in cells
    ]
    return make_table(title, remark, header, rows)


def by_pair(title: str, remark: str, summary: Summary, columns: Columns) -> Table:
    cells = {cell["cell"]: cell for cell in summary["cells"]}
    rows = []
    for pair in summary["comparisons"]:
        change = describe_pair(pair, cells)
        figures = [show(pair) for show in columns.values()]
        rows.append([f"{pair['second']} - {pair['first']}", change, *figures])
    return make_table(title, remark, ["cells", "difference", *columns], rows)


def make_table(title: str, remark: str, header: list[str], rows: list[list[Any]]) -> Table:
    texts = [list(map(visible, row)) for row in rows]
    return Table(visible(title), visible(remark), list(map(visible, header)), texts)


def describe_pair(pair: Row, cells: Mapping[int, Row]) -> str:
    key, first, second = (
        pair["key"],
        cells[pair["first"]]["labels"],
        cells[pair["second"]]["labels"],
    )
    shared = ", ".join(f"{other} = {label}" for other, label in first.items() if other != key)
    return f"{second[key]} vs {first[key]}" + (f" at {shared}" if shared else "")


def mean_columns(*names: str) -> Columns:
    return estimate_columns((name,) for name in names)


def estimate_columns(keys: Iterable[Key], sign: str = "") -> Columns:
    return {title_of(key): estimate_column(key, sign) for key in keys}


def estimate_column(key: Key, sign: str = "", mark: str = " *") -> Callable[[Row], object]:
    def show(row: Row) -> str:
        if key[0] in row.get("inapplicable", ()):
            return NOTHING
        interval = figure_at(row, key, "_interval")
        bounds = f" [{', '.join(show_number(end) for end in interval)}]" if interval else ""
        star = mark * bool(figure_at(row, key, "_significant"))
        return show_number(figure_at(row, key), sign) + bounds + star

    return show


def show_number(value: float | None, sign: str = "") -> str:
    """Three significant digits, and whole numbers in full."""
    if value is None:
        return NOTHING
    if not 1e-3 <= abs(value) < 1e15:
        return f"{value:{sign}.3g}" if value else "0"
    return f"{value:{sign}.{max(0, 2 - floor(log10(abs(value))))}f}"


def show_p(p_value: float | None) -> str:
    return NOTHING if p_value is None else "< 0.001" if p_value < 0.001 else f"{p_value:.2g}"


def show_percent(row: Row, sign: str) -> str:
    if row["success_rate"] is None:
        return NOTHING
    low, high = row["success_rate_interval"]
    return f"{100 * row['success_rate']:{sign}.1f} [{100 * low:.1f}, {100 * high:.1f}]"


def show_counts(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count} {name}" for name, count in counts.items()) or "0"
