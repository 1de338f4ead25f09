"""What is averaged and what is counted, from one stored episode."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from experiments.campaigns.results import StoredEpisode

Share = tuple[float, float]


@dataclass(frozen=True)
class Measure:
    title: str
    share: Callable[[Mapping[str, Any]], Share]
    """What a result adds to the total, and to the count that the total is divided by."""


def _each(values: Iterable[float | None]) -> Share:
    known = [value for value in values if value is not None]
    return sum(known), len(known)


MEASURES = {
    "mean_disconnection_step": Measure(
        "disconnection step", lambda r: _each([r["disconnection_step"]])
    ),
    "mean_max_move": Measure(
        "largest move (m)", lambda r: _each(repair["max_move"] for repair in r["repairs"])
    ),
    "mean_repair_steps": Measure(
        "repair time (steps)",
        lambda r: _each(repair["steps"] for repair in r["repairs"] if repair["completed"]),
    ),
    "mean_latency": Measure("latency (steps)", lambda r: _each([r["mean_latency"]])),
    "frames_per_step": Measure("frames per step", lambda r: (r["frames"], r["steps"])),
    "bytes_per_step": Measure("bytes per step", lambda r: (r["bytes"], r["steps"])),
    "plans_per_step": Measure("plans per step", lambda r: (r["plans_computed"], r["steps"])),
}

TOTALS = ("steps", "repairs", "disagreements", "false_suspicions", "held_steps", "elections")

_PLAIN_FIELDS = (
    "steps",
    "survivors",
    "failures",
    "disconnection_step",
    "disconnection_cause",
    "mean_latency",
    "frames",
    "bytes",
    "rejected_frames",
    "rounds",
    "plans_computed",
    "repair_plans_computed",
    "disagreements",
    "false_suspicions",
    "held_steps",
    "outage_steps",
    "elections",
)
EPISODE_COLUMNS = (
    "seed",
    "outcome",
    "error",
    *_PLAIN_FIELDS,
    "repairs",
    "planned_repairs",
    "completed_repairs",
    "mean_max_move",
    "mean_repair_steps",
    "violations",
    "digest",
    "seconds",
)


def episode_row(episode: StoredEpisode) -> dict[str, Any]:
    """The episode by `EPISODE_COLUMNS`. An error has None for every measurement."""
    row: dict[str, Any] = dict.fromkeys(EPISODE_COLUMNS)
    row |= {name: getattr(episode, name) for name in ("seed", "outcome", "error", "digest")}
    if result := episode.result:
        row |= {name: result[name] for name in _PLAIN_FIELDS}
        row |= {name: len(result[name]) for name in ("repairs", "violations")}
        row["seconds"] = episode.seconds
        for mean, counted in (("mean_max_move", "planned"), ("mean_repair_steps", "completed")):
            total, count = MEASURES[mean].share(result)
            row |= {mean: total / count if count else None, f"{counted}_repairs": count}
    return row
