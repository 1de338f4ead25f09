"""Running whichever episodes of a campaign its folder lacks."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

from experiments.campaigns.cells import expand
from experiments.campaigns.definition import CampaignLike, load_campaign
from experiments.campaigns.results import StoredEpisode
from experiments.campaigns.store import open_store
from experiments.campaigns.success import judge_for
from experiments.campaigns.upgrading import CORRECTIONS, check_still_plays
from experiments.errors import InputError, JobError
from experiments.inputs.notes import Note
from swarm import Episode
from swarm.scenario.fields import is_count

_MAX_WORKERS = 10_000


@dataclass(frozen=True)
class SweepStatus:
    """Counts of the episodes that one call of `sweep` asks for."""

    total: int
    stored: int
    """Errors included."""
    errors: int
    ran: int = 0
    """Stored by this call."""
    running: int = 0


def sweep(
    campaign: CampaignLike,
    out: str | Path,
    values: Mapping[str, Any] | None = None,
    *,
    address: str | None = None,
    workers: int | None = None,
    retry_errors: bool = False,
    on_progress: Callable[[SweepStatus], object] | None = None,
    note: Note | None = None,
) -> SweepStatus:
    """Run or resume a campaign: a TOML file, a built-in name, or the same keys as a mapping.

    The results go into the folder `out`. `values` are what `--set` takes, and `address`, `workers`
    and `retry_errors` are the command's flags. `on_progress` is called with the counts so far, and
    `note` with whatever you might not expect. Returns the last counts. An episode that fails is
    stored and counted in `errors`; InputError and JobError mean that the campaign could not go on.

    >>> campaign = {"episodes": 2, "max_steps": 2, "grid": {"radio.loss": [0.0, 0.2]}}
    >>> sweep(campaign, "study", {"task.name": "hold"})
    SweepStatus(total=4, stored=4, errors=0, ran=4, running=0)
    """
    workers = check_workers(workers)
    loaded = load_campaign(campaign, values or {})
    cells, scenarios = zip(*expand(loaded, note), strict=True)
    options, seeds = loaded.options, cells[0].seeds
    judge_for(options.success)  # Refused before anything is written.

    from experiments.reports.primary import PrimaryWatch
    from swarm.hosts.ray.pickling import pack
    from swarm.hosts.ray.pool import Job, open_pool

    note = note or (lambda _: None)
    note_if_temporary(Path(out), note)
    packed = [pack((Episode, scenario), scenario.user_code()) for scenario in scenarios]
    note_once = cache(note)

    def check_earlier(index: int, episode: StoredEpisode) -> None:
        note_once(
            f"{out} holds episodes from an earlier swarm-fbr, so one of each cell is played again "
            f"to check it. Others may still differ: {CORRECTIONS}"
        )
        versions = store.environments().get(episode.environment or 0, {})
        check_still_plays(cells[index], scenarios[index], episode, versions)

    with open_store(Path(out)) as store:
        numbers = store.enrol(loaded.name, cells, Path(out), check_earlier)
        store.ask(options)
        stored, errors = map(sum, zip(*(store.count(n, seeds) for n in numbers), strict=True))
        if retry_errors:
            stored, errors = stored - errors, 0
        status = SweepStatus(len(cells) * len(seeds), stored, errors)
        if on_progress:
            on_progress(status)
        if status.stored == status.total:
            return status
        # Seed by seed, so that a campaign cut short is still paired.
        jobs = (
            Job(number, seed, scenario)
            for seed in seeds
            for number, scenario in zip(numbers, packed, strict=True)
            if not store.has(number, seed, counting_errors=not retry_errors)
        )
        spelling = PrimaryWatch(options.primary, numbers, note)
        packing, timeout = options.robots_per_actor, options.step_timeout
        with open_pool(address, workers, packing, timeout, note) as pool:
            for ended in pool.play(jobs):
                spelling.see((job.cell, ending.result) for job, ending in ended)
                try:
                    for job, ending in ended:
                        store.add(job.cell, job.seed, ending.result, ending.error, ending.versions)
                except JobError:  # The success function failed; the episodes before are whole.
                    store.commit()
                    raise
                store.commit()
                status = replace(
                    status,
                    stored=status.stored + len(ended),
                    errors=status.errors + sum(ending.result is None for _, ending in ended),
                    ran=status.ran + len(ended),
                    running=pool.running,
                )
                if on_progress:
                    on_progress(status)
    return status


def check_workers(workers: int | None) -> int | None:
    if workers is not None:
        if not is_count(workers) or workers > _MAX_WORKERS:
            raise InputError(f"--workers must be from 1 to {_MAX_WORKERS:,}, not {workers!r}")
        workers = int(workers)
    return workers


def note_if_temporary(out: Path, note: Note) -> None:
    from swarm.hosts.ray.addresses import job_has_working_dir

    if job_has_working_dir() and out.resolve().is_relative_to(Path.cwd()):
        note(
            f"{out} is in this Ray job's copy of its working directory, which Ray deletes: "
            "to keep the results, give --out a folder outside it"
        )
