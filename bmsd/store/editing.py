"""One transaction on history.db from outside the daemon, whether or not that runs."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from bmsd import client
from bmsd.core.commands import Command
from bmsd.errors import BmsdError
from bmsd.settings.schema import Service
from bmsd.store import erasure
from bmsd.store.database import STORE_ERRORS, open_database
from bmsd.store.records import NoRecordError
from bmsd.store.schema import FILE_NAME, MIGRATIONS
from bmsd.store.sharing import make_file


def sync(service: Service) -> None:
    """Has a running daemon write what it holds back, and read the pack's name again."""
    with suppress(client.NoDaemonError):
        client.send(service.socket, Command("records"))


@contextmanager
def editing(service: Service, *, create: bool = False) -> Iterator[sqlite3.Connection]:
    folder = Path(service.state_dir)
    path = folder / FILE_NAME
    sync(service)
    try:
        if not path.exists():
            if not create:
                raise NoRecordError(f"no visit is recorded in {path} yet")
            make_file(path)
        if not (os.access(path, os.W_OK) and os.access(folder, os.W_OK)):
            raise PermissionError
        with closing(open_database(path, MIGRATIONS, durable=True)) as db:
            db.row_factory = sqlite3.Row
            db.execute(f"PRAGMA busy_timeout = {erasure.WAIT_MS}")
            try:
                with db:
                    db.execute("BEGIN IMMEDIATE")
                    yield db
            finally:
                _finish_erasing(db, folder)
    except PermissionError:
        raise BmsdError(
            f"cannot write {path}: permission denied; use sudo, or join the group "
            "(sudo adduser $USER bmsd) and log in again"
        ) from None
    except (sqlite3.Error, OSError, UnicodeDecodeError) as error:
        raise BmsdError(f"cannot change {path}: {error}; it is as it was") from None
    finally:
        sync(service)


def _finish_erasing(db: sqlite3.Connection, folder: Path) -> None:
    try:
        erasure.settle(db, folder)
    except STORE_ERRORS as error:
        raise BmsdError(
            f"what was deleted is out of the records, but not yet wiped from the files: {error}; "
            "the next change to the records finishes that, as does deleting it again"
        ) from None
