"""The episodes that failed: why, and how to play each again."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from shlex import quote
from typing import Any, NamedTuple

from experiments.campaigns.definition import leaves
from experiments.campaigns.results import StoredEpisode

MOST_LISTED = 50
"""For each cell. report-failures.csv has them all."""


class Failure(NamedTuple):
    seed: int
    cause: str
    step: int | None = None
    event: str | None = None
    """The kind of the event that shows it: the one at that step, or else the first."""


def failure_of(episode: StoredEpisode, *, must_succeed: bool) -> Failure | None:
    """Violations and collisions always count. Reaching max_steps does if it `must_succeed`."""
    if episode.outcome == "error":
        return Failure(episode.seed, f"error: {episode.error}")
    found = [*_splits(episode), *_violations(episode), *_collisions(episode)]
    causes = [failure.cause for failure in found]
    if episode.verdict is False:
        causes.insert(0, "the success function is false")
    elif must_succeed and not episode.succeeded and episode.outcome == "max-steps":
        causes.insert(0, "reached max_steps")
    if not causes:
        return None
    if strayed := episode.result.get("strayed_steps"):
        causes.append(f"vehicles strayed in {strayed:,} step{'s' * (strayed > 1)}")
    first = found[0] if found else Failure(episode.seed, "")
    return first._replace(cause="; ".join(causes))


def _splits(episode: StoredEpisode) -> Iterator[Failure]:
    result = episode.result
    splits = result.get("splits", ())
    if episode.succeeded:
        return
    if episode.outcome == "disconnected":
        verb, step = "disconnected", result["disconnection_step"]
        cause = result["disconnection_cause"]
    elif lasting := [split for split in splits if not split["rejoined"]]:
        verb, step, cause = "split without rejoining", lasting[0]["step"], lasting[0]["cause"]
    elif splits and episode.verdict is False:
        verb, step, cause = "first split", splits[0]["step"], splits[0]["cause"]
    else:
        return
    yield Failure(episode.seed, f"{verb} at step {step} ({cause})", step, "disconnected")


def _violations(episode: StoredEpisode) -> Iterator[Failure]:
    for found in episode.result["violations"]:
        step = found.get("step")
        cause = f"broke {found['invariant']}" + f" at step {step}" * (step is not None)
        yield Failure(episode.seed, cause, step, "violation")


def _collisions(episode: StoredEpisode) -> Iterator[Failure]:
    for name, event in (("collisions", "collision"), ("wall_collisions", "wall-collision")):
        if count := episode.result.get(name):
            words = event.replace("-", " ") + "s" * (count > 1)
            yield Failure(episode.seed, f"{count:,} {words}", None, event)


class Failures:
    """Of one cell. Whether its episodes had to succeed is known only once all cells are read."""

    def __init__(self) -> None:
        self._counts = {True: 0, False: 0}
        self._first: dict[bool, list[Failure]] = {True: [], False: []}

    def add(self, episode: StoredEpisode) -> None:
        for must_succeed, first in self._first.items():
            if failure := failure_of(episode, must_succeed=must_succeed):
                self._counts[must_succeed] += 1
                if len(first) < MOST_LISTED:
                    first.append(failure)

    def count(self, *, must_succeed: bool) -> int:
        return self._counts[must_succeed]

    def first(self, *, must_succeed: bool) -> list[Failure]:
        return self._first[must_succeed]


class Rerunning:
    """The commands for a cell's episodes. They work in any directory."""

    def __init__(self, folder: str | Path, cell: int, scenario: Mapping[str, Any]) -> None:
        self._folder, self._cell = Path(folder).absolute(), cell
        self._values = ", ".join(
            f"{key!r}: {_as_python(value)}" for key, value in passed_from_python(scenario).items()
        )

    def command(self, seed: int) -> str:
        """For a shell; or for Python, if the campaign got its code from there."""
        folder, cell = self._folder, self._cell
        if not self._values:
            return f"swarm rerun {_shell_word(str(folder))} --cell {cell} --seed {seed}"
        out = folder / "traces" / f"cell-{cell}-seed-{seed}"
        return (
            f"experiments.rerun({str(folder)!r}, cell={cell}, seed={seed}, out={str(out)!r}, "
            f"values={{{self._values}}})"
        )

    def row(self, failure: Failure) -> dict[str, Any]:
        return {"cell": self._cell, **failure._asdict(), "command": self.command(failure.seed)}


def passed_from_python(scenario: Mapping[str, Any]) -> dict[str, Any]:
    """By key, the values that hold classes or functions whose source is not stored."""
    found = {}
    for key, value in leaves(scenario):
        if key.endswith(".python") and _is_unstored(code := _at(scenario, key.split(".")[:-1])):
            found[key.removesuffix(".python")] = code
        elif isinstance(value, list) and _holds_unstored(value):
            found[key] = value
    return found


def _is_unstored(value: Any) -> bool:
    return isinstance(value, dict) and value.keys() == {"python", "sha256"}


def _at(table: Any, path: list[str]) -> Any:
    for name in path:
        table = table.get(name) if isinstance(table, dict) else None
    return table


def _holds_unstored(value: Any) -> bool:
    if isinstance(value, dict):
        return _is_unstored(value) or any(map(_holds_unstored, value.values()))
    return isinstance(value, list) and any(map(_holds_unstored, value))


def _as_python(value: Any) -> str:
    """Code stands as its bare name, which the user's session must have."""
    if _is_unstored(value):
        name = str(value["python"]).rpartition(".")[2]
        return name if name.isidentifier() else "..."
    if isinstance(value, dict):
        return "{" + ", ".join(f"{k!r}: {_as_python(v)}" for k, v in value.items()) + "}"
    return f"[{', '.join(map(_as_python, value))}]" if isinstance(value, list) else repr(value)


def _shell_word(text: str) -> str:
    """On one line of printable characters, since others do not survive being shown and copied."""
    if text.isprintable():
        return quote(text)
    escaped = (
        c
        if c.isprintable() and c not in "\\'!"
        else "".join(f"\\x{byte:02x}" for byte in c.encode(errors="surrogateescape"))
        for c in text
    )
    return f"$'{''.join(escaped)}'"
