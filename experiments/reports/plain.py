"""A report as plain text. Columns are never squeezed, since that would cut numbers short."""

from rich.cells import cell_len

from experiments.reports import tables
from experiments.reports.columns import Table, visible
from experiments.reports.summary import Summary

_MOST_DIFFERENCES = 40


def as_text(summary: Summary, *, brief: bool = False) -> str:
    title = f"{visible(summary['campaign'])}: {tables.headline(summary)}"
    blocks = ["\n".join([title, tables.scenario_line(summary), *tables.cautions(summary)])]
    if findings := tables.findings(summary):
        blocks.append("\n- ".join(["Findings", *findings]))
    blocks += map(_lay_out, tables.outcome_tables(summary))
    if not brief:
        blocks += map(_lay_out, tables.measure_tables(summary))
        if len(summary["comparisons"]) > _MOST_DIFFERENCES:
            significant = sum(pair["significant"] for pair in summary["comparisons"])
            blocks.append(
                f"{significant} of {len(summary['comparisons'])} paired differences in success are "
                "significant; the page and report-differences.csv list them all."
            )
        elif summary["comparisons"]:
            blocks.append(_lay_out(tables.success_differences(summary)))
    return "\n\n".join(blocks)


def _lay_out(table: Table) -> str:
    rows = [table.header, *table.rows]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    lines = (
        "  ".join(
            text + " " * (width - cell_len(text)) for text, width in zip(row, widths, strict=True)
        ).rstrip()
        for row in rows
    )
    return "\n".join([f"{table.title}. {table.remark}", *lines])
