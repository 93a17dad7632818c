"""Reads history.db. It never writes, so it needs neither the daemon nor write access."""

import sqlite3
import zlib
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import msgspec

from bmsd.core.state import Fault
from bmsd.errors import BmsdError, InputError
from bmsd.settings.problems import closest
from bmsd.store import filing
from bmsd.store.database import open_to_read
from bmsd.store.rows import PER_S, Sample, to_sample, unpack
from bmsd.store.schema import AS_SECOND_FORMAT, FILE_NAME, MIGRATIONS, OF_VISIT
from bmsd.store.visit import Note, Trace, Visit, event_from, note_from, test_from, visit_from

__all__ = ["NoRecordError", "Note", "Records", "Trace", "Visit", "no_such_pack"]

# A pack that was pulled before anyone confirmed it leaves a visit with nothing in it.
_HOLDS_ANYTHING = (
    "(open OR end_ms OR pack IS NOT NULL OR id IN"
    " (SELECT visit FROM notes UNION SELECT ifnull(visit, 0) FROM traces))"
)
_VISITS = (
    "SELECT *, EXISTS (SELECT 1 FROM events WHERE visit = visits.id"
    " AND topic = 'watching None None') AS watched FROM visits"
)


class NoRecordError(InputError):
    """No such visit, pack or trace."""


def no_such_pack(name: str, known: Iterable[str]) -> NoRecordError:
    names = {other.lower(): other for other in known}
    likely = closest(name, names)
    hint = f"did you mean {names[likely]!r}?" if likely else "`bmsd history` lists them"
    return NoRecordError(f"no pack is called {name!r}; {hint}")


class Records:
    def __init__(self, state_dir: str | Path) -> None:
        self._path = Path(state_dir).absolute() / FILE_NAME

    def visit(self, id: int | None = None) -> Visit:
        """That visit in full, or the latest that holds anything."""
        with self._open() as db:
            row = db.execute(
                f"{_VISITS} WHERE id = :id OR :id IS NULL AND {_HOLDS_ANYTHING}"
                " ORDER BY place DESC LIMIT 1",
                {"id": None if id is None else str(id)},
            ).fetchone()
            if row is None and id is None:
                raise NoRecordError(f"no visit is recorded in {self._path} yet")
            if row is None:
                raise NoRecordError(f"there is no visit {id}; `bmsd history` lists them")
            notes, tests, events = (
                db.execute(f"SELECT * FROM {table} WHERE visit = ? ORDER BY id", (row["id"],))
                for table in ("notes", "tests", "events")
            )
            details = tuple(map(note_from, notes))
            return msgspec.structs.replace(
                visit_from(row),
                notes=tuple(note.text for note in details),
                note_details=details,
                tests=tuple(map(test_from, tests)),
                events=tuple(map(event_from, events)),
            )

    def visits(self, pack: str | None = None) -> list[Visit]:
        """All visits, or one pack's, oldest first and without notes, tests or events."""
        with self._open() as db:
            rows = db.execute(
                f"{_VISITS} WHERE pack = :pack OR :pack IS NULL AND {_HOLDS_ANYTHING}"
                " ORDER BY place",
                {"pack": pack},
            )
            return [visit_from(row) for row in rows]

    def packs(self) -> list[str]:
        """The names, the most recently seen first."""
        return list(dict.fromkeys(visit.pack for visit in self.visits()[::-1] if visit.pack))

    def notes(self) -> list[tuple[int, Note]]:
        """Every note, with the number of its visit."""
        with self._open() as db:
            return [(row["visit"], note_from(row)) for row in db.execute("SELECT * FROM notes")]

    def find_pack(self, name: str) -> str | None:
        """The name as it is stored, whatever its letter case."""
        with self._open() as db:
            return filing.find_pack(db, name)

    def learned(self, name: str, chemistry: str, cells: int) -> Any:
        """What the daemon last knew of this pack. None for a new or a rebuilt one."""
        with self._open() as db:
            found = db.execute(
                "SELECT data FROM learned JOIN visits ON visit = id"
                " WHERE pack = ? AND chemistry = ? AND cells = ? ORDER BY place DESC",
                (filing.find_pack(db, name), chemistry, cells),
            ).fetchone()
        try:
            return found and msgspec.json.decode(zlib.decompress(found[0]))
        except (zlib.error, msgspec.DecodeError):
            return None

    def readings(self, visit_id: int, since_s: float = 0.0) -> Iterator[Sample]:
        """Streams a visit's samples. `since_s` skips whole blocks, so a few come before it."""
        with self._open() as db:
            blocks = db.execute(
                f"SELECT rowid, start_ms FROM blocks WHERE {OF_VISIT} ORDER BY start_ms",
                (visit_id,),
            ).fetchall()
            skipped = sum(start_ms <= since_s * PER_S for _, start_ms in blocks[1:])
            bled: list[int] = []
            for rowid, time_ms in blocks[skipped:]:
                data = db.execute("SELECT data FROM blocks WHERE rowid = ?", (rowid,)).fetchone()
                for row in unpack(data[0]):
                    time_ms += row.span
                    before = bled or [0] * len(row.bled)
                    bled = [a + b for a, b in zip(before, row.bled, strict=False)]
                    yield to_sample(row, time_ms, bled)

    def traces(self, visit_id: int | None = None) -> list[Trace]:
        with self._open() as db:
            rows = db.execute(
                "SELECT id, visit, time, fault FROM traces WHERE :id IS NULL OR visit = :id",
                {"id": visit_id},
            )
            return [
                Trace(id, visit, time, msgspec.json.decode(fault, type=Fault))
                for id, visit, time, fault in rows
            ]

    def trace_readings(self, trace_id: int) -> list[Sample]:
        with self._open() as db:
            found = db.execute("SELECT data FROM traces WHERE id = ?", (str(trace_id),)).fetchone()
        if found is None:
            raise NoRecordError(f"there is no fault {trace_id}; `bmsd history` lists them")
        samples, time_ms = [], 0
        for row in unpack(found["data"]):
            time_ms += row.span
            samples.append(to_sample(row, time_ms, ()))
        return samples

    @contextmanager
    def _open(self) -> Iterator[sqlite3.Connection]:
        """One consistent view. A file that is absent or not yet set up reads as empty."""
        try:
            with closing(self._connect()) as db:
                db.execute("BEGIN")
                version = db.execute("PRAGMA user_version").fetchone()[0]
                if version > len(MIGRATIONS):
                    raise BmsdError(f"{self._path} was written by a later bmsd; upgrade this one")
                if version:
                    for view in AS_SECOND_FORMAT if version == 1 else ():
                        db.execute(view)
                    yield db
                    return
            with closing(sqlite3.connect(":memory:")) as empty:
                empty.executescript(";".join(MIGRATIONS))
                yield empty
        except PermissionError:
            raise BmsdError(
                f"cannot read {self._path}: permission denied; join the group "
                "(sudo adduser $USER bmsd) and log in again"
            ) from None
        except (sqlite3.Error, msgspec.DecodeError, UnicodeDecodeError) as error:
            raise BmsdError(f"cannot read {self._path}: {error}") from None

    def _connect(self) -> sqlite3.Connection:
        if not self._path.exists():
            return sqlite3.connect(":memory:")
        db = open_to_read(self._path)
        db.row_factory = sqlite3.Row
        return db
