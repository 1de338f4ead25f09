"""Formats that are not read, known by their content so that the error can name them."""

import re

from experiments.errors import InputError
from experiments.inputs.positions.request import Request

_TABLE = "write a table with a row for each robot under the header"
_METRES, _DEGREES = f"{_TABLE} id,x,y,z", f"{_TABLE} id,lat,lon,alt"
_GEOJSON = "convert its points to GeoJSON, as with ogr2ogr"
_XML = r"\A\s*+<(?s:.*?)"
# The first match counts.
_FORMATS = (
    (_XML + "argos-configuration", "an ARGoS experiment (XML)", f"from each <body>, {_METRES}"),
    (_XML + r"\bkml\b", "KML", _GEOJSON),
    (_XML + r"\bgpx\b", "GPX", _GEOJSON),
    (_XML + r"(?<=<)sdf\b", "a Gazebo world (SDF)", f"from each <pose>, {_METRES}"),
    (_XML + "(?<=<)simconf", "a Cooja simulation (XML)", _METRES),
    (_XML + "(?<=<)launch", "a ROS launch file (XML)", _METRES),
    (_XML + "(?<=<)fcd-export", "a SUMO trace (XML)", f"{_TABLE} time,id,x,y"),
    (r"\A\s*+<(?:[?!]|[\w:-]++(?:\s++[\w:-]++=|>\s*+<))", "XML or HTML", _METRES),
    (r'"fileType"\s*:\s*"Plan"', "a QGroundControl plan (the route of one vehicle)", _DEGREES),
    (r"\A#VRML", "a Webots or VRML world", f"from each translation, {_METRES}"),
    (r"(?m)^\$G[A-Z](?:GGA|RMC),", "an NMEA log of one receiver", _DEGREES),
    (r"(?m)^\S*\.mobility\.initial[XY]\s*=", "an OMNeT++ configuration", _METRES),
    (r"(?m)^\[\[[A-Za-z_.]+\]\]$|\A\[[A-Za-z_.]+\]\n\w+ *=", "TOML or INI", _METRES),
    (r"(?m)^EDGE_WEIGHT_TYPE *: *GEO\b", "TSPLIB in degrees and minutes", _DEGREES),
)


def refuse_foreign(text: str, suffix: str, request: Request) -> None:
    head = text[:20_000]
    for pattern, name, advice in _FORMATS:
        if re.search(pattern, head):
            raise InputError(f"this is {name}, which is not read; {advice}")
    rows = [line.split() for line in head.split("\n")[:-1] if line.strip() and line[0] != "#"]
    if is_bonnmotion(text, suffix):
        raise InputError(
            "this is a BonnMotion movement file: give it as team.trajectories, or for its start "
            "alone convert it with `bm NSFile -f SCENARIO` and give the .ns_movements file"
        )
    if head.startswith("QGC WPL") and not request.in_order and not request.by_role:
        advice = "if each waypoint is a robot, pass --columns id,-,-,-,-,-,-,-,lat,lon,alt,-"
        if len({tuple(row[2:3]) for row in rows[1:]}) > 1:
            advice = f"its altitudes are in different frames, so {_DEGREES}"
        raise InputError(f"this is a QGC WPL mission, the route of one vehicle; {advice}")


def is_bonnmotion(text: str, suffix: str) -> bool:
    """By its name, or else by waypoints from time 0: a node to a line, or a number to a line."""
    lines = text[:200_000].split("\n")[:-1]
    rows = [line.split() for line in lines if line.strip() and line[0] != "#"]
    is_ragged = len(set(map(len, rows))) > 1
    are_triples = all(row[0] == "0.0" and len(row) % 3 == 0 for row in rows)
    is_column = len(rows) > 7 and rows[0] == ["0.0"] and set(map(len, rows)) == {1}
    is_disaster_area = is_column and {row[0] for row in rows[3::4]} <= {"0.0", "1.0", "2.0"}
    is_named = suffix == ".movements" or text.startswith("#3D\n")
    return is_named or is_disaster_area or (is_ragged and are_triples)
