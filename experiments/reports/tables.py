"""The tables and warnings that the terminal and the page both show."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from math import floor, log10
from typing import Any

from experiments.reports.measures import MEASURES
from experiments.reports.summary import Summary

Row = Mapping[str, Any]
Columns = dict[str, Callable[[Row], object]]

_CAUSES_PER_CELL = 5
_NOTHING = "-"


@dataclass(frozen=True)
class Table:
    title: str
    remark: str
    header: list[str]
    rows: list[list[str]]


def visible(text: object) -> str:
    """One line, with control characters spelt out."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def headline(summary: Summary) -> str:
    cells, episodes = len(summary["cells"]), summary["episodes"]
    return f"{episodes:,} episode{'s' * (episodes != 1)} in {cells:,} cell{'s' * (cells != 1)}"


def cautions(summary: Summary) -> Iterator[str]:
    if summary["pending"]:
        yield (
            f"Incomplete: {summary['pending']:,} more to run. Short episodes finish first, so "
            "early figures lean toward them."
        )
    if summary["errors"]:
        yield f"Errors: {summary['errors']:,}. Those episodes are in no rate, mean or curve."
    if len(summary["versions"]) > 1:
        yield "The episodes ran on different machines or package versions; see versions in --json."
    if summary["comparisons_omitted"]:
        yield (
            "The grid is large, so only neighbouring values are compared; "
            f"{summary['comparisons_omitted']:,} pairs of cells are left out."
        )


def outcome_tables(summary: Summary) -> list[Table]:
    cells = summary["cells"]
    outcomes: Columns = {
        "successes": lambda c: f"{c['successes']}/{c['finished']}",
        "rate (%)": lambda c: _percent(c, ""),
        "disconnected": lambda c: c["disconnections"],
        "max-steps": lambda c: c["max_steps_reached"],
        "errors": lambda c: c["errors"],
    }
    if summary["pending"]:
        outcomes["to run"] = lambda c: c["pending"]
    remark = "Brackets hold 95% intervals; Wilson's for the rate."
    tables = [_by_cell("Outcomes", remark, cells, outcomes), _published(cells), _errors(cells)]
    return [table for table in tables if table.rows]


def measure_tables(summary: Summary) -> list[Table]:
    cells, names = summary["cells"], list(MEASURES)
    health: Columns = {
        "steps": lambda c: f"{c['steps']:,}",
        "held steps": lambda c: f"{c['held_steps']:,}",
        "disagreements": lambda c: f"{c['disagreements']:,}",
        "false suspicions": lambda c: f"{c['false_suspicions']:,}",
        "episodes with violations": lambda c: _counts(c["violations"]),
    }
    causes: Columns = {"causes": lambda c: _counts(c["disconnection_causes"])}
    seconds: Columns = {"seconds per episode": lambda c: _number(c["mean_seconds"])}
    repairs: Columns = {"repairs done": lambda c: f"{c['completed_repairs']}/{c['repairs']}"}
    tables = [
        _by_cell(
            "Disconnections",
            "The mean is over the episodes that disconnected.",
            [cell for cell in cells if cell["disconnections"]],
            {**_means(names[:1]), **causes},
        ),
        _by_cell(
            "Repairs and latency",
            "Largest move is a mean over repairs with a plan; repair time, over completed ones.",
            cells,
            {**repairs, **_means(names[1:4])},
        ),
        _by_cell("Traffic and planning", "For the whole team.", cells, _means(names[4:]) | seconds),
        _by_cell("Protocol health", "Totals over the cell's episodes.", cells, health),
    ]
    return [table for table in tables if table.rows]


def success_differences(summary: Summary) -> Table:
    columns: Columns = {
        "seeds": lambda c: c["pairs"],
        "won": lambda c: c["only_second_succeeded"],
        "lost": lambda c: c["only_first_succeeded"],
        "rate (points)": lambda c: _percent(c, "+"),
        "p": lambda c: f"{c['p_value']:.2g}",
        "adjusted p": lambda c: f"{c['adjusted_p_value']:.2g}" + " *" * c["significant"],
    }
    remark = "On shared seeds. McNemar's exact test, adjusted by Holm's method; * is below 0.05."
    return _by_pair("Paired differences in success", remark, summary, columns)


def measure_differences(summary: Summary) -> Table:
    remark = "On shared seeds. The intervals are not adjusted for their number."
    return _by_pair("Paired differences in means", remark, summary, _means(MEASURES, "+"))


def cell_name(cell: Row) -> str:
    return visible(", ".join(cell["labels"].values()) or f"cell {cell['cell']}")


def _by_cell(title: str, remark: str, cells: list[Row], columns: Columns) -> Table:
    header = ["cell", *(cells[0]["labels"] if cells else ()), *columns]
    rows = [
        [cell["cell"], *cell["labels"].values(), *(show(cell) for show in columns.values())]
        for cell in cells
    ]
    return _table(title, remark, header, rows)


def _by_pair(title: str, remark: str, summary: Summary, columns: Columns) -> Table:
    labels = {cell["cell"]: cell["labels"] for cell in summary["cells"]}
    rows = []
    for pair in summary["comparisons"]:
        key, first, second = pair["key"], labels[pair["first"]], labels[pair["second"]]
        shared = ", ".join(label for other, label in first.items() if other != key)
        change = f"{second[key]} vs {first[key]}" + (f" at {shared}" if shared else "")
        figures = [show(pair) for show in columns.values()]
        rows.append([f"{pair['second']} - {pair['first']}", change, *figures])
    return _table(title, remark, ["cells", "difference", *columns], rows)


def _table(title: str, remark: str, header: list[str], rows: list[list[Any]]) -> Table:
    texts = [list(map(visible, row)) for row in rows]
    return Table(title, visible(remark), list(map(visible, header)), texts)


def _published(cells: list[Row]) -> Table:
    cited = [cell for cell in cells if cell["reference"]]
    given = {name for cell in cited for name in cell["reference"]}
    columns: Columns = {}
    if "successes" in given:
        columns["successes"] = lambda c: f"{c['successes']}/{c['finished']}"
        columns["published successes"] = lambda c: (
            "{successes}/{episodes}".format_map(c["reference"])
            if "successes" in c["reference"]
            else _NOTHING
        )
    for name in filter(given.__contains__, MEASURES):
        columns |= _means([name])
        columns[f"published {MEASURES[name].title}"] = _published_figure(name)
    sources = "; ".join(dict.fromkeys(cell["reference"]["source"] for cell in cited))
    return _by_cell("Beside the published figures", f"Source: {sources}", cited, columns)


def _published_figure(name: str) -> Callable[[Row], str]:
    return lambda c: f"{c['reference'][name]:g}" if name in c["reference"] else _NOTHING


def _errors(cells: list[Row]) -> Table:
    rows = []
    for cell in cells:
        groups = cell["error_causes"]
        for group in groups[:_CAUSES_PER_CELL]:
            more = ", ..." * (group["episodes"] > len(group["seeds"]))
            seeds = ", ".join(map(str, group["seeds"])) + more
            rows.append([cell["cell"], group["episodes"], seeds, group["cause"]])
        if rest := sum(group["episodes"] for group in groups[_CAUSES_PER_CELL:]):
            rows.append([cell["cell"], rest, "", "other causes, listed in report-episodes.csv"])
    remark = "To replay one: swarm rerun DIR --cell N --seed N"
    return _table("Errors", remark, ["cell", "episodes", "seeds", "cause"], rows)


def _means(names: Iterable[str], sign: str = "") -> Columns:
    def column(name: str) -> Callable[[Row], object]:
        def show(row: Row) -> str:
            interval = row[f"{name}_interval"]
            bounds = f" [{', '.join(_number(end) for end in interval)}]" if interval else ""
            return _number(row[name], sign) + bounds

        return show

    return {MEASURES[name].title: column(name) for name in names}


def _number(value: float | None, sign: str = "") -> str:
    """Three significant digits, and whole numbers in full."""
    if value is None:
        return _NOTHING
    if abs(value) < 1e-3:
        return f"{value:{sign}.2g}" if value else "0"
    return f"{value:{sign}.{max(0, 2 - floor(log10(abs(value))))}f}"


def _percent(row: Row, sign: str) -> str:
    if row["success_rate"] is None:
        return _NOTHING
    low, high = row["success_rate_interval"]
    return f"{100 * row['success_rate']:{sign}.1f} [{100 * low:.1f}, {100 * high:.1f}]"


def _counts(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count} {name}" for name, count in counts.items()) or "0"
