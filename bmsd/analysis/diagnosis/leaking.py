"""Finds a cell that loses charge fast, on charge or at rest."""

from collections.abc import Iterator

import numpy as np

from bmsd.analysis.diagnosis.flags import Flags
from bmsd.analysis.diagnosis.found import Measurements
from bmsd.analysis.diagnosis.gathering import REST_C, Block
from bmsd.analysis.diagnosis.result import Hazard
from bmsd.analysis.diagnosis.series import Array
from bmsd.analysis.diagnosis.watching import Watcher

FAST_LEAK_PER_DAY = 0.05
_EVERY_S = 5.0
_MEMORY_S = 3600.0  # of the daemon's check
_FALL_V = 0.02  # less than that check ever trips on
_MOST_ROWS, _MOST_CELLS, _WITNESSES = 240, 6, 4


class LeakScreen:
    def __init__(self, watcher: Watcher, flags: Flags, capacity_ah: float) -> None:
        self._watcher, self._flags, self._rest_a = watcher, flags, 3 * REST_C * capacity_ah
        self._tail: Array | None = None  # the last hour, carried on to the next block

    def see(self, block: Block) -> Iterator[Hazard]:
        rows = np.unique(block.time_s // _EVERY_S, return_index=True)[1]
        broken = np.logical_or.reduceat(block.gap | (block.current_a < -self._rest_a), rows)
        volts = block.cell_v[rows]
        if block.bled_ah.shape[1]:  # a cell that is known to be bled may fall
            volts[1:][np.diff(block.bled_ah[rows], axis=0) > 0] = np.inf
        table = np.column_stack([block.time_s[rows], block.current_a[rows], broken, volts])
        table = table if self._tail is None else np.vstack([self._tail, table])
        self._tail = table[table[:, 0] > table[-1, 0] - _MEMORY_S]
        spells = np.flatnonzero(np.diff(np.r_[False, table[:, 2] == 0, False])).reshape(-1, 2)
        for first, stop in spells.tolist():
            if stop - first >= 4 and volts.shape[1] > 1:
                yield from self._judge(table[first:stop])

    def _judge(self, spell: Array) -> Iterator[Hazard]:
        time_s, current_a, volts = spell[:, 0], spell[:, 1], spell[:, 3:]
        volts = np.where(np.isinf(volts).any(axis=0), np.nan, volts)
        fallen_v = np.fmax.accumulate(volts) - volts
        if not (fallen_v > _FALL_V).any():
            return
        fallen_v = np.nan_to_num(fallen_v)
        fallen_v -= np.sort(fallen_v, axis=1)[:, [(volts.shape[1] - 1) // 2]]
        lately_v = fallen_v - fallen_v[np.searchsorted(time_s, time_s - _MEMORY_S)]
        lately_v = np.minimum(lately_v[1:], lately_v[:-1])  # one bad sample is no fall
        order = np.argsort(lately_v.max(axis=0))
        order = order[np.isfinite(volts[:, order]).any(axis=0)]
        for cell in order[::-1][:_MOST_CELLS].tolist():
            if lately_v[:, cell].max() < _FALL_V:
                return
            end_s = time_s[lately_v[:, cell].argmax() + 1]
            first, stop = np.searchsorted(time_s, [end_s - _MEMORY_S - 1, end_s + _MEMORY_S / 6])
            rows = slice(first, stop + 3, (stop - first) // _MOST_ROWS + 1)
            others = order[order != cell]
            others = others[np.argsort(np.nanmean(volts[rows][:, others], axis=0))]
            if not len(others):
                return
            spread = np.unique(np.linspace(0, len(others) - 1, _WITNESSES + 2)[1:-1].round())
            seen_v = volts[rows][:, np.r_[cell, others[spread.astype(int)]]]
            amps = current_a[rows]
            # With no current sensor, the other cells show whether the pack is being discharged.
            if np.isnan(amps).all() and np.nanmedian(seen_v[0, 1:] - seen_v[-1, 1:]) < 0.005:
                amps = np.zeros(len(amps))
            for fault, at_s in self._watcher.faults(time_s[rows], amps, seen_v):
                bled = self._flags.bled_between(cell, time_s[first], at_s)
                if (fault.rule, fault.cell) == ("cell_leak", 1) and not bled:
                    yield Hazard(fault.code, cell + 1, at_s, fault.value)


def fast_leaks(found: Measurements, end_s: float) -> tuple[Hazard, ...]:
    """Those too slow to show within the daemon's hour, but that would empty a cell in weeks."""
    leaking = (found.leak_per_day[1] > FAST_LEAK_PER_DAY) & (found.apart_v < 0)
    return tuple(Hazard("cell_leak", int(k) + 1, end_s, None) for k in np.flatnonzero(leaking))
