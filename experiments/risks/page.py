"""An answer as one HTML page, with its plots."""

from collections.abc import Callable, Iterator
from html import escape
from pathlib import Path

import numpy as np
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter, MaxNLocator, PercentFormatter

from experiments.campaigns.labels import shorten, spell
from experiments.reports.columns import visible
from experiments.reports.page import head, html_table, image
from experiments.reports.plots import Plot, as_svg, plot_style
from experiments.risks import wording
from experiments.risks.wording import Data

_MOST_ROBOTS = 40
_SEEN, _BOUND = "#0072b2", "#d55e00"


def as_html(risk: Data, folder: Path | None) -> Iterator[str]:
    """In `folder`, it links to the replays."""
    yield head(risk["name"], "swarm risk")
    yield f'<section id="answer">\n<div>\n<p>{escape(visible(risk["answer"]))}</p>\n'
    for caution in risk["cautions"]:
        yield f'<p class="caution">{escape(visible(caution))}</p>\n'
    yield f"</div>\n</section>\n<p>{wording.effort(risk)}</p>\n"
    with plot_style():
        plots = [plot for plot in (_values(risk), _moments(risk)) if plot]
    for plot in plots:
        yield f"<h2>{escape(plot.title)}</h2>\n<p>{escape(plot.remark)}</p>\n{image(plot)}\n"
    cells, ways, counts = map(html_table, wording.tables(risk))
    for number, way in enumerate(risk["worst"] if folder else (), 1):
        links = (
            f'<a href="ways/{number}/{Path(way[key]).name}">{key}</a>'
            for key in ("replay", "scenario")
        )
        ways = ways.replace(f">{escape(visible(way['replay']))}<", f">{', '.join(links)}<")
    yield from (cells, ways, counts, "</html>\n")


def _values(risk: Data) -> Plot | None:
    cells = risk["cells"]
    if not risk["parameters"]:
        return None
    values = [list(cell["parameters"].values()) for cell in cells]
    is_scale = all(len(each) == 1 and type(each[0]) in (int, float) for each in values)
    places = [each[0] for each in values] if is_scale else list(range(len(cells)))
    figure = Figure((7, 3.6), layout="constrained")
    axes = figure.subplots()
    for place, cell in zip(places, cells, strict=True):
        seen = cell if cell["without_crash"]["failures"] else cell["with_crashes"]
        if seen["probability"]:
            axes.plot([place, place], seen["interval"], color=_SEEN)
            axes.plot(place, seen["probability"], "o", color=_SEEN)
        if not seen["probability"] or cell["interval"][1] > 1.1 * seen["interval"][1]:
            axes.plot(place, cell["interval"][1], "v", color="grey")
        if not seen["probability"] and seen["interval"][1]:
            axes.plot(place, seen["interval"][1], "v", color=_SEEN)
    remark = (
        "Bars are intervals, and triangles upper bounds. Grey allows for failures with no crash."
    )
    if risk["below"] is not None:
        axes.axhline(risk["below"], color=_BOUND, linestyle="--")
        remark += " The dashed line is the bound."
    if not is_scale:
        axes.set_xticks(
            places, [shorten(visible(spell(each))) for each in values], rotation=30, ha="right"
        )
    elif 0 < 100 * min(places) <= max(places):
        _logarithmic(axes.set_xscale, axes.xaxis)
    elif all(type(place) is int for place in places):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    keys, event = visible(", ".join(risk["parameters"])), visible(risk["event"])
    _logarithmic(axes.set_yscale, axes.yaxis)
    axes.set(xlabel=keys, ylabel=f"chance of {event}")
    return Plot(f"The chance by {keys}", remark, as_svg(figure))


def _logarithmic(set_scale: Callable[[str], object], axis: Axis) -> None:
    """The usual labels are formulas, which are switched off for the sake of users' text."""
    set_scale("log")
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(LogFormatter())


def _moments(risk: Data) -> Plot | None:
    moments = risk["moments"]
    shares, starts = np.array(moments["shares"]), np.array(moments["steps"])
    if not shares.any():
        return None
    rows = np.sort(np.argsort(-shares.sum(axis=1), kind="stable")[:_MOST_ROBOTS])
    figure = Figure((7, 1.4 + 0.19 * len(rows)), layout="constrained")
    axes = figure.subplots()
    edges = np.arange(len(rows) + 1) - 0.5
    mesh = axes.pcolormesh(starts, edges, shares[rows] / np.diff(starts), cmap="Oranges", vmin=0)
    figure.colorbar(mesh, format=PercentFormatter(1), label="share of failures, for each step")
    axes.set_yticks(range(len(rows)), [shorten(visible(moments["robots"][row])) for row in rows])
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="step of its crash", ylabel="robot", ylim=(edges[-1], edges[0]))
    remark = "The darker, the more of the failures have that robot's crash in them, at that moment."
    if len(rows) < len(shares):
        remark += f" Only the {len(rows)} robots that matter most are drawn."
    return Plot("Whose loss matters, and when", remark, as_svg(figure))
