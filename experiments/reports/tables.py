"""The tables and warnings that the terminal and the page both show."""

from collections.abc import Callable, Iterator

from experiments.campaigns.derived import describe_differences
from experiments.campaigns.labels import shorten, spell
from experiments.campaigns.upgrading import CORRECTIONS
from experiments.reports.columns import (
    NOTHING,
    Columns,
    Row,
    Table,
    by_cell,
    estimate_column,
    estimate_columns,
    make_table,
    mean_columns,
    show_counts,
    show_number,
    show_percent,
    telling,
    visible,
)
from experiments.reports.measures import MEASURES, OF_BODIES, SUCCESS, Key, title_of
from experiments.reports.summary import Summary, applies, primary_keys

_CAUSES_PER_CELL = 5
_SUCCESSES: Columns = {
    "successes": lambda c: f"{c['successes']}/{c['finished']}",
    "rate (%)": lambda c: show_percent(c, ""),
}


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
    timed_out = sum(cell["max_steps_reached"] for cell in summary["cells"])
    if timed_out and SUCCESS in primary_keys(summary) and not summary["question"]["success"]:
        yield (
            f"Reached max_steps: {timed_out:,}. Those episodes count as no success; the campaign's "
            "key success can say otherwise."
        )
    if stopped := sum(cell["stopped_by_default"] for cell in summary["cells"]):
        counted = "" if summary["question"]["success"] else ", and counts as a success"
        yield (
            f"Ended by team.stop_at: {stopped:,}. By default an episode ends once half the team is "
            f"left{counted}, whatever your program has achieved. team.stop_at = 0 plays on."
        )
    if astray := sum(bool(cell.get("mean_strayed_steps")) for cell in summary["cells"]):
        yield (
            f"Vehicles strayed past their tracking_error in {astray:,} cell{'s' * (astray > 1)}. "
            "Every guarantee assumes that none does, but those episodes count like the others."
        )
    if len(summary["versions"]) > 1:
        yield "The episodes ran on different machines or package versions; see versions in --json."
    if len({versions.get("swarm-fbr") for versions in summary["versions"]}) > 1:
        yield f"Corrected and uncorrected episodes may be mixed here: {CORRECTIONS}."
    if summary["derived_differences"]:
        yield visible(describe_differences(summary["derived_differences"]))
    if summary["comparisons_omitted"]:
        yield (
            "The grid is large, so only neighbouring values are compared; "
            f"{summary['comparisons_omitted']:,} pairs of cells are left out."
        )


def scenario_line(summary: Summary) -> str:
    shared = "; ".join(f"{k} = {shorten(spell(v), 100)}" for k, v in summary["scenario"].items())
    varied = ", ".join(summary["cells"][0]["labels"])
    return visible(f"Scenario: {shared}." + f" The grid varies {varied}." * bool(varied))


def estimates(summary: Summary, key: Key) -> Table:
    """Of one primary measure."""
    title = title_of(key)
    columns = _SUCCESSES if key == SUCCESS else {"estimate": estimate_column(key)}
    return by_cell(f"Primary: {title}", "Brackets hold 95% intervals.", summary["cells"], columns)


def outcome_tables(summary: Summary) -> list[Table]:
    cells = summary["cells"]
    question = summary["question"]
    outcomes: Columns = {
        "disconnected": lambda c: c["disconnections"],
        "max-steps": lambda c: c["max_steps_reached"],
        "errors": lambda c: c["errors"],
    }
    outcomes = (_SUCCESSES if question["success_applies"] else {}) | telling(outcomes, cells)
    if summary["pending"]:
        outcomes["to run"] = lambda c: c["pending"]
    remark = "Episodes by how they ended."
    if question["success_applies"]:
        judged = question["success"] and f"{question['success']} is true"
        judged = judged or "the team is still connected when team.stop_at robots are left"
        remark = f"Success means that {judged}. Brackets hold Wilson's 95% intervals."
    tables = [by_cell("Outcomes", remark, cells, outcomes), _published(cells), _errors(cells)]
    return [table for table in tables if table.rows]


def metric_tables(summary: Summary) -> list[Table]:
    return [_metric(name, summary["cells"]) for name in summary["cells"][0]["metrics"]]


def measure_tables(summary: Summary) -> list[Table]:
    cells = summary["cells"]
    health = _totals("steps", "held_steps", "overridden_steps", "disagreements", "false_suspicions")
    health["episodes with violations"] = lambda c: show_counts(c["violations"])
    health["breaches excused"] = lambda c: show_counts(c["excused"])
    causes: Columns = {"causes": lambda c: show_counts(c["disconnection_causes"])}
    repairs: Columns = {
        "repairs done": lambda c: (
            f"{c['completed_repairs']}/{c['repairs'] or 0}" if applies(c, ("repairs",)) else NOTHING
        )
    }
    planned = mean_columns("mean_max_move", "mean_repair_steps")
    rejoins: Columns = {
        "rejoined": lambda c: f"{c['rejoined']}/{c['splits']}" if c["splits"] else NOTHING,
        "median time to rejoin (steps)": lambda c: show_number(c["median_rejoin_steps"]),
        "median time to rejoin (s)": lambda c: show_number(c["median_rejoin_seconds"]),
    }
    derived = {name: _derived(name) for cell in cells for name in cell["derived"]}
    lost = [("losses", cause, "share") for cause in cells[0]["losses"]]
    layouts: list[tuple[str, str, Columns]] = [
        (
            "Disconnections",
            "The mean is over the episodes that disconnected.",
            mean_columns("mean_disconnection_step") | causes,
        ),
        (
            "Splits",
            "Time in pieces is for an episode. Medians are Kaplan-Meier's; unfinished splits are "
            "censored.",
            rejoins
            | mean_columns(
                "disconnected_share", "mean_disconnected_steps", "mean_disconnected_seconds"
            ),
        ),
        (
            "Repairs",
            "Largest move is a mean over repairs with a plan; repair time, over completed ones.",
            repairs | planned,
        ),
        ("Task", "A mean over episodes.", mean_columns("mean_latency")),
        (
            "Motion",
            "A team moves at most once in a cycle, which may take several steps.",
            mean_columns("held_share", "moving_share", "overridden_share"),
        ),
        (
            "Separation",
            "The least distance between two robots, in flight too.",
            mean_columns("mean_closest_approach")
            | {"closest of all (m)": lambda c: show_number(c["closest_approach"])},
        ),
        (
            "Bodies",
            "A vehicle has strayed while it is past its tracking_error.",
            mean_columns(*(f"mean_{name}" for name in OF_BODIES)),
        ),
        (
            "Cost",
            "For the whole team.",
            mean_columns("frames_per_step", "bytes_per_step", "plans_per_step")
            | {"seconds per episode": lambda c: show_number(c["mean_seconds"])},
        ),
        (
            "Channel",
            "Means over episodes.",
            mean_columns("mean_load", "mean_max_load", "mean_queue_seconds"),
        ),
        (
            "Losses",
            "Of the copies delivered or dropped.",
            estimate_columns([("lost_share",), *lost]),
        ),
        ("Protocol health", "Totals over the cell's episodes.", health),
        ("Derived values", "They follow from other keys unless they are set.", derived),
    ]
    tables = [
        by_cell(title, remark, cells, shown)
        for title, remark, columns in layouts
        if (shown := telling(columns, cells))
    ]
    notes = [[c["cell"], n["episodes"], n["note"]] for c in cells for n in c["notes"]]
    remark = "Those that differ only in amounts are counted together. … stands for other robots."
    return tables + [make_table("Notes", remark, ["cell", "episodes", "note"], notes)] * bool(notes)


def _metric(name: str, cells: list[Row]) -> Table:
    def plain(figure: str) -> Callable[[Row], object]:
        return lambda c: show_number(c["metrics"][name][figure])

    columns: Columns = {
        "mean": estimate_column(("metrics", name, "mean")),
        "count per episode": estimate_column(("metrics", name, "count")),
        "recorded in": lambda c: f"{c['metrics'][name]['episodes']}/{c['finished']}",
    }
    if any(c["metrics"][name][end] not in (1, None) for c in cells for end in ("min", "max")):
        columns["sum per episode"] = estimate_column(("metrics", name, "sum"))
        columns |= {"least": plain("min"), "greatest": plain("max")}
    remark = "The mean is over the episodes that recorded it; the others count 0."
    return by_cell(f"Metric: {name}", remark, cells, columns)


def _totals(*names: str) -> Columns:
    def column(name: str) -> Callable[[Row], object]:
        return lambda c: NOTHING if c[name] is None else f"{c[name]:,}"

    return {name.replace("_", " "): column(name) for name in names}


def _derived(name: str) -> Callable[[Row], object]:
    return lambda c: c["derived"].get(name, NOTHING)


def cell_name(cell: Row) -> str:
    return visible(", ".join(cell["labels"].values()) or f"cell {cell['cell']}")


def _published(cells: list[Row]) -> Table:
    cited = [cell for cell in cells if cell["reference"]]
    given = {name for cell in cited for name in cell["reference"]}
    columns: Columns = {}
    if "successes" in given:
        columns["successes"] = lambda c: f"{c['successes']}/{c['finished']}"
        columns["published successes"] = lambda c: (
            "{successes}/{episodes}".format_map(c["reference"])
            if "successes" in c["reference"]
            else NOTHING
        )
    for name in filter(given.__contains__, MEASURES):
        columns |= mean_columns(name)
        columns[f"published {MEASURES[name].title}"] = _published_figure(name)
    sources = "; ".join(dict.fromkeys(cell["reference"]["source"] for cell in cited))
    return by_cell("Beside the published figures", f"Source: {sources}", cited, columns)


def _published_figure(name: str) -> Callable[[Row], str]:
    return lambda c: f"{c['reference'][name]:g}" if name in c["reference"] else NOTHING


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
    remark = "By cause."
    return make_table("Errors", remark, ["cell", "episodes", "seeds", "cause"], rows)
