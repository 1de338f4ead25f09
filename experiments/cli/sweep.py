"""`swarm sweep`."""

from dataclasses import asdict
from pathlib import Path
from shlex import quote
from typing import Annotated

import typer

from experiments.cli import terminal
from experiments.cli.scenario_options import Address, AsJson, Settings, Workers
from experiments.errors import JobError


def sweep(
    campaign: Annotated[
        str,
        typer.Argument(
            metavar="CAMPAIGN", help="A TOML file, or a built-in campaign such as paper-table."
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Keep the results in this folder.")],
    settings: Settings = None,
    address: Address = None,
    workers: Workers = None,
    retry_errors: Annotated[
        bool, typer.Option("--retry-errors", help="Run the episodes stored as errors again.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Run a campaign over Ray: a grid of scenarios times seeds. The same command resumes."""
    from experiments.campaigns import running
    from experiments.cli.sweep_progress import show_progress
    from experiments.inputs.scenario_file import parse_settings

    try:
        with show_progress() as on_progress:
            status = running.sweep(
                campaign,
                out,
                parse_settings(settings or ()),
                address=address,
                workers=workers,
                retry_errors=retry_errors,
                on_progress=on_progress,
                note=terminal.print_note,
            )
    except KeyboardInterrupt:
        terminal.print_note("interrupted; finished episodes are kept, and the same command resumes")
        raise

    from experiments.reports.plain import as_text
    from experiments.reports.summary import summarise

    summary = summarise(out)
    if as_json:
        terminal.print_json(summary | {"sweep": asdict(status)})
    else:
        terminal.out.print(as_text(summary, brief=True))
        hint = f"\nFor every measure, plots and CSV: swarm report {quote(str(out))}"
        terminal.out.print(terminal.printable(hint))
    if status.errors:
        raise JobError(
            f"{status.errors:,} of {status.total:,} episodes ended in an error. swarm rerun "
            "replays one, and --retry-errors runs them again"
        )
