"""From a file to a map."""

import re
from collections.abc import Callable
from numbers import Real
from pathlib import Path

import fbr
from experiments.errors import InputError
from experiments.inputs.maps.geojson import read_geojson
from experiments.inputs.maps.grid import MAX_CELLS
from experiments.inputs.maps.moving_ai import read_moving_ai
from experiments.inputs.maps.ros import read_ros
from experiments.inputs.notes import about
from experiments.inputs.text import read_text

_IMAGES = (".pgm", ".png", ".bmp", ".jpg", ".jpeg", ".tif", ".tiff", ".pbm", ".ppm")
_MOVING_AI = re.compile(r"\s*+(?:type|height|width)[ \t]++\w", re.IGNORECASE)
_IMAGE_KEY = re.compile(r"""(?:^|[{,])[ \t]*+["']?image["']?[ \t]*+:""", re.MULTILINE)


def read_map(
    path: str | Path,
    *,
    cell: float | None = None,
    polygons: str | None = None,
    note: Callable[[str], object] | None = None,
) -> fbr.Map:
    """Read a Moving AI `.map`, a ROS map_server YAML file with its image, or GeoJSON buildings.

    Args:
        path: The file. docs/reference/maps.md gives each format's coordinates and the limits.
        cell: Metres to a cell of a `.map`; by default 1. The other formats have their own scale.
        polygons: Those of GeoJSON that are walls: `all`, or tags such as `building,natural=wood`.
            By default the buildings, or all if none is tagged as one.
        note: Is told whatever was skipped or assumed. By default that goes to standard error.

    Raises:
        InputError: The file is missing, malformed or past a limit.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "hall.map")
    ...     _ = file.write_text("type octile\\nheight 2\\nwidth 3\\nmap\\n.@.\\n...\\n")
    ...     site = read_map(file, cell=2.0)
    >>> site.path([1, 1], [5, 1]).tolist()
    [[1.0, 1.0], [2.0, 2.0], [4.0, 2.0], [5.0, 1.0]]
    """
    file = Path(path)
    suffix = file.suffix.lower()
    if cell is not None and (
        isinstance(cell, bool) or not isinstance(cell, Real) or not 1e-9 <= float(cell) <= 1e9
    ):
        raise InputError(f"cell must be a number of metres from 1e-9 to 1e9, not {cell!r}")
    if suffix in _IMAGES:
        raise InputError(f"{file} is an image, which has no scale; give its map_server YAML file")
    text = read_text(file, limit_bytes=MAX_CELLS + (1 << 20))
    remark = about(file, note)
    try:
        if not text or text.isspace():
            raise InputError("the file is empty")
        is_json = suffix in (".geojson", ".json") or re.match(r"\s*\{", text)
        if polygons is not None and (not is_json or suffix in (".map", ".yaml", ".yml")):
            raise InputError("only GeoJSON takes `polygons`")
        if _MOVING_AI.match(text) or suffix == ".map":
            return read_moving_ai(text, float(cell or 1))
        if cell is not None:
            raise InputError("only a Moving AI .map takes `cell`; this file has its own scale")
        if suffix in (".yaml", ".yml"):
            return read_ros(text, file.parent, remark)
        if is_json:
            return read_geojson(text, polygons, remark)
        if _IMAGE_KEY.search(text[:10_000]):
            return read_ros(text, file.parent, remark)
        raise InputError("this is not a Moving AI .map, a ROS map_server YAML file or GeoJSON")
    except (InputError, fbr.InputError) as error:
        raise InputError(f"{file}: {error}") from None
