"""An active balancer feeds the lowest cell from the highest, at a current that nobody logs.

It makes a small cell look larger than it is, and a cell that it drains look as if it leaked.
"""

import numpy as np
from msgspec import structs

from bmsd.analysis.diagnosis.findings import SMALL_RATIO
from bmsd.analysis.diagnosis.found import Measurements
from bmsd.analysis.diagnosis.levels import TypicalCurve
from bmsd.analysis.diagnosis.measurements import MIN_ROWS
from bmsd.analysis.diagnosis.phrases import cell_list
from bmsd.analysis.diagnosis.rests import measure_leaks
from bmsd.analysis.diagnosis.series import Array, Series
from bmsd.settings.own_bms import ACTIVE_LEAST_A, ACTIVE_MOST_A

_TRIFLE = 0.02  # of the capacity; the fit's own error is as large
_WEAK = 0.8  # of the typical cell; one that may be this small without its feed is named


def without_shuttling(series: Series) -> tuple[Series, Array]:
    """The bled charge only tells when the balancer ran, so it is kept from the model.

    Also gives the least that was moved, for each interval between rows.
    """
    plain = structs.replace(series, table=series.table.copy())
    plain.bled_ah[:] = 0
    return plain, np.diff(series.bled_ah.sum(axis=1))


def allow_for_balancer(
    found: Measurements, series: Series, shuttled_ah: Array, curve: TypicalCurve
) -> None:
    # Only the rests since it last ran can show a leak.
    since = series.part(int(np.flatnonzero(shuttled_ah)[-1]) + 1, len(series.table))
    read = np.flatnonzero(np.isfinite(series.volts[0]))
    found.leak_per_day[:] = np.nan
    if len(read) and len(since.table) >= MIN_ROWS:
        found.leak_per_day[:, read] = measure_leaks(since.only(read), curve)
    fed = _fed(series, shuttled_ah)
    for figure in (found.capacity_ah, found.capacity_ratio):
        figure[1] *= 1 - np.minimum(fed, 0.9)
    for index in np.flatnonzero(fed > _TRIFLE).tolist():
        found.stories.pop(index, None)  # none of them tells of a cell that was fed
    ratio = found.capacity_ratio[0]
    propped = (fed > 1 - SMALL_RATIO[0]) & ~(ratio * (1 - fed) >= _WEAK)
    found.propped = (np.flatnonzero(propped) + 1).tolist()
    found.notes.append(
        "The board's active balancer ran, which can hide a small or leaking cell. "
        "For firm figures, switch it off in the board's app for one ride."
    )
    if found.propped:
        found.doubt(f"It kept feeding {cell_list(found.propped)}, which may be weaker than shown.")


def _fed(series: Series, shuttled_ah: Array) -> Array:
    """By cell, the most that it can have been given, as a share of what was discharged."""
    out_ah = np.maximum(-np.diff(series.charge_ah), 0)
    most_ah = shuttled_ah * ACTIVE_MOST_A / ACTIVE_LEAST_A
    lowest = np.nan_to_num(series.volts[1:], nan=np.inf).argmin(axis=1)
    # A charge takes back what a small cell was lent, so that part would count it twice.
    given_ah = np.bincount(lowest, most_ah * (series.current_a[1:] <= 0), series.cells)
    return given_ah / max(float(out_ah.sum()), series.scale_ah)
