"""A diagnosis in words that a customer can follow."""

from collections.abc import Iterator

from bmsd.analysis.diagnosis.danger_words import what_happened, what_to_do
from bmsd.analysis.diagnosis.findings import is_sound
from bmsd.analysis.diagnosis.phrases import bounded, cell_list, figure, joined
from bmsd.analysis.diagnosis.result import Cause, CellDiagnosis, Diagnosis, Finding

_FINDINGS: dict[Finding, str] = {
    "low_capacity": "low capacity",
    "high_resistance": "high resistance",
    "imbalance": "out of balance",
    "self_discharge": "self-discharge",
}
_CAUSES: dict[Cause, str] = {
    "bad_joint": "a bad joint",
    "dropped_can": "a can that has come loose from its group",
    "lost_lithium": "ageing by loss of lithium",
    "worn": "wear",
    "leak": "a leak",
    "imbalance": "imbalance",
}
_MISSED: dict[Finding, tuple[str, str]] = {
    "low_capacity": ("a cell that ends early", "a capacity test"),
    "high_resistance": ("a bad joint", "a load test"),
    "imbalance": ("imbalance", "a capacity test"),
    "self_discharge": ("a slow leak", "a self-discharge test"),
}
_MAX_NAMED = 4


def needs_replacing(cell: CellDiagnosis) -> bool:
    return bool(set(cell.findings) - {"imbalance"})


def headline(diagnosis: Diagnosis) -> str:
    suspects, subject = _suspects(diagnosis), _subject(diagnosis)
    if diagnosis.hazards:
        return f"Unsafe: do not charge or use this {subject}."
    bad = [cell for cell in suspects if needs_replacing(cell)]
    if len(bad) > len(diagnosis.cells) / 2:
        return f"The {subject} is worn: replace it."
    if bad:
        remedies: dict[str, list[int]] = {}
        for cell in bad[:_MAX_NAMED]:
            welds = cell.causes[:1] in (("bad_joint",), ("dropped_can",))
            remedies.setdefault("check the welds of" if welds else "replace", []).append(cell.n)
        steps = [f"{remedy} {cell_list(numbers)}" for remedy, numbers in remedies.items()]
        uneven = any("imbalance" in cell.findings for cell in suspects if cell not in bad)
        more = f" {len(bad) - _MAX_NAMED} more to check." * (len(bad) > _MAX_NAMED)
        return f"{', and '.join(steps).capitalize()}{', then balance the pack' * uneven}.{more}"
    if diagnosis.verdict == "balance":
        return "The pack needs balancing."
    if diagnosis.verdict == "healthy":
        return f"The {subject} is healthy."
    if diagnosis.unread:
        cells = cell_list(diagnosis.unread).capitalize()
        return f"{cells} gave no voltage: check with a multimeter before charging."
    if suspects:
        verb = "stands" if len(suspects) == 1 else "stand"
        return f"{cell_list(diagnosis.suspects).capitalize()} {verb} apart from the others."
    if len(diagnosis.cells) == 1 and diagnosis.usable_ah and not diagnosis.rated_ah:
        return "The cell's capacity was measured, but a verdict needs its rating."
    if len(diagnosis.cells) > 2 and diagnosis.charged_ah is not None:
        return "No cell stands out, but these readings are not enough for a verdict."
    return "These readings are not enough for a verdict."


def explanation(diagnosis: Diagnosis) -> list[str]:
    """The sentences that follow the headline."""
    if diagnosis.hazards:
        return [*what_happened(diagnosis.hazards), what_to_do(diagnosis.hazards)]
    sentences = [*_about_suspects(diagnosis), *_about_capacity(diagnosis)]
    unseen = diagnosis.verdict != "healthy" and "low_capacity" in diagnosis.not_ruled_out
    cut_short = unseen and diagnosis.suspects and (diagnosis.usable_ah or diagnosis.full_cycle)
    if cut_short:
        sentences.append("The other cells did not reach their ends: test again after the repair.")
    elif unseen and diagnosis.full_cycle:
        unsure = [c.n for c in diagnosis.cells if not is_sound(c, diagnosis.rated_ah)]
        sentences.append(
            f"Even a full cycle leaves the capacity of {cell_list(unsure)} in doubt, "
            "and the same test would show no more."
        )
    if unseen and not cut_short and not diagnosis.full_cycle:
        missed, tests = zip(*(_MISSED[finding] for finding in diagnosis.not_ruled_out), strict=True)
        needed = joined(list(dict.fromkeys(tests)), "and")
        sentences.append(f"It takes {needed} to rule out {joined(missed, 'or')}.")
    elif diagnosis.next_test == "self_discharge":
        sentences.append("After balancing, run a self-discharge test: a leak may be the cause.")
    elif diagnosis.next_test and not (unseen and diagnosis.next_test == "capacity"):
        sentences.append(f"Next, run a {diagnosis.next_test} test.")
    return sentences


def summarise(diagnosis: Diagnosis) -> str:
    return " ".join([headline(diagnosis), *explanation(diagnosis)])


def _suspects(diagnosis: Diagnosis) -> list[CellDiagnosis]:
    return [diagnosis.cells[n - 1] for n in diagnosis.suspects]


def _subject(diagnosis: Diagnosis) -> str:
    return "pack" if len(diagnosis.cells) > 1 else "cell"


def _about_suspects(diagnosis: Diagnosis) -> Iterator[str]:
    suspects = _suspects(diagnosis)
    worn = [c for c in suspects if "low_capacity" in c.findings and not _smaller(c)]
    if len(worn) > max(1, len(diagnosis.cells) / 2):
        shares = sorted({f"{c.state_of_health:.0%}" for c in worn if c.state_of_health})
        held = " to ".join(dict.fromkeys(shares[:1] + shares[-1:])) or "less than 80%"
        every = "Every cell holds" if len(worn) == len(diagnosis.cells) else "Most cells hold"
        yield f"{every} only {held} of the rated capacity."
        suspects = [c for c in suspects if c not in worn or len(c.findings) > 1]
    for cell in suspects[:_MAX_NAMED]:
        reasons = " and ".join(_reason(cell, finding) for finding in cell.findings) or _apart(cell)
        causes = [_CAUSES[cause] for cause in cell.causes[:3]]
        plain = cell.findings and set(cell.causes) <= {"imbalance", "leak", "worn"}
        likely = f": likely {', or else '.join(causes)}" if causes and not plain else ""
        yield f"Cell {cell.n} {reasons}{likely}."
    if rest := [cell.n for cell in suspects[_MAX_NAMED:]]:
        yield f"See also {cell_list(rest)}."
    if any({"bad_joint", "dropped_can"} & set(c.causes) for c in suspects if c.findings):
        yield "Reweld what is loose and test again; replace a cell only if its welds are sound."


def _about_capacity(diagnosis: Diagnosis) -> Iterator[str]:
    usable_ah, rated_ah = diagnosis.usable_ah, diagnosis.rated_ah
    uneven = usable_ah is None or diagnosis.limiting_cell in diagnosis.suspects
    if diagnosis.limiting_cell and len(diagnosis.cells) > 1 and uneven:
        yield f"Cell {diagnosis.limiting_cell} runs empty first."
    if usable_ah is None:
        passed = {"in": diagnosis.charged_ah or 0.0, "out": diagnosis.discharged_ah or 0.0}
        if ways := [f"{figure(ah)} Ah going {way}" for way, ah in passed.items() if ah >= 0.01]:
            yield f"The readings show {joined(ways, 'and')}."
        return
    share = f", {usable_ah / rated_ah:.0%} of its rated {rated_ah:g} Ah" if rated_ah else ""
    yield f"The {_subject(diagnosis)} delivers {figure(usable_ah)} Ah{share}."
    balance_ah, least_ah = diagnosis.balance_gain_ah or 0.0, 0.02 * (rated_ah or usable_ah)
    if balance_ah >= least_ah:
        yield f"Balancing would win back about {balance_ah:.2g} Ah."
    best = max(diagnosis.cells, key=lambda cell: cell.replace_gain_ah or 0)
    if (won_ah := best.replace_gain_ah or 0.0) >= balance_ah + least_ah and len(
        diagnosis.cells
    ) > 1:
        yield f"Replacing cell {best.n} would win back about {float(f'{won_ah:.2g}'):g} Ah."


def _smaller(cell: CellDiagnosis) -> bool:
    return (cell.capacity_ratio.value or 1) <= 0.9


def _reason(cell: CellDiagnosis, finding: Finding) -> str:
    if finding == "low_capacity":
        if _smaller(cell):
            return f"holds {1 - (cell.capacity_ratio.value or 1):.0%} less than the others"
        if cell.state_of_health:
            return f"holds only {cell.state_of_health:.0%} of its rated capacity"
        return f"holds {bounded(cell.capacity_ah)} Ah"
    if finding == "high_resistance":
        return f"has {cell.resistance_ratio.value:.1f} times the resistance of the others"
    if finding == "self_discharge":
        return "loses charge by itself"
    offset = cell.soc_offset.value or 0.0
    return f"is {abs(offset):.0%} of a charge {'ahead of' if offset > 0 else 'behind'} the others"


def _apart(cell: CellDiagnosis) -> str:
    if cell.apart_mv is None:
        return "does not follow the others' curve"
    side = "above" if cell.apart_mv > 0 else "below"
    return f"reads up to {abs(cell.apart_mv):.0f} mV {side} the others"


def remarks(cell: CellDiagnosis, diagnosis: Diagnosis) -> list[str]:
    """For a table's row."""
    said = ["unsafe"] * any(hazard.cell == cell.n for hazard in diagnosis.hazards)
    said += [_FINDINGS[finding] for finding in cell.findings]
    return said or ["stands apart"] * (cell.n in diagnosis.suspects)
