"""Results as flat rows, for CSV files and for pandas."""

import json
from collections.abc import Iterable, Iterator, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from experiments.campaigns.results import Results, open_results
from experiments.errors import JobError
from experiments.reports.failures import Rerunning, failure_of
from experiments.reports.measures import EPISODE_COLUMNS, OF_BODIES, episode_row, losses
from experiments.reports.summary import Summary

Rows = Iterator[list[Any]]

_GROUPS = ("metrics", "losses", "derived", "excused")
_NOT_IN_CSV = ("parameters", "labels", "survival", "rejoin_curve", "inapplicable")
_NEVER_RECORDED = {"count": 0, "sum": 0.0, "mean": None, "min": None, "max": None}


def load_results(folder: str | Path) -> Any:
    """A pandas DataFrame with a row for each stored episode and a column for each grid key.

    `folder` is the `out` of a sweep. The other columns are those of report-episodes.csv. Raises
    InputError if it holds no results, and JobError without pandas.

    >>> import experiments
    >>> campaign = {"episodes": 2, "max_steps": 2, "task.name": "hold", "primary": "frames"}
    >>> _ = experiments.sweep(campaign | {"grid": {"team.size": [12, 16]}}, "study")
    >>> load_results("study").groupby("team.size").survivors.max().to_dict()
    {12: 12, 16: 16}
    """
    try:
        pandas = import_module("pandas")
    except ImportError:
        raise JobError("load_results needs pandas: pip install pandas") from None
    header, *rows = episode_rows(folder)
    return pandas.DataFrame(rows, columns=header)


def episode_rows(folder: str | Path) -> Rows:
    """The header, and then the rows, as with the others."""
    with open_results(folder) as results:
        cells = results.cells()
        keys = list(cells[max(cells)].parameters)
        # The grid key `failures` shares its name with a measurement.
        ours = ["cell", *(f"grid.{k}" if k in EPISODE_COLUMNS else k for k in keys)]
        ours += EPISODE_COLUMNS
        metrics, causes, derived, excused, bodies = _names(results, cells)
        added = [f"metrics.{name}.{figure}" for name in metrics for figure in _NEVER_RECORDED]
        added += [f"losses.{cause}.share" for cause in causes]
        added += [f"derived.{name}" for name in derived]
        added += [f"excused.{reason}" for reason in excused]
        added += bodies
        taken = {*ours, *added, ""}
        bare = [name for name in metrics if name not in taken]
        yield [*ours, *bare, *added]
        for number, cell in cells.items():
            values = [_scalar(cell.parameters[key]) for key in keys]
            for episode in results.episodes(number):
                row = [number, *values, *episode_row(episode, cell.scenario).values()]
                if not (result := episode.result):
                    yield row + [None] * (len(bare) + len(added))
                    continue
                recorded = {n: result.get("metrics", {}).get(n, _NEVER_RECORDED) for n in metrics}
                lost, copies = losses({"traffic": {}} | result)
                row += [recorded[name]["mean"] for name in bare]
                row += [recorded[name][figure] for name in metrics for figure in _NEVER_RECORDED]
                row += [lost.get(cause, 0) / copies if copies else None for cause in causes]
                row += [result.get("derived", {}).get(name) for name in derived]
                # Earlier releases did not count them.
                counts = result.get("excused")
                row += [None if counts is None else counts.get(each, 0) for each in excused]
                yield row + [result.get(name) for name in bodies]


def _names(results: Results, cells: Iterable[int]) -> list[list[str]]:
    """Of the metrics, causes of loss, derived values, excuses and counts of bodies that occur."""
    metrics, causes, derived, excused, bodies = (set[str]() for _ in range(5))
    for number in cells:
        for episode in results.episodes(number):
            metrics.update(episode.result.get("metrics", ()))
            causes.update(losses({"traffic": {}} | episode.result)[0])
            derived.update(episode.result.get("derived", ()))
            excused.update(episode.result.get("excused", ()))
            bodies.update(name for name in OF_BODIES if episode.result.get(name) is not None)
    return list(map(sorted, (metrics, causes, derived, excused, bodies)))


def cell_rows(summary: Summary) -> Rows:
    def flat(cell: Mapping[str, Any]) -> dict[str, Any]:
        figures = {k: v for k, v in cell.items() if k not in _NOT_IN_CSV}
        figures["excused"] = {reason: cell["excused"].get(reason, 0) for reason in reasons}
        return {"cell": cell["cell"], **cell["parameters"], **figures}

    reasons = sorted({reason for cell in summary["cells"] for reason in cell["excused"]})
    return _rows("cell", map(flat, summary["cells"]))


def failure_rows(folder: str | Path, summary: Summary) -> Rows:
    yield ["cell", "seed", "step", "cause", "command"]
    must_succeed = summary["question"]["success_applies"]
    with open_results(folder) as results:
        for number, cell in results.cells().items():
            command = Rerunning(folder, number, cell.scenario).command
            for episode in results.episodes(number):
                if failure := failure_of(episode, must_succeed=must_succeed):
                    yield [number, episode.seed, failure.step, failure.cause, command(episode.seed)]


def difference_rows(summary: Summary) -> Rows:
    values = {cell["cell"]: cell["parameters"] for cell in summary["cells"]}
    return _rows(
        "key",
        (
            pair
            | {f"{side}_value": values[pair[side]][pair["key"]] for side in ("first", "second")}
            for pair in summary["comparisons"]
        ),
    )


def _rows(first_column: str, records: Iterable[Mapping[str, Any]]) -> Rows:
    flat = [dict(_columns(record)) for record in records]
    header = list(dict.fromkeys(name for record in flat for name in record)) or [first_column]
    yield header
    yield from ([record.get(name) for name in header] for record in flat)


def _columns(record: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in record.items():
        stem = name.removesuffix("_interval")
        if isinstance(value, dict) and (prefix or name in _GROUPS):
            yield from _columns(value, f"{prefix}{name}.")
        elif stem != name and "." not in name:
            ends = (f"{prefix}{stem}_low", f"{prefix}{stem}_high")
            yield from zip(ends, value or (None, None), strict=True)
        else:
            yield prefix + name, _scalar(value)


def _scalar(value: Any) -> Any:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, dict | list) else value
