"""Map readers against facts that were computed elsewhere."""

import json
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import shapely

import fbr
from experiments.benchmarks.measure import Figure
from experiments.errors import InputError
from experiments.inputs.maps import read_map
from experiments.inputs.positions.frames import Geographic
from fbr.geometry import Floats, norms


def map_facts(data: Path | None = None) -> Iterator[Figure]:
    """Each map in the folder DATA, against what its facts.json says of it."""
    if data is None:
        yield Figure("facts", "not checked: give a folder of maps with a facts.json as DATA")
        return
    if not (data / "facts.json").is_file():
        raise InputError(f"{data} holds no facts.json")
    for name, facts in json.loads((data / "facts.json").read_text()).items():
        started = time.process_time()
        site = read_map(data / name)
        seconds = time.process_time() - started
        checks = [*_places(site, facts), *_shape(site, facts)]
        wrong = sorted({kind for kind, holds in checks if not holds})
        measured = f"{sum(holds for _, holds in checks)} of {len(checks)} facts hold"
        measured += f"; read in {seconds:.2f} s" + f"; wrong: {', '.join(wrong)}" * bool(wrong)
        yield Figure(name, measured, "all", not wrong)


def _metres(site: fbr.Map, points: Any) -> Floats:
    given = np.array(points, float).reshape(-1, 2)
    if site.origin is None:
        return given
    return Geographic(given[:, ::-1], None, centre=site.origin).to_metres(given[:, ::-1])


def _places(site: fbr.Map, facts: dict[str, Any]) -> Iterator[tuple[str, bool]]:
    for kind in ("free_points", "blocked_points", "courtyard_points"):
        for point in facts.get(kind, []):
            yield kind, site.free(_metres(site, point)[0]) == (kind != "blocked_points")
    for point in facts.get("courtyard_points", []):
        yield (
            "courtyard_points",
            site.path(*_metres(site, [point, facts["free_points"][0]])) is None,
        )
    for kind in ("in_sight", "out_of_sight"):
        for pair in facts[kind]:
            yield kind, site.sees(*_metres(site, pair)) == (kind == "in_sight")
    for fact in facts["paths"]:
        path = site.path(*_metres(site, [fact["a"], fact["b"]]))
        length = np.inf if path is None else norms(np.diff(path, axis=0)).sum()
        # The facts' points are rounded: to 4 places, or to about a centimetre of the Earth.
        yield "paths", abs(length - fact["length"]) < (2e-4 if site.origin is None else 0.03)


def _shape(site: fbr.Map, facts: dict[str, Any]) -> Iterator[tuple[str, bool]]:
    rings = [ring for polygon in site.polygons for ring in polygon]
    found: dict[str, Any] = {}
    if site.boundary is None:
        left, bottom, right, top = site.bounds
        found["built_area"] = site.geometry.area
        found["free_area"] = (right - left) * (top - bottom) - site.geometry.area
        found["holes"] = len(rings) - len(site.polygons)
        found["merged_blocks"] = len(site.polygons)
    else:
        found["free_area"] = shapely.Polygon(site.boundary).difference(site.geometry).area
        found["free_regions"] = len(set(site.outline.ring_regions.tolist()))
        vertices = np.concatenate([np.empty((0, 2)), *rings])
        found["corner_contacts"] = len(vertices) - len(np.unique(vertices, axis=0))
        # The map's edge is a wall too. Closing a contact has cut each of its two vertices in two.
        found["wall_vertices"] = int(site.outline.sizes.sum()) - 2 * found["corner_contacts"]
    for kind in found.keys() & facts.keys():
        yield kind, abs(found[kind] - facts[kind]) <= 1e-4 * facts[kind] * kind.endswith("area")
