import csv
import json
from math import sqrt
from statistics import fmean

import pytest

from bmsd.settings.cells.model import CellModel
from bmsd.settings.documents import load_document
from bmsd.sim.physics.cell import Cell
from bmsd.sim.physics.cell_types import CELL_TYPES

SLOW = [(0, 60, 10), (-0.05, 60, 1300), (0, 60, 30), (0.05, 60, 1300)]
RIDE = [(0, 2, 30), *[(-1.5, 2, 20), (-0.3, 2, 40), (0.4, 2, 5), (0, 2, 30)] * 40]
CELL = ("--chemistry", "nmc", "--capacity-ah", 20)


def write_log(path, steps, *, temp_c=25, reference=True, sign=1, start=1.0, ah=19):
    """A bench cell of 6 mΩ through (C-rate, seconds per row, rows) steps."""
    cell = Cell(CELL_TYPES["nmc"], ah, soc=start, resistance_mohm=6, pinned_c=temp_c)
    lines, time_s = ["time_s,current_a,cell_1_v,temp_1_c" + ",soc_ref" * reference], 0
    for rate, dt_s, rows in steps:
        for _ in range(rows):
            if not 0 <= cell.soc + rate * dt_s / 3600 <= 1:
                break
            cell.step(ah * rate, dt_s)
            time_s += dt_s
            line = f"{time_s},{sign * ah * rate},{cell.volts(ah * rate):.4f},{temp_c}"
            lines.append(line + f",{cell.soc:.5f}" * reference)
    path.write_text("\n".join(lines) + "\n")
    return path


def replay_error(cli, log, out, *options):
    assert cli("replay", log, *options, "--out", out)[0] == 0
    with log.open() as truth, out.open() as estimate:
        pairs = list(zip(csv.DictReader(truth), csv.DictReader(estimate), strict=True))
    start_s = float(pairs[0][0]["time_s"])
    settled = [(a, b) for a, b in pairs if float(a["time_s"]) > start_s + 600]
    return sqrt(fmean((float(a["soc_ref"]) - float(b["soc"])) ** 2 for a, b in settled))


@pytest.mark.parametrize("reference", [True, False])
def test_it_recovers_a_known_cell(cli, tmp_path, reference):
    logs = [
        write_log(tmp_path / "slow.csv", SLOW, reference=reference),
        write_log(tmp_path / "ride.csv", RIDE, reference=reference),
        write_log(tmp_path / "cold.csv", RIDE, reference=reference, temp_c=0),
    ]
    status, out, _ = cli("fit", *logs, *CELL, "--out", tmp_path / "cell.yaml", "--json")
    assert status == 0
    assert all(log["rmse_mv"] < 10 for log in json.loads(out)["logs"])
    model = load_document(tmp_path / "cell.yaml", CellModel)
    assert model.capacity_ah == pytest.approx(19, rel=0.01)
    for soc in (0.1, 0.3, 0.5, 0.7, 0.9):
        assert model.ocv_v(soc) == pytest.approx(CELL_TYPES["nmc"].rest_v(soc), abs=0.008)
    assert model.resistance_ohms(19) == pytest.approx(0.00694, rel=0.05)
    assert model.resistance_ohms(19, 0) == pytest.approx(2.29 * 0.00694, rel=0.08)


@pytest.mark.long
def test_a_slow_cycle_alone_beats_the_preset(cli, tmp_path):
    model, out = tmp_path / "cell.yaml", tmp_path / "soc.csv"
    status, text, _ = cli("fit", write_log(tmp_path / "slow.csv", SLOW), *CELL, "--out", model)
    assert status == 0
    assert "No pulse or drive log" in text
    ride = write_log(tmp_path / "ride.csv", RIDE[1:], start=0.7)
    assert replay_error(cli, ride, out, *CELL, "--model", model) < 0.015
    assert replay_error(cli, ride, out, *CELL) > 0.02


def test_a_cold_log_shows_what_the_cold_withholds(cli, tmp_path):
    model, warm = tmp_path / "cell.yaml", write_log(tmp_path / "warm.csv", SLOW)
    cold = write_log(tmp_path / "cold.csv", SLOW, temp_c=0, ah=0.925 * 19)
    for logs, loss in (
        ([warm], None),
        ([cold], None),
        ([warm, cold], pytest.approx(0.003, rel=0.05)),
    ):
        assert cli("fit", *logs, *CELL, "--out", model)[0] == 0
        assert load_document(model, CellModel).cold_loss_per_k == loss


def test_a_ride_alone_gives_a_model_and_a_warning(cli, tmp_path):
    ride = write_log(tmp_path / "ride.csv", RIDE, reference=False)
    status, text, _ = cli("fit", ride, *CELL, "--out", tmp_path / "cell.yaml")
    assert status == 0
    assert "No slow cycle" in text


@pytest.mark.parametrize(
    ("steps", "sign", "options", "cause"),
    [
        (SLOW, -1, (), "--invert-current"),
        (RIDE, -1, (), "--invert-current"),
        (SLOW, 1, ("--chemistry", "lfp"), "--chemistry"),
        (SLOW, 1, ("--capacity-ah", 2), "--capacity-ah"),
        ([(0, 1, 100)], 1, (), "no current flows"),
        ([(-1, 1, 5)], 1, (), "at least 20 rows"),
    ],
)
def test_unfit_logs_are_refused(cli, tmp_path, steps, sign, options, cause):
    log, model = write_log(tmp_path / "log.csv", steps, sign=sign), tmp_path / "cell.yaml"
    status, _, err = cli("fit", log, *CELL, *options, "--out", model)
    assert (status, model.exists()) == (2, False)
    assert cause in err


def test_it_does_not_overwrite_a_log(cli, tmp_path):
    log = write_log(tmp_path / "slow.csv", SLOW)
    assert cli("fit", log, *CELL, "--out", log)[0] == 2
    assert log.read_text().startswith("time_s")


@pytest.mark.long
def test_a_measured_cell_is_found_again_under_load(cli, data, tmp_path):
    cell, model = ("--chemistry", "nmc", "--capacity-ah", 2.054), tmp_path / "cell.yaml"
    logs = [data / f"nmc/calce_20r_{run}_25c.csv" for run in ("ocv", "dst")]
    assert cli("fit", *logs, *cell, "--out", model)[0] == 0
    header, *lines = (data / "nmc/calce_20r_bjdst_25c.csv").read_text().splitlines()
    lost = tmp_path / "lost.csv"
    lost.write_text("\n".join([header, *lines[3500:]]) + "\n")
    assert replay_error(cli, lost, tmp_path / "soc.csv", *cell, "--model", model) < 0.015
