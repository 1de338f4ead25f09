"""Ray keeps sockets in its temporary folder, and the path of a socket has a limit."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from swarm.errors import RunError

_LONGEST = 35
"""Of the 103 bytes that every Unix allows, Ray's own names take up to 68."""
_SHORT_FOLDERS = ("/tmp", "/var/tmp", "/dev/shm")


@contextmanager
def short_temporary_folder() -> Iterator[dict[str, str]]:
    """Yields variables for Ray. Its files stay where the user wants them, behind a short link."""
    name = next((name for name in ("RAY_TMPDIR", "TMPDIR") if os.environ.get(name)), None)
    wanted = os.path.abspath(os.environ[name]) if name else ""
    if os.name != "posix" or len(os.fsencode(wanted)) <= _LONGEST:
        yield {}
        return
    short = next((folder for folder in _SHORT_FOLDERS if os.access(folder, os.W_OK)), None)
    if short is None:
        raise RunError(
            f"{name} is too long for Ray's sockets, and /tmp cannot be written: set RAY_TMPDIR "
            f"to a folder whose path has at most {_LONGEST} characters"
        )
    try:
        Path(wanted).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise RunError(f"cannot use {wanted}, which {name} names: {error.strerror}") from None
    with TemporaryDirectory(prefix="swarm-", dir=short) as holder:
        link = Path(holder, "tmp")
        link.symlink_to(wanted)
        yield {"RAY_TMPDIR": str(link)}
