"""An answer in sentences and tables, for the terminal and the page."""

from collections.abc import Iterator, Mapping
from typing import Any

from experiments.campaigns.labels import describe_cell
from experiments.reports.columns import NOTHING, Table, make_table, visible
from experiments.reports.plain import lay_out

Data = Mapping[str, Any]

_VERDICTS = {
    "above": "above",
    "below": "below",
    "below-if-crashes-only": "below, if failing takes a crash",
    "undecided": "too close to call",
}


def as_text(risk: Data) -> str:
    blocks = [risk["answer"], *risk["cautions"], effort(risk)]
    return "\n\n".join([*map(visible, blocks), *(lay_out(t) for t in tables(risk) if t.rows)])


def answer(risk: Data) -> str:
    event, cells = f"chance of {risk['event']}", risk["cells"]
    if risk["below"] is None:
        if len(cells) == 1:
            return f"The {event} {_duration(risk)} is {_chance(risk)}."
        safest = min(cells, key=lambda cell: cell["probability"] or 0)
        return (
            f"The {event} is highest with {describe_cell(risk['parameters'])}, at {_chance(risk)}; "
            f"and lowest with {describe_cell(safest['parameters'])}, at {_chance(safest)}."
        )
    bound, verdict, value = f"{risk['below']:g}", risk["verdict"], describe_cell(risk["parameters"])
    proviso = ", if failing takes a crash" * (verdict == "below-if-crashes-only")
    if risk["least"] is not None:
        return (
            f"{value} is the least that is shown to keep the {event} below {bound}{proviso}: "
            f"there it is {_chance(risk)}."
        )
    if risk["parameters"]:
        return (
            f"No {next(iter(risk['parameters']))} that was tried is shown to keep the {event} "
            f"below {bound}: with {value}, which comes nearest, it is {_chance(risk)}."
        )
    side = {"above": "above", "undecided": "not shown to be below"}.get(verdict, "below")
    return f"The {event} {_duration(risk)} is {side} {bound}{proviso}: it is {_chance(risk)}."


def cautions(risk: Data) -> list[str]:
    return list(_cautions(risk))


def effort(risk: Data) -> str:
    text = f"This took {risk['episodes']:,} episodes. Ranges are 95% intervals"
    if risk["below"] is None:
        return f"{text}."
    values = f" at each of {risk['values']:,} values" * (risk["values"] > 1)
    return f"{text}, widened so that all hold together after many looks{values}."


def tables(risk: Data) -> list[Table]:
    return [_cells(risk), ways(risk), _counts(risk)]


def ways(risk: Data) -> Table:
    remark = "Each is one example, and its share is of all failures in which those robots crash."
    if risk["parameters"]:
        remark += f" They are for {describe_cell(risk['parameters'])}."
    if risk["random_start"]:
        remark += " Each seed has its own start, so a robot's id says little."
    rows = [
        [
            _percent(way["share"]),
            ", ".join(f"{f['crash']} at step {f['step']}" for f in way["faults"]) or "none",
            f"step {way['split_step']} ({way['split_cause']})" if way["split_cause"] else NOTHING,
            way.get("replay", NOTHING),
        ]
        for way in risk["worst"]
    ]
    header = ["share", "robots that crash", "split", "replay"]
    return make_table("The likeliest ways to fail", remark, header, rows)


def _cells(risk: Data) -> Table:
    cells, has_bound = risk["cells"], risk["below"] is not None
    apart = any(map(_is_swamped, cells))
    header = [*risk["parameters"], "chance", *["by crashes"] * apart, "episodes"]
    rows = [
        [
            *cell["parameters"].values(),
            _figure(cell, _is_swamped(cell) or _is_only_a_bound(cell)),
            *[_figure(cell["with_crashes"])] * apart,
            f"{cell['episodes']:,}",
            *([_VERDICTS[cell["verdict"]]] if has_bound else []),
        ]
        for cell in cells
        if risk["parameters"]
    ]
    remark = "They were tried in rising order." if has_bound else "All have the same seeds."
    return make_table("The values", remark, header + ["against the bound"] * has_bound, rows)


def _counts(risk: Data) -> Table:
    shares = risk["with_crashes"]["shares"]
    rows = [[row["crashes"], _percent(row["share"])] for row in shares if row["share"] >= 0.005]
    remark = "These count every crash before the failure, needed or not."
    return make_table("Failures by their crashes", remark, ["crashes", "share"], rows)


def _cautions(risk: Data) -> Iterator[str]:
    spared, crashed = risk["without_crash"], risk["with_crashes"]
    if _is_only_a_bound(risk):
        seen = "Too few episodes" if risk["probability"] else "No episode that counts"
        yield f"{seen} failed, so this is only an upper bound. More episodes would lower it."
    elif risk["below"] is None and not (risk["precise"] or _is_swamped(risk)):
        reason = f"short of a precision of {_percent(risk['precision'])}"
        if _is_narrow(risk):
            reason = "before it had looked long enough for other ways to fail"
        yield f"It stopped at --max-episodes {risk['max_episodes']}, {reason}."
    if spared["failures"]:
        yield (
            f"It can happen with no crash: it did in {spared['failures']:,} of "
            f"{spared['episodes']:,} such episodes."
        )
    elif _is_swamped(risk) or risk["verdict"] == "below-if-crashes-only":
        needed = risk["plain_episodes_needed"]
        yield (
            f"Episodes with no crash differ by chance. None of {spared['episodes']:,} failed, "
            f"which shows only that they fail less often than {_number(spared['bound_on_unseen'])}."
            + (f" To show the bound takes about {_rounded(needed)} of them." if needed else "")
        )
    unseen = crashed["bound_on_unseen"]
    if not crashed["single_crash_fails"] and unseen > crashed["interval"][1]:
        yield (
            f"None of {crashed['single_crash_episodes']:,} episodes with a single crash failed, "
            "and the interval takes it that none can. Without that, the bound on ways to fail "
            f"that no episode showed is {_number(unseen)}."
        )
    cells = risk["cells"]
    if close := [
        c for c in cells[:-1] if c["verdict"] == "undecided" and risk["least"] is not None
    ]:
        values = "; ".join(describe_cell(cell["parameters"]) for cell in close)
        yield f"Less may do, since these were too close to call: {values}."
    if always := [cell for cell in cells if cell["always_fails"]]:
        values = "; ".join(describe_cell(cell["parameters"]) for cell in always)
        yield f"It happened whenever no robot crashed, with {values}."


def _is_narrow(risk: Data) -> bool:
    chance, (low, high) = risk["probability"], risk["interval"]
    return bool(max(high - chance, chance - low) <= risk["precision"] * chance)


def _is_swamped(cell: Data) -> bool:
    """Whether the bound on failures with no crash is far above all that was seen."""
    spared, seen = cell["without_crash"], cell["with_crashes"]["interval"][1]
    return not spared["failures"] and 0 < seen < spared["bound_on_unseen"]


def _is_only_a_bound(cell: Data) -> bool:
    """What is shown to be above a bound needs the lower end of its interval too."""
    return bool(cell["upper_bound_only"] and cell["verdict"] != "above")


def _chance(cell: Data) -> str:
    if _is_swamped(cell):
        return f"{_figure(cell['with_crashes'])} by crashes, and {_figure(cell, True)} in all"
    figure = _figure(cell, _is_only_a_bound(cell))
    is_rare = not cell["upper_bound_only"] and cell["probability"] < 0.1
    return figure + (f", or once in {_rounded(1 / cell['probability'])}" if is_rare else "")


def _figure(part: Data, is_bound: bool = False) -> str:
    low, high = part["interval"]
    if is_bound or not part["probability"]:
        return f"at most {_number(high)}"
    return f"{_number(part['probability'])} ({_number(low)} to {_number(high)})"


def _duration(risk: Data) -> str:
    steps = risk["steps"]
    return f"within {steps:,} step{'s' * (steps != 1)} ({steps * risk['step_seconds']:,g} s)"


def _number(chance: float) -> str:
    return f"{chance:.3g}" if chance >= 0.01 else f"{chance:.2e}"


def _percent(share: float) -> str:
    return f"{100 * share:.0f}%" if share >= 0.0995 else f"{100 * share:.2g}%"


def _rounded(count: float) -> str:
    return f"{float(f'{count:.2g}'):,.0f}" if count < 1e13 else f"{count:.1e}"
