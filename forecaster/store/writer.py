"""The one writer of a database, and the lock that makes it the only one."""

import os
import re
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple, Self

import sqlalchemy as sa
from filelock import FileLock, Timeout

from forecaster.errors import ForecasterError, InputError
from forecaster.store.database import Database

# A killed writer's PostgreSQL session takes a moment to notice and let go.
PATIENCE_SECONDS = 3.0
LOCK_CLASS = 0x666F7265
SCHEMA_KEY = "(hashtext(coalesce(current_schema(), '')) & 2147483647)"
LOCK_HOLDER = f"""
    SELECT coalesce(application_name, '') FROM pg_locks JOIN pg_stat_activity USING (pid)
    WHERE locktype = 'advisory' AND granted AND classid = {LOCK_CLASS} AND objid = {SCHEMA_KEY}
      AND datname = current_database()"""
# A session's name has room for 63 bytes, of which the process takes some.
PROGRESS_LENGTH = 43
PROGRESS_IN_NAME = re.compile(r"forecaster \d+: (.*)")


class Activity(NamedTuple):
    """Who holds the lock, and what it last said of its progress. Either may be empty."""

    holder: str
    progress: str


class DatabaseInUseError(ForecasterError):
    """Another process is the writer."""


class Writer:
    """Holds the lock while open. The lock dies with its process.

    On PostgreSQL the lock belongs to the connection that writes, so nothing can be written without it. After a lost
    connection, the next transaction takes it again.
    """

    def __init__(self, database: Database, command: str) -> None:
        self.database = database
        self._holder = f"forecaster {command}, process {os.getpid()} on {socket.gethostname()}"
        self._connection: sa.Connection | None = None
        self._in_transaction: sa.Connection | None = None
        self._file_lock: FileLock | None = None

    def __enter__(self) -> Self:
        if self.database.path:
            self._lock_file(self.database.path)
        try:
            with self.database.explaining_failures():
                self.connect()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._disconnect()
        if self._file_lock:
            self._file_lock.release()

    @contextmanager
    def transaction(self) -> Iterator[sa.Connection]:
        """All of it is stored, or none. One that begins inside another is part of that."""
        if self._in_transaction is not None:
            yield self._in_transaction
            return
        with self.database.explaining_failures():
            connection = self.connect()
            try:
                with connection.begin():
                    self._in_transaction = connection
                    yield connection
            except BaseException:
                if connection.invalidated:
                    self._disconnect()
                raise
            finally:
                self._in_transaction = None

    def announce(self, progress: str) -> None:
        """Tell `read_activity` what is going on. No table could, while a transaction is open."""
        if self.database.path:
            with suppress(OSError):
                _holder_file(self.database.path).write_text(f"{self._holder}\n{progress}", encoding="utf-8")
        else:
            with self.transaction() as connection:
                name = f"forecaster {os.getpid()}: {progress[-PROGRESS_LENGTH:]}"
                _set_session_name(connection, name if progress else self._holder)

    def connect(self) -> sa.Connection:
        """The writing connection, made anew if it was lost while idle."""
        if self._connection is not None and not self._is_alive(self._connection):
            self._disconnect()
        if self._connection is None:
            connection = self.database.engine.connect()
            try:
                (self._prepare_sqlite if self.database.path else self._lock_session)(connection)
            except BaseException:
                connection.close()
                raise
            self._connection = connection
        return self._connection

    def _is_alive(self, connection: sa.Connection) -> bool:
        dialect: Any = connection.dialect
        with suppress(dialect.loaded_dbapi.Error):
            return not connection.invalidated and dialect.do_ping(connection.connection.dbapi_connection)
        connection.invalidate()
        return False

    def _disconnect(self) -> None:
        connection, self._connection = self._connection, None
        if connection is not None:
            with suppress(sa.exc.DBAPIError):
                connection.close()

    def _lock_file(self, path: Path) -> None:
        if path.is_dir():
            raise InputError(f"The setting `database` names a folder, {path}. Name a file in it.")
        self._file_lock = _lock_of(path)
        try:
            self._file_lock.acquire(timeout=PATIENCE_SECONDS)
        except Timeout:
            raise self._in_use(_file_activity(path).holder) from None
        self.announce("")

    def _prepare_sqlite(self, connection: sa.Connection) -> None:
        driver: Any = connection.connection.dbapi_connection
        # Fitted curves would overflow the default pages. This only takes effect on a new file.
        driver.execute("PRAGMA page_size = 8192")
        driver.execute("PRAGMA journal_mode = WAL")
        driver.execute("PRAGMA synchronous = NORMAL")
        driver.execute(f"PRAGMA journal_size_limit = {64 * 2**20}")

    def _lock_session(self, connection: sa.Connection) -> None:
        if self._shares_its_session(connection):
            raise InputError(
                f"The database {self.database.name} is reached through a pooler in transaction mode, where no lock can "
                "keep a second writer out. Connect to PostgreSQL directly, or set the pooler's pool_mode to session."
            )
        with connection.begin():
            _set_session_name(connection, self._holder)
            connection.exec_driver_sql("SET tcp_keepalives_idle = 60")
            # An origin's transaction stays open while its models are fitted.
            connection.exec_driver_sql("SET idle_in_transaction_session_timeout = 0")
            deadline = time.monotonic() + PATIENCE_SECONDS
            while not connection.scalar(sa.text(f"SELECT pg_try_advisory_lock({LOCK_CLASS}, {SCHEMA_KEY})")):
                if time.monotonic() > deadline:
                    raise self._in_use(connection.scalar(sa.text(LOCK_HOLDER)))
                time.sleep(0.05)

    def _shares_its_session(self, connection: sa.Connection) -> bool:
        """Whether a pooler hands this connection's server process to others between transactions, as PgBouncer can."""

        def server_process(of: sa.Connection) -> int:
            return of.exec_driver_sql("SELECT pg_backend_pid()").scalar_one()

        def in_new_transaction() -> int:
            with connection.begin():
                return server_process(connection)

        first = in_new_transaction()
        driver: Any = connection.connection.dbapi_connection
        # A pooler greets its clients with a made-up process id.
        if first == driver.info.backend_pid:
            return False
        # One that goes round its servers shows at once. One that reuses the last shows when another client asks.
        if in_new_transaction() != first:
            return True
        with self.database.engine.connect() as other:
            return server_process(other) == first or in_new_transaction() != first

    def _in_use(self, holder: str | None) -> DatabaseInUseError:
        return DatabaseInUseError(
            f"The database {self.database.name} is in use by {holder or 'another process'}. "
            "Wait for it to end, or stop it. `sql`, `status`, `report` and `db backup` work meanwhile."
        )


def read_activity(connection: sa.Connection, database: Database) -> Activity | None:
    """None if no process is the writer. One that cannot be told is taken to be."""
    if not database.path:
        name = connection.scalar(sa.text(LOCK_HOLDER))
        told = PROGRESS_IN_NAME.fullmatch(name or "")
        return None if name is None else Activity(name, told[1] if told else "")
    # A writer that starts just now is patient enough for this.
    with suppress(Timeout, OSError), _lock_of(database.path).acquire(blocking=False):
        return None
    return _file_activity(database.path)


def _lock_of(path: Path) -> FileLock:
    return FileLock(path.with_name(path.name + ".lock"), thread_local=False)


def _holder_file(path: Path) -> Path:
    return path.with_name(path.name + ".writer")


def _file_activity(path: Path) -> Activity:
    with suppress(OSError, UnicodeError):
        holder, _, progress = _holder_file(path).read_text(encoding="utf-8").partition("\n")
        return Activity(holder, progress)
    return Activity("", "")


def _set_session_name(connection: sa.Connection, name: str) -> None:
    connection.execute(sa.text("SELECT set_config('application_name', :name, false)"), {"name": name})
