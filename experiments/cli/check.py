"""`swarm check`."""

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
    folder: Annotated[
        Path, typer.Option("--out", metavar="DIR", help="Where to write a violation's scenario.")
    ] = Path(),
) -> None:
    """Check the invariants under random faults. A violation is shrunk to a scenario file."""
    import tomli_w
    from rich.progress import Progress

    import swarm
    from experiments.inputs.scenario_file import load_scenario, parse_settings

    if folder.is_file():
        raise InputError(f"--out needs a folder, and {folder} is a file")
    base = load_scenario(scenario, parse_settings(settings or ()), note=print_note)
    with Progress(console=err, transient=True, disable=not err.is_terminal) as progress:
        bar = progress.add_task("checking", total=seeds)
        result = swarm.check(base, seeds=seeds, on_seed=lambda _: progress.advance(bar))
    if result.scenario is None:
        out.print(f"no violation in {result.seeds:,} episodes, {result.steps:,} steps")
        return
    out.print(printable(f"violation with seed {result.scenario.seed}, {result.violation}"))
    folder.mkdir(parents=True, exist_ok=True)
    paths = (folder / f"violation-{number}.toml" for number in count(1))
    path = next(path for path in paths if not path.exists())
    with path.open("xb") as file:
        tomli_w.dump(result.scenario.to_dict(), file, multiline_strings=True)
    out.print(printable(f"shrunk to {len(result.scenario.faults)} fault(s) in {path}"))
    out.print(printable(f"reproduce it with: swarm check {quote(str(path))} --seeds 1"))
    raise typer.Exit(1)
