import sqlite3
from contextlib import closing

import pytest

from bmsd.store.database import open_database

FIRST = "CREATE TABLE cells (n); INSERT INTO cells VALUES (3)"


def test_a_later_schema_keeps_the_data(tmp_path):
    open_database(tmp_path / "a.db", [FIRST], durable=True).close()
    later = [FIRST, "ALTER TABLE cells ADD volts DEFAULT 3.3"]
    with closing(open_database(tmp_path / "a.db", later, durable=True)) as db:
        assert db.execute("SELECT * FROM cells").fetchall() == [(3, 3.3)]
        assert db.execute("PRAGMA user_version").fetchone() == (2,)


def test_a_migration_that_fails_changes_nothing(tmp_path):
    with pytest.raises(sqlite3.OperationalError):
        open_database(tmp_path / "a.db", [FIRST, "DELETE FROM cells; nonsense"], durable=True)
    with closing(open_database(tmp_path / "a.db", [FIRST], durable=True)) as db:
        assert db.execute("SELECT * FROM cells").fetchall() == [(3,)]
