"""K7 connectivity traces: a line of JSON, then a table of what was measured, sweep after sweep.

One sender is measured at a time, so only a whole sweep describes the network. A link that a sweep
does not list is dead in it.
"""

import json
import math
import re
from collections import defaultdict
from typing import Any, NamedTuple

from experiments.errors import InputError
from experiments.inputs.links.columns import LinkColumns
from experiments.inputs.notes import Note
from experiments.inputs.tables import headings
from experiments.inputs.tables.table import listed, shown
from experiments.inputs.tables.times import seconds_in
from swarm.scenario.recorded import table_of
from swarm.scenario.sections import MAX_ROBOTS

Link = tuple[str, str]


class _Sample(NamedTuple):
    time: float
    link: Link
    channel: int | None
    chance: float
    row: int


def is_k7(text: str) -> bool:
    """By its line of JSON, or by its columns if a user has cut that off."""
    columns = re.search(r"(?im)^\W*datetime\W+src\W+dst\W+channel\b", text[:20_000])
    return bool(columns or re.match(r"\s*\{", text))


def read_k7(text: str, channel: int | None, note: Note) -> dict[str, Any]:
    header, text = _split_header(text)
    columns = LinkColumns(text, note)
    columns.without_self_links()
    samples = _samples(columns, note)
    channels = sorted({sample.channel for sample in samples if sample.channel is not None})
    if channel is not None and channel not in channels:
        has = listed(list(map(str, channels)), most=20) or "no known channel"
        raise InputError(f"radio.links_channel is {channel}, and the trace has {has}")
    if channel is None and len(channels) > 1:
        note(
            f"each link has its mean over {len(channels)} channels, as if frames hopped among "
            "them; radio.links_channel picks one"
        )
    rows: list[tuple[str, str, float, float]] = []
    before: dict[Link, float] = {}
    sweeps = _sweeps(samples, columns)
    for number, sweep in enumerate(sweeps, start=1):
        now = _chances(sweep, channels if channel is None else [channel])
        measured = {sample.channel for sample in sweep}
        if None not in measured and (
            missing := set(channels if channel is None else [channel]) - measured
        ):
            note(f"sweep {number} has no link on channel {listed(list(map(str, sorted(missing))))}")
        for link in {**before, **now}:
            if now.get(link, 0.0) != before.get(link, 0.0):
                rows.append((*link, now.get(link, 0.0), sweep[0].time - samples[0].time))
        before = now
    starts = listed([f"{sweep[0].time - samples[0].time:g}" for sweep in sweeps], most=4)
    if len(sweeps) > 1:
        note(f"its {len(sweeps):,} sweeps start at {starts} seconds, and the last one holds")
    return table_of(rows, _nodes(samples, header.get("node_count"), note))


def _split_header(text: str) -> tuple[dict[str, Any], str]:
    """The header's line stays, empty, so that rows keep their numbers."""
    start = len(text) - len(text.lstrip())
    line, _, rest = text[start:].partition("\n")
    if "{" not in line:
        return {}, text
    try:
        header = json.loads(line)
    except (ValueError, RecursionError):
        header = None
    if not isinstance(header, dict):
        raise InputError(f"a K7 trace begins with one line of JSON, not {shown(line)}")
    return header, text[:start] + "\n" + rest


def _samples(columns: LinkColumns, note: Note) -> list[_Sample]:
    table = columns.table
    names = [headings.plain(table.name(index)) for index in range(table.width)]
    if not {"datetime", "channel"} <= set(names):
        raise InputError(
            "a K7 trace has the header datetime,src,dst,channel,mean_rssi,pdr,tx_count"
        )
    times = seconds_in(table, names.index("datetime"), lambda _: None)
    ends = columns.ends()
    samples, pooled = [], []
    for row, (time, link, channel, chance) in enumerate(
        zip(times, ends, table.column(names.index("channel")), columns.chances(), strict=True)
    ):
        if not all(link):
            pooled.append(table.place(row))
            continue
        if not (whole := re.fullmatch(r"([0-9]{1,9})(?:[.,]0*)?|", channel)):
            raise InputError(f"{table.place(row)}: the channel is {shown(channel)}, not a number")
        sender, receiver = (
            re.sub(r"^([0-9]+)\.0$", r"\1", end) if "." in end else end for end in link
        )
        samples.append(
            _Sample(time, (sender, receiver), int(whole[1]) if channel else None, chance, row)
        )
    if not samples:
        raise InputError(f"no row names both ends of a link, from {pooled[0]} on")
    if pooled:
        note(f"left out {listed(pooled)}: without src or dst, a row is a mean and not a link")
    if unknown := [table.place(sample.row) for sample in samples if sample.channel is None]:
        note(f"the channel is unknown in {listed(unknown, most=3)}, so these count for every one")
    return sorted(samples, key=lambda sample: sample.time)


def _sweeps(samples: list[_Sample], columns: LinkColumns) -> list[list[_Sample]]:
    """A sweep begins with the turn of a sender that measures some link a second time."""
    sweeps: list[list[_Sample]] = [[]]
    seen: dict[tuple[Link, int | None], _Sample] = {}
    for sample in samples:
        twin = seen.get((sample.link, sample.channel))
        if twin and twin.time == sample.time:
            if twin.chance != sample.chance:
                places = " and ".join(map(columns.table.place, (twin.row, sample.row)))
                raise InputError(f"{places} give one link different chances at one time")
            continue
        if twin:
            sweep = sweeps[-1]
            turn: list[_Sample] = []
            while sweep[-1].time > twin.time and _same_turn(
                sweep[-1], turn[-1] if turn else sample
            ):
                turn.append(sweep.pop())
            sweeps.append(turn[::-1])
            seen = {(each.link, each.channel): each for each in turn}
        sweeps[-1].append(sample)
        seen[sample.link, sample.channel] = sample
    return sweeps


def _same_turn(one: _Sample, other: _Sample) -> bool:
    return one.time == other.time or (one.link[0], one.channel) == (other.link[0], other.channel)


def _chances(sweep: list[_Sample], channels: list[int]) -> dict[Link, float]:
    measured: defaultdict[Link, dict[int | None, float]] = defaultdict(dict)
    for sample in sweep:
        measured[sample.link][sample.channel] = sample.chance
    among: list[int | None] = [*channels] or [None]
    return {
        link: min(1.0, math.fsum(own.get(each, own.get(None, 0.0)) for each in among) / len(among))
        for link, own in measured.items()
    }


def _nodes(samples: list[_Sample], count: object, note: Note) -> tuple[str, ...]:
    """A node that nobody ever heard is still one of the team, if the header implies its id."""
    seen = tuple(dict.fromkeys(end for sample in samples for end in sample.link))
    if not isinstance(count, int) or count == len(seen):
        return seen
    implied = tuple(map(str, range(min(count, MAX_ROBOTS))))
    if set(seen) <= set(implied) and count <= MAX_ROBOTS:
        note(f"node {listed([name for name in implied if name not in set(seen)])} has no link")
        return implied
    note(f"its header says {count:,} nodes, and the team is the {len(seen):,} in its rows")
    return seen
