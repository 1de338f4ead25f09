"""`swarm bench`."""

from importlib import import_module
from inspect import signature
from pathlib import Path
from typing import Annotated

import typer

from experiments.cli.terminal import out
from experiments.errors import InputError

# Each is a function of this name, in that module of experiments.benchmarks.
_HOMES = {
    "flood": "speed",
    "step": "speed",
    "actors": "speed",
    "large": "memory",
    "long": "memory",
    "ideal": "robustness",
    "loss": "robustness",
    "relays": "robustness",
    "instances": "planners",
    "scale": "planners",
    "figures": "planners_figures",
    "options": "planners_options",
    "hard-plans": "planners_options",
    "passing": "planners_options",
    "wall-plans": "planners_walls",
    "wifi": "wifi",
    "wifi-speed": "wifi",
    "wifi-joint": "wifi_joint",
    "wifi-check": "wifi_joint",
    "wifi-largest": "wifi_joint",
    "leaders-tuning": "leaders",
    "leaders-figure": "leaders_figure",
    "local-repairs": "local",
    "local-scale": "local",
    "local-start": "local_start",
    "local-check": "local",
    "local-walls": "local_walls",
    "check-drawn-joint": "drawn_check",
    "check-drawn-local": "drawn_check",
    "layers-check": "layers",
    "udp-repair": "sockets",
    "udp-swim": "sockets",
    "links": "recordings",
    "trajectories": "recordings",
    "missions": "missions",
    "mission-crashes": "missions",
    "mission-scale": "missions",
    "mission-walls": "missions",
    "guard-check": "guard_check",
    "guard-explore": "guard_explore",
    "guard-rotorpy": "guard_outside",
    "guard-processes": "guard_outside",
    "guard-drones": "guarded_vehicles",
    "guard-rovers": "guarded_vehicles",
    "tours": "finishing",
    "explorer-reach": "finishing",
    "pillars": "finishing",
    "blasts": "finishing",
    "mission-check": "missions",
    "sensitivity": "sensitivity",
    "map-facts": "maps",
    "walls-step": "walls",
    "damage": "damage",
    "noise": "flight",
    "rotorpy": "simulators",
    "ir-sim": "simulators",
    "vehicle-limits": "vehicles",
    "rest-to-rest": "vehicles",
    "vehicle-cost": "vehicles",
    "no-slower": "releases",
    "guard-cost": "releases",
    "against-release": "releases",
    "beacon-speed": "releases",
    "first-run": "releases",
    "tiles": "tiles",
    "tiles-projected": "tiles",
    "tiles-delayed": "tiles",
    "tiles-compared": "tiles",
    "largest": "tiles",
    "workers": "campaigns",
    "throughput": "campaigns",
    "driver-memory": "campaigns",
    "risk-exact": "risk",
    "risk-coverage": "risk",
    "risk-plain": "risk",
    "risk-planners": "risk",
}
_QUICK = ("flood", "step", "relays", "instances")


def bench(
    name: Annotated[
        str | None,
        typer.Argument(
            metavar="[NAME]",
            help=f"One of {', '.join(_HOMES)}, or all. By default: {', '.join(_QUICK)}.",
            show_default=False,
        ),
    ] = None,
    data: Annotated[
        Path | None,
        typer.Argument(
            metavar="[DATA]",
            help="A file or folder of cases, for the benchmarks that take one.",
            show_default=False,
        ),
    ] = None,
    folder: Annotated[
        Path, typer.Option("--out", metavar="DIR", help="Where the benchmarks that draw do so.")
    ] = Path("runs/figures"),
) -> None:
    """Measure speed, memory and quality against the project's targets."""
    if name not in (None, "all", *_HOMES):
        raise InputError(f"there is no benchmark {name!r}; choose from {', '.join(_HOMES)}, all")
    if data and name == "all":
        raise InputError("each benchmark takes its own kind of DATA, so name one")
    if data and not data.exists():
        raise InputError(f"{data} does not exist")
    for chosen in _QUICK if name is None else _HOMES if name == "all" else [name]:
        module = import_module(f"experiments.benchmarks.{_HOMES[chosen]}")
        benchmark = getattr(module, chosen.replace("-", "_"))
        takes = signature(benchmark).parameters
        if data and "data" not in takes:
            raise InputError(f"the benchmark {chosen} takes no DATA")
        given = {key: value for key, value in (("data", data), ("out", folder)) if key in takes}
        out.print(f"{chosen}: {benchmark.__doc__.splitlines()[0]}", style="bold")
        for figure in benchmark(**given):
            verdict = {True: "met", False: "MISSED", None: ""}[figure.met]
            target = f"  [{figure.target}: {verdict}]" if figure.target else ""
            out.print(f"  {figure.name:<40} {figure.measured}{target}")
