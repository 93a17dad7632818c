"""What kind of pack the logs are of, for when nobody says."""

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np
from msgspec import Struct

from bmsd.analysis.logs.reader import Log
from bmsd.analysis.logs.spool import Array
from bmsd.settings.cells.presets import CURVES
from bmsd.settings.schema import ChemistryName

_FASTEST_C = 6
_LEAST_SWING = 0.15  # of the state of charge, to show a capacity
_LEAST_GAUGED = 0.05
_PLATEAU_V = (3.2, 3.65)  # with its upper knee
_TRACES: WeakKeyDictionary[Log, Array] = WeakKeyDictionary()  # each takes a pass through its log


class PackGuess(Struct, frozen=True):
    chemistry: ChemistryName
    alternatives: tuple[ChemistryName, ...]  # others that fit; none where it is sure
    capacity_ah: float  # a scale for currents, never a rating
    capacity_shown: bool  # by charge and voltage together; otherwise a mere guess
    low_v: float  # of the median cell
    high_v: float

    @property
    def rivals(self) -> tuple[ChemistryName, ...]:
        """The alternatives whose limits count too.

        Beside cells on LiFePO4's plateau, a far higher one is overcharged. It would take an empty
        nickel pack with one cell two thirds full to read the same.
        """
        plateau = self.chemistry == "lfp" and _PLATEAU_V[0] <= self.high_v <= _PLATEAU_V[1]
        return () if plateau else self.alternatives


def guess_pack(logs: Sequence[Log], chemistry: ChemistryName | None = None) -> PackGuess:
    """With a chemistry, only the capacity is guessed."""
    traces = [
        _TRACES[log] if log in _TRACES else _TRACES.setdefault(log, _trace(log)) for log in logs
    ]
    volts, current_a, moved_ah = np.concatenate([trace[:, :3] for trace in traces]).T
    if not len(volts):
        return PackGuess(chemistry or "nmc", () if chemistry else ("lfp",), 1.0, False, 0.0, 0.0)
    open_v = np.concatenate([_open_v(trace) for trace in traces])
    fitting = [chemistry] if chemistry else _chemistries(open_v, np.abs(moved_ah))
    largest_a = float(np.percentile(np.abs(current_a), 95))

    def sizes(name: ChemistryName) -> list[tuple[float, float]]:
        return [found for trace in traces if (found := _capacity(trace, name))]

    if fitting[0] == "lfp" and not chemistry and (lfp := sizes("lfp")):
        too_fast = largest_a > _FASTEST_C * max(lfp)[1]  # so it is the foot of a nickel curve
        fitting = ["nmc", "lfp"] if too_fast and max(volts) < 3.58 else fitting
    first, *others = fitting
    shown = [size for size in sizes(first) if not others or size[0] > 0.6]
    shown = shown or [found for t in traces if (found := _gauged(t))]
    swing_ah = max(float(np.ptp(np.cumsum(t[:, 2]))) for t in traces if len(t))
    capacity_ah = max(shown)[1] if shown else max(largest_a, 2 * swing_ah) or 10.0
    rounded = min(max(float(f"{capacity_ah:.3g}"), 0.01), 5000.0)
    return PackGuess(
        first, (*others,), rounded, bool(shown), float(volts.min()), float(volts.max())
    )


def _trace(log: Log) -> Array:
    """Of sampled rows: the median cell, the current, the charge since the last, gaps so far,
    and the logger's own state of charge."""
    parts, last_s, charge_ah, gaps, start = [], np.nan, 0.0, 0, 0
    stride, gauges = log.table.stride, [c for c in log.table.free("soc") if 1.5 < c.high <= 100]
    socs = gauges[0].sample / 100 if gauges else np.full(log.rows // stride + 1, np.nan)
    for block in log.blocks():
        spans_s = np.nan_to_num(np.diff(block.time_s, prepend=last_s)) * ~block.gap
        current_a = np.nan_to_num(block.current_a)
        counts_ah, counts = (
            charge_ah + np.cumsum(current_a * spans_s) / 3600,
            gaps + np.cumsum(block.gap),
        )
        last_s, charge_ah, gaps = block.time_s[-1], counts_ah[-1], counts[-1]
        rows = np.arange(-start % stride, len(spans_s), stride)
        sound = (block.cell_v[rows] > 0.9) & (block.cell_v[rows] < 5)
        volts = np.where(sound, block.cell_v[rows], np.nan)[sound.any(axis=1)]
        rows = rows[sound.any(axis=1)]
        median_v = np.nanmedian(volts, axis=1) if len(rows) else np.empty(0)
        columns = (current_a[rows], counts_ah[rows], counts[rows], socs[(start + rows) // stride])
        parts.append(np.column_stack([median_v, *columns]))
        start += len(spans_s)
    trace = np.concatenate(parts)
    trace[:, 2] = np.diff(trace[:, 2], prepend=trace[:1, 2])
    return trace


def _open_v(trace: Array) -> Array:
    """Less the drop in the resistance that the current's steps show."""
    volts, current_a = trace[:, 0], trace[:, 1]
    steps_a, steps_v = np.diff(current_a), np.diff(volts)
    large = np.abs(steps_a) > 0.2 * np.abs(current_a).max(initial=0)
    # The lower ones: a step at either end of the curve is mostly not resistance.
    ohms = max(0.0, np.percentile(steps_v[large] / steps_a[large], 25)) if large.any() else 0.0
    drops_v: Array = np.clip(ohms * current_a, -0.8, 0.8)
    return volts - drops_v


def _chemistries(volts: Array, moved_ah: Array) -> list[ChemistryName]:
    """Those that fit, the likeliest first. Each volt counts by the charge that moved at it."""
    weights = moved_ah if moved_ah.any() else np.ones(len(volts))
    order = np.argsort(volts)
    shares = np.cumsum(weights[order]) / weights.sum()
    quarter, half, upper = np.interp((0.25, 0.5, 0.75), shares, volts[order])
    top = float(np.percentile(volts, 99))
    if top < 2.9 and half < 2.7:
        return ["lto"] if np.ptp(volts) > 0.15 and half > 2.1 else ["lto", "lfp", "nmc"]
    if half < 3.2 and upper - quarter > 0.35 and top > 3.3:
        return ["sodium"] if top > 3.7 else ["sodium", "lfp", "nmc"]
    if half > 3.48:
        return ["nmc"] if top > 3.68 else ["nmc", "lfp"]
    if top > 3.85 and upper > 3.55:
        return ["nmc"]
    # An empty nickel cell reads the same, but its voltage runs on where LiFePO4's stays.
    if upper - quarter < 0.13 and half > 3.1:
        knee = np.ptp(volts) > max(0.4, 6 * (upper - quarter))
        flat = moved_ah.any() and max(upper, np.median(volts)) < 3.45
        return ["lfp"] if knee and flat else ["lfp", "nmc"]
    return ["lfp", "nmc"] if upper < 3.4 else ["nmc", "lfp"]


def _capacity(trace: Array, chemistry: ChemistryName) -> tuple[float, float] | None:
    """The widest swing in state of charge between gaps, and the capacity that it implies."""
    curve = CURVES[chemistry][0] if chemistry in CURVES else None
    if not curve or not len(trace):
        return None
    socs, curve_v = np.array(curve)[:, :2].T
    found = []
    for part in np.split(trace, np.flatnonzero(np.diff(trace[:, 3])) + 1):
        charge_ah = np.cumsum(part[:, 2])
        open_v = _open_v(part)[[charge_ah.argmin(), charge_ah.argmax()]]
        swing = float(np.diff(np.interp(open_v, curve_v, socs))[0])
        flat = chemistry == "lfp" and np.any((open_v > 3.2) & (open_v < 3.33))
        if swing >= _LEAST_SWING and not flat:
            found.append((swing, float(np.ptp(charge_ah)) / swing))
    return max(found, default=None)


def _gauged(trace: Array) -> tuple[float, float] | None:
    """The same by the logger's own state of charge, summed over the stretches between gaps."""
    swing = moved_ah = 0.0
    for part in np.split(trace, np.flatnonzero(np.diff(trace[:, 3])) + 1):
        known = part[:, 4] > 0
        charge_ah, socs = np.cumsum(part[:, 2])[known], part[known, 4]
        if len(socs):
            swing += socs[charge_ah.argmax()] - socs[charge_ah.argmin()]
            moved_ah += np.ptp(charge_ah)
    return (swing, moved_ah / swing) if swing >= _LEAST_GAUGED and moved_ah else None
