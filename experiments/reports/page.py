"""A report as one HTML page that needs no other file, no network and no script."""

from base64 import b64encode
from collections.abc import Iterable, Iterator
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

from experiments.reports import differences, sentences, tables
from experiments.reports.columns import Table, visible
from experiments.reports.failure_list import failures_as_html
from experiments.reports.summary import Summary, primary_keys

if TYPE_CHECKING:
    from experiments.reports.plots import Plot

OPENING = '<!doctype html>\n<html lang="en">\n<meta name="generator" content="swarm report">\n'
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_LONG_TEXT = 40


def as_html(summary: Summary) -> Iterator[str]:
    from experiments.reports.plots import draw_plots

    yield f"{head(summary['campaign'])}<p>{tables.headline(summary)}</p>\n"
    answer, plots = draw_plots(summary)
    yield '<section id="answer">\n<div>\n'
    yield from (f"<p>{escape(sentence)}</p>\n" for sentence in sentences.answers(summary))
    for caution in tables.cautions(summary):
        yield f'<p class="caution">{escape(caution)}</p>\n'
    yield "</div>\n"
    if answer:
        yield f"<figure>{image(answer)}<figcaption>{escape(answer.remark)}</figcaption></figure>\n"
    yield "</section>\n"
    yield from (html_table(tables.estimates(summary, key)) for key in primary_keys(summary))
    yield html_table(differences.of_primary(summary))
    if findings := sentences.exploratory(summary):
        items = "".join(f"<li>{escape(finding)}</li>\n" for finding in findings)
        yield f"<h2>Exploratory findings</h2>\n<p>{sentences.EXPLORATORY}</p>\n<ul>\n{items}</ul>\n"
    yield f"<p>{escape(tables.scenario_line(summary))}</p>\n"
    yield from map(html_table, tables.outcome_tables(summary))
    yield from failures_as_html(summary)
    for plot in plots:
        yield f"<h2>{escape(plot.title)}</h2>\n<p>{escape(plot.remark)}</p>\n{image(plot)}\n"
    yield from map(html_table, tables.metric_tables(summary) + tables.measure_tables(summary))
    yield from map(html_table, (differences.of_success(summary), differences.of_means(summary)))
    yield "<h2>Software</h2>\n"
    for versions in summary["versions"]:
        yield f"<p>{escape(', '.join(f'{k} {v}' for k, v in versions.items()))}</p>\n"
    yield "</html>\n"


def head(title: str, command: str = "swarm report") -> str:
    name = escape(visible(title))
    style = Path(__file__).with_name("page.css").read_text(encoding="utf-8")
    return (
        f'{OPENING.replace("swarm report", command)}<meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{name}</title>\n<style>\n{style}</style>\n"
        f"<h1>{name}</h1>\n"
    )


def image(plot: "Plot") -> str:
    source = f"data:image/svg+xml;base64,{b64encode(plot.svg).decode()}"
    return f'<img alt="{escape(plot.title)}" src="{source}">'


def html_table(table: Table) -> str:
    if not table.rows:
        return ""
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
