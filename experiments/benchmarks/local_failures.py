"""Single failures in real episodes, each judged from the truth alone."""

from collections.abc import Iterator
from dataclasses import dataclass

import fbr
import swarm
from experiments.benchmarks.local_cases import Values
from swarm.motion import distances

FIRST_FAILURE = 4
"""By then `local` has made its first survey."""


@dataclass(frozen=True)
class Failure:
    optimum: float
    """The least largest move, planned for the whole team; 0 if no repair is needed."""
    proved: bool
    repaired: bool
    largest_move: float
    steps: int
    """Those that began with the team not biconnected."""
    robots_moved: int
    robots_involved: int
    """Those that sent more than one frame in some step."""
    bytes: int
    """All that was sent in those steps, less one quiet step of `local` for each."""


def failures(team: Values, victims: list[tuple[int, int]]) -> Iterator[Failure]:
    """Crash each victim, and give the team so many steps before the next."""
    faults, due = [], FIRST_FAILURE
    for robot, steps in victims:
        faults.append({"step": due, "crash": str(robot)})
        due += steps
    with swarm.Episode({**team, "faults": faults, "max_steps": due}, backend="local") as episode:
        quiet = [next(episode) for _ in range(FIRST_FAILURE)][-1]
        hello = _bytes(quiet) / len(quiet.sent) * (team["protocol.program"] == "local")
        for _, steps in victims:
            failure = _judged([next(episode) for _ in range(steps)], hello)
            yield failure
            if not failure.repaired:
                return  # the next would not be a single failure


def _bytes(step: swarm.Step) -> int:
    return sum(size for _, size in step.sent.values())


def _judged(steps: list[swarm.Step], hello: float) -> Failure:
    start, end = steps[0].truth.positions, steps[-1].moved_to
    best, moves = fbr.plan(start, 1.0), distances(start, end)
    needy = [step for step in steps if step.repairing]
    # `joint` spends as much in any step, so only those of the repair are charged to it.
    busy = (
        [s for s in steps if max(frames for frames, _ in s.sent.values()) > 1] if hello else needy
    )
    return Failure(
        optimum=best.max_move,
        proved=best.optimal,
        repaired=fbr.is_connected(end, 1.0, k=2),
        largest_move=float(moves.max()),
        steps=len(needy),
        robots_moved=int((moves > 0).sum()),
        robots_involved=len({r for s in busy for r, (frames, _) in s.sent.items() if frames > 1}),
        bytes=round(sum(_bytes(step) - hello * len(step.sent) for step in busy)),
    )
