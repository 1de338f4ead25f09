"""The paper's three planner figures, from our own seeded layouts."""

import csv
import time
from collections.abc import Iterator, Sequence
from io import StringIO
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas
from numpy.typing import NDArray

import fbr
from experiments.benchmarks.measure import Figure
from experiments.benchmarks.planners import FREE_PLANNERS
from experiments.benchmarks.planners_layouts import one_failure
from experiments.outputs.saving import save, save_figure

SIZES = (8, 16, 32, 64, 128, 256)
# Colours that colour-blind readers can tell apart, and markers for lines that coincide.
_STYLES = (
    ("#000000", "o", 10),
    ("#0072b2", "s", 6),
    ("#009e73", "^", 4),
    ("#e69f00", "D", 5),
    ("#cc79a7", "v", 6),
)
_COLUMNS = ("max_move", "milliseconds", "optimal", "amended")
_MOVE_LABEL, _TIME_LABEL = "largest move (m, radius 1 m)", "running time (ms)"
Samples = NDArray[np.float64]


def figures(out: Path, sizes: Sequence[int] = SIZES, count: int = 100) -> Iterator[Figure]:
    """The paper's three planner figures: largest move and running time from 8 to 256 robots."""
    samples = np.array([_measure(n, count) for n in sizes])
    moves, times, optimal, amended = np.moveaxis(samples, -1, 0)  # by size, planner, layout
    out.mkdir(parents=True, exist_ok=True)
    _draw_optimum(out / "planner-optimum.png", sizes[0], moves[0], times[0])
    _draw_sizes(out / "planner-moves.png", sizes, moves, logarithmic=False)
    _draw_sizes(out / "planner-times.png", sizes, times, logarithmic=True)
    _write_numbers(out / "planner-numbers.csv", sizes, samples)

    for row, n in enumerate(sizes):
        for column, name in enumerate(FREE_PLANNERS):
            cell = row, column
            yield Figure(
                f"{name}, {n} robots",
                f"{moves[cell].mean():.4f} ± {moves[cell].std():.4f} m, "
                f"{np.median(times[cell]):.1f} ms, {amended[cell].sum():.0f} of {count} amended",
            )
    proved = optimal[:, FREE_PLANNERS.index("opt")]
    yield Figure("opt proved", f"{proved.sum():.0f} of {proved.size}", "all", bool(proved.all()))


def _measure(n: int, count: int) -> Samples:
    """`_COLUMNS` for each planner and layout."""
    rng = np.random.default_rng(n)
    samples = np.empty((len(FREE_PLANNERS), count, len(_COLUMNS)))
    for index in range(count):
        positions, lost = one_failure(rng, n)
        for row, name in enumerate(FREE_PLANNERS):
            fbr.plan(positions, 1.0, name, failed_at=lost)  # so that no import is timed
            started = time.thread_time()
            plan = fbr.plan(positions, 1.0, name, failed_at=lost)
            elapsed = (time.thread_time() - started) * 1e3
            samples[row, index] = plan.max_move, elapsed, plan.optimal, plan.amended
    return samples


def _write_numbers(file: Path, sizes: Sequence[int], samples: Samples) -> None:
    with StringIO() as stream:
        table = csv.writer(stream, lineterminator="\n")
        spreads = [f"{column}_{what}" for column in _COLUMNS[:2] for what in ("mean", "sd")]
        table.writerow(["robots", "planner", "layouts", *spreads, *_COLUMNS[2:]])
        for n, planners in zip(sizes, samples, strict=True):
            for name, rows in zip(FREE_PLANNERS, planners, strict=True):
                values = [f"{of(rows[:, c]):.6g}" for c in (0, 1) for of in (np.mean, np.std)]
                table.writerow([n, name, len(rows), *values, *rows[:, 2:].sum(axis=0).astype(int)])
        save(file, stream.getvalue().encode())


def _draw_optimum(file: Path, n: int, moves: Samples, times: Samples) -> None:
    canvas = Canvas(figsize=(7, 3.2), layout="constrained")
    for place, (values, label) in enumerate(((moves, _MOVE_LABEL), (times, _TIME_LABEL)), start=1):
        axes = canvas.add_subplot(1, 2, place)
        colours = [colour for colour, _, _ in _STYLES]
        spread = values.std(axis=1)
        axes.bar(FREE_PLANNERS, values.mean(axis=1), yerr=spread, color=colours, ecolor="grey")
        axes.set_ylim(bottom=0)
        _label(axes, label)
    canvas.suptitle(f"{n} robots: mean and standard deviation of {moves.shape[1]} layouts")
    save_figure(file, canvas, dpi=90)


def _draw_sizes(file: Path, sizes: Sequence[int], values: Samples, *, logarithmic: bool) -> None:
    canvas = Canvas(figsize=(7, 3.8), layout="constrained")
    axes = canvas.add_subplot()
    for name, (colour, marker, size), rows in zip(
        FREE_PLANNERS, _STYLES, values.swapaxes(0, 1), strict=True
    ):
        if logarithmic:
            low, middle, high = np.percentile(rows, [25, 50, 75], axis=1)
        else:
            middle, spread = rows.mean(axis=1), rows.std(axis=1)
            low, high = np.maximum(middle - spread, 0), middle + spread
        axes.plot(sizes, middle, color=colour, marker=marker, markersize=size, label=name)
        axes.fill_between(sizes, low, high, color=colour, alpha=0.12, linewidth=0)
    axes.set_xscale("log", base=2)
    axes.set_xticks(sizes, [str(n) for n in sizes])
    axes.set_xlabel("robots")
    axes.set_yscale("log" if logarithmic else "linear")
    _label(axes, _TIME_LABEL if logarithmic else _MOVE_LABEL)
    summary = "Median and quartiles" if logarithmic else "Mean and standard deviation"
    axes.set_title(f"{summary} of {values.shape[2]} layouts at each size")
    canvas.legend(loc="outside right center", frameon=False)
    save_figure(file, canvas, dpi=90)


def _label(axes: Axes, label: str) -> None:
    axes.set_ylabel(label)
    axes.spines[["top", "right"]].set_visible(False)
