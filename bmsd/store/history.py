"""The schema of history.db and the changes made to it, each inside the caller's transaction."""

import sqlite3
import time
from collections.abc import Sequence

from bmsd.core.state import Event, Fault, JobState
from bmsd.formats import to_json, utc_text
from bmsd.settings.schema import Pack
from bmsd.store.rows import Row, pack

FILE_NAME = "history.db"
LEVELS = (0, 1, 2, 3)  # how often a block has been thinned
OF_VISIT = f"level IN {LEVELS} AND visit = ?"  # naming the levels lets SQLite use the index
MIGRATIONS = (
    # Times in ms lie on the visit's own axis. Dates are for display only.
    """
    CREATE TABLE visits (
        id INTEGER PRIMARY KEY, pack TEXT, started TEXT NOT NULL, open INTEGER NOT NULL,
        chemistry TEXT NOT NULL, cells INTEGER NOT NULL, capacity_ah REAL NOT NULL,
        end_ms INTEGER NOT NULL);
    CREATE TABLE blocks (
        level INTEGER NOT NULL, visit INTEGER NOT NULL, start_ms INTEGER NOT NULL,
        size INTEGER NOT NULL, data BLOB NOT NULL);
    CREATE INDEX blocks_by_age ON blocks (level, visit, start_ms, size);
    CREATE TABLE events (
        id INTEGER PRIMARY KEY, visit INTEGER NOT NULL, topic TEXT NOT NULL,
        repeats INTEGER NOT NULL, event TEXT NOT NULL);
    CREATE INDEX events_by_topic ON events (visit, topic);
    CREATE TABLE notes (id INTEGER PRIMARY KEY, visit INTEGER NOT NULL, text TEXT NOT NULL);
    CREATE TABLE tests (
        id INTEGER PRIMARY KEY, visit INTEGER NOT NULL, started TEXT NOT NULL,
        start_ms INTEGER NOT NULL, end_ms INTEGER, job TEXT NOT NULL);
    CREATE TABLE traces (
        id INTEGER PRIMARY KEY AUTOINCREMENT, visit INTEGER, time TEXT NOT NULL,
        code TEXT NOT NULL, fault TEXT NOT NULL, data BLOB NOT NULL)
    """,
)
EVENTS_PER_TOPIC = 50  # beyond this, the newest stands for all its repeats
TRACES_PER_FAULT = 4  # in one visit: the first three and the newest
TRACES = 200
PLUGGING_IN_MS = 10_000  # a visit this young was opened by the pack now being announced
BLOCK_ROWS = 256
GLIMPSE_MS = 60_000  # a loose plug makes a visit this short again and again
GLIMPSES = 1000  # later visits, after which one that nobody named or noted is dropped


def utc_now() -> str:
    return utc_text(time.time())


def _json(value: object) -> str:
    return to_json(value).decode()


class History:
    """Keeps nothing in memory, so a transaction that failed can simply be repeated."""

    def __init__(self, db: sqlite3.Connection, pack: Pack) -> None:
        self._db = db
        self._pack = pack

    def pack_name(self) -> str | None:
        visit = self._open_visit()
        return visit["pack"] if visit else None

    def resume(self) -> None:
        """At start: no test outlives a restart."""
        self._interrupt_tests()
        self.follow_settings()

    def follow_settings(self) -> None:
        """Another kind of pack is another visit; another capacity only corrects this one."""
        if visit := self._open_visit():
            if (visit["chemistry"], visit["cells"]) != (self._pack.chemistry, self._pack.cells):
                self._end_visit()
            elif visit["capacity_ah"] != self._pack.capacity_ah:
                self._update(visit, "capacity_ah", self._pack.capacity_ah)

    def add_rows(self, rows: Sequence[Row]) -> None:
        visit = self._open_visit() or self._start_visit()
        end_ms = visit["end_ms"]
        for first in range(0, len(rows), BLOCK_ROWS):
            block = rows[first : first + BLOCK_ROWS]
            data = pack(block)
            self._db.execute(
                "INSERT INTO blocks VALUES (0, ?, ?, ?, ?)", (visit["id"], end_ms, len(data), data)
            )
            end_ms += sum(row.span for row in block)
        self._update(visit, "end_ms", end_ms)

    def add_event(self, event: Event) -> None:
        visit = self._open_visit()
        if event.kind == "pack_in" and (visit is None or visit["end_ms"] > PLUGGING_IN_MS):
            visit = self._start_visit()
        if visit is None:
            return
        key = (visit["id"], f"{event.kind} {event.code} {event.cell}")
        count, newest = self._db.execute(
            "SELECT count(*), max(id) FROM events WHERE visit = ? AND topic = ?", key
        ).fetchone()
        if count < EVENTS_PER_TOPIC:
            self._db.execute("INSERT INTO events VALUES (NULL, ?, ?, 1, ?)", (*key, _json(event)))
        else:
            self._db.execute(
                "UPDATE events SET repeats = repeats + 1, event = ? WHERE id = ?",
                (_json(event), newest),
            )
        if event.kind == "pack_out":
            self._end_visit()

    def name_pack(self, name: str) -> None:
        """A name that differs from a known one only in letter case is that one."""
        known = self._db.execute("SELECT DISTINCT pack FROM visits WHERE pack IS NOT NULL")
        name = next((old for (old,) in known if old.casefold() == name.casefold()), name)
        visit = self._open_visit()
        if visit is None or visit["pack"] not in (None, name):
            visit = self._start_visit()
        self._update(visit, "pack", name)

    def add_note(self, text: str) -> None:
        """A note written after unplugging belongs to the pack that just left."""
        latest = self._db.execute("SELECT max(id) FROM visits").fetchone()[0]
        self._db.execute(
            "INSERT INTO notes VALUES (NULL, ?, ?)", (latest or self._start_visit()["id"], text)
        )

    def add_job(self, job: JobState) -> None:
        running = self._db.execute(
            "SELECT id FROM tests WHERE end_ms IS NULL AND json_extract(job, '$.kind') = ?",
            (job.kind,),
        ).fetchone()
        if running:
            test = running["id"]
        elif job.status == "interrupted":
            return
        else:
            self._interrupt_tests()
            visit = self._open_visit() or self._start_visit()
            test = self._db.execute(
                "INSERT INTO tests VALUES (NULL, ?, ?, ?, NULL, '')",
                (visit["id"], utc_now(), visit["end_ms"]),
            ).lastrowid
        self._db.execute(
            "UPDATE tests SET job = ?, end_ms = (SELECT end_ms FROM visits WHERE id = visit AND ?)"
            " WHERE id = ?",
            (_json(job), job.status != "running", test),
        )

    def add_trace(self, fault: Fault, date: str, rows: Sequence[Row]) -> None:
        visit = self._open_visit()
        key = (visit["id"] if visit else None, fault.code)
        self._db.execute(
            "DELETE FROM traces WHERE id IN (SELECT id FROM traces WHERE visit IS ? AND code = ?"
            " ORDER BY id LIMIT -1 OFFSET ?)",
            (*key, TRACES_PER_FAULT - 1),
        )
        self._db.execute(
            "INSERT INTO traces (visit, code, time, fault, data) VALUES (?, ?, ?, ?, ?)",
            (*key, date, _json(fault), pack(rows)),
        )
        self._db.execute(
            "DELETE FROM traces WHERE id IN"
            " (SELECT id FROM traces ORDER BY id DESC LIMIT -1 OFFSET ?)",
            (TRACES,),
        )

    def _open_visit(self) -> sqlite3.Row | None:
        visit = self._db.execute("SELECT * FROM visits ORDER BY id DESC LIMIT 1").fetchone()
        return visit if visit and visit["open"] else None

    def _start_visit(self) -> sqlite3.Row:
        self._end_visit()
        self._db.execute(
            "INSERT INTO visits VALUES (NULL, NULL, ?, 1, ?, ?, ?, 0)",
            (utc_now(), self._pack.chemistry, self._pack.cells, self._pack.capacity_ah),
        )
        visit = self._open_visit()
        assert visit is not None
        self._drop_glimpse(visit["id"] - GLIMPSES)
        return visit

    def _drop_glimpse(self, visit: int) -> None:
        dropped = self._db.execute(
            "DELETE FROM visits WHERE id = ? AND pack IS NULL AND end_ms < ? AND id NOT IN"
            " (SELECT visit FROM notes UNION SELECT visit FROM tests"
            " UNION SELECT ifnull(visit, 0) FROM traces)",
            (visit, GLIMPSE_MS),
        )
        if dropped.rowcount:
            self._db.execute(f"DELETE FROM blocks WHERE {OF_VISIT}", (visit,))
            self._db.execute("DELETE FROM events WHERE visit = ?", (visit,))

    def _end_visit(self) -> None:
        self._db.execute("UPDATE visits SET open = 0 WHERE open")

    def _update(self, visit: sqlite3.Row, column: str, value: object) -> None:
        self._db.execute(f"UPDATE visits SET {column} = ? WHERE id = ?", (value, visit["id"]))

    def _interrupt_tests(self) -> None:
        self._db.execute(
            "UPDATE tests SET job = json_set(job, '$.status', 'interrupted'),"
            " end_ms = (SELECT end_ms FROM visits WHERE id = visit) WHERE end_ms IS NULL"
        )
