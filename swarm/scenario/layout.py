"""Where the robots start."""

from math import floor, log10

import numpy as np

import fbr
from fbr.geometry import MATRIX_ROBOTS, kd_tree
from protocols.runtime.points import Points
from swarm.errors import ScenarioError
from swarm.scenario.layout_among_walls import (
    check_given,
    outside_largest_block,
    random_among_walls,
    uniform,
)
from swarm.scenario.scenario import Scenario
from swarm.streams import stream

_MOST_POINTS_DRAWN = 1_000_000
_LARGEST_REDRAWN = 4096
_MOST_REDRAWS = 100
_EDGE_ROBOTS = 100


def starting_positions(scenario: Scenario, names: list[str]) -> Points:
    try:
        if scenario.team.positions:
            return _given_layout(scenario, names)
        if site := scenario.world.site:
            return random_among_walls(scenario, site)
        return _random_layout(scenario)
    except fbr.InputError as error:
        raise ScenarioError(f"the team's start: {error}") from None


def _given_layout(scenario: Scenario, names: list[str]) -> Points:
    team, radius = scenario.team, scenario.radio.radius
    by_name = dict(zip(team.ids or names, team.positions or (), strict=True))
    positions = np.array([by_name[name] for name in names], float)
    if site := scenario.world.site:
        check_given(scenario, site, names, positions)
    elif not scenario.link_rule().among(positions).is_connected():
        needed = _rounded_up(fbr.connecting_radius(positions))
        raise ScenarioError(
            f"the team is not connected at the start with radius {radius:g}; "
            f"a radius of {needed} would connect it"
        )
    return positions


def _random_layout(scenario: Scenario) -> Points:
    """Uniform in a square or cube, and drawn again until biconnected: whole, and then in part."""
    team, radius = scenario.team, scenario.radio.radius
    random, rule = stream(scenario.seed, "layout"), scenario.link_rule()
    assert team.spread is not None
    tries = min(_MOST_POINTS_DRAWN // team.count, 100_000) if team.count <= _LARGEST_REDRAWN else 1
    for _ in range(tries):
        positions = uniform(random, team.count, team.axes) * team.spread
        if not _has_stray(positions, radius) and rule.among(positions).is_connected(2):
            return positions
    last_whole = positions.copy()
    # A large team nearly always has a few strays, however often it is drawn.
    for _ in range(_MOST_REDRAWS):
        strays = outside_largest_block(rule.among(positions))
        if not len(strays):
            return positions
        if len(strays) > team.count // 2:
            break
        positions[strays] = uniform(random, len(strays), team.axes) * team.spread
    needed = _rounded_up(fbr.connecting_radius(last_whole, k=2))
    raise ScenarioError(
        f"no random start of {team.count:,} robots over {team.spread:g} m was "
        f"biconnected with radius {radius:g}; a radius of {needed} would do for one of them. "
        "Raise radio.radius or lower team.spread"
    )


def _has_stray(positions: Points, radius: float) -> bool:
    """Whether a robot at the edge has under two links: a quick way to rule out most draws."""
    if len(positions) <= MATRIX_ROBOTS:
        return False
    outward = abs(positions - positions.max() / 2).max(axis=1)
    edge = positions[np.argpartition(-outward, _EDGE_ROBOTS)[:_EDGE_ROBOTS]]
    third_nearest = np.asarray(kd_tree(positions).query(edge, 3)[0])[:, 2]  # the first is itself
    return bool(third_nearest.max() > radius * (1 + 1e-6))


def _rounded_up(radius: float) -> str:
    """Six digits, never too few to be typed back in."""
    text = f"{radius:.6g}"
    if float(text) * (1 + 1e-10) < radius:
        text = f"{float(text) + 10.0 ** (floor(log10(radius)) - 5):.6g}"
    return text
