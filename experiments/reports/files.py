"""Writing a report's files."""

import os
from collections.abc import Iterable
from html import escape
from pathlib import Path
from typing import Any

from experiments.errors import InputError, JobError
from experiments.outputs.spreadsheet import csv_text
from experiments.reports.frames import Rows, cell_rows, difference_rows, episode_rows
from experiments.reports.page import OPENING, as_html
from experiments.reports.plain import as_text
from experiments.reports.summary import Summary, summarise


class Report(dict[str, Any]):
    """A campaign's figures. It prints as `swarm report` does, and a notebook shows its page."""

    def __str__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        page = escape("".join(as_html(self)))
        return f'<iframe sandbox srcdoc="{page}" style="width: 100%; height: 40rem"></iframe>'


def report(folder: str | Path, out: str | Path | None = None) -> Report:
    """The figures that `swarm report --json` prints. With `out`, also write its files there.

    `folder` is the `out` of a sweep. The result is a dictionary that prints as the command does,
    and shows as the page in a notebook. Raises InputError if the folder holds no results.

    >>> import experiments
    >>> campaign = {"episodes": 2, "max_steps": 2, "task.name": "hold", "primary": "frames"}
    >>> _ = experiments.sweep(campaign | {"grid": {"team.size": [12, 16]}}, "study")
    >>> [cell["episodes"] for cell in report("study")["cells"]]
    [2, 2]
    >>> print(report("study"))
    campaign: 4 episodes in 2 cells
    <BLANKLINE>
    - On average, frames per episode is ... with team.size = 12 and ... with 16: ...
    """
    summary = Report(summarise(folder))
    if out is not None:
        write_files(summary, Path(folder), Path(out))
    return summary


def write_files(summary: Summary, folder: Path, out: Path) -> list[Path]:
    files = {
        out / "report.html": (OPENING, as_html(summary)),
        out / "report.csv": ("cell,", _lines(cell_rows(summary))),
        out / "report-episodes.csv": ("cell,", _lines(episode_rows(folder))),
        out / "report-differences.csv": ("key", _lines(difference_rows(summary))),
    }
    try:
        for path, (opening, _) in files.items():
            _check_is_ours(path, opening)
        out.mkdir(parents=True, exist_ok=True)
        for path, (_, pieces) in files.items():
            _replace(path, pieces)
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"--out needs a folder, and a file is in the way of {out}") from None
    except OSError as error:
        raise JobError(f"cannot write in {out}: {error.strerror}; choose another --out") from None
    return list(files)


def _lines(rows: Rows) -> Iterable[str]:
    return (csv_text([row]) for row in rows)


def _check_is_ours(path: Path, opening: str) -> None:
    if path.exists():
        with path.open("rb") as file:
            if file.read(len(opening)) != opening.encode():
                raise InputError(
                    f"{path} is not from swarm report; move it or choose another --out"
                )


def _replace(path: Path, pieces: Iterable[str]) -> None:
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with draft.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
            file.writelines(pieces)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
