"""Playing an episode in a terminal: progress, announcements and the summary."""

import sys
from contextlib import ExitStack, redirect_stdout
from pathlib import Path
from shlex import quote
from statistics import fmean
from typing import Any

from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from experiments.cli.terminal import err, out, printable
from swarm import Episode, Result
from swarm.world.radio.traffic import UNFINISHED


def play(episode: Episode) -> Result:
    scenario = episode.setup.scenario
    size, stop_at = scenario.team.count, scenario.team.stop_at or 0
    repairs = "repairs" in episode.setup.measures
    columns = TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn()
    with ExitStack() as stack:
        stack.enter_context(redirect_stdout(sys.stderr))  # What a plug-in prints is no result.
        progress = Progress(*columns, console=err, transient=True, disable=not err.is_terminal)
        stack.enter_context(progress)
        bar = progress.add_task(f"starting {size} robots", total=1)
        stack.enter_context(episode)
        for step in episode:
            for event in step.events:
                if repairs or not event.kind.startswith("repair"):
                    err.print(printable(str(event)))
            alive = len(step.truth.ids)
            done = max(step.number / scenario.max_steps, (size - alive) / (size - stop_at))
            progress.update(bar, completed=done, description=f"step {step.number}, {alive} alive")
        return episode.result()


def print_summary(result: Result, trace_folder: Path | None) -> None:
    outcome = result.outcome
    if result.disconnection_step is not None:
        outcome += f" at step {result.disconnection_step} ({result.disconnection_cause})"
    repairs = f"{sum(repair.completed for repair in result.repairs)} of {len(result.repairs)} done"
    if moves := [repair.max_move for repair in result.repairs if repair.max_move is not None]:
        repairs += f"; largest move {fmean(moves):.6g} m on average, {max(moves):.6g} m at most"
    failures = "failure" if result.failures == 1 else "failures"
    rows = {
        "outcome": outcome,
        "steps": f"{result.steps:,} in {result.seconds:.1f} s",
        "survivors": f"{result.survivors}, after {result.failures} {failures}",
        "repairs": repairs,
        "mean latency": result.mean_latency is not None and f"{result.mean_latency:.1f} steps",
        "traffic": f"{result.frames:,} frames, {result.bytes:,} bytes",
        "lost": _losses(result),
        "channel": result.channel and _channel(result.channel),
        "splits": result.splits and _splits(result),
        "closest": result.closest_approach is not None and f"{result.closest_approach:.3g} m apart",
        "planning": result.plans_computed is not None
        and f"{result.plans_computed:,} plans, {result.disagreements} disagreements, "
        f"{result.false_suspicions} false suspicions, {result.held_steps} steps held",
        "radio outages": result.outage_steps and f"split the team for {result.outage_steps} steps",
        "violations": ", ".join(violation.invariant for violation in result.violations),
        "derived": ", ".join(f"{name} {value:,}" for name, value in result.derived.items()),
        "digest": result.digest,
        "replay": trace_folder and f"swarm view {quote(str(trace_folder))}",
    }
    for name, value in rows.items():
        if value:
            out.print(printable(f"{name:<14}{value}"))
    for name, metric in result.metrics.items():
        figures = ", ".join(f"{key} {metric[key]:,.6g}" for key in ("mean", "min", "max", "sum"))
        out.print(printable(f"{'metric':<14}{name!r}: {metric['count']:,} samples, {figures}"))
    for note in result.notes:
        out.print(printable(f"{'note':<14}{note}"))


def _losses(result: Result) -> str:
    return ", ".join(
        f"{cause} {sum(tally['frames'] for tally in kinds.values()):,}"
        for cause, kinds in result.traffic["dropped"].items()
        if cause != UNFINISHED
    )


def _channel(channel: dict[str, Any]) -> str:
    return ", ".join(
        f"{name} {value:,}" if isinstance(value, int) else f"{name} {value:.3g}"
        for name, value in channel.items()
        if value and isinstance(value, int | float)
    )


def _splits(result: Result) -> str:
    rejoined = sum(split.rejoined for split in result.splits)
    steps = sum(split.steps for split in result.splits)
    return f"{rejoined} of {len(result.splits)} rejoined; {steps:,} steps in pieces"
