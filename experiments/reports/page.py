"""A report as one HTML page that needs no other file, no network and no script."""

from base64 import b64encode
from collections.abc import Iterable, Iterator
from html import escape
from pathlib import Path

from experiments.reports import tables
from experiments.reports.columns import Table, visible
from experiments.reports.summary import Summary

OPENING = '<!doctype html>\n<html lang="en">\n<meta name="generator" content="swarm report">\n'
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_LONG_TEXT = 40


def as_html(summary: Summary) -> Iterator[str]:
    from experiments.reports.plots import draw_plots

    name = escape(visible(summary["campaign"]))
    style = Path(__file__).with_name("page.css").read_text(encoding="utf-8")
    yield (
        f'{OPENING}<meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{name}</title>\n<style>\n{style}</style>\n"
        f"<h1>{name}</h1>\n<p>{tables.headline(summary)}</p>\n"
    )
    yield f"<p>{escape(tables.scenario_line(summary))}</p>\n"
    for caution in tables.cautions(summary):
        yield f'<p class="caution">{escape(caution)}</p>\n'
    if findings := tables.findings(summary):
        items = "".join(f"<li>{escape(finding)}</li>\n" for finding in findings)
        yield f"<h2>Findings</h2>\n<ul>\n{items}</ul>\n"
    yield from map(_table, tables.outcome_tables(summary))
    for plot in draw_plots(summary):
        yield (
            f"<h2>{escape(plot.title)}</h2>\n<p>{escape(plot.remark)}</p>\n"
            f'<img alt="{escape(plot.title)}" src="data:image/svg+xml;base64,'
            f'{b64encode(plot.svg).decode()}">\n'
        )
    yield from map(_table, tables.measure_tables(summary))
    if summary["comparisons"]:
        yield _table(tables.success_differences(summary))
        yield _table(tables.measure_differences(summary))
    yield "<h2>Software</h2>\n"
    for versions in summary["versions"]:
        yield f"<p>{escape(', '.join(f'{k} {v}' for k, v in versions.items()))}</p>\n"
    yield "</html>\n"


def _table(table: Table) -> str:
    body = "".join(_row("td", row) for row in table.rows)
    return (
        f"<h2>{escape(table.title)}</h2>\n<p>{escape(table.remark)}</p>\n"
        f'<div class="scroll"><table>\n<thead>{_row("th", table.header)}</thead>\n'
        f"<tbody>\n{body}</tbody></table></div>\n"
    )


def _row(tag: str, texts: Iterable[str]) -> str:
    cells = (
        f"<{tag}{' class=long' * (len(text) > _LONG_TEXT)}>{escape(text)}</{tag}>" for text in texts
    )
    return f"<tr>{''.join(cells)}</tr>\n"
