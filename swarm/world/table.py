"""An episode's steps as a pandas DataFrame."""

from collections.abc import Iterable, Iterator
from typing import Any

from swarm.errors import RunError
from swarm.world.records import Step


def steps_as_frame(steps: Iterable[Step]) -> Any:
    try:
        import pandas  # type: ignore[import-untyped]
    except ImportError:
        raise RunError("a DataFrame needs pandas: pip install pandas") from None
    return pandas.DataFrame([row for step in steps for row in _rows(step)])


def _rows(step: Step) -> Iterator[dict[str, Any]]:
    if not step.reports:
        return
    team: dict[str, Any] = {"repairing": step.repairing, "split": step.split}
    if step.latency is not None:
        team["latency"] = step.latency
    for (robot, report), place in zip(
        step.reports.items(), step.truth.positions.tolist(), strict=True
    ):
        frames, size = step.sent[robot]
        row = {"step": step.number, "time": step.time, "robot": step.names[robot], **team}
        row |= dict(zip("xyz", place, strict=False))
        row |= {"frames": frames, "bytes": size, "heard": report.heard}
        if step.load is not None:
            row["load"] = step.load[robot]
        row |= {f"state.{key}": value for key, value in report.state.items()}
        for name, metric in (report.metrics.to_dict() if report.metrics else {}).items():
            row |= {f"metrics.{name}.{key}": metric[key] for key in ("count", "mean")}
        yield row
