"""Map files in scenarios, traces, replays and campaigns."""

import io
import tomllib

import numpy as np
import pytest
from PIL import Image, ImageColor

import experiments
import swarm
from experiments.replay.figures import figure
from experiments.replay.network import network_of
from experiments.replay.scenes import scenes_of
from experiments.replay.stage import COLOURS
from experiments.traces.reader import Trace
from tests.experiments.replays import open_replay, picture, record

ROOM = ["........", ".@@@@...", ".@..@...", ".@@@@...", "........", "........"]
SCENARIO = """
max_steps = 2
world = { map = "room.map", cell = 2 }
team = { size = 6, stop_at = 0 }
radio = { radius = 9, wall_loss_db = 9 }
failures.probability = 0
"""


def write_map(path, rows):
    path.write_text("\n".join(["type octile", "height 6", "width 8", "map", *rows]))


@pytest.fixture
def recorded(tmp_path):
    """The steps of an episode whose files are gone, but for its trace."""
    write_map(tmp_path / "room.map", ROOM)
    (tmp_path / "room.toml").write_text(SCENARIO)
    scenario = experiments.load_scenario(tmp_path / "room.toml")
    (tmp_path / "room.map").unlink()
    assert scenario.world.site.bounds == (0, 0, 16, 12)
    return record(scenario, tmp_path)


def roofs(image):
    return (image == ImageColor.getrgb(COLOURS["roof"])).all(axis=2)


def check_room_is_drawn(image):
    """From above: the outer wall spans the map, so it says where each cell is."""
    solid = roofs(image)
    rows, columns = (np.flatnonzero(solid.sum(axis) > 100) for axis in (1, 0))
    drawn = solid[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1][::-1]
    for y, (letters, band) in enumerate(zip(ROOM, np.array_split(drawn, 6), strict=True)):
        shares = [cell.mean() for cell in np.array_split(band, 8, axis=1)]
        assert "".join("@" if share > 0.6 else "." for share in shares) == letters, y


def test_a_figure_draws_the_stored_map_and_the_true_links(recorded, tmp_path):
    trace = Trace(tmp_path)
    for scene, step in zip(scenes_of(trace), recorded, strict=False):
        assert list(map(tuple, network_of(scene, trace.header).links)) == step.network.links
    image = np.asarray(Image.open(io.BytesIO(figure(trace, 0))).convert("RGB"))
    check_room_is_drawn(image[:-70, int(image.shape[1] * 0.585) :])


def test_the_page_draws_the_stored_map(recorded, page, tmp_path):
    open_replay(page, tmp_path, tmp_path)
    assert "wall" in page.locator("#legend li").all_inner_texts()
    check_room_is_drawn(picture(page, "#top"))


def test_maps_are_a_grid_key_and_rerun_without_their_files(tmp_path):
    write_map(tmp_path / "room.map", ROOM)
    write_map(tmp_path / "bare.map", ["." * 8] * 6)
    grid = '[grid]\n"world.map" = ["room.map", "bare.map"]'
    campaign = "episodes = 1" + SCENARIO.replace('map = "room.map", ', "") + grid
    (tmp_path / "maps.toml").write_text(campaign)
    experiments.sweep(tmp_path / "maps.toml", tmp_path / "out", workers=1)
    played = [
        swarm.run(experiments.load_scenario(None, values), backend="local").digest
        for name in ("room.map", "bare.map")
        for values in [tomllib.loads(SCENARIO) | {"world.map": tmp_path / name}]
    ]
    write_map(tmp_path / "bare.map", ROOM[::-1])
    with pytest.raises(experiments.InputError, match=r"world\.map"):
        experiments.sweep(tmp_path / "maps.toml", tmp_path / "out", workers=1)
    for name in ("room.map", "bare.map"):
        (tmp_path / name).unlink()
    again = [experiments.rerun(tmp_path / "out", seed=0, cell=cell) for cell in (1, 2)]
    assert {result.digest for result in again} == set(played) and len(set(played)) == 2


def test_gps_positions_and_buildings_meet_in_a_scenario(tmp_path):
    square = [[5, 52], [5.0002, 52], [5.0002, 52.0002], [5, 52.0002], [5, 52]]
    (tmp_path / "town.geojson").write_text(f'{{"type": "Polygon", "coordinates": [{square}]}}')
    (tmp_path / "team.csv").write_text("id,lat,lon\nout,52.0001,4.9999\nin,52.0001,5.00011\n")
    files = {"world.map": tmp_path / "town.geojson", "team.positions": tmp_path / "team.csv"}
    with pytest.raises(swarm.ScenarioError, match=r"robot in at \(0.68.* inside a wall"):
        swarm.run(experiments.load_scenario(None, files), backend="local")


def test_the_warehouse_team_spreads_out_and_repairs():
    scenario = experiments.load_scenario("warehouse", {"max_steps": 79})
    with swarm.Episode(scenario, backend="local") as episode:
        *_, last = episode
        result = episode.result()
    assert {repair.completed for repair in result.repairs} == {True} and not result.violations
    assert np.ptp(last.moved_to[:, 0]) > 20 and last.network_after.is_connected(2)
