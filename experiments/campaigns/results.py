"""Reading a campaign's SQLite file, which a sweep may be writing at the same time."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from experiments.campaigns.cells import Cell
from experiments.errors import InputError, JobError

FILE_NAME = "results.sqlite"
APPLICATION_ID = int.from_bytes(b"sFBR")
VERSION = 1
_BUSY_SECONDS = 120
_PAGE_ROWS = 500


@dataclass(frozen=True)
class StoredEpisode:
    seed: int
    outcome: str
    digest: str | None
    error: str | None
    seconds: float | None
    environment: int | None
    result: dict[str, Any]
    """The other fields of `swarm.Result`; empty after an error."""
    verdict: bool | None = None
    """That of the campaign's `success` function, if it has one."""

    @property
    def succeeded(self) -> bool:
        return self.outcome == "success" if self.verdict is None else self.verdict


class Results:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._db = connection

    @property
    def name(self) -> str:
        return str(self._db.execute("SELECT name FROM campaign").fetchone()[0])

    def cells(self) -> dict[int, Cell]:
        rows = self._db.execute(
            "SELECT cell, parameters, scenario, fingerprint, parts, planned, reference "
            "FROM cells ORDER BY cell"
        ).fetchall()
        load = json.loads
        return {
            cell: Cell(load(values), load(scenario), fingerprint, load(parts), planned, load(given))
            for cell, values, scenario, fingerprint, parts, planned, given in rows
        }

    def question(self) -> tuple[list[str], Any]:
        """The campaign's `primary` and `success`, as data."""
        query = "SELECT primary_measures, success FROM question"
        rows = self._db.execute(query).fetchall() if self._has_question() else []
        primary, success = rows[0] if rows else ("[]", "null")
        return json.loads(primary), json.loads(success)

    def environments(self) -> dict[int, dict[str, str]]:
        rows = self._db.execute("SELECT environment, versions FROM environments").fetchall()
        return {number: json.loads(versions) for number, versions in rows}

    def episodes(self, cell: int, first_seed: int = 0) -> Iterator[StoredEpisode]:
        """In order of seed. Reading holds up a sweep, so it is done a page at a time."""
        after = first_seed - 1
        verdicts = (
            "succeeded FROM episodes LEFT JOIN verdicts USING (cell, seed)"
            if self._has_question()
            else "NULL FROM episodes"
        )
        while rows := self._db.execute(
            f"SELECT seed, outcome, digest, error, seconds, environment, result, {verdicts} "
            "WHERE cell = ? AND seed > ? ORDER BY seed LIMIT ?",
            (cell, after, _PAGE_ROWS),
        ).fetchall():
            for after, outcome, digest, error, seconds, environment, result, said in rows:
                fields, verdict = json.loads(result or "{}"), None if said is None else bool(said)
                yield StoredEpisode(
                    after, outcome, digest, error, seconds, environment, fields, verdict
                )

    def _has_question(self) -> bool:
        query = "SELECT 1 FROM sqlite_master WHERE name = 'question'"
        return bool(self._db.execute(query).fetchall())


def connect(path: Path) -> sqlite3.Connection:
    # The default journal, unlike WAL, keeps to one file and works on network file systems.
    # A plain path, since SQLite refuses the URI of a Windows share, which names a host.
    return sqlite3.connect(path.absolute(), timeout=_BUSY_SECONDS)


def holds_results(connection: sqlite3.Connection, path: Path) -> bool:
    """False for an empty database. Raises InputError for one that is not ours to read."""
    application, version, tables = connection.execute(
        "SELECT *, (SELECT count(*) FROM sqlite_master) "
        "FROM pragma_application_id, pragma_user_version"
    ).fetchone()
    if not tables:
        return False
    if application != APPLICATION_ID:
        raise InputError(f"{path} is not a file of campaign results")
    if version != VERSION:
        raise InputError(
            f"{path} has results format {version}, and this swarm-fbr reads format {VERSION}: "
            "upgrade swarm-fbr"
        )
    return True


def is_damage(error: sqlite3.Error) -> bool:
    return getattr(error, "sqlite_errorname", "").startswith(("SQLITE_NOTADB", "SQLITE_CORRUPT"))


@contextmanager
def open_results(folder: str | Path) -> Iterator[Results]:
    path = Path(folder) / FILE_NAME
    missing = InputError(f"{folder} holds no results; give the --out folder of a swarm sweep")
    if not path.is_file():
        raise missing
    try:
        # Not read-only, so that a commit which a killed sweep left half done is rolled back.
        with closing(connect(path)) as connection:
            if not holds_results(connection, path):
                raise missing
            yield Results(connection)
    except sqlite3.Error as error:
        raise (InputError if is_damage(error) else JobError)(
            f"cannot read {path}: {error}"
        ) from None
    except json.JSONDecodeError as error:
        raise InputError(f"{path} is damaged: {error}") from None
