"""Adding to results that an earlier release stored."""

from collections.abc import Mapping
from dataclasses import replace
from importlib.metadata import version

from experiments.campaigns.cells import Cell, fingerprint_of
from experiments.campaigns.labels import describe_cell
from experiments.campaigns.results import StoredEpisode
from experiments.errors import InputError
from swarm import Episode, Scenario, ScenarioError
from swarm.scenario.scenario import merge

_COMMITS = {"0.1.0": "202a6e4", "0.2.0": "9c1b53e", "0.3.0": "08ce5fb"}
RESUMABLE_RELEASES = tuple(_COMMITS)
CORRECTIONS = "docs/corrections.md lists the settings whose results have been corrected"


def other_release(versions: Mapping[str, str]) -> str | None:
    """The release that played an episode, named so that it can be installed, unless it is this."""
    release = versions.get("swarm-fbr")
    if release is None or release == version("swarm-fbr"):
        return None
    return f"swarm-fbr {release}" + (
        f" (commit {_COMMITS[release]})" if release in _COMMITS else ""
    )


def upgraded(cell: Cell) -> Cell:
    """The cell as this release would store it, with the keys that scenarios have gained."""
    if cell.fingerprint != fingerprint_of(cell.scenario):
        return cell  # It has code that can never be shown to be unchanged.
    try:
        scenario = Scenario.parse(cell.scenario).to_dict()
    except ScenarioError:  # Code passed from Python is stored by name and hash alone.
        scenario = merge(Scenario().dumped(), cell.scenario)
    return replace(cell, scenario=scenario, fingerprint=fingerprint_of(scenario))


def check_still_plays(
    cell: Cell, scenario: Scenario, stored: StoredEpisode, versions: Mapping[str, str]
) -> None:
    with Episode(scenario.with_values({"seed": stored.seed}), backend="local") as episode:
        for _ in episode:
            pass
        digest = episode.result().digest
    if digest != stored.digest:
        release = other_release(versions) or "an earlier swarm-fbr"
        raise InputError(
            f"resuming would mix corrected and uncorrected episodes: {release} stored "
            f"seed {stored.seed} of {describe_cell(cell.parameters)}, which now plays "
            f"differently ({CORRECTIONS}). The results are as they were. Choose another --out, "
            "or install that release to finish them"
        )
