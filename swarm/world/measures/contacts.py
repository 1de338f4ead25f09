"""What goes wrong with bodies: they touch each other or a wall, or stray from their setpoints."""

import numpy as np

from fbr.geometry import norms
from swarm.scenario.preparation import Setup
from swarm.world.measures.approach import CURVE_PIECES, curves, pairs_in_flight
from swarm.world.records import Event, Step


class Contacts:
    """A contact counts once, however many steps it lasts. Bodies pass through each other."""

    def __init__(self, setup: Setup) -> None:
        self._site = setup.scenario.world.site
        self._limits = [craft.limits for craft in setup.crafts]
        # Bodies that just touch have not collided.
        self._radii = setup.radii * (1 - 1e-9)
        self._touching: set[tuple[int, ...]] = set()
        self._astray: set[int] = set()
        self._worst = 0.0, 0, 0
        """The farthest that a vehicle strayed, the robot and the step."""
        self.fields = {"collisions": 0, "wall_collisions": 0, "strayed_steps": 0}

    def record(self, step: Step) -> None:
        touching = self._between_bodies(step) | self._with_walls(step)
        for robots in sorted(touching - self._touching):
            self.fields["collisions" if len(robots) == 2 else "wall_collisions"] += 1
            kind = "collision" if len(robots) == 2 else "wall-collision"
            step.events.append(Event(step.number, kind, tuple(step.names[r] for r in robots)))
        self._touching = touching
        self.fields["strayed_steps"] += bool(step.strayed)
        for robot, off in step.strayed.items():
            self._worst = max(self._worst, (off, robot, step.number))
            if robot not in self._astray:
                detail = f"{off:.3g} m from its setpoint"
                step.events.append(Event(step.number, "strayed", (step.names[robot],), detail))
        self._astray = set(step.strayed)

    def notes(self, names: list[str]) -> list[str]:
        off, robot, step = self._worst
        if not off:
            return []
        return [
            "vehicles strayed past their tracking_error, on which every guarantee rests: at worst, "
            f"robot {names[robot]} was {off:.3g} m from its setpoint in step {step}, where "
            f"{self._limits[robot].tracking_error:g} m is allowed"
        ]

    def _between_bodies(self, step: Step) -> set[tuple[int, ...]]:
        ids = np.array(step.truth.ids, np.intp)
        if len(ids) < 2 or not (radii := self._radii[ids]).any():
            return set()
        pairs, _, nearest = pairs_in_flight(step, 2 * float(radii.max()))
        return set(map(tuple, ids[pairs[nearest < radii[pairs].sum(axis=1)]].tolist()))

    def _with_walls(self, step: Step) -> set[tuple[int, ...]]:
        if self._site is None or step.bows is None:
            return set()
        ids = np.array(step.truth.ids, np.intp)
        # Points go round corners, and have no body.
        rows = np.flatnonzero([self._limits[robot].has_inertia for robot in step.truth.ids])
        start, end, radii = step.truth.positions[rows], step.moved_to[rows], self._radii[ids[rows]]
        if len(rows):
            near = self._site.touches_each(start, end, radii + norms(step.bows[rows]) / 4)
            rows, radii = rows[near], radii[near]
        if not len(rows):
            return set()
        paths = curves(step, rows)[:, :, :2]
        starts, ends = paths[:, :-1].reshape(-1, 2), paths[:, 1:].reshape(-1, 2)
        # The straight pieces cut inside the curve by this much.
        cut = norms(step.bows[rows]) / (4 * CURVE_PIECES**2)
        hits = self._site.touches_each(starts, ends, (radii - cut).clip(0).repeat(CURVE_PIECES))
        return {(robot,) for robot in ids[rows[hits.reshape(len(rows), -1).any(axis=1)]].tolist()}
