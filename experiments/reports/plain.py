"""A report as plain text. Columns are never squeezed, since that would cut numbers short."""

from collections.abc import Iterable
from dataclasses import replace

from rich.cells import cell_len

from experiments.reports import differences, sentences, tables
from experiments.reports.columns import Table, show_number, visible
from experiments.reports.failure_list import failures_as_text
from experiments.reports.measures import SUCCESS, Key, figure_at
from experiments.reports.summary import Summary, applies, primary_keys

_MOST_DIFFERENCES = 40
_MOST_PLOTS = 4
_PLOT_WIDTH = 31


def as_text(summary: Summary, *, brief: bool = False) -> str:
    title = f"{visible(summary['campaign'])}: {tables.headline(summary)}"
    blocks = [title, _bullets(sentences.answers(summary)), "\n".join(tables.cautions(summary))]
    blocks += [lay_out(_plot(summary, key)) for key in primary_keys(summary)[:_MOST_PLOTS]]
    if not brief and (primary := differences.of_primary(summary)).rows:
        blocks.append(_unless_long(primary))
    if findings := sentences.exploratory(summary):
        blocks.append(f"Exploratory findings. {sentences.EXPLORATORY}\n{_bullets(findings)}")
    blocks.append(tables.scenario_line(summary))
    blocks += map(lay_out, tables.outcome_tables(summary))
    blocks.append(failures_as_text(summary))
    blocks += map(lay_out, tables.metric_tables(summary))
    if not brief:
        blocks += map(lay_out, tables.measure_tables(summary))
        if (success := differences.of_success(summary)).rows:
            blocks.append(_unless_long(success))
    return "\n\n".join(filter(None, blocks))


def _bullets(lines: Iterable[str]) -> str:
    return "\n".join(f"- {line}" for line in lines)


def _plot(summary: Summary, key: Key) -> Table:
    """Each cell's estimate as an o, between bars at the ends of its interval."""
    table = tables.estimates(summary, key)
    marks = [
        [figure_at(cell, key), *(figure_at(cell, key, "_interval") or ())]
        if applies(cell, key) and figure_at(cell, key) is not None
        else []
        for cell in summary["cells"]
    ]
    values = [value for mark in marks for value in mark]
    if not values:
        return table
    low, high = (0, 1) if key == SUCCESS else (min(values), max(values))
    left, right = ("0", "100") if key == SUCCESS else (show_number(low), show_number(high))

    def draw(mark: list[float]) -> str:
        # Halved, so that the widest span of floats does not overflow.
        shares = ((value / 2 - low / 2) / (high / 2 - low / 2 or 1) for value in mark)
        places, line = [round(share * (_PLOT_WIDTH - 1)) for share in shares], [" "] * _PLOT_WIDTH
        if ends := places[1:]:
            line[ends[0] : ends[1] + 1] = "-" * (ends[1] - ends[0] + 1)
            line[ends[0]] = line[ends[1]] = "|"
        for place in places[:1]:
            line[place] = "o"
        return "".join(line)

    scale = left + right.rjust(_PLOT_WIDTH - len(left)) * (high > low)
    rows = [[*row, draw(mark)] for row, mark in zip(table.rows, marks, strict=True)]
    return replace(table, header=[*table.header, scale], rows=rows)


def _unless_long(table: Table) -> str:
    if len(table.rows) <= _MOST_DIFFERENCES:
        return lay_out(table)
    return f"{table.title}. The page and report-differences.csv list all {len(table.rows):,}."


def lay_out(table: Table) -> str:
    rows = [table.header, *table.rows]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    lines = (
        "  ".join(
            text + " " * (width - cell_len(text)) for text, width in zip(row, widths, strict=True)
        ).rstrip()
        for row in rows
    )
    return "\n".join([f"{table.title}. {table.remark}", *lines])
