"""The page's plots, as SVG."""

import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from io import BytesIO
from math import ceil, floor, log10, nan

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.campaigns.labels import shorten
from experiments.reports.columns import Row, visible
from experiments.reports.measures import SUCCESS, Key, figure_at, title_of
from experiments.reports.summary import Summary, applies, measure_keys, primary_keys
from experiments.reports.tables import cell_name

_MOST_CELLS = 72
_MOST_PANELS = 24
_MOST_PRIMARY = 4
_LARGEST_DRAWN = 1e100
"""Past this, matplotlib's own arithmetic may overflow."""
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_DASHES = ("-", "--", "-.", ":")


@dataclass(frozen=True)
class Plot:
    title: str
    remark: str
    svg: bytes


def draw_plots(summary: Summary) -> tuple[Plot | None, list[Plot]]:
    """That of the primary measures, and the others."""
    finished = [cell for cell in summary["cells"] if cell["finished"]]
    if not finished:
        return None, []
    cells, panels = finished[:_MOST_CELLS], _panels(finished)
    primary = [key for key in primary_keys(summary) if _values(key, cells)][:_MOST_PRIMARY]
    keys = [k for k in measure_keys(summary) if k not in primary and _is_worth_drawing(k, cells)]
    metrics = [key for key in keys if key[0] == "metrics"]
    measures = [key for key in keys if key[0] != "metrics"]
    dots = "Bars are 95% intervals."
    if any(cell["reference"] for cell in cells):
        dots += " Crosses are the published figures."
    dots += _only_first(len(cells), len(finished), "cells")
    curves = (
        "The share of teams not yet disconnected, by Kaplan and Meier, with 95% intervals. "
        "Episodes that succeed or reach max_steps are censored."
    ) + _only_first(_MOST_PANELS, len(panels), "panels")
    with plot_style():
        answer, plots = None, []
        if primary:
            title = ", ".join(map(_title, primary))
            answer = Plot(title[0].upper() + title[1:], dots, as_svg(_estimates(cells, primary, 2)))
        if metrics:
            remark = dots + _only_first(_MOST_PANELS, len(metrics), "panels")
            plots.append(Plot("Metrics", remark, as_svg(_estimates(cells, metrics[:_MOST_PANELS]))))
        if summary["question"]["success_applies"] and SUCCESS not in primary:
            plots.append(Plot("Success rate", dots, as_svg(_estimates(cells, [SUCCESS]))))
        if any(cell["disconnections"] for cell in cells):
            plots.append(Plot("Survival", curves, as_svg(_survival(panels[:_MOST_PANELS]))))
        if measures:
            plots.append(Plot("Means", dots, as_svg(_estimates(cells, measures))))
    return answer, plots


@contextmanager
def plot_style() -> Iterator[None]:
    # Labels are users' text, so a dollar sign starts no formula. The browser supplies the glyphs.
    with (
        matplotlib.rc_context(
            {
                "text.parse_math": False,
                "text.usetex": False,
                "svg.fonttype": "none",
                "svg.hashsalt": "report",
                "font.size": 9,
                "axes.spines.top": False,
                "axes.spines.right": False,
            }
        ),
        warnings.catch_warnings(action="ignore", category=UserWarning),
    ):
        yield


def _only_first(shown: int, total: int, things: str) -> str:
    return f" Only the first {shown} of {total:,} {things} are drawn." if total > shown else ""


def as_svg(figure: Figure) -> bytes:
    buffer = BytesIO()
    figure.savefig(buffer, format="svg", metadata={"Date": None})
    return buffer.getvalue()


def _values(key: Key, cells: list[Row]) -> set[float]:
    return {figure_at(cell, key) for cell in cells if applies(cell, key)} - {None}


def _points(key: Key, cells: list[Row]) -> tuple[dict[int, list[float]], str]:
    """By cell, the estimate and the ends of its interval; and a title that gives their unit."""
    points = {
        cell["cell"]: [figure_at(cell, key), *(figure_at(cell, key, "_interval") or ())]
        for cell in cells
        if applies(cell, key) and figure_at(cell, key) is not None
    }
    largest = max((abs(value) for point in points.values() for value in point), default=0)
    if largest < _LARGEST_DRAWN:
        return points, _title(key)
    unit = 10.0 ** floor(log10(largest))
    scaled = {cell: [value / unit for value in point] for cell, point in points.items()}
    return scaled, f"{_title(key)} (in units of {unit:g})"


def _is_worth_drawing(key: Key, cells: list[Row]) -> bool:
    values = _values(key, cells)
    if key[0] != "metrics":
        return bool(values - {0})
    counts = {figure_at(cell, (*key[:2], "count")) for cell in cells}
    is_counter = values <= {1} and len(counts) > 1
    return len(counts) > 1 if key[2] == "count" else key[2] == "mean" and not is_counter


def _estimates(cells: list[Row], keys: list[Key], across: int = 4) -> Figure:
    """Lines along the numeric grid key with most values, or dots if there is none."""
    numeric = {
        name: len({cell["labels"][name] for cell in cells})
        for name in cells[0]["labels"]
        if all(type(cell["parameters"][name]) in (int, float) for cell in cells)
    }
    axis = max(numeric, key=numeric.__getitem__, default="")
    if numeric.get(axis, 0) < 2 or any(cell["reference"] for cell in cells):
        return _dots(cells, keys, across)
    return _lines(cells, keys, axis, min(across, 3))


def _lines(cells: list[Row], keys: list[Key], axis: str, across: int) -> Figure:
    others = [
        k for k in cells[0]["labels"] if k != axis and len({c["labels"][k] for c in cells}) > 1
    ]
    lines: dict[str, list[Row]] = defaultdict(list)
    for cell in cells:
        lines[visible(", ".join(cell["labels"][key] for key in others))].append(cell)
    columns = min(len(keys), across)
    rows = ceil(len(keys) / columns)
    height = (2.8 * rows if len(keys) > 1 else 3.6) + 0.6 + 0.1 * len(lines)
    figure = Figure((4 * columns if columns > 1 else 7, height), layout="constrained")
    for index, key in enumerate(keys):
        axes = figure.add_subplot(rows, columns, index + 1, sharex=next(iter(figure.axes), None))
        points, title = _points(key, cells)
        for style, line in enumerate(lines.values()):
            line.sort(key=lambda cell: cell["parameters"][axis])
            places = [cell["parameters"][axis] for cell in line]
            values = [points.get(cell["cell"], [nan])[0] for cell in line]
            colour, dashes = _COLOURS[style % len(_COLOURS)], _DASHES[style % len(_DASHES)]
            axes.plot(places, values, color=colour, linestyle=dashes, marker="o", markersize=4)
            for place, cell in zip(places, line, strict=True):
                if ends := points.get(cell["cell"], [])[1:]:
                    axes.vlines(place, ends[0], ends[1], color=colour, alpha=0.5)
        axes.set(xlabel=visible(axis))
        axes.set_title(title, fontsize=9)
        axes.ticklabel_format(useOffset=False)
    if others:
        title = visible(", ".join(others))
        figure.legend(axes.lines, list(lines), title=title, loc="outside upper left", ncols=2)
    return figure


def _title(key: Key) -> str:
    return shorten(visible(title_of(key)), 60)


def _dots(cells: list[Row], keys: list[Key], across: int) -> Figure:
    """A dot for each cell, in a panel for each measure."""
    names = [cell_name(cell) for cell in cells]
    columns = min(len(keys), across)
    rows = ceil(len(keys) / columns)
    width = 0.07 * max(map(len, names)) + (2.6 * columns if columns > 1 else 6)
    figure = Figure((width, rows * (0.7 + 0.21 * len(cells))), layout="constrained")
    for index, key in enumerate(keys):
        axes = figure.add_subplot(rows, columns, index + 1)
        points, title = _points(key, cells)
        known = [(y, cell) for y, cell in enumerate(cells) if cell["cell"] in points]
        for y, cell in known:
            if interval := points[cell["cell"]][1:]:
                axes.plot(interval, [y, y], color=_COLOURS[0])
            if (published := _published(cell, key[0])) is not None:
                axes.plot(published, y, "x", color=_COLOURS[1])
        values, places = [points[cell["cell"]][0] for _, cell in known], [y for y, _ in known]
        axes.plot(values, places, "o", color=_COLOURS[0], markersize=4)
        axes.set(xlabel=title, ylim=(len(cells) - 0.5, -0.5), yticks=[])
        if index % columns == 0:
            axes.set_yticks(range(len(cells)), names)
        for y in range(0, len(cells), 2):
            axes.axhspan(y - 0.5, y + 0.5, color="#f4f6f8", zorder=0)
        axes.locator_params("x", nbins=4 if columns > 1 else 6)
        axes.ticklabel_format(axis="x", useOffset=False)
        if key == SUCCESS:
            axes.set_xlim(-0.02, 1.02)
    return figure


def _published(cell: Row, name: str) -> float | None:
    reference = cell["reference"] or {}
    if name == "success_rate" and "successes" in reference:
        return float(reference["successes"] / reference["episodes"])
    return reference.get(name)


def _panels(cells: list[Row]) -> list[tuple[str, str, list[Row]]]:
    """The first key that varies gets a curve for each value; the others get a panel."""
    varied = [key for key in cells[0]["labels"] if len({c["labels"][key] for c in cells}) > 1]
    groups: dict[str, list[Row]] = defaultdict(list)
    for cell in cells:
        groups["\n".join(visible(f"{k} = {cell['labels'][k]}") for k in varied[1:])].append(cell)
    return [
        (title, varied[0] if varied else "", group[start : start + len(_COLOURS)])
        for title, group in groups.items()
        for start in range(0, len(group), len(_COLOURS))
    ]


def _survival(panels: list[tuple[str, str, list[Row]]]) -> Figure:
    columns = min(len(panels), 3)
    rows = ceil(len(panels) / columns)
    figure = Figure((4 * columns if columns > 1 else 7, 3.3 * rows), layout="constrained")
    styles: dict[str, int] = {}
    for index, (title, key, cells) in enumerate(panels):
        axes = figure.add_subplot(rows, columns, index + 1)
        names = [visible(cell["labels"].get(key, "")) for cell in cells]
        for cell, name in zip(cells, names, strict=True):
            _curve(axes, cell, styles.setdefault(name, len(styles)))
        axes.set(xlabel="step", ylabel="still connected", ylim=(-0.02, 1.02), xlim=(0, None))
        axes.set_title(title, fontsize=9)
        if key:
            axes.legend(axes.lines, names, title=visible(key), loc="lower left", fontsize=8)
    return figure


def _curve(axes: Axes, cell: Row, style: int) -> None:
    points: list[Row] = [{"step": 0, "connected": 1, "interval": None}, *cell["survival"]]
    steps, colour = [point["step"] for point in points], _COLOURS[style % len(_COLOURS)]
    shares = [point["connected"] for point in points]
    axes.step(steps, shares, where="post", color=colour, linestyle=_DASHES[style % len(_DASHES)])
    low, high = zip(*(p["interval"] or [p["connected"]] * 2 for p in points), strict=True)
    axes.fill_between(steps, low, high, step="post", color=colour, alpha=0.1, linewidth=0)
