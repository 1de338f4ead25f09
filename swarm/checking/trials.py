"""The episodes of a check: the user's scenario with random faults, and perhaps random settings."""

from collections.abc import Callable, Mapping, Sequence
from random import Random
from typing import Any, NamedTuple, TypeVar

from swarm.errors import ScenarioError
from swarm.motion import NOISE_BOUND
from swarm.scenario.fleet import craft_of
from swarm.scenario.preparation import Setup, prepare
from swarm.scenario.scenario import Scenario
from swarm.streams import below, stream

T = TypeVar("T")
Values = dict[str, Any]

_LONGEST_FAULT = 12
_LONGEST_BEAT = 8
_MOST_DRAWS = 20
_OFFSET_STEPS = (0.1, 0.5, 3.0, 10_000.0)
_DRIFTS = (0.0, 1e-4, 0.01, 0.05)
_JUMP_STEPS = (0.3, 2.5, 20.0, 10_000.0)
_MOST_JUMPS = 3
_CHANNELS: tuple[Values, ...] = (
    {"radio.loss": 0.1},
    {"radio.loss": 0.25},
    {"radio.burst": {"enter": 0.03, "leave": 0.5}},
    {"radio.edge_loss": 0.3},
    {"radio.delay": 1, "radio.jitter": 2},
    {"radio.loss": 0.1, "radio.jitter": 2, "radio.duplication": 0.1, "radio.corruption": 0.05},
    {"radio.channel": "wifi"},
    {"radio.channel": "wifi", "radio.loss": 0.1},
)


class Trial(NamedTuple):
    scenario: Scenario
    drawn: Mapping[str, Values]
    """For each kind of setting that was drawn, the keys that it changed."""


def trial(base: Scenario, seed: int) -> Trial:
    scenario = base.with_values({"seed": seed, "check.draw": []})
    drawn, beat = _settings(scenario, base.check.draw) if base.check.draw else ({}, 1)
    for values in drawn.values():
        scenario = scenario.with_values(values)
    steps = min(base.max_steps, base.check.steps) * beat
    changes = {"max_steps": steps, "faults": [*base.faults, *_faults(scenario, steps, beat)]}
    changes["check.steps"] = max(steps, base.check.steps)
    scenario = scenario.with_values(changes)
    if "clocks" in base.check.draw:
        scenario, clocks = _with_wrong_clocks(scenario)
        if clocks is not None:
            drawn["clocks"] = clocks
    return Trial(scenario.with_values({"check.faults": 0}), drawn)


def _with_wrong_clocks(scenario: Scenario) -> tuple[Scenario, Values | None]:
    """As wrong as drawn, or else as the program accepts. Also returns the keys that changed.

    They have a stream of their own, so a seed draws the same other settings with them as without.
    """
    random, seconds = stream(scenario.seed, "check", "clocks"), scenario.step_seconds
    jumps = [
        {
            "step": below(random, max(1, scenario.max_steps // 2)),
            "clock_jump": _jump(random, "leader" if random.random() < 0.3 else "random", scenario),
        }
        for _ in range(below(random, 1 + min(_MOST_JUMPS, scenario.check.faults)))
    ]
    drawn = {"clocks.offset": _pick(random, _OFFSET_STEPS) * seconds}
    drawn["clocks.drift"] = _pick(random, _DRIFTS)
    mild = {"clocks.offset": _OFFSET_STEPS[0] * seconds}
    for clocks, faults in ((drawn, jumps), (drawn, []), (mild, [])):
        values = {key: value for key, value in clocks.items() if _is_open(scenario, key)}
        try:
            varied = scenario.with_values({**values, "faults": [*scenario.faults, *faults]})
            prepare(varied)
        except ScenarioError:
            continue
        if values or faults:
            return varied, values
    return scenario, None


def _faults(scenario: Scenario, steps: int, beat: int) -> list[Values]:
    """They strike in the first half, which leaves time to see the team recover."""
    random, names, settings = stream(scenario.seed, "check"), scenario.robot_names(), scenario.check
    kinds = [kind for kind in settings.kinds if kind not in scenario.impossible_faults()]
    faults: list[Values] = []
    for _ in range(1 + below(random, settings.faults) if settings.faults and kinds else 0):
        kind, robot = _pick(random, kinds), _pick(random, names)
        fault: Values = {"step": below(random, max(1, steps // 2))}
        if kind not in ("crash", "blast"):
            fault["duration"] = 1 + below(random, _LONGEST_FAULT * beat)
        if kind in ("jam", "blast"):
            fault[kind] = {"centre": robot, "radius": scenario.radio.radius / 2}
        elif kind == "clock_jump":
            fault[kind] = _jump(random, robot, scenario)
        elif kind == "partition":
            fault[kind] = sorted({robot, *(name for name in names if random.random() < 0.4)})
        else:
            # Half of the faults that hit one robot go for the leader, where protocols are frailest.
            verb = "crash" if kind == "restart" else kind
            fault[verb] = "leader" if random.random() < 0.5 else robot
        faults.append(fault)
    return sorted(faults, key=lambda fault: fault["step"])


def _jump(random: Random, robot: str, scenario: Scenario) -> Values:
    steps = _pick(random, (-1, 1)) * _pick(random, _JUMP_STEPS)
    return {"robot": robot, "seconds": steps * scenario.step_seconds}


def _settings(scenario: Scenario, kinds: Sequence[str]) -> tuple[dict[str, Values], int]:
    """Each kind is drawn for most seeds, and again if the program refuses the mixture.

    Also returns how many times longer the program then takes over each move.
    """
    random, plain = stream(scenario.seed, "check", "settings"), prepare(scenario)
    for _ in range(_MOST_DRAWS):
        drawn, varied = {}, scenario
        try:
            for kind, (chance, draw) in _DRAWS.items():
                if kind in kinds and random.random() < chance:
                    values = draw(random, varied, plain)
                    if values and all(_is_open(scenario, key) for key in values):
                        drawn[kind], varied = values, varied.with_values(values)
            beat = -(-_beat(prepare(varied)) // _beat(plain))
        except ScenarioError:
            continue
        if beat <= _LONGEST_BEAT:
            return drawn, beat
    return {}, 1


def _is_open(scenario: Scenario, key: str) -> bool:
    """What the user has set stays. A drawn speed only adds to `robots`."""
    return key == "robots" or scenario.value(key) == Scenario().value(key)


def _beat(setup: Setup) -> int:
    return max(definition.steps_per_move or 1 for definition in setup.definitions)


def _pick(random: Random, choices: Sequence[T]) -> T:
    return choices[below(random, len(choices))]


def _channel(random: Random, scenario: Scenario, plain: Setup) -> Values:
    return _pick(random, _CHANNELS)


def _shorter_steps(random: Random, scenario: Scenario, plain: Setup) -> Values:
    if scenario.radio.wifi:
        return {"step_seconds": _pick(random, (0.1, 0.2, 0.4))}
    return {"radio.rounds_per_step": _pick(random, (10, 16, 24, 40, 80))}


def _noise(random: Random, scenario: Scenario, plain: Setup) -> Values:
    share = _pick(random, (0.001, 0.003, 0.006))
    values = {"team.position_noise": share * scenario.radio.radius}
    has_margin = any("repair.margin" in definition.reads for definition in plain.definitions)
    if has_margin and not scenario.repair.margin:
        values["repair.margin"] = round(share * NOISE_BOUND, 6)
    return values


def _separation(random: Random, scenario: Scenario, plain: Setup) -> Values:
    """Only for a program that undertakes to keep one."""
    if not any(definition.steps_per_move for definition in plain.definitions):
        return {}
    return {"team.separation": _pick(random, (0.05, 0.1, 0.2)) * scenario.radio.radius}


def _speeds(random: Random, scenario: Scenario, plain: Setup) -> Values:
    taken = {entry.id for entry in scenario.robots}
    entries = [
        {"id": name, **_scaled_speed(scenario, _pick(random, (0, 0.25, 0.5, 0.5, 2, 2)))}
        for name in plain.names
        if name not in taken and random.random() < 0.3
    ]
    return {"robots": [*scenario.robots, *entries]} if entries else {}


def _scaled_speed(scenario: Scenario, factor: float) -> Values:
    if factor and scenario.vehicle.table:
        return {"vehicle": {"max_speed": factor * craft_of(scenario).limits.max_speed}}
    return {"speed": factor * scenario.team.speed}


_DRAWS: dict[str, tuple[float, Callable[[Random, Scenario, Setup], Values]]] = {
    "channel": (0.8, _channel),
    "beat": (0.4, _shorter_steps),
    "noise": (0.35, _noise),
    "separation": (0.4, _separation),
    "speeds": (0.4, _speeds),
}
