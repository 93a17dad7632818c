"""What a report is about, beyond the readings."""

from msgspec import Struct

from bmsd.analysis.diagnosis import Diagnosis

WATCHED = ", read from its own BMS, which bmsd watched and did not protect"


class Earlier(Struct, frozen=True):
    day: str
    diagnosis: Diagnosis


class Subject(Struct, frozen=True, kw_only=True):
    name: str
    source: str
    chemistry: str
    label_wh: float | None = None
    label_read: bool = True  # else the rating is only the bench's setting
    watched: bool = False  # through the pack's own BMS, so nothing was cut
    technician: str | None = None
    notes: tuple[str, ...] = ()
    tests: tuple[str, ...] = ()
    faults: tuple[str, ...] = ()
    alarm: str | None = None  # a trip that speaks against the pack
    earlier: Earlier | None = None
