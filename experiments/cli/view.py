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
            help="The step that a .png shows (default: the first mishap), or where a .gif starts "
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
    follow: Annotated[
        bool, typer.Option("--follow", help="Show a run that is still playing, in a browser.")
    ] = False,
) -> None:
    """Turn a run into an offline replay, a figure or an animation."""
    if follow:
        if out or step is not None:
            raise InputError("--follow writes no file, so it takes neither --out nor --step")
        from experiments.cli import watching

        watching.follow(folder, colour)
        return
    from experiments.replay import viewing

    file = viewing.view(folder, out, step=step, colour=colour, note=terminal.print_note)
    terminal.out.print(terminal.printable(str(file)))
