"""The failed episodes, as the terminal and the page list them."""

from collections.abc import Iterator
from html import escape
from itertools import groupby
from operator import itemgetter
from urllib.parse import urlencode

from experiments.reports.columns import Row, visible
from experiments.reports.summary import Summary

_TITLE = "Failed episodes"
_REMARK = "Each command plays one again, with a trace for swarm view."
_ALL = "report-failures.csv lists them all"
_MOST_LINES_OF_CELL, _MOST_LINES = 5, 40
_OPEN_ROWS = 30


def failures_as_text(summary: Summary) -> str:
    cells = list(_by_cell(summary))
    if not cells:
        return ""
    most = min(max(_MOST_LINES // len(cells), 1), _MOST_LINES_OF_CELL)
    lines, listed = [f"{_TITLE}. {_REMARK}"], 0
    for number, (cell, failures) in enumerate(cells):
        shown = [
            failure
            for rank, failure in enumerate(failures)
            if (rank < most and number < _MOST_LINES) or "replay" in failure
        ]
        lines += [_heading(cell)] * bool(shown)
        for failure in shown:
            lines.append(f"  seed {failure['seed']}: {visible(failure['cause'])}")
            lines.append(f"    {failure['command']}")
        listed += len(shown)
    if rest := sum(cell["failed"] for cell, _ in cells) - listed:
        lines.append(f"There are {rest:,} more; swarm report's {_ALL}.")
    return "\n".join(lines)


def failures_as_html(summary: Summary) -> Iterator[str]:
    if not summary["failures"]:
        return
    yield f'<section id="failures">\n<h2>{_TITLE}</h2>\n<p>{_REMARK} '
    yield "<code>swarm report --replays N</code> renders N of them, and links them here.</p>\n"
    is_short = len(summary["failures"]) <= _OPEN_ROWS
    for cell, failures in _by_cell(summary):
        is_open = is_short or any("replay" in failure for failure in failures)
        yield f"<details{' open' * is_open}><summary>{escape(_heading(cell))}</summary>\n"
        yield '<div class="scroll"><table>\n'
        yield "<thead><tr><th>seed</th><th>cause</th><th>command</th></tr></thead>\n<tbody>\n"
        for failure in failures:
            yield (
                f"<tr><td>{failure['seed']}</td>"
                f"<td class=long>{escape(visible(failure['cause']))}{_replay(failure)}</td>"
                f"<td><code>{escape(failure['command'])}</code></td></tr>\n"
            )
        yield "</tbody></table></div>\n"
        if cell["failed"] > len(failures):
            yield f"<p>These are the first {len(failures)}; {_ALL}.</p>\n"
        yield "</details>\n"
    yield "</section>\n"


def _by_cell(summary: Summary) -> Iterator[tuple[Row, list[Row]]]:
    cells = {cell["cell"]: cell for cell in summary["cells"]}
    for number, failures in groupby(summary["failures"], itemgetter("cell")):
        yield cells[number], list(failures)


def _heading(cell: Row) -> str:
    values = ", ".join(f"{key} = {label}" for key, label in cell["labels"].items())
    where = f" ({values})" * bool(values)
    return visible(f"cell {cell['cell']}{where}: {cell['failed']:,} of {cell['episodes']:,}")


def _replay(failure: Row) -> str:
    if "no_replay" in failure:
        return f"<br><small>No replay: {escape(visible(failure['no_replay']))}</small>"
    if "replay" not in failure:
        return ""
    moment = {name: failure[name] for name in ("step", "event") if failure[name] is not None}
    address = urlencode(moment or {"step": "last"})
    return f' <a href="{escape(failure["replay"])}#{escape(address)}">replay</a>'
