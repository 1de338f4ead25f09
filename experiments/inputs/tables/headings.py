"""What a column's name says about its content."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from experiments.inputs.tables.table import Implied

METRES = {"m": 1.0, "mm": 0.001, "cm": 0.01, "km": 1000.0, "ft": 0.3048, "in": 0.0254}

# How `rostopic echo -p` begins a name, with the array that holds the field.
_ROS_FIELD = re.compile(r"^field\.(?:[a-z_]+s[0-9]*\.)?", re.IGNORECASE)
_ROLES = {
    word: role
    for role, names in {
        "x": "x east easting",
        "y": "y north northing",
        "z": "z",
        "lat": "lat latitude",
        "lon": "lon lng long longitude",
        "alt": "alt altitude elevation elev ele height hgt up down depth agl amsl msl asl",
    }.items()
    for word in names.split()
}
_FILLERS = (
    "position|pos|p|location|loc|coordinates?|coords?|axis|point|pose|translation|initial|init|"
    "start|home|gps|utm|wgs84|wgs|84|local|world|decimal|robot|node|drone|value|0|"
    "ned|enu|transform|vehicle"
)
_COORDINATE = re.compile(rf"(?:{_FILLERS}){{0,4}}({'|'.join(_ROLES)})(?:{_FILLERS}){{0,4}}")
_DATUMS = (
    f"{_FILLERS}|a?msl|agl|asl|hae|rel|relative|abs|absolute|baro|barometric|above|mean|sea|level|"
    "ground|takeoff|ellipsoid|ellipsoidal|geoid|flight"
)
_HEIGHT = re.compile(
    rf"(?:{_DATUMS}){{0,3}}(?:alt|altitude|height|elevation|z)(?:{_DATUMS}){{0,4}}"
)
_UNITS = (
    {unit: unit for unit in METRES}
    | {
        f"{prefix}{metre}": f"{short}m"
        for prefix, short in (("", ""), ("milli", "m"), ("centi", "c"), ("kilo", "k"))
        for metre in ("metre", "metres", "meter", "meters")
    }
    | {"feet": "ft", "inch": "in", "inches": "in"}
    | dict.fromkeys(("deg", "degree", "degrees", "dd"), "deg")
    | dict.fromkeys(("rad", "radians"), "rad")
)
_ROBOT = "robot|node|drone|uav|agent|mote|sensor|vehicle|device|station|cf|sys"
# Best first. A column that matches one of the first three must hold usable ids.
_ID_NAMES = tuple(
    re.compile(pattern)
    for pattern in (
        "ids?|identifier",
        rf"(?:{_ROBOT})(?:id|name|no|nr|number)?|childframeid",
        "names?",
        "key|(?!(?:in|is)?valid).*id|label|tag|serial|callsign|mac|.*address|hostname",
        "index|idx|i|n|no|nr|num|number|unnamed0|",
    )
)
BINDING_ID_RANKS = 3
ROW_NUMBER_RANK = 4

_METRES_A_SECOND = {"ms": 1.0, "mps": 1.0, "cms": 0.01, "mms": 0.001, "fts": 0.3048, "mph": 0.44704}
_METRES_A_SECOND |= dict.fromkeys(("kmh", "kph", "kmph"), 1 / 3.6)
_METRES_A_SECOND |= dict.fromkeys(("kn", "kt", "kts", "knots"), 1852 / 3600)
_PER_TIME = f"(?:in)?(?:{'|'.join(_METRES_A_SECOND)}|mstep)?"
# What a whole name stands for, if it is not a coordinate.
_KINDS = {
    "enabled": "(is)?(enabled?|active|alive)",
    "disabled": "(is)?(disabled?|inactive|dead|failed)",
    "fixed": "(is)?(fixed|static|stationary|immobile|immovable|pinned|anchored)",
    "mobile": "(is)?(mobile|move?able)|canmove",
    "top speed": f"((max|maximum|top|cruise)(speed|vel|velocity)|speed(max|limit)|vmax){_PER_TIME}",
    "speed": f"({_ROBOT}|flight|travel|nominal)?speeds?{_PER_TIME}",
    # SUMO's distance along a lane, and the count of ROS messages.
    "harmless": "vehicle(pos|slope)|.*headerseq",
    "frame": ".*headerframeid",
    "flag": "(is)?in(team|group|squad|cluster)",
    "time": "(t|ts|frame|step|tick|sample|seq|round|iter|iteration)"
    "(no|nr|number|index|idx|[mun]?s|[mun]?secs?|seconds)?|[mun]?s|[mun]?secs?|seconds|millis",
}
# What one word makes of a name. The first match counts.
_WORDS = {
    "detail": "err|error|std|stdev|sigma|var|variance|cov|covariance|acc|accuracy|[hvpg]dop|ep[hv]|"
    "max|min|rate|size|scale",
    "motion": "v[xyzned]?|vel|velocity|.*speed|climb|course|cog|sog|twist",
    "height": "alt.*|.*height|elev.*|depth|down|up|z|agl|a?msl|asl|floor|storey|vertical|"
    "ground|above|surface",
    "time": ".*time|time.*|.*stamp|date|utc|epoch|elapsed|clock|seen|updated|created",
    "flag": "enabled?|disabled?|(in)?active|alive|dead|fail.*|fault.*|on|off|ok|used?|valid|power",
    "harmless": "x|y|lat|latitude|lon|longitude|"
    "v?batt?|battery|charge|charging|soc|energy|fuel|volt|voltage|current|capacity|"
    "rssi|snr|sinr|lqi|signal|noise|gain|tx|rx|txpower|channel|chan|ch|freq|frequency|band|"
    "bandwidth|port|ip|uri|sf|pdr|loss|latency|delay|packet|hop|range|radius|"
    "colou?r|rgba?|red|green|blue|led|light|brightness|"
    "yaw|pitch|roll|heading|hdg|theta|psi|phi|angle|bearing|azimuth|orientation|rot|rotation|"
    "rpy|quat|quaternion|q[wxyz]|a[xyz]|accel|acceleration|gyro|"
    "temp|temperature|humidity|pressure|co|pm|lux|sat|satellite|"
    "mass|weight|payload|load|width|length|diameter|cost|price|demand|priority|score|count|"
    "type|kind|class|category|model|version|firmware|fw|hw|year|age|serial|cpu|ram|memory|"
    "group|team|cluster|squad|zone|room|row|col|column|slot|role|leader|gateway|sink|has|camera|"
    "sn|addr|hue|neighbou?r|area|queue|buffer|throughput|duty|interval|period|rank|order|"
    "wind|rpm|throttle|thrust|duration|"
    "note|comment|remark|description|owner|"
    "pct|percent|percentage|dbm?|dbi|mv|m?ah|wh|mw|watt|[kmg]?hz|kg|[kmg]?bps|deg|degree|rad|celsius",
    "state": "state|status|health|condition",
}

_OTHER_VECTOR = re.compile("(goal|target|dest|.*(orientation|rotation|angular|acceleration)).*z")


def vocabulary(text: str) -> frozenset[str]:
    return frozenset(text.split())


def words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", name[:200]))
    return re.findall(r"[^\W_]+", spaced.casefold())


def plain(name: str) -> str:
    """The name without case, spaces or punctuation."""
    return "".join(words(name))


def _split_unit(name: str) -> tuple[list[str], str | None]:
    parts = words(name)
    for place in reversed(range(1, len(parts))):
        # Before the end of a name, "in" is no inch.
        if parts[place] in _UNITS and (parts[place] != "in" or place == len(parts) - 1):
            rest = parts[:place] + parts[place + 1 :]
            return [word for word in rest if word != "in"], _UNITS[parts[place]]
    return parts, None


def unit_of(name: str) -> str | None:
    """The unit in a name such as "x (mm)" or "alt_ft_agl"."""
    return _split_unit(name)[1]


def speed_unit(name: str) -> float:
    """Metres a second in the unit that ends a name such as "speed (km/h)"."""
    endings = ("".join(words(name)[-count:]) for count in (2, 1))
    return next((_METRES_A_SECOND[end] for end in endings if end in _METRES_A_SECOND), 1.0)


def is_unit(cell: str) -> bool:
    word = plain(cell)
    is_time = word in ("s", "sec", "seconds", "ms", "us", "μs", "ns", "min", "days")
    return is_time or word in (*_UNITS, *_METRES_A_SECOND) or cell.strip("()[]") in ("°", "%")


@lru_cache(maxsize=4096)
def role_of(name: str) -> str | None:
    """The coordinate that a name such as "X [m]", "pos_y" or "GPS Latitude" stands for."""
    parts, unit = _split_unit(_ROS_FIELD.sub("", name))
    match = _COORDINATE.fullmatch("".join(parts))
    role = _ROLES[match[1]] if match else "alt" if _HEIGHT.fullmatch("".join(parts)) else None
    return None if unit and (unit in ("deg", "rad")) != (role in ("lat", "lon")) else role


@lru_cache(maxsize=4096, typed=True)
def kind_of(name: str) -> str | None:
    """What the name says that a column holds: a key of `_KINDS` or `_WORDS`, or None if unknown."""
    if role_of(name) in ("z", "alt"):
        return "height"
    for kind, pattern in _KINDS.items():
        if re.fullmatch(pattern, plain(name)):
            return kind
    if isinstance(name, Implied) or _OTHER_VECTOR.fullmatch(plain(name)):
        # Part of another point, of a rotation or of a colour.
        name = name[:-1] + " x"
    parts = [word.rstrip("0123456789") for word in words(name)]
    for kind, pattern in _WORDS.items():
        if any(re.fullmatch(f"(?:{pattern})s?", word) for word in parts):
            return kind
    is_id = name != "" and id_rank(name) is not None
    return "harmless" if is_id or "%" in name[1:] or "°" in name else None


def is_point(name: str) -> bool:
    """Whether three numbers under this name are a point, where those of a pose need not be."""
    owner = plain(name.rpartition(".")[0])
    return not owner or re.search("pos(?!e)|loc|coord|point|translation|gps|^p$", owner) is not None


def points_down(name: str) -> bool:
    return not {"down", "depth"}.isdisjoint(words(name))


def names_a_position(names: Iterable[str]) -> bool:
    roles = set(map(role_of, names))
    return roles >= {"x", "y"} or roles >= {"lat", "lon"}


def id_rank(name: str) -> int | None:
    """How surely a column of this name holds ids: 0 is surest, None not at all."""
    word = plain(_ROS_FIELD.sub("", name))
    return next((rank for rank, names in enumerate(_ID_NAMES) if names.fullmatch(word)), None)
