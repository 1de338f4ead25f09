import json
import re

import numpy as np
import pytest
import shapely
from PIL import Image
from scipy import ndimage

import experiments
from experiments import InputError, read_map

KEYS = {"image": "a.png", "resolution": 0.5, "origin": [0, 0, 0], "negate": 0}
KEYS |= {"occupied_thresh": 0.65, "free_thresh": 0.196}


def moving_ai(folder, *rows, header=None):
    header = header or f"type octile\nheight {len(rows)}\nwidth {len(rows[0])}\nmap"
    (folder / "a.map").write_text("\r\n".join([header, *rows, ""]))
    return folder / "a.map"


def ros(folder, pixels=None, **changes):
    keys = KEYS | changes
    if pixels is not None:
        Image.fromarray(np.asarray(pixels)).save(folder / keys["image"])
    lines = [f"{key}: {value}" for key, value in keys.items() if value is not None]
    (folder / "a.yaml").write_text("\n".join(lines))
    return folder / "a.yaml"


def geojson(folder, *geometries):
    features = [{"type": "Feature", "id": f"b{i}", "geometry": g} for i, g in enumerate(geometries)]
    (folder / "a.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    return folder / "a.geojson"


def ring(west, south, east, north):
    """In ten-thousandths of a degree from 10 E, 60 N, where each is 5.58 m by 11.14 m."""
    corners = [(west, south), (east, south), (east, north), (west, north), (west, south)]
    return [[10 + x / 1e4, 60 + y / 1e4] for x, y in corners]


def polygon(*rings):
    return {"type": "Polygon", "coordinates": rings}


def free_columns(site, count):
    return site.free_each([[0.5 * x + 0.25, 0.25] for x in range(count)]).tolist()


def test_moving_ai_letters_rows_and_scale(tmp_path):
    site = read_map(moving_ai(tmp_path, ".GS@OTW", "......."), cell=0.5)
    assert free_columns(site, 8) == [True] * 3 + [False] * 5
    assert site.free([3.25, 0.75]) and not site.free([3.25, 1.25])


@pytest.mark.parametrize("yaw", [0, 1.0, -2.5])
def test_a_random_image_gives_its_cells_and_their_regions(tmp_path, yaw):
    free = np.random.default_rng(1).random((23, 31)) < 0.62
    site = read_map(ros(tmp_path, free.astype(np.uint8) * 254, origin=[20, -3, yaw]))
    rows, columns = np.indices((25, 33)).reshape(2, -1) - 1
    places = complex(20, -3) + (columns + 0.5 + 1j * (22.5 - rows)) * 0.5 * np.exp(1j * yaw)
    regions = site.regions(np.column_stack([places.real, places.imag]))
    labels, count = ndimage.label(np.pad(free, 1))
    assert ((regions >= 0) == (labels.ravel() > 0)).all()
    assert len(set(zip(regions, labels.ravel(), strict=True))) == len(set(regions)) == count + 1
    assert shapely.Polygon(site.boundary).difference(site.geometry).area == pytest.approx(
        free.sum() / 4
    )


@pytest.mark.parametrize(
    "changes, free",
    [
        ({}, [0, 0, 0, 0, 1]),
        ({"free_thresh": 0.25}, [0, 0, 0, 1, 1]),
        ({"negate": 1}, [1, 1, 0, 0, 0]),
        ({"negate": "true", "mode": "scale"}, [1, 1, 0, 0, 0]),
        ({"mode": "raw", "free_thresh": 0.1}, [1, 0, 0, 0, 0]),
    ],
)
def test_greys_are_judged_as_map_server_does(tmp_path, changes, free):
    site = read_map(ros(tmp_path, np.array([[0, 15, 100, 205, 254]], np.uint8), **changes))
    assert free_columns(site, 5) == free


def test_colour_transparency_depth_and_comments(tmp_path):
    colours = [[255, 255, 255, 255], [255, 255, 255, 254], [255, 255, 0, 255], [255, 150, 255, 255]]
    assert free_columns(read_map(ros(tmp_path, np.array([colours], np.uint8))), 4) == [1, 0, 0, 1]
    deep = np.array([[65000, 300, 52000]], np.uint16)
    assert free_columns(read_map(ros(tmp_path, deep)), 3) == [1, 0, 0]
    for data in (b"P2\n# by hand\n3 1\n15\n15 0 12\n", b"P5\n# CREATOR\n3 1\n255\n\xfe\x00\xcd"):
        (tmp_path / "b.pgm").write_bytes(data)
        assert free_columns(read_map(ros(tmp_path, image=tmp_path / "b.pgm")), 3) == [1, 0, 0]


def test_geojson_is_metres_from_the_centre_of_its_bounds(tmp_path):
    notes = []
    parts = {
        "type": "MultiPolygon",
        "coordinates": [[[[*p, 7] for p in ring(2, -10, 10, 10)[::-1]]]],
    }
    point = {"type": "Point", "coordinates": [0, 0]}
    file = geojson(
        tmp_path, polygon(ring(-10, -10, -2, 10), ring(-8, -1, -4, 1)), parts, None, point
    )
    site = read_map(file, note=notes.append)
    assert site.bounds == pytest.approx((-55.8, -111.41, 55.8, 111.41), abs=0.01)
    assert site.free_each([[0, 0], [30, 0], [-30, 0], [-30, 20], [999, 0]]).tolist() == [
        1,
        0,
        1,
        0,
        1,
    ]
    assert site.path([-30, 0], [0, 0]) is None
    assert "1 with no geometry, 1 Point" in notes[0]


def test_projecting_opens_no_seam(tmp_path):
    site = read_map(geojson(tmp_path, polygon(ring(-20, 0, 20, 1)), polygon(ring(-1, -1, 1, 0))))
    assert len(site.polygons) == 1


def test_buildings_may_straddle_the_antimeridian(tmp_path):
    halves = [shapely.box(179.999, 0, 180, 0.001), shapely.box(-180, 0, -179.999, 0.001)]
    site = read_map(geojson(tmp_path, *[half.__geo_interface__ for half in halves]))
    assert site.geometry.area == pytest.approx(222.6 * 110.6, rel=1e-3) and not site.free([0, 0])


def test_gps_positions_share_the_maps_projection(tmp_path):
    site = read_map(geojson(tmp_path, polygon(ring(30, 30, 34, 32))))
    (tmp_path / "team.csv").write_text("id,lat,lon\na,60.0031,10.0032\nb,60.0032,10.0034\n")
    layout = experiments.read_positions(tmp_path / "team.csv", map=site)
    assert layout.positions == pytest.approx(np.array([[0, 0], site.bounds[2:]]), abs=1e-3)
    with pytest.raises(InputError, match="no place on the Earth"):
        experiments.read_positions(tmp_path / "team.csv", map=read_map(moving_ai(tmp_path, ".")))


@pytest.mark.parametrize(
    "greys, changes, note",
    [
        ([205, 205, 254], {"free_thresh": 0.25}, "2 pixels have the grey .* free_thresh: 0.196"),
        ([205, 0, 254], {"free_thresh": 0.25, "mode": "scale"}, "1 pixels have the grey"),
        ([50, 50, 0], {"free_thresh": 0.25, "negate": 1}, "2 pixels have the grey"),
        ([205, 128, 254], {}, "2 pixels are unknown"),
        ([255, 100, 0], {"mode": "raw"}, "1 pixels are unknown"),
        ([0, 255, 254], {"free_thresh": 0.25}, None),
        ([0, 255, 254], {"occupied_thresh": None}, None),
    ],
)
def test_unknown_pixels_are_counted_whether_they_become_free_or_walls(
    tmp_path, greys, changes, note
):
    notes = []
    read_map(ros(tmp_path, np.array([greys], np.uint8), **changes), note=notes.append)
    assert [bool(re.search(note, text)) for text in notes] == [True] * bool(note)


def estate(folder, *tags):
    """Squares in a row from west to east, one for each set of tags."""
    features = [
        {"type": "Feature", "properties": own, "geometry": polygon(ring(4 * i, 0, 4 * i + 2, 1))}
        for i, own in enumerate(tags)
    ]
    (folder / "a.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    return folder / "a.geojson"


def walls_of_three(site):
    return (~site.free_each([[-22.3, 0], [0, 0], [22.3, 0]])).tolist()


@pytest.mark.parametrize(
    "house",
    [
        {"building": "house", "amenity": "cafe"},
        {"building:part": "yes"},
        {"type": "way", "tags": {"building": "yes"}},
        {"building": None, "other_tags": '"height"=>"9","building"=>"yes"'},
        {"fclass": "building"},
        {"theme": "buildings", "class": "house"},
        {"BUILDING": True},
    ],
)
def test_beside_buildings_other_polygons_are_no_walls(tmp_path, house):
    notes = []
    pitch, yard = {"leisure": "pitch", "building": None}, {"building": "no"}
    site = read_map(estate(tmp_path, house, pitch, yard), note=notes.append)
    assert walls_of_three(site) == [True, False, False]
    assert "1 'leisure=pitch'" in notes[0] and "world.polygons" in notes[0]


def test_other_polygons_can_be_kept_and_a_place_keeps_its_metres(tmp_path):
    file = estate(tmp_path, {"building": "yes"}, {"natural": "wood"}, {"natural": "water"})
    for wanted, walls in (("all", [1, 1, 1]), ("building, natural=wood", [1, 1, 0])):
        values = {"world.map": file, "world.polygons": wanted}
        assert walls_of_three(experiments.load_scenario(None, values).world.site) == walls
    with pytest.raises(InputError, match="none has the tag 'buildng'"):
        read_map(file, polygons="buildng")
    with pytest.raises(InputError, match="only GeoJSON"):
        read_map(ros(tmp_path, WHITE), polygons="all")


def test_without_buildings_all_polygons_are_walls_and_a_pitch_is_named(tmp_path):
    notes = []
    site = read_map(estate(tmp_path, None, {"leisure": "pitch"}, {}), note=notes.append)
    assert walls_of_three(site) == [True] * 3 and "even 1 'leisure=pitch'" in notes[0]


@pytest.mark.parametrize("indent", [None, 1])
def test_vertices_past_the_limit_are_refused_before_they_are_parsed(tmp_path, monkeypatch, indent):
    square = ring(0, 0, 9, 9)
    shapes = [
        polygon(square, ring(1, 1, 2, 2)),
        {"type": "MultiPolygon", "coordinates": [[square]]},
    ]
    line = {"type": "LineString", "coordinates": square}
    file = geojson(tmp_path, *shapes, line)
    file.write_text(json.dumps(json.loads(file.read_text()), indent=indent))
    monkeypatch.setattr("experiments.inputs.maps.geojson.MAX_VERTICES", 12)
    assert len(read_map(file).polygons) == 1
    monkeypatch.setattr("experiments.inputs.maps.geojson.MAX_VERTICES", 11)
    monkeypatch.delattr("experiments.inputs.maps.geojson.parse_json")
    with pytest.raises(InputError, match="vertices, the limit"):
        read_map(file)


BOW_TIE = polygon([[10, 60], [10.002, 60.002], [10.002, 60], [10, 60.002], [10, 60]])
WHITE = np.full((2, 2), 255, np.uint8)
SPECKS = (np.indices((1100, 1100)).sum(axis=0) % 2 * 255).astype(np.uint8)


def huge(folder):
    (folder / "b.pgm").write_bytes(b"P5 10000 10000 255 ")
    return ros(folder, image="b.pgm")


def cut_short(folder):
    (folder / "b.pgm").write_bytes(b"P5 100 100 255 abc")
    return ros(folder, image="b.pgm")


@pytest.mark.parametrize(
    "write, message",
    [
        (lambda f: moving_ai(f, "..", ".x"), "line 6, column 2: 'x' is no terrain"),
        (lambda f: moving_ai(f, "..", "."), "line 6 has 1 cells"),
        (lambda f: moving_ai(f, "..", header="height 2\nwidth 1\nmap"), "it has 1 rows"),
        (
            lambda f: moving_ai(f, ".", header="height 99999\nwidth 99999\nmap"),
            "limit of 80,000,000",
        ),
        (lambda f: moving_ai(f, "@@"), "no cell is free"),
        (lambda f: ros(f), r"its image .*a\.png does not exist"),
        (lambda f: ros(f, WHITE, resolution=None), "lacks resolution"),
        (lambda f: ros(f, WHITE, resolution=0), "resolution: '0' is not a number from"),
        (lambda f: ros(f, WHITE, mode="binary"), "mode is 'binary'"),
        (lambda f: ros(f, SPECKS), "vertices, more than the limit of 1,000,000"),
        (huge, "10,000 x 10,000 cells are more than the limit"),
        (cut_short, r"b\.pgm cannot be read"),
        (lambda f: f / "a.pgm", "give its map_server YAML"),
        (
            lambda f: geojson(f, None, BOW_TIE),
            r"feature 1 \(id 'b1'\) crosses .* \(10.001, 60.001\)",
        ),
        (lambda f: geojson(f, polygon([[0, 0], [500, 0], [0, 500]])), "not a longitude"),
        (lambda f: geojson(f, polygon(*ring(0, 0, 1, 1))), "each ring must be a list"),
        (lambda f: geojson(f, None), "holds no Polygon"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, write, message):
    path = write(tmp_path)
    with pytest.raises(InputError, match=message) as caught:
        read_map(path)
    assert path.name in str(caught.value)


def test_cell_is_refused_where_the_file_has_a_scale(tmp_path):
    with pytest.raises(InputError, match="has its own scale"):
        read_map(ros(tmp_path, WHITE), cell=2)
