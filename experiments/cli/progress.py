"""Progress: a bar on a terminal, and a line now and then in a log."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.progress import BarColumn, Progress, TextColumn

from experiments.cli.terminal import err

_LOG_SECONDS = 15


class Bar:
    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._task = progress.add_task("checking the cells", total=None)
        self._logged_at: float | None = None

    def show(self, text: str, done: int, total: int, *, is_last: bool = False) -> None:
        now = time.monotonic()
        self._progress.update(self._task, description=text, completed=done, total=total)
        is_due = self._logged_at is None or now - self._logged_at > _LOG_SECONDS
        if is_last or (is_due and not err.is_terminal):
            err.print(text)
            self._logged_at = now


@contextmanager
def progress_bar() -> Iterator[Bar]:
    columns = BarColumn(), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=err, transient=True, disable=not err.is_terminal) as progress:
        yield Bar(progress)
