"""The settings of `local`, from a scenario: above all, how long and how often it asks."""

from collections.abc import Mapping
from math import ceil
from typing import Any

import fbr
from protocols.runtime.frames import MAX_FRAME_BYTES
from swarm.definition import Use
from swarm.errors import ScenarioError
from swarm.plugins import resolve
from swarm.programs.local.onboard.settings import Settings
from swarm.scenario.radio import ROUNDS_PER_STEP
from swarm.scenario.scenario import Scenario

_TIMEOUT_UNDER_LOSS = 3
_GRACE = 15
_LONGEST_GRACE = 10**9
_FALSE_ALARMS = 1e-9
"""The chance that a living neighbour misses every call."""
_MOST_RETRIES = 100
_WIFI_WINDOW = 0.25
_WIFI_SCATTER = 0.003
_WIFI_AIR = 0.003
_WIFI_FRAME_BYTES = 1200
_LEAST_FRAME_BYTES = 200
_FRAGMENT_HEADER = 32
_MOST_NOISE = 0.03
_STARTS = ("global", "regional")
_LARGE_TEAM = 1000


def local_settings(scenario: Scenario, use: Use) -> Settings:
    """Raises ScenarioError for what it cannot honour."""
    _check_options(scenario)
    settings = shared_settings(scenario, use, "the program local")
    options = scenario.protocol.options
    grace = checked_grace(options, "protocol.options.grace")
    return settings._replace(grace=grace, regional=options.get("start") == "regional")


def shared_settings(scenario: Scenario, use: Use, name: str, more_calls: int = 0) -> Settings:
    """Those that no option sets. A beat also has time for `more_calls` and their answers."""
    _check(scenario, use, name)
    rounds_per_step = scenario.radio.rounds_per_step or ROUNDS_PER_STEP
    radio, protocol, repair = scenario.radio, scenario.protocol, scenario.repair
    wifi, loss = radio.wifi is not None, radio.worst_loss
    scatter = _WIFI_SCATTER * wifi
    rounds = 1.01 + radio.delay + radio.jitter
    hop = rounds * scenario.step_seconds / rounds_per_step + scatter + _WIFI_AIR * wifi
    retries = _calls_needed(loss, wifi) if protocol.retries is None else protocol.retries
    window = _WIFI_WINDOW * wifi
    sizes = (_WIFI_FRAME_BYTES,) if wifi else (radio.max_frame_bytes, radio.bytes_per_round)
    before_calls, calls = window + 1.01 * hop, retries + more_calls
    beat_steps = ceil((before_calls + 2 * calls * hop) / scenario.step_seconds)
    return Settings(
        beat_steps=beat_steps,
        timeout=protocol.timeout or (_TIMEOUT_UNDER_LOSS if loss else 1),
        retries=retries,
        grace=_GRACE,
        window=window,
        scatter=scatter,
        hop=hop,
        longest_call=(beat_steps * scenario.step_seconds - before_calls) / max(calls, 1),
        fragment_bytes=min([MAX_FRAME_BYTES, *filter(None, sizes)]) - _FRAGMENT_HEADER,
        fading=bool(radio.fading_db),
        planner=repair.planner,
        planning_seconds=protocol.planning_seconds,
        synchronised=repair.motion == "synchronised",
        margin=repair.margin,
        separation=scenario.team.separation,
        noise=scenario.team.position_noise,
    )


def local_notes(scenario: Scenario, settings: Settings, team_size: int) -> list[str]:
    notes = []
    if settings.beat_steps > 1:
        notes.append(
            f"a beat takes {settings.beat_steps:,} steps, so robots move in one step of "
            f"{settings.beat_steps:,}: it must hold a hello and {settings.retries} retries, at "
            f"{settings.hop:.3g} s a hop"
        )
    chosen = settings.regional or "start" in scenario.protocol.options
    if team_size >= _LARGE_TEAM and not chosen:
        notes.append(
            f"local starts with one robot surveying all {team_size:,}; with "
            'protocol.options.start = "regional", each robot looks only as far as it needs to'
        )
    return notes


def checked_grace(options: Mapping[str, Any], key: str) -> int:
    grace = options.get("grace", _GRACE)
    if isinstance(grace, bool) or not isinstance(grace, int) or not 0 <= grace <= _LONGEST_GRACE:
        raise ScenarioError(
            f"{key} is a number of beats from 0 to {_LONGEST_GRACE:,}, not {grace!r}"
        )
    return grace


def _calls_needed(loss: float, wifi: bool) -> int:
    # Wi-Fi itself repeats an answer, which is to one robot, but so soon that not all tries count.
    unanswered = loss + (1 - loss) * (loss * loss * loss if wifi else loss)
    # Repeated products round alike on every host; a logarithm need not.
    calls, missed = 0, float(loss > 0)
    while missed > _FALSE_ALARMS and calls < _MOST_RETRIES:
        calls, missed = calls + 1, missed * unanswered
    return calls


def _check_options(scenario: Scenario) -> None:
    own = {key for entry in scenario.robots for key in entry.options or ()}
    if "grace" in own:
        raise ScenarioError("both ends of a link need the same grace: set it in protocol.options")
    # A subclass may have options of its own, and one of them may be called start.
    is_built_in = scenario.programs() == ["local"]
    if any((entry.options or {}).get("start") in _STARTS for entry in scenario.robots):
        raise ScenarioError("all robots need the same start: set it in protocol.options")
    if is_built_in and (start := scenario.protocol.options.get("start", "global")) not in _STARTS:
        raise ScenarioError(f"protocol.options.start is 'global' or 'regional', not {start!r}")
    given = own.union(scenario.protocol.options.keys() - {"grace", "start"})
    if unknown := given if is_built_in else given & {"local"}:
        raise ScenarioError(
            f"the program local has no option {min(unknown)!r}, only 'grace' and 'start' in "
            "protocol.options"
        )


def _check(scenario: Scenario, use: Use, name: str) -> None:
    team, radio, repair = scenario.team, scenario.radio, scenario.repair
    if not use.is_whole_team:
        raise ScenarioError(
            f"{name} cannot share a team with another: it keeps only the links to robots "
            "that answer it"
        )
    if scenario.vehicle_keys() or team.position_bias:
        raise ScenarioError(f"{name} takes no vehicle and no team.position_bias")
    if repair.k != 2:
        raise ScenarioError(f"{name} certifies repair.k = 2 only, not {repair.k}")
    if isinstance(repair.planner, str):
        try:
            fbr.check_planner(repair.planner, radio.radius, speeds=[0, 1])
        except (fbr.InputError, fbr.PlannerError) as error:
            raise ScenarioError(
                f"{name} keeps the outermost robots of a plan fixed, and {error}"
            ) from None
    if scenario.world.site is not None:
        _check_walls(scenario, name)
    resolve(repair.planner, dict.fromkeys(fbr.PLANNERS))
    if team.position_noise > _MOST_NOISE * radio.radius:
        raise ScenarioError(
            f"{name} takes a team.position_noise of up to {_MOST_NOISE:.0%} of the "
            f"radius ({_MOST_NOISE * radio.radius:g}): with more, no move is surely safe"
        )
    if team.position_noise and radio.fading_db:
        raise ScenarioError(
            f"{name} takes team.position_noise or radio.fading_db, but not both: neither "
            "hearing a robot nor its position would show that it is in range"
        )
    room = radio.radius * (1 - repair.margin) * 0.99 - 8 * team.position_noise
    if team.separation >= room:
        raise ScenarioError(
            f"team.separation ({team.separation:g}) leaves no room for a link: with this radius, "
            f"repair.margin and team.position_noise it must be under {room:g}"
        )
    for key in ("max_frame_bytes", "bytes_per_round"):
        if not radio.wifi and (getattr(radio, key) or _LEAST_FRAME_BYTES) < _LEAST_FRAME_BYTES:
            raise ScenarioError(
                f"{name} needs radio.{key} of at least {_LEAST_FRAME_BYTES}, since a "
                "hello names all of a robot's neighbours"
            )


def _check_walls(scenario: Scenario, name: str) -> None:
    reasons = {
        "radio.wall_loss_db": "it keeps a link by keeping it in sight, and so could not keep one "
        "that passes through a wall",
        "team.position_noise": "its repairs end with links that graze corners, and an unsure "
        "position cannot show that such a link stays in sight",
        "team.separation": "two robots on either side of a corner cannot hear each other, and so "
        "cannot keep apart",
    }
    radio, team, planner = scenario.radio, scenario.team, scenario.repair.planner
    given = (radio.wall_loss_db is not None, team.position_noise, team.separation)
    for (key, reason), is_given in zip(reasons.items(), given, strict=True):
        if is_given:
            raise ScenarioError(f"{name} takes no {key} among walls: {reason}")
    if isinstance(planner, str):
        try:
            fbr.check_planner(planner, radio.radius, walls=scenario.world.site)
        except (fbr.InputError, fbr.PlannerError) as error:
            raise ScenarioError(f"{name} plans round the walls, and {error}") from None
