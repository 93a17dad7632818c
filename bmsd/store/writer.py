"""Puts a batch into history.db, whole or not at all. One thread may use it."""

import logging
import sqlite3
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import groupby
from pathlib import Path

from bmsd.settings.schema import Settings
from bmsd.store.database import STORE_ERRORS, is_corrupt, open_database, set_aside
from bmsd.store.history import History
from bmsd.store.rows import Row
from bmsd.store.schema import FILE_NAME, MIGRATIONS
from bmsd.store.thinning import thin

log = logging.getLogger(__name__)

Change = Callable[[History], None]
Item = Row | Change | threading.Event


class Writer:
    def __init__(self, settings: Settings) -> None:
        self.path = Path(settings.service.state_dir) / FILE_NAME
        self._settings = settings  # as of the last commit: what waits may be another pack's
        self._db: sqlite3.Connection | None = None

    def write(self, batch: Sequence[Item]) -> str | None:
        """Gives the pack's name. A damaged file is set aside, and a new one begun."""
        try:
            return self._store(batch)
        except STORE_ERRORS as error:
            if not is_corrupt(error):
                raise
            self.close()
            log.warning("%s is damaged; it is kept as %s", self.path, set_aside(self.path))
            return self._store(batch)

    def _store(self, batch: Sequence[Item]) -> str | None:
        if self._db is None:
            self._db = open_database(self.path, MIGRATIONS, durable=False)
            self._db.row_factory = sqlite3.Row
            self._db.execute("PRAGMA cache_size = -256")
        history = History(self._db, self._settings)
        with self._db:
            self._db.execute("BEGIN IMMEDIATE")  # no edit may come between a look and a write
            before = history.pack_name()
            for _, group in groupby(batch, key=type):
                rows = []
                for item in group:
                    if isinstance(item, Row):
                        rows.append(item)
                    elif callable(item):
                        item(history)
                if rows:
                    history.add_rows(rows)
            thin(self._db, history.settings.history.max_mb * 1e6)
            name = history.pack_name()
        self._settings = history.settings
        if name and name != before:  # syncs the card, so that a power cut does not lose the name
            with suppress(sqlite3.OperationalError):  # it is committed, and must not be repeated
                self._db.execute("PRAGMA wal_checkpoint(PASSIVE)")
        return name

    def close(self) -> None:
        if self._db is not None:
            self._db.close()
            self._db = None
