"""Swarms that massive damage splits: read from a folder, or generated."""

from collections.abc import Iterator
from pathlib import Path
from random import Random
from typing import NamedTuple

import numpy as np

import fbr
from experiments.errors import InputError
from experiments.inputs.text import read_text
from protocols.runtime.points import Points
from swarm.streams import stream

RADIUS = 120.0
PUBLISHED = {
    (200, 50): 2.39,
    (200, 100): 7.83,
    (200, 150): 22.3,
    (1000, 100): 1.57,
    (1000, 500): 12.1,
    (1000, 700): 29.3,
}
"""By robots and robots lost, the best published mean, in seconds."""
_BOXES = {200: (1000, 1000), 1000: (2250, 2250, 100)}
_CASES_A_ROW = 20
_MOST_ROBOTS = 10_000
_MOST_BYTES = 1 << 20
_FARTHEST = 1e9


class Case(NamedTuple):
    layout: Points
    lost: list[int]


def generated(seed: int = 0, count: int = _CASES_A_ROW) -> Iterator[Case]:
    """Each has a uniform, connected layout of its own, and random losses that split it."""
    for size, lost in PUBLISHED:
        random = stream(seed, "damage", size, lost)
        for _ in range(count):
            layout = _connected_layout(random, size)
            while True:
                order = np.argsort([random.random() for _ in range(size)], kind="stable")
                if not fbr.is_connected(layout[order[lost:]], RADIUS):
                    break
            yield Case(layout, order[:lost].tolist())


def read(folder: Path) -> list[Case]:
    """`cases.csv` has the columns uavs, lost and seed, and `uavs_N.csv` a position on each line."""
    path, cases = folder / "cases.csv", []
    if not folder.is_dir():
        raise InputError(f"{folder} must be a folder that holds cases.csv and the layouts")
    (_, heading), *lines = _lines(path)
    if heading != ["uavs", "lost", "seed"] or not lines:
        raise InputError(f"{path} must have the heading uavs,lost,seed and then a line a case")
    layouts: dict[int, Points] = {}
    for number, cells in lines:
        try:
            size, lost, seed = map(int, cells)
        except ValueError:
            raise InputError(f"{path}, line {number}: needs three whole numbers") from None
        if not 0 < lost < size <= _MOST_ROBOTS:
            raise InputError(f"{path}, line {number}: needs 0 < lost < uavs <= {_MOST_ROBOTS:,}")
        if size not in layouts:
            layouts[size] = _layout(folder / f"uavs_{size}.csv", size)
        cases.append(Case(layouts[size], Random(seed).sample(range(size), lost)))
    return cases


def _connected_layout(random: Random, size: int) -> Points:
    box = _BOXES[size]
    while True:
        layout = np.array([[side * random.random() for side in box] for _ in range(size)])
        if fbr.is_connected(layout, RADIUS):
            return layout


def _layout(path: Path, size: int) -> Points:
    try:
        layout = np.array([cells for _, cells in _lines(path)], float)
    except ValueError:
        layout = np.empty(0)
    if layout.shape not in ((size, 2), (size, 3)) or not abs(layout).max() <= _FARTHEST:
        raise InputError(
            f"{path} must have {size:,} lines, each of 2 or 3 numbers up to {_FARTHEST:g}"
        )
    if not fbr.is_connected(layout, RADIUS):
        raise InputError(f"{path} is not connected at a range of {RADIUS:g} m")
    return layout


def _lines(path: Path) -> list[tuple[int, list[str]]]:
    text = read_text(path, limit_bytes=_MOST_BYTES)
    separator = next((mark for mark in ";,\t" if mark in text), None)
    lines = [
        (number, [cell.strip(' \t"') for cell in filled.split(separator)])
        for number, line in enumerate(text.splitlines(), 1)
        if (filled := line.rstrip(" ;,\t"))
    ]
    if not lines:
        raise InputError(f"{path} is empty")
    return lines
