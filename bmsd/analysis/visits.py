"""Diagnosis and report of a stored visit."""

from datetime import datetime
from itertools import takewhile

from msgspec import structs

from bmsd.analysis.diagnosis import CellDiagnosis, Diagnosis, Hazard, Premises, examine
from bmsd.analysis.diagnosis.examination import WATCHED_NOTE
from bmsd.analysis.diagnosis.gathering import blocks_of
from bmsd.analysis.diagnosis.series import Series
from bmsd.analysis.diagnosis.words import summarise
from bmsd.analysis.report import Earlier, render_report
from bmsd.analysis.report.of_visit import day_of, visit_subject
from bmsd.errors import InputError
from bmsd.settings.chemistry import chemistry_name
from bmsd.settings.fitting import fitted
from bmsd.settings.loader import log_settings
from bmsd.settings.records import Shop
from bmsd.settings.schema import Settings
from bmsd.store.records import Records, Visit

_LOOK_BACK = 6  # visits: during a repair, a pack is plugged in again and again
_AGREE = 0.05  # two measurements of one capacity


def diagnose_visit(records: Records, visit: Visit, settings: Settings | None = None) -> Diagnosis:
    """Judged as the kind of pack it was then. `settings` gives the limits, if they still fit."""
    return examine_visit(records, visit, settings)[0]


def visit_report(records: Records, visit: Visit, settings: Settings | None = None) -> str:
    """The customer's page, as HTML."""
    subject = visit_subject(visit, last_tested(records, visit, settings))
    shop = settings.shop if settings else Shop()
    return render_report(*examine_visit(records, visit, settings), subject, shop=shop)


def examine_visit(
    records: Records, visit: Visit, settings: Settings | None
) -> tuple[Diagnosis, Series | None]:
    """A visit that cannot be analysed is inconclusive, so that it spoils no list of visits."""

    def since(start_s: float) -> tuple[Diagnosis, Series]:
        rows = (row for row in records.readings(visit.id, start_s) if row.time_s >= start_s)
        premises = Premises(
            hazards=_met(visit),
            watched=visit.watched,
            active_balancer=visit.active_balancer,
            capacity_tested=any("delivered_ah" in test.result for test in visit.tests),
        )
        return examine(blocks_of(rows), _settings_then(visit, settings), premises)

    try:
        diagnosis, series = since(0.0)
        if repair := _repair(visit, diagnosis):
            before_ah, after_ah, starts_s = repair
            for start_s in starts_s:
                diagnosis, series = since(start_s)
                if _agree(diagnosis.usable_ah, after_ah):
                    break
            note = "The pack changed between two capacity tests; the figures are from the last."
            notes = (*diagnosis.notes, note)
            diagnosis = structs.replace(diagnosis, usable_before_ah=before_ah, notes=notes)
    except InputError as error:
        return _unjudged(visit, str(error)), None
    alarms = {f"{e.message}.": None for e in visit.events if e.code == "board_alarm"}
    diagnosis = structs.replace(diagnosis, notes=(*alarms, *diagnosis.notes))
    if not visit.rated and all("low_capacity" in cell.findings for cell in diagnosis.cells):
        source = "from the settings" if visit.watched else "the bench's setting"
        doubt = (
            f"The rating of {visit.capacity_ah:g} Ah is {source}: check the label. "
            f"`bmsd amend --visit {visit.id} --capacity-ah AH` corrects it."
        )
        diagnosis = structs.replace(diagnosis, notes=(doubt, *diagnosis.notes))
    return diagnosis, series


def last_tested(records: Records, visit: Visit, settings: Settings | None) -> Earlier | None:
    """The pack's most recent earlier visit with a capacity or a fault, or else with a suspect."""
    hint = None
    visits = records.visits(visit.pack) if visit.pack else []
    for past in list(takewhile(lambda past: past.id != visit.id, visits))[::-1][:_LOOK_BACK]:
        if (past.chemistry, past.cells) != (visit.chemistry, visit.cells):
            break
        found = diagnose_visit(records, records.visit(past.id), settings)
        if found.verdict in ("unsafe", "replace") or found.usable_ah:
            return Earlier(day_of(past), found)
        hint = hint or (Earlier(day_of(past), found) if found.suspects else None)
    return hint


def _agree(found_ah: float | None, delivered_ah: float) -> bool:
    return found_ah is not None and abs(found_ah - delivered_ah) <= _AGREE * delivered_ah


def _repair(visit: Visit, whole: Diagnosis) -> tuple[float, float, tuple[float, float]] | None:
    """Where a pack gained more between two capacity tests than balancing explains, a cell was
    changed, and no one model fits the visit. Gives both Ah, and where the new pack may begin.
    """
    tests = [
        (test, ah)
        for test in visit.tests
        if test.kind == "capacity" and isinstance(ah := test.result.get("delivered_ah"), float)
    ]
    if whole.hazards or not tests:
        return None
    after_ah = tests[-1][1]
    smaller = [k for k, (_, ah) in enumerate(tests) if ah < (1 - _AGREE) * after_ah]
    if not smaller:
        return None
    before_ah, old, new = tests[smaller[0]][1], tests[smaller[-1]][0], tests[smaller[-1] + 1][0]
    if _agree(whole.usable_before_ah, before_ah) and _agree(whole.usable_ah, after_ah):
        return None
    return before_ah, after_ah, (new.start_s, old.end_s or new.start_s)


def _unjudged(visit: Visit, cause: str) -> Diagnosis:
    hazards = _met(visit)
    diagnosis = Diagnosis(
        verdict="unsafe" if hazards else "inconclusive",
        hazards=hazards,
        suspects=tuple(hazard.cell for hazard in hazards if hazard.cell),
        chemistry=visit.chemistry,
        rated_ah=visit.capacity_ah,
        notes=(f"{cause[0].upper()}{cause[1:]}.", *[WATCHED_NOTE] * visit.watched),
        watched=visit.watched,
        cells=tuple(CellDiagnosis(n=n) for n in range(1, visit.cells + 1)),
    )
    return structs.replace(diagnosis, summary=summarise(diagnosis))


def _met(visit: Visit) -> tuple[Hazard, ...]:
    """The daemon saw every reading, and may have found a leak that the stored ones blur."""
    start = datetime.fromisoformat(visit.started)
    leaks = {e.cell: e for e in visit.events[::-1] if (e.kind, e.code) == ("trip", "cell_leak")}
    return tuple(
        Hazard("cell_leak", cell, (datetime.fromisoformat(e.time) - start).total_seconds(), e.value)
        for cell, e in leaks.items()
    )


def _settings_then(visit: Visit, now: Settings | None) -> Settings:
    chemistry = chemistry_name(visit.chemistry)
    if now and chemistry in (now.bench.pack_types or [now.pack.chemistry]):
        return fitted(now, chemistry, visit.cells, visit.capacity_ah)
    if visit.chemistry == "custom":
        raise InputError("a custom chemistry needs its limits: run `bmsd diagnose -c FILE`")
    return log_settings(
        visit.chemistry, visit.cells, visit.capacity_ah, temperatures=0, has_current=True
    )
