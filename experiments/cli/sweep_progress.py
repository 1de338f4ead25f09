"""A sweep's progress: a bar on a terminal, and a line now and then in a log."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from rich.progress import BarColumn, Progress, TextColumn

from experiments.campaigns.running import SweepStatus
from experiments.cli.terminal import err

_LOG_SECONDS = 15


class _Display:
    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._bar = progress.add_task("checking the cells", total=None)
        self._began: float | None = None
        self._logged_at: float | None = None

    def update(self, status: SweepStatus) -> None:
        now, left = time.monotonic(), status.total - status.stored
        if self._began is None and (status.running or status.ran):
            self._began = now
        text = f"{status.stored:,} of {status.total:,} episodes stored"
        if status.errors:
            text += f", {status.errors:,} with an error"
        if not left:
            text += f", {status.ran:,} of them new"
        elif not status.running and not status.ran:
            text += ", waiting for a worker"
        elif status.ran and self._began is not None:
            seconds = round((now - self._began) / status.ran * left)
            text += f", {status.running} running, {timedelta(seconds=seconds)} remaining"
        self._progress.update(
            self._bar, description=text, completed=status.stored, total=status.total
        )
        is_due = self._logged_at is None or now - self._logged_at > _LOG_SECONDS
        if not left or (is_due and not err.is_terminal):
            err.print(text)
            self._logged_at = now


@contextmanager
def show_progress() -> Iterator[Callable[[SweepStatus], None]]:
    columns = BarColumn(), TextColumn("{task.description}")
    with Progress(*columns, console=err, transient=True, disable=not err.is_terminal) as progress:
        yield _Display(progress).update
