"""An answer as data. docs/how-to/risk.md describes its keys."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

from experiments.outputs.saving import save
from experiments.risks import wording
from experiments.risks.proposal import period_of, period_starts
from experiments.risks.question import Question, varied_keys
from experiments.risks.samples import FORMAT
from experiments.risks.sampling import Finding
from experiments.risks.ways import Way
from swarm import Scenario

PAGE = "risk.html"


class Risk(dict[str, Any]):
    """It prints as `swarm risk` does, and a notebook shows its page."""

    def __str__(self) -> str:
        return wording.as_text(self)

    def _repr_html_(self) -> str:
        from experiments.risks.page import as_html

        page = escape("".join(as_html(self, None)))
        return f'<iframe sandbox srcdoc="{page}" style="width: 100%; height: 40rem"></iframe>'

    def write(self, folder: Path) -> None:
        from experiments.risks.page import as_html

        save(folder / "risk.json", json.dumps(self, allow_nan=False).encode())
        save(folder / PAGE, "".join(as_html(self, folder)).encode(errors="backslashreplace"))


def chosen_of(found: Sequence[Finding]) -> int:
    """The one to tell of: what meets the bound or comes nearest, or without one the riskiest."""
    if found[-1].meets_bound:
        return len(found) - 1
    if found[0].goal.below is None:
        return max(range(len(found)), key=lambda index: found[index].estimate.probability)
    return min(range(len(found)), key=lambda index: found[index].estimate.interval[1])


def answer_to(
    question: Question,
    found: Sequence[Finding],
    ways: Sequence[Way],
    files: Sequence[Mapping[str, str]],
) -> Risk:
    chosen = chosen_of(found)
    keys = varied_keys([cell.parameters for cell, _ in question.cells])
    cells = [
        {"parameters": {key: cell.parameters[key] for key in keys}, **_figures(finding)}
        for (cell, _), finding in zip(question.cells, found, strict=False)
    ]
    scenario, goal = question.cells[chosen][1], question.goal
    is_least = found[chosen].meets_bound and keys
    answer = Risk(
        {"answer": "", "format": FORMAT, "name": question.name, "event": str(question.event)}
        | cells[chosen]
        | {
            "episodes": sum(cell["episodes"] for cell in cells),
            "precision": goal.precision,
            "max_episodes": goal.max_episodes,
            "below": goal.below,
            "least": cells[chosen]["parameters"][keys[0]] if is_least else None,
            "plain_episodes_needed": goal.below and round(goal.plain_needed),
            "steps": scenario.max_steps,
            "step_seconds": scenario.step_seconds,
            "random_start": scenario.starts_at_random,
            "worst": [{**_way(way), **paths} for way, paths in zip(ways, files, strict=True)],
            "moments": _moments(scenario, found[chosen]),
            "cells": cells,
            "values": len(question.cells),
        }
    )
    answer["answer"], answer["cautions"] = wording.answer(answer), wording.cautions(answer)
    return answer


def _figures(finding: Finding) -> dict[str, Any]:
    estimate, failures = finding.estimate, finding.failures
    total, by_count = sum(failure.weight for failure in failures), Counter[int]()
    for failure in failures:
        by_count[len(failure.crashes)] += failure.weight / total  # type: ignore[assignment]
    return {
        "probability": estimate.probability or None,
        "interval": list(estimate.interval),
        "episodes": finding.episodes,
        "upper_bound_only": estimate.is_too_little,
        "precise": finding.is_precise,
        "verdict": finding.verdict,
        "always_fails": finding.always_fails,
        "with_crashes": {
            "probability": estimate.from_crashes or None,
            "interval": list(estimate.crash_interval),
            "shares": [{"crashes": n, "share": by_count[n]} for n in sorted(by_count)],
            "single_crash_episodes": len(finding.with_crashes(1)),
            "single_crash_fails": finding.one_crash_can_fail,
            "bound_on_unseen": finding.played.bound_on_unseen,
        },
        "without_crash": {
            "episodes": len(finding.with_crashes(0)),
            "failures": sum(not failure.crashes for failure in finding.played.failures),
            "all_alike": not estimate.by_chance,
            "bound_on_unseen": estimate.bound_without_crash,
        },
    }


def _way(way: Way) -> dict[str, Any]:
    splits, result = way.result.splits, way.result
    return {
        "faults": way.faults,
        "share": min(1.0, way.share),
        "seed": way.scenario.seed,
        "split_step": splits[0].step if splits else result.disconnection_step,
        "split_cause": splits[0].cause if splits else result.disconnection_cause,
    }


def _moments(scenario: Scenario, finding: Finding) -> dict[str, Any]:
    """For each robot and stretch of steps, the share of failures in which it crashes then."""
    names, steps = scenario.robot_names(), scenario.max_steps
    starts, total = period_starts(steps), sum(failure.weight for failure in finding.failures)
    shares = [[0.0] * (len(starts) - 1) for _ in names]
    for failure in finding.failures:
        for step, robot in failure.crashes:
            shares[robot][period_of(step, steps)] += failure.weight / total
    return {"robots": names, "steps": starts, "shares": shares}
