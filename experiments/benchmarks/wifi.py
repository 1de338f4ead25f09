"""The Wi-Fi channel against ns-3: the same flood's outcome, and its cost."""

import csv
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import MISSING, fields
from itertools import count as counting
from itertools import product
from math import hypot, inf, sqrt
from pathlib import Path
from statistics import fmean, median, stdev
from typing import NamedTuple

import numpy as np

import swarm
from experiments.benchmarks import wifi_ns3
from experiments.benchmarks.measure import Figure
from experiments.benchmarks.wifi_bare import play_bare
from experiments.benchmarks.wifi_chain import chain_figures
from experiments.benchmarks.wifi_flood import DATA, Case, play
from experiments.errors import InputError
from experiments.inputs.text import read_text
from protocols import Program
from protocols.runtime.clock import TICKS_PER_ROUND
from protocols.runtime.frames import Send
from swarm.world.radio.channels import open_radio

REFERENCES = (DATA / "wifi" / "ns3_reference.csv", DATA / "wifi" / "ns3_extended.csv")
_ROUNDS_OF_10_US = 100_000
_FRAMES_A_ROW = 60_000


class Estimate(NamedTuple):
    mean: float
    error: float


class Row(NamedTuple):
    """One case, and what came of it over several seeds."""

    case: Case
    delivered: Estimate
    last_ms: Estimate
    frames: Estimate


def read_reference(path: Path) -> list[Row]:
    """A layout is a file beside the table, or one of the benchmarks' own."""
    lines = read_text(path, limit_bytes=1 << 20).splitlines()
    try:
        rows = [_row(cells, path.parent) for cells in csv.DictReader(lines)]
    except KeyError as error:
        raise InputError(f"{path} has no column {error}") from None
    except (OverflowError, TypeError, ValueError, csv.Error) as error:
        raise InputError(f"{path} is not a table like ns3_reference.csv: {error}") from None
    if not rows:
        raise InputError(f"{path} has no rows")
    return rows


def _row(cells: dict[str, str], folder: Path) -> Row:
    name = f"{cells['layout']}.csv"
    places = (folder / name, DATA / "wifi" / name, DATA / name.replace("pos_", "flood_"))
    case = Case(
        next((place for place in places if place.exists()), places[0]),
        float(cells["window_ms"]),
        float(cells["jitter_ms"]),
        **{
            field.name: type(field.default)(float(cells[field.name]))
            for field in fields(Case)
            if field.default is not MISSING and field.name in cells
        },
    )
    if len(case.positions) < 2 or case.payload < 4:
        raise ValueError(f"{cells['layout']} needs 2 robots or more, and a payload from 4 bytes")
    return Row(case, *(Estimate(float(cells[m]), float(cells[f"{m}_se"])) for m in Row._fields[1:]))


def measure(case: Case, seeds: int) -> Row:
    runs = [play(case, seed, _ROUNDS_OF_10_US) for seed in range(seeds)]
    columns = [[run[name] for run in runs] for name in Row._fields[1:]]
    return Row(case, *(Estimate(fmean(c), stdev(c) / sqrt(seeds)) for c in columns))


def times_agree(ours: Estimate, theirs: Estimate) -> bool:
    allowed = max(0.15 * theirs.mean, 3 * hypot(ours.error, theirs.error))
    return abs(ours.mean - theirs.mean) <= allowed


def wifi(data: Path | None = None) -> Iterator[Figure]:
    """A flood with rounds of 10 us, against what ns-3 gave: ours, then ns-3's."""
    if data and data.is_dir():
        data /= REFERENCES[0].name
    for path in [data] if data else REFERENCES:
        gaps = []
        for theirs in read_reference(path):
            seeds = min(max(round(_FRAMES_A_ROW / max(theirs.frames.mean, 1)), 3), 600)
            ours = measure(theirs.case, seeds)
            gaps.append(abs(ours.delivered.mean - theirs.delivered.mean))
            yield Figure(
                theirs.case.label,
                f"delivered {ours.delivered.mean:.3f}, {theirs.delivered.mean:.3f}; "
                f"last {ours.last_ms.mean:.1f}, {theirs.last_ms.mean:.1f} ms; "
                f"frames {ours.frames.mean:.0f}, {theirs.frames.mean:.0f}",
                "within 0.05, and 15% or 3 errors",
                gaps[-1] <= 0.05 and times_agree(ours.last_ms, theirs.last_ms),
            )
        measured = f"{fmean(gaps):.4f} on average, {max(gaps):.3f} at worst"
        yield Figure(f"{path.name}: error in delivered", measured, "0.02", fmean(gaps) <= 0.02)
    if not data:
        yield from chain_figures()


def wifi_speed() -> Iterator[Figure]:
    """CPU time of a flood with 100 ms of jitter beside ns-3's, and of a frame as the team grows."""
    with wifi_ns3.compiled() as ns3:
        play(Case(DATA / "flood_16.csv", 100, 100), 0)  # Imports are no part of a flood.
        for count, turns, goal in ((64, 9, 25), (256, 3, 60)):
            case = Case(DATA / f"flood_{count}.csv", 100, 100)
            ours, bare, theirs = (
                [_cpu_seconds(play, case, 0)],
                [_cpu_seconds(play_bare, case, 0)],
                [],
            )
            for seed in range(1, turns + 1):
                if ns3:
                    theirs.append(wifi_ns3.play_on_ns3(ns3, case, seed)["cpu_s"])
                ours.append(_cpu_seconds(play, case, seed))
                bare.append(_cpu_seconds(play_bare, case, seed))
            yield Figure(f"{count} robots", f"{median(ours):.3g} s")
            if not ns3:
                yield Figure(f"{count} robots, against ns-3", wifi_ns3.MISSING)
                continue
            ratio = _times_faster(ours, theirs)
            measured = f"{ratio:.3g}x its {median(theirs):.3g} s"
            yield Figure(
                f"{count} robots, against ns-3", measured, f"at least {goal}x", ratio >= goal
            )
            measured = f"{_times_faster(bare, theirs):.3g}x, in {median(bare):.3g} s"
            yield Figure("  the program and the channel alone", measured)
    for (axes, small), (name, cost_of) in product(
        ((2, 2_000), (3, 5_000)), (("channel", _channel_costs), ("whole step", _frame_costs))
    ):
        costs = cost_of((small, 20_000), axes)
        yield Figure(
            f"a frame in {axes}D, {small:,} and 20,000 robots: {name}",
            f"{costs[0] * 1e6:.0f} and {costs[1] * 1e6:.0f} us",
            "at most 1.5x",
            costs[1] <= 1.5 * costs[0],
        )


def _times_faster(ours: list[float], theirs: list[float]) -> float:
    """Each of its runs against ours on either side, since a machine's speed drifts."""
    return median(cost / fmean(ours[turn : turn + 2]) for turn, cost in enumerate(theirs))


def _cpu_seconds(flood: Callable[[Case, int], object], case: Case, seed: int) -> float:
    started = time.process_time()
    flood(case, seed)
    return time.process_time() - started


class _Wanderer(Program):
    """Moves and sends one frame in each step."""

    def on_step(self) -> None:
        self.move_to(self.position + self.random.random() - 0.5)
        self.after(0.9 * self.random.random(), lambda: self.broadcast(bytes(28)))


def _frame_costs(counts: tuple[int, ...], axes: int) -> list[float]:
    """CPU seconds for a frame, with all else that its step costs: the best of three turns."""
    with ExitStack() as stack:
        episodes = [stack.enter_context(_wandering(count, axes)) for count in counts]
        best = [inf] * len(counts)
        for _ in range(3):
            for index, (count, episode) in enumerate(zip(counts, episodes, strict=True)):
                steps, started = max(counts) // count, time.process_time()
                for _ in range(steps):
                    next(episode)
                best[index] = min(best[index], (time.process_time() - started) / (steps * count))
    return best


def _channel_costs(counts: tuple[int, ...], axes: int) -> list[float]:
    """The same with no robots: what the channel takes, once it is told who is linked."""
    turns = [_bare_steps(count, axes) for count in counts]
    costs = [[next(turn) for turn in turns] for _ in range(4)]
    return [min(column) for column in zip(*costs, strict=True)]


def _bare_steps(count: int, axes: int) -> Iterator[float]:
    setup, random = _wandering(count, axes).setup, np.random.default_rng(0)
    radio, per_step = open_radio(setup), setup.robot_settings.clock.rounds_per_step
    for first in counting(0, per_step):
        moved = setup.positions + 0.01 * random.random(setup.positions.shape)
        radio.begin_step(setup.scenario.link_rule().among(moved), [])
        sends: list[list[Send]] = [[] for _ in range(per_step)]
        for robot, moment in enumerate((0.9 * per_step * random.random(count)).tolist()):
            tick = int((first + moment) * TICKS_PER_ROUND)
            sends[int(moment)].append((robot, (bytes(30),), tick, None))
        started = time.process_time()
        for number, own in enumerate(sends, first):
            radio.collect(number)
            radio.transmit(own)
        radio.end_step()
        yield (time.process_time() - started) / count


def _wandering(count: int, axes: int) -> swarm.Episode:
    """By default, a large team starts with 20 robots in range of each."""
    scenario = {
        "team": {"size": count, "dimension": axes, "speed": 0.01, "stop_at": 0},
        "radio.channel": "wifi",
        "protocol.program": _Wanderer,
        "failures.probability": 0.0,
        "repair.on_split": "rejoin",
    }
    return swarm.Episode(scenario, backend="local")
