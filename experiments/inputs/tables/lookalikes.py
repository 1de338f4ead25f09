"""Ids that were probably meant to be one, in files that name each robot many times."""

from collections.abc import Iterable

from experiments.inputs.notes import Note
from experiments.inputs.tables import headings
from experiments.inputs.tables.table import listed, shown


def note_lookalikes(ids: Iterable[str], note: Note) -> None:
    first: dict[str, str] = {}
    pairs = []
    for name in ids:
        key = " ".join(word.lstrip("0") for word in headings.words(name.removesuffix(".0")))
        if (twin := first.setdefault(key, name)) != name:
            pairs.append(f"{shown(twin)} and {shown(name)}")
    if pairs:
        note(f"{listed(pairs, most=3)} are spelt differently, so they are different robots")
