"""`swarm view`."""

from pathlib import Path
from typing import Annotated

import typer

from experiments.cli import terminal
from experiments.errors import InputError


def view(
    folder: Annotated[
        Path,
        typer.Argument(metavar="DIR", help="A folder written by swarm run --out, or its trace."),
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="A page (.html), figure (.png) or animation (.gif). Default: DIR/replay.html.",
        ),
    ] = None,
    step: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=0,
            help="The step that a .png shows (default: the first repair), or where a .gif starts "
            "(default: it sums up the whole run).",
        ),
    ] = None,
    colour: Annotated[
        str | None,
        typer.Option(
            "--colour",
            "--color",
            metavar="BY",
            help="Colour robots by a field of their state, or by load, piece, program or none.",
        ),
    ] = None,
) -> None:
    """Turn a run into an offline replay, a figure or an animation."""
    from experiments.outputs.saving import check_destination, save
    from experiments.replay.scenes import ending_of
    from experiments.traces.reader import Trace

    trace = Trace(folder)
    out = out or trace.path.with_name("replay.html")
    check_destination("--out", out, (".html", ".png", ".gif"), trace.path)
    suffix = out.suffix.lower()
    if suffix == ".html":
        if step is not None:
            raise InputError("--step needs --out with a .png or .gif; a page holds every step")
        from experiments.replay.page import page

        save(out, page(trace, colour))
    else:
        from experiments.replay.figures import animation, figure

        save(out, (figure if suffix == ".png" else animation)(trace, step, colour))
    if trace.result is None:
        terminal.print_note(ending_of(trace))
    terminal.out.print(terminal.printable(str(out)))
