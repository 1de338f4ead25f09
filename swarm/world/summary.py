"""A result in words, for a terminal, a prompt and a notebook. Only what applies is shown."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from html import escape
from statistics import fmean
from typing import TYPE_CHECKING, Any

from swarm.world.radio.traffic import UNFINISHED

if TYPE_CHECKING:
    from swarm.world.records import Result

Rows = list[tuple[str, str]]

_COUNTS = {
    "plans_computed": "plans",
    "disagreements": "disagreements",
    "false_suspicions": "false suspicions",
    "held_steps": "steps held",
}


def rows_of(result: Result) -> Rows:
    outcome = result.outcome
    if result.disconnection_step is not None:
        outcome += f" at step {result.disconnection_step} ({result.disconnection_cause})"
    failures = "failure" if result.failures == 1 else "failures"
    counts = ((getattr(result, name), words) for name, words in _COUNTS.items())
    rows = {
        "outcome": outcome,
        "steps": f"{result.steps:,} in {result.seconds:.1f} s",
        "survivors": f"{result.survivors}, after {result.failures} {failures}",
        "repairs": "repairs" in result.measures and _repairs(result),
        "mean latency": result.mean_latency is not None and f"{result.mean_latency:.1f} steps",
        "traffic": f"{result.frames:,} frames, {result.bytes:,} bytes",
        "lost": _losses(result),
        "channel": result.channel and _channel(result.channel),
        "splits": result.splits and _splits(result),
        "closest": result.closest_approach is not None and f"{result.closest_approach:.3g} m apart",
        "collisions": result.collisions is not None
        and f"{result.collisions:,} between bodies, {result.wall_collisions:,} with walls",
        "strayed": result.strayed_steps
        and f"in {result.strayed_steps:,} of {result.steps:,} steps",
        "planning": ", ".join(f"{count:,} {words}" for count, words in counts if count is not None),
        "overridden": result.overridden_steps is not None
        and f"in {result.overridden_steps:,} of {result.steps:,} steps, moves were not as asked",
        "radio outages": result.outage_steps and f"split the team for {result.outage_steps} steps",
        "violations": ", ".join(violation.invariant for violation in result.violations),
        "derived": ", ".join(f"{name} {_value(value)}" for name, value in result.derived.items()),
        "digest": result.digest,
    }
    return [
        *((name, str(text)) for name, text in rows.items() if text),
        *excused_rows(result.excused),
        *(("metric", _metric(name, metric)) for name, metric in result.metrics.items()),
        *(("note", note) for note in result.notes),
    ]


def excused_rows(excused: Mapping[str, int]) -> Rows:
    return [
        ("excused", f"in {steps:,} step{'s' * (steps != 1)}, {reason}")
        for reason, steps in excused.items()
    ]


def as_text(rows: Iterable[tuple[str, str]]) -> str:
    return "\n".join(f"{name:<14}{_visible(text)}" for name, text in rows)


def as_html(rows: Iterable[tuple[str, str]]) -> str:
    # The classes stop a notebook from typesetting what lies between two dollar signs.
    cell = '<{0} style="text-align: left">{1}</{0}>'.format
    body = "".join(
        f"<tr>{cell('th', name)}{cell('td', escape(_visible(text)))}</tr>" for name, text in rows
    )
    return f'<table class="tex2jax_ignore mathjax_ignore">{body}</table>'


def _visible(text: str) -> str:
    """With control characters spelt out, which a terminal would otherwise obey."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def _value(value: Any) -> str:
    return f"{value:,}" if type(value) in (int, float) else str(value)


def _repairs(result: Result) -> str:
    text = f"{sum(repair.completed for repair in result.repairs)} of {len(result.repairs)} done"
    if moves := [repair.max_move for repair in result.repairs if repair.max_move is not None]:
        text += f"; largest move {fmean(moves):.6g} m on average, {max(moves):.6g} m at most"
    return text


def _losses(result: Result) -> str:
    return ", ".join(
        f"{cause} {sum(tally['frames'] for tally in kinds.values()):,}"
        for cause, kinds in result.traffic.get("dropped", {}).items()
        if cause != UNFINISHED
    )


def _channel(channel: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{name} {value:,}" if isinstance(value, int) else f"{name} {value:.3g}"
        for name, value in channel.items()
        if value and isinstance(value, int | float)
    )


def _splits(result: Result) -> str:
    rejoined = sum(split.rejoined for split in result.splits)
    steps = sum(split.steps for split in result.splits)
    return f"{rejoined} of {len(result.splits)} rejoined; {steps:,} steps in pieces"


def _metric(name: str, metric: Mapping[str, float]) -> str:
    figures = ", ".join(f"{key} {metric[key]:,.6g}" for key in ("mean", "min", "max", "sum"))
    return f"{name!r}: {metric['count']:,} sample{'s' * (metric['count'] != 1)}, {figures}"
