"""A campaign's figures as one JSON object, from which every other form of report is made."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from experiments.campaigns.cells import Cell
from experiments.campaigns.derived import unseen_differences
from experiments.campaigns.labels import identity, short_labels
from experiments.campaigns.results import VERSION, open_results
from experiments.reports.comparisons import compare
from experiments.reports.measures import keys_for
from experiments.reports.opening import findings, shared_settings
from experiments.reports.tally import Tally

Summary = dict[str, Any]


def summarise(folder: str | Path) -> Summary:
    with open_results(folder) as results:
        name, cells = results.name, results.cells()
        tallies = {n: Tally(results.episodes(n), cell) for n, cell in cells.items()}
        environments = results.environments()
    metrics = sorted({name for tally in tallies.values() for name in tally.metrics})
    causes = sorted({cause for tally in tallies.values() for cause in tally.losses})
    keys = list(keys_for(metrics, causes))
    labels = _label_in_grid_order(cells)
    rows = [
        {
            "cell": number,
            "parameters": cells[number].parameters,
            "labels": label,
            **tallies[number].figures(keys),
            "reference": cells[number].reference,
        }
        for number, label in labels.items()
    ]
    comparisons, omitted = compare(labels, tallies, keys)
    used = {number for tally in tallies.values() for number in tally.environments}
    return {
        "campaign": name,
        "format_version": VERSION,
        **{count: sum(row[count] for row in rows) for count in ("episodes", "errors", "pending")},
        "scenario": shared_settings(cells.values()),
        "findings": findings(comparisons, keys),
        "derived_differences": unseen_differences((r["parameters"], r["derived"]) for r in rows),
        "cells": rows,
        "comparisons": comparisons,
        "comparisons_omitted": omitted,
        "versions": [versions for number, versions in environments.items() if number in used],
    }


def _label_in_grid_order(cells: Mapping[int, Cell]) -> dict[int, dict[str, str]]:
    """Cells that a later sweep added take their place in the grid, and keep their numbers."""
    keys = list(cells[max(cells)].parameters)
    axes = {key: short_labels(cell.parameters[key] for cell in cells.values()) for key in keys}
    ranks = {key: {value: rank for rank, value in enumerate(axes[key])} for key in keys}
    values = {n: {key: identity(c.parameters[key]) for key in keys} for n, c in cells.items()}
    order = sorted(cells, key=lambda n: [ranks[key][value] for key, value in values[n].items()])
    return {n: {key: axes[key][value] for key, value in values[n].items()} for n in order}
