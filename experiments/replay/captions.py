"""The words for a team's modes, and for how its episode ended."""

from experiments.traces.lines import Ending, Header
from experiments.traces.reader import Trace


def mode_names(header: Header) -> dict[str, str]:
    """A program that does not repair has no modes, only a network."""
    k = header.scenario.repair.k
    intact = {1: "connected", 2: "biconnected"}.get(k, f"{k}-connected")
    working, repair = ("working", "repair") if header.repairs else (intact, f"not {intact}")
    return {"working": working, "repair": repair, "disconnected": "disconnected"}


def ending_of(trace: Trace) -> str:
    """How the trace ends, once its steps have been read."""
    result = trace.result
    if result is None:
        return f"the trace is cut short; its last whole step is {trace.steps_read - 1:,}"
    mishaps = {
        "collision": result.collisions,
        "wall collision": result.wall_collisions,
        "strayed step": result.strayed_steps,
    }
    counts = (f"; {n:,} {words}{'s' * (n > 1)}" for words, n in mishaps.items() if n)
    return _outcome(result) + "".join(counts)


def _outcome(result: Ending) -> str:
    if result.outcome == "disconnected" and result.disconnection_step is not None:
        return f"disconnected at step {result.disconnection_step:,} ({result.disconnection_cause})"
    ending = f"{result.outcome}: {result.survivors:,} survivors after {result.steps:,} steps"
    if splits := result.splits:
        rejoined = sum(split.rejoined for split in splits)
        ending += f"; {rejoined:,} of {len(splits):,} split{'s' * (len(splits) > 1)} rejoined"
    return ending
