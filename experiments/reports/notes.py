"""The notes of a cell's episodes. Those that differ only in amounts are counted together."""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from typing import Any

_MOST_KINDS = 20
_MOST_ALIKE = 5
"""Of the notes that differ only in the robots that they name."""
_OTHERS = "other notes, which are in results.sqlite"
_ELIDED = "…"
# Not an index, as in faults[2], which tells one note from another.
_NUMBER = r"(?<![\[\w.])(?<!\w-)\d+(?:,\d{3})*(?:\.\d+)?(?:e[+-]\d+)?"
_UNIT = re.compile(r"%| (?:of \d+|more|later|m|s|dB|(?:step|cycle|beat|frame|byte|robot|time)s?)\b")
_LEAD_OF_AMOUNT = ("step ", "steps ")

Words = tuple[str, ...]


class _Kind:
    def __init__(self, amounts: list[str]) -> None:
        self.episodes = 0
        self.least = self.greatest = amounts

    def widen(self, amounts: list[str]) -> None:
        self.least = [min(pair, key=_value) for pair in zip(self.least, amounts, strict=True)]
        self.greatest = [max(pair, key=_value) for pair in zip(self.greatest, amounts, strict=True)]

    def text(self, words: Words) -> str:
        ends = zip(self.least, self.greatest, strict=True)
        spans = [low if low == high else f"{low} to {high}" for low, high in ends]
        return "".join(word + span for word, span in zip(words, [*spans, ""], strict=True))


class Notes:
    def __init__(self, ids: Collection[str]) -> None:
        self._ids = frozenset(ids)
        self._kinds: dict[Words, _Kind] = {}
        self._alike: Counter[Words] = Counter()
        # Most ids are found as words. Those with a space, a comma or the like are looked for.
        odd = sorted((n for n in ids if not re.fullmatch(r"[\w-]+", n)), key=len, reverse=True)
        name = "(?:" + "|".join([*map(re.escape, odd), r"[\w-]+"]) + ")"
        robots = rf"(?i:\brobots? ){name}(?:(?:, | and ){name})*"
        numbered = "|".join(re.escape(n) for n in odd if re.search(r"\d", n)) or "(?!)"
        self._tokens = re.compile(
            rf"(?P<robots>{robots})|(?<![\w.])(?P<id>{numbered})(?!\w)|{_NUMBER}"
        )
        self._name = re.compile(rf"(?:^|, | and )({name})")

    def add(self, notes: Iterable[str]) -> None:
        """Those of one episode."""
        seen = set()
        for note in notes:
            words, amounts = self._split(note, elide=False)
            if words not in self._kinds:
                general, its_amounts = self._split(note, elide=True)
                if general not in self._alike and len(self._alike) >= _MOST_KINDS:
                    words, amounts = (_OTHERS,), []
                elif self._alike[general] >= _MOST_ALIKE:
                    words, amounts = general, its_amounts
                else:
                    self._alike[general] += 1
            self._kinds.setdefault(words, _Kind(amounts)).widen(amounts)
            seen.add(words)
        for words in seen:
            self._kinds[words].episodes += 1

    def to_list(self) -> list[dict[str, Any]]:
        """Where an amount varied, a note gives its range, so that it is true of every episode."""
        return [
            {"note": kind.text(words), "episodes": kind.episodes}
            for words, kind in self._kinds.items()
        ]

    def _split(self, note: str, *, elide: bool) -> tuple[Words, list[str]]:
        """The amounts, and the words between them. Robots' ids are words, unless left out."""
        words, amounts, done = [""], [], 0
        while token := self._tokens.search(note, done):
            start, end = token.span()
            if token["robots"]:
                start = note.index(" ", start) + 1
                end = start + self._length_of_ids(note[start:end])
            words[-1] += note[done:start]
            if token["robots"] or token["id"] or self._may_be_id(note, token):
                words[-1] += _ELIDED if elide and end > start else note[start:end]
            else:
                amounts.append(token[0])
                words.append("")
            done = end
        words[-1] += note[done:]
        return tuple(words), amounts

    def _length_of_ids(self, text: str) -> int:
        """Of the list of robots that it begins with."""
        end = 0
        while (name := self._name.match(text, end)) and name[1] in self._ids:
            end = name.end()
        return end

    def _may_be_id(self, note: str, number: re.Match[str]) -> bool:
        """A user's note may call a robot anything, so a doubtful number is taken for one."""
        after_lead = note.endswith(_LEAD_OF_AMOUNT, 0, number.start())
        return number[0] in self._ids and not _UNIT.match(note, number.end()) and not after_lead


def _value(amount: str) -> float:
    return float(amount.replace(",", ""))
