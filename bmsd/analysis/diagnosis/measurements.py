"""Runs each measurement that the readings allow, and notes why the others are missing."""

import numpy as np

from bmsd.analysis.diagnosis.capacity import MIN_SWING, best_stretch, measure_capacities
from bmsd.analysis.diagnosis.levels import TypicalCurve
from bmsd.analysis.diagnosis.resistance import Resistances, measure_resistances
from bmsd.analysis.diagnosis.rests import measure_leaks, resting_offsets
from bmsd.analysis.diagnosis.series import Array, Series
from bmsd.errors import InputError
from bmsd.settings.schema import Settings

COLD_C = 12.0
MIN_ROWS = 15


class Measurements:
    """Each array of three has value, low and high by cell. NaN is unknown."""

    def __init__(self, cells: int) -> None:
        self.capacity_ah, self.capacity_ratio = np.full((2, 3, cells), np.nan)
        self.ohms, self.resistance_ratio = np.full((2, 3, cells), np.nan)
        self.soc_offset, self.leak_per_day = np.full((2, 3, cells), np.nan)
        self.left_ah, self.room_ah = np.full((2, cells), np.nan)
        self.emptied_cell: int | None = None  # the one seen to run empty first
        self.sound_readings = True
        self.notes: list[str] = []

    def doubt(self, note: str) -> None:
        """Notes something that rules out a clean bill of health."""
        self.sound_readings = False
        self.notes.append(note)


def measure(series: Series, settings: Settings) -> Measurements:
    found, curve = Measurements(series.cells), TypicalCurve(settings)
    read = _readable_cells(series, settings, found)
    if not len(read):
        return found
    series = series.only(read)
    resistances = measure_resistances(series, curve)
    ohms = np.full(len(read), curve.typical_ohms)
    if resistances:
        found.ohms[:, read] = resistances.estimates
        if resistances.comparable:
            ohms = resistances.ohms * (0.6 if resistances.coarse else 1)
            found.resistance_ratio[:, read] = _resistance_ratios(resistances)
        else:
            ohms = np.minimum(ohms, np.median(resistances.ohms))
            found.notes.append("The current changed only near full or empty: resistance is rough.")
    found.leak_per_day[:, read] = measure_leaks(series, curve)
    found.soc_offset[:, read] = resting_offsets(series, curve)
    # A resistance that was not measured may be why a cell is low.
    most_ohms = ohms if resistances else 2.5 * ohms
    found.emptied_cell = found.emptied_cell or _emptied_cell(series, curve, most_ohms, read)

    if not series.has_current:
        found.notes.append("Capacity and resistance need a current sensor; there was none.")
    elif np.ptp(series.charge_ah) < MIN_SWING * series.rated_ah:
        found.notes.append("Too little of a charge or discharge was logged to show capacity.")
    elif len(series.table) < MIN_ROWS:
        found.notes.append(f"Capacity needs at least {MIN_ROWS} readings.")
    else:
        known = bool(resistances and resistances.comparable)
        _add_capacities(found, series, settings, ohms, known, read)
    if np.isnan(found.capacity_ratio[0]).all():
        _note_outlier(found, series, curve, ohms, read)
    return found


def _readable_cells(series: Series, settings: Settings, found: Measurements) -> Array:
    last_v = np.median(series.volts[-5:], axis=0)
    typical_v, limits = np.nanmedian(series.volts), settings.limits
    if typical_v > limits.cell_max_v + 0.1:
        found.doubt(
            f"The cells read about {typical_v:.2f} V, too much for {settings.pack.chemistry}: "
            "check the chemistry."
        )
        return np.zeros(0, int)
    for n, volts in enumerate(last_v.tolist(), 1):
        if np.isnan(volts):
            found.doubt(f"Cell {n} gave no usable voltage: check it and its sense wires.")
        elif volts < limits.cell_deep_v:
            found.emptied_cell = n
            found.doubt(
                f"Cell {n} ends deeply discharged, at {volts:.2f} V: if a multimeter agrees, "
                "replace it."
            )
    return np.flatnonzero(np.median(series.volts, axis=0) >= limits.cell_deep_v)


def _resistance_ratios(found: Resistances) -> Array:
    def over_typical(ohms: Array) -> Array:
        ratios: Array = ohms / (np.median(ohms) if len(ohms) > 2 else ohms.min())
        return ratios

    ratio = over_typical(found.ohms)
    error = 0.03 * ratio + 3 * found.error / np.median(found.ohms)
    # A bad weld shows in full at once, before the slower losses that all cells share dilute it.
    first = over_typical(found.first_ohms) if found.first_ohms.min() > 0 else ratio
    value = np.where(first > ratio + error, first, ratio)
    ratios = np.array([value, ratio - error, value + error])
    return ratios if len(ratio) > 1 else ratios * np.nan


def _emptied_cell(series: Series, curve: TypicalCurve, ohms: Array, read: Array) -> int | None:
    """The lowest cell at the pack's lowest moment, if that was near empty and it stood out."""
    row = int(np.median(series.volts, axis=1).argmin())
    volts = series.volts[row]
    resting_v = volts - series.current_a[row] * ohms
    gap_v = np.diff(np.sort(volts)[:2]).sum() if len(volts) > 1 else np.inf
    if curve.soc(resting_v[volts.argmin()], -1) > 0.08 or gap_v < 0.01:
        return None
    return int(read[volts.argmin()]) + 1


def _note_outlier(
    found: Measurements, series: Series, curve: TypicalCurve, ohms: Array, read: Array
) -> None:
    """With nothing to tell a small cell from one out of balance, at least says which it is."""
    volts = series.volts[-1] - series.current_a[-1] * ohms
    apart_v, apart = volts - np.median(volts), curve.soc(volts) - np.median(curve.soc(volts))
    cell = int(np.abs(apart).argmax())
    fanned_out = curve.flat and curve.soc(volts.min()) > 0.55
    if abs(apart[cell]) > 0.07 and abs(apart_v[cell]) > 0.045 and not fanned_out:
        side = "above" if apart[cell] > 0 else "below"
        found.notes.append(
            f"Cell {read[cell] + 1} ends {abs(apart_v[cell]) * 1000:.0f} mV {side} the others."
        )


def _add_capacities(
    found: Measurements, whole: Series, settings: Settings, ohms: Array, known: bool, read: Array
) -> None:
    curve = TypicalCurve(settings)
    series = best_stretch(whole, curve, ohms)
    if np.ptp(series.charge_ah) < MIN_SWING * series.rated_ah:
        found.notes.append("Too little charge moved, between gaps, to show any capacity.")
        return
    if len(series.table) < len(whole.table):
        start_h, end_h = (series.time_s[[0, -1]] - whole.time_s[0]) / 3600
        found.notes.append(f"Capacity rests on hours {start_h:.1f} to {end_h:.1f} of the readings.")
        if latest := measure_resistances(series, curve):
            found.ohms[:, read] = latest.estimates
    volts = np.median(series.volts, axis=1)
    if not known and np.ptp(volts) > 0.05 and np.corrcoef(series.charge_ah, volts)[0, 1] < -0.5:
        raise InputError(
            "the cells' voltages fall as the log says they charge, so the current's sign looks "
            "reversed; positive must charge (for a log, pass --invert-current)"
        )
    capacities = measure_capacities(series, curve, ohms, known, settings.limits)
    found.capacity_ah[:, read], found.capacity_ratio[:, read] = capacities.ah, capacities.ratio
    found.left_ah[read], found.room_ah[read] = capacities.left_ah, capacities.room_ah
    found.soc_offset[:, read] = _combined(found.soc_offset[:, read], capacities.offset)
    if series.cells > 1 and not known:
        # The steps fell on knees, which inflate them, so these ratios err on the low side.
        typical_ohms = np.median(found.ohms[0, read])
        found.resistance_ratio[:, read] = 1 + capacities.extra_ohms / typical_ohms
        fitted_ohms = typical_ohms + capacities.extra_ohms[0]
        found.ohms[0, read] = np.clip(fitted_ohms, found.ohms[1, read], found.ohms[2, read])
        if np.isnan(typical_ohms) and capacities.extra_ohms[1].max() > 0.4 * curve.typical_ohms:
            found.doubt(
                f"Cell {read[capacities.extra_ohms[1].argmax()] + 1} may have a high resistance: "
                "a load test will tell."
            )
    if series.cells > 1:
        leaks = capacities.leak_per_day
        # A slip under two points is within the fit's own error. A cell that slips but ends
        # no lower than the others was bled by a balancer that the log does not record.
        doubt = 0.02 / (np.ptp(series.time_s) / 86400)
        leaks[1], leaks[2] = leaks[1] - doubt, leaks[2] + doubt
        leaks[:, (leaks[1] > 0) & ~(capacities.offset[0] < -0.01)] = np.nan
        leaks[:, leaks[2] - leaks[1] > np.maximum(0.02, 2 * leaks[0])] = np.nan
        found.leak_per_day[:, read] = _combined(found.leak_per_day[:, read], leaks)
    if (doubt := _timing_doubt(series)) > 0.01:
        found.capacity_ah[1:] *= [[1 / (1 + doubt)], [1 + doubt]]
    if (temp_c := np.nanmedian(series.temp_c)) < COLD_C:
        found.capacity_ah[2] *= 1.2
        found.notes.append(f"At {round(temp_c)} °C, cells show less capacity and more resistance.")
    if np.nanmedian(capacities.ah[1]) > 1.4 * series.rated_ah:
        found.doubt("The cells seem to hold far more than rated: check chemistry and capacity.")
    if not np.isfinite(capacities.ah[0]).all():
        found.notes.append("Not every cell ran from full to empty, so capacity has only bounds.")


def _timing_doubt(series: Series) -> float:
    """The share of the swing that depends on when, between two rows, the current changed."""
    unsure_ah = np.abs(np.diff(series.current_a)) * np.diff(series.time_s) / 3600
    return float(unsure_ah.max() / np.ptp(series.charge_ah))


def _combined(first: Array, second: Array) -> Array:
    """The narrower estimate, within the other's bounds as well where the two agree."""
    widths = np.nan_to_num([first[2] - first[1], second[2] - second[1]], nan=np.inf)
    best = np.where(widths[0] < widths[1], first, second)
    low, high = np.fmax(first[1], second[1]), np.fmin(first[2], second[2])
    return np.where(low <= high, np.clip(best, low, high), best)
