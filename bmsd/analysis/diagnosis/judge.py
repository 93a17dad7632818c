"""From measurements to findings and a verdict."""

from collections.abc import Sequence

import numpy as np
from msgspec import structs

from bmsd.analysis.diagnosis.findings import LEAK_PER_DAY, find, is_sound
from bmsd.analysis.diagnosis.found import Measurements
from bmsd.analysis.diagnosis.result import (
    CellDiagnosis,
    Diagnosis,
    Finding,
    Hazard,
    NextTest,
    Verdict,
    estimate,
    rounded,
)
from bmsd.analysis.diagnosis.series import Array, Series
from bmsd.analysis.diagnosis.suspects import causes, rank
from bmsd.analysis.diagnosis.words import needs_replacing


def judge(
    found: Measurements, series: Series, rated_ah: float | None, hazards: Sequence[Hazard]
) -> Diagnosis:
    capacities_ah = found.capacity_ah[0]
    usable_ah = _usable_ah(found, 0.0)
    balanced_ah = np.where(np.isfinite(capacities_ah), found.left_ah + found.room_ah, np.nan)
    gain_ah = float(np.maximum(balanced_ah.min() - usable_ah, 0))
    size_ah = rated_ah or float(np.median(capacities_ah))

    cells = [_cell(found, index, rated_ah) for index in range(series.cells)]
    cells = find(cells, found.stories, rated_ah, gain_ah / size_ah)
    suspects = rank(cells, found, hazards)
    for index in (n - 1 for n in suspects):
        cell = cells[index]
        likely = causes(cell, found.stories.get(index, []), found.at_once[index])
        cells[index] = structs.replace(cell, causes=likely)
        if needs_replacing(cell):
            renewed_ah = balanced_ah.copy()
            worn = (cell.capacity_ratio.value or 1) > 0.9 and "low_capacity" in cell.findings
            renewed_ah[index] = size_ah if worn else np.median(balanced_ah)
            won_ah = float(np.maximum(renewed_ah.min() - usable_ah, 0))
            cells[index] = structs.replace(cells[index], replace_gain_ah=_ah(won_ah))
    # A cell tested alone has nothing but its rating to be judged by.
    judged = found.sound_readings and bool(rated_ah or series.cells > 1)
    verdict = "unsafe" if hazards else _verdict(cells, rated_ah, judged and not suspects)
    may_test = series.has_current and not hazards
    return Diagnosis(
        verdict=verdict,
        hazards=tuple(hazards),
        suspects=suspects,
        not_ruled_out=_not_ruled_out(cells, rated_ah),
        full_cycle=found.full_cycle,
        rated_ah=rated_ah,
        limiting_cell=_limiting_cell(found, cells, series.scale_ah),
        usable_ah=rounded(usable_ah),
        usable_before_ah=rounded(_usable_ah(found, series.bled_ah[-1])),
        state_of_health=rounded(float(capacities_ah.min()) / (rated_ah or np.nan)),
        balance_gain_ah=_ah(gain_ah),
        next_test=_next_test(cells, verdict, found.full_cycle) if may_test else None,
        notes=tuple(found.notes),
        cells=tuple(cells),
    )


def _usable_ah(found: Measurements, put_back_ah: Array | float) -> float:
    """From the first cell's full to the first cell's empty."""
    window_ah = (found.left_ah + put_back_ah).min() + (found.room_ah - put_back_ah).min()
    return float(np.clip(window_ah, 0, np.fmin.reduce(found.capacity_ah[0], initial=np.inf)))


def _ah(value: float) -> float | None:
    return rounded(round(value, 2))


def _cell(found: Measurements, index: int, rated_ah: float | None) -> CellDiagnosis:
    return CellDiagnosis(
        n=index + 1,
        capacity_ah=estimate(*found.capacity_ah[:, index]),
        resistance_mohm=estimate(*found.ohms[:, index] * 1000),
        state_of_health=rounded(found.capacity_ah[0, index] / (rated_ah or np.nan)),
        capacity_ratio=estimate(*found.capacity_ratio[:, index]),
        resistance_ratio=estimate(*found.resistance_ratio[:, index]),
        soc_offset=estimate(*found.soc_offset[:, index].round(4)),
        leak_per_day=estimate(*found.leak_per_day[:, index].round(4)),
        apart_mv=round(1000 * found.apart_v[index]) or None,
    )


def _verdict(cells: list[CellDiagnosis], rated_ah: float | None, may_pass: bool) -> Verdict:
    if any(map(needs_replacing, cells)):
        return "replace"
    if any(cell.findings for cell in cells):
        return "balance"
    if may_pass and all(is_sound(cell, rated_ah) for cell in cells):
        return "healthy"
    return "inconclusive"


def _not_ruled_out(cells: list[CellDiagnosis], rated_ah: float | None) -> tuple[Finding, ...]:
    clear = [cell for cell in cells if not cell.findings]
    several = len(cells) > 1
    unknown: dict[Finding, bool] = {
        "low_capacity": any(not is_sound(cell, rated_ah) for cell in clear),
        "high_resistance": several and any(c.resistance_ratio.high is None for c in clear),
        "imbalance": several and any(not c.soc_offset.above(-0.1, -0.1) for c in clear),
        "self_discharge": any(
            not c.leak_per_day.below(LEAK_PER_DAY, 3 * LEAK_PER_DAY) for c in clear
        ),
    }
    return tuple(finding for finding, open_ in unknown.items() if open_)


def _limiting_cell(found: Measurements, cells: list[CellDiagnosis], scale_ah: float) -> int | None:
    left_ah = found.left_ah
    if not np.isfinite(left_ah).all():
        return found.emptied_cell
    # Among cells that run empty nearly together, the readings decide, or else the smallest.
    close = np.flatnonzero(left_ah < left_ah.min() + 0.03 * scale_ah) + 1
    small = [n for n in close.tolist() if "low_capacity" in cells[n - 1].findings]
    if found.emptied_cell in (small or close.tolist()):
        return found.emptied_cell
    return int(min(small or close.tolist(), key=lambda n: left_ah[n - 1]))


def _next_test(cells: list[CellDiagnosis], verdict: Verdict, full_cycle: bool) -> NextTest | None:
    unsure = verdict == "inconclusive" and len(cells) > 1
    if not full_cycle and (unsure or any(cell.capacity_ah.value is None for cell in cells)):
        return "capacity"
    if any(cell.resistance_mohm.value is None for cell in cells):
        return "load"
    for cell in cells:
        # Imbalance has a cause, and a leak is the one that balancing will not cure.
        low = "imbalance" in cell.findings and (cell.soc_offset.value or 0) < 0
        if low and not cell.leak_per_day.below(0.005, 0.005):
            return "self_discharge"
    return None
