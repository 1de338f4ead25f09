"""Writing a campaign's SQLite file: one sweep at a time, and only results that belong together."""

import json
import sqlite3
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any, cast

from experiments.campaigns.cells import Cell, find_change
from experiments.campaigns.definition import Options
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
from experiments.campaigns.success import Judge, judge_for
from experiments.campaigns.upgrading import RESUMABLE_RELEASES, other_release, upgraded
from experiments.errors import InputError, JobError

_LONGEST_ERROR = 2000
_DISK_ERRORS = tuple(
    f"SQLITE_{name}" for name in ("FULL", "IOERR", "CANTOPEN", "READONLY", "PERM", "NOLFS")
)

OnEarlier = Callable[[int, StoredEpisode], object]


class Store(Results):
    _judge: Judge | None = None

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
        # Each episode's own record decides, since any sweep puts its release on the campaign.
        earlier = {n: made for n, v in self.environments().items() if (made := other_release(v))}
        if stored:
            [(theirs,)] = db.execute("SELECT swarm_fbr FROM campaign").fetchall()
            change = find_change(list(stored.values()), cells)
            if theirs not in (ours, *RESUMABLE_RELEASES):
                change = f"they were made by swarm-fbr {theirs}, and this is {ours}"
            if change:
                advice = "Undo the change, or choose another --out"
                if earlier:
                    advice += f". If you changed nothing, finish it with {min(earlier.values())}"
                raise InputError(
                    f"{folder} holds results of a different campaign: {change}. {advice}"
                )
        by_fingerprint = {cell.fingerprint: number for number, cell in stored.items()}
        changed = {n for n, cell in stored.items() if cell.fingerprint != written[n].fingerprint}
        known = [by_fingerprint.get(cell.fingerprint) for cell in cells]
        if on_earlier and not all(map(self._is_complete, known, cells)):
            for index, number in enumerate(known):
                if number and (earlier or number in changed):
                    for episode in self.episodes(number):
                        if episode.digest and (episode.environment in earlier or number in changed):
                            on_earlier(index, episode)
                            break
        db.execute("DELETE FROM campaign")
        db.execute("INSERT INTO campaign VALUES (?, ?)", (_storable(name), ours))
        numbers = list(map(self._put_cell, known, cells))
        db.commit()
        return numbers

    def ask(self, options: Options) -> None:
        """Replace the question, and judge the stored episodes by it; or change nothing.

        The question is no part of a cell, so it can change with no episode played again.
        """
        db, self._judge = self._db, judge_for(options.success)
        asked = options.model_dump(mode="json")
        with db:
            db.executescript(
                f"BEGIN;\n{_sql('question')}\nDELETE FROM question; DELETE FROM verdicts;"
            )
            db.execute(
                "INSERT INTO question VALUES (?, ?)",
                (json.dumps(asked["primary"]), json.dumps(asked["success"])),
            )
            for cell in self.cells() if self._judge else ():
                for episode in self.episodes(cell):
                    self._put_verdict(cell, episode)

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
        outcome, digest = fields.pop("outcome", "error"), fields.pop("digest", None)
        seconds, text = fields.pop("seconds", None), json.dumps(fields, separators=(",", ":"))
        if self._judge:
            # As it will be read back, so that judging it again gives the same verdict.
            read = StoredEpisode(seed, outcome, digest, error, seconds, None, json.loads(text))
            self._put_verdict(cell, read)
        self._db.execute(
            "INSERT OR REPLACE INTO episodes VALUES "
            "(?, ?, ?, ?, ?, ?, (SELECT environment FROM environments WHERE versions = ?), ?)",
            (
                cell,
                seed,
                outcome,
                digest,
                error and _storable(shorten(error, _LONGEST_ERROR)),
                seconds,
                environment,
                text if fields else None,
            ),
        )

    def commit(self) -> None:
        self._db.commit()

    def _put_verdict(self, cell: int, episode: StoredEpisode) -> None:
        if self._judge and episode.result:
            verdict = cell, episode.seed, self._judge(cell, episode)
            self._db.execute("INSERT OR REPLACE INTO verdicts VALUES (?, ?, ?)", verdict)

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


def _sql(name: str) -> str:
    return Path(__file__).with_name(f"{name}.sql").read_text(encoding="utf-8")


def _storable(text: str) -> str:
    return text.encode(errors="backslashreplace").decode()


@contextmanager
def open_store(folder: Path, file_name: str = FILE_NAME) -> Iterator[Store]:
    path = folder / file_name
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"--out needs a folder, and a file is in the way of {folder}") from None
    try:
        with _only_sweep(folder), closing(connect(path)) as connection:
            if not holds_results(connection, path):
                connection.executescript(
                    f"BEGIN; PRAGMA application_id = {APPLICATION_ID}; "
                    f"PRAGMA user_version = {VERSION};\n{_sql('schema')}\nCOMMIT;"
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
