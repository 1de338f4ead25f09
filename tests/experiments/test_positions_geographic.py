import json
import math
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

from experiments.errors import InputError
from experiments.inputs.positions import read_positions

BUOYS = Path(__file__).parent / "fixtures" / "positions" / "buoys.csv"
EQUATOR, ECCENTRICITY_SQUARED = 6378137.0, 0.00669437999014


def layout_of(tmp_path, rows, header="lat,lon"):
    path = tmp_path / "team.csv"
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]), "utf-8")
    return read_positions(path)


def ground_distance(a, b):
    """For nearby points, from the ellipsoid's two radii of curvature."""
    latitude = math.radians((a[0] + b[0]) / 2)
    w = 1 - ECCENTRICITY_SQUARED * math.sin(latitude) ** 2
    north = EQUATOR * (1 - ECCENTRICITY_SQUARED) / w**1.5 * math.radians(a[0] - b[0])
    turn = (a[1] - b[1] + 180) % 360 - 180
    return math.hypot(north, EQUATOR / w**0.5 * math.cos(latitude) * math.radians(turn))


@pytest.mark.parametrize("centre", [(0, 0), (34, -118), (-45, 180), (70, 200)])
@pytest.mark.parametrize(("kilometres", "error"), [(1, 1e-7), (10, 1e-6), (100, 7e-5), (380, 1e-3)])
def test_links_grow_by_at_most_the_stated_error_and_never_shrink(
    tmp_path, centre, kilometres, error
):
    rng = np.random.default_rng(0)
    angles = np.linspace(0, 2 * np.pi, 40, endpoint=False)
    ring = np.column_stack([np.sin(angles), np.cos(angles)]) * kilometres / 111.7
    ring[:, 1] /= np.cos(np.radians(centre[0] + ring[:, 0]))
    ends = np.vstack([ring + centre, ring + centre + rng.uniform(2e-4, 5e-4, ring.shape)])
    if centre[1] == 180:
        ends[:, 1] = (ends[:, 1] + 180) % 360 - 180
    layout = layout_of(tmp_path, ends)
    flat = np.linalg.norm(layout.positions[:40] - layout.positions[40:], axis=1)
    stretch = flat / list(map(ground_distance, ends[:40], ends[40:])) - 1
    assert stretch.min() > -1e-9
    assert stretch.max() < error
    assert layout.frame.from_metres(layout.positions) == pytest.approx(ends, abs=1e-11)


def test_the_antimeridian_is_an_ordinary_place():
    layout = read_positions(BUOYS)
    assert layout.ids == ("901", "902", "903")
    for i, j in combinations(range(3), 2):
        expected = ground_distance(layout.coordinates[i], layout.coordinates[j])
        assert math.dist(layout.positions[i], layout.positions[j]) == pytest.approx(expected)
    targets = layout.to_file(layout.positions[[1, 1, 2]])
    assert targets[0] == pytest.approx(layout.coordinates[1], abs=1e-11)
    assert (targets[1:] == layout.coordinates[1:]).all()


def test_so_is_the_pole(tmp_path):
    layout = layout_of(tmp_path, [(89.999, 0), (89.999, 180)])
    assert math.dist(*layout.positions) == pytest.approx(2 * 111.694, rel=1e-5)


def test_a_continent_is_refused(tmp_path):
    with pytest.raises(InputError, match="past 400 km"):
        layout_of(tmp_path, [(48, 11), (40, -3)])


def test_hemispheres_minutes_and_altitude_in_feet(tmp_path):
    layout = layout_of(tmp_path, [("70.5 W", "33°30'36\"S", 100)], "Longitude,Latitude,alt (ft)")
    assert layout.axes == ("latitude", "longitude", "altitude_ft")
    assert layout.coordinates[0] == pytest.approx([-33.51, -70.5, 100])
    assert layout.positions[0] == pytest.approx([0, 0, 30.48], abs=1e-6)


def test_geojson_puts_longitude_first(tmp_path):
    point = {"id": "a", "geometry": {"type": "Point", "coordinates": [11.5, 48.1]}}
    path = tmp_path / "team.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": [point]}))
    layout = read_positions(path)
    assert (layout.ids, layout.coordinates.tolist()) == (("a",), [[48.1, 11.5]])
