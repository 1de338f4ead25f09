"""How soon a swarm that massive damage has split is connected again.

The set-up is that of Mou, Gao, Liu and Wu (arXiv 2106.16048). docs/evidence/joint.md gives the
sources of the published figures. Times are emulated, and the same on every machine.
"""

from collections.abc import Iterator
from pathlib import Path
from statistics import fmean

import numpy as np

import fbr
import swarm
from experiments.benchmarks.damage_cases import PUBLISHED, RADIUS, Case, generated, read
from experiments.benchmarks.measure import Figure
from fbr.graph import components, graph_of
from protocols.runtime.points import Points
from swarm.programs.joint.onboard import rejoining
from swarm.programs.joint.onboard.envelope import Envelope

STEP_SECONDS = 0.1
SPEED = 1.0
_MOST_STEPS = 3000
_MOST_ROBOTS_WITH_RADIOS = 200
_ROWS_BY_A_THIRD = 4


def damage(data: Path | None = None) -> Iterator[Figure]:
    """Seconds to rejoin after massive damage: episodes up to 200 robots, the rule alone above."""
    rows: dict[tuple[int, int], list[Case]] = {}
    for case in read(data) if data else generated():
        rows.setdefault((len(case.layout), len(case.lost)), []).append(case)
    unfinished, ratios = 0, []
    for (size, lost), cases in rows.items():
        real = size <= _MOST_ROBOTS_WITH_RADIOS
        steps = list(map(in_an_episode if real else by_the_rule, cases))
        unfinished += steps.count(None)
        seconds = [STEP_SECONDS * (_MOST_STEPS if n is None else n) for n in steps]
        name = f"{size:,} / {lost:,}, {len(cases)} {'episodes' if real else 'on the rule'}"
        measured = f"mean {fmean(seconds):.2f} s, longest {max(seconds):.1f} s"
        if best := PUBLISHED.get((size, lost)):
            ratios.append(fmean(seconds) / best)
            measured += f", {ratios[-1]:.2f}x the best published"
            yield Figure(name, measured, f"under {best} s", ratios[-1] < 1)
        else:
            yield Figure(name, measured)
    name = f"not rejoined in {_MOST_STEPS * STEP_SECONDS:.0f} s"
    yield Figure(name, str(unfinished), "0", unfinished == 0)
    if len(ratios) == len(PUBLISHED):
        count = sum(ratio <= 2 / 3 for ratio in ratios)
        target = f"at least {_ROWS_BY_A_THIRD}"
        yield Figure("rows faster by a third", str(count), target, count >= _ROWS_BY_A_THIRD)


def in_an_episode(case: Case) -> int | None:
    """The steps until the team is connected. It has heard itself for one step before the damage."""
    scenario = {
        "step_seconds": STEP_SECONDS,
        "max_steps": 1 + _MOST_STEPS,
        "team": {"positions": case.layout, "speed": SPEED, "stop_at": 0},
        "radio.radius": RADIUS,
        "protocol.planning": "leader",
        # The published layouts are connected and no more, and must not move before the damage.
        "repair": {"k": 1, "on_split": "rejoin"},
        "failures.probability": 0.0,
        "faults": [{"step": 1, "crash": str(robot)} for robot in case.lost],
    }
    with swarm.Episode(scenario, backend="local") as episode:
        for step in episode:
            if step.number and step.connected:
                return step.number if step.split else 0
    return None


def by_the_rule(case: Case) -> int | None:
    """The same with no radio. Each piece is given its members' positions and their leads."""
    envelope, layout = Envelope(RADIUS, SPEED), case.layout
    home = rejoining.home_of(layout, np.full(len(layout), SPEED))
    positions = np.delete(layout, case.lost, axis=0)
    # At first every old position is a lead; those of a piece's own members are in its range.
    is_lead = np.ones((len(positions), len(layout)), bool)
    for age in range(_MOST_STEPS + 1):
        pieces = components(graph_of(len(positions), fbr.links(positions, RADIUS)))
        if len(pieces) == 1:
            return age
        if age == rejoining.reach_out_moves(envelope):
            is_lead[:] = False
        for rows in map(sorted, pieces):
            own, shared = positions[rows], np.logical_and.reduce(is_lead[rows])
            shared[shared] = rejoining.gaps_to(layout[shared], own) > RADIUS
            is_lead[rows] = shared
            positions[rows] = _step(own, layout[shared], home, age, envelope)
    return None


def _step(own: Points, leads: Points, home: Points, age: int, envelope: Envelope) -> Points:
    targets = rejoining.search_step(own, np.full(len(own), SPEED), leads, home, age, envelope)
    assert targets is not None
    return targets
