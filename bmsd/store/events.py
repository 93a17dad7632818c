"""Reads the event log from outside the daemon."""

import sqlite3
from contextlib import closing
from pathlib import Path

from bmsd.core.state import Event
from bmsd.errors import BmsdError
from bmsd.store.database import open_to_read
from bmsd.store.ledger import FILE_NAME, decode_events


def read_events(state_dir: str | Path, limit: int) -> list[Event]:
    """The newest events, oldest first."""
    path = Path(state_dir).absolute() / FILE_NAME
    if not path.exists():
        return []
    try:
        with closing(open_to_read(path)) as db:
            query = "SELECT seq, json FROM events ORDER BY seq DESC LIMIT ?"
            return decode_events(db.execute(query, (limit,)).fetchall()[::-1])
    except (sqlite3.Error, UnicodeDecodeError) as error:
        raise BmsdError(f"cannot read {path}: {error}") from None
