"""Where the robots start."""

from contextlib import suppress
from math import floor, log10

import numpy as np

import fbr
from fbr.geometry import MATRIX_ROBOTS, kd_tree
from fbr.graph import components
from protocols.runtime.points import Points
from swarm.errors import ScenarioError
from swarm.measured_network import MeasuredRule
from swarm.network import LinkRule
from swarm.scenario.fleet import crafts_of
from swarm.scenario.layout_among_walls import (
    IN_PIECES,
    MOST_NAMED,
    check_free,
    named_robots,
    outside_largest_block,
    random_among_walls,
    uniform,
)
from swarm.scenario.recorded import outside_recording, place_on
from swarm.scenario.scenario import Scenario
from swarm.scenario.spacing import check_room, drawn_apart
from swarm.streams import stream

_MOST_POINTS_DRAWN = 1_000_000
_LARGEST_REDRAWN = 4096
_MOST_REDRAWS = 100
_EDGE_ROBOTS = 100


def starting_positions(scenario: Scenario, names: list[str]) -> Points:
    try:
        if not scenario.starts_at_random:
            return _given_layout(scenario, names)
        *roomy, snug = _rooms(scenario)
        for room in roomy:
            with suppress(ScenarioError):
                positions = _random_start(scenario, *room)
                break
        else:
            positions = _random_start(scenario, *snug)
        if scenario.radio.links is not None:
            _check_connected(scenario, names, positions)
        return positions
    except fbr.InputError as error:
        raise ScenarioError(f"the team's start: {error}") from None


def _rooms(scenario: Scenario) -> list[tuple[float, float]]:
    """The gaps to keep between robots and to walls: for all their errors, if there is room."""
    limits = {craft.limits for craft in crafts_of(scenario)} if scenario.vehicle_keys() else set()
    if not (bodies := [each for each in limits if each.has_inertia or each.body_radius]):
        return [(0.0, 0.0)]
    radius, clearance = max(b.body_radius for b in bodies), max(b.clearance for b in bodies)
    blown = max(b.body_radius + b.tracking_error for b in bodies)
    apart = max(scenario.team.separation, 2 * radius) + 2 * (clearance - radius)
    rooms = (
        (apart, clearance),
        (2 * blown, clearance),
        (2 * radius, clearance),
        (2 * radius, radius),
    )
    return list(dict.fromkeys(rooms))


def _random_start(scenario: Scenario, gap: float, clearance: float) -> Points:
    if site := scenario.world.site:
        return random_among_walls(scenario, site, gap, clearance)
    return _random_layout(scenario, gap)


def _given_layout(scenario: Scenario, names: list[str]) -> Points:
    team = scenario.team
    if team.trajectories:
        positions = np.array([place_on(route, 0) for route in team.trajectories.routes(names)])
    elif team.positions:
        by_name = dict(zip(team.ids or names, team.positions, strict=True))
        positions = np.array([by_name[name] for name in names], float)
    else:
        positions = np.zeros((len(names), team.axes))
    if site := scenario.world.site:
        check_free(site, names, positions)
    if scenario.vehicle_keys():
        radii = np.array([craft.limits.body_radius for craft in crafts_of(scenario)])
        check_room(site, names, positions, radii)
    _check_connected(scenario, names, positions)
    return positions


def _check_connected(scenario: Scenario, names: list[str], positions: Points) -> None:
    team, on = scenario.team, list(range(len(names)))
    if team.trajectories and team.outside_recording == "off":
        off = outside_recording(team.trajectories.recorded_steps(names, scenario.step_seconds), 0)
        on = [robot for robot in on if robot not in off]
        names, positions = [names[robot] for robot in on], positions[on]
    radio, network = scenario.radio, scenario.link_rule().network(on, positions)
    if scenario.repair.on_split == "rejoin" or not on or network.is_connected():
        return
    smallest: list[int] = min(components(network.graph), key=len)
    piece = sorted(smallest)
    cut_off = named_robots([names[row] for row in piece[:MOST_NAMED]], len(piece))
    if radio.links is not None:
        least = radio.link_threshold or MeasuredRule.threshold
        why = f"with radio.link_threshold at {least:g}, which cuts off {cut_off}"
    elif scenario.world.site:
        cause = "walls" if fbr.is_connected(positions, radio.radius) else "walls or distance"
        why = f"with radius {radio.radius:g}: {cause} cut off {cut_off}"
    else:
        needed = _rounded_up(fbr.connecting_radius(positions))
        why = f"with radius {radio.radius:g}; a radius of {needed} would connect it"
    raise ScenarioError(f"the team is not connected at the start {why}. {IN_PIECES}")


def _random_layout(scenario: Scenario, gap: float) -> Points:
    """Uniform in a square or cube, and drawn again until biconnected: whole, and then in part."""
    team, radius = scenario.team, scenario.radio.radius
    random, rule = stream(scenario.seed, "layout"), LinkRule(radius)
    assert team.spread is not None
    tries = min(_MOST_POINTS_DRAWN // team.count, 100_000) if team.count <= _LARGEST_REDRAWN else 1
    spread, nobody = team.spread, np.empty((0, team.axes))

    def draw(count: int) -> Points:
        return uniform(random, count, team.axes) * spread

    for _ in range(min(tries, _MOST_REDRAWS) if gap else tries):
        positions = drawn_apart(draw, team.count, nobody, gap)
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
        positions[strays] = drawn_apart(draw, len(strays), np.delete(positions, strays, 0), gap)
    if scenario.repair.on_split == "rejoin" or scenario.radio.links is not None:
        return last_whole
    needed = _rounded_up(fbr.connecting_radius(last_whole, k=2))
    raise ScenarioError(
        f"no random start of {team.count:,} robots over {team.spread:g} m was "
        f"biconnected with radius {radius:g}; a radius of {needed} would do for one of them. "
        f"Raise radio.radius or lower team.spread. {IN_PIECES}"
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
