"""`swarm plan`: repair one layout."""

import contextlib
import ctypes
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from experiments.cli import terminal
from experiments.cli.position_options import (
    At,
    Columns,
    Decimal,
    Encoding,
    Ignore,
    Only,
    SkipUnplaced,
)

if TYPE_CHECKING:
    from collections.abc import Iterator


def plan(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="A table, JSON, Crazyswarm YAML or an ns-2 movement file."
        ),
    ],
    radius: Annotated[float, typer.Option(metavar="R", help="Radio range in metres.")],
    planner: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="opt, ea-scr, ea-opt, bt, cr, opt-qcp, ea-opt-gurobi or my_file.py:function.",
        ),
    ] = "opt",
    k: Annotated[
        int, typer.Option("--k", metavar="K", min=1, help="Survive the loss of any K - 1 robots.")
    ] = 2,
    failed_at: Annotated[
        str | None,
        typer.Option(
            metavar="X,Y[,Z]",
            help="Where the lost robot was, in the file's coordinates. Planner cr needs it.",
        ),
    ] = None,
    keep_connected: Annotated[
        bool, typer.Option("--keep-connected", help="Keep the team connected while it moves.")
    ] = False,
    speed: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[ID=]V",
            help="A robot's top speed in m/s, or without ID that of all the others. The plan "
            "then takes the least time. May be repeated.",
        ),
    ] = None,
    fixed: Annotated[
        list[str] | None, typer.Option(metavar="ID[,ID]", help="Robots that cannot move.")
    ] = None,
    separation: Annotated[
        float, typer.Option(metavar="D", help="Metres to keep between robots, all the way.")
    ] = 0.0,
    margin: Annotated[
        float, typer.Option(metavar="SHARE", help="The share of the radius to leave unused.")
    ] = 0.0,
    site: Annotated[
        Path | None,
        typer.Option(
            "--map",
            metavar="FILE",
            help="Walls that block flights and links: a Moving AI .map, a ROS map_server YAML "
            "file, or GeoJSON buildings.",
        ),
    ] = None,
    cell: Annotated[
        float | None, typer.Option(metavar="M", help="Metres to a cell of a .map. By default 1.")
    ] = None,
    polygons: Annotated[
        str | None,
        typer.Option(
            metavar="all|TAGS",
            help="The polygons of GeoJSON that are walls, as in building,natural=wood. By default "
            "the buildings, or all if none is tagged as one.",
        ),
    ] = None,
    work_limit: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, help="Counted work after which the exact search stops."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the targets as .csv or .json, with any turns."),
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw before and after as .png, .svg or .pdf."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    columns: Columns = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    ignore: Ignore = None,
    only: Only = None,
    at: At = None,
    skip_unplaced: SkipUnplaced = False,
) -> None:
    """Plan the smallest repair of a layout. The team then survives the loss of any robot."""
    from experiments.plans import output as plan_output
    from experiments.plans import planning

    with _prints_to_standard_error():
        repair = planning.plan(
            file,
            radius,
            planner=planner,
            k=k,
            failed_at=failed_at,
            keep_connected=keep_connected,
            speed=speed or (),
            fixed=fixed or (),
            separation=separation,
            margin=margin,
            map=site,
            cell=cell,
            polygons=polygons,
            work_limit=work_limit,
            out=out,
            plot=plot,
            note=terminal.print_note,
            columns=columns,
            decimal=decimal,
            encoding=encoding,
            ignore=ignore,
            only=only,
            at=at,
            skip_unplaced=skip_unplaced,
        )
    for warning in repair.warnings:
        terminal.err.print(terminal.printable(f"warning: {warning}"))
    if as_json:
        terminal.print_json(plan_output.document(repair))
    else:
        # Not through Rich, which takes seconds over thousands of lines.
        text = "\n".join(plan_output.summary(repair, terminal.printable))
        encoding = sys.stdout.encoding or "utf-8"
        print(text.encode(encoding, "backslashreplace").decode(encoding))


@contextlib.contextmanager
def _prints_to_standard_error() -> "Iterator[None]":
    """Standard output is for the result, but users' planners print, and so does Gurobi, from C."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        if os.name == "posix":
            ctypes.CDLL(None).fflush(None)
        os.dup2(saved, 1)
        os.close(saved)
