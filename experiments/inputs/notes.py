"""Where the readers' notes go."""

import logging
from collections.abc import Callable
from pathlib import Path

Note = Callable[[str], object]


def log_note(text: str) -> None:
    """For a caller who takes no notes. Python prints it on standard error, unless told not to."""
    logging.getLogger("experiments").warning("note: %s", text)


def about(path: Path, note: Note | None) -> Note:
    return lambda text: (note or log_note)(f"{path}: {text}")
