"""The columns of a table of links: the two ends, and how well frames get from one to the other."""

import re
from collections.abc import Sequence

from experiments.errors import InputError
from experiments.inputs.notes import Note
from experiments.inputs.tables import headings, values
from experiments.inputs.tables.numerals import decimal_mark, is_number, parse_number
from experiments.inputs.tables.reader import read_table
from experiments.inputs.tables.subject import Sheet, Subject
from experiments.inputs.tables.table import Table, listed, shown
from swarm.scenario.recorded import MAX_CHANGES

_SHARE = "(?:rate|ratio|probability|prob|chance|fraction|share)?"
_NAMES = {
    "sender": "sender|src|source|from|tx|transmitter",
    "receiver": "receiver|dst|dest|destination|to|rx|target",
    "chance": f"chance|pdr|prr|psr|probability|prob|p|p?(?:delivery|reception|success){_SHARE}",
    "loss": f"(?:p|packet)?(?:loss|drop){_SHARE}|per|plr|fer|flr|error(?!$){_SHARE}",
}
_PERCENT = ("percent", "percentage", "pct")
_SPARE = ("id", "node", "packet", "pkt", "frame", "link", "mean", "avg", "of", *_PERCENT)
# What else is measured on links. None of it says how many frames arrive.
_OTHER_MEASURES = re.compile(
    r"\b(?:rssi?|snr|sinr|lqi|etx|ber|dbm?|gain|weight|cost|distance|quality|latency|delay)\b"
)
_SPEAKS_OF_LOSS = re.compile(
    r"(?i:(?<![a-z])(?:los[st]|drop|error|fail|outage))|\b(?:PER|PLR|FER|ETX|BER|LQI)\b"
)
_NAME_THEM = "name the columns in a header: sender, receiver, and chance or loss"


class _Links(Subject):
    noun = "link"
    needs = "a sender, a receiver and a chance"
    advice_on_short_rows = "give the missing chance, which is 0 for a dead link"
    most_rows = MAX_CHANGES

    def is_record(self, cells: list[str]) -> bool:
        return len(cells) - cells.count("") > 2 and any(is_number(_bare(cell)) for cell in cells)

    def is_header(self, cells: list[str]) -> bool:
        roles = set(map(_role, cells))
        return roles >= {"sender", "receiver"} and any(map(_is_measure, cells))

    def hints_at_header(self, cells: list[str]) -> bool:
        # As in "i j" or "node1 node2".
        is_pair = len(cells) == 3 and cells[0][:-1] == cells[1][:-1]
        has_ends = is_pair or set(map(_role, cells)) >= {"sender", "receiver"}
        return has_ends or _is_measure(cells[-1])

    def finish(self, sheet: Sheet, note: Note) -> None:
        """Without a header, the lines above the rows must not cast doubt on them."""
        if sheet.table.names:
            return
        for row in sheet.titles + [c for c in sheet.comments if c.line < sheet.rows[0].line]:
            line = " ".join(row.cells).strip()
            if not row.is_comment and len(line.split()) == 2 and len(row.cells) > 1:
                raise InputError(
                    f"line {row.line} is {shown(line)}; {self.advice_on_short_rows}, "
                    "or put # before a line that is not a link"
                )
            if list(map(_role, line.split()[:2])) == ["receiver", "sender"]:
                raise InputError(
                    f"line {row.line} ({shown(line)}) puts the receiver first; {_NAME_THEM}"
                )
            if _SPEAKS_OF_LOSS.search(line):
                raise InputError(
                    f"line {row.line} ({shown(line)}) suggests that the numbers are not chances "
                    f"of delivery; {_NAME_THEM}"
                )


class LinkColumns:
    def __init__(self, text: str, note: Note) -> None:
        self.table = table = read_table(text, _Links(), note)
        self._note = note
        self.roles = _by_name(table, note) if table.names else _by_order(table, note)

    def ends(self) -> list[tuple[str, str]]:
        senders, receivers = (self.table.column(self.roles[end]) for end in ("sender", "receiver"))
        return list(zip(senders, receivers, strict=True))

    def without_self_links(self) -> list[str]:
        """Drop a matrix's diagonal. Return the robots on it, which are still of the team."""
        ends = self.ends()
        own = {row: a for row, (a, b) in enumerate(ends) if a and a == b}
        if len(own) == len(ends):
            raise InputError("no links: every row links a robot to itself")
        if own:
            places = listed(list(map(self.table.place, own)))
            self._note(f"skipped the links of a robot to itself: {places}")
            self.table = self.table.rows([row for row in range(len(ends)) if row not in own])
        return list(own.values())

    def chances(self) -> list[float]:
        table, role = self.table, "chance" if "chance" in self.roles else "loss"
        index = self.roles[role]
        cells, name = table.column(index), table.name(index)
        in_percent = "%" in name or not set(_PERCENT).isdisjoint(headings.words(name))
        mark = decimal_mark(list(map(_bare, cells)), table.place, table.usual_decimal, self._note)
        shares: dict[str, float] = {}
        for cell in dict.fromkeys(cells):
            whole = 100 if in_percent or "%" in cell else 1
            number = parse_number(_bare(cell), mark, "x")
            if number is None or not 0 <= number <= whole:
                raise InputError(f"{table.place(cells.index(cell))}: {_fault(cell, role, whole)}")
            shares[cell] = number / whole
        if in_percent and 0 < max(shares.values()) <= 0.01 and "%" not in cells[0]:
            self._note(f"{table.label(index)} is read in percent, though no value is above 1")
        if role == "loss":
            self._note(f"{table.label(index)} is read as the share of frames that a link loses")
            shares = {cell: round(1 - share, 15) for cell, share in shares.items()}
        return list(map(shares.__getitem__, cells))


def _fault(cell: str, role: str, whole: int) -> str:
    if values.is_blank(cell):
        return f"the {role} is missing; a dead link has {whole * (role == 'loss')}, or no row"
    advice = f"; for percentages, head the column {role}_percent" * (whole == 1)
    return f"the {role} is {shown(cell)}, not a number from 0 to {whole}{advice}"


def _bare(cell: str) -> str:
    return cell.removesuffix("%").strip()


def _role(name: str) -> str | None:
    word = "".join(word for word in headings.words(name) if word not in _SPARE)
    return next((role for role, names in _NAMES.items() if re.fullmatch(names, word)), None)


def _is_measure(name: str) -> bool:
    words = " ".join(headings.words(name))
    return _role(name) in ("chance", "loss") or _OTHER_MEASURES.search(words) is not None


def _by_name(table: Table, note: Note) -> dict[str, int]:
    found: dict[str, list[int]] = {}
    for index in range(table.width):
        if role := _role(table.name(index)):
            found.setdefault(role, []).append(index)
    if "chance" in found:
        found.pop("loss", None)
    for role, indices in found.items():
        if len(indices) > 1:
            raise InputError(f"{_labels(table, indices)} could each be the {role}")
    roles = {role: index for role, [index] in found.items()}
    others = [index for index in range(table.width) if index not in roles.values()]
    if not roles.keys() & {"chance", "loss"}:
        raise InputError(
            f"no column is a chance of delivery or of loss among {_labels(table, others)}; "
            f"{_NAME_THEM}"
        )
    if len(roles) == 1 and others == [0, 1] and headings.kind_of(table.name(0)) != "time":
        note(f"{_labels(table, others)} are read as the sender and the receiver")
        return roles | {"sender": 0, "receiver": 1}
    if lacking := [end for end in ("sender", "receiver") if end not in roles]:
        raise InputError(f"no column is the {lacking[0]}; {_NAME_THEM}")
    return roles


def _by_order(table: Table, note: Note) -> dict[str, int]:
    if table.width != 3:
        raise InputError(f"{table.place(0)} has {table.width} cells; {_NAME_THEM}")
    for index in (0, 1):
        if (values.numbers(table.column(index)[:200]) % 1 > 0).any():
            raise InputError(f"column {index + 1} holds fractions, which are no ids; {_NAME_THEM}")
    note("no header, so the columns are read as sender, receiver and chance of delivery")
    return {"sender": 0, "receiver": 1, "chance": 2}


def _labels(table: Table, indices: Sequence[int]) -> str:
    return listed(list(map(table.label, indices)))
