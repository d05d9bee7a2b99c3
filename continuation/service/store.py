"""What outlives the server: a row in SQLite for each job, and a folder for each result.

A job that runs is still `queued` here, so after any kind of stop it simply runs again. A result is made in a scratch
folder, and moved into place before its row says `done`.
"""

import json
import os
import secrets
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from enum import StrEnum
from http import HTTPStatus
from pathlib import Path
from typing import Any

from continuation.errors import InputError
from continuation.service.refusals import Refusal, disk_failure
from continuation.service.settings import MEGABYTE
from continuation.service.submissions import Submission

ARCHIVE, RESULT, VIEW = "archive.h5", "result.json", "view.json"  # the files of a result
_LAYOUT_VERSION = 1
_HEADROOM = MEGABYTE  # with less room than this, an ordinary result might not fit, so no work is taken
_SCHEMA = f"""
CREATE TABLE IF NOT EXISTS jobs (
    id TEXT NOT NULL UNIQUE, command TEXT NOT NULL, model TEXT NOT NULL, status TEXT NOT NULL, created TEXT NOT NULL,
    error TEXT, key TEXT, submission TEXT
);
CREATE INDEX IF NOT EXISTS jobs_by_key ON jobs (key);
PRAGMA user_version = {_LAYOUT_VERSION};
"""


class Status(StrEnum):
    QUEUED = "queued"
    RUNNING = "running"
    DONE = "done"
    FAILED = "failed"
    CANCELLED = "cancelled"


@dataclass(frozen=True)
class Row:
    id: str
    command: str
    model: str
    status: Status
    created: str
    error: str | None


def new_id() -> str:
    return secrets.token_hex(12)


class Store:
    def __init__(self, folder: Path, cap: int) -> None:
        self._folder, self._cap = folder.resolve(), cap
        self._results, self._scratch = self._folder / "jobs", self._folder / "unfinished-jobs"
        try:
            self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._database = _open(self._folder / "jobs.sqlite")
            shutil.rmtree(self._scratch, ignore_errors=True)
            self._results.mkdir(exist_ok=True)
            self._scratch.mkdir(exist_ok=True)
        except (OSError, sqlite3.Error) as error:
            busy = getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY
            cause = "another server is using this folder" if busy else getattr(error, "strerror", error)
            raise InputError(f"--data {folder}: {cause}.") from None
        self._stored = _size(self._results)

    def close(self) -> None:
        self._database.close()

    def get(self, job: str) -> Row:
        for row in self._rows("WHERE id = ?", job):
            return row
        raise Refusal(HTTPStatus.NOT_FOUND, "there is no such job.", "id")

    def newest(self, limit: int, offset: int) -> list[Row]:
        return self._rows("ORDER BY rowid DESC LIMIT ? OFFSET ?", limit, offset)

    def unfinished(self) -> list[Row]:
        return self._rows("WHERE status = ? ORDER BY rowid", Status.QUEUED)

    def finished_twin(self, submission: Submission) -> Row | None:
        twins = self._rows("WHERE key = ? AND status = ?", submission.key, Status.DONE)
        return next((row for row in twins if (self._results / row.id / ARCHIVE).exists()), None)

    def submission(self, job: str) -> Submission:
        (text,) = self._database.execute("SELECT submission FROM jobs WHERE id = ?", [job]).fetchone()
        return Submission(**json.loads(text))

    def file(self, job: str, name: str) -> Path:
        if (status := self.get(job).status) is not Status.DONE:
            state = "not finished" if status is Status.QUEUED else status
            raise Refusal(HTTPStatus.CONFLICT, f"this job has no result: it is {state}.", "id")
        if not (path := self._results / job / name).exists():
            raise Refusal(HTTPStatus.GONE, "the files of this job were removed from the server's folder.", "id")
        return path

    def add(self, submission: Submission) -> str:
        job, entries = new_id(), submission.entries
        whole = json.dumps(vars(submission))
        self._insert(job, entries["command"], entries["model"], Status.QUEUED, submission.key, whole)
        return job

    def finish(self, job: str, made: Path, upload: tuple[str, str] | None = None) -> None:
        """Keep a scratch folder as the job's result. An `upload`, its command and model, has no row yet.

        It gets no key either: a file from outside must never answer someone's request.
        """
        self.require_room(0)
        self._remove_files(job)  # of a server that was killed just here
        self._stored += _size(made.rename(self._results / job))
        if upload:
            self._insert(job, *upload, Status.DONE, None, None)
        else:
            self.end(job, Status.DONE)

    def end(self, job: str, status: Status, error: str | None = None) -> None:
        self._write("UPDATE jobs SET status = ?, error = ? WHERE id = ?", status, error, job)

    def discard(self, job: str) -> None:
        self._remove_files(self.get(job).id)
        self._write("DELETE FROM jobs WHERE id = ?", job)

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        folder = Path(tempfile.mkdtemp(dir=self._scratch))
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def require_room(self, needed: int = _HEADROOM) -> None:
        """Files that are still being made count too."""
        database = sum(path.stat().st_size for path in self._folder.glob("jobs.sqlite*"))
        if self._stored + database + _size(self._scratch) + needed > self._cap:
            raise Refusal(
                HTTPStatus.INSUFFICIENT_STORAGE,
                f"there is no room for this under the server's disk cap of {self._cap / MEGABYTE:g} MB. Nothing was "
                "deleted. Discard finished jobs, or start the server with a larger --max-disk.",
            )

    def _insert(
        self, job: str, command: str, model: str, status: Status, key: str | None, submission: str | None
    ) -> None:
        now = datetime.now(UTC).isoformat(timespec="milliseconds")
        statement = "INSERT INTO jobs (id, command, model, status, created, key, submission) VALUES (?,?,?,?,?,?,?)"
        self._write(statement, job, command, model, status, now, key, submission)

    def _rows(self, clause: str, *values: Any) -> list[Row]:
        found = self._database.execute(f"SELECT id, command, model, status, created, error FROM jobs {clause}", values)
        return [Row(job, command, model, Status(status), *rest) for job, command, model, status, *rest in found]

    def _remove_files(self, job: str) -> None:
        self._stored -= _size(self._results / job)
        shutil.rmtree(self._results / job, ignore_errors=True)

    def _write(self, statement: str, *values: Any) -> None:
        try:
            self._database.execute(statement, values)
        except sqlite3.OperationalError as error:
            raise disk_failure(error) from None


def _open(path: Path) -> sqlite3.Connection:
    database = sqlite3.connect(path, isolation_level=None, timeout=1)
    # The lock lasts as long as the process, and keeps a second server out. The log is kept short: it counts as disk.
    database.executescript("""
        PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;
        PRAGMA wal_autocheckpoint = 64; PRAGMA journal_size_limit = 0;
    """)
    if database.execute("PRAGMA user_version").fetchone()[0] > _LAYOUT_VERSION:
        raise sqlite3.DatabaseError("a newer release wrote this folder. Upgrade, or choose another")
    database.executescript(_SCHEMA)
    return database


def _size(folder: Path) -> int:
    total = 0
    for parent, _, names in os.walk(folder):
        for name in names:
            with suppress(FileNotFoundError):  # a worker may be renaming it
                total += os.path.getsize(os.path.join(parent, name))
    return total
