"""Gathers readings of any length into a Series."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple, Protocol

import numpy as np

from bmsd.analysis.diagnosis.series import (
    CHARGE,
    CURRENT,
    GAPS,
    TEMP,
    TIME,
    VOLTS,
    Array,
    Series,
    unknowns_allowed,
)
from bmsd.analysis.diagnosis.steps import Step, find_steps
from bmsd.errors import InputError

MAX_VALUES = 400_000  # rows times cells
MAX_STEPS = 400  # after which only the largest are added
REST_C = 1 / 150  # a smaller current is taken for the sensor's offset, and is not counted
BLOCK_ROWS = 10_000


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


class Block(NamedTuple):
    """Consecutive readings, by row. NaN is unknown."""

    time_s: Array
    current_a: Array
    cell_v: Array
    temps_c: Array  # by row and probe
    bled_ah: Array  # by row and cell, or with no columns
    gap: Array  # nothing is known of the interval that ends at this row
    extremes: Array  # the logger's own highest cell, lowest cell and hottest probe
    balancing: Array  # whether each cell is being bled, or with no columns


def blocks_of(rows: Iterable[Readings]) -> Iterator[Block]:
    def padded(values: list[tuple[float | None, ...]]) -> Array:
        width = max(map(len, values))
        return np.array([row + (None,) * (width - len(row)) for row in values], dtype=float)

    stream = iter(rows)
    while chunk := list(islice(stream, BLOCK_ROWS)):
        yield Block(
            np.array([row.time_s for row in chunk], dtype=float),
            np.array([row.current_a for row in chunk], dtype=float),
            padded([row.cell_v for row in chunk]),
            padded([row.temps_c for row in chunk]),
            padded([row.bled_ah for row in chunk]),
            np.array([getattr(row, "gap", False) for row in chunk]),
            np.full((len(chunk), 3), np.nan),
            np.zeros((len(chunk), 0), bool),
        )


def collect(blocks: Iterable[Block], cells: int, scale_ah: float) -> Series:
    """Charge is counted and steps are measured at the full rate; only then are rows thinned."""
    kept, steps = np.empty((0, VOLTS + 2 * cells)), list[Step]()
    last, stride, has_current, least_a = None, 1, False, np.inf
    passed_ah = np.zeros(2)
    with unknowns_allowed():
        for block in blocks:
            amps, volts = block.current_a.copy(), _believable(block, scale_ah)
            has_current |= bool(np.isfinite(amps).mean() > 0.5)
            least_a = np.min(np.abs(amps), where=np.abs(amps) > 0, initial=least_a)
            most = max(MAX_STEPS - len(steps), len(amps) // 200 + 1)
            steps += find_steps(block.time_s, amps, volts, block.gap, scale_ah, most)
            if len(steps) > 4 * MAX_STEPS:
                steps = sorted(steps, key=lambda step: step.grade)[: 2 * MAX_STEPS]
            head = _head(block, amps, last, scale_ah)
            moved_ah = np.diff(head[:, CHARGE], prepend=0 if last is None else last[CHARGE])
            passed_ah += moved_ah[moved_ah > 0].sum(), -moved_ah[moved_ah < 0].sum()
            last = head[-1]
            while (len(kept) + len(head) // stride) * max(cells, 13) > MAX_VALUES:
                kept, stride = kept[_thinned(kept, 2)], stride * 2
            rows = _thinned(head, stride)
            bled_ah = block.bled_ah[rows] if block.bled_ah.shape[1] else volts[rows] * np.nan
            kept = np.vstack([kept, np.hstack([head[rows], volts[rows], bled_ah])])
        if not len(kept):
            raise InputError("there are no readings to diagnose yet")
        # A steady load shows no small currents either, so the band is taken to be modest.
        band_a = float(np.clip(least_a, REST_C * scale_ah, scale_ah / 30))
        series = Series(
            table=kept,
            steps=steps,
            scale_ah=scale_ah,
            has_current=has_current,
            passed_ah=tuple(passed_ah * (1 if has_current else np.nan)),
            dead_band_a=band_a,
        )
        _fill_unknowns(series)
    return series


def _believable(block: Block, scale_ah: float) -> Array:
    """Leaves out single readings far from both neighbours that no change of current explains."""
    volts = np.where((block.cell_v < 0.3) | (block.cell_v > 5.5), np.nan, block.cell_v)
    changes = np.diff(volts, axis=0)
    rows, cells = np.nonzero((np.abs(changes[:-1]) > 0.08) & (changes[:-1] * changes[1:] < 0))
    there, back = np.abs(changes[rows, cells]), np.abs(changes[rows + 1, cells])
    steps_c = np.abs(np.diff(np.nan_to_num(block.current_a))) / scale_ah
    steady = np.maximum(steps_c[rows], steps_c[rows + 1]) < 0.04
    glitch = steady & (np.abs(there - back) < np.minimum(there, back) / 4)
    volts[rows[glitch] + 1, cells[glitch]] = np.nan
    return volts


def _head(block: Block, amps: Array, last: Array | None, scale_ah: float) -> Array:
    """The columns before the volts, carried on from the last row of the block before."""
    head = np.full((len(amps), VOLTS), np.nan)
    last = np.r_[block.time_s[0], np.zeros(VOLTS - 1)] if last is None else last
    known = np.flatnonzero(np.isfinite(amps))
    filled = np.interp(range(len(amps)), known, amps[known]) if len(known) else np.zeros(len(amps))
    head[:, TIME], head[:, CURRENT] = block.time_s, filled * (np.abs(filled) >= REST_C * scale_ah)
    spans_s = np.diff(block.time_s, prepend=last[TIME]) * ~block.gap
    head[:, CHARGE] = last[CHARGE] + np.cumsum(head[:, CURRENT] * spans_s) / 3600
    head[:, GAPS] = last[GAPS] + np.cumsum(block.gap)
    if block.temps_c.shape[1]:
        head[:, TEMP] = np.fmin.reduce(block.temps_c, axis=1)
    return head


def _thinned(table: Array, stride: int) -> Array:
    """Every `stride`-th row, the turning points, and both sides of a gap or a join of logs."""
    if not len(table):
        return np.zeros(0, int)
    joins = np.flatnonzero((np.diff(table[:, TIME]) == 0) | (np.diff(table[:, GAPS]) > 0))[:40]
    turns = [0, len(table) - 1, table[:, CHARGE].argmin(), table[:, CHARGE].argmax()]
    return np.unique(np.r_[0 : len(table) : stride, turns, joins, joins + 1])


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
