"""From a trace to a page, a figure or an animation on disk."""

from collections.abc import Callable
from pathlib import Path

from experiments.errors import InputError
from experiments.outputs.saving import check_destination, save
from experiments.replay.captions import ending_of
from experiments.traces.reader import Trace


def view(
    folder: str | Path,
    out: str | Path | None = None,
    *,
    step: int | None = None,
    colour: str | None = None,
    note: Callable[[str], object] | None = None,
) -> Path:
    """Turn the trace in `folder` into a replay, as `swarm view` does, and return its path.

    `out` is a page (.html), a figure (.png) or an animation (.gif); by default replay.html in
    `folder`. `step` is the one that a figure shows or an animation starts at. `colour` is a field
    of the robots' state, or load, piece, program or none. `note` is told if the trace was cut
    short. Raises InputError for a damaged trace or a bad argument.

    >>> import swarm
    >>> _ = swarm.run({"max_steps": 3, "task.name": "hold"}, backend="local", out="first")
    >>> view("first").as_posix()
    'first/replay.html'
    """
    trace = Trace(Path(folder))
    file = Path(out) if out else trace.path.with_name("replay.html")
    check_destination("--out", file, (".html", ".png", ".gif"), trace.path)
    if step is not None and step < 0:
        raise InputError(f"--step counts from 0, and cannot be {step}")
    suffix = file.suffix.lower()
    if suffix == ".html":
        if step is not None:
            raise InputError("--step needs --out with a .png or .gif; a page holds every step")
        from experiments.replay.page import page

        save(file, page(trace, colour))
    else:
        from experiments.replay.figures import animation, figure

        save(file, (figure if suffix == ".png" else animation)(trace, step, colour))
    if trace.result is None and note:
        note(ending_of(trace))
    return file
