"""What a log may and may not be accused of."""

import json

import pytest

from bmsd.analysis.logs import Row
from bmsd.analysis.replay import replay
from bmsd.settings.loader import log_settings


def faults(*rows_v, period_s=10):
    settings = log_settings("lfp", len(rows_v[0]), 20, temperatures=0, has_current=True)
    rows = [Row(period_s * n, 0.0, cell_v) for n, cell_v in enumerate(rows_v)]
    return [(trip.code, trip.cell, trip.time_s) for trip in replay(rows, settings).faults]


FINE = (3.3, 3.3, 3.3, 3.3)


def test_a_row_counts_for_its_whole_interval():
    assert faults(FINE, (3.3, 3.7, 3.3, 3.3), FINE) == [("over_voltage", 2, 10)]
    assert faults(FINE, (3.3, 3.7, 3.3, 3.3), FINE, period_s=0.1) == []


def test_a_floating_tap_in_a_log_condemns_no_cell():
    assert faults(FINE, *[(3.3, 4.3, 2.3, 3.3)] * 3, FINE) == [("open_wire", 2, 30)]


def test_a_single_empty_value_is_no_fault_but_a_lasting_one_is():
    gap = (3.3, None, 3.3, 3.3)
    assert faults(FINE, gap, FINE) == []
    assert faults(FINE, gap, gap, gap) == [("sensor", 2, 30)]


@pytest.mark.parametrize(
    ("log", "chemistry", "capacity_ah"),
    [
        ("pack/lfp_4s_90ah_discharge.csv", "lfp", 90),
        ("published/kurt_13s_charge.csv", "nmc", 5),
        ("published/dwipayana_4s_unbalanced.csv", "nmc", 2.5),
    ],
)
def test_real_packs_show_no_wiring_or_sensor_fault(cli, data, log, chemistry, capacity_ah):
    flags = "--chemistry", chemistry, "--capacity-ah", capacity_ah, "--json"
    status, out, _ = cli("replay", data / log, *flags)
    codes = {fault["code"] for fault in json.loads(out)["faults"]}
    assert status == 0 and codes <= {"over_voltage", "under_voltage"}
