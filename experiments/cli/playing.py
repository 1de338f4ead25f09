"""Playing an episode in a terminal: progress, announcements and the summary."""

import sys
import time
from contextlib import ExitStack, redirect_stdout
from pathlib import Path
from shlex import quote

from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn, TimeRemainingColumn

from experiments.cli.terminal import err, out, print_note, printable
from swarm import Episode, Result
from swarm.world.summary import as_text, rows_of

LARGE_BYTES = 200_000_000
"""The robots' own memory from which a run counts as large, as 10,000 of most programs do."""
LOG_SECONDS = 30
"""How often a large run says how far it is, where there is no terminal to draw a bar in."""


def play(episode: Episode) -> Result:
    scenario = episode.setup.scenario
    size, stop_at = scenario.team.count, scenario.team.stop_at or 0
    repairs = "repairs" in episode.setup.measures
    columns = [TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn()]
    if large := episode.setup.memory_bytes >= LARGE_BYTES:
        print_note(
            f"{size:,} robots will take about {episode.memory_bytes / 2**30:.1f} GB of memory"
        )
        for note in episode._placement_notes:
            print_note(note)
        columns.append(TimeRemainingColumn())
    logged_at = time.monotonic()
    with ExitStack() as stack:
        stack.enter_context(redirect_stdout(sys.stderr))  # What a plug-in prints is no result.
        progress = Progress(
            *columns,
            console=err,
            transient=True,
            disable=not err.is_terminal,
            speed_estimate_period=600,
        )
        stack.enter_context(progress)
        bar = progress.add_task(f"starting {size:,} robots", total=1)
        stack.enter_context(episode)
        for step in episode:
            for event in step.events:
                if repairs or not event.kind.startswith("repair"):
                    err.print(printable(str(event)))
            alive = len(step.truth.ids)
            done = max((step.number + 1) / scenario.max_steps, (size - alive) / (size - stop_at))
            progress.update(bar, completed=done, description=f"step {step.number}, {alive:,} alive")
            if large and not err.is_terminal and time.monotonic() - logged_at >= LOG_SECONDS:
                logged_at = time.monotonic()
                err.print(f"step {step.number}: {done:.0%} done, {alive:,} alive")
        return episode.result()


def print_summary(result: Result, trace_folder: Path | None) -> None:
    replay = [("replay", f"swarm view {quote(str(trace_folder))}")] if trace_folder else []
    out.print(as_text([*rows_of(result), *replay]))
