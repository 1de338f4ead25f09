"""What is averaged and what is counted, from one stored episode."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from math import inf
from typing import Any

from experiments.campaigns.results import StoredEpisode
from swarm.world.radio.traffic import UNFINISHED

Share = tuple[float, float]
Key = tuple[str, ...]
"""Where a figure is in a cell or comparison, such as ("metrics", "delay", "mean")."""

OF_BODIES = ("collisions", "wall_collisions", "strayed_steps")
"""The counts that only a team with vehicles has."""


@dataclass(frozen=True)
class Measure:
    title: str
    share: Callable[[Mapping[str, Any]], Share]
    """What a result adds to the total, and to the count that the total is divided by."""
    most: Callable[[Mapping[str, Any]], float] = lambda _: inf
    """The highest value that it can take in a scenario. None of them is ever negative."""


def _whole(_: Mapping[str, Any]) -> float:
    return 1


def _all_steps(scenario: Mapping[str, Any]) -> float:
    return float(scenario["max_steps"])


def _all_seconds(scenario: Mapping[str, Any]) -> float:
    return _all_steps(scenario) * float(scenario.get("step_seconds", 1))


def _each(values: Iterable[float | None]) -> Share:
    known = [value for value in values if value is not None]
    return sum(known), len(known)


def _per_step(result: Mapping[str, Any], total: float | None) -> Share:
    return (0, 0) if total is None else (total, result["steps"])


def _moving_steps(result: Mapping[str, Any]) -> int | None:
    """A team moves in one step of each cycle in which it does not hold."""
    cycle, held = result["derived"].get("cycle_steps"), result["held_steps"]
    return None if not cycle or held is None else max(0, result["steps"] // cycle - held)


def _time_apart(result: Mapping[str, Any], unit: float = 1) -> float | None:
    return unit * sum(split["steps"] for split in result["splits"]) if result["rejoins"] else None


def _of_channel(name: str) -> Callable[[Mapping[str, Any]], Share]:
    return lambda result: _each([(result["channel"] or {}).get(name)])


def _copies(tally: Mapping[str, Mapping[str, int]]) -> int:
    return sum(kind["frames"] for kind in tally.values())


def losses(result: Mapping[str, Any]) -> tuple[dict[str, int], int]:
    """The copies dropped for each cause, and all that were dropped or delivered."""
    traffic = result["traffic"]
    lost = {cause: _copies(tally) for cause, tally in traffic.get("dropped", {}).items()}
    lost.pop(UNFINISHED, None)  # Still on its way when the episode ended.
    return lost, sum(lost.values()) + _copies(traffic.get("delivered", {}))


def _lost(result: Mapping[str, Any]) -> Share:
    lost, copies = losses(result)
    return sum(lost.values()), copies


def completed(result: Mapping[str, Any], scenario: Mapping[str, Any]) -> dict[str, Any]:
    """A stored result with the fields that earlier releases lack, and its scenario's units."""
    return {
        **{name: {} for name in ("metrics", "derived", "traffic", "excused")},
        **{name: [] for name in ("notes", "splits")},
        **dict.fromkeys(("closest_approach", "channel", "overridden_steps", *OF_BODIES)),
        **result,
        "step_seconds": scenario.get("step_seconds", 1.0),
        "rejoins": scenario["repair"].get("on_split") == "rejoin",
    }


MEASURES = {
    "mean_disconnection_step": Measure(
        "disconnection step", lambda r: _each([r["disconnection_step"]]), _all_steps
    ),
    "mean_max_move": Measure(
        "largest move (m)", lambda r: _each(repair["max_move"] for repair in r["repairs"])
    ),
    "mean_repair_steps": Measure(
        "repair time (steps)",
        lambda r: _each(repair["steps"] for repair in r["repairs"] if repair["completed"]),
        _all_steps,
    ),
    "mean_latency": Measure("latency (steps)", lambda r: _each([r["mean_latency"]])),
    "frames_per_step": Measure("frames per step", lambda r: (r["frames"], r["steps"])),
    "bytes_per_step": Measure("bytes per step", lambda r: (r["bytes"], r["steps"])),
    "plans_per_step": Measure("plans per step", lambda r: _per_step(r, r["plans_computed"])),
    "held_share": Measure("share of steps held", lambda r: _per_step(r, r["held_steps"]), _whole),
    "moving_share": Measure(
        "share of steps free to move", lambda r: _per_step(r, _moving_steps(r)), _whole
    ),
    "mean_closest_approach": Measure(
        "closest approach (m)", lambda r: _each([r["closest_approach"]])
    ),
    "lost_share": Measure("share of copies lost", _lost, _whole),
    "mean_load": Measure("channel load", _of_channel("mean_load"), _whole),
    "mean_max_load": Measure("highest channel load", _of_channel("max_load"), _whole),
    "mean_queue_seconds": Measure("queueing delay (s)", _of_channel("mean_queue_seconds")),
    "disconnected_share": Measure(
        "share of steps in pieces", lambda r: _per_step(r, _time_apart(r)), _whole
    ),
    "mean_disconnected_steps": Measure(
        "time in pieces (steps)", lambda r: _each([_time_apart(r)]), _all_steps
    ),
    "mean_disconnected_seconds": Measure(
        "time in pieces (s)", lambda r: _each([_time_apart(r, r["step_seconds"])]), _all_seconds
    ),
    "overridden_share": Measure(
        "share of steps overridden", lambda r: _per_step(r, r["overridden_steps"]), _whole
    ),
    "mean_collisions": Measure("collisions per episode", lambda r: _each([r["collisions"]])),
    "mean_wall_collisions": Measure(
        "wall collisions per episode", lambda r: _each([r["wall_collisions"]])
    ),
    "mean_strayed_steps": Measure(
        "strayed steps per episode", lambda r: _each([r["strayed_steps"]]), _all_steps
    ),
}
SUCCESS: Key = ("success_rate",)
METRIC_FIGURES = {"mean": "{}", "count": "{}: count per episode", "sum": "{}: sum per episode"}


def keys_for(
    metrics: Iterable[str], causes: Iterable[str], primary: Iterable[Key]
) -> Iterator[Key]:
    """Of every mean in a report."""
    yield from ((name,) for name in MEASURES)
    yield from (key for key in primary if key[0] in COUNTS)
    yield from (("losses", cause, "share") for cause in causes)
    yield from (("metrics", name, figure) for name in metrics for figure in METRIC_FIGURES)


def title_of(key: Key) -> str:
    if key[0] == "metrics":
        # A metric may share its name with one of our columns.
        taken = any(key[1] == measure.title for measure in ALL_MEASURES.values())
        return METRIC_FIGURES[key[2]].format(key[1] + " (metric)" * taken)
    if key[0] == "losses":
        return f"share lost: {key[1]}"
    return "success rate" if key == SUCCESS else ALL_MEASURES[key[0]].title


def _field(key: Key, suffix: str) -> str:
    # The fields of the test of success have no prefix.
    return suffix[1:] if key == SUCCESS and suffix not in ("", "_interval") else key[-1] + suffix


def figure_at(row: Mapping[str, Any], key: Key, suffix: str = "") -> Any:
    for name in key[:-1]:
        row = row.get(name, {})
    return row.get(_field(key, suffix))


def put_figures(row: dict[str, Any], key: Key, by_suffix: Mapping[str, Any]) -> None:
    for name in key[:-1]:
        row = row.setdefault(name, {})
    row |= {_field(key, suffix): value for suffix, value in by_suffix.items()}


TOTALS = (
    *("steps", "repairs", "disagreements", "false_suspicions", "held_steps", "elections"),
    "overridden_steps",
)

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
    "closest_approach",
    "held_share",
    "moving_share",
    "lost_share",
    "mean_load",
    "max_load",
    "mean_queue_seconds",
    "disconnected_steps",
    "disconnected_seconds",
    "succeeded",
    "overridden_steps",
    "overridden_share",
)


def _per_episode(name: str) -> Measure:
    def share(result: Mapping[str, Any]) -> Share:
        return _each([len(result[name]) if isinstance(result[name], list) else result[name]])

    def most(scenario: Mapping[str, Any]) -> float:
        if name == "survivors":
            return float(scenario["team"]["size"])
        return _all_steps(scenario) if name.endswith("steps") else inf

    return Measure(f"{name.replace('_', ' ')} per episode", share, most)


COUNTS = {
    f"mean_{name}": _per_episode(name)
    for name in (*_PLAIN_FIELDS, "repairs", "violations", "overridden_steps")
    if not name.startswith(("mean_", "disconnection_"))
}
"""Means of a result's counts, which are worked out only if they are primary."""
ALL_MEASURES = MEASURES | COUNTS

_MEASURE_COLUMNS = {
    column: measure
    for name, measure in MEASURES.items()
    for column in (name, name.removeprefix("mean_"))
    if column in EPISODE_COLUMNS and column not in _PLAIN_FIELDS
}


def episode_row(episode: StoredEpisode, scenario: Mapping[str, Any]) -> dict[str, Any]:
    """The episode by `EPISODE_COLUMNS`. An error has None for every measurement."""
    row: dict[str, Any] = dict.fromkeys(EPISODE_COLUMNS)
    row |= {name: getattr(episode, name) for name in ("seed", "outcome", "error", "digest")}
    if episode.result:
        result = completed(episode.result, scenario)
        row |= {name: result[name] for name in (*_PLAIN_FIELDS, "overridden_steps")}
        row |= {name: len(result[name]) for name in ("repairs", "violations")}
        row |= {"seconds": episode.seconds, "succeeded": episode.succeeded}
        for column, measure in _MEASURE_COLUMNS.items():
            total, count = measure.share(result)
            row[column] = total / count if count else None
        for mean, counted in (("mean_max_move", "planned"), ("mean_repair_steps", "completed")):
            row[f"{counted}_repairs"] = MEASURES[mean].share(result)[1]
    return row
