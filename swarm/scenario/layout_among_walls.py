"""Where the robots start when there are walls."""

from functools import lru_cache, partial
from random import Random

import numpy as np

import fbr
from fbr.graph import blocks_of
from protocols.runtime.points import Points
from swarm.errors import ScenarioError
from swarm.network import LinkRule, Network
from swarm.scenario.scenario import Scenario
from swarm.scenario.spacing import drawn_apart
from swarm.streams import below, stream

_PROBES_A_SIDE = 96
_MOST_POINTS_REDRAWN = 2_000
_UNIFORM_ROUNDS = 30
_MOST_ROUNDS = 300
_MOST_DRAWS = 2_000_000
MOST_NAMED = 8
IN_PIECES = 'A team may start in pieces if repair.on_split is "rejoin"'


def check_free(site: fbr.Map, names: list[str], positions: Points) -> None:
    if len(inside := np.flatnonzero(~site.free_each(positions))):
        left, bottom, right, top = site.bounds
        places = [f"{names[row]} at {written(positions[row])}" for row in inside[:MOST_NAMED]]
        outside = f" or outside the map, which spans {written([left, bottom])} to "
        where = "" if site.boundary is None else outside + written([right, top])
        verb = "starts" if len(inside) == 1 else "start"
        raise ScenarioError(f"{named_robots(places, len(inside))} {verb} inside a wall{where}")


def written(point: Points | list[float]) -> str:
    return f"({', '.join(f'{value:.10g}' for value in point)})"


def named_robots(named: list[str], count: int) -> str:
    more = f" and {count - len(named):,} more" if count > len(named) else ""
    return f"robot{'s' * (count > 1)} {', '.join(named)}{more}"


def random_among_walls(
    scenario: Scenario, site: fbr.Map, gap: float = 0.0, clearance: float = 0.0
) -> Points:
    """Uniform in the free part of a square, drawn again until biconnected: whole, then in part.

    Doors and aisles can make that hopeless, so later draws fall near the largest block.
    Links count only if they are in sight, so that `radio.wall_loss_db` changes no start.
    """
    team, on_map = scenario.team, scenario.world.map is not None
    assert team.spread is not None
    rule, in_pieces = LinkRule(scenario.radio.radius, site), scenario.repair.on_split == "rejoin"
    return _random_start(
        rule, on_map, scenario.seed, team.count, team.axes, team.spread, in_pieces, gap, clearance
    ).copy()


# The cells of a campaign, and the settings that a check tries, ask for the same starts.
@lru_cache(maxsize=8)
def _random_start(
    rule: LinkRule,
    on_map: bool,
    seed: int,
    count: int,
    axes: int,
    side: float,
    in_pieces: bool,
    gap: float,
    clearance: float,
) -> Points:
    assert rule.site is not None
    radius = rule.radius
    ground = _Ground(rule.site.grown(clearance), radius, on_map, stream(seed, "layout"), axes, side)
    nobody = np.empty((0, axes))
    for _ in range(1 + _MOST_POINTS_REDRAWN // count):
        positions = drawn_apart(ground.draw, count, nobody, gap)
        # Most draws fail even without the walls, which is far quicker to find out.
        if fbr.is_connected(positions, radius, 2) and rule.among(positions).is_connected(2):
            return positions
    for round_number in range(_MOST_ROUNDS):
        strays = outside_largest_block(rule.among(positions))
        if not strays:
            return positions
        strays = strays[len(strays) == count :]
        others = np.delete(positions, strays, 0)
        draw = partial(ground.draw, near=others if round_number >= _UNIFORM_ROUNDS else None)
        positions[strays] = drawn_apart(draw, len(strays), others, gap)
    if in_pieces:
        return drawn_apart(ground.draw, count, nobody, gap)
    raise ScenarioError(
        f"no random start of {count:,} robots among these walls was biconnected with radius "
        f"{radius:g}; raise radio.radius, or give team.positions. {IN_PIECES}"
    )


class _Ground:
    """The largest free region, within a square of side `team.spread`.

    On a map the square lies around the middle. Otherwise it begins at the origin, as in the open.
    """

    def __init__(
        self, site: fbr.Map, radius: float, on_map: bool, random: Random, axes: int, side: float
    ) -> None:
        self._site, self._radius, self._random = site, radius, random
        self._low, self._high = np.zeros(axes), np.full(axes, side)
        low, high = self._low[:2], self._high[:2]
        if on_map := on_map and len(site.outline.sizes) > 0:
            low, high = site.outline.points.min(axis=1), site.outline.points.max(axis=1)
        lattice = np.indices((_PROBES_A_SIDE, _PROBES_A_SIDE)).reshape(2, -1).T + 0.5
        probes = low + lattice * ((high - low) / _PROBES_A_SIDE)
        regions = site.regions(probes)
        if regions.max() < 0:
            raise self._too_little()
        self._region = np.bincount(regions[regions >= 0]).argmax()
        if on_map:
            probes = probes[regions == self._region]
            middle = probes[((probes - (low + high) / 2) ** 2).sum(axis=1).argmin()]
            corner = middle - side / 2
            if site.boundary is not None:
                corner = np.maximum(np.minimum(corner, high - side), low)
            self._low[:2] = corner
            self._high[:2] = corner + side
            if site.boundary is not None:
                self._high[:2] = np.minimum(corner + side, high)

    def draw(self, count: int, near: Points | None = None) -> Points:
        found, drawn, batch = np.empty((0, len(self._low))), 0, count
        while len(found) < count:
            if (drawn := drawn + batch) > _MOST_DRAWS + 10 * count:
                raise self._too_little()
            shares = uniform(self._random, batch, len(self._low))
            if near is None:
                points = self._low + shares * (self._high - self._low)
            else:
                centres = near[[below(self._random, len(near)) for _ in range(batch)]]
                low = np.maximum(centres - self._radius, self._low)
                points = low + shares * (np.minimum(centres + self._radius, self._high) - low)
                points = points[self._site.sees_each(centres, points)]
            found = np.concatenate([found, points[self._site.regions(points) == self._region]])
            batch *= 2
        return found[:count]

    def _too_little(self) -> ScenarioError:
        return ScenarioError(
            "the walls leave too little free space for a random start; "
            "raise team.spread, or give team.positions"
        )


def outside_largest_block(network: Network) -> list[int]:
    inside = max(blocks_of(network.graph).members, key=len, default=())
    return sorted(set(network.robots).difference(inside))


def uniform(random: Random, count: int, axes: int) -> Points:
    return np.fromiter(iter(random.random, None), float, count * axes).reshape(count, axes)
