"""`swarm rerun`."""

from itertools import count
from pathlib import Path
from typing import Annotated

import typer

from experiments.cli import terminal
from experiments.cli.report import ResultsFolder
from experiments.cli.scenario_options import AsJson


def rerun(
    folder: ResultsFolder,
    seed: Annotated[int, typer.Option(metavar="N", help="The episode's seed.")],
    cell: Annotated[
        int | None, typer.Option(metavar="N", help="Its cell's number, if there are several.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write the trace here, and not under DIR/traces."),
    ] = None,
    packets: Annotated[
        bool, typer.Option("--packets", help="Also log each copy of each frame as CSV.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Play a stored episode again, with a trace. It is checked against its digest."""
    from experiments.campaigns.rerunning import find_episode
    from experiments.cli.playing import play, print_summary

    found = find_episode(folder, cell, seed, {})
    stem = f"cell-{found.cell}-seed-{seed}"
    places = (folder / "traces" / (f"{stem}-{n}" if n > 1 else stem) for n in count(1))
    out = out or next(place for place in places if not place.exists())
    if found.stored.error:
        terminal.print_note(f"stored as an error, so with no digest: {found.stored.error}")
        terminal.print_note(f"the trace goes to {out}")
    result = play(found.episode(out, packets))
    matches = found.stored.digest and found.stored.digest == result.digest
    if as_json:
        checked = {"stored_digest": found.stored.digest, "matches": matches, "trace": str(out)}
        terminal.print_json(result.to_dict() | checked)
    else:
        print_summary(result, out)
        if matches:
            terminal.out.print("The digest matches the stored one.")
    found.verify(result)
