"""A visit and its parts, from their rows. These field names are the public JSON."""

import sqlite3

import msgspec
from msgspec import Struct

from bmsd.core.state import Event, Fault, JobState
from bmsd.store.rows import PER_S


class VisitTest(JobState, frozen=True, kw_only=True):
    """A job as it ended, with its place among the visit's readings."""

    started: str = ""
    start_s: float = 0.0
    end_s: float | None = None


class Note(Struct, frozen=True):
    id: int
    text: str
    for_report: bool


class Visit(Struct, frozen=True, kw_only=True):
    id: int
    pack: str | None  # its name
    started: str  # UTC, for display only
    open: bool
    duration_s: float
    chemistry: str
    cells: int
    capacity_ah: float
    rated: bool = False  # a person gave the rating; else it is the bench's setting
    watched: bool = False  # through the pack's own BMS, so bmsd protected nothing
    label_wh: float | None = None
    technician: str | None = None
    notes: tuple[str, ...] = ()
    note_details: tuple[Note, ...] = ()
    tests: tuple[VisitTest, ...] = ()
    events: tuple[Event, ...] = ()

    @property
    def active_balancer(self) -> bool:
        return any(event.code == "active_balancer" for event in self.events)

    def public(self) -> "Visit":
        """Without the private notes, and the events in which release 0.1.0 repeated them."""
        shown = tuple(note for note in self.note_details if note.for_report)
        return msgspec.structs.replace(
            self,
            notes=tuple(note.text for note in shown),
            note_details=shown,
            events=tuple(e for e in self.events if not e.message.startswith("note ")),
        )


class Trace(Struct, frozen=True):
    """Stands for the readings that led to a latched fault."""

    id: int
    visit: int | None
    time: str
    fault: Fault


def visit_from(row: sqlite3.Row) -> Visit:
    same = ("id", "pack", "started", "chemistry", "cells", "capacity_ah", "label_wh", "technician")
    return Visit(
        **{key: row[key] for key in same},
        open=bool(row["open"]),
        rated=bool(row["rated"]),
        watched=bool(row["watched"]),
        duration_s=row["end_ms"] / PER_S,
    )


def note_from(row: sqlite3.Row) -> Note:
    return Note(row["id"], row["text"], bool(row["for_report"]))


def test_from(row: sqlite3.Row) -> VisitTest:
    return msgspec.structs.replace(
        msgspec.json.decode(row["job"], type=VisitTest),
        started=row["started"],
        start_s=row["start_ms"] / PER_S,
        end_s=None if row["end_ms"] is None else row["end_ms"] / PER_S,
    )


def event_from(row: sqlite3.Row) -> Event:
    event = msgspec.json.decode(row["event"], type=Event)
    if row["repeats"] == 1:
        return event
    return msgspec.structs.replace(event, message=f"{event.message} (last of {row['repeats']})")
