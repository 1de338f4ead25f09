"""A column of times, as seconds."""

import math
import re
from itertools import pairwise
from statistics import median

from experiments.errors import InputError
from experiments.inputs.notes import Note
from experiments.inputs.tables import headings, values
from experiments.inputs.tables.numerals import decimal_mark, is_number, parse_number
from experiments.inputs.tables.table import Table, shown

_PER_DAY = 1 / 86400
_PER_SECOND = {
    "s|secs?|seconds?": 1.0,
    "ms|msecs?|millis|milliseconds?": 1e3,
    "us|μs|usecs?|micros|microseconds?": 1e6,
    "ns|nsecs?|nanos|nanoseconds?": 1e9,
    "mins?|minutes?": 1 / 60,
    "h|hours?": 1 / 3600,
    "days?": _PER_DAY,
}
_COUNTS = re.compile("(frame|step|tick|sample|seq|round|iter).*")
# In seconds this is far in the future, and in milliseconds it is 1973.
_LATEST = 1e11
_EARLIEST_DATE = 1e8
# The years 1970 to 2100 in days, as spreadsheets, MATLAB and astronomers count them.
_SERIAL_DATES = ((25_569, 73_051), (719_529, 767_011), (2_440_587, 2_488_070))
_WHOLE_SECONDS = re.compile(r"(.*[._/])?secs?")


def seconds_in(table: Table, index: int, note: Note) -> list[float]:
    """Numbers count from 0 as they stand. Dates and Unix times count from the earliest."""
    cells, label = table.column(index), table.label(index)
    are_numbers = is_number(cells[0]) or is_number(cells[-1])
    if are_numbers:
        mark = decimal_mark(cells, table.place, table.usual_decimal, note)
        known = {cell: parse_number(cell, mark, "x") for cell in set(cells)}
    else:
        known = {cell: None if is_number(cell) else values.instant(cell) for cell in set(cells)}
    times = []
    for row, cell in enumerate(cells):
        time = known[cell]
        if time is None or math.isnan(time):
            kind = "a number" if are_numbers else "a date such as 2018-01-11T16:32:22"
            raise InputError(f"{table.place(row)}: the time is {shown(cell)}, not {kind}")
        times.append(time)
    scale = _per_second(table, index, times, note) if are_numbers else 1.0
    if (fraction := fraction_of(table, index)) is not None:
        note(f"the time is {label} and {table.label(fraction)} together")
        parts = values.numbers(table.column(fraction)).tolist()
        if not all(0 <= part < 1e9 for part in parts):
            raise InputError(f"{table.label(fraction)} must be nanoseconds, from 0 to under 1e9")
        times = [time + part / 1e9 for time, part in zip(times, parts, strict=True)]
    first = min(times)
    if are_numbers and 0 <= first / scale < _EARLIEST_DATE:
        return [time / scale for time in times]
    note(f"time 0 is {shown(cells[times.index(first)])} in {label}")
    # A date's last digits are rounding.
    return [round((time - first) / scale, 3 if scale == _PER_DAY else 6) for time in times]


def fraction_of(table: Table, index: int) -> int | None:
    """The column of nanoseconds that ROS writes beside one of whole seconds."""
    if match := _WHOLE_SECONDS.fullmatch(table.name(index)):
        names = [(match[1] or "") + unit for unit in ("nsec", "nsecs", "nanosec")]
        return next((i for i in range(table.width) if table.name(i) in names), None)
    return None


def _per_second(table: Table, index: int, times: list[float], note: Note) -> float:
    label, latest = table.label(index), max(times)
    words = headings.words(table.name(index)) or [""]
    is_rostopic = any(name.lower().startswith("field.") for name in table.names or ())
    if is_rostopic and (words == ["time"] or words[-1] == "stamp"):
        note(f"{label} is read in nanoseconds, as rostopic writes it")
        return 1e9
    for unit, scale in _PER_SECOND.items():
        if re.fullmatch(f"(?:t|time|timestamp)?(?:{unit})", words[-1]) and words[-1] != "ts":
            return scale
    if latest > _LATEST:
        raise InputError(
            f"{label} runs to {latest:g}, which cannot be seconds; give its unit in the header, "
            "as in time_ms, time_us or time_ns"
        )
    if _COUNTS.fullmatch(words[0]):
        note(f"each unit of {label} is taken as one second")
    elif _may_be_days(times, is_date="date" in "".join(words) or "stamp" in "".join(words)):
        raise InputError(
            f"{label} begins with {shown(table.column(index)[0])}, which may be a spreadsheet's "
            "serial date; give its unit in the header, as time_days or time_s"
        )
    return 1.0


def _may_be_days(times: list[float], is_date: bool) -> bool:
    instants = sorted(set(times))
    period = median([b - a for a, b in pairwise(instants)] or [math.inf])
    if any(least <= instants[0] <= instants[-1] <= most for least, most in _SERIAL_DATES):
        return is_date or period < 0.05 or instants[-1] - instants[0] < 1
    # A time of day is a share of one.
    return instants[-1] < 2 and period < 1e-3
