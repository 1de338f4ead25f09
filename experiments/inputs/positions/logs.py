"""Logs, in which a row is a sample of a robot: recognising one, and picking an instant."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from statistics import median
from typing import NamedTuple

import numpy as np

from experiments.errors import InputError
from experiments.inputs.notes import Note
from experiments.inputs.positions.frames import Array
from experiments.inputs.positions.request import Choices
from experiments.inputs.tables import headings, values
from experiments.inputs.tables.table import JUDGED_ROWS, Table, shown
from experiments.inputs.tables.times import fraction_of

# Each pair of columns costs a pass over the table.
_MOST_GUESSES = 8


class Log(NamedTuple):
    time: int
    # The column that tells the robots apart, if one does.
    robot: int | None
    # Whether the time is known by its name, not only by its values.
    is_named: bool


def find_log(
    table: Table, choices: Choices, free: list[int], identity: int | None, plane: Array
) -> Log | None:
    """The columns that make the table a log. With each robot listed once, a time is harmless."""

    def rank(index: int) -> int:
        found = headings.id_rank(table.name(index)) if table.names else None
        return headings.ROW_NUMBER_RANK + 1 if found is None else found

    def kind(index: int) -> str | None:
        return headings.kind_of(table.name(index))

    def count(index: int) -> int:
        return len(set(table.column(index)))

    def repeats(index: int) -> bool:
        return all(table.column(index)) and count(index) < table.height

    is_asked = choices.request.at is not None or choices.roles.get("time") is not None
    named = [i for i in free if kind(i) == "time" and (is_asked or count(i) > 1)]
    named = [i for i in named if i not in {fraction_of(table, other) for other in named}]
    guessed = [
        i
        for i in free
        if kind(i) is None and i not in choices.skipped and _may_be_times(table.column(i))
    ]
    if "time" in choices.roles:
        named, guessed = [i for i in [choices.roles["time"]] if i is not None], []
    named = sorted(named, key=count)[-1:]

    robots = [i for i in free if kind(i) is None or rank(i) < headings.ROW_NUMBER_RANK]
    robots = sorted((i for i in robots if count(i) > 1 and repeats(i)), key=rank)
    if identity is None:
        pass
    elif repeats(identity):
        robots = [identity]
    elif (
        "id" not in choices.roles and not table.name(identity) and _is_clock(table.column(identity))
    ):
        guessed.insert(0, identity)
    elif "id" in choices.roles or rank(identity) != headings.ROW_NUMBER_RANK:
        # Distinct ids are robots, unless they number the rows of a log, as a database's do.
        if not named or ("id" in choices.roles and not is_asked):
            return None
        grid = [i for i in robots if count(i) * count(named[0]) == table.height]
        robots = [i for i in robots if rank(i) < headings.BINDING_ID_RANKS or i in grid]
        if not robots:
            is_route = "id" not in choices.roles and _is_route(table, identity, named[0], plane)
            return (
                Log(named[0], None if is_route else identity, True)
                if is_asked or is_route
                else None
            )

    for time in named or guessed[:_MOST_GUESSES]:
        instants = _instants(table.column(time))
        for robot in robots[:_MOST_GUESSES]:
            samples = _samples(table.column(robot)).values()
            steps = np.concatenate([np.diff(instants[rows]) for rows in samples])
            is_known = robot == identity or rank(robot) < headings.BINDING_ID_RANKS
            if not is_known and not _tells_robots_apart(table.column(robot), instants, plane):
                continue
            if (named and (is_known or (steps < 0).all())) or (steps > 0).all():
                return Log(time, robot, bool(named))
        steps = np.diff(instants)
        rises = (steps >= 0).all() and (named or not values.is_switch(table.column(time)))
        is_ordered = rises or (named and (steps <= 0).all())
        is_cyclic = named and 2 * count(time) <= table.height
        if identity not in robots and (is_ordered or is_cyclic or (named and is_asked)):
            return Log(time, None, bool(named))
    return None


def _may_be_times(cells: Sequence[str]) -> bool:
    return values.varies(cells) and (values.holds_numbers(cells) or values.holds_dates(cells))


def _tells_robots_apart(cells: Sequence[str], instants: Array, plane: Array) -> bool:
    """Whether there is more to a column than values that happen to repeat."""
    if (values.numbers(cells) % 1 > 0).any():
        return False
    steps = np.diff(instants)
    if not ((steps > 0).all() or (steps < 0).all()):
        return True  # No one robot is logged twice at once, or goes back in time.
    if len(plane) != min(len(cells), JUDGED_ROWS):
        return False

    def length(rows: Sequence[int]) -> float:
        return float(np.linalg.norm(np.diff(plane[list(rows)], axis=0), axis=1).sum())

    # Rows that take turns among robots jump about, until they are sorted by robot.
    apart = sum(map(length, _samples(cells[: len(plane)]).values()))
    return 2 * len(set(cells)) <= len(cells) and apart < length(range(len(plane))) / 2


def _is_clock(cells: Sequence[str]) -> bool:
    """Whether unnamed, distinct values are less like ids than like dates or ticks."""
    ids = values.numbers(cells)
    is_ticking = len(ids) > 1 and (ids[0] > 1e9 or (ids[0] == 0 and (np.diff(ids) > 1).all()))
    return bool(values.holds_dates(cells) or (ids % 1 > 0).any() or is_ticking)


def _is_route(table: Table, identity: int, time: int, plane: Array) -> bool:
    """Whether counted rows follow one path in small steps as time passes."""
    counts = (np.diff(values.numbers(table.column(identity))) == 1).all()
    if not counts or len(plane) < 5 or not (np.diff(_instants(table.column(time))) > 0).all():
        return False
    return bool(abs(np.diff(plane, axis=0)).max() <= np.ptp(plane, axis=0).max() / 3)


def _instants(cells: Sequence[str]) -> Array:
    """Times that cannot be parsed, such as 03/04/26, count in the order of the file."""
    known = {cell: values.instant(cell) for cell in dict.fromkeys(cells)}
    if np.isnan(list(known.values())).any():
        known = {cell: order for order, cell in enumerate(known)}
    return np.array([known[cell] for cell in cells], dtype=np.float64)


def _samples(robots: Sequence[str]) -> dict[str, list[int]]:
    rows: dict[str, list[int]] = {}
    for row, robot in enumerate(robots):
        rows.setdefault(robot, []).append(row)
    return rows


def describe(table: Table, log: Log) -> str:
    cells = table.column(log.time)
    instants = _instants(cells)
    first, last = (shown(cells[int(row)]) for row in (instants.argmin(), instants.argmax()))
    if log.robot is None:
        count = max(Counter(cells).values())
        who = "one robot" if count == 1 else f"{count:,} robots without ids"
    else:
        who = f"the {len(set(table.column(log.robot))):,} robots in {table.label(log.robot)}"
    return f"a log of {who}, at times from {first} to {last}"


def rows_at(table: Table, log: Log, at: str, note: Note) -> tuple[list[int], list[str]]:
    """Each robot's row nearest to the instant, and the robots that have none near it."""
    cells = table.column(log.time)
    if blank := [row for row, cell in enumerate(cells) if values.is_blank(cell)]:
        raise InputError(f"{table.place(blank[0])} has no time in {table.label(log.time)}")
    instants = _instants(cells)
    wanted = {"first": instants.min(), "last": instants.max()}.get(at.casefold())
    if wanted is None:
        is_parsed = values.instant(cells[0]) == instants[0]
        parsed = values.instant(at) if is_parsed else np.nan
        wanted = instants[cells.index(at)] if at in cells else parsed
    if not instants.min() <= wanted <= instants.max():
        raise InputError(
            f"--at {shown(at)} is not first, last or a time within {describe(table, log)}"
        )
    if log.robot is None:
        seen: Counter[str] = Counter()
        robots = []
        for cell in cells:
            robots.append(str(seen[cell]))
            seen[cell] += 1
    else:
        robots = table.column(log.robot)
    samples = _samples(robots)
    periods = [b - a for rows in samples.values() for a, b in pairwise(np.unique(instants[rows]))]
    # Robots seldom sample together. One that is a whole period away has missed the instant.
    reach = 0.999 * median(periods) if periods else np.inf
    gaps = abs(instants - wanted)
    kept, absent = [], []
    for robot, rows in samples.items():
        nearest = rows[int(gaps[rows].argmin())]
        if (instants[rows] == instants[nearest]).sum() > 1:
            raise InputError(
                f"{shown(robot)} has several rows at {shown(cells[nearest])}; name a finer time "
                "with --columns time=NAME, or pick one run with --only NAME=VALUE"
            )
        if gaps[nearest] < reach:
            kept.append(nearest)
        else:
            absent.append(shown(robot))
    if kept:
        ends = (pick(kept, key=instants.__getitem__) for pick in (min, max))
        times = " to ".join(dict.fromkeys(shown(cells[row]) for row in ends))
        note(f"read the rows at {times} from {describe(table, log)}")
    return kept, absent
