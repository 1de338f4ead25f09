"""The flags --speed and --fixed, laid over the speeds of a position file."""

import math
from collections.abc import Iterable
from dataclasses import replace

from experiments.errors import InputError
from experiments.inputs.positions import Layout
from experiments.inputs.tables.table import listed, shown


def with_speeds(layout: Layout, speeds: Iterable[str], fixed: Iterable[str]) -> Layout:
    """`speeds` holds "ID=V", or "V" for each robot without its own; `fixed` holds ids."""
    known, own = set(layout.ids), dict(layout.own_speeds)

    def robot(name: str, flag: str) -> str:
        if name.strip() not in known:
            ids = listed(list(map(shown, layout.ids)))
            raise InputError(f"{flag}: there is no robot {shown(name)}; the ids are {ids}")
        return name.strip()

    usual: dict[str, float] = {}
    for text in speeds:
        # An id may hold a comma.
        is_list = text.rpartition("=")[0] not in known and all("=" in p for p in text.split(","))
        for part in text.split(",") if is_list else [text]:
            name, equals, value = part.rpartition("=")
            if equals:
                own[robot(name, "--speed")] = _speed(value)
            else:
                usual = dict.fromkeys(layout.ids, _speed(value))
    for text in fixed:
        for name in [text] if text in known else text.split(","):
            own[robot(name, "--fixed")] = 0.0
    return replace(layout, own_speeds=usual | own)


def _speed(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 <= value < math.inf:
        raise InputError(f"--speed takes V or ID=V, where V is 0 or more, not {shown(text)}")
    return value
