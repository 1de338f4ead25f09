"""The notes of a cell's episodes. Those that differ only in their numbers are counted together."""

import re
from collections.abc import Iterable
from typing import Any

_MOST_KINDS = 20
_OTHERS = "other notes, which are in results.sqlite"
# Not an index, as in faults[2], which tells one note from another.
_AMOUNT = re.compile(r"(?<![\[\w.])(\d+(?:,\d{3})*(?:\.\d+)?(?:e[+-]\d+)?)", re.ASCII)


class _Kind:
    def __init__(self, amounts: list[str]) -> None:
        self.episodes = 0
        self.least = self.greatest = amounts

    def widen(self, amounts: list[str]) -> None:
        self.least = [min(pair, key=_value) for pair in zip(self.least, amounts, strict=True)]
        self.greatest = [max(pair, key=_value) for pair in zip(self.greatest, amounts, strict=True)]

    def text(self, words: tuple[str, ...]) -> str:
        ends = zip(self.least, self.greatest, strict=True)
        spans = [low if low == high else f"{low} to {high}" for low, high in ends]
        return "".join(word + span for word, span in zip(words, [*spans, ""], strict=True))


class Notes:
    def __init__(self) -> None:
        self._kinds: dict[tuple[str, ...], _Kind] = {}

    def add(self, notes: Iterable[str]) -> None:
        """Those of one episode."""
        seen = set()
        for note in notes:
            parts = _AMOUNT.split(note)
            words, amounts = tuple(parts[::2]), parts[1::2]
            if words not in self._kinds and len(self._kinds) >= _MOST_KINDS:
                words, amounts = (_OTHERS,), []
            self._kinds.setdefault(words, _Kind(amounts)).widen(amounts)
            seen.add(words)
        for words in seen:
            self._kinds[words].episodes += 1

    def to_list(self) -> list[dict[str, Any]]:
        """Where a number varied, a note gives its range, so that it is true of every episode."""
        return [
            {"note": kind.text(words), "episodes": kind.episodes}
            for words, kind in self._kinds.items()
        ]


def _value(amount: str) -> float:
    return float(amount.replace(",", ""))
