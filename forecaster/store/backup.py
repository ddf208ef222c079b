"""A consistent copy of the database, made while the writer carries on."""

import os
import shutil
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import sqlalchemy as sa

from forecaster.errors import InputError
from forecaster.machine import move
from forecaster.store.database import Database, DatabaseError


def back_up(database: Database, target: Path) -> None:
    """Write a SQLite file, or an archive for pg_restore. It appears under its name only when it is whole."""
    if target.is_dir():
        raise InputError(f"{target} is a folder. Name a new file in it.")
    if target.exists() and (target.stat().st_size or not target.is_file()):
        raise InputError(f"{target} exists, and a backup replaces nothing. Name a new file, or remove that one.")
    if database.path and target.resolve() in _own_files(database.path):
        raise InputError(f"{target} is one of the database's own files. Name another.")
    with database.reading() as connection:
        if not sa.inspect(connection).has_table("alembic_version"):
            raise InputError(f"The database {database.name} is empty, so there is nothing to back up.")
        target.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(prefix=".backup-", dir=target.parent) as folder:
            partial = Path(folder) / "partial"
            (_copy_sqlite if database.path else _dump_postgresql)(connection, partial)
            with partial.open("rb+") as file:
                os.fsync(file.fileno())
            move(partial, target)


def _own_files(path: Path) -> set[Path]:
    return {path.with_name(path.name + ending) for ending in ("", "-wal", "-shm", "-journal", ".lock", ".writer")}


def _copy_sqlite(connection: sa.Connection, target: Path) -> None:
    source: Any = connection.connection.dbapi_connection
    try:
        with closing(sqlite3.connect(target)) as copy:
            source.backup(copy)
            # One file, which can be read from a folder that cannot be written.
            copy.execute("PRAGMA journal_mode = DELETE")
            verdict = copy.execute("PRAGMA quick_check(1)").fetchone()[0]
    except sqlite3.Error as error:
        raise DatabaseError(f"The backup failed, and nothing was kept of it: {error}") from None
    if verdict != "ok":
        raise DatabaseError(f"The database is damaged, so no backup was kept: {verdict}")


def _dump_postgresql(connection: sa.Connection, target: Path) -> None:
    program = shutil.which("pg_dump")
    if not program:
        raise InputError("A PostgreSQL backup needs pg_dump on the PATH. Install the package postgresql-client.")
    from psycopg.conninfo import make_conninfo

    _, options = connection.dialect.create_connect_args(connection.engine.url)
    # Every user of the machine can read a command line.
    password = {"PGPASSWORD": options["password"]} if "password" in options else {}
    address = make_conninfo(**{name: value for name, value in options.items() if name not in ("password", "context")})
    schema = connection.scalar(sa.text("SELECT quote_ident(current_schema())"))
    arguments = ["--format=custom", "--no-password", f"--file={target}", f"--dbname={address}"]
    # Naming `public` would make the restore fail, since a new database has that schema already.
    arguments += [] if schema == "public" else [f"--schema={schema}"]
    connection.rollback()
    result = subprocess.run([program, *arguments], env=os.environ | password, capture_output=True, text=True)
    if result.returncode:
        raise DatabaseError(f"The backup failed, and nothing was kept of it: {' '.join(result.stderr.split())}")
