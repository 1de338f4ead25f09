"""Replays of the failed episodes that a report lists."""

from collections.abc import Callable, Iterator
from itertools import chain, groupby, islice, zip_longest
from operator import itemgetter
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from experiments.campaigns.rerunning import find_episode
from experiments.errors import InputError, JobError
from experiments.outputs.saving import save
from experiments.replay.page import page
from experiments.reports.failures import MOST_LISTED, passed_from_python
from experiments.traces.reader import Trace
from swarm import RunError, ScenarioError

FOLDER = "replays"

Row = dict[str, Any]


def add_replays(
    failures: list[Row], most: int, folder: Path, out: Path, note: Callable[[str], object]
) -> None:
    """Give that many a `replay`, which is its page's path within `out`, or else a `no_replay`."""
    if not failures:
        note("no episode failed, so there is nothing to replay")
    elif most > len(failures):
        note(f"only {len(failures):,} failed episodes are listed, at most {MOST_LISTED} of a cell")
    for failure in islice(_cell_by_cell(failures), most):
        cell, seed = failure["cell"], failure["seed"]
        name = f"cell-{cell}-seed-{seed}"
        try:
            content = _render(folder, cell, seed, name)
        except (InputError, JobError, RunError, ScenarioError) as error:
            failure["no_replay"] = str(error)
            note(f"no replay of cell {cell}, seed {seed}: {error}")
            continue
        (out / FOLDER).mkdir(parents=True, exist_ok=True)
        save(out / FOLDER / f"{name}.html", content)
        failure["replay"] = f"{FOLDER}/{name}.html"


def _cell_by_cell(failures: list[Row]) -> Iterator[Row]:
    """The first of each cell, then the second of each, so that a few replays show every cell."""
    cells = [list(rows) for _, rows in groupby(failures, itemgetter("cell"))]
    return filter(None, chain.from_iterable(zip_longest(*cells)))


def _render(folder: Path, cell: int, seed: int, name: str) -> bytes:
    found = find_episode(folder, cell, seed, {})
    error = found.stored.error
    if passed_from_python(found.scenario):
        raise JobError("its code was passed from Python, and must be passed again")
    if error and (" raised " not in error or " while running alone" in error):
        raise JobError("it could hang or end this process, as it may have its worker")
    with TemporaryDirectory() as temporary:
        place = Path(temporary, name)
        try:
            with found.episode(place, packets=False) as episode:
                for _ in episode:
                    pass
                result = episode.result()
        except RunError:
            if not error:
                raise
        else:
            if error:
                raise JobError("its error did not happen again")
            found.verify(result)
        trace = Trace(place)
        if error and len(trace.path.read_bytes().splitlines()) < 2:
            raise JobError("its error came in the first step")
        return page(trace)
