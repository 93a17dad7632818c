"""When a measurement is a finding: its value passes a mark, and its bound is clear of normal."""

from statistics import median

from msgspec import structs

from bmsd.analysis.diagnosis.result import CellDiagnosis, Finding

SMALL_RATIO = (0.9, 0.885)  # in a closely matched pack, and in one of mixed cells
WORN_HEALTH = 0.8  # the usual end of life
WORN_HEALTH_ALONE = 0.85  # a cell tested alone has only its rating to be compared with
HIGH_RESISTANCE_RATIO = 1.5
IMBALANCE = 0.04
BALANCE_GAIN = 0.07  # of the rated capacity; worth a balance even if no one cell stands out
LEAK_PER_DAY = 0.004


def find(cells: list[CellDiagnosis], rated_ah: float, gain_ah: float) -> list[CellDiagnosis]:
    ratios = [cell.capacity_ratio.value for cell in cells if cell.capacity_ratio.value]
    spread = 1.5 * median(abs(ratio - 1) for ratio in ratios) if ratios else 0.0
    small = min(max(1 - 5 * spread, SMALL_RATIO[1]), SMALL_RATIO[0])
    worn_ah = rated_ah * (WORN_HEALTH if len(cells) > 1 else WORN_HEALTH_ALONE)
    cells = [structs.replace(cell, findings=_findings(cell, small, worn_ah)) for cell in cells]
    explained = any({"imbalance", "self_discharge"} & set(cell.findings) for cell in cells)
    if gain_ah > BALANCE_GAIN * rated_ah and not explained:
        furthest = max(cells, key=lambda cell: abs(cell.soc_offset.value or 0))
        findings: tuple[Finding, ...] = (*furthest.findings, "imbalance")
        cells[furthest.n - 1] = structs.replace(furthest, findings=findings)
    return cells


def _findings(cell: CellDiagnosis, small: float, worn_ah: float) -> tuple[Finding, ...]:
    findings: list[Finding] = []
    ratio, capacity = cell.capacity_ratio, cell.capacity_ah
    worn = capacity.below(worn_ah, 1.2 * worn_ah) or (capacity.high or worn_ah) < worn_ah
    if ratio.below(small, 0.95) or worn:
        findings.append("low_capacity")
    # A cell that has lost part of its area has more resistance for that reason alone.
    expected = 1 / max(ratio.value or 1, 0.5) if ratio.below(small, 0.95) else 1.0
    if cell.resistance_ratio.above(max(HIGH_RESISTANCE_RATIO, 1.3 * expected), 1.2):
        findings.append("high_resistance")
    offset = cell.soc_offset
    if cell.leak_per_day.above(LEAK_PER_DAY, 1e-4):
        findings.append("self_discharge")  # the imbalance that it causes is no second finding
    elif offset.above(IMBALANCE, IMBALANCE / 4) or offset.below(-IMBALANCE, -IMBALANCE / 4):
        findings.append("imbalance")
    return tuple(findings)


def is_sound(cell: CellDiagnosis, rated_ah: float) -> bool:
    """Whether the readings rule out a small cell, and not merely fail to show one."""
    return cell.capacity_ratio.above(SMALL_RATIO[1], 0.82) and cell.capacity_ah.above(
        WORN_HEALTH * rated_ah, 0.7 * rated_ah
    )
