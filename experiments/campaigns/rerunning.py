"""Playing a stored episode again, and checking it against its digest."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from experiments.campaigns.results import StoredEpisode, open_results
from experiments.campaigns.upgrading import CORRECTIONS, other_release
from experiments.errors import InputError, JobError
from swarm import Episode, Result, ScenarioError
from swarm.recording.writer import check_folder
from swarm.scenario.scenario import merge, without_numpy


@dataclass(frozen=True)
class Rerun:
    cell: int
    scenario: dict[str, Any]
    stored: StoredEpisode
    versions: dict[str, str]

    def episode(self, out: str | Path | None, packets: bool) -> Episode:
        try:
            if out:
                check_folder(Path(out))
        except ScenarioError as error:
            raise InputError(str(error)) from None
        try:
            return Episode(self.scenario, backend="local", out=out or None, packets=packets)
        except ScenarioError as error:
            if release := other_release(self.versions):
                raise ScenarioError(f"{error}\nIt was played by {release}") from None
            raise

    def verify(self, result: Result) -> None:
        if self.stored.digest in (None, result.digest):
            return
        digests = f"the digest is {result.digest}, but {self.stored.digest} was stored"
        if release := other_release(self.versions):
            raise JobError(
                f"this release plays the episode differently: {digests}. To repeat it, install "
                f"{release}, which stored it. {CORRECTIONS}"
            )
        versions = ", ".join(f"{name} {number}" for name, number in self.versions.items())
        raise JobError(
            f"{digests}. Either a plug-in is not deterministic, or the software differs from: "
            f"{versions}"
        )


def find_episode(
    folder: str | Path, cell: int | None, seed: int, values: Mapping[str, Any]
) -> Rerun:
    cell, seed = without_numpy([cell, seed])
    with open_results(folder) as results:
        cells = results.cells()
        if cell is None and len(cells) == 1:
            [cell] = cells
        if cell not in cells:
            raise InputError(f"--cell must be from 1 to {len(cells)}, as swarm report numbers them")
        stored = next(results.episodes(cell, seed), None) if 0 <= seed < 2**63 else None
        if stored is None or stored.seed != seed:
            seeds = cells[cell].seeds
            raise InputError(
                f"cell {cell} has no stored episode with seed {seed}; "
                f"its seeds run from {seeds[0]} to {seeds[-1]}"
            )
        versions = results.environments().get(stored.environment or 0, {})
    scenario = merge(cells[cell].scenario, {**values, "seed": seed})
    return Rerun(cell, scenario, stored, versions)


def rerun(
    folder: str | Path,
    *,
    seed: int,
    cell: int | None = None,
    out: str | Path | None = None,
    values: Mapping[str, Any] | None = None,
    packets: bool = False,
) -> Result:
    """Play a stored episode again, with a trace in `out`. Raises JobError if its digest differs.

    Classes and functions that the campaign got from Python are passed again in `values`.
    `cell` is its number in the report, and may be left out if there is only one. With `packets`,
    `out` also gets a log of every frame. Returns the `swarm.Result`.

    >>> import experiments
    >>> campaign = {"episodes": 2, "max_steps": 2, "task.name": "hold", "primary": "frames"}
    >>> _ = experiments.sweep(campaign | {"grid": {"team.size": [12, 16]}}, "study")
    >>> rerun("study", cell=1, seed=0).survivors
    12
    """
    found = find_episode(folder, cell, seed, values or {})
    with found.episode(out, packets) as episode:
        for _ in episode:
            pass
        result = episode.result()
    found.verify(result)
    return result
