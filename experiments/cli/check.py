"""`swarm check`."""

import sys
from contextlib import redirect_stdout
from itertools import count
from pathlib import Path
from shlex import quote
from typing import Annotated

import typer

from experiments.cli.scenario_options import ScenarioName, Settings
from experiments.cli.terminal import err, out, print_note, printable
from experiments.errors import InputError


def check(
    scenario: ScenarioName = None,
    settings: Settings = None,
    seeds: Annotated[int, typer.Option(metavar="N", help="How many episodes to play.")] = 20,
    draw: Annotated[
        bool,
        typer.Option("--draw", help="Also draw the channel, beat, noise, separation and speeds."),
    ] = False,
    folder: Annotated[
        Path, typer.Option("--out", metavar="DIR", help="Where to write a violation's scenario.")
    ] = Path(),
) -> None:
    """Check the invariants under random faults. A violation is shrunk to a scenario file."""
    import tomli_w
    from rich.progress import Progress

    import swarm
    from experiments.inputs.scenario_file import load_scenario, parse_settings
    from swarm.scenario.preparation import prepare
    from swarm.scenario.sections import SETTING_KINDS

    if folder.is_file():
        raise InputError(f"--out needs a folder, and {folder} is a file")
    base = load_scenario(scenario, parse_settings(settings or ()), note=print_note)
    if draw:
        base = base.with_values({"check.draw": base.check.draw or list(SETTING_KINDS)})
    for note in prepare(base).notes:
        print_note(note)
    with (
        redirect_stdout(sys.stderr),
        Progress(console=err, transient=True, disable=not err.is_terminal) as progress,
    ):
        bar = progress.add_task("checking", total=seeds)
        result = swarm.check(base, seeds=seeds, on_seed=lambda _: progress.advance(bar))
    played = f"{result.seeds:,} episodes, {result.steps:,} steps"
    if result.scenario:
        verdict = f"violation with seed {result.scenario.seed}, {result.violation}"
    else:
        verdict = (
            f"inconclusive after {played}" if result.inconclusive else f"no violation in {played}"
        )
    exercised = ", ".join(f"{name} {count:,}" for name, count in result.exercised.items())
    out.print(printable(verdict))
    for reason in result.inconclusive:
        out.print(printable(f"  {reason}"))
    out.print(printable(f"invariants: {', '.join(result.invariants) or 'none'}"))
    out.print(f"exercised: {exercised}")
    for reason, steps in result.excused.items():
        out.print(printable(f"excused in {steps:,} steps, {reason}"))
    if result.ok and result.invariants == ["speed-limit"]:
        print_note("only the speed limit was checked: add your own with check.invariants")
    if result.scenario is None:
        raise typer.Exit(0 if result.ok else 1)
    folder.mkdir(parents=True, exist_ok=True)
    paths = (folder / f"violation-{number}.toml" for number in count(1))
    path = next(path for path in paths if not path.exists())
    with path.open("xb") as file:
        tomli_w.dump(result.scenario.to_dict(), file, multiline_strings=True)
    out.print(printable(f"shrunk to {len(result.scenario.faults)} fault(s) in {path}"))
    out.print(printable(f"reproduce it with: swarm check {quote(str(path))} --seeds 1"))
    raise typer.Exit(1)
