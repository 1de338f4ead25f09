"""The one place where a user's text file is read and decoded."""

import codecs
import gzip
import io
import zlib
from pathlib import Path

from experiments.errors import InputError
from experiments.inputs.notes import Note

__all__ = ["read_text"]

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or ZIP archive; save it as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save it as CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b"\x93NUMPY": "a NumPy array; write it as CSV with numpy.savetxt",
    b"MATLAB ": "a MATLAB file; write it as CSV with writematrix",
    b"\x89HDF": "HDF5; export it as CSV",
    b"PAR1\x15": "Parquet; export it as CSV",
    b"SQLite format 3": "an SQLite database; export it as CSV",
    b"#ROSBAG": "a ROS bag; export it as CSV",
    b"\x89MCAP": "an MCAP recording; export it as CSV",
    b"ULog\x01": "a PX4 log; export it as CSV with ulog2csv",
    b"\x00\x00\x27\x0a": "a shapefile; convert it to GeoJSON",
    b"%PDF-": "a PDF document",
}


def read_text(
    path: Path,
    *,
    limit_bytes: int,
    encoding: str | None = None,
    note: Note | None = None,
    may_be_gzip: bool = False,
) -> str:
    """Return the file's text, without a byte-order mark and with "\\n" for every line end.

    A byte-order mark decides the encoding, then `encoding`, then the bytes (UTF-8 or UTF-16).
    Other files are in a code page, which only the user can name. A caller that passes `note`
    gets them as Windows-1252 and is told so; for other callers they are an `InputError`.
    """
    data = _read_bytes(path, limit_bytes)
    if may_be_gzip and data.startswith(b"\x1f\x8b"):
        data = _unpacked(path, data, limit_bytes)
    for start, kind in _NOT_TEXT.items():
        if data.startswith(start):
            raise InputError(f"{path} is not a text file: it is {kind}")
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    declared = marked or encoding or _unmarked_utf16(data)
    try:
        text = _decode(path, data, declared or "utf-8", has_flag=note is not None)
    except InputError:
        # Code pages hardly ever spell valid UTF-8, so a file that has some is damaged UTF-8.
        if declared or note is None or not data.decode("utf-8", "ignore").isascii():
            raise
        text = _decode(path, data, "cp1252", has_flag=True)
        note(
            "not UTF-8, so read as Windows-1252; if ids look wrong, save it as UTF-8, or for "
            "positions pass --encoding, e.g. cp1251"
        )
    if "\0" in text:
        raise InputError(f"{path} is not a text file: it holds NUL bytes")
    # DOS tools end a file with Ctrl-Z, and joined files keep a mark at the start of each part.
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\n\ufeff", "\n")
    return text.lstrip("\ufeff").removesuffix("\x1a")


def _read_bytes(path: Path, limit_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(limit_bytes + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a directory, not a file") from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    if len(data) > limit_bytes:
        raise InputError(f"{path} is larger than the limit of {limit_bytes:,} bytes")
    return data


def _unpacked(path: Path, packed: bytes, limit_bytes: int) -> bytes:
    try:
        data = gzip.GzipFile(fileobj=io.BytesIO(packed)).read(limit_bytes + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path} is a damaged gzip file: {error}") from None
    if len(data) > limit_bytes:
        raise InputError(f"{path} unpacks to more than the limit of {limit_bytes:,} bytes")
    return data


def _unmarked_utf16(data: bytes) -> str | None:
    """In UTF-16, every other byte of ASCII text is zero."""
    head = data[:1024]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if abs(even - odd) <= len(head) // 8:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _decode(path: Path, data: bytes, encoding: str, *, has_flag: bool) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        fix = "save it as UTF-8" + (" or name its encoding with --encoding" if has_flag else "")
        raise InputError(f"{path}: line {line} is not valid {encoding}; {fix}") from None
    except (LookupError, ValueError):
        raise InputError(f"--encoding: {encoding!r} is not a text encoding; try cp1252") from None
