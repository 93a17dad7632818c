"""The measurements as a rider meets them: energy, sag, and what a repair changed."""

from typing import NamedTuple

from bmsd.analysis.diagnosis import CellDiagnosis, Diagnosis, words
from bmsd.analysis.diagnosis.phrases import cell_list, figure
from bmsd.analysis.report.subject import Subject
from bmsd.settings.label import nominal_v

_CHANGED = 0.02  # of the capacity; less is the measurement's own error
_WORN = 0.8
_COMPARED_CELLS = 2


class Energy(NamedTuple):
    now: str  # empty if it was not measured
    share: float | None
    basis: str


class Comparison(NamedTuple):
    title: str
    before: str
    rows: list[tuple[str, str, str]]


def energy(diagnosis: Diagnosis, subject: Subject) -> Energy:
    usable_ah, rated_ah = diagnosis.usable_ah, diagnosis.rated_ah
    volts = _volts(diagnosis, subject)
    label = ""
    if rated_ah:
        label = f"{rated_ah * volts:.0f} Wh" if volts else f"{rated_ah:g} Ah"
    where = "in the settings" if subject.watched else "set on the bench"
    source = "on the label" if subject.label_read else where
    rating = f"{rated_ah:g} Ah {source}" if rated_ah else ""
    at = f" at {volts:.3g} V" if volts else ""
    if diagnosis.hazards or usable_ah is None:
        why = "Not given for an unsafe pack" if diagnosis.hazards else "Not measured"
        needs = "" if diagnosis.hazards or diagnosis.full_cycle else ": that takes a capacity test"
        return Energy("", None, f"{why}{needs}." + f" Rated {label} ({rating}{at})." * bool(label))
    now = _amount(usable_ah, volts)
    if not rated_ah:
        return Energy(f"About {now}", None, f"{figure(usable_ah)} Ah{at}. The label is not known.")
    share = usable_ah / rated_ah
    basis = f"{figure(usable_ah)} Ah of the {rating},{at}.".replace(",.", ".")
    if share < _WORN and not subject.label_read:
        basis += " Check that the label agrees."
    elif share < 0.97:
        basis += f" Expect about {share:.0%} of a new pack's range."
    return Energy(f"About {now} of {label}", share, basis)


def resistance(diagnosis: Diagnosis) -> str | None:
    mohms = [cell.resistance_mohm.value for cell in diagnosis.cells]
    amps = round(diagnosis.rated_ah or diagnosis.usable_ah or 0)
    if None in mohms or not amps or diagnosis.hazards:
        return None
    sag_v = amps * sum(mohm or 0 for mohm in mohms) / 1000
    text = (
        "Resistance makes the voltage dip and the pack warm up when you pull hard. "
        f"At {amps} A, as on a hill, this pack dips by about {float(f'{sag_v:.2g}'):g} V."
    )
    if high := [cell.n for cell in diagnosis.cells if "high_resistance" in cell.findings]:
        return (
            f"{text} The dip is deepest in {cell_list(high)}, "
            "so the bike can cut out while it still shows charge."
        )
    return text


def place(diagnosis: Diagnosis) -> str:
    """Where the suspects sit."""
    places = [_ordinal(n) for n in diagnosis.suspects]
    if not places or len(places) > len(diagnosis.cells) / 2:
        return "They count from the pack's negative end."
    if len(places) > 1:
        return f"Count {cell_list(sorted(diagnosis.suspects))} from the negative end."
    return f"Cell {diagnosis.suspects[0]} is the {places[0]} group from the negative end."


def comparison(diagnosis: Diagnosis, subject: Subject) -> Comparison | None:
    """With the start of this visit if the pack has changed since, else with the last visit."""
    volts, now_ah, began_ah = (
        _volts(diagnosis, subject),
        diagnosis.usable_ah,
        diagnosis.usable_before_ah,
    )

    def held(before_ah: float | None) -> tuple[str, str, str]:
        before, now = (
            "not measured"
            if ah is None
            else _amount(ah, volts) + f"\n({figure(ah)} Ah)" * bool(volts)
            for ah in (before_ah, None if diagnosis.hazards else now_ah)
        )
        return "Energy", before, now

    if subject.earlier is None:
        if now_ah and began_ah and abs(now_ah - began_ah) > _CHANGED * now_ah:
            return Comparison("During this visit", "Before", [held(began_ah)])
        return None
    then = subject.earlier.diagnosis
    rows = [("Result", words.headline(then), words.headline(diagnosis))]
    if then.usable_ah or now_ah:
        rows.append(held(None if then.hazards else then.usable_ah))
    for n in list(dict.fromkeys((*then.suspects, *diagnosis.suspects)))[:_COMPARED_CELLS]:
        rows.append((f"Cell {n}", _figures(then.cells[n - 1]), _figures(diagnosis.cells[n - 1])))
    return Comparison("Since the last visit", subject.earlier.day, rows)


def _volts(diagnosis: Diagnosis, subject: Subject) -> float | None:
    """The label's own, so that Wh and Ah give the same share."""
    if subject.label_wh and diagnosis.rated_ah:
        return subject.label_wh / diagnosis.rated_ah
    return nominal_v(subject.chemistry, len(diagnosis.cells))


def _amount(ah: float, volts: float | None) -> str:
    """Wh have two digits: the nominal voltage is no better than that."""
    if volts is None:
        return f"{figure(ah)} Ah"
    wh = ah * volts
    return f"{round(wh, -1) if 1000 <= wh < 2000 else float(f'{wh:.2g}'):g} Wh"


def _figures(cell: CellDiagnosis) -> str:
    known = ((cell.capacity_ah.value, "Ah"), (cell.resistance_mohm.value, "mΩ"))
    return ",\n".join(f"{figure(value)} {unit}" for value, unit in known if value) or "not measured"


def _ordinal(n: int) -> str:
    return f"{n}{'th' if 11 <= n % 100 <= 13 else {1: 'st', 2: 'nd', 3: 'rd'}.get(n % 10, 'th')}"
