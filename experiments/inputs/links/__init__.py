"""Files of measured links: K7 traces, and tables of sender, receiver and chance."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from experiments.errors import InputError
from experiments.inputs.links.k7 import is_k7, read_k7
from experiments.inputs.links.table import read_table
from experiments.inputs.positions.lookalikes import note_lookalikes
from experiments.inputs.positions.table import MAX_BYTES
from experiments.inputs.text import read_text
from swarm.scenario.recorded import MAX_CHANGES


def read_links(path: Path, channel: int | None, note: Callable[[str], object]) -> dict[str, Any]:
    """The file as the data of `radio.links`. `channel` picks one of a K7 trace's."""

    def remark(text: str) -> None:
        note(f"{path}: {text}")

    text = read_text(path, limit_bytes=4 * MAX_BYTES, may_be_gzip=True)
    try:
        if text.count("\n") > MAX_CHANGES:
            raise InputError(f"more than the limit of {MAX_CHANGES:,} lines")
        if is_k7(text):
            table: dict[str, Any] = read_k7(text, channel, remark) | {"channel": channel}
        elif channel is not None:
            raise InputError("radio.links_channel needs a K7 trace, and this is a plain table")
        else:
            table = read_table(text, remark)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    note_lookalikes(table["ids"], remark)
    return table
