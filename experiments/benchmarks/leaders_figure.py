"""The one figure of the campaign `leaders`, and its paired differences."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas

import experiments
from experiments.benchmarks.measure import Figure
from experiments.errors import InputError
from experiments.outputs.saving import save_figure

_STYLES = {"replicated": ("#0072b2", "o", -0.13), "leader": ("#e69f00", "s", 0.13)}
_PANELS = (
    ("moves_per_second", False, "Moves a second, with no crash"),
    ("moves_per_second", True, "Moves a second, with a crash"),
    ("longest_pause_ms", True, "Longest pause (ms), with a crash"),
)
_KEYS = ("protocol.planning_seconds", "team.size", "radio.loss", "faults", "protocol.planning")

Cells = dict[tuple[Any, ...], dict[str, Any]]


def leaders_figure(out: Path, data: Path | None = None) -> Iterator[Figure]:
    """Draw the results of `swarm sweep leaders`, given as DATA, and list leader less replicated."""
    if data is None:
        yield Figure("not run", "it needs the --out folder of `swarm sweep leaders` as DATA")
        return
    report = experiments.report(data)
    if any(set(cell["parameters"]) != set(_KEYS) for cell in report["cells"]) or report["pending"]:
        raise InputError(f"{data} does not hold a finished sweep of the campaign leaders")
    cells = {_key(cell): cell for cell in report["cells"]}
    out.mkdir(parents=True, exist_ok=True)
    _draw(cells, out / "leaders.png")
    keys = {cell["cell"]: key for key, cell in cells.items()}
    for pair in report["comparisons"]:
        if pair["key"] == "protocol.planning":
            key = keys[pair["first"]]
            name = _label(*key[:3]) + (", crash" if key[3] else "")
            moves, pause = (pair["metrics"][n] for n in ("moves_per_second", "longest_pause_ms"))
            yield Figure(name, f"{_estimate(moves, 1)} moves a second; {_estimate(pause, 0)} ms")
    unharmed = sum(cell["successes"] for cell in cells.values())
    yield Figure("no split and no violation", f"{unharmed} of {report['episodes']} episodes")


def _key(cell: dict[str, Any]) -> tuple[Any, ...]:
    values = cell["parameters"]
    return tuple(bool(values[key]) if key == "faults" else values[key] for key in _KEYS)


def _label(seconds: float, size: int, loss: float) -> str:
    return f"{1000 * seconds:g} ms to plan, {size} robots, {loss:.0%} loss"


def _estimate(metric: dict[str, Any], digits: int) -> str:
    low, high = metric["mean_interval"]
    return f"{metric['mean']:+.{digits}f} [{low:.{digits}f}, {high:.{digits}f}]"


def _draw(cells: Cells, path: Path) -> None:
    rows = sorted({key[:3] for key in cells})
    canvas = Canvas(figsize=(11, 4), layout="constrained")
    panels: list[Axes] = list(canvas.subplots(1, len(_PANELS), sharey=True, squeeze=False)[0])
    for axes, (measure, crash, title) in zip(panels, _PANELS, strict=True):
        for (index, row), planning in product(enumerate(rows), _STYLES):
            colour, marker, shift = _STYLES[planning]
            metric = cells[(*row, crash, planning)]["metrics"][measure]
            axes.plot(metric["mean_interval"], [index + shift] * 2, color=colour)
            name = None if index else planning
            axes.plot(metric["mean"], index + shift, marker, color=colour, label=name)
        axes.set_title(title, fontsize=11)
        axes.set_xlim(left=0)
        axes.grid(alpha=0.3)
    panels[1].set_xlim(panels[0].get_xlim())
    panels[0].set_yticks(range(len(rows)), [_label(*row) for row in rows])
    panels[0].invert_yaxis()
    panels[0].legend(loc="lower right")
    save_figure(path, canvas, dpi=110)
