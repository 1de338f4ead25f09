"""Playing an episode in a terminal: progress, announcements and the summary."""

import sys
from contextlib import ExitStack, redirect_stdout
from pathlib import Path
from shlex import quote

from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from experiments.cli.terminal import err, out, printable
from swarm import Episode, Result
from swarm.world.summary import as_text, rows_of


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
    replay = [("replay", f"swarm view {quote(str(trace_folder))}")] if trace_folder else []
    out.print(as_text([*rows_of(result), *replay]))
