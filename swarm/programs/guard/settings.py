"""The guard's settings, from a scenario: its safe range, and how long and how often it asks."""

from collections.abc import Mapping
from decimal import Context, Decimal
from math import ceil
from typing import Any

import fbr
from protocols.runtime.frames import MAX_FRAME_BYTES
from swarm.definition import Use
from swarm.errors import ScenarioError
from swarm.plugins import resolve
from swarm.programs.guard.onboard.settings import (
    DERIVED,
    GRACE,
    KEYS,
    SHARED_OPTIONS,
    Settings,
    checked,
    unit_of,
)
from swarm.scenario.radio import ROUNDS_PER_STEP, RadioSection
from swarm.scenario.scenario import Scenario

_TIMEOUT_UNDER_LOSS = 3
_FALSE_ALARMS = 1e-9
"""The chance that a living neighbour misses every call."""
_MOST_RETRIES, _MOST_REPEATS = 100, 3
_WIFI_WINDOW = 0.25
_WIFI_SCATTER = 0.003
_WIFI_AIR = 0.003
_WIFI_FRAME_BYTES = 1200
_LEAST_FRAME_BYTES = 200
_FRAGMENT_HEADER = 32
_MOST_EDGE_LOSS = 0.5
"""The share of frames that a link at the safe range may lose for its length."""
_LEAST_SPAN = 0.1
"""Of the safe range: what errors and the separation must leave of it."""


def guard_settings(scenario: Scenario, use: Use, name: str, options: Mapping[str, Any]) -> Settings:
    """`options` are the team's, checked. Raises ScenarioError for what it cannot honour."""
    radio, protocol, repair = scenario.radio, scenario.protocol, scenario.repair
    round_seconds = scenario.step_seconds / (radio.rounds_per_step or ROUNDS_PER_STEP)
    wifi, loss = radio.wifi is not None, radio.worst_loss
    scatter = _WIFI_SCATTER * wifi
    hop = (1.01 + radio.delay + radio.jitter) * round_seconds + scatter + _WIFI_AIR * wifi
    retries = _calls_needed(loss, wifi) if protocol.retries is None else protocol.retries
    window = min(_WIFI_WINDOW, scenario.step_seconds / 3) * wifi
    sizes = (_WIFI_FRAME_BYTES,) if wifi else (radio.max_frame_bytes, radio.bytes_per_round)
    settings = Settings(
        range=options.get("range", _safe_range(radio)),
        beat_steps=ceil((window + (1.01 + 2 * retries) * hop) / scenario.step_seconds),
        timeout=protocol.timeout or (_TIMEOUT_UNDER_LOSS if loss else 1),
        retries=retries,
        grace=options.get("grace", GRACE),
        unit=unit_of(hop, retries, scenario.step_seconds),
        hop=hop,
        window=window,
        scatter=scatter,
        spacing=round_seconds * bool(radio.bytes_per_round),
        repeats=0 if wifi else min(retries, _MOST_REPEATS),
        fragment_bytes=min([MAX_FRAME_BYTES, *filter(None, sizes)]) - _FRAGMENT_HEADER,
        k=repair.k,
        through_wall=0.0 if radio.links else float(scenario.link_rule().ranges[1]),
        separation=scenario.team.separation,
        planner=repair.planner,
        planning_seconds=protocol.planning_seconds,
        synchronised=repair.motion == "synchronised",
        margin=repair.margin,
        surveys_everybody=options.get("start") == "global",
        take_turns=options.get("take_turns", False),
        rejoins=repair.on_split == "rejoin",
        rally=options.get("rally"),
    )
    _check(scenario, use, name, settings)
    return settings


def team_options(scenario: Scenario, use: Use, name: str, own: str) -> dict[str, Any]:
    """The guard's options, which all robots must share. `own` is the one of this program alone."""
    names = (*SHARED_OPTIONS, own)
    # A subclass may have options of its own.
    is_plain = all(kind.__module__.startswith("swarm.programs.") for kind in use.programs)
    tables = list({id(role.options): role.options for role in use.roles.values()}.values())
    found: dict[str, Any] = {}
    for option in sorted({option for table in tables for option in table}):
        where = f"protocol.options.{use.metric(option)}"
        if option in KEYS:
            raise ScenarioError(f"in a scenario, {name} takes its {option} from {KEYS[option]}")
        if option == DERIVED or (is_plain and option not in names):
            raise ScenarioError(f"{name} has no option {option!r}, only {', '.join(names)}")
        if option not in names:
            continue
        value = next(table[option] for table in tables if option in table)
        try:
            values = [checked(option, t[option], scenario.team.axes) for t in tables if option in t]
        except ValueError as error:
            if option == "start" and not is_plain and not isinstance(value, str):
                continue
            raise ScenarioError(f"{where.removesuffix(option)}{error}") from None
        if len(values) < len(tables) or any(each != values[0] for each in values):
            raise ScenarioError(f"all robots need the same {option}: set it in {where}")
        found[option] = values[0]
    return found


def _safe_range(radio: RadioSection) -> float:
    """Under fading, where a signal has one deviation to spare, so that 84% of frames arrive."""
    share, power = 1.0, Context().power  # unlike the C library's, it rounds alike on every host
    if (wifi := radio.wifi) and wifi.fading_db:
        share = float(power(10, Decimal(-wifi.fading_db / 10 / wifi.path_loss_exponent)))
    if radio.edge_loss > _MOST_EDGE_LOSS:
        edge = power(Decimal(_MOST_EDGE_LOSS / radio.edge_loss), Decimal(1 / radio.edge_exponent))
        share = min(share, float(edge))
    return radio.radius * share


def _calls_needed(loss: float, wifi: bool) -> int:
    # Wi-Fi itself repeats an answer, which is to one robot, but so soon that not all tries count.
    unanswered = loss + (1 - loss) * (loss * loss * loss if wifi else loss)
    # Repeated products round alike on every host; a logarithm need not.
    calls, missed = 0, float(loss > 0)
    while missed > _FALSE_ALARMS and calls < _MOST_RETRIES:
        calls, missed = calls + 1, missed * unanswered
    return calls


def _check(scenario: Scenario, use: Use, name: str, settings: Settings) -> None:
    radio, planner = scenario.radio, settings.planner
    if not use.is_whole_team:
        raise ScenarioError(
            f"{name} cannot share a team with another: it keeps only the links to robots "
            "that answer it"
        )
    if settings.range > radio.radius and radio.links is None:
        raise ScenarioError(
            f"{use.metric('range')} ({settings.range:g}) is past radio.radius ({radio.radius:g}), "
            "where links end"
        )
    if settings.rally and not settings.rejoins:
        raise ScenarioError(
            f'{use.metric("rally")} needs repair.on_split = "rejoin": without it a split ends the '
            "episode"
        )
    if isinstance(planner, str):
        try:
            fbr.check_planner(
                planner, radio.radius, k=settings.k, speeds=[0, 1], walls=scenario.world.site
            )
        except (fbr.InputError, fbr.PlannerError) as refusal:
            does = (
                "plans round the walls"
                if scenario.world.site
                else "keeps the outermost robots of a plan fixed"
            )
            raise ScenarioError(f"{name} {does}, and {refusal}") from None
    resolve(planner, dict.fromkeys(fbr.PLANNERS))
    limits = {role.limits for role in use.roles.values()}
    error, body = max(each.error for each in limits), max(each.body_radius for each in limits)
    apart = max(settings.separation, 2 * body)
    span = (settings.range - 2 * error) * (1 - settings.margin)
    if span - (apart and apart + 2 * error) < (_LEAST_SPAN if error else 0.01) * settings.range:
        raise ScenarioError(
            f"there is no room for a link: of a safe range of {settings.range:g}, each robot's "
            f"error (team.position_noise, team.position_bias and vehicle.tracking_error) takes "
            f"{error:g} and repair.margin {settings.margin:.0%}, and team.separation and the "
            f"bodies keep robots {apart:g} apart"
        )
    for key in ("max_frame_bytes", "bytes_per_round"):
        if not radio.wifi and (getattr(radio, key) or _LEAST_FRAME_BYTES) < _LEAST_FRAME_BYTES:
            raise ScenarioError(
                f"{name} needs radio.{key} of at least {_LEAST_FRAME_BYTES}, since a "
                "hello names all of a robot's neighbours"
            )
