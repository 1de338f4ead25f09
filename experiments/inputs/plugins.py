"""Reading a user's code from a reference such as `my_file.py:MyProtocol`."""

from pathlib import Path

from experiments.errors import InputError
from experiments.inputs.text import read_text
from swarm import Plugin

_LIMIT_BYTES = 1 << 20


def is_reference(value: object) -> bool:
    return isinstance(value, str) and ".py" in value.lower()


def read_plugin(reference: str, base: Path) -> Plugin:
    """The file is relative to `base`. Reading does not run it; `Plugin.load` does."""
    file, _, name = reference.rpartition(":")
    if not file or not name.isidentifier():
        raise InputError(f"{reference!r} should name a file and what is in it, as FILE.py:NAME")
    path = base / file
    return Plugin(path.name, name, read_text(path, limit_bytes=_LIMIT_BYTES))
