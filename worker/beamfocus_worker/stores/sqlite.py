"""The embedded store: one file, one connection."""

import os
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import product
from pathlib import Path

from beamfocus.errors import BeamfocusError
from beamfocus_worker.record import FORMAT, FormatError
from beamfocus_worker.stores.base import (
    MISSING,
    STALE,
    TIMEOUT_S,
    Blob,
    Change,
    Found,
    IndexEntry,
    OnEnd,
    Store,
    StoreDownError,
)

_PRAGMAS = f"""
PRAGMA journal_mode = WAL;
PRAGMA synchronous = NORMAL;
PRAGMA journal_size_limit = {16 << 20};
PRAGMA secure_delete = ON;
"""
_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS jobs (id TEXT PRIMARY KEY, revision INTEGER, record BLOB) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS blobs (id TEXT, name TEXT, data BLOB, PRIMARY KEY (id, name));
CREATE TABLE IF NOT EXISTS entries (
    name TEXT, score REAL, id TEXT, PRIMARY KEY (name, score, id)
) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS counters (name TEXT PRIMARY KEY, value REAL NOT NULL) WITHOUT ROWID;
PRAGMA user_version = {FORMAT};
COMMIT;
"""
_COLUMNS = "jobs.record, (SELECT data FROM blobs WHERE blobs.id = jobs.id AND blobs.name = ?)"
_ADD = "INSERT INTO counters VALUES (?, ?) ON CONFLICT (name) DO UPDATE SET value = value + excluded.value"
_OLDEST_SQLITE = (3, 24)  # for that statement
_flush = getattr(os, "fdatasync", os.fsync)


class SqliteStore(Store):
    def __init__(self, folder: Path) -> None:
        if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
            raise BeamfocusError(
                f"This Python has SQLite {sqlite3.sqlite_version}, and the job store needs 3.24 or later."
            )
        self._lock = threading.Lock()
        self._listeners: list[OnEnd] = []
        try:
            # Requests hold people's positions.
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._db = sqlite3.connect(
                folder / "jobs.sqlite3", TIMEOUT_S, isolation_level=None, check_same_thread=False
            )
            self._db.executescript(_PRAGMAS)
            version = self._db.execute("PRAGMA user_version").fetchone()[0]
            if version > FORMAT:
                raise FormatError(f"format {version}")
            if version < FORMAT:
                self._db.executescript(_SCHEMA)
            with suppress(sqlite3.OperationalError):  # on a full disk
                _empty_log(self._db)
            # SQLite keeps this file for as long as any connection is open, and takes no locks on it.
            self._log = os.open(folder / "jobs.sqlite3-wal", os.O_RDWR)
        except (OSError, sqlite3.Error) as error:
            raise BeamfocusError(f"Cannot keep jobs in {folder}: {error}. Set BEAMFOCUS_DATA_DIR.") from None

    @contextmanager
    def _connection(self) -> Iterator[sqlite3.Connection]:
        if not self._lock.acquire(timeout=TIMEOUT_S):
            raise StoreDownError("The job store is not answering.")
        try:
            yield self._db
        except sqlite3.Error as error:
            raise StoreDownError(f"The job store failed: {error}.") from None
        finally:
            self._lock.release()

    def now(self) -> float:
        return time.time()

    def write(self, *changes: Change) -> str | None:
        with self._connection() as db, db:
            db.execute("BEGIN IMMEDIATE")
            for change in changes:
                if refusal := _refusal(db, change):
                    return refusal
            for change in changes:
                _apply(db, change)
        for change, listener in product(changes, self._listeners):
            if ended := change.ended_job:
                listener(change.id, Found(ended, change.blobs.get("result")))
        return None

    def sync(self) -> None:
        """What `synchronous = FULL` would do, but outside the lock, so that a new job is solved meanwhile."""
        try:
            _flush(self._log)
        except OSError as error:
            raise StoreDownError(f"The job store failed: {error.strerror}.") from None

    def erase_deleted(self) -> None:
        """A deletion zeroes the job's pages, but the log holds their earlier versions until emptied."""
        with self._connection() as db:
            _empty_log(db)

    def check(self) -> None:
        with self._connection() as db:
            db.execute(_ADD, ("checks", 1))

    def read(self, record_id: str, blob: Blob | None) -> tuple[bytes, bytes | None] | None:
        with self._connection() as db:
            rows = db.execute(f"SELECT {_COLUMNS} FROM jobs WHERE id = ?", (blob, record_id)).fetchall()
        return (rows[0][0], rows[0][1]) if rows else None

    def rows(
        self, index: str, lowest: float, highest: float, limit: int, reverse: bool, blob: Blob | None
    ) -> list[IndexEntry]:
        order = "score DESC, entries.id DESC" if reverse else "score, entries.id"
        query = (
            f"SELECT score, id, {_COLUMNS} FROM entries JOIN jobs USING (id) "
            f"WHERE name = ? AND score BETWEEN ? AND ? ORDER BY {order} LIMIT ?"
        )
        with self._connection() as db:
            rows = db.execute(query, (blob, index, lowest, highest, limit)).fetchall()
        return [IndexEntry((score, job_id), record, data) for score, job_id, record, data in rows]

    def ids(self, index: str) -> set[str]:
        with self._connection() as db:
            return {job_id for (job_id,) in db.execute("SELECT id FROM entries WHERE name = ?", (index,))}

    def indexes_under(self, prefix: str) -> set[str]:
        with self._connection() as db:
            rows = db.execute("SELECT DISTINCT name FROM entries WHERE name GLOB ?", (f"{prefix}*",))
            return {name.removeprefix(prefix) for (name,) in rows}

    def count(self, index: str) -> int:
        with self._connection() as db:
            return _count(db, index)

    def counters(self) -> dict[str, float]:
        with self._connection() as db:
            return dict(db.execute("SELECT name, value FROM counters"))

    def listen(self, on_end: OnEnd) -> None:
        self._listeners.append(on_end)

    def close(self) -> None:
        with self._connection() as db:
            db.close()
            os.close(self._log)


def _empty_log(db: sqlite3.Connection) -> None:
    # Another reader, such as a backup, would otherwise hold up every job while this waits for it.
    db.execute("PRAGMA busy_timeout = 0")
    try:
        db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    finally:
        db.execute(f"PRAGMA busy_timeout = {int(TIMEOUT_S * 1000)}")


def _count(db: sqlite3.Connection, index: str) -> int:
    return int(db.execute("SELECT count(*) FROM entries WHERE name = ?", (index,)).fetchone()[0])


def _refusal(db: sqlite3.Connection, change: Change) -> str | None:
    stored = db.execute("SELECT revision FROM jobs WHERE id = ?", (change.id,)).fetchone()
    if stored != (change.old and (change.old.revision,)):
        return STALE
    if change.needs and not db.execute("SELECT 1 FROM jobs WHERE id = ?", (change.needs,)).fetchone():
        return MISSING
    for index, limit in change.index_limits.items():
        if _count(db, index) >= limit:
            return index
    for name, most in change.counter_limits.items():
        if db.execute("SELECT 1 FROM counters WHERE name = ? AND value >= ?", (name, most)).fetchone():
            return name
    return None


def _apply(db: sqlite3.Connection, change: Change) -> None:
    job_id = change.id
    removed, added = change.index_changes()
    if change.new:
        db.execute("REPLACE INTO jobs VALUES (?, ?, ?)", (job_id, change.new.revision, change.new.dump()))
    else:
        db.execute("DELETE FROM jobs WHERE id = ?", (job_id,))
        db.execute("DELETE FROM blobs WHERE id = ?", (job_id,))
    db.executemany("REPLACE INTO blobs VALUES (?, ?, ?)", [(job_id, *blob) for blob in change.blobs.items()])
    db.executemany(
        "DELETE FROM entries WHERE name = ? AND score = ? AND id = ?",
        [(*entry, job_id) for entry in removed.items()],
    )
    db.executemany("INSERT INTO entries VALUES (?, ?, ?)", [(*entry, job_id) for entry in added.items()])
    db.executemany(_ADD, change.counts.items())
