"""`swarm new`."""

from os.path import lexists
from pathlib import Path
from shlex import quote
from string import Template
from typing import Annotated

import typer

from experiments.cli import terminal
from experiments.errors import InputError

_PROJECT = Path(__file__).parents[1] / "builtin" / "project"


def new(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="It is made if need be.")],
) -> None:
    """Write a small project: a guarded mission, its scenario, a test and a campaign."""
    texts = {file.name: file.read_text("utf-8") for file in sorted(_PROJECT.glob("*.*"))}
    campaign = Template(texts["campaign.toml"])
    texts["campaign.toml"] = campaign.substitute(scenario=texts["scenario.toml"])
    _write_all(folder, texts)
    terminal.out.print(
        terminal.printable(f"wrote {', '.join(texts)}. To fly the mission:"),
        terminal.printable(f"  cd {quote(str(folder))}"),
        "  swarm run scenario.toml --backend local --out runs/first",
        sep="\n",
    )


def _write_all(folder: Path, texts: dict[str, str]) -> None:
    """All of the files or none, and never over another."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"a project needs a folder, and {nearest} is a file")
    if taken := [name for name in texts if lexists(folder / name)]:
        raise InputError(f"{folder} already has {', '.join(taken)}, so nothing was written")
    folder.mkdir(parents=True, exist_ok=True)
    written = []
    try:
        for name, text in texts.items():
            with (folder / name).open("x", encoding="utf-8") as file:
                written.append(folder / name)
                file.write(text)
    except OSError:
        for path in written:
            path.unlink()
        raise
