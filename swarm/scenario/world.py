"""The schema of `[world]`."""

import base64
import json
import zlib
from dataclasses import dataclass
from functools import cached_property, lru_cache
from os import PathLike
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, JsonValue, PlainSerializer, model_validator

import fbr
from fbr.maps.polygons import as_polygons
from swarm.scenario.fields import AS_DATA, Length, Section, code_choice

_MOST_UNPACKED_BYTES = 64 << 20


@dataclass(frozen=True)
class NamedMap:
    """A map as a scenario carries it, so that no rerun or replay needs its file."""

    name: str
    site: fbr.Map

    @cached_property
    def data(self) -> str:
        """`Map.to_data` as JSON, deflated, in base 64."""
        text = json.dumps(self.site.to_data(), separators=(",", ":"))
        return base64.b64encode(zlib.compress(text.encode())).decode()


@lru_cache(maxsize=8)
def _unpacked(name: str, data: str) -> NamedMap:
    try:
        text = zlib.decompressobj().decompress(base64.b64decode(data), _MOST_UNPACKED_BYTES)
        stored = NamedMap(name, fbr.Map(**json.loads(text)))
    except (ValueError, TypeError, LookupError, zlib.error) as error:
        raise ValueError(f"the stored map {name!r} is damaged: {error}") from None
    vars(stored)["data"] = data
    return stored


def _as_map(value: Any) -> NamedMap:
    if isinstance(value, NamedMap):
        return value
    if isinstance(value, fbr.Map):
        return NamedMap("", value)
    if isinstance(value, dict) and value.keys() == {"name", "data"}:
        return _unpacked(str(value["name"]), str(value["data"]))
    if isinstance(value, str | PathLike):
        raise ValueError(
            "names a file, which only experiments.load_scenario and the command read; "
            "or pass experiments.read_map(FILE)"
        )
    raise ValueError("must be the name of a map file, or an fbr.Map; polygons go in world.walls")


def _as_walls(value: Any) -> list[Any]:
    if isinstance(value, fbr.Map | str):
        raise ValueError("must be a list of polygons; a map goes in world.map")
    polygons = [[ring.tolist() for ring in rings] for rings in as_polygons(value)]
    return [rings if len(rings) > 1 else rings[0] for rings in polygons]


@lru_cache(maxsize=8)
def _merged(site: fbr.Map | None, walls: str) -> fbr.Map:
    if site is None:
        return fbr.Map(json.loads(walls))
    return fbr.Map([*json.loads(walls), *site.polygons], site.boundary, site.origin)


_AS_STORED = PlainSerializer(lambda map: {"name": map.name, "data": map.data}, when_used="json")


class WorldSection(Section):
    """Walls, and the user's own part of the truth."""

    map: Annotated[Any, BeforeValidator(_as_map), _AS_STORED] | None = None
    """A Moving AI `.map`, a ROS map_server YAML file or GeoJSON. From Python, an `fbr.Map` too."""
    cell: Length | None = None
    """Metres to a cell of a `.map` file. By default 1."""
    polygons: str | None = None
    """Those of a GeoJSON file that are walls: `all`, or tags such as `building,natural=wood`. By
    default the buildings, or all if none is tagged as one."""
    walls: Annotated[list[Any], BeforeValidator(_as_walls)] | None = None
    """Polygons, beside or instead of a map. Each is a list of [x, y] points, in metres."""
    environment: Annotated[Any, code_choice(()), AS_DATA] | None = None
    """A subclass of `swarm.Environment`, as FILE.py:NAME: what robots sense and suffer."""
    options: dict[str, JsonValue] | None = None
    """For the environment, as its `options`."""

    @property
    def site(self) -> fbr.Map | None:
        """The map and the walls as one, or None under open sky."""
        site = self.map.site if self.map else None
        return _merged(site, json.dumps(self.walls)) if self.walls else site

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.cell is not None:
            raise ValueError("cell needs the name of a .map file in world.map")
        if self.polygons is not None:
            raise ValueError("polygons needs the name of a GeoJSON file in world.map")
        _ = self.site  # Merging the walls is what finds one that crosses itself.
        return self
