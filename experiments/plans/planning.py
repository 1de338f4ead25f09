"""From a position file to its repair, and to the files that show it."""

import traceback
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import fbr
from experiments.errors import InputError, JobError
from experiments.inputs.maps.reader import read_map
from experiments.inputs.notes import Note, log_note
from experiments.inputs.plugins import is_reference, read_plugin
from experiments.inputs.positions import Layout, read_positions
from experiments.inputs.tables.table import shown
from experiments.outputs.saving import check_destination, save
from experiments.plans.output import Repair, targets_file
from experiments.plans.speeds import with_speeds
from fbr.maps.map import as_map
from swarm.errors import ScenarioError

Planner = Callable[[Any], Any]


def plan(
    file: str | Path,
    radius: float,
    *,
    planner: str | Planner = "opt",
    k: int = 2,
    failed_at: str | Sequence[float] | None = None,
    keep_connected: bool = False,
    speed: float | Mapping[str, float] | Iterable[str] = (),
    fixed: str | Iterable[str] = (),
    separation: float = 0.0,
    margin: float = 0.0,
    map: str | Path | fbr.Map | None = None,
    cell: float | None = None,
    polygons: str | None = None,
    work_limit: int | None = None,
    out: str | Path | None = None,
    plot: str | Path | None = None,
    note: Callable[[str], object] | None = None,
    **reading: Any,
) -> Repair:
    """Plan the smallest repair of the layout in `file`, as `swarm plan` does.

    The keywords are that command's flags. `speed` may also be a number for all, or a mapping from
    ids; `planner` may be a function, and `map` an `fbr.Map`; `reading` goes to `read_positions`.
    `note` is told whatever the readers skipped or assumed; by default that goes to standard error.
    Raises InputError, and JobError if no plan is found.

    The result prints as the command does. It has the `fbr.Plan` as `plan`, the `targets` in the
    file's coordinates, `warnings`, and `to_dict()` for what `--json` prints.

    >>> _ = Path("team.csv").write_text("id,x,y\\nleft,0,0\\nmid,1,0\\nright,2,0\\n")
    >>> repair = plan("team.csv", radius=1, fixed="left", out="targets.csv")
    >>> round(repair.plan.max_move, 3), repair.to_dict()["cut_vertices"]
    (1.0, [1])
    """
    for source in [file, *([map] if isinstance(map, str | Path) else [])]:
        if out:
            check_destination("--out", Path(out), (".csv", ".json"), Path(source))
        if plot:
            check_destination("--plot", Path(plot), (".png", ".svg", ".pdf"), Path(source))
    reach = _reach(radius, margin, separation)
    if planner == "cr" and failed_at is None:
        raise InputError("planner cr needs failed_at, where the lost robot was: --failed-at X,Y")
    notes: list[str] = []

    def remark(text: str) -> None:
        notes.append(text)
        (note or log_note)(text)

    site = _site(map, cell, polygons, remark)
    layout = replace(read_positions(file, map=site, note=remark, **reading), notes=tuple(notes))
    layout = with_speeds(layout, _as_flags(speed), [fixed] if isinstance(fixed, str) else fixed)
    if site is not None:
        _check_free(layout, site)
    if not isinstance(failed_at, str | None):
        failed_at = ",".join(str(value) for value in failed_at)
    lost = None if failed_at is None else layout.parse_point(failed_at, "--failed-at")
    limit: dict[str, Any] = {} if work_limit is None else {"work_limit": work_limit}
    try:
        found = fbr.plan(
            layout.positions,
            reach,
            _users_planner(str(planner)) if is_reference(planner) else planner,
            k,
            lost,
            keep_connected,
            speeds=layout.speeds,
            separation=separation,
            walls=site,
            **limit,
        )
    except fbr.ImpossibleError as error:
        within = f" (--margin leaves {reach:g} m of the radius)" if margin else ""
        raise JobError(error.describe(layout.ids) + within) from None
    except fbr.WorkLimitError as error:
        raise JobError(f"a repair may exist, but {error} (--work-limit N)") from None
    name = getattr(planner, "__name__", str(planner))
    repair = Repair(layout, radius, name, k, found, margin, separation, site)
    if out:
        save(Path(out), targets_file(repair, Path(out).suffix.lower()))
    if plot:
        from experiments.plans.plot import picture

        save(Path(plot), picture(repair, Path(plot).suffix.lower()))
    return repair


def _site(
    source: str | Path | fbr.Map | None, cell: float | None, polygons: str | None, note: Note
) -> fbr.Map | None:
    if isinstance(source, str | Path):
        return read_map(source, cell=cell, polygons=polygons, note=note)
    if polygons is not None:
        raise InputError("--polygons chooses among those of a GeoJSON file, so it needs --map FILE")
    if cell is not None:
        raise InputError("--cell is the scale of a Moving AI map file, so it needs --map FILE")
    return None if source is None else as_map(source)


def _check_free(layout: Layout, site: fbr.Map) -> None:
    if len(buried := np.flatnonzero(~site.free_each(layout.positions))):
        first, more = buried[0], len(buried) - 1
        place = ", ".join(f"{value:.10g}" for value in layout.coordinates[first])
        bounds = ", ".join(f"{value:.6g}" for value in site.bounds)
        raise InputError(
            f"robot {shown(layout.ids[first])}, at {place}, is inside a wall or off the map"
            + f", and so {'is' if more == 1 else 'are'} {more:,} more" * bool(more)
            + f"; the map's least x and y, and its greatest, are {bounds} m"
        )


def _reach(radius: float, margin: float, separation: float) -> float:
    if not 0 <= margin < 1:
        raise InputError(
            f"--margin is a share of the radius from 0 to under 1, such as 0.05, not {margin:g}"
        )
    reach = radius * (1 - margin)
    if margin and 0 < reach <= separation:
        raise InputError(
            f"--separation must be under the {reach:g} m that --margin leaves of the radius"
        )
    return reach


def _as_flags(speed: Any) -> Iterable[str]:
    if isinstance(speed, Mapping):
        return [f"{robot}={value}" for robot, value in speed.items()]
    if isinstance(speed, str) or not isinstance(speed, Iterable):
        return [str(speed)]
    flags = list(speed)
    if not all(isinstance(flag, str) for flag in flags):
        raise InputError("speed takes one number for all robots, or a mapping from their ids")
    return flags


def _users_planner(reference: str) -> Planner:
    try:
        function = read_plugin(reference, Path.cwd()).load()
    except ScenarioError as error:
        raise InputError(str(error)) from None

    def planner(problem: Any) -> Any:
        try:
            return function(problem)
        except Exception as error:
            frame = traceback.extract_tb(error.__traceback__)[-1]
            raise JobError(
                f"planner {reference} raised {type(error).__name__}: {error} "
                f"({Path(frame.filename).name}, line {frame.lineno})"
            ) from None

    planner.__name__ = reference
    return planner
