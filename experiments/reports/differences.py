"""The tables of paired differences."""

from experiments.reports.columns import (
    Columns,
    Table,
    by_pair,
    describe_pair,
    estimate_column,
    estimate_columns,
    make_table,
    show_p,
    show_percent,
    telling,
)
from experiments.reports.measures import SUCCESS, figure_at, title_of
from experiments.reports.summary import Summary, applies, measure_keys, primary_keys


def of_primary(summary: Summary) -> Table:
    cells = {cell["cell"]: cell for cell in summary["cells"]}
    rows = [
        [
            title_of(key) + " (points)" * (key == SUCCESS),
            f"{pair['key']}: {describe_pair(pair, cells)}",
            show_percent(pair, "+") if key == SUCCESS else estimate_column(key, "+", "")(pair),
            *(show_p(figure_at(pair, key, suffix)) for suffix in ("_p_value", "_adjusted_p_value")),
            "yes" if figure_at(pair, key, "_significant") else "no",
        ]
        for key in primary_keys(summary)
        for pair in summary["comparisons"]
        if figure_at(pair, key) is not None
        and all(applies(cells[pair[side]], key) for side in ("first", "second"))
    ]
    remark = (
        "On shared seeds. A difference is settled if p is below 0.05 once adjusted among these "
        "alone, by Holm's method."
    )
    header = ["measure", "comparison", "difference", "p", "adjusted p", "settled"]
    return make_table("Primary comparisons", remark, header, rows)


def of_success(summary: Summary) -> Table:
    columns: Columns = {
        "seeds": lambda c: c["pairs"],
        "won": lambda c: c["only_second_succeeded"],
        "lost": lambda c: c["only_first_succeeded"],
        "rate (points)": lambda c: show_percent(c, "+"),
        "p": lambda c: show_p(c["p_value"]),
        "adjusted p": lambda c: show_p(c["adjusted_p_value"]) + " *" * c["significant"],
    }
    remark = "On shared seeds. McNemar's exact test, adjusted by Holm's method; * is below 0.05."
    is_shown = summary["question"]["success_applies"] and SUCCESS not in primary_keys(summary)
    shown = summary if is_shown else summary | {"comparisons": []}
    return by_pair("Exploratory differences in success", remark, shown, columns)


def of_means(summary: Summary) -> Table:
    remark = "On shared seeds. * is settled by Holm's method; the intervals are not adjusted."
    keys = [key for key in measure_keys(summary) if key not in primary_keys(summary)]
    left_out = {cell["cell"]: cell["inapplicable"] for cell in summary["cells"]}
    pairs = [
        pair | {"inapplicable": left_out[pair["first"]] + left_out[pair["second"]]}
        for pair in summary["comparisons"]
    ]
    columns = telling(estimate_columns(keys, "+"), pairs)
    shown = summary | {"comparisons": pairs if columns else []}
    return by_pair("Exploratory differences in means", remark, shown, columns)
