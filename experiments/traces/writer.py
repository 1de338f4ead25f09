"""Traces: one JSON object a line, written as the episode goes. docs/replay.md has the format."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any, TextIO

from experiments.errors import InputError
from protocols import View
from protocols.kernel import Report
from swarm import Episode, Result, Step

FORMAT = "swarm-fbr-trace"
VERSION = 1
FILE_NAME = "trace.jsonl"


class TraceWriter:
    def __init__(self, file: TextIO, episode: Episode) -> None:
        self._file = file
        setup = episode.setup
        area = setup.task_settings.area
        self._write(
            {
                "format": FORMAT,
                "version": VERSION,
                "swarm_fbr": version("swarm-fbr"),
                "scenario": setup.scenario.to_dict(),
                "ids": setup.names,
                "positions": setup.positions.tolist(),
                "area": asdict(area) if setup.monitors else None,
            }
        )

    def step(self, step: Step) -> None:
        truth = _places(step.truth)
        repairs = [r.new_repair for r in step.reports.values() if r.new_repair]
        best = max(repairs, key=lambda plan: plan.goals.ids == step.truth.ids, default=None)
        self._write(
            {
                "step": step.number,
                "alive": step.truth.ids,
                "positions": list(truth.values()),
                "moved_to": step.moved_to.tolist(),
                "mode": "repair" if step.repairing else "working",
                "latency": step.latency,
                "events": [asdict(event) for event in step.events],
                "outages": [
                    {
                        "cause": outage.cause,
                        "robots": sorted(outage.robots),
                        "region": outage.region and asdict(outage.region),
                    }
                    for outage in step.outages
                ],
                "stuck": sorted(step.stuck),
                "repair_targets": best and list(_places(best.goals).items()),
                "robots": [
                    {"sent": step.sent[robot], **_robot(report, step.truth, truth)}
                    for robot, report in step.reports.items()
                ],
            }
        )

    def finish(self, result: Result) -> None:
        self._write({"result": result.to_dict()})

    def _write(self, line: dict[str, Any]) -> None:
        self._file.write(json.dumps(line, separators=(",", ":")) + "\n")
        self._file.flush()


def _places(view: View) -> dict[int, list[float]]:
    return dict(zip(view.ids, view.positions.tolist(), strict=True)) if view.ids else {}


def _robot(report: Report, true_view: View, truth: dict[int, list[float]]) -> dict[str, Any]:
    decision = report.decision
    if decision is None:
        return {"heard": report.heard, "mode": "working"}
    plan = decision.plan
    state: dict[str, Any] = {
        "heard": decision.heard,
        "mode": "waiting" if plan is None else "repair" if plan.repairing else "working",
    }
    occasional: dict[str, Any] = {
        "held": plan is not None and bool(plan.packed) and not decision.flies,
        "rejected": decision.rejected,
        "term": decision.term,
        "leading": decision.leading,
    }
    if decision.view != true_view:
        believed = _places(decision.view)
        occasional["unaware_of"] = [robot for robot in truth if robot not in believed]
        occasional["misplaces"] = [
            item for item in believed.items() if truth.get(item[0]) != item[1]
        ]
    return state | {name: value for name, value in occasional.items() if value}


def check_folder(folder: Path) -> None:
    """Refuse, before any work is done, a folder in which a trace cannot be started."""
    if (folder / FILE_NAME).exists():
        raise InputError(f"{folder} already holds a trace; remove it or choose another --out")
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"--out needs a folder, and {nearest} is a file")


@contextmanager
def write_trace(folder: Path, episode: Episode) -> Iterator[TraceWriter]:
    check_folder(folder)
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / FILE_NAME).open("x", encoding="utf-8", newline="\n") as file:
        yield TraceWriter(file, episode)
