"""A diagnosis in words that a customer can follow."""

from collections.abc import Sequence

from bmsd.analysis.diagnosis.result import CellDiagnosis, Diagnosis, Estimate, Finding

_FINDINGS: dict[Finding, str] = {
    "low_capacity": "low capacity",
    "high_resistance": "high resistance",
    "imbalance": "out of balance",
    "self_discharge": "self-discharge",
}
_MAX_NAMED = 4


def needs_replacing(cell: CellDiagnosis) -> bool:
    return bool(set(cell.findings) - {"imbalance"})


def headline(diagnosis: Diagnosis) -> str:
    cells = diagnosis.cells
    bad = [cell.n for cell in cells if needs_replacing(cell)]
    subject = _subject(diagnosis)
    if len(bad) > len(cells) / 2:
        return f"The {subject} is worn: replace it."
    if bad:
        uneven = any("imbalance" in cell.findings for cell in cells if cell.n not in bad)
        return f"Replace {_cell_list(bad)}{', then balance the pack' * uneven}."
    if diagnosis.verdict == "balance":
        return "The pack needs balancing."
    if diagnosis.verdict == "healthy":
        return f"The {subject} is healthy."
    return "These readings are not enough for a verdict."


def explanation(diagnosis: Diagnosis, rated_ah: float) -> list[str]:
    """The sentences that follow the headline."""
    flagged = [cell for cell in diagnosis.cells if cell.findings]
    flagged.sort(key=lambda cell: (not needs_replacing(cell), cell.state_of_health or 1))
    sentences = [
        f"Cell {cell.n} {' and '.join(_reason(cell, finding) for finding in cell.findings)}."
        for cell in flagged[:_MAX_NAMED]
    ]
    if rest := sorted(cell.n for cell in flagged[_MAX_NAMED:]):
        sentences.append(f"See also {_cell_list(rest)}.")
    if (usable_ah := diagnosis.usable_ah) is not None:
        sentences.append(
            f"The {_subject(diagnosis)} delivers {figure(usable_ah)} Ah, "
            f"{usable_ah / rated_ah:.0%} of its rated {rated_ah:g} Ah."
        )
    elif diagnosis.limiting_cell and len(diagnosis.cells) > 1:
        sentences.append(f"Cell {diagnosis.limiting_cell} runs empty first.")
    balance_ah = diagnosis.balance_gain_ah or 0.0
    if balance_ah >= 0.02 * rated_ah:
        sentences.append(f"Balancing would win back about {balance_ah:.2g} Ah.")
    best = max(flagged, key=lambda cell: cell.replace_gain_ah or 0, default=None)
    won_ah = (best.replace_gain_ah or 0.0) if best else 0.0
    if best and won_ah >= balance_ah + 0.02 * rated_ah and len(diagnosis.cells) > 1:
        sentences.append(f"Replacing cell {best.n} would win back about {figure(won_ah)} Ah.")
    if diagnosis.next_test == "self_discharge":
        sentences.append("After balancing, run a self-discharge test: a leak may be the cause.")
    elif diagnosis.next_test:
        sentences.append(f"Next, run a {diagnosis.next_test} test.")
    return sentences


def summarise(diagnosis: Diagnosis, rated_ah: float) -> str:
    return " ".join([headline(diagnosis), *explanation(diagnosis, rated_ah)])


def _subject(diagnosis: Diagnosis) -> str:
    return "pack" if len(diagnosis.cells) > 1 else "cell"


def _reason(cell: CellDiagnosis, finding: Finding) -> str:
    if finding == "low_capacity":
        if (ratio := cell.capacity_ratio.value) and ratio <= 0.9:
            return f"holds {1 - ratio:.0%} less than the others"
        if cell.state_of_health:
            return f"holds only {cell.state_of_health:.0%} of its rated capacity"
        return f"holds {bounded(cell.capacity_ah)} Ah"
    if finding == "high_resistance":
        return f"has {cell.resistance_ratio.value:.1f} times the resistance of the others"
    if finding == "self_discharge":
        return "loses charge by itself"
    offset = cell.soc_offset.value or 0.0
    return f"is {abs(offset):.0%} of a charge {'ahead of' if offset > 0 else 'behind'} the others"


def _cell_list(numbers: Sequence[int]) -> str:
    *first, last = map(str, numbers)
    return f"cells {', '.join(first)} and {last}" if first else f"cell {last}"


def figure(value: float) -> str:
    """Three digits, and never an exponent."""
    return f"{value:.{0 if value >= 99.95 else 1 if value >= 9.995 else 2}f}"


def bounds(estimate: Estimate) -> str:
    if estimate.low is None:
        return ""
    if estimate.high is None:
        return f"at least {figure(estimate.low)}"
    return f"{figure(estimate.low)} to {figure(estimate.high)}"


def bounded(estimate: Estimate) -> str:
    """Such as "7.52 (7.40 to 8.71)", "at least 3.10", or "unknown"."""
    if estimate.value is None:
        return bounds(estimate) or "unknown"
    return f"{figure(estimate.value)} ({bounds(estimate)})"


def findings(cell: CellDiagnosis) -> str:
    return ", ".join(_FINDINGS[finding] for finding in cell.findings) or "none"
