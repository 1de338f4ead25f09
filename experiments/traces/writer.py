"""Traces: one JSON object a line, written as the episode goes. docs/traces.md has the format."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from importlib.metadata import version
from math import floor, log10
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from experiments.errors import InputError
from experiments.traces.beliefs import Beliefs, places_of
from experiments.traces.lines import FILE_NAME, FORMAT, VERSION
from experiments.traces.messages import MessageSampler
from experiments.traces.states import States
from protocols.runtime.kernel import Report
from swarm import Episode, Result, Step
from swarm.collector import collector_paused

LARGEST_IN_FULL = 100
"""A larger team's lines hold only the robots that changed."""


class TraceWriter:
    def __init__(self, file: TextIO, episode: Episode) -> None:
        self._file = file
        setup = episode.setup
        area = setup.task_settings.area
        self._noise = setup.scenario.team.position_noise
        self._states = States(*setup.positions.shape)
        self._messages = MessageSampler(episode)
        self._alive = tuple(range(len(setup.names)))
        self._rows: dict[int, dict[str, Any]] = {}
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

    @collector_paused()
    def step(self, step: Step) -> None:
        states, beliefs = self._states.changes(step.reports), Beliefs(step)
        shown = self._states.shown
        rows = {
            robot: {"sent": tuple(step.sent[robot]), **_row(report, beliefs), **shown[robot].marks}
            for robot, report in step.reports.items()
        }
        in_full = len(step.names) <= LARGEST_IN_FULL
        occasional = {
            "split": step.split,
            "states": list(states.items()),
            "views": beliefs.views,
            "sensed": rows and self._noise and self._sensed(step, exactly=in_full),
            "load": step.load is not None and [float(f"{step.load[r]:.3g}") for r in rows],
            "messages": self._messages.of(step, states),
        }
        self._write(
            {
                "step": step.number,
                **(_team(step, rows) if in_full else {"changes": self._changes(step, rows)}),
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
                "repair_targets": self._repair_targets(step),
                **{name: value for name, value in occasional.items() if value},
            }
        )

    def finish(self, result: Result) -> None:
        self._write({"result": result.to_dict()})

    def _changes(self, step: Step, rows: dict[int, dict[str, Any]]) -> dict[str, Any]:
        alive, before = step.truth.ids, self._rows
        moved = np.flatnonzero((step.moved_to != step.truth.positions).any(1)) if rows else ()
        changes = {
            "alive": sorted(set(alive).symmetric_difference(self._alive)),
            "moved_to": [(alive[row], step.moved_to[row].tolist()) for row in moved],
            "robots": [i for i in rows.items() if before.get(i[0]) != i[1]] if rows else None,
        }
        self._alive, self._rows = alive, rows
        return changes

    def _sensed(self, step: Step, *, exactly: bool) -> Any:
        return (
            step.sensed if exactly else step.sensed.round(3 - floor(log10(self._noise)))
        ).tolist()

    def _repair_targets(self, step: Step) -> list[tuple[int, list[float]]] | None:
        planners = [report for report in step.reports.values() if report.new_repair]
        if not planners:
            return None
        best = max(planners, key=lambda report: report.new_repair.goals.ids == step.truth.ids)
        goals = places_of(best.new_repair.goals)
        if self._noise:
            # A motor flies the planned offset from where the robot truly is.
            believed, truth = places_of(best.decision.view), places_of(step.truth)
            for robot in goals.keys() & believed.keys() & truth.keys():
                goals[robot] = (np.subtract(goals[robot], believed[robot]) + truth[robot]).tolist()
        return list(goals.items())

    def _write(self, line: dict[str, Any]) -> None:
        text = json.dumps(line, separators=(",", ":"))
        if "\\ud" in text:
            # Strict parsers refuse half a surrogate pair, which a user's text may hold.
            mended = json.dumps(line, ensure_ascii=False).encode(errors="replace")
            text = json.dumps(json.loads(mended), separators=(",", ":"))
        self._file.write(text + "\n")
        self._file.flush()


def _team(step: Step, rows: dict[int, dict[str, Any]]) -> dict[str, Any]:
    return {
        "alive": step.truth.ids,
        "positions": list(places_of(step.truth).values()),
        "moved_to": step.moved_to.tolist(),
        "robots": list(rows.values()),
    }


def _row(report: Report, beliefs: Beliefs) -> dict[str, Any]:
    row: dict[str, Any] = {"heard": report.heard}
    if report.rejected:
        row["rejected"] = report.rejected
    if decision := report.decision:
        plan = decision.plan
        row["mode"] = "waiting" if plan is None else "repair" if plan.repairing else "working"
        if plan is not None and plan.packed and not decision.flies:
            row["held"] = True
        if decision.term:
            row["term"] = decision.term
        if (view := beliefs.number_of(decision.view)) is not None:
            row["view"] = view
    return row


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
