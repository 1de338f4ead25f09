"""An episode's steps as a pandas DataFrame."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from protocols.runtime.points import Points
from swarm.errors import RunError
from swarm.world.records import Result, Step

Row = dict[str, Any]
Totals = dict[str, tuple[float, float]]
"""By metric, the count and the sum."""


def steps_as_frame(steps: Iterable[Step], result: Callable[[], Result], radii: Points) -> Any:
    try:
        import pandas  # type: ignore[import-untyped]
    except ImportError:
        raise RunError("a DataFrame needs pandas: pip install pandas") from None
    before = _totals(result().metrics)
    played: list[tuple[list[Row], Totals]] = []
    of_robots: set[str] = set()
    for step in steps:
        own = {robot: r.metrics.to_dict() for robot, r in step.reports.items() if r.metrics}
        of_robots.update(*own.values())
        if step.reports:
            observed = _without(_totals(step.metrics), map(_totals, own.values()))
            played.append((list(_rows(step, radii, own)), observed))
    if played:
        # What an observer's `finish` returns belongs to no step, so the last one takes it.
        seen = of_robots.union(before, *(observed for _, observed in played))
        played[-1][1].update({k: v for k, v in _totals(result().metrics).items() if k not in seen})
    for rows, observed in played:
        for name, (count, total) in observed.items():
            stem = f"{'observed' if name in of_robots else 'metrics'}.{name}"
            for row in rows:
                row |= {f"{stem}.count": count, f"{stem}.mean": total / count}
    return pandas.DataFrame([row for rows, _ in played for row in rows])


def _totals(metrics: Mapping[str, Mapping[str, float]]) -> Totals:
    return {name: (metric["count"], metric["sum"]) for name, metric in metrics.items()}


def _without(whole: Totals, parts: Iterable[Totals]) -> Totals:
    for part in parts:
        for name, (count, total) in part.items():
            whole[name] = whole[name][0] - count, whole[name][1] - total
    return {name: totals for name, totals in whole.items() if totals[0]}


def _bodies(step: Step, radii: Points) -> Iterator[Row]:
    if step.velocities is None or step.headings is None:
        yield from [{}] * len(step.truth.ids)
        return
    for robot, velocity, heading in zip(
        step.truth.ids, step.velocities.tolist(), step.headings.tolist(), strict=True
    ):
        row: Row = dict(zip(("vx", "vy", "vz"), velocity, strict=False))
        yield row | {"heading": heading, "radius": radii[robot], "strayed": robot in step.strayed}


def _rows(
    step: Step, radii: Points, metrics: Mapping[int, Mapping[str, Mapping[str, float]]]
) -> Iterator[Row]:
    team: Row = {"repairing": step.repairing, "split": step.split}
    if step.latency is not None:
        team["latency"] = step.latency
    for (robot, report), place, body in zip(
        step.reports.items(), step.truth.positions.tolist(), _bodies(step, radii), strict=True
    ):
        frames, size = step.sent[robot]
        row = {"step": step.number, "time": step.time, "robot": step.names[robot], **team}
        row |= dict(zip("xyz", place, strict=False)) | body
        row |= {"frames": frames, "bytes": size, "heard": report.heard}
        if step.load is not None:
            row["load"] = step.load[robot]
        row |= {f"state.{key}": value for key, value in report.state.items()}
        for name, metric in metrics.get(robot, {}).items():
            row |= {f"metrics.{name}.{key}": metric[key] for key in ("count", "mean")}
        yield row
