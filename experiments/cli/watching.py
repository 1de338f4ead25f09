"""`swarm run --watch` and `swarm view --follow`."""

import os
import sys
import threading
import webbrowser
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from experiments.cli.terminal import err, out, print_note, printable
from experiments.errors import InputError
from experiments.replay.serving import Server, watching
from swarm.recording.format import FILE_NAME


@contextmanager
def watched(folder: Path) -> Iterator[None]:
    with watching(folder / FILE_NAME) as address:
        err.print(f"watch it at {address}")
        _open_browser(address)
        yield


def follow(place: Path, colour: str | None) -> None:
    """Until a page has the whole trace."""
    trace = place if place.is_file() or place.suffix == ".jsonl" else place / FILE_NAME
    if not trace.exists():
        print_note(f"waiting for {trace} to appear")
    with Server(trace, colour) as server:
        out.print(printable(server.address))
        _open_browser(server.address)
        while not (server.end_was_fetched.wait(0.2) or server.feed.error):
            pass
        if server.feed.error:
            server.end_was_fetched.wait(1)
            raise InputError(server.feed.error)


def _open_browser(address: str) -> None:
    """Only on a desktop, since a text browser would take over the terminal."""
    has_screen = sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys()
    if err.is_terminal and has_screen:
        threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
