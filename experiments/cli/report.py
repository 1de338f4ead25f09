"""`swarm report`."""

import os
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import typer

from experiments.cli import terminal
from experiments.cli.scenario_options import AsJson

ResultsFolder = Annotated[
    Path, typer.Argument(metavar="DIR", help="The --out folder of a sweep.", show_default=False)
]


def report(
    folder: ResultsFolder,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write the page and the CSV files here, and not in DIR."),
    ] = None,
    replays: Annotated[
        int,
        typer.Option(
            metavar="N",
            min=0,
            help="Play this many failed episodes again, and link their replays from the page.",
        ),
    ] = 0,
    as_json: AsJson = False,
) -> None:
    """Summarise a campaign, finished or not. Prints tables; writes a page and CSV files."""
    from experiments.reports.files import write_files, write_replays
    from experiments.reports.plain import as_text
    from experiments.reports.summary import summarise

    summary = summarise(folder)
    written = []
    if replays:
        with redirect_stdout(sys.stderr):  # What a plug-in prints is no result.
            written = write_replays(summary, folder, out or folder, replays, terminal.print_note)
    if as_json:
        terminal.print_json(summary)
    else:
        terminal.out.print(as_text(summary))
    if out is None and not os.access(folder, os.W_OK):
        terminal.print_note(f"{folder} is read-only; pass --out for the page and the CSV files")
        return
    for path in written + write_files(summary, folder, out or folder):
        terminal.err.print(terminal.printable(f"wrote {path}"))
