"""What the campaign `leaders` measures: how often the whole team moves."""

from itertools import pairwise

import swarm

STEP_MS = 10
"""The campaign's `step_seconds`."""


def all_move(step: swarm.Step) -> bool:
    """Whether every living robot flies one plan, and that plan is for all of them."""
    decisions = [report.decision for report in step.reports.values()]
    if not decisions or not all(
        each.flies and each.plan == decisions[0].plan for each in decisions
    ):
        return False
    return bool(decisions[0].plan.members == step.truth.ids)


class Pace:
    def __init__(self) -> None:
        self.moves: list[int] = []
        self.end = 0

    def __call__(self, step: swarm.Step) -> None:
        self.end = (step.number + 1) * STEP_MS
        if all_move(step):
            self.moves.append(self.end)

    def finish(self) -> dict[str, float]:
        marks, count = [0, *self.moves, self.end], len(self.moves)
        # The unfinished wait at the end counts only if it is already longer than the mean.
        rate = min(count / marks[-2], (count + 1) / self.end) if count else 0.0
        return {
            "moves_per_second": 1000 * rate,
            "longest_pause_ms": max(after - before for before, after in pairwise(marks)),
        }


def unharmed(result: swarm.Result) -> bool:
    """The team never split, and broke no invariant."""
    return not (result.splits or result.violations)
