"""`swarm risk`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from experiments.cli import terminal
from experiments.cli.scenario_options import Address, AsJson, ScenarioName, Settings, Workers

if TYPE_CHECKING:
    from experiments.risks.running import RiskStatus


def risk(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Keep the results in this folder.")],
    scenario: ScenarioName = None,
    precision: Annotated[
        float,
        typer.Option(
            metavar="SHARE", help="Play until the interval is this close to the estimate."
        ),
    ] = 0.1,
    max_episodes: Annotated[
        int, typer.Option(metavar="N", help="Stop after this many episodes for each value.")
    ] = 5000,
    below: Annotated[
        float | None,
        typer.Option(metavar="CHANCE", help="Play only until it is shown below this, or above."),
    ] = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUES",
            help="Try a range, such as team.size=8..24, or a list with commas. With --below, "
            "find the least value that meets it.",
        ),
    ] = None,
    settings: Settings = None,
    address: Address = None,
    workers: Workers = None,
    as_json: AsJson = False,
) -> None:
    """Find the chance of a split or of your own failure, however rare. The same command resumes."""
    from experiments.cli.progress import progress_bar
    from experiments.inputs.scenario_file import parse_settings
    from experiments.risks import running
    from experiments.risks.answer import PAGE
    from experiments.risks.question import parse_vary

    try:
        with progress_bar() as bar:
            answer = running.risk(
                scenario,
                out,
                parse_settings(settings or ()),
                precision=precision,
                max_episodes=max_episodes,
                below=below,
                vary=parse_vary(vary or ()),
                address=address,
                workers=workers,
                on_progress=lambda now: bar.show(_describe(now), now.episodes, now.max_episodes),
                note=terminal.print_note,
            )
    except KeyboardInterrupt:
        terminal.print_note("interrupted; finished episodes are kept, and the same command resumes")
        raise
    if as_json:
        terminal.print_json(answer)
    else:
        terminal.out.print(terminal.printable(f"{answer}\n\nWith plots: {out / PAGE}"))


def _describe(status: "RiskStatus") -> str:
    from experiments.campaigns.labels import describe_cell

    text = f"{status.episodes:,} of at most {status.max_episodes:,} episodes"
    if status.parameters:
        text = f"{describe_cell(status.parameters)}: {text}"
    if status.interval:
        low, high = status.interval
        text += f", so far {low:.2g} to {high:.2g}" if low else f", so far at most {high:.2g}"
    return terminal.printable(text)
