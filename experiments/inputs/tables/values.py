"""What a column's cells say about its content, whatever it is called."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np

from experiments.inputs.tables.headings import plain, vocabulary
from experiments.inputs.tables.numerals import is_number, parse_number
from fbr.geometry import Floats

_SAMPLE = 200
_BLANK = {"", "-", "--", "?", "nan", "na", "n/a", "#n/a", "null", "none", "nil"}
_SWITCH = dict.fromkeys(
    vocabulary("true t yes y on 1 1.0 1,0 x ✓ ✔ enabled active ja oui si sí wahr vrai да 是"), True
) | dict.fromkeys(
    vocabulary("false f no n off 0 0.0 0,0 ✗ ✘ disabled inactive nein non falsch faux нет 否"),
    False,
)
_OUT = re.compile(
    "dead|down|fail(ed|ure)?|fault[y]?|broken|crashed|lost|offline|disabled|inactive|absent|"
    "missing|removed|retired|excluded|suspected|maintenance|damaged|destroyed|defective|killed|"
    "disconnected|de(activat|commission)ed|un(available|used|reachable)|outof.+|not[a-z]{4,12}"
)
_IN = vocabulary(
    "ok good fine alive up online active enabled healthy nominal normal ready idle busy running "
    "working operational available connected flying airborne hover hovering moving landed charging"
)
_LENGTH = re.compile(r"(.*[0-9]) ?(?:[mck]?m|ft)\b.*")
_DATE = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{2,4}([T ].*)?|\d\d?:\d\d(:\d\d)?([.,]\d+)?")


def is_blank(cell: str) -> bool:
    return cell.casefold() in _BLANK


def switch(cell: str) -> bool | None:
    return _SWITCH.get(cell.casefold())


def is_switch(cells: Sequence[str]) -> bool:
    return all(switch(cell) is not None or is_blank(cell) for cell in set(cells))


def says_out(cell: str) -> bool:
    """Whether the cell is a word for a robot that is out of service."""
    return cell[:1].isalpha() and _OUT.fullmatch(plain(cell)) is not None


def says_in(cell: str) -> bool:
    return cell.casefold() in _IN


def varies(cells: Sequence[str]) -> bool:
    """Whether the cells differ by more than their spelling, as 1 and 1.0 do not."""
    meanings = set()
    for cell in set(cells):
        meanings.add(cell.casefold() if math.isnan(value := _number(cell)) else value)
        if len(meanings) > 1:
            return True
    return False


def is_key(cells: Sequence[str]) -> bool:
    return all(cells) and len(set(cells)) == len(cells)


def holds_numbers(cells: Sequence[str]) -> bool:
    sample = [cell for cell in cells if not is_blank(cell)][:_SAMPLE]
    return bool(sample) and 2 * sum(map(is_number, sample)) >= len(sample)


def holds_dates(cells: Sequence[str]) -> bool:
    return all(_DATE.fullmatch(cell) for cell in cells[:_SAMPLE])


def _number(cell: str) -> float:
    value = parse_number(cell, "," if "," in cell and "." not in cell else ".", "lat")
    # Differences of huge values would overflow.
    return math.nan if value is None or abs(value) > 1e100 else value


def numbers(cells: Sequence[str]) -> Floats:
    """The cells' values under whichever decimal mark fits, or NaN: for judging, not for use."""
    known = {cell: _number(cell) for cell in set(cells)}
    return np.array([known[cell] for cell in cells])


def instant(cell: str) -> float:
    """A number, an ISO date or a time of day, as a number; otherwise NaN."""
    if is_number(cell):
        return _number(cell)
    for text in (cell, "2000-01-01T" + cell):
        with suppress(ValueError):
            moment = datetime.fromisoformat(text)
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return math.nan


def may_be_heights(cells: Sequence[str]) -> bool:
    """Numbers that differ, and are not codes such as 007 or too large for a height in mm."""
    bare = [_LENGTH.sub(r"\1", cell) for cell in set(cells) if len(cell) < 40]
    if not holds_numbers(bare) or not varies(bare):
        return False
    return not any(re.fullmatch(r"0[0-9]+|[0-9]{8,}(\.[0-9]*)?", cell) for cell in bare)


def look_like_headings(values: Floats) -> bool:
    """Eighths of a turn, in radians or in degrees, with a right angle or more among them."""
    for eighths, slack in ((values / (math.pi / 4), 0.007), (values / 45, 0)):
        if (abs(eighths - eighths.round()) <= slack).all() and 1.9 < abs(eighths).max() < 8.1:
            return True
    return False


def look_like_degrees(plane: Floats) -> bool:
    """Two columns in range that span under one unit, too finely or too far out to be metres."""
    sizes, span = np.sort(np.abs(plane).max(axis=0)), np.ptp(plane, axis=0).max()
    if not (sizes[0] <= 90 and sizes[1] <= 360 and span > 0):
        return False
    is_fine = (plane.round(3) != plane).mean() > 0.5 and sizes[0] > 0
    return bool(span < sizes[1] / 1000 or (is_fine and span < 1 and 5 < sizes[1] <= 180))
