"""From measurements to findings and a verdict."""

from collections.abc import Iterable

import numpy as np
from msgspec import structs

from bmsd.analysis.diagnosis.findings import find, is_sound
from bmsd.analysis.diagnosis.measurements import Measurements, measure
from bmsd.analysis.diagnosis.result import (
    CellDiagnosis,
    Diagnosis,
    NextTest,
    Verdict,
    estimate,
    rounded,
)
from bmsd.analysis.diagnosis.series import Array, Readings, Series, collect, unknowns_allowed
from bmsd.analysis.diagnosis.words import needs_replacing, summarise
from bmsd.settings.schema import Settings


def diagnose(rows: Iterable[Readings], settings: Settings) -> Diagnosis:
    """Reads the rows once, in bounded memory. Their time must not go backwards."""
    return diagnose_series(collect(rows, settings.pack.cells, settings.pack.capacity_ah), settings)


def diagnose_series(series: Series, settings: Settings) -> Diagnosis:
    with unknowns_allowed():
        found = measure(series, settings)
    rated_ah = series.rated_ah
    capacities_ah = found.capacity_ah[0]
    usable_ah = _usable_ah(found, 0.0)
    balanced_ah = np.where(np.isfinite(capacities_ah), found.left_ah + found.room_ah, np.nan)
    gain_ah = float(np.maximum(balanced_ah.min() - usable_ah, 0))

    cells = find([_cell(found, n, rated_ah) for n in range(series.cells)], rated_ah, gain_ah)
    for index, cell in enumerate(cells):
        if needs_replacing(cell):
            renewed_ah = balanced_ah.copy()
            worn = (cell.capacity_ratio.value or 1) > 0.9 and "low_capacity" in cell.findings
            renewed_ah[index] = rated_ah if worn else np.median(balanced_ah)
            won_ah = float(np.maximum(renewed_ah.min() - usable_ah, 0))
            cells[index] = structs.replace(cell, replace_gain_ah=_ah(won_ah))
    verdict = _verdict(cells, rated_ah, found.sound_readings)
    diagnosis = Diagnosis(
        verdict=verdict,
        limiting_cell=_limiting_cell(found, cells, rated_ah),
        usable_ah=rounded(usable_ah),
        usable_before_ah=rounded(_usable_ah(found, series.bled_ah[-1])),
        state_of_health=rounded(float(capacities_ah.min()) / rated_ah),
        balance_gain_ah=_ah(gain_ah),
        next_test=_next_test(cells, verdict) if series.has_current else None,
        notes=tuple(found.notes),
        cells=tuple(cells),
    )
    return structs.replace(diagnosis, summary=summarise(diagnosis, rated_ah))


def _usable_ah(found: Measurements, put_back_ah: Array | float) -> float:
    """From the first cell's full to the first cell's empty."""
    window_ah = (found.left_ah + put_back_ah).min() + (found.room_ah - put_back_ah).min()
    return float(np.clip(window_ah, 0, np.fmin.reduce(found.capacity_ah[0], initial=np.inf)))


def _ah(value: float) -> float | None:
    return rounded(round(value, 2))


def _cell(found: Measurements, index: int, rated_ah: float) -> CellDiagnosis:
    return CellDiagnosis(
        n=index + 1,
        capacity_ah=estimate(*found.capacity_ah[:, index]),
        resistance_mohm=estimate(*found.ohms[:, index] * 1000),
        state_of_health=rounded(found.capacity_ah[0, index] / rated_ah),
        capacity_ratio=estimate(*found.capacity_ratio[:, index]),
        resistance_ratio=estimate(*found.resistance_ratio[:, index]),
        soc_offset=estimate(*found.soc_offset[:, index].round(4)),
        leak_per_day=estimate(*found.leak_per_day[:, index].round(4)),
    )


def _verdict(cells: list[CellDiagnosis], rated_ah: float, sound_readings: bool) -> Verdict:
    if any(map(needs_replacing, cells)):
        return "replace"
    if any(cell.findings for cell in cells):
        return "balance"
    if sound_readings and all(is_sound(cell, rated_ah) for cell in cells):
        return "healthy"
    return "inconclusive"


def _limiting_cell(found: Measurements, cells: list[CellDiagnosis], rated_ah: float) -> int | None:
    left_ah = found.left_ah
    if not np.isfinite(left_ah).all():
        return found.emptied_cell
    # Among cells that run empty nearly together, the readings decide, or else the smallest.
    close = np.flatnonzero(left_ah < left_ah.min() + 0.03 * rated_ah) + 1
    small = [n for n in close.tolist() if "low_capacity" in cells[n - 1].findings]
    if found.emptied_cell in (small or close.tolist()):
        return found.emptied_cell
    return int(min(small or close.tolist(), key=lambda n: left_ah[n - 1]))


def _next_test(cells: list[CellDiagnosis], verdict: Verdict) -> NextTest | None:
    if verdict == "inconclusive" or any(cell.capacity_ah.value is None for cell in cells):
        return "capacity"
    if any(cell.resistance_mohm.value is None for cell in cells):
        return "load"
    for cell in cells:
        # Imbalance has a cause, and a leak is the one that balancing will not cure.
        low = "imbalance" in cell.findings and (cell.soc_offset.value or 0) < 0
        if low and not cell.leak_per_day.below(0.005, 0.005):
            return "self_discharge"
    return None
