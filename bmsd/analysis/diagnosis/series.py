"""Gathers a stream of rows into arrays of bounded size."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any, Protocol

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from bmsd.analysis.diagnosis.steps import Step, find_steps
from bmsd.errors import InputError

Array = NDArray[Any]
MAX_ROWS = 30_000
MAX_STEPS = 2000
REST_C = 1 / 150  # a smaller current is taken for the sensor's offset, and is not counted
_CHUNK_ROWS = 10_000


class Readings(Protocol):
    """A log's row or a visit's sample."""

    @property
    def time_s(self) -> float: ...
    @property
    def current_a(self) -> float | None: ...
    @property
    def cell_v(self) -> tuple[float | None, ...]: ...
    @property
    def temps_c(self) -> tuple[float | None, ...]: ...
    @property
    def bled_ah(self) -> tuple[float | None, ...]: ...


class Series(Struct, frozen=True):
    """Columns of `table`: time, current, charge, temperature, then volts and bled Ah by cell."""

    table: Array
    steps: list[Step]
    rated_ah: float
    has_current: bool

    @property
    def cells(self) -> int:
        return int(self.table.shape[1] - 4) // 2

    @property
    def time_s(self) -> Array:
        return self.table[:, 0]

    @property
    def current_a(self) -> Array:
        return self.table[:, 1]

    @property
    def charge_ah(self) -> Array:
        return self.table[:, 2]

    @property
    def temp_c(self) -> Array:
        return self.table[:, 3]

    @property
    def volts(self) -> Array:
        """By row and cell. A cell with too few readings is NaN throughout."""
        return self.table[:, 4 : 4 + self.cells]

    @property
    def bled_ah(self) -> Array:
        return self.table[:, 4 + self.cells :]

    @property
    def rounding_v(self) -> float:
        """The error of readings that are coarse, even if they never flicker."""
        gaps_v = np.diff(np.unique(self.volts))
        return min(float(gaps_v.min()), 0.01) / 3.5 if len(gaps_v) else 0.0

    def part(self, start: int, stop: int) -> "Series":
        table = self.table[start:stop]
        steps = [step for step in self.steps if table[0, 0] <= step.time_s <= table[-1, 0]]
        return Series(table, steps, self.rated_ah, self.has_current)

    def only(self, cells: Array) -> "Series":
        columns = np.r_[0:4, 4 + cells, 4 + self.cells + cells]
        steps = [step.only(cells) for step in self.steps]
        return Series(self.table[:, columns], steps, self.rated_ah, self.has_current)

    def lagged_c(self, tau_s: float) -> Array:
        """The current in C, as a resistor and capacitor with this time constant follow it."""
        spans_s = np.maximum(np.diff(self.time_s), 1e-9)
        rates_c = np.diff(self.charge_ah) * 3600 / spans_s / self.rated_ah
        # Readings that begin under load are taken to have been so for a while.
        return _follow(
            rates_c, spans_s / tau_s, float(np.median(self.current_a[:5])) / self.rated_ah
        )

    def hysteresis(self, bled_ah: Array | float = 0.0) -> Array:
        """Moves towards 1 with charge and towards -1 with discharge or bleeding."""
        moved = np.diff(self.charge_ah - bled_ah) / self.rated_ah
        return _follow(np.sign(moved), np.abs(moved) / 0.05)


def _follow(targets: Array, lengths: Array, start: float = 0.0) -> Array:
    """A first-order lag; `lengths` are in time constants."""
    values, value = [start], start
    for target, kept in zip(targets.tolist(), np.exp(-lengths).tolist(), strict=True):
        value = target + (value - target) * kept
        values.append(value)
    return np.array(values)


@contextmanager
def unknowns_allowed() -> Iterator[None]:
    """NaN stands for unknown here, and infinity for unbounded; numpy warns about both."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)
        yield


def collect(rows: Iterable[Readings], cells: int, rated_ah: float) -> Series:
    """Charge is counted and steps are measured at the full rate; only then are rows thinned."""
    stream = iter(rows)
    kept, steps = np.empty((0, 4 + 2 * cells)), list[Step]()
    last, stride, has_current = None, 1, False
    with unknowns_allowed():
        while chunk := list(islice(stream, _CHUNK_ROWS)):
            table = _table(chunk, cells, rated_ah)
            has_current |= bool(np.isfinite(table[:, 1]).mean() > 0.5)
            last = table[0] if last is None else last
            steps += find_steps(table[:, 0], table[:, 1], table[:, 4 : 4 + cells], rated_ah)
            if len(steps) > MAX_STEPS:
                steps = sorted(steps, key=lambda step: step.grade)[: MAX_STEPS // 2]
            _count_charge(table, last, rated_ah)
            last = table[-1]
            kept = np.vstack([kept, _thinned(table, stride)])
            if len(kept) > MAX_ROWS:
                kept, stride = _thinned(kept, 2), stride * 2
        if not len(kept):
            raise InputError("there are no readings to diagnose yet")
        series = Series(kept, steps, rated_ah, has_current)
        _fill_unknowns(series)
    return series


def _table(chunk: list[Readings], cells: int, rated_ah: float) -> Array:
    table = np.full((len(chunk), 4 + 2 * cells), np.nan)
    table[:, 0] = [row.time_s for row in chunk]
    table[:, 1] = [row.current_a for row in chunk]
    table[:, 3] = [row.temps_c[0] if row.temps_c else None for row in chunk]
    volts = np.array([row.cell_v for row in chunk], dtype=float)
    volts[(volts < 0.3) | (volts > 5.5)] = np.nan
    volts[1:-1][_glitches(volts, np.nan_to_num(table[:, 1]) / rated_ah)] = np.nan
    table[:, 4 : 4 + cells] = volts
    if any(row.bled_ah for row in chunk):
        table[:, 4 + cells :] = [row.bled_ah or (None,) * cells for row in chunk]
    return table


def _glitches(volts: Array, rate_c: Array) -> Array:
    """Single readings far from both neighbours, with no change of current to explain them."""
    rise, fall = volts[1:-1] - volts[:-2], volts[1:-1] - volts[2:]
    steady = np.maximum(abs(np.diff(rate_c))[:-1], abs(np.diff(rate_c))[1:]) < 0.04
    apart_v = np.minimum(abs(rise), abs(fall))
    glitches: Array = (rise * fall > 0) & (apart_v > 0.08) & (abs(rise - fall) < apart_v / 4)
    glitches &= steady[:, None]
    return glitches


def _count_charge(table: Array, last: Array, rated_ah: float) -> None:
    current_a = table[:, 1]
    known = np.flatnonzero(np.isfinite(current_a))
    current_a[:] = np.interp(range(len(table)), known, current_a[known]) if len(known) else 0.0
    current_a[np.abs(current_a) < REST_C * rated_ah] = 0.0
    spans_s = np.diff(table[:, 0], prepend=last[0])
    table[:, 2] = np.nan_to_num(last[2]) + np.cumsum(current_a * spans_s) / 3600


def _thinned(table: Array, stride: int) -> Array:
    """Every `stride`-th row, the turning points, and both sides of a join between logs."""
    joins = np.flatnonzero(np.diff(table[:, 0]) == 0)[:20]
    turns = [0, len(table) - 1, table[:, 2].argmin(), table[:, 2].argmax()]
    thinned: Array = table[np.unique(np.r_[0 : len(table) : stride, turns, joins, joins + 1])]
    return thinned


def _fill_unknowns(series: Series) -> None:
    rows = np.arange(len(series.table))
    # Rows in which no cell was read, as while the pack is unplugged, count against none.
    enough = max(1, 0.5 * np.isfinite(series.volts).any(axis=1).sum())
    for volts in series.volts.T:
        known = np.isfinite(volts)
        volts[:] = np.interp(rows, rows[known], volts[known]) if known.sum() >= enough else np.nan
    for bled_ah in series.bled_ah.T:
        known = np.isfinite(bled_ah)
        totals = np.interp(rows, rows[known], bled_ah[known]) if known.any() else 0 * rows
        # A total that falls has restarted with the next log.
        bled_ah[:] = np.cumsum(np.maximum(np.diff(totals, prepend=totals[0]), 0))
