"""Opens a SQLite file and brings its schema up to date."""

import sqlite3
from collections.abc import Sequence
from pathlib import Path

from bmsd.errors import BmsdError


class NewerStoreError(BmsdError):
    """A later release wrote this file, so it is left untouched."""


def open_database(path: Path, migrations: Sequence[str], *, durable: bool) -> sqlite3.Connection:
    """`migrations[k]` takes the schema from version k to k+1; a released one is never edited."""
    path.parent.mkdir(parents=True, exist_ok=True)
    connection = sqlite3.connect(path, timeout=2.0, check_same_thread=False)
    try:
        version = connection.execute("PRAGMA user_version").fetchone()[0]
        if version > len(migrations):
            raise NewerStoreError(
                f"{path} has format {version}, but this bmsd reads up to {len(migrations)}; "
                "upgrade bmsd or restore a backup"
            )
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
        for number, script in enumerate(migrations[version:], start=version + 1):
            connection.executescript(f"BEGIN; {script}; PRAGMA user_version = {number}; COMMIT")
    except BaseException:
        connection.close()
        raise
    return connection


def is_corrupt(error: BaseException) -> bool:
    """Damage, as opposed to a card that is full, read-only or busy."""
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def set_aside(path: Path) -> Path:
    """Renames a damaged database, so that a new one can start and nothing is destroyed."""
    number = 1
    while (target := path.with_name(f"{path.name}.damaged-{number}")).exists():
        number += 1
    for suffix in ("-wal", "-shm", ""):
        if (part := Path(f"{path}{suffix}")).exists():
            part.rename(f"{target}{suffix}")
    return target
