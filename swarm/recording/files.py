"""New files whose errors name them."""

from io import BufferedWriter, FileIO, TextIOWrapper
from pathlib import Path
from typing import Any


class _NamedFile(FileIO):
    def write(self, data: Any, /) -> int:
        try:
            return super().write(data)
        except OSError as error:
            # The system names a file that cannot be opened, but not one that fills the disk.
            error.filename = self.name
            raise


def create(path: Path, errors: str = "strict") -> TextIOWrapper:
    """For text in UTF-8. Raises FileExistsError if the file is there already."""
    path.parent.mkdir(parents=True, exist_ok=True)
    return TextIOWrapper(BufferedWriter(_NamedFile(str(path), "x")), "utf-8", errors, "\n")
