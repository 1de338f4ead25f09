"""The flags that settle an ambiguous position file, shared by every command that reads one."""

from typing import Annotated

import typer

__all__ = ["Columns", "Decimal", "Encoding"]

Columns = Annotated[
    str | None,
    typer.Option(
        "--columns",
        metavar="ROLES",
        help="What the columns hold, in order (id,x,y) or by name (id=mac,lat=B,lon=L). "
        "Roles: id, x, y, z, lat, lon, alt, and - to skip.",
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
