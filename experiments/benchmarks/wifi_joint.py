"""`joint` on Wi-Fi. These figures are counts, and the same on every machine."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import swarm
from experiments.benchmarks.measure import Figure
from swarm.scenario.preparation import prepare

_WIFI = {"radio.channel": "wifi", "failures.probability": 0.0}
_PLANNINGS = ("replicated", "leader")
_SIZES = range(160, 0, -4)
_MOST_HELD = 0.05


def _play(scenario: dict[str, Any], seeds: int, steps: int) -> list[swarm.Result]:
    values = {**_WIFI, **scenario, "max_steps": steps}
    return [swarm.run({**values, "seed": seed}, backend="local") for seed in range(seeds)]


def _still_share(results: list[swarm.Result]) -> float:
    """Of all steps, those that were held or that ended no cycle."""
    moves = sum(r.steps // r.derived["cycle_steps"] - (r.held_steps or 0) for r in results)
    return 1 - moves / sum(result.steps for result in results)


def wifi_joint() -> Iterator[Figure]:
    """With a step of one second and no faults, the team keeps moving."""
    teams = ((16, 10.0, "flood", 10, 100), (64, 8.0, "bundle", 8, 40))
    for (size, radius, dissemination, seeds, steps), planning in product(teams, _PLANNINGS):
        protocol = {"dissemination": dissemination, "planning": planning}
        scenario = {"team.size": size, "radio.radius": radius, "protocol": protocol}
        results = _play(scenario, seeds, steps)
        held = _still_share(results)
        mishaps = sum(len(result.splits) + len(result.violations) for result in results)
        yield Figure(
            f"{size} robots, {dissemination}, {planning}",
            f"{held:.1%} of {seeds * steps:,} steps held; {mishaps} splits or violations",
            "at most 5%, and none",
            held <= _MOST_HELD and not mishaps,
        )


def wifi_check() -> Iterator[Figure]:
    """`swarm check` of the paper's 16 robots on Wi-Fi, on 100 seeds of each way of planning."""
    for planning in _PLANNINGS:
        result = swarm.check({"radio.channel": "wifi", "protocol.planning": planning}, seeds=100)
        measured = f"{result.violation or 'no violation'}; {result.steps:,} steps"
        measured += f", {result.exercised['faults']} faults, {result.exercised['repairs']} repairs"
        yield Figure(planning, measured, "no violation", result.ok)


def wifi_largest() -> Iterator[Figure]:
    """The largest team in the paper's arena that moves in 95% of its one-second steps."""
    for dissemination, planning in product(("flood", "mpr", "bundle"), _PLANNINGS):
        protocol = {"protocol.dissemination": dissemination, "protocol.planning": planning}
        largest = next((n for n in _SIZES if _keeps_moving({**protocol, "team.size": n})), None)
        yield Figure(f"{dissemination}, {planning}", f"{largest} robots")


def _keeps_moving(scenario: dict[str, Any]) -> bool:
    fits = prepare({**_WIFI, **scenario}).derived["cycle_steps"] == 1
    return fits and _still_share(_play(scenario, 3, 10)) <= _MOST_HELD
