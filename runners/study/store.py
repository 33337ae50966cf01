"""A study's checkpoints: one SQLite file in its folder, format 1, written only by the driver.

Each task's result is one transaction, so a kill or a full disk loses at most the tasks in flight. SQLite's exclusive
lock keeps a second writer out, and ends with the process that holds it.
"""

from __future__ import annotations

import json
import sqlite3
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from bips import InputError
from bips.basics.arrays import Floats
from learning.archive import unpack
from runners.study.identity import differences
from runners.study.tasks import Row, Stretch

FORMAT = 1
FILE = "checkpoints.sqlite"
_RESULTS = ("days.csv", "beliefs.csv", "prosumers.csv", "summary.json", "report.html")
_RUN = "variant INTEGER, seed INTEGER"
_TABLES = (
    "study (identity TEXT)",
    f"days ({_RUN}, day INTEGER, content TEXT, PRIMARY KEY (variant, seed, day))",
    f"snapshots ({_RUN}, day INTEGER, content BLOB, PRIMARY KEY (variant, seed, day))",
    f"states ({_RUN}, at_fork INTEGER, day INTEGER, content BLOB, PRIMARY KEY (variant, seed, at_fork))",
    "clairvoyant (variant INTEGER, day INTEGER, content TEXT, PRIMARY KEY (variant, day))",
)


class StoreError(OSError):
    """The checkpoints could not be written. What was saved before is whole."""


def _require_locks(folder: Path) -> None:
    """SQLite says "busy" for another's lock, and also on a disk without locks. So lock a file that is ours alone."""
    if sys.platform == "win32":  # It has no fcntl.
        return
    import fcntl

    with suppress(OSError), tempfile.TemporaryFile(dir=folder) as probe:  # SQLite reports a full or read-only disk.
        try:
            fcntl.lockf(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            raise InputError(
                f"{folder} is on a disk without file locks ({error.strerror}), where two studies could spoil each "
                "other's checkpoints; choose an --out on another disk, and copy the folder afterwards"
            ) from None


def stored_identity(folder: Path) -> dict[str, Any] | None:
    """That of the study whose work a folder holds. None too where it cannot be read, for `open_store` says why."""
    if (path := folder / FILE).is_file():
        with suppress(sqlite3.Error), closing(sqlite3.connect(path, timeout=0)) as database:
            for (identity,) in database.execute("SELECT identity FROM study WHERE EXISTS (SELECT 1 FROM states)"):
                return dict(json.loads(identity))
    return None


@contextmanager
def open_store(folder: Path, identity: dict[str, Any], days: int, seeds: int) -> Iterator[Store]:
    """Create a folder's store, or resume it if it holds this study. A refusal changes nothing in the folder."""
    path = folder / FILE
    if not path.exists() and (taken := [name for name in _RESULTS if (folder / name).exists()]):
        raise InputError(f"{folder} holds {taken[0]} but no {FILE}, so it cannot be resumed; choose another --out")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made a study's folder: {error.strerror}") from None
    _require_locks(folder)
    try:
        with closing(sqlite3.connect(path, timeout=0, isolation_level=None)) as database:
            database.execute("PRAGMA locking_mode = EXCLUSIVE")
            store = Store(database)
            with store.transaction():
                store.claim(folder, identity, days, seeds)
            yield store
    except sqlite3.Error as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code == sqlite3.SQLITE_BUSY:
            raise InputError(
                f"{folder} is being written by another study; wait for it, or choose another --out"
            ) from None
        if code in (sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CORRUPT):
            raise InputError(f"{path} is damaged ({error}); choose another --out") from None
        raise StoreError(f"{path}: {error}. Finished work is kept: mend that, and run the same command") from error


class Store:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._database, self._run = database, database.execute

    @contextmanager
    def transaction(self) -> Iterator[None]:
        self._run("BEGIN EXCLUSIVE")
        with self._database:
            yield

    def claim(self, folder: Path, identity: dict[str, Any], days: int, seeds: int) -> None:
        ((stored_format,),) = self._run("PRAGMA user_version")
        if stored_format == 0:
            for table in _TABLES:
                self._run(f"CREATE TABLE {table}")
            self._run(f"PRAGMA user_version = {FORMAT}")
        elif stored_format != FORMAT:
            raise InputError(
                f"{folder} has format {stored_format}; this release reads study folders of format {FORMAT}"
            )
        ((most_days, most_seeds),) = self._run("SELECT max(day), max(seed) + 1 FROM states")
        if most_days is None:  # Nothing was finished, so nothing is lost by giving the folder to this study.
            self._run("DELETE FROM study")
            self._run("DELETE FROM clairvoyant")
            self._run("INSERT INTO study VALUES (?)", (json.dumps(identity),))
            return
        ((stored,),) = self._run("SELECT identity FROM study")
        if found := differences(json.loads(stored), json.loads(json.dumps(identity))):
            raise InputError(f"{folder} holds a different study: {'; '.join(found[:4])}. Choose another --out")
        # A run keeps its beliefs only on certain days, and on the day that was meant to be its last.
        runs = "SELECT variant, seed FROM {} WHERE day = :days"
        if self._run(f"{runs.format('states')} EXCEPT {runs.format('snapshots')}", {"days": days}).fetchone():
            raise InputError(f"{folder} was stopped on day {days} of a longer study. Ask for more days than that")
        if most_days > days or most_seeds > seeds:
            raise InputError(
                f"{folder} already holds up to {most_days} days and {most_seeds} seeds. "
                "Ask for at least as many, or choose another --out"
            )

    def save(self, variant: int, stretches: Sequence[Stretch], fork_day: int | None) -> None:
        """A state at `fork_day` is kept for good, so that other variants can start from it."""
        with self.transaction():
            for stretch in (stretch for stretch in stretches if stretch.rows):
                run, last = (variant, stretch.seed), stretch.rows[-1]["day"]
                for row in stretch.rows:
                    self._run("INSERT INTO days VALUES (?, ?, ?, ?)", (*run, row["day"], json.dumps(row)))
                for day, content in stretch.snapshots.items():
                    self._run("INSERT INTO snapshots VALUES (?, ?, ?, ?)", (*run, day, content))
                for at_fork in (0, 1) if last == fork_day else (0,):
                    self._run("REPLACE INTO states VALUES (?, ?, ?, ?, ?)", (*run, at_fork, last, stretch.state))

    def fork_day(self, variant: int, seed: int) -> int | None:
        found = self._run("SELECT day FROM states WHERE variant = ? AND seed = ? AND at_fork", (variant, seed))
        return next((int(day) for (day,) in found), None)

    def inherit(self, leader: int, variant: int, seed: int) -> None:
        """Give a variant the leader's days up to its fork."""
        names = {"leader": leader, "variant": variant, "seed": seed, "fork": self.fork_day(leader, seed)}
        source = "WHERE variant = :leader AND seed = :seed AND"
        with self.transaction():
            for table in "days", "snapshots":
                self._run(
                    f"INSERT INTO {table} SELECT :variant, seed, day, content FROM {table} {source} day <= :fork", names
                )
            self._run(f"INSERT INTO states SELECT :variant, seed, 0, day, content FROM states {source} at_fork", names)

    def save_clairvoyant(self, variant: int, rows: Sequence[Row]) -> None:
        with self.transaction():
            for row in rows:
                self._run("REPLACE INTO clairvoyant VALUES (?, ?, ?)", (variant, row["day"], json.dumps(row)))

    def days_done(self) -> dict[tuple[int, int], int]:
        return {(v, seed): day for v, seed, day in self._run("SELECT variant, seed, day FROM states WHERE NOT at_fork")}

    def state(self, variant: int, seed: int) -> bytes | None:
        found = self._run("SELECT content FROM states WHERE variant = ? AND seed = ? AND NOT at_fork", (variant, seed))
        return next((bytes(content) for (content,) in found), None)

    def rows(self, variant: int, seed: int) -> list[Row]:
        found = self._run("SELECT content FROM days WHERE variant = ? AND seed = ? ORDER BY day", (variant, seed))
        return [json.loads(content) for (content,) in found]

    def snapshot(self, variant: int, seed: int, day: int) -> dict[str, Floats] | None:
        found = self._run(
            "SELECT content FROM snapshots WHERE variant = ? AND seed = ? AND day = ?", (variant, seed, day)
        )
        return next((unpack(content)[1] for (content,) in found), None)

    def clairvoyant(self, variant: int) -> dict[int, Row]:
        found = self._run("SELECT day, content FROM clairvoyant WHERE variant = ?", (variant,))
        return {day: json.loads(content) for day, content in found}
