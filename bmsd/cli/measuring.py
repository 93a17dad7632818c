"""Sets what the running daemon reads, once it is steady, against a multimeter."""

import time
from statistics import fmean

from bmsd import client
from bmsd.board.calibration import (
    Calibration,
)
from bmsd.board.corrections import correct_cells, correct_current
from bmsd.core.state import State
from bmsd.errors import BmsdError, InputError
from bmsd.settings.schema import Settings
from bmsd.settings.sensing import current_span

SAMPLES = 20
DRIFT_V = 0.005  # between the first and the second half of the samples
DRIFT = 0.02  # of the current


def from_cells(
    settings: Settings, old: Calibration, readings: list[tuple[int, float]], confirmed: bool
) -> Calibration:
    cells = [cell for cell, _ in readings]
    count = settings.pack.cells
    if settings.bench.pack_types:
        count = len(client.status(settings.service.socket).cells)
    for cell in cells:
        if not 1 <= cell <= count:
            raise InputError(f"there is no cell {cell}; they count from 1 to {count}")
        if cells.count(cell) > 1:
            raise InputError(f"cell {cell} is given twice")
    states = _watch(settings)
    if any(cell.bleeding for state in states for cell in state.cells):
        raise BmsdError("a bleeding cell reads low; run `bmsd balance off` and measure again")
    shown_v = [
        _mean([state.cells[n - 1].volts for state in states], DRIFT_V, f"cell {n}")
        if n in cells
        else None
        for n in range(1, count + 1)
    ]
    return correct_cells(old, settings.hardware, shown_v, dict(readings), confirmed=confirmed)


def from_current(
    settings: Settings, old: Calibration, actual_a: float, confirmed: bool
) -> Calibration:
    sensor = settings.hardware.current
    span = current_span(sensor)
    drift_a = DRIFT * abs(actual_a) + (span.least_a if span else 0.0)
    shown_a = _mean([state.current_a for state in _watch(settings)], drift_a, "the current")
    return correct_current(old, sensor, shown_a, actual_a, confirmed=confirmed)


def _watch(settings: Settings) -> list[State]:
    states = []
    for _ in range(SAMPLES):
        states.append(client.status(settings.service.socket))
        count = len(states[0].cells) if settings.bench.pack_types else settings.pack.cells
        if len(states[-1].cells) != count:
            raise BmsdError("the daemon runs with other settings than these; restart it")
        time.sleep(settings.service.scan_period_s)
    return states


def _mean(samples: list[float | None], drift: float, what: str) -> float | None:
    known = [sample for sample in samples if sample is not None]
    if len(known) < len(samples):
        return None
    half = len(known) // 2
    if abs(fmean(known[:half]) - fmean(known[half:])) > drift:
        raise BmsdError(f"{what} is still moving; let it settle and measure again")
    return fmean(known)
