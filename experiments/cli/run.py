"""`swarm run`."""

import sys
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Literal

import typer

from experiments.cli.position_options import (
    At,
    Columns,
    Decimal,
    Encoding,
    Ignore,
    Only,
    SkipUnplaced,
)
from experiments.cli.scenario_options import Address, AsJson, ScenarioName, Settings
from experiments.cli.terminal import print_json, print_note


def run(
    scenario: ScenarioName = None,
    settings: Settings = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="The episode's seed.")] = None,
    positions: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Start from these positions.")
    ] = None,
    radius: Annotated[float | None, typer.Option(metavar="R", help="The radio's range.")] = None,
    backend: Annotated[
        Literal["ray", "local", "udp"],
        typer.Option(help="ray for actors, local for this process, or udp for real sockets."),
    ] = "ray",
    robots_per_actor: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="Pack this many robots into each actor. By default a team of up to 32 has an "
            "actor for each robot, and a larger one at most an actor for each core.",
        ),
    ] = None,
    address: Address = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write a trace into this folder.")
    ] = None,
    packets: Annotated[
        bool, typer.Option("--packets", help="With --out, log each copy of each frame as CSV.")
    ] = False,
    watch: Annotated[
        bool, typer.Option("--watch", help="Show the run in a browser as it plays.")
    ] = False,
    as_json: AsJson = False,
    columns: Columns = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    ignore: Ignore = None,
    only: Only = None,
    at: At = None,
    skip_unplaced: SkipUnplaced = False,
) -> None:
    """Play one episode: robots flood, plan, fail and repair."""
    from experiments.cli.playing import play, print_summary
    from experiments.inputs.scenario_file import load_scenario, parse_settings
    from swarm import Episode

    flags = {
        "seed": seed,
        "radio.radius": radius,
        "team.positions": positions,
        "team.columns": columns,
        "team.decimal": decimal,
        "team.encoding": encoding,
        "team.ignore": ignore,
        "team.only": only,
        "team.at": at,
        "team.skip_unplaced": skip_unplaced or None,
    }
    values = parse_settings(settings or ()) | {k: v for k, v in flags.items() if v is not None}
    loaded = load_scenario(scenario, values, note=print_note)
    with ExitStack() as stack:
        folder = out
        # Without --out, --packets is still refused.
        if watch and not (out or packets):
            folder = Path(stack.enter_context(TemporaryDirectory(prefix="swarm-")), "watched")
        episode = Episode(
            loaded,
            backend=backend,
            robots_per_actor=robots_per_actor,
            address=address,
            out=folder,
            packets=packets,
        )
        if watch and folder:
            from experiments.cli.watching import watched

            stack.enter_context(watched(folder))
        result = play(episode)
        if as_json:
            print_json(result.to_dict())
        else:
            print_summary(result, out)
        sys.stdout.flush()  # The page may take a while yet.
