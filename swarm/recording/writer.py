"""Traces: JSON lines, written as the episode goes. docs/reference/traces.md has the format."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from importlib.metadata import version
from math import floor, log10
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from protocols.runtime.kernel import Report
from protocols.runtime.pilot import Limits
from swarm.collector import collector_paused
from swarm.definition import Overlay
from swarm.errors import ScenarioError
from swarm.recording.files import create
from swarm.recording.format import FILE_NAME, FORMAT, VERSION, Traits
from swarm.recording.messages import MessageSampler
from swarm.recording.states import States
from swarm.scenario.preparation import Setup
from swarm.world.records import Result, Step

LARGEST_IN_FULL = 100
"""A larger team's lines hold only the robots that changed."""


class TraceWriter:
    def __init__(self, file: TextIO, setup: Setup, every_frame: bool) -> None:
        self._file = file
        area = setup.task_settings.area
        self._definitions = setup.definitions
        team = setup.scenario.team
        self._noise = team.position_noise or (team.position_bias.most if team.position_bias else 0)
        self._states = States(setup.names, setup.positions.shape[1], setup.definitions)
        self._messages = MessageSampler(setup, every_frame)
        self._all_move = setup.scenario.team.trajectories is not None
        self._is_measured = setup.scenario.radio.links is not None
        self._links: list[tuple[int, int]] | None = None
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
                **({"bodies": _bodies(setup)} if setup.has_vehicles else {}),
                "traits": Traits.of(map(type, setup.definitions)).model_dump(),
            }
        )

    @property
    def messages_kept(self) -> int:
        return self._messages.most

    @collector_paused()
    def step(self, step: Step) -> None:
        states = self._states.changes(step.reports, step.packed_readings)
        overlay = Overlay.of_all(definition.overlay(step) for definition in self._definitions)
        shown = self._states.shown
        rows = {
            robot: {
                "sent": tuple(step.sent[robot]),
                **_row(report),
                **overlay.marks.get(robot, {}),
                **shown[robot].marks,
            }
            for robot, report in step.reports.items()
        }
        in_full = len(step.names) <= LARGEST_IN_FULL or self._all_move
        occasional = {
            "split": step.split,
            "states": list(states.items()),
            "views": overlay.views,
            "sensed": rows and self._noise and self._sensed(step, exactly=in_full),
            **_motion(step, exactly=in_full),
            "load": step.load is not None and [float(f"{step.load[r]:.3g}") for r in rows],
            "messages": self._messages.of(step, states),
            "metrics": {
                name: [metric[figure] for figure in ("count", "sum", "min", "max")]
                for name, metric in step.metrics.items()
            },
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
                "repair_targets": _points(overlay.targets) or None,
                **self._measured_links(step),
                **{name: value for name, value in occasional.items() if value},
            }
        )

    def finish(self, result: Result) -> None:
        self._write({"result": result.to_dict()})

    def _measured_links(self, step: Step) -> dict[str, Any]:
        """Written when they change, since a replay could not work them out from positions."""
        if not self._is_measured:
            return {}
        fields = {"links_after": step.network_after.links} if step.events else {}
        if (links := step.network.links) != self._links:
            fields["links"] = self._links = links
        return fields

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

    def _write(self, line: dict[str, Any]) -> None:
        text = json.dumps(line, separators=(",", ":"))
        if "\\ud" in text:
            # Strict parsers refuse half a surrogate pair, which a user's text may hold.
            mended = json.dumps(line, ensure_ascii=False).encode(errors="replace")
            text = json.dumps(json.loads(mended), separators=(",", ":"))
        self._file.write(text + "\n")
        self._file.flush()


def _points(points: Mapping[int, Sequence[float]]) -> list[tuple[int, list[float]]]:
    return [(int(robot), list(map(float, point))) for robot, point in points.items()]


def _bodies(setup: Setup) -> list[dict[str, Any]]:
    def model(limits: Limits) -> str:
        return "rover" if limits.is_rover else "multirotor" if limits.has_inertia else "point"

    return [
        {"model": model(craft.limits), "radius": craft.limits.body_radius} for craft in setup.crafts
    ]


def _motion(step: Step, *, exactly: bool) -> dict[str, Any]:
    if step.velocities is None or step.headings is None:
        return {}
    velocities, headings = (a if exactly else a.round(4) for a in (step.velocities, step.headings))
    is_rover = ~np.isnan(headings)
    return {
        "velocities": velocities.tolist(),
        "headings": bool(is_rover.any()) and np.where(is_rover, headings, None).tolist(),  # type: ignore[call-overload]
        "strayed": list(step.strayed),
    }


def _team(step: Step, rows: dict[int, dict[str, Any]]) -> dict[str, Any]:
    return {
        "alive": step.truth.ids,
        "positions": step.truth.positions.tolist() if step.truth.ids else [],
        "moved_to": step.moved_to.tolist(),
        "robots": list(rows.values()),
    }


def _row(report: Report) -> dict[str, Any]:
    row: dict[str, Any] = {"heard": report.heard}
    if report.rejected:
        row["rejected"] = report.rejected
    return row


def check_folder(folder: Path) -> None:
    """Refuse, before any work is done, a folder in which a trace cannot be started."""
    if (folder / FILE_NAME).exists():
        raise ScenarioError(f"{folder} already holds a trace; remove it or choose another --out")
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise ScenarioError(f"--out needs a folder, and {nearest} is a file")


@contextmanager
def write_trace(folder: Path, setup: Setup, every_frame: bool) -> Iterator[TraceWriter]:
    check_folder(folder)
    with create(folder / FILE_NAME) as file:
        yield TraceWriter(file, setup, every_frame)
