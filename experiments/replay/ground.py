"""The latency map, which a trace leaves out, rebuilt by the simulator's own monitoring task."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from experiments.replay.scenes import Scene
from experiments.traces.lines import Header
from swarm.onboard.tasks import Monitoring
from swarm.onboard.tasks.task import TaskSettings
from swarm.onboard.tasks.terrain import Area


def _monitoring(header: Header, area: Area) -> Monitoring:
    scenario = header.scenario
    return Monitoring(
        TaskSettings(0, scenario.radio.radius, scenario.team.speed, "common-direction", area, {})
    )


class LatencyMaps:
    """The maps of scenes that are asked for in increasing order."""

    def __init__(self, header: Header, area: Area, scenes: Sequence[Scene]) -> None:
        self._task, self._scenes = _monitoring(header, area), scenes
        self._memory = area.max_latency
        self._next = 0

    def at(self, number: int) -> NDArray[np.float64]:
        """Indexed [x, y], with NaN under obstacles."""
        task = self._task
        for scene in self._scenes[max(self._next, number - self._memory - 1) : number + 1]:
            if scene.played:
                task.observe(scene.places[scene.alive], scene.number)
        self._next = number + 1
        terrain = task.terrain
        return np.where(terrain.grid(terrain.ground), terrain.grid(task.latencies), np.nan)


class Sights:
    """Numbers what a camera sees from each cell that is visited, so that a page holds it once."""

    def __init__(self, header: Header, area: Area) -> None:
        self._terrain = terrain = _monitoring(header, area).terrain
        self._plain_index = np.zeros(len(terrain.ground), np.intp)
        terrain.grid(self._plain_index)[:] = np.arange(area.cells**2).reshape(area.cells, -1)
        self._numbers: dict[int, int] = {}

    def of(self, scene: Scene) -> tuple[list[int], list[list[int]]]:
        """The numbers of the robots' sights, and the cells of those that are new."""
        numbers, new = [], []
        cameras = self._terrain.cells_under(scene.places[scene.alive])
        for camera in cameras.tolist() if scene.played else ():
            if camera not in self._numbers:
                self._numbers[camera] = len(self._numbers)
                seen = self._terrain.seen_from(camera)
                new.append(_runs(np.sort(self._plain_index[seen])))
            numbers.append(self._numbers[camera])
        return numbers, new


def _runs(cells: NDArray[np.intp]) -> list[int]:
    """Sorted cells as counts to skip and to take, by turns."""
    if not len(cells):
        return []
    gaps = np.flatnonzero(cells[1:] - cells[:-1] > 1)
    edges = np.zeros(2 * len(gaps) + 3, np.intp)
    edges[1], edges[-1] = cells[0], cells[-1] + 1
    edges[2:-1:2], edges[3:-1:2] = cells[gaps] + 1, cells[gaps + 1]
    counts: list[int] = (edges[1:] - edges[:-1]).tolist()
    return counts
