"""Adding to results that an earlier release stored."""

from dataclasses import replace

from experiments.campaigns.cells import Cell, fingerprint_of
from experiments.campaigns.labels import describe_cell
from experiments.campaigns.results import StoredEpisode
from experiments.errors import InputError
from swarm import Episode, Scenario, ScenarioError
from swarm.scenario.scenario import merge

RESUMABLE_RELEASES = ("0.1.0", "0.2.0")
CORRECTIONS = "docs/corrections.md lists the settings whose results have been corrected"


def upgraded(cell: Cell) -> Cell:
    """The cell as this release would store it, with the keys that scenarios have gained."""
    if cell.fingerprint != fingerprint_of(cell.scenario):
        return cell  # It has code that can never be shown to be unchanged.
    try:
        scenario = Scenario.parse(cell.scenario).to_dict()
    except ScenarioError:  # Code passed from Python is stored by name and hash alone.
        scenario = merge(Scenario().dumped(), cell.scenario)
    return replace(cell, scenario=scenario, fingerprint=fingerprint_of(scenario))


def check_still_plays(cell: Cell, scenario: Scenario, stored: StoredEpisode) -> None:
    with Episode(scenario.with_values({"seed": stored.seed}), backend="local") as episode:
        for _ in episode:
            pass
        digest = episode.result().digest
    if digest != stored.digest:
        raise InputError(
            "resuming would mix corrected and uncorrected episodes: an earlier swarm-fbr stored "
            f"seed {stored.seed} of {describe_cell(cell.parameters)}, which now plays "
            f"differently ({CORRECTIONS}). The results are as they were; choose another --out"
        )
