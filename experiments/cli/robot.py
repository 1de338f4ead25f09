"""`swarm robot`."""

from pathlib import Path
from typing import Annotated

import typer

from experiments.cli.terminal import print_note


def robot(
    program: Annotated[
        str, typer.Argument(metavar="PROGRAM", help="FILE.py:NAME, or a built-in program.")
    ],
    index: Annotated[
        int, typer.Option("--id", metavar="N", help="Its place in the team's addresses, from 0.")
    ],
    team: Annotated[
        Path,
        typer.Option(metavar="FILE", help="The team's key, step_seconds and addresses, as TOML."),
    ],
    disk: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Where its disk is kept. By default TEAM.N.disk, by the team file."
        ),
    ] = None,
) -> None:
    """Be one real robot, on UDP and the wall clock.

    It reads lines such as {"position": [1, 2]} from standard input, and prints one line of JSON
    for each step.
    """
    from experiments.robots.running import run_robot

    run_robot(program, index, team, disk, print_note)
