"""Finding the name that a misspelt one stands for."""

import re
from collections.abc import Collection
from difflib import get_close_matches

_LONGEST = 200


def nearest(word: str, choices: Collection[str], cutoff: float = 0.0) -> str | None:
    """A slip of the keys, or else a name that shares a part, or else the likest from `cutoff` up.

    >>> nearest("sise", ["speed", "size"]), nearest("noise", ["size", "position_noise"])
    ('size', 'position_noise')
    """
    found = mistyped(word, choices) or sharing_a_part(word, choices)
    return found or next(iter(get_close_matches(word[:_LONGEST], choices, 1, cutoff)), None)


def mistyped(word: str, choices: Collection[str], most: int | None = None) -> str | None:
    """The choice that the fewest slips turn into `word`: `most`, or by default one in three."""
    plain = _plain(word)
    most = min(max(1, len(plain) // 3), 3) if most is None else most
    slips = {
        choice: _slips(plain, other)
        for choice in choices
        if abs(len(other := _plain(choice)) - len(plain)) <= most and len(plain) <= _LONGEST
    }
    fewest = min(slips.values(), default=most + 1)
    if fewest > most or fewest >= len(plain):
        return None
    return get_close_matches(word, [c for c, count in slips.items() if count == fewest], 1, 0)[0]


def sharing_a_part(word: str, choices: Collection[str]) -> str | None:
    """The choice that `word` abbreviates or spells out, as "prob" or "packet_loss" do."""
    plain = _plain(word)
    if not 3 <= len(plain) <= _LONGEST:
        return None
    related = [
        choice
        for choice in choices
        if f"_{plain}" in f"_{(other := _plain(choice))}" or f"_{other}_" in f"_{plain}_"
    ]
    return next(iter(get_close_matches(word, related, 1, 0)), None)


def _plain(word: str) -> str:
    return re.sub(r"[-. ]", "_", word.lower())


def _slips(word: str, other: str) -> int:
    """Letters added, dropped, changed or swapped with the next: Damerau and Levenshtein's count."""
    rows = [list(range(len(other) + 1))]
    for i, letter in enumerate(word, 1):
        row = [i]
        for j, theirs in enumerate(other, 1):
            ways = [rows[-1][j] + 1, row[-1] + 1, rows[-1][j - 1] + (letter != theirs)]
            if i > 1 and j > 1 and (letter, word[i - 2]) == (other[j - 2], theirs):
                ways.append(rows[-2][j - 2] + 1)
            row.append(min(ways))
        rows.append(row)
    return rows[-1][-1]
