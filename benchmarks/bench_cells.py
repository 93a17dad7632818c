"""How far the simulated bench's cells are from measured ones, in voltage."""

import csv
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks._data import ABSENT, DATA
from bmsd.sim.physics import CELL_TYPES, Cell, CellType

CAPACITIES_AH = {
    "lfp/plett_a123_dyn_25c": 2.03,
    "lfp/plett_a123_dyn_45c": 2.03,
    "lfp/plett_a123_dyn_5c": 2.03,
    "lfp/calce_a123_dst_20c": 1.065,
    "nmc/lg_hg2_us06_25c": 2.78,
    "nmc/lg_hg2_cap_1c_25c": 2.78,
    "nmc/lg_hg2_us06_0c": 2.60,
    "nmc/calce_20r_dst_25c": 2.054,
    "nmc/calce_20r_dst_0c": 2.054,
    "nmc/pan_18650pf_1c_new_25c": 2.81,
}


class Errors(NamedTuple):
    """RMS errors. The middle is 10 to 90 % of charge."""

    default_middle_mv: float
    fitted_mohm: float
    fitted_middle_mv: float
    fitted_whole_mv: float


def compare(path: Path, kind: CellType, capacity_ah: float) -> Errors:
    """Drives one cell with the log's current and temperature. Only its resistance is fitted."""
    with path.open() as file:
        rows = [
            [
                float(row[name])
                for name in ("time_s", "current_a", "temp_1_c", "soc_ref", "cell_1_v")
            ]
            for row in csv.DictReader(file)
        ]
    cell = Cell(kind, capacity_ah, hysteresis=1.0)  # every log starts after a charge
    rest_v, drop_v = [], []
    last_s = rows[0][0]
    for time_s, current_a, cell.pinned_c, soc, _ in rows:
        cell.step(current_a, time_s - last_s)
        cell.soc, last_s = soc, time_s
        cell.refresh()
        rest_v.append(cell.source_v - cell.fast_v - cell.slow_v)
        drop_v.append(cell.volts(current_a) - rest_v[-1])  # proportional to the resistance
    *_, socs, measured_v = np.array(rows).T
    middle = (socs > 0.1) & (socs < 0.9)
    gap, drop = measured_v - rest_v, np.array(drop_v)
    scale = float(gap[middle] @ drop[middle] / (drop[middle] @ drop[middle]))
    return Errors(
        _rms_mv((gap - drop)[middle]),
        scale * cell.resistance_mohm,
        _rms_mv((gap - scale * drop)[middle]),
        _rms_mv(gap - scale * drop),
    )


def _rms_mv(errors_v: Any) -> float:
    return float(np.sqrt(np.mean(errors_v**2))) * 1000


def main() -> None:
    if not DATA.is_dir():
        print(f"skipped: {ABSENT}")
        return
    print("RMS voltage error of the bench's cell, in mV")
    print(f"{'log':28}{'default, 10-90 %':>18}{'fitted mOhm':>13}{'10-90 %':>9}{'whole':>7}")
    for name, capacity_ah in CAPACITIES_AH.items():
        e = compare(DATA / f"{name}.csv", CELL_TYPES[name[:3]], capacity_ah)
        print(
            f"{name:28}{e.default_middle_mv:18.0f}{e.fitted_mohm:13.0f}"
            f"{e.fitted_middle_mv:9.0f}{e.fitted_whole_mv:7.0f}"
        )
