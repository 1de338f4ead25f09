"""Writing a report's files."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from html import escape
from pathlib import Path
from typing import Any

from experiments.errors import InputError, JobError
from experiments.outputs.spreadsheet import csv_text
from experiments.reports.frames import Rows, cell_rows, difference_rows, episode_rows, failure_rows
from experiments.reports.page import OPENING, as_html
from experiments.reports.plain import as_text
from experiments.reports.summary import Summary, summarise
from swarm.scenario.fields import is_count

_OPENINGS = {
    "report.html": OPENING,
    "report.csv": "cell,",
    "report-episodes.csv": "cell,",
    "report-differences.csv": "key",
    "report-failures.csv": "cell,",
}


class Report(dict[str, Any]):
    """A campaign's figures. It prints as `swarm report` does, and a notebook shows its page."""

    def __str__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        page = escape("".join(as_html(self)))
        return f'<iframe sandbox srcdoc="{page}" style="width: 100%; height: 40rem"></iframe>'


def report(
    folder: str | Path,
    out: str | Path | None = None,
    *,
    replays: int = 0,
    note: Callable[[str], object] | None = None,
) -> Report:
    """The figures that `swarm report --json` prints. With `out`, also write its files there.

    `folder` is the `out` of a sweep. The result is a dictionary that prints as the command does,
    and shows as the page in a notebook. `replays` plays that many failed episodes again, and
    links their replays from the page, which goes to `out` or else to `folder`. `note` is told of
    any that cannot be replayed. Raises InputError if the folder holds no results.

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
    if replays != 0 and not is_count(replays):
        raise InputError(f"--replays must be a whole number from 0, not {replays!r}")
    summary = Report(summarise(folder))
    place = Path(folder if out is None else out)
    if replays:
        write_replays(summary, Path(folder), place, int(replays), note or (lambda _: None))
    if replays or out is not None:
        write_files(summary, Path(folder), place)
    return summary


def write_replays(
    summary: Summary, folder: Path, out: Path, most: int, note: Callable[[str], object]
) -> list[Path]:
    from experiments.reports.replays import add_replays

    with _writing_in(out):
        add_replays(summary["failures"], most, folder, out, note)
    return [out / failure["replay"] for failure in summary["failures"] if "replay" in failure]


def write_files(summary: Summary, folder: Path, out: Path) -> list[Path]:
    files = {
        "report.html": as_html(summary),
        "report.csv": _lines(cell_rows(summary)),
        "report-episodes.csv": _lines(episode_rows(folder)),
        "report-differences.csv": _lines(difference_rows(summary)),
        "report-failures.csv": _lines(failure_rows(folder, summary)),
    }
    with _writing_in(out):
        for name, pieces in files.items():
            _replace(out / name, pieces)
    return [out / name for name in files]


@contextmanager
def _writing_in(out: Path) -> Iterator[None]:
    try:
        for name, opening in _OPENINGS.items():
            _check_is_ours(out / name, opening)
        out.mkdir(parents=True, exist_ok=True)
        yield
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"--out needs a folder, and a file is in the way of {out}") from None
    except OSError as error:
        raise JobError(f"cannot write in {out}: {error.strerror}; choose another --out") from None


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
    except OSError as error:
        raise JobError(f"cannot write {path}: {error.strerror}; choose another --out") from None
    finally:
        draft.unlink(missing_ok=True)
