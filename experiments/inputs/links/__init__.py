"""Files of measured links: K7 traces, and tables of sender, receiver and chance."""

from pathlib import Path
from typing import Any

from experiments.errors import InputError
from experiments.inputs.links.k7 import is_k7, read_k7
from experiments.inputs.links.table import read_link_table
from experiments.inputs.notes import Note, about
from experiments.inputs.tables.lookalikes import note_lookalikes
from experiments.inputs.tables.table import MAX_BYTES, MAX_LINES
from experiments.inputs.text import read_text


def read_links(path: Path, channel: int | None, note: Note | None) -> dict[str, Any]:
    """The file as the data of `radio.links`. `channel` picks one of a K7 trace's."""
    remark = about(path, note)
    text = read_text(path, limit_bytes=4 * MAX_BYTES, note=remark, may_be_gzip=True)
    try:
        if text.count("\n") > MAX_LINES:
            raise InputError(f"more than the limit of {MAX_LINES:,} lines")
        if is_k7(text):
            table: dict[str, Any] = read_k7(text, channel, remark) | {"channel": channel}
        elif channel is not None:
            raise InputError("radio.links_channel needs a K7 trace, and this is a plain table")
        else:
            table = read_link_table(text, remark)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    note_lookalikes(table["ids"], remark)
    return table
