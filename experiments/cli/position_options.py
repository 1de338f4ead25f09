"""The flags that settle an ambiguous position file, shared by every command that reads one."""

from typing import Annotated

import typer

__all__ = ["At", "Columns", "Decimal", "Encoding", "Ignore", "Only", "SkipUnplaced"]

Columns = Annotated[
    str | None,
    typer.Option(
        "--columns",
        metavar="ROLES",
        help="What the columns hold, in order (id,x,y) or by name (id=mac,lat=B,lon=L). "
        "Roles: id, x, y, z, lat, lon, alt, time, speed, fixed, and - to skip.",
    ),
]
Decimal = Annotated[
    str | None,
    typer.Option(
        "--decimal",
        metavar="point|comma",
        help="The decimal mark, where numbers such as 1,234 leave it open.",
    ),
]
Encoding = Annotated[
    str | None,
    typer.Option(
        "--encoding",
        metavar="NAME",
        help="The file's code page, such as cp1251, if it is not Unicode.",
    ),
]
Ignore = Annotated[
    str | None,
    typer.Option("--ignore", metavar="NAMES", help="Columns that do not matter, as in h,flag."),
]
Only = Annotated[
    str | None,
    typer.Option(
        "--only",
        metavar="NAME=VALUES",
        help="Keep the rows with these values, as in armed=true or 'state=alive|idle'.",
    ),
]
At = Annotated[
    str | None,
    typer.Option("--at", metavar="first|last|TIME", help="The instant to take from a log."),
]
SkipUnplaced = Annotated[
    bool, typer.Option("--skip-unplaced", help="Leave out the robots that have no position.")
]
