"""Writing a campaign's SQLite file: one sweep at a time, and only results that belong together."""

import json
import sqlite3
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any, cast

from experiments.campaigns.cells import Cell, find_change
from experiments.campaigns.labels import shorten
from experiments.campaigns.results import (
    APPLICATION_ID,
    FILE_NAME,
    VERSION,
    Results,
    StoredEpisode,
    connect,
    holds_results,
    is_damage,
)
from experiments.campaigns.upgrading import RESUMABLE_RELEASES, upgraded
from experiments.errors import InputError, JobError

_LONGEST_ERROR = 2000
_DISK_ERRORS = tuple(
    f"SQLITE_{name}" for name in ("FULL", "IOERR", "CANTOPEN", "READONLY", "PERM", "NOLFS")
)

OnEarlier = Callable[[int, StoredEpisode], object]


class Store(Results):
    def enrol(
        self, name: str, cells: Sequence[Cell], folder: Path, on_earlier: OnEarlier | None = None
    ) -> list[int]:
        """Add the cells that are new, and return the number of each.

        Before anything changes, `on_earlier` gets the index of each cell that holds episodes from
        an earlier release, and one of those. It is not called if nothing is left to run.
        """
        db, ours = self._db, version("swarm-fbr")
        if not db.execute("SELECT 1 FROM episodes LIMIT 1").fetchall():
            db.execute("DELETE FROM cells")
        asked, written = {cell.fingerprint for cell in cells}, self.cells()
        stored = {n: c if c.fingerprint in asked else upgraded(c) for n, c in written.items()}
        if stored:
            [(theirs,)] = db.execute("SELECT swarm_fbr FROM campaign").fetchall()
            change = find_change(list(stored.values()), cells)
            if theirs not in (ours, *RESUMABLE_RELEASES):
                change = f"they were made by swarm-fbr {theirs}, and this is {ours}"
            if change:
                raise InputError(
                    f"{folder} holds results of a different campaign: {change}. "
                    "Undo the change, or choose another --out"
                )
        by_fingerprint = {cell.fingerprint: number for number, cell in stored.items()}
        known = [by_fingerprint.get(cell.fingerprint) for cell in cells]
        if on_earlier and not all(map(self._is_complete, known, cells)):
            for index, number in enumerate(known):
                if number and stored[number].fingerprint != written[number].fingerprint:
                    played = (episode for episode in self.episodes(number) if episode.digest)
                    if first := next(played, None):
                        on_earlier(index, first)
        db.execute("DELETE FROM campaign")
        db.execute("INSERT INTO campaign VALUES (?, ?)", (_storable(name), ours))
        numbers = list(map(self._put_cell, known, cells))
        db.commit()
        return numbers

    def has(self, cell: int, seed: int, *, counting_errors: bool) -> bool:
        query = "SELECT 1 FROM episodes WHERE cell = ? AND seed = ? AND (? OR outcome != 'error')"
        return bool(self._db.execute(query, (cell, seed, counting_errors)).fetchall())

    def count(self, cell: int, seeds: range) -> tuple[int, int]:
        """How many of these episodes are stored, and how many of those are errors."""
        query = "SELECT count(*) FROM episodes WHERE cell = ? AND seed BETWEEN ? AND ?"
        [(stored,)], [(errors,)] = (
            self._db.execute(query + condition, (cell, seeds[0], seeds[-1])).fetchall()
            for condition in ("", " AND outcome = 'error'")
        )
        return stored, errors

    def add(
        self,
        cell: int,
        seed: int,
        result: Mapping[str, Any] | None,
        error: str | None,
        versions: Mapping[str, str] | None,
    ) -> None:
        """Lasts once `commit` returns."""
        environment = versions and json.dumps(versions)
        if environment:
            self._db.execute("INSERT OR IGNORE INTO environments VALUES (NULL, ?)", (environment,))
        fields = dict(result or {})
        fields.pop("seed", None)
        self._db.execute(
            "INSERT OR REPLACE INTO episodes VALUES "
            "(?, ?, ?, ?, ?, ?, (SELECT environment FROM environments WHERE versions = ?), ?)",
            (
                cell,
                seed,
                fields.pop("outcome", "error"),
                fields.pop("digest", None),
                error and _storable(shorten(error, _LONGEST_ERROR)),
                fields.pop("seconds", None),
                environment,
                json.dumps(fields, separators=(",", ":")) if fields else None,
            ),
        )

    def commit(self) -> None:
        self._db.commit()

    def _is_complete(self, number: int | None, cell: Cell) -> bool:
        return number is not None and self.count(number, cell.seeds) == (cell.planned, 0)

    def _put_cell(self, number: int | None, cell: Cell) -> int:
        dump = json.dumps
        changing = (dump(cell.parameters), dump(cell.parts), cell.planned, dump(cell.reference))
        if number:
            self._db.execute(
                "UPDATE cells SET parameters = ?, parts = ?, planned = ?, reference = ? "
                "WHERE cell = ?",
                (*changing, number),
            )
            return number
        added = self._db.execute(
            "INSERT INTO cells (parameters, parts, planned, reference, scenario, fingerprint) "
            "VALUES (?, ?, ?, ?, ?, ?)",
            (*changing, dump(cell.scenario), cell.fingerprint),
        )
        return cast(int, added.lastrowid)


def _storable(text: str) -> str:
    return text.encode(errors="backslashreplace").decode()


@contextmanager
def open_store(folder: Path) -> Iterator[Store]:
    path = folder / FILE_NAME
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"--out needs a folder, and a file is in the way of {folder}") from None
    try:
        with _only_sweep(folder), closing(connect(path, "rwc")) as connection:
            if not holds_results(connection, path):
                schema = Path(__file__).with_name("schema.sql").read_text(encoding="utf-8")
                connection.executescript(
                    f"BEGIN; PRAGMA application_id = {APPLICATION_ID}; "
                    f"PRAGMA user_version = {VERSION};\n{schema}\nCOMMIT;"
                )
            yield Store(connection)
    except sqlite3.Error as error:
        if is_damage(error):
            raise InputError(f"cannot use {path}: {error}") from None
        name = getattr(error, "sqlite_errorname", "")
        if name.startswith(_DISK_ERRORS):
            advice = "Check that the disk is not full and that the folder can be written"
        elif name.startswith("SQLITE_BUSY"):
            advice = "Close the program that is holding the file"
        else:
            advice = f"This is SQLite {sqlite3.sqlite_version}"
        raise JobError(
            f"cannot write {path}: {error}. {advice}. "
            "What was stored is kept, and the same command resumes"
        ) from None


@contextmanager
def _only_sweep(folder: Path) -> Iterator[None]:
    """SQLite's lock works on every platform, and ends with the process that holds it."""
    with closing(sqlite3.connect(folder / "sweep.lock", timeout=0.2)) as lock:
        try:
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN IMMEDIATE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorname == "SQLITE_BUSY":
                raise InputError(f"another sweep is running in {folder}") from None
            raise
        yield
