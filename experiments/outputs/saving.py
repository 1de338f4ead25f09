"""Writing a command's output file without harming what is there."""

import os
from io import BytesIO
from pathlib import Path
from typing import Any

from experiments.errors import InputError, JobError


def check_destination(flag: str, path: Path, suffixes: tuple[str, ...], source: Path) -> None:
    """Refuse a bad output path before any time is spent on the job."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{flag} {path}: the name must end in {' or '.join(suffixes)}")
    if path.is_dir():
        raise InputError(f"{flag} {path} is a directory")
    if not path.parent.is_dir():
        raise InputError(f"{flag} {path}: the directory {path.parent} does not exist")
    if path.exists() and source.exists() and path.samefile(source):
        raise InputError(f"{flag} {path} would overwrite the input; choose another name")


def save(path: Path, content: bytes) -> None:
    """Replace the file in one step, so that a failed write leaves the old one whole."""
    real = path.resolve()
    partial = real.with_name(f".swarm-{os.getpid()}.partial")
    try:
        partial.write_bytes(content)
        partial.replace(real)
    except OSError as error:
        raise JobError(f"cannot write {path}: {error.strerror}") from None
    finally:
        partial.unlink(missing_ok=True)


def save_figure(path: Path, figure: Any, dpi: int) -> None:
    """One of Matplotlib's, in the format of the path's suffix."""
    content = BytesIO()
    figure.savefig(content, format=path.suffix[1:], dpi=dpi)
    save(path, content.getvalue())
