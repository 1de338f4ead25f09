"""`swarm check`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from shlex import quote
from typing import Annotated

import typer

from experiments.cli.scenario_options import ScenarioName, Settings
from experiments.cli.terminal import err, out, print_note, printable


def check(
    scenario: ScenarioName = None,
    settings: Settings = None,
    seeds: Annotated[int, typer.Option(metavar="N", help="How many episodes to play.")] = 20,
    draw: Annotated[
        bool,
        typer.Option(
            "--draw", help="Also draw the channel, beat, noise, separation, speeds and clocks."
        ),
    ] = False,
    folder: Annotated[
        Path, typer.Option("--out", metavar="DIR", help="Where to write a violation's scenario.")
    ] = Path(),
) -> None:
    """Check the invariants under random faults. A violation is shrunk to a scenario file."""
    from rich.progress import Progress

    import swarm
    from experiments.inputs.scenario_file import load_scenario, parse_settings
    from swarm.scenario.preparation import prepare

    base = load_scenario(scenario, parse_settings(settings or ()), note=print_note)
    known = prepare(base).notes
    for note in known:
        print_note(note)
    with (
        redirect_stdout(sys.stderr),
        Progress(console=err, transient=True, disable=not err.is_terminal) as progress,
    ):
        bar = progress.add_task("checking", total=seeds)
        result = swarm.check(
            base, seeds=seeds, on_seed=lambda _: progress.advance(bar), draw=draw, out=folder
        )
    exercised = ", ".join(f"{name} {count:,}" for name, count in result.exercised.items())
    out.print(printable(result.verdict))
    for reason in result.inconclusive:
        out.print(printable(f"  {reason}"))
    out.print(printable(f"invariants: {', '.join(result.invariants) or 'none'}"))
    out.print(f"exercised: {exercised}")
    for reason, steps in result.excused.items():
        out.print(printable(f"excused in {steps:,} steps, {reason}"))
    for note in result.notes:
        if note not in known:
            print_note(note)
    if result.scenario:
        out.print(printable(f"shrunk to {len(result.scenario.faults)} fault(s) in {result.file}"))
        out.print(printable(f"reproduce it with: swarm check {quote(str(result.file))} --seeds 1"))
    raise typer.Exit(0 if result.ok else 1)
