"""Diagnosis and report of a stored visit."""

from msgspec import structs

from bmsd.analysis.diagnosis import CellDiagnosis, Diagnosis, diagnose_series
from bmsd.analysis.diagnosis.series import Series, collect
from bmsd.analysis.diagnosis.words import summarise
from bmsd.analysis.report import Subject, render_report
from bmsd.errors import InputError
from bmsd.settings.loader import log_settings
from bmsd.settings.schema import Settings
from bmsd.store.records import Records, Visit

_MAX_FAULTS = 4


def diagnose_visit(records: Records, visit: Visit, settings: Settings | None = None) -> Diagnosis:
    """Judged as the kind of pack it was then. `settings` gives the limits, if they still fit."""
    return examine_visit(records, visit, settings)[0]


def visit_report(records: Records, visit: Visit, settings: Settings | None = None) -> str:
    """The customer's page, as HTML."""
    return render_report(*examine_visit(records, visit, settings), visit_subject(visit))


def examine_visit(
    records: Records, visit: Visit, settings: Settings | None
) -> tuple[Diagnosis, Series | None]:
    """A visit that cannot be analysed is inconclusive, so that it spoils no list of visits."""
    series = None
    try:
        series = collect(records.readings(visit.id), visit.cells, visit.capacity_ah)
        return diagnose_series(series, _settings_then(visit, settings)), series
    except InputError as error:
        cause = str(error)
        diagnosis = Diagnosis(
            verdict="inconclusive",
            notes=(f"{cause[0].upper()}{cause[1:]}.",),
            cells=tuple(CellDiagnosis(n=n) for n in range(1, visit.cells + 1)),
        )
        return structs.replace(diagnosis, summary=summarise(diagnosis, visit.capacity_ah)), series


def visit_subject(visit: Visit) -> Subject:
    tests = {
        f"{test.kind.replace('_', '-')} ({test.status})": None
        for test in visit.tests
        if test.kind != "selftest"
    }
    faults = list({event.message: None for event in visit.events if event.kind == "trip"})
    if len(faults) > _MAX_FAULTS:
        faults[_MAX_FAULTS:] = [f"and {len(faults) - _MAX_FAULTS} more"]
    return Subject(
        name=visit.pack or "Unnamed pack",
        source=f"Visit {visit.id}, {visit.started[:10]}",
        chemistry=visit.chemistry,
        rated_ah=visit.capacity_ah,
        notes=visit.notes,
        tests=tuple(tests),
        faults=tuple(faults),
    )


def _settings_then(visit: Visit, now: Settings | None) -> Settings:
    if now and now.pack.chemistry == visit.chemistry:
        pack = structs.replace(now.pack, cells=visit.cells, capacity_ah=visit.capacity_ah)
        return structs.replace(now, pack=pack)
    if visit.chemistry == "custom":
        raise InputError("a custom chemistry needs its limits: run `bmsd diagnose -c FILE`")
    return log_settings(
        visit.chemistry, visit.cells, visit.capacity_ah, temperatures=0, has_current=True
    )
