"""A slip in calibrating must not move a cell's limits."""

import pytest
from pytest import approx

from bmsd.board.board import Board
from bmsd.board.calibration import (
    Calibration,
    Correction,
    calibration_path,
    input_key,
    save_calibration,
)
from bmsd.board.corrections import confirm_stored, correct_cells, correct_current
from bmsd.board.plausibility import calibration_doubts
from bmsd.errors import BmsdError
from bmsd.settings.loader import build_settings, load_settings
from bmsd.settings.profiles import profile_path
from bmsd.sim.runner import Simulation
from bmsd.sim.scenario import Scenario
from tests.board.rig import details

NMC_13S = load_settings(profile_path("nmc-13s")).hardware


def bench(cells=13, **hardware):
    pack = {"chemistry": "nmc", "cells": cells, "capacity_ah": 5}
    return build_settings({"pack": pack, "hardware": hardware}).hardware


def calibrate(hardware, given_v, old=None, shown_v=None, **options):
    """Every cell shows and is given 3.892 V, but for those named."""
    usual_v = dict.fromkeys(range(1, len(hardware.cells) + 1), 3.892)
    shown = list((usual_v | (shown_v or {})).values())
    return correct_cells(old or Calibration(), hardware, shown, usual_v | given_v, **options)


def unconfirmed(calibration):
    inputs = {key: Correction(f.gain, f.offset, f.points) for key, f in calibration.inputs.items()}
    return Calibration(inputs=inputs)


@pytest.mark.parametrize("wiring", ["direct", "groups", "taps"])
@pytest.mark.parametrize("cells", [3, 13, 16])
@pytest.mark.parametrize("typo_v", [3.298, 3.792, 3.982, 4.892])
def test_a_typo_on_any_cell_is_refused(wiring, cells, typo_v):
    hardware = bench(cells, wiring=wiring)
    for cell in range(1, cells + 1):
        with pytest.raises(BmsdError, match=f"cell {cell} reads 3.892 V against your {typo_v}"):
            calibrate(hardware, {cell: typo_v})


def test_small_corrections_do_not_add_up_to_a_large_one():
    first = calibrate(NMC_13S, {13: 3.842})
    with pytest.raises(BmsdError, match=r"moves cell 13 by -0\.108 V.*--confirm"):
        calibrate(NMC_13S, {13: 3.792}, first, shown_v={13: 3.842})


def test_nor_do_they_with_the_gain_in_the_settings():
    calibrate(load_settings(profile_path("lfp-10s")).hardware, {2: 3.842})
    hardware = load_settings(profile_path("lfp-10s"), ["hardware.cells.2.gain=0.985"]).hardware
    with pytest.raises(BmsdError, match="moves cell 2 by"):
        calibrate(hardware, {2: 3.842})


def test_unequal_dividers_are_corrected_without_a_word():
    calibration = calibrate(NMC_13S, {}, shown_v={12: 4.042, 13: 3.742})
    assert (calibration.version, calibration_doubts(calibration, NMC_13S)) == (1, {})
    with pytest.raises(BmsdError, match=r"tolerances explain 0\.200 V"):
        calibrate(NMC_13S, {}, shown_v={12: 4.092, 13: 3.692})


def test_a_person_may_confirm_it_at_once_or_later():
    confirmed = calibrate(NMC_13S, {13: 3.298}, confirmed=True)
    assert (confirmed.version, calibration_doubts(confirmed, NMC_13S)) == (2, {})
    assert list(calibration_doubts(unconfirmed(confirmed), NMC_13S)) == [13]
    assert confirm_stored(unconfirmed(confirmed), NMC_13S) == confirmed
    with pytest.raises(BmsdError, match="cell 12 reads"):  # it covers no later slip
        calibrate(NMC_13S, {12: 3.692, 13: 3.298}, confirmed, shown_v={13: 3.298})


@pytest.mark.parametrize(
    ("sensor", "shown_a", "fair_a", "slip_a"),
    [("ina226", -4.98, -5.2, -4.48), ("shunt", 10, 10.5, 10.7), ("acs712", 3, 3.2, 3.3)],
)
def test_the_currents_gain(sensor, shown_a, fair_a, slip_a):
    hardware = bench(current=sensor)
    fair = correct_current(Calibration(), hardware.current, shown_a, fair_a)
    with pytest.raises(BmsdError, match=r"moves the current by .* %.*--confirm"):
        correct_current(fair, hardware.current, fair_a, slip_a)
    confirmed = correct_current(fair, hardware.current, fair_a, slip_a, confirmed=True)
    assert calibration_doubts(confirmed, hardware) == {}
    assert list(calibration_doubts(unconfirmed(confirmed), hardware)) == [None]
    assert confirm_stored(unconfirmed(confirmed), hardware) == confirmed


def test_a_zero_taken_while_current_flows():
    with pytest.raises(BmsdError, match=r"moves the current by -0\.40 A"):
        correct_current(Calibration(), bench().current, 0.4, 0)


@pytest.mark.parametrize("mv_per_a", [185, 66])
@pytest.mark.parametrize("supply_v", [4.75, 5.25])
def test_an_acs712_on_any_fair_supply_can_be_zeroed(make, mv_per_a, supply_v):
    rig = make(2, current={"sensor": "acs712", "mv_per_a": mv_per_a}, before={"supply_v": supply_v})
    sensor, shown_a = rig.settings.hardware.current, rig.scan().current_a
    rig.board.recalibrate(correct_current(Calibration(), sensor, shown_a, 0))
    assert (abs(shown_a) > 0.6, rig.scan().current_a) == (True, approx(0, abs=0.15))
    with pytest.raises(BmsdError, match="tolerance"):
        correct_current(Calibration(), sensor, 1.5 * shown_a, 0)


def test_check_warns_of_a_stored_slip_and_of_a_broken_file(cli, tmp_path):
    words = "check", "-c", profile_path("nmc-13s"), f"--set=service.state_dir={tmp_path}"
    save_calibration(tmp_path, unconfirmed(calibrate(NMC_13S, {13: 3.298}, confirmed=True)))
    assert "confirmed" not in calibration_path(tmp_path).read_text()
    status, _, err = cli(*words)
    assert (status, "warning: the calibration moves cell 13 by -0.641 V" in err) == (0, True)
    calibration_path(tmp_path).write_text("inputs: 3")
    assert "warning: the calibration cannot be checked" in cli(*words)[2]


@pytest.mark.parametrize(("gain", "safe_v", "unsafe_v"), [(0.9, 3.6, 3.7), (1.1, 1.95, 1.85)])
def test_a_stored_slip_applies_but_hides_no_unsafe_cell(make, tmp_path, gain, safe_v, unsafe_v):
    rig = make(3)
    stored = Calibration(inputs={input_key(rig.settings.hardware.cells[1]): Correction(gain)})
    save_calibration(tmp_path, stored)
    rig.board = Board(rig.settings, rig.system)
    rig.set("cell.2.volts", safe_v)
    reading = rig.scan()
    assert reading.cell_v[1] == approx(gain * safe_v, abs=0.002)
    assert [(problem.kind, problem.index) for problem in reading.problems] == [("calibration", 2)]
    rig.set("cell.2.volts", unsafe_v)
    reading = rig.scan()
    assert reading.cell_v[1] is None
    assert f"{unsafe_v:.2f} V without its doubtful calibration" in details(reading, "cell")[0]
    rig.board.recalibrate(confirm_stored(stored, rig.settings.hardware))
    reading = rig.scan()
    assert (reading.cell_v[1], reading.problems) == (approx(gain * unsafe_v, abs=0.002), ())


def test_a_stored_typo_does_not_let_the_cell_overcharge(tmp_path):
    (tmp_path / "state").mkdir()
    stored = unconfirmed(calibrate(NMC_13S, {13: 3.298}, confirmed=True))
    save_calibration(tmp_path / "state", stored)
    with Simulation(Scenario(profile="nmc-13s", scan_s=0.1), folder=tmp_path) as sim:
        sim.run(2)
        assert sim.state.charge
        sim.bench.set("cell.13.volts", 4.27)
        sim.run(1)
        assert not sim.state.charge
        assert any("doubtful calibration" in fault.message for fault in sim.state.faults)
