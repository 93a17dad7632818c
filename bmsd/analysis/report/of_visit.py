"""What a stored visit puts on its report. Private notes stay behind."""

from datetime import datetime

from bmsd.analysis.report.subject import WATCHED, Earlier, Subject
from bmsd.core.safety.faults import RULES
from bmsd.store.records import Visit

_MAX_FAULTS = 4
_ROUTINE = ("no_pack", "unconfirmed", "unreviewed", "store", "watchdog", "supply")  # the bench's
# Trips that speak of the pack itself, and may be too brief for the stored readings to show.
_ALARMS = tuple(
    RULES[name].title
    for name in (
        *("over_voltage", "deep_discharge", "cell_collapse", "charge_count", "charge_timeout"),
        *("charge_over_temperature", "discharge_over_temperature", "temperature_rise"),
    )
)


def visit_subject(visit: Visit, earlier: Earlier | None = None) -> Subject:
    statuses = {test.kind: test.status for test in visit.tests if test.kind != "selftest"}
    statuses |= {test.kind: "done" for test in visit.tests if test.status == "done"}
    tests = [
        kind.replace("_", "-") + ("" if status == "done" else " (not completed)")
        for kind, status in statuses.items()
        if kind in ("quick", "load", "capacity", "self_discharge")
    ]
    trips = [event for event in visit.events if event.kind == "trip" and event.code not in _ROUTINE]
    alarms = {e.message: None for e in trips if e.message.startswith(_ALARMS)}
    faults = list(alarms | {event.message: None for event in trips})
    if len(faults) > _MAX_FAULTS:
        faults[_MAX_FAULTS:] = [f"and {len(faults) - _MAX_FAULTS} more"]
    return Subject(
        name=visit.pack or "Unnamed pack",
        source=f"Visit {visit.id}, {day_of(visit)}" + WATCHED * visit.watched,
        watched=visit.watched,
        chemistry=visit.chemistry,
        label_wh=visit.label_wh,
        label_read=visit.rated,
        technician=visit.technician,
        notes=visit.public().notes,
        tests=tuple(tests),
        faults=tuple(faults),
        alarm=next(iter(alarms), None),
        earlier=earlier,
    )


def day_of(visit: Visit) -> str:
    return datetime.fromisoformat(visit.started).astimezone().date().isoformat()
