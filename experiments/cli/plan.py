"""`swarm plan`: repair one layout."""

import contextlib
import ctypes
import os
import sys
import traceback
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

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
from experiments.errors import InputError, JobError

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator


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
    work_limit: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, help="Counted work after which the exact search stops."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the targets as .csv or .json.")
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
    import fbr
    from experiments.inputs.plugins import is_reference
    from experiments.outputs.saving import check_destination, save
    from experiments.plans import output as plan_output
    from experiments.plans.speeds import with_speeds
    from experiments.positions import read_positions

    if out:
        check_destination("--out", out, (".csv", ".json"), file)
    if plot:
        check_destination("--plot", plot, (".png", ".svg", ".pdf"), file)
    if not 0 <= margin < 1:
        raise InputError(
            f"--margin is a share of the radius from 0 to under 1, such as 0.05, not {margin:g}"
        )
    reach = radius * (1 - margin)
    if margin and 0 < reach <= separation:
        raise InputError(
            f"--separation must be under the {reach:g} m that --margin leaves of the radius"
        )
    if planner == "cr" and failed_at is None:
        raise InputError("planner cr needs failed_at, where the lost robot was: --failed-at X,Y")
    layout = read_positions(
        file,
        columns=columns,
        decimal=decimal,
        encoding=encoding,
        ignore=ignore,
        only=only,
        at=at,
        skip_unplaced=skip_unplaced,
    )
    for note in layout.notes:
        terminal.print_note(note)
    layout = with_speeds(layout, speed or (), fixed or ())
    lost = None if failed_at is None else layout.parse_point(failed_at, "--failed-at")
    limit: dict[str, Any] = {} if work_limit is None else {"work_limit": work_limit}
    try:
        with _prints_to_standard_error():
            chosen = _users_planner(planner) if is_reference(planner) else planner
            found = fbr.plan(
                layout.positions,
                reach,
                chosen,
                k,
                lost,
                keep_connected,
                speeds=layout.speeds,
                separation=separation,
                **limit,
            )
    except fbr.ImpossibleError as error:
        within = f" (--margin leaves {reach:g} m of the radius)" if margin else ""
        raise JobError(error.describe(layout.ids) + within) from None
    except fbr.WorkLimitError as error:
        raise JobError(f"a repair may exist, but {error} (--work-limit N)") from None
    repair = plan_output.Repair(layout, radius, planner, k, found, margin, separation)
    for warning in repair.warnings:
        terminal.err.print(terminal.printable(f"warning: {warning}"))

    if out:
        save(out, plan_output.targets_file(repair, out.suffix.lower()))
    if plot:
        from experiments.plans.plot import picture

        save(plot, picture(repair, plot.suffix.lower()))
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


def _users_planner(reference: str) -> "Callable[[Any], Any]":
    import swarm
    from experiments.inputs.plugins import read_plugin

    try:
        function = read_plugin(reference, Path.cwd()).load()
    except swarm.ScenarioError as error:
        raise InputError(str(error)) from None

    def planner(problem: Any) -> Any:
        try:
            return function(problem)
        except Exception as error:
            frame = traceback.extract_tb(error.__traceback__)[-1]
            raise JobError(
                f"planner {reference} raised {type(error).__name__}: {error} "
                f"({Path(frame.filename).name}, line {frame.lineno})"
            ) from None

    planner.__name__ = reference
    return planner
