"""A campaign's figures as one JSON object, from which every other form of report is made."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from experiments.campaigns.cells import Cell
from experiments.campaigns.derived import unseen_differences
from experiments.campaigns.labels import identity, short_labels
from experiments.campaigns.results import VERSION, open_results
from experiments.reports.comparisons import compare
from experiments.reports.failures import Rerunning
from experiments.reports.findings import Findings
from experiments.reports.measures import SUCCESS, Key, keys_for
from experiments.reports.opening import by_name, shared_settings
from experiments.reports.primary import BUILT_IN, by_default, resolve
from experiments.reports.ranges import Span
from experiments.reports.scope import could_succeed, stops_by_default
from experiments.reports.tally import Tally

Summary = dict[str, Any]


def summarise(folder: str | Path) -> Summary:
    with open_results(folder) as results:
        name, cells = results.name, results.cells()
        asked, success = results.question()
        ours = [BUILT_IN[name][0] for name in asked if name in BUILT_IN]
        tallies = {n: Tally(results.episodes(n), cell, ours) for n, cell in cells.items()}
        environments = results.environments()
    metrics = _spans(tallies.values())
    causes = sorted({cause for tally in tallies.values() for cause in tally.losses})
    primary, unknown = resolve(asked, metrics, causes)
    keys = list(keys_for(metrics, causes, primary))
    labels = _label_in_grid_order(cells)
    rows = [
        {
            "cell": number,
            "parameters": cells[number].parameters,
            "labels": label,
            **tallies[number].figures(keys, metrics),
            "reference": cells[number].reference,
        }
        for number, label in labels.items()
    ]
    can_succeed = bool(success) or SUCCESS in primary or could_succeed(rows)
    failures: list[dict[str, Any]] = []
    for row in rows:
        scenario, failed = cells[row["cell"]].scenario, tallies[row["cell"]].failures
        row["failed"] = failed.count(must_succeed=can_succeed)
        row["stopped_by_default"] = row.pop("stop_at_reached") * stops_by_default(scenario)
        if row["failed"]:
            rerunning = Rerunning(folder, row["cell"], scenario)
            failures += map(rerunning.row, failed.first(must_succeed=can_succeed))
    if not asked:
        primary = [SUCCESS] if success else by_default(tallies.values(), metrics, can_succeed)
    comparisons, omitted = compare(labels, tallies, keys, primary, metrics)
    findings = Findings(comparisons, tallies, [SUCCESS] * can_succeed + keys, primary)
    used = {number for tally in tallies.values() for number in tally.environments}
    return {
        "campaign": name,
        "format_version": VERSION,
        **{count: sum(row[count] for row in rows) for count in ("episodes", "errors", "pending")},
        "scenario": shared_settings(cells.values()),
        "question": {
            "primary": list(map(list, primary)),
            "stated": bool(asked or success),
            "unknown": unknown,
            "success": by_name(success),
            "success_applies": can_succeed,
        },
        "answers": findings.answers(),
        "exploratory": findings.exploratory(),
        "findings": findings.settled(),
        "derived_differences": unseen_differences(
            (row["parameters"], cells[row["cell"]].scenario, row["derived"]) for row in rows
        ),
        "cells": rows,
        "failures": failures,
        "comparisons": comparisons,
        "comparisons_omitted": omitted,
        "versions": [versions for number, versions in environments.items() if number in used],
    }


def primary_keys(summary: Summary) -> list[Key]:
    return list(map(tuple, summary["question"]["primary"]))


def measure_keys(summary: Summary) -> list[Key]:
    """Of the means that apply to some cell."""
    cells = summary["cells"]
    keys = keys_for(cells[0]["metrics"], cells[0]["losses"], primary_keys(summary))
    return [key for key in keys if any(applies(cell, key) for cell in cells)]


def applies(cell: Mapping[str, Any], key: Key) -> bool:
    return key[0] not in cell["inapplicable"]


def _spans(tallies: Iterable[Tally]) -> dict[str, Span]:
    spans: dict[str, Span] = {}
    for tally in tallies:
        for name, span in tally.spans().items():
            so_far = spans.get(name, span)
            spans[name] = Span(min(span.least, so_far.least), max(span.greatest, so_far.greatest))
    return dict(sorted(spans.items()))


def _label_in_grid_order(cells: Mapping[int, Cell]) -> dict[int, dict[str, str]]:
    """Cells that a later sweep added take their place in the grid, and keep their numbers."""
    keys = list(cells[max(cells)].parameters)
    axes = {key: short_labels(cell.parameters[key] for cell in cells.values()) for key in keys}
    ranks = {key: {value: rank for rank, value in enumerate(axes[key])} for key in keys}
    values = {n: {key: identity(c.parameters[key]) for key in keys} for n, c in cells.items()}
    order = sorted(cells, key=lambda n: [ranks[key][value] for key, value in values[n].items()])
    return {n: {key: axes[key][value] for key, value in values[n].items()} for n in order}
