"""The arguments that several commands share."""

from typing import Annotated

import typer

ScenarioName = Annotated[
    str | None,
    typer.Argument(
        metavar="[SCENARIO]",
        help="A TOML file, or a built-in scenario: paper (the default), lossy, leader-attack, "
        "large-local, blast, warehouse, survey, rescue.",
        show_default=False,
    ),
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key, such as radio.loss=0.2."),
]
Address = Annotated[
    str | None,
    typer.Option(
        metavar="HOST:PORT",
        help="Join this Ray cluster; auto finds one here, and local starts a private Ray. "
        "By default RAY_ADDRESS, or else local.",
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Episodes at a time; by default one per usable CPU.")
]
