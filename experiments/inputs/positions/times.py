"""A column of times, as seconds."""

import math
import re

from experiments.errors import InputError
from experiments.inputs.positions import headings, values
from experiments.inputs.positions.numerals import decimal_mark, is_number, parse_number
from experiments.inputs.positions.table import Note, Table, shown

_PER_SECOND = {
    "s|secs?|seconds?": 1.0,
    "ms|msecs?|millis|milliseconds?": 1e3,
    "us|μs|usecs?|micros|microseconds?": 1e6,
    "ns|nsecs?|nanos|nanoseconds?": 1e9,
    "mins?|minutes?": 1 / 60,
    "h|hours?": 1 / 3600,
}
_COUNTS = re.compile("(frame|step|tick|sample|seq|round|iter).*")
# In seconds this is far in the future, and in milliseconds it is 1973.
_LATEST = 1e11
_EARLIEST_DATE = 1e8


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
    scale = _per_second(table.name(index), label, max(times), note) if are_numbers else 1.0
    first = min(times)
    if are_numbers and 0 <= first / scale < _EARLIEST_DATE:
        return [time / scale for time in times]
    note(f"time 0 is {shown(cells[times.index(first)])} in {label}")
    # A date's last digits are rounding.
    return [round((time - first) / scale, 6) for time in times]


def _per_second(name: str, label: str, latest: float, note: Note) -> float:
    words = headings.words(name) or [""]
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
    return 1.0
