"""What a column's name says about its content."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from experiments.positions.frames import METRES

_ROLES = {
    word: role
    for role, words in {
        "x": "x east easting",
        "y": "y north northing",
        "z": "z",
        "lat": "lat latitude",
        "lon": "lon lng long longitude",
        "alt": "alt altitude elevation elev ele height up depth",
    }.items()
    for word in words.split()
}
_FILLERS = (
    "position|pos|p|location|loc|coordinates?|coords?|axis|point|pose|translation|initial|init|"
    "start|home|gps|utm|wgs84|wgs|84|local|world|decimal|robot|node|drone|value|0"
)
_COORDINATE = re.compile(rf"(?:{_FILLERS}){{0,4}}({'|'.join(_ROLES)})(?:{_FILLERS}){{0,4}}")
_UNITS = (
    {unit: unit for unit in METRES}
    | {
        f"{prefix}{metre}": f"{short}m"
        for prefix, short in (("", ""), ("milli", "m"), ("centi", "c"), ("kilo", "k"))
        for metre in ("metre", "metres", "meter", "meters")
    }
    | {"feet": "ft", "inch": "in", "inches": "in"}
    | dict.fromkeys(("deg", "degree", "degrees", "dd"), "deg")
)
_ROBOT = "robot|node|drone|uav|agent|mote|sensor|vehicle|device|station|cf"
# Best first. A column that matches one of the first three must hold usable ids.
_ID_NAMES = tuple(
    re.compile(pattern)
    for pattern in (
        "ids?|identifier",
        rf"(?:{_ROBOT})(?:id|name|no|nr|number)?",
        "names?",
        "key|.*id|label|tag|serial|callsign|mac|.*address|hostname",
        "index|idx|no|nr|number|unnamed0|",
    )
)
BINDING_ID_RANKS = 3


def _words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", name[:200]))
    return re.findall(r"[^\W_]+", spaced.casefold())


def plain(name: str) -> str:
    """The name without case, spaces or punctuation."""
    return "".join(_words(name))


def unit_of(name: str) -> str | None:
    """The unit that ends a name such as "x (mm)" or "alt_ft"."""
    words = _words(name)
    return _UNITS.get(words[-1]) if len(words) > 1 else None


def is_unit(cell: str) -> bool:
    return plain(cell) in _UNITS or cell.strip("()[]") == "°"


@lru_cache(maxsize=4096)
def role_of(name: str) -> str | None:
    """The coordinate that a name such as "X [m]", "pos_y" or "GPS Latitude" stands for."""
    words, unit = _words(name), unit_of(name)
    if unit:
        words = words[:-2] if words[-2] == "in" else words[:-1]
    match = _COORDINATE.fullmatch("".join(words))
    role = _ROLES[match[1]] if match else None
    return None if unit and (unit == "deg") != (role in ("lat", "lon")) else role


def names_a_position(names: Iterable[str]) -> bool:
    roles = set(map(role_of, names))
    return roles >= {"x", "y"} or roles >= {"lat", "lon"}


def id_rank(name: str) -> int | None:
    """How surely a column of this name holds ids: 0 is surest, None not at all."""
    word = plain(name)
    return next((rank for rank, names in enumerate(_ID_NAMES) if names.fullmatch(word)), None)
