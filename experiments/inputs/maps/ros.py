"""ROS map_server's maps: a YAML file and an image, whose greys are judged as Nav2 does."""

import math
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, UnidentifiedImageError

import fbr
from experiments.errors import InputError
from experiments.inputs.documents import parse_yaml
from experiments.inputs.maps.grid import MAX_CELLS, check_size, map_of_grid
from experiments.inputs.notes import Note
from experiments.inputs.tables.table import shown
from fbr.geometry import Floats, Mask

_NEEDED = ("image", "resolution", "origin", "free_thresh")
_OPTIONAL = ("occupied_thresh", "negate", "mode")
_SWITCHES = {"0": False, "false": False, "no": False, "1": True, "true": True, "yes": True}
_FORMATS = ("PPM", "PNG", "BMP", "JPEG", "TIFF", "GIF")
_LIMIT_BYTES = 1 << 20
_FREE, _UNEXPLORED, _UNKNOWN, _OCCUPIED = range(4)
# What map_saver writes for an unknown cell.
_UNKNOWN_GREY = 205


def read_ros(text: str, folder: Path, note: Note) -> fbr.Map:
    if len(text) > _LIMIT_BYTES:
        raise InputError(f"a map's YAML file is limited to {_LIMIT_BYTES:,} bytes")
    keys = parse_yaml(text)
    if not isinstance(keys, dict):
        raise InputError(f"a map_server file has the keys {', '.join(_NEEDED)}")
    keys = {key: value for key, value in keys.items() if value is not None}
    if missing := [key for key in _NEEDED if key not in keys]:
        raise InputError(f"it lacks {', '.join(missing)}, which a map_server file needs")
    if unread := [shown(key) for key in keys if key not in _NEEDED + _OPTIONAL]:
        note(f"map_server has no key {', '.join(unread[:8])}, so that was not read")
    if not isinstance(keys["image"], str):
        raise InputError("image must be the name of a file")
    place, judge = _placement(keys), _rule(keys, note)
    pixels = _judged_pixels(folder / keys["image"], judge)
    if count := np.count_nonzero(pixels == _UNEXPLORED):
        note(
            f"{count:,} pixels have the grey that usually means unknown, but free_thresh makes "
            "them free, as in Nav2; to make them walls, set free_thresh: 0.196"
        )
    if count := np.count_nonzero(pixels == _UNKNOWN):
        note(f"{count:,} pixels are unknown, neither free nor occupied, and are taken as walls")
    return map_of_grid((pixels >= _UNKNOWN)[::-1], place)


def _placement(keys: dict[str, Any]) -> Callable[[Floats], Floats]:
    resolution = _number(keys["resolution"], "resolution", 1e-9, 1e9)
    if not isinstance(keys["origin"], list) or len(keys["origin"]) != 3:
        raise InputError("origin must be three numbers: [x, y, yaw]")
    left, bottom, yaw = (_number(value, "origin", -1e9, 1e9) for value in keys["origin"])
    # Rounded, which hides the last bits of each host's sine.
    cos, sin = round(math.cos(yaw), 12), round(math.sin(yaw), 12)

    def place(corners: Floats) -> Floats:
        x, y = corners.T * resolution
        return np.column_stack([left + (x * cos - y * sin), bottom + (x * sin + y * cos)])

    return place


def _rule(keys: dict[str, Any], note: Note) -> Callable[[Floats], np.ndarray]:
    """What each grey, from 0 to 255, stands for."""
    free = _number(keys["free_thresh"], "free_thresh", 0, 1)
    occupied = _number(keys.get("occupied_thresh", "1"), "occupied_thresh", 0, 1)
    if free > occupied:
        raise InputError(f"free_thresh ({free:g}) is above occupied_thresh ({occupied:g})")
    mode, negate = str(keys.get("mode", "trinary")), str(keys.get("negate", "0"))
    if mode.lower() not in ("trinary", "scale", "raw"):
        raise InputError(f"mode is {shown(mode)}, not trinary, scale or raw")
    if negate.lower() not in _SWITCHES:
        raise InputError(f"negate is {shown(negate)}, not 0, 1, true or false")
    negated = _SWITCHES[negate.lower()]
    is_raw = mode.lower() == "raw"
    if negated and is_raw:
        note("in mode raw the grey is the occupancy, so negate has no effect, as in Nav2")

    def judge(greys: Floats) -> np.ndarray:
        if is_raw:
            occupancy = greys.round() / 100
            is_free, is_unexplored = (occupancy < free) | (occupancy == 0), np.zeros_like(greys)
        else:
            occupancy = (greys if negated else 255 - greys) / 255
            is_free = occupancy < free
            is_unexplored = (255 - 255 * occupancy).round() == _UNKNOWN_GREY
        is_occupied = (min(occupied, 0.999) < occupancy) & (occupancy <= 1)
        cases = [is_free & (is_unexplored > 0), is_free, is_occupied]
        return np.select(cases, [_UNEXPLORED, _FREE, _OCCUPIED], _UNKNOWN).astype(np.uint8)

    return judge


def _number(value: Any, name: str, least: float, most: float) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not least <= number <= most:
        raise InputError(f"{name}: {shown(str(value))} is not a number from {least:g} to {most:g}")
    return number


def _judged_pixels(path: Path, judge: Callable[[Floats], np.ndarray]) -> np.ndarray:
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(path, formats=_FORMATS) as image:
            check_size(*image.size)
            shades, white, opaque = _shades(image)
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"its image {path} does not exist") from None
    except Image.DecompressionBombError:
        raise InputError(f"its image {path} has over {MAX_CELLS:,} cells, the limit") from None
    except UnidentifiedImageError:
        raise InputError(f"its image {path} is no PGM, PNG, BMP, JPEG, TIFF or GIF file") from None
    except (OSError, ValueError, SyntaxError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"its image {path} cannot be read: {reason}") from None
    return np.where(opaque, judge(np.arange(white + 1) * 255 / white)[shades], np.uint8(_UNKNOWN))


def _shades(image: Image.Image) -> tuple[np.ndarray, int, Mask | bool]:
    """Each pixel's brightness, that of white, and whether the pixel is fully opaque."""
    if image.mode == "F":
        raise ValueError("its pixels are not whole numbers")
    if image.mode.startswith("I"):
        shades = np.asarray(image).clip(0, 65535)
        return shades, 65535, shades != image.info.get("transparency", -1)
    opaque: Mask | bool = True
    if image.has_transparency_data:
        image = image.convert("RGBA")
        opaque = np.asarray(image.getchannel("A")) == 255
    if image.mode in ("1", "L"):
        return np.asarray(image.convert("L")), 255, opaque
    red, green, blue = map(np.asarray, image.convert("RGB").split())
    return red.astype(np.uint16) + green + blue, 3 * 255, opaque
