"""A balancer that logs which cells it bleeds, but not by how much.

Bleeding only lowers a cell. So it may pass for a leak in that cell, and never in another.
"""

import numpy as np

from bmsd.analysis.diagnosis.found import Measurements
from bmsd.analysis.diagnosis.gathering import Block
from bmsd.analysis.diagnosis.phrases import cell_list

_MOST_A = 0.2  # of the passive balancers on e-bike boards
_TRIFLE = 0.004  # of the capacity; a day of the slowest leak that is named


class Flags:
    def __init__(self, cells: int) -> None:
        self._bled_s = np.zeros(cells)
        self._last_s = np.full(cells, -np.inf)  # when each was last bled, before the latest block
        self._time_s, self._on = np.zeros(0), np.zeros((0, cells), bool)

    def see(self, block: Block) -> None:
        bled_at_s = np.where(self._on, self._time_s[:, None], -np.inf)
        self._last_s = np.maximum(self._last_s, bled_at_s.max(axis=0, initial=-np.inf))
        if block.balancing.shape[1] and not block.bled_ah.shape[1]:
            self._time_s, self._on = block.time_s, block.balancing
            self._bled_s += (np.diff(self._time_s, prepend=self._time_s[0]) * ~block.gap) @ self._on

    def bled_between(self, index: int, start_s: float, end_s: float) -> bool:
        within = (self._time_s >= start_s) & (self._time_s <= end_s)
        return bool(self._last_s[index] >= start_s or self._on[within, index].any())

    def excuse(self, found: Measurements, scale_ah: float) -> None:
        """Withdraws each leak that the balancer may have caused."""
        bled = _MOST_A * self._bled_s / 3600 > _TRIFLE * scale_ah
        excused = np.flatnonzero(bled & (found.leak_per_day[1] > 0))
        if len(excused):
            found.leak_per_day[:, excused] = np.nan
            found.notes.append(
                f"The balancer bled {cell_list((excused + 1).tolist())}, which looks like a leak. "
                "To rule one out, log a day's rest with balancing switched off."
            )
