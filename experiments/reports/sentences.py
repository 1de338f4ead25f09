"""A report's answer and its exploratory findings, in words."""

from collections.abc import Mapping

from experiments.reports.columns import Row, show_number, show_p, visible
from experiments.reports.measures import SUCCESS, Key, figure_at, title_of
from experiments.reports.summary import Summary, applies, primary_keys

_MOST_SENTENCES = 12
EXPLORATORY = (
    "The campaign did not ask about these, so confirm one on new seeds before relying on it."
)


def answers(summary: Summary) -> list[str]:
    question, cells = summary["question"], _by_number(summary)
    lines = [
        f"No measure or recorded metric is named {name!r}, which the campaign gives as primary; "
        f"did you mean {nearest!r}? Sweeping again with the right name replays no episode."
        for name, nearest in question["unknown"].items()
    ]
    for key in primary_keys(summary):
        found = [answer for answer in summary["answers"] if tuple(answer["measure"]) == key]
        lines += [_compared(answer, cells) for answer in found] or [_alone(key, summary)]
    lines = _at_most(lines, "The table of primary comparisons has the rest.")
    if not question["stated"]:
        taken = "these stand" if len(question["primary"]) > 1 else "this one stands"
        lines.append(
            f"The campaign sets no primary measure, so {taken} in for it."
            if lines
            else "The campaign sets no primary measure, so every finding is exploratory."
        )
    return list(map(visible, lines))


def exploratory(summary: Summary) -> list[str]:
    cells = _by_number(summary)
    lines = [_compared(finding, cells) for finding in summary["exploratory"]]
    return list(map(visible, _at_most(lines, "The page and report-differences.csv have more.")))


def _by_number(summary: Summary) -> dict[int, Row]:
    return {cell["cell"]: cell for cell in summary["cells"]}


def _at_most(lines: list[str], rest: str) -> list[str]:
    return lines[:_MOST_SENTENCES] + [rest] * (len(lines) > _MOST_SENTENCES)


def _subject(key: Key) -> str:
    if key[0] != "metrics":
        return f"The {title_of(key)}" if key == SUCCESS else f"On average, {title_of(key)}"
    return f"The {key[2]} of {key[1]!r}" + " per episode" * (key[2] != "mean")


def _show(key: Key, value: float, unit: str = "", sign: str = "") -> str:
    if key == SUCCESS:
        return f"{round(100 * value, 1) + 0.0:{sign if value else ''}g}{unit}"
    return show_number(value, sign)


def _interval(key: Key, interval: list[float] | None, unit: str = "") -> str:
    if not interval:
        return "too few episodes for an interval"
    low, high = (_show(key, end, unit) for end in interval)
    return f"95% interval {low} to {high}"


def _compared(found: Row, cells: Mapping[int, Row]) -> str:
    key, varied = tuple(found["measure"]), found["key"]
    first, second = (cells[found[side]]["labels"] for side in ("first", "second"))
    shared = ", ".join(f"{name} = {label}" for name, label in first.items() if name != varied)
    before, after = (_show(key, found[f"{side}_estimate"], "%") for side in ("first", "second"))
    return (
        f"{_subject(key)} is {before} with {varied} = {first[varied]} and {after} with "
        f"{second[varied]}{f' (at {shared})' * bool(shared)}: a difference of "
        f"{_show(key, found['difference'], ' points', '+')} ({_interval(key, found['interval'])}), "
        f"{_verdict(found)}."
    )


def _verdict(found: Row) -> str:
    raw, adjusted = found["p_value"], found["adjusted_p_value"]
    verdict = "which is settled" if found["settled"] else "which is not settled"
    remarks = []
    if raw is None and found["interval"]:
        verdict = f"the same on all {found['pairs']:,} seeds"
    elif found["settled"]:
        remarks.append(f"adjusted {_p(adjusted)}")
    elif raw is not None:
        among = f", adjusted {_p(adjusted)}" * (_p(raw) != _p(adjusted))
        remarks.append(_p(raw) + among)
    if (compared := found["compared"]) > 1:
        settled = f"{found['compared_settled']:,}" if found["compared_settled"] else "none"
        remarks.append(f"the surest of {compared:,} such comparisons, {settled} of them settled")
    return verdict + f" ({'; '.join(remarks)})" * bool(remarks)


def _p(value: float) -> str:
    return f"p = {show_p(value)}".replace("= <", "<")


def _alone(key: Key, summary: Summary) -> str:
    """With nothing to compare, the estimate itself."""
    cells = [c for c in summary["cells"] if applies(c, key) and figure_at(c, key) is not None]
    if not cells:
        return f"{_subject(key)} cannot be estimated: no finished episode has a value for it."
    cell = cells[0]
    where = ", ".join(f"{name} = {label}" for name, label in cell["labels"].items())
    return (
        f"{_subject(key)} is {_show(key, figure_at(cell, key), '%')} "
        f"({_interval(key, figure_at(cell, key, '_interval'), '%')})"
        + f" with {where}" * bool(where)
        + ", and no other cell can be compared with it" * (len(summary["cells"]) > 1)
        + "."
    )
