"""What the user said about a file's columns, and advice on what to say next."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field

from experiments.errors import InputError
from experiments.inputs.tables import headings
from experiments.inputs.tables.table import Table, listed, shown

AXES = ("x", "y", "z", "lat", "lon", "alt")
_OTHER_ROLES = ("id", "time", "speed", "fixed")
_SKIP = ("-", "_", "", "skip", "none")


@dataclass(frozen=True)
class Request:
    """The reader's options. --columns is a role for each column, or a column for each role."""

    in_order: tuple[str | None, ...] = ()
    by_role: dict[str, str] = field(default_factory=dict)
    ignore: tuple[str, ...] = ()
    # The values to keep, by column.
    only: dict[str, str] = field(default_factory=dict)
    at: str | None = None
    skip_unplaced: bool = False

    @classmethod
    def parse(
        cls, columns: str | None, ignore: str | None, only: str | None, at: str | None, skip: bool
    ) -> "Request":
        tests = _pairs(only)
        if any(len(test) != 2 for test in tests) or len({test[0] for test in tests}) < len(tests):
            raise InputError("--only takes each column once, as in state=alive|idle,armed=true")
        parts = _pairs(columns)
        if len({len(part) for part in parts}) > 1:
            raise InputError("--columns takes either id,x,y or id=NAME,x=NAME,y=NAME, not a mix")
        roles = [_parse_role(part[0]) for part in parts]
        given = [role for role in roles if role]
        if columns is not None and (not given or len(set(given)) < len(given)):
            raise InputError(f"--columns {shown(columns)} must name each role once")
        by_role = {r: part[1] for r, part in zip(roles, parts, strict=True) if r and part[1:]}
        ignored = tuple(name.strip() for name in ignore.split(",")) if ignore else ()
        kept = {test[0]: test[1] for test in tests}
        return cls(() if by_role else tuple(roles), by_role, ignored, kept, at, skip)

    def is_header(self, cells: list[str]) -> bool:
        wanted = {
            headings.plain(name)
            for role, name in self.by_role.items()
            if role in AXES[:2] + AXES[3:5] and not name.isdecimal()
        }
        if wanted and wanted <= set(map(headings.plain, cells)):
            return True
        return headings.names_a_position(cells)


class Choices:
    """A request, with its columns found in one table.

    Each piece of advice repeats what its flag already says, so it can be pasted as it stands.
    """

    def __init__(self, table: Table, request: Request) -> None:
        self._table = table
        self.request = request
        self.roles = _roles(table, request)
        self.ignored = [_find(table, name, "--ignore") for name in request.ignore]
        if table.labels is not None and table.labels not in (*self.roles.values(), *self.ignored):
            self.roles.setdefault("id", table.labels)
        self.only = {_find(table, name, "--only"): kept for name, kept in request.only.items()}
        is_whole = len(request.in_order) == table.width
        self.skipped = {i for i, role in enumerate(request.in_order) if is_whole and not role}
        if table.names and not table.names[0]:
            # The index that pandas and R write.
            self.skipped.add(0)
        used = [index for index in self.roles.values() if index is not None] + self.ignored
        if len(set(used)) < len(used):
            raise InputError("--columns or --ignore gives one column two roles")
        # The columns whose meaning is left to the reader.
        self.open = [index for index in range(table.width) if index not in (*used, *self.only)]

    @property
    def names_the_plane(self) -> bool:
        return any(self.roles.get(role) is not None for role in ("x", "y", "lat", "lon"))

    def columns_flag(self, **change: int | str | None) -> str:
        replaced = AXES if change.keys() & {"x", "lat"} else ()
        roles: dict[str, int | str | None] = {
            role: index
            for role, index in self.roles.items()
            if role not in replaced and (index is None or index not in change.values())
        }
        return _flag("columns", {role: self._name(i) for role, i in (roles | change).items()})

    def ignore_flag(self, *indices: int) -> str:
        return "--ignore " + shlex.quote(",".join(map(self._name, [*self.ignored, *indices])))

    def only_flag(self, index: int, values: list[str]) -> str:
        tests = self.only | {index: "|".join(values)}
        return _flag("only", {self._name(i): kept for i, kept in tests.items()})

    def _name(self, index: int | str | None) -> str:
        """The column's name where that finds it, and otherwise its number."""
        if not isinstance(index, int):
            return index or "-"
        name = self._table.name(index)
        is_plain = name[:1].isalpha() and name.isprintable() and not set(name) & set(",=")
        is_sole = list(self._table.names or ()).count(name) == 1
        return name if is_plain and is_sole and len(name) <= 60 else str(index + 1)


def _flag(name: str, pairs: Mapping[str, str]) -> str:
    return f"--{name} " + shlex.quote(",".join(f"{key}={value}" for key, value in pairs.items()))


def _pairs(option: str | None) -> list[list[str]]:
    parts = [] if option is None else option.split(",")
    return [[side.strip() for side in part.split("=", 1)] for part in parts]


def _parse_role(word: str) -> str | None:
    if word.casefold() in _SKIP:
        return None
    role = word.casefold() if word.casefold() in _OTHER_ROLES else headings.role_of(word)
    if role is None or headings.unit_of(word):
        raise InputError(
            f"--columns: {shown(word)} is not a role; use {', '.join(AXES + _OTHER_ROLES)} or -, "
            "in column order (id,x,y) or with column names (x=NAME,y=NAME)"
        )
    return role


def _roles(table: Table, request: Request) -> dict[str, int | None]:
    if not request.in_order:
        return {
            role: None
            if name in _SKIP and (not name or name not in (table.names or ()))
            else _find(table, name, "--columns")
            for role, name in request.by_role.items()
        }
    placed = {role: index for index, role in enumerate(request.in_order) if role}
    found = [
        "id" if headings.id_rank(name) == 0 else headings.role_of(name) or headings.kind_of(name)
        for name in table.names or ()
    ]
    named = {role: found.index(role) for role in placed if found.count(role) == 1}
    if len(request.in_order) == table.width:
        if len(named) == len(placed) and named != placed:
            raise InputError(
                "--columns lists the roles in another order than the header; "
                "to overrule the header, give column names or numbers, as in x=2,y=1"
            )
        return {"id": None, **placed}
    if len(named) == len(placed):
        return {**named}
    raise InputError(
        f"--columns lists {len(request.in_order)} columns but the file has {table.width}; "
        "write - for each column to skip, or give names or numbers, as in x=2,y=3"
    )


def _find(table: Table, name: str, flag: str) -> int:
    names = table.names or ()
    matches = [index for index, other in enumerate(names) if other == name] or [
        index for index, other in enumerate(names) if headings.plain(other) == headings.plain(name)
    ]
    if len(matches) == 1:
        return matches[0]
    if name.isdecimal() and len(name) < 9 and 1 <= int(name) <= table.width:
        return int(name) - 1
    problem = "several columns are" if matches else "no column is"
    raise InputError(
        f"{flag}: {problem} called {shown(name)}; the file has "
        f"{listed(list(map(table.label, range(table.width))), most=20)}, "
        f"which can be given by number, 1 to {table.width}"
    )
