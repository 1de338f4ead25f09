"""Tuning both ways of planning for the campaign `leaders`, by one rule and on other seeds."""

from collections.abc import Iterator
from functools import cache
from itertools import product
from math import ceil, prod
from typing import Any, NamedTuple

import swarm
from experiments.benchmarks.measure import Figure
from experiments.builtin.campaigns.leaders import all_move, unharmed
from swarm.programs.joint.wifi_timing import FAST_SHARE
from swarm.scenario.preparation import prepare

SIZES = (12, 24, 48)
LOSSES = (0.0, 0.3)
_FIRST_SEED = 1000
_CYCLES = 5
_ROBOTS = 288
"""In all the episodes of one size, so that the cheap and varied small teams get more seeds."""
_DISSEMINATIONS = ("bundle", "flood", "mpr")


class Choice(NamedTuple):
    dissemination: str
    tenths: int
    """Of the time that the safe sizing gives a flood."""
    retries: int

    def __str__(self) -> str:
        return f"{self.dissemination}, {self.tenths / 10:g} of the time, {self.retries} retries"

    def neighbours(self) -> list["Choice"]:
        near = [self._replace(tenths=self.tenths + change) for change in (-1, 1)]
        near += [self._replace(retries=self.retries + change) for change in (-1, 1)]
        near += [self._replace(dissemination=name) for name in _DISSEMINATIONS]
        return [choice for choice in near if choice.tenths > 0 and choice.retries >= 0]


def leaders_tuning() -> Iterator[Figure]:
    """For each way of planning and loss, climb to the choice with the most moves a second."""
    for planning, loss in product(("replicated", "leader"), LOSSES):
        yield from tune(planning, loss)


def tune(planning: str, loss: float) -> Iterator[Figure]:
    @cache
    def score(choice: Choice) -> float:
        rates = [_moves_a_second(planning, loss, size, choice) for size in SIZES]
        return float(prod(rates) ** (1 / len(rates)))

    retries = _derived({"radio.loss": loss, "protocol.sizing": "fast"})["retries"]
    best, fast = Choice("bundle", 5, retries), Choice("bundle", round(10 * FAST_SHARE), retries)
    while (better := max([best, *best.neighbours()], key=score)) != best:
        best = better
    for name, choice in (("best", best), ("fast", fast), ("safe", Choice("bundle", 10, 8))):
        measured = f"{score(choice):.2f} moves a second: {choice}"
        yield Figure(f"{planning}, loss {loss:g}, {name}", measured)


def _moves_a_second(planning: str, loss: float, size: int, choice: Choice) -> float:
    """With a step of exactly one cycle. It is 0 if any episode comes to harm."""
    scenario = {
        "team": {"size": size, "stop_at": 2},
        "radio.loss": loss,
        "protocol.planning": planning,
        "protocol.dissemination": choice.dissemination,
        "protocol.retries": choice.retries,
    }
    flood = ceil(_derived(scenario)["flood_rounds"] * choice.tenths / 10)
    scenario |= {"protocol.sizing": "fast", "protocol.flood_rounds": flood}
    rounds, seeds, moves = _derived(scenario)["cycle_steps"], _ROBOTS // size, 0
    for seed in range(_FIRST_SEED, _FIRST_SEED + seeds):
        played = _on_wifi(scenario, rounds) | {"seed": seed, "max_steps": _CYCLES}
        with swarm.Episode(played, backend="local") as episode:
            moves += sum(map(all_move, episode))
            if not unharmed(episode.result()):
                return 0.0
    return float(1000 * moves / (seeds * _CYCLES * rounds))


def _derived(scenario: dict[str, Any]) -> dict[str, Any]:
    """With steps of one round, which leave no time to spare."""
    return prepare(_on_wifi(scenario, 1)).derived


def _on_wifi(scenario: dict[str, Any], rounds: int) -> dict[str, Any]:
    timing = {"step_seconds": rounds / 1000, "radio.rounds_per_step": rounds}
    return {**scenario, **timing, "radio.channel": "wifi", "failures.probability": 0.0}
