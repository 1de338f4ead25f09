"""A sweep's progress in words."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from experiments.campaigns.running import SweepStatus
from experiments.cli.progress import Bar, progress_bar


class _Display:
    def __init__(self, bar: Bar) -> None:
        self._bar = bar
        self._began: float | None = None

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
        self._bar.show(text, status.stored, status.total, is_last=not left)


@contextmanager
def show_progress() -> Iterator[Callable[[SweepStatus], None]]:
    with progress_bar() as bar:
        yield _Display(bar).update
