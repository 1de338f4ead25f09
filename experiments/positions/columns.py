"""Which columns hold the id and the coordinates."""

from dataclasses import dataclass, field

from experiments.errors import InputError
from experiments.positions import headings
from experiments.positions.numerals import is_number
from experiments.positions.table import Note, Table, listed, shown

_SYSTEMS = (("x", "y", "z"), ("lat", "lon", "alt"))
_SKIP = ("-", "_", "", "skip", "none")
_SAMPLE = 200


@dataclass(frozen=True)
class Request:
    """The value of --columns: a role for each column in order, or a column for each role."""

    in_order: tuple[str | None, ...] = ()
    by_role: dict[str, str] = field(default_factory=dict)

    @classmethod
    def parse(cls, option: str | None) -> "Request":
        if option is None:
            return cls()
        parts = [[side.strip() for side in part.split("=", 1)] for part in option.split(",")]
        if len({len(part) for part in parts}) > 1:
            raise InputError("--columns takes either id,x,y or id=NAME,x=NAME,y=NAME, not a mix")
        roles = [_parse_role(part[0]) for part in parts]
        given = [role for role in roles if role]
        if not given or len(set(given)) < len(given):
            raise InputError(f"--columns {shown(option)} must name each role once")
        if len(parts[0]) == 1:
            return cls(in_order=tuple(roles))
        return cls(by_role={role: part[1] for role, part in zip(roles, parts, strict=True) if role})

    def is_header(self, cells: list[str]) -> bool:
        wanted = {
            headings.plain(name)
            for role, name in self.by_role.items()
            if role != "id" and not name.isdecimal()
        }
        if wanted and wanted <= set(map(headings.plain, cells)):
            return True
        return headings.names_a_position(cells)


@dataclass(frozen=True)
class Choice:
    id: int | None
    # Column of each coordinate, in the order x, y, z or lat, lon, alt.
    axes: dict[str, int]
    # Whether the user said which columns are the coordinates.
    requested: bool


def choose(table: Table, request: Request, note: Note) -> Choice:
    roles = _requested(table, request)
    axes = {role: index for role, index in roles.items() if role != "id" and index is not None}
    requested = bool(axes)
    if not axes:
        axes = _by_name(table, note) if table.names else _by_content(table, roles.get("id"), note)
    axes = _in_order(axes)
    identity = roles["id"] if "id" in roles else _id_column(table, set(axes.values()), note)
    used = [*axes.values(), *([] if identity is None else [identity])]
    if len(set(used)) < len(used):
        raise InputError("--columns gives one column two roles")
    ignored = [table.label(index) for index in range(table.width) if index not in used]
    if ignored and not requested:
        note(f"ignored {listed(ignored)}")
    return Choice(identity, axes, requested)


def _parse_role(word: str) -> str | None:
    if word.casefold() in _SKIP:
        return None
    role = "id" if word.casefold() == "id" else headings.role_of(word)
    if role is None or headings.unit_of(word):
        raise InputError(
            f"--columns: {shown(word)} is not a role; use id, x, y, z, lat, lon, alt or -, "
            "in column order (id,x,y) or with column names (x=NAME,y=NAME)"
        )
    return role


def _requested(table: Table, request: Request) -> dict[str, int | None]:
    if not request.in_order:
        return {role: _find(table, name) for role, name in request.by_role.items()}
    placed = {role: index for index, role in enumerate(request.in_order) if role}
    found = ["id" if headings.id_rank(n) == 0 else headings.role_of(n) for n in table.names or ()]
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


def _find(table: Table, name: str) -> int | None:
    names = table.names or ()
    if name in _SKIP and (not name or name not in names):
        return None
    matches = [index for index, other in enumerate(names) if other == name] or [
        index for index, other in enumerate(names) if headings.plain(other) == headings.plain(name)
    ]
    if len(matches) == 1:
        return matches[0]
    if name.isdecimal() and len(name) < 9 and 1 <= int(name) <= table.width:
        return int(name) - 1
    problem = "several columns are" if matches else "no column is"
    raise InputError(
        f"--columns: {problem} called {shown(name)}; the file has {_all_labels(table)}, "
        f"which can be given by number, 1 to {table.width}"
    )


def _all_labels(table: Table) -> str:
    return listed([table.label(index) for index in range(table.width)], most=20)


def _in_order(axes: dict[str, int]) -> dict[str, int]:
    for first, second, third in _SYSTEMS:
        heights = [index for role, index in axes.items() if role in ("z", "alt")]
        if set(axes) - {"z", "alt"} == {first, second} and len(heights) < 2:
            indices = (axes[first], axes[second], *heights)
            return dict(zip((first, second, third), indices, strict=False))
    raise InputError("--columns must give x and y, or lat and lon, and at most one of z and alt")


def _by_name(table: Table, note: Note) -> dict[str, int]:
    found: dict[str | None, list[int]] = {}
    for index, name in enumerate(table.names or ()):
        found.setdefault(headings.role_of(name), []).append(index)
    systems = [system for system in _SYSTEMS if system[0] in found and system[1] in found]
    if not systems:
        raise InputError(
            f"no x and y, or latitude and longitude, among {_all_labels(table)}; "
            "say which they are with --columns x=NAME,y=NAME or --columns lat=NAME,lon=NAME"
        )
    if len(systems) > 1:
        raise InputError(
            "there are both x, y and latitude, longitude columns; "
            "choose with --columns x,y or --columns lat,lon"
        )
    first, second, third = systems[0]
    height = third if third in found else "z" if third == "alt" else "alt"
    roles = [first, second]
    if any(any(table.column(index)) for index in found.get(height, ())):
        roles.append(height)
    for role in roles:
        if len(found[role]) > 1:
            raise InputError(
                f"{listed([table.label(index) for index in found[role]])} could each be {role}; "
                f"choose by name or number with --columns {first}=NAME,{second}=NAME"
            )
    if "alt" in roles:
        note(
            f"{table.label(found['alt'][0])} is the third coordinate; "
            f"for a flat layout pass --columns {first},{second}"
        )
    return {role: found[role][0] for role in roles}


def _holds_numbers(cells: list[str]) -> bool:
    sample = cells[:_SAMPLE]
    return 2 * sum(map(is_number, sample)) >= len(sample)


def _by_content(table: Table, identity: int | None, note: Note) -> dict[str, int]:
    numeric = [i for i in range(table.width) if i != identity and _holds_numbers(table.column(i))]
    if len(numeric) < 2:
        raise InputError(f"{table.place(0)} does not hold two numbers to be x and y")
    if numeric == [0, 1, 2, 3] and identity is None and _counts_up(table.column(0)):
        numeric = numeric[1:]
    has_id = identity is not None or numeric[0] > 0
    is_point = table.triples_are_points and table.width == len(numeric) <= 3
    if len(numeric) == 2 or (len(numeric) == 3 and has_id) or is_point:
        if not is_point:
            reading = ", ".join(f"{r}={i + 1}" for r, i in zip("xyz", numeric, strict=False))
            note(f"no header, so the columns are read as {reading}; --columns overrides this")
        return dict(zip("xyz", numeric, strict=False))

    def example(*roles: str) -> str:
        placed = dict(zip(numeric, roles, strict=False))
        return "--columns " + ",".join(placed.get(i, "-") for i in range(table.width))

    raise InputError(
        f"{len(numeric)} numeric columns have no names, so the first could be an id or x; add a "
        f"header, or pass {example('id', 'x', 'y')} or {example('x', 'y', 'z')}"
    )


def _counts_up(cells: list[str]) -> bool:
    if not all(cell.isdecimal() and len(cell) < 20 for cell in cells):
        return False
    numbers = list(map(int, cells))
    return numbers == sorted(set(numbers))


def _id_column(table: Table, taken: set[int], note: Note) -> int | None:
    def usable(index: int) -> bool:
        cells = table.column(index)
        return all(cells) and len(set(cells)) == len(cells)

    free = [index for index in range(table.width) if index not in taken]
    if table.names is None:
        return 0 if 0 in free else next((i for i in free if usable(i)), None)
    ranks = ((headings.id_rank(table.names[index]), index) for index in free)
    ranked = sorted((rank, index) for rank, index in ranks if rank is not None)
    if ranked and ranked[0][0] < headings.BINDING_ID_RANKS:
        best = [index for rank, index in ranked if rank == ranked[0][0]]
        return next(filter(usable, best), best[0])
    candidates = [index for _, index in ranked]
    if 0 in free and not _holds_numbers(table.column(0)):
        candidates.append(0)
    chosen = next(filter(usable, candidates), None)
    if len(free) > 1 or (free and chosen is None):
        source = "row numbers from 0" if chosen is None else f"taken from {table.label(chosen)}"
        note(f"ids are {source}; --columns id=NAME chooses a column")
    return chosen
