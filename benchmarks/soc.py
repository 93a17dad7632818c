"""State of charge against the laboratory's count, on logs that the model was not fitted to."""

import random
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from math import sqrt
from statistics import fmean
from typing import NamedTuple

from msgspec import structs

from benchmarks._data import ABSENT, DATA
from benchmarks._soc_baselines import counting, textbook_filter
from bmsd.analysis.fit import fit_model
from bmsd.analysis.logs import Row, open_log
from bmsd.core.sense.soc.estimator import Estimator
from bmsd.settings.cell_model import load_model
from bmsd.settings.cells.model import CellModel
from bmsd.settings.loader import log_settings
from bmsd.settings.schema import Settings

# For each cell type: its slow cycles, room temperature first, and its runs with their capacity.
CELL_TYPES = {
    "lfp/plett_a123": (
        ("ocv_25c", "ocv_5c", "ocv_45c"),
        {"dyn_25c": 2.03, "dyn_5c": 2.03, "dyn_45c": 2.03},
    ),
    "lfp/calce_a123": (("ocv_20c",), {"dst_20c": 1.065, "three_cycles_40c": 1.08}),
    "nmc/calce_20r": (
        ("ocv_25c",),
        {"dst_25c": 2.054, "bjdst_25c": 2.054, "dst_0c": 2.054, "dst_45c": 2.082},
    ),
    "nmc/lg_hg2": (("ocv_25c", "ocv_0c"), {"us06_25c": 2.78, "us06_0c": 2.6, "cap_1c_25c": 2.78}),
}
# Work on the filter with these alone: `python -m benchmarks.soc`. The others are reported.
TUNING = {
    "lfp/plett_a123": ("dyn_5c",),
    "lfp/calce_a123": ("dst_20c",),
    "nmc/calce_20r": ("dst_25c", "dst_45c"),
    "nmc/lg_hg2": ("us06_0c", "cap_1c_25c"),
}
DRAWS = 4  # of random errors, for each run
BASELINES = {"baseline: count": counting, "baseline: EKF": textbook_filter}
SETTLING_S = 600


class Errors(NamedTuple):
    """What the sensor and the settings add to the truth."""

    gain: float
    offset_c: float
    capacity: float


DRIFT = Errors(gain=-0.01, offset_c=1 / 200, capacity=0.05)
WIDEST = 1.5  # times the drift, for each random error


@cache
def _rows(cell_type: str, run: str) -> list[Row]:
    return list(open_log(DATA / f"{cell_type}_{run}.csv"))


def _settings(chemistry: str, capacity_ah: float, cells: int = 1) -> Settings:
    return log_settings(chemistry, cells, capacity_ah, temperatures=cells, has_current=True)


@cache
def _model(
    cell_type: str, runs: tuple[str, ...], capacity_ah: float, reference: bool = True
) -> CellModel:
    preset = load_model(_settings(cell_type[:3], capacity_ah))
    logs = [(run, _rows(cell_type, run)) for run in runs]
    if not reference:
        logs = [(run, [structs.replace(row, soc_ref=None) for row in rows]) for run, rows in logs]
    return fit_model(logs, preset, capacity_ah).model if logs else preset


def _models(cell_type: str, run: str) -> dict[str, CellModel]:
    """None of them has seen `run`."""
    slow, runs = CELL_TYPES[cell_type]
    others = slow + tuple(other for other in runs if other != run)
    room = tuple(other for other in others if other.endswith(("_20c", "_25c")))
    fitted = _model(cell_type, others, runs[run])
    thirds = tuple(structs.replace(branch, ohm_ah=branch.ohm_ah / 3) for branch in fitted.branches)
    return {
        "fitted": fitted,
        "slow cycle": _model(cell_type, slow[:1], runs[run]),
        "preset": _model(cell_type, (), runs[run]),
        "room logs only": _model(cell_type, room, runs[run]),
        "no soc_ref": _model(cell_type, others, runs[run], reference=False),
        "resistance x 3": structs.replace(
            fitted, series_ohm_ah=fitted.series_ohm_ah / 3, branches=thirds
        ),
        "aged by 10 %": structs.replace(fitted, capacity_ah=(fitted.capacity_ah or 0.0) / 0.9),
    }


def _trials(cell_type: str, run: str) -> Iterator[tuple[str, list[Row], float]]:
    """Each condition, with the log and the capacity as the estimator is given them."""
    rows, true_ah = _rows(cell_type, run), CELL_TYPES[cell_type][1][run]

    def spoiled(errors: Errors) -> tuple[list[Row], float]:
        gain, offset_a = 1 + errors.gain, errors.offset_c * true_ah
        read = [structs.replace(r, current_a=gain * (r.current_a or 0) + offset_a) for r in rows]
        return read, true_ah * (1 + errors.capacity)

    yield "clean", rows, true_ah
    yield "drift", *spoiled(DRIFT)
    yield "reversed", *spoiled(Errors(*(-size for size in DRIFT)))
    draw = random.Random(f"{cell_type}_{run}")
    for _ in range(DRAWS):
        yield "random", *spoiled(Errors(*(size * draw.uniform(-WIDEST, WIDEST) for size in DRIFT)))
    yield "lost", rows[next(k for k, row in enumerate(rows) if _truth(row) <= 0.7) :], true_ah


def _truth(row: Row) -> float:
    return row.soc_ref or 0.0


def _ours(rows: list[Row], model: CellModel, capacity_ah: float) -> Iterator[tuple[float, float]]:
    estimator, last_s = Estimator(_settings(model.chemistry, capacity_ah), model), rows[0].time_s
    for row in rows:
        estimator.update(row.time_s - last_s, row.cell_v, row.current_a, row.temps_c, (0.0,))
        last_s = row.time_s
        yield estimator.soc or 0.0, estimator.uncertainty or 0.0


def _score(rows: list[Row], estimates: Iterator[tuple[float, float]]) -> tuple[float, float]:
    """The RMSE in points, and the share of rows whose interval holds the truth."""
    misses = [
        (abs(soc - _truth(row)), uncertainty)
        for row, (soc, uncertainty) in zip(rows, estimates, strict=True)
        if row.time_s - rows[0].time_s >= SETTLING_S
    ]
    rmse = 100 * sqrt(fmean(miss**2 for miss, _ in misses))
    return rmse, fmean(miss <= uncertainty for miss, uncertainty in misses)


def _accuracy(*, tuning: bool) -> None:
    scores: dict[str, dict[tuple[str, str], list[tuple[float, float]]]]
    scores = defaultdict(lambda: defaultdict(list))
    worst = (0.0, "")
    for cell_type, (_, runs) in CELL_TYPES.items():
        for run in runs:
            if (run in TUNING[cell_type]) != tuning:
                continue
            models = _models(cell_type, run)
            fitted = models["fitted"]
            for condition, rows, given_ah in _trials(cell_type, run):
                column = (cell_type[:3], condition)
                for name, model in models.items():
                    scores[name][column].append(_score(rows, _ours(rows, model, given_ah)))
                bare = [structs.replace(row, temps_c=(None,)) for row in rows]
                scores["no temperature"][column].append(_score(rows, _ours(bare, fitted, given_ah)))
                rmse = scores["fitted"][column][-1][0]
                worst = max(worst, (rmse, f"{cell_type}_{run}, {condition}"))
                for name, baseline in BASELINES.items():
                    socs = baseline(rows, fitted, given_ah)
                    scores[name][column].append(_score(rows, ((soc, 0.0) for soc in socs)))

    print("RMSE in points, and the share of rows inside the stated 90 % interval")
    columns = list(scores["fitted"])
    _line("", [f"{chemistry} {condition}" for chemistry, condition in columns])
    for name, table in scores.items():
        _line(name, [f"{fmean(rmse for rmse, _ in table[column]):.2f}" for column in columns])
        if name not in BASELINES:
            covered = [fmean(share for _, share in table[column]) for column in columns]
            _line("  covered", [f"{share:.0%}" for share in covered])
    print(f"Worst single run of the fitted model: {worst[0]:.2f} ({worst[1]})")


def _line(name: str, values: Sequence[str]) -> None:
    print(f"{name:17}" + "".join(f"{value:>13}" for value in values))


def _speed() -> None:
    """Sixteen cells on the plateau, where the bank of filters is at its largest."""
    settings = _settings("lfp", 20, 16)
    estimator, seconds = Estimator(settings, load_model(settings)), 1800
    start_s = time.process_time()
    for second in range(seconds):
        amps = -8.0 if second // 40 % 2 else -1.0
        estimator.update(1.0, [3.295 + amps * 0.004] * 16, amps, [25.0] * 16, [0.0] * 16)
    spent_s = time.process_time() - start_s
    print(
        f"16 cells at 1 Hz: {1e6 * spent_s / seconds / 16:.0f} µs per cell and update, "
        f"{spent_s / seconds:.3%} of a core"
    )


def main() -> None:
    if DATA.is_dir():
        _accuracy(tuning=False)
    else:
        print(f"Accuracy skipped: {ABSENT}")
    _speed()


if __name__ == "__main__":
    _accuracy(tuning=True)
