"""Persistent monitoring: keep low the time since each cell was last seen."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from protocols.runtime.points import Points
from swarm.onboard.tasks.survey import Cells, Survey
from swarm.onboard.tasks.task import Task, TaskSettings
from swarm.onboard.tasks.terrain import DIRECTIONS, terrain_of

_UNIT_MOVES = np.array(DIRECTIONS, float)


def _gains(latencies: NDArray[np.unsignedinteger], cells: Cells, starts: Cells) -> NDArray[np.intp]:
    return np.add.reduceat(latencies[cells], starts, dtype=np.intp)


class Monitoring(Task):
    """The paper's task: keep low the time since each cell of the ground was last seen.

    A move gains the latency of the cells it reveals, less those that earlier robots reveal.
    Cells in sight have no latency, so only those that a move newly reveals need adding up.
    A subclass keeps the map and its `latency`, and may move otherwise.

    >>> import swarm
    >>> class Hover(swarm.Monitoring):
    ...     def propose(self, positions):
    ...         return None
    >>> scenario = {"max_steps": 5, "task.cells": 64}
    >>> moving = swarm.run(scenario, backend="local")
    >>> hovering = swarm.run({**scenario, "task.name": Hover}, backend="local")
    >>> moving.mean_latency < hovering.mean_latency
    True
    """

    def __init__(self, settings: TaskSettings) -> None:
        super().__init__(settings)
        self.terrain = terrain_of(settings.area, settings.speed)
        self._ground_cells = int(self.terrain.ground.sum())
        self._total_type = np.min_scalar_type(settings.area.max_latency * self._ground_cells)
        self._step = 0
        self.latencies: NDArray[np.unsignedinteger] = self.terrain.ceiling.copy()

    def observe(self, positions: Points, step: int) -> None:
        # New arrays, since robots with one history may still hold the old one.
        ceiling = self.terrain.survey(positions).ceiling
        if step <= self._step:
            self.latencies = np.minimum(self.latencies, ceiling)
        for _ in range(min(step - self._step, self.settings.area.max_latency)):
            self.latencies = np.minimum(self.latencies + 1, ceiling)
        self._step = step

    def latency(self) -> float:
        return int(np.add.reduce(self.latencies, 0, self._total_type)) / self._ground_cells

    def propose(self, positions: Points) -> Points:
        survey = self.terrain.survey(positions)
        latencies, unclaimed = self.latencies, self.latencies.copy()
        gains_alone = _gains(latencies, survey.cells, survey.bounds[:-1]).reshape(-1, 4)
        choices = gains_alone.argmax(axis=1).tolist()
        speeds = self._speeds_of_rows(positions)
        for robot, moves in enumerate(self._open_moves(survey, positions, speeds)):
            if not moves:
                speeds[robot] = 0
                continue
            cells = survey.revealed(4 * robot + choices[robot])
            # Claims only lower gains, so a best move that no claim touches stays the best.
            touched = unclaimed[cells].tobytes() != latencies[cells].tobytes()
            if touched or choices[robot] not in moves:
                gains = _gains(unclaimed, *survey.of_robot(robot)).tolist()
                choices[robot] = max(moves, key=gains.__getitem__)
                cells = survey.revealed(4 * robot + choices[robot])
            unclaimed[cells] = 0
        targets: Points = positions + _UNIT_MOVES.take(choices, axis=0) * speeds[:, None]
        return targets

    def fall_back(
        self, positions: Points, proposal: Points, is_safe: Callable[[Points], bool]
    ) -> Points:
        slowest = float(self._speeds_of_rows(positions).min())
        if self.settings.maintenance == "common-direction" and slowest:
            survey = self.terrain.survey(positions)
            moves = self._open_moves(survey, positions, np.full(len(positions), slowest))
            common = sorted(set(range(4)).intersection(*moves))
            if not common:
                return positions
            cells, directions = survey.revealed_together
            gains = np.bincount(directions, self.latencies[cells], 4).tolist()
            for move in sorted(common, key=gains.__getitem__, reverse=True):
                targets: Points = positions + _UNIT_MOVES[move] * slowest
                if is_safe(targets):
                    return targets
        return self._move_in_turn(positions, is_safe)

    def _open_moves(
        self, survey: Survey, positions: Points, speeds: Points
    ) -> Sequence[tuple[int, ...]]:
        if not self._speeds_differ:
            return survey.moves
        moves = self.terrain.open_moves(positions, speeds.tolist())
        return [own if speed else () for own, speed in zip(moves, speeds.tolist(), strict=True)]

    def _move_in_turn(self, positions: Points, is_safe: Callable[[Points], bool]) -> Points:
        unclaimed = self.latencies.copy()
        chosen = positions.copy()
        survey = self.terrain.survey(positions)
        speeds = self._speeds_of_rows(positions)
        for robot, moves in enumerate(self._open_moves(survey, positions, speeds)):
            gains = _gains(unclaimed, *survey.of_robot(robot)).tolist()
            for move in sorted(moves, key=gains.__getitem__, reverse=True):
                chosen[robot] = positions[robot] + _UNIT_MOVES[move] * speeds[robot]
                if is_safe(chosen):
                    unclaimed[survey.revealed(4 * robot + move)] = 0
                    break
            else:
                chosen[robot] = positions[robot]
        return chosen
