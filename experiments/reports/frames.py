"""Results as flat rows, for CSV files and for pandas."""

import json
from collections.abc import Iterable, Iterator, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from experiments.campaigns.results import open_results
from experiments.errors import JobError
from experiments.reports.measures import EPISODE_COLUMNS, episode_row
from experiments.reports.summary import Summary

Rows = Iterator[list[Any]]


def load_results(folder: str | Path) -> Any:
    """A pandas DataFrame with a row for each stored episode and a column for each grid key."""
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
        yield [
            "cell",
            *(f"grid.{k}" if k in EPISODE_COLUMNS else k for k in keys),
            *EPISODE_COLUMNS,
        ]
        for number, cell in cells.items():
            values = [_scalar(cell.parameters[key]) for key in keys]
            for episode in results.episodes(number):
                yield [number, *values, *episode_row(episode).values()]


def cell_rows(summary: Summary) -> Rows:
    def flat(cell: Mapping[str, Any]) -> dict[str, Any]:
        figures = {k: v for k, v in cell.items() if k not in ("parameters", "labels", "survival")}
        return {"cell": cell["cell"], **cell["parameters"], **figures}

    return _rows("cell", map(flat, summary["cells"]))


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
    header = list(flat[0]) if flat else [first_column]
    yield header
    yield from ([record[name] for name in header] for record in flat)


def _columns(record: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in record.items():
        stem = name.removesuffix("_interval")
        if stem != name and "." not in name:
            yield from zip((f"{stem}_low", f"{stem}_high"), value or (None, None), strict=True)
        else:
            yield name, _scalar(value)


def _scalar(value: Any) -> Any:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, dict | list) else value
