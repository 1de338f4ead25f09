"""Which polygons of a GeoJSON file are walls, by their tags."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

from experiments.errors import InputError
from experiments.inputs.notes import Note
from experiments.inputs.tables.table import listed, shown

_NO = ("", "no", "false", "none", "null", "0")
# Where exports other than OpenStreetMap's own say what a feature is.
_CLASSES = ("type", "fclass", "class", "theme", "layer", "kind", "category")
_BUILDINGS = ("building", "buildings", "building_part")
_AREAS = (
    *("landuse", "leisure", "natural", "amenity", "water", "waterway", "highway", "boundary"),
    *("place", "aeroway", "railway", "tourism", "man_made", "barrier", "power", "indoor"),
)
# How GDAL writes the tags that have no column.
_HSTORE = re.compile(r'"([^"]*)"=>"([^"]*)"')

Tags = dict[str, str]


def choose_walls(properties: Sequence[Any], wanted: str | None, note: Note) -> list[int]:
    """By index. `wanted` is `all`, or tags such as `building,natural=wood`."""
    if not isinstance(wanted, str | None):
        raise InputError(f"polygons must be all, or tags such as building,barrier, not {wanted!r}")
    tests = [test.strip().lower() for test in (wanted or "building").split(",")]
    if tests == ["all"]:
        return list(range(len(properties)))
    tags = list(map(_tags, properties))
    for test in tests if wanted else ():
        if not any(_has(own, test) for own in tags):
            raise InputError(f"polygons: none has the tag {shown(test)}; it has {_kinds(tags)}")
    is_wall = [any(_has(own, test) for test in tests) for own in tags]
    others = [own for own, stands in zip(tags, is_wall, strict=True) if not stands]
    option = "set world.polygons or --polygons"
    if not any(is_wall):
        if areas := [own for own in tags if not own.keys().isdisjoint(_AREAS)]:
            note(
                f"no polygon is tagged as a building, so all are walls, even {_kinds(areas)}; "
                f"to choose some, {option} to their tags"
            )
        return list(range(len(tags)))
    if others:
        note(
            f"only polygons tagged {' or '.join(tests)} are walls ({sum(is_wall):,} of "
            f"{len(tags):,}), so these were left out: {_kinds(others)}; to keep them, "
            f"{option} to all, or to tags such as building,natural=wood"
        )
    return [index for index, stands in enumerate(is_wall) if stands]


def _tags(properties: Any) -> Tags:
    if not isinstance(properties, dict):
        return {}
    pairs = list(properties.items())
    for inner in map(properties.get, ("tags", "other_tags", "all_tags")):
        pairs += inner.items() if isinstance(inner, dict) else _HSTORE.findall(str(inner))
    texts = ((key.lower(), str(value).lower()) for key, value in pairs)
    tags = {key: value for key, value in texts if value not in _NO}
    if tags.keys() & {"building:part", "building_part"} or any(
        tags.get(key) in _BUILDINGS for key in _CLASSES
    ):
        tags.setdefault("building", "yes")
    return tags


def _has(tags: Tags, test: str) -> bool:
    key, _, value = map(str.strip, test.partition("="))
    return key in tags and value in ("", tags[key])


def _kinds(polygons: list[Tags]) -> str:
    def kind(tags: Tags) -> str:
        key = next((key for key in (*_AREAS, *_CLASSES, "building") if key in tags), None)
        return shown(f"{key}={tags[key]}") if key else "with no known tag"

    return listed([f"{n:,} {name}" for name, n in Counter(map(kind, polygons)).most_common()], 5)
