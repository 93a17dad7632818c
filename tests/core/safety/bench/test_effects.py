"""Switches and bleeders that do not do as they are told, and the self-test."""

import pytest

from bmsd.core.control.jobs.selftest import FAIL, PASS, UNTESTABLE
from bmsd.sim.scenario import Cells, Charger, Load
from tests.core.safety.bench.rig import BOTH, NOTHING, ONE_HIGH

NO_THERMOMETERS = {"hardware.temperatures": "ntc"}  # on the resistors


@pytest.mark.parametrize(("name", "amps"), [("charge", 2), ("load", -2)])
def test_a_welded_switch_latches_and_drops_the_hardware_latch(rig, name, amps):
    rig = rig()
    rig.set({f"{name}_switch": "welded", "current_a": amps}, 1)
    assert not rig.trips  # nothing shows until it is told to open
    rig.command(name, "off")
    rig.run(3.1)
    assert rig.faults == [(f"{name}_switch", None)] and rig.on == {name}
    assert rig.bench.conducting().latch_armed is False
    assert not rig.command("clear").ok
    rig.mend([f"{name}_switch"], 0.2)
    assert rig.command("clear").ok
    rig.wait_for(lambda: rig.on == BOTH - {name}, 1)


@pytest.mark.parametrize(("soc", "within_s"), [(0.998, 120), (0.5, 630)])
def test_a_charger_on_a_welded_switch_is_named_once_a_cell_is_full_or_in_ten_minutes(
    rig, soc, within_s
):
    rig = rig(cells=Cells(soc=[soc] * 2), scan_s=5, settle_s=6)
    rig.command("charge", "off")
    rig.set({"charge_switch": "welded", "charger.amps": 4, "charger.volts": 9})
    rig.wait_for(lambda: ("charge_switch", None) in rig.faults, within_s)


def test_a_switch_that_is_welded_at_start_is_found_before_anything_closes(rig):
    rig = rig()
    rig.stop()
    rig.set({"load_switch": "welded", "current_a": -2})
    rig.start()
    seen = set()
    rig.on_step = lambda _: seen.update(rig.on)
    rig.run(2.5)
    assert rig.faults == [("load_switch", None)] and seen == {"load"}


def test_a_stuck_bleeder_is_found_by_its_heat_and_is_not_cleared_while_hot(rig):
    rig = rig(scan_s=1, settle_s=2)
    rig.set({"bleeder.3": "stuck"})
    rig.wait_for(lambda: rig.faults, 185)
    assert rig.faults == [("bleeder_stuck", 3)] and rig.on == {"bleeding"}
    rig.stop()
    rig.start()
    assert not rig.command("clear").ok
    rig.mend(["bleeder.3"], 120)
    assert rig.command("clear").ok


def test_a_pack_from_the_cold_does_not_make_the_resistors_look_hot(rig):
    rig = rig(scan_s=5)
    rig.set({"cell.all.temp_c": 4}, 400)
    assert not rig.trips


def test_a_resistor_that_cools_after_bleeding_is_not_stuck(rig):
    rig = rig({"fan.with_balancing": False}, cells=ONE_HIGH, scan_s=2)
    rig.set({"cell.2.volts": 3.5}, 200)
    rig.command("balance", "off")
    rig.run(300)
    assert not rig.trips


def test_an_open_bleeder_loses_only_its_own_channel(rig):
    rig = rig(scan_s=2)
    rig.set({"cell.1.volts": 3.5, "cell.3.volts": 3.5, "bleeder.3": "open"})
    rig.wait_for(lambda: rig.faults, 185)
    assert rig.faults == [("bleeder_open", 3)] and rig.on >= BOTH
    rig.wait_for(lambda: rig.bench.conducting().bleeding == (1,), 6)


def test_without_thermometers_an_open_bleeder_is_found_by_comparison(rig):
    rig = rig(NO_THERMOMETERS, scan_s=2)
    rig.set({"cell.1.volts": 3.5, "cell.3.volts": 3.5, "bleeder.3": "open"}, 185)
    assert rig.faults == [("bleeder_open", 3)]


def test_a_small_bleed_current_that_shows_nothing_is_no_fault(rig):
    rig = rig({"balancing.resistor_ohms": 150}, lead_mohm=1, scan_s=2)
    rig.set({"cell.1.volts": 3.5}, 250)
    assert rig.bench.pack.channels[0].bled_ah and not rig.trips


@pytest.mark.parametrize("failure", ["expander", "bus"])
def test_a_bleeder_on_an_unreachable_expander_is_cut_by_the_hardware_latch(rig, failure):
    rig = rig({"pack.cells": 16})
    rig.set({"cell.14.volts": 3.5})
    rig.wait_for(lambda: "bleeding" in rig.on, 5)
    rig.set({failure: "dead"})
    rig.wait_for(lambda: rig.on == NOTHING, 1.6)
    assert ("output", None) in rig.faults


def test_an_expander_that_resets_is_set_up_again(rig):
    rig = rig({"pack.cells": 16})
    rig.set({"cell.14.volts": 3.5})
    rig.wait_for(lambda: "bleeding" in rig.on, 5)
    rig.set({"expander": "reset"}, 0.3)
    assert "bleeding" in rig.on and not rig.trips


@pytest.mark.parametrize("failure", ["dead", "stalled"])
def test_a_failed_display_does_not_disturb_protection(rig, failure):
    rig = rig({"lcd.chip": {"address": 0x27}})
    rig.set({"lcd": failure}, 3)
    assert rig.on == BOTH and not rig.trips
    rig.set({"cell.1.volts": 3.8})
    rig.wait_for(lambda: rig.on == {"load"}, 0.5)


@pytest.mark.parametrize("wiring", ["direct", "taps"])
def test_the_selftest_passes_a_sound_bench_and_says_what_it_cannot_test(rig, wiring):
    rig = rig({"hardware.wiring": wiring}, charger=Charger(amps=2))
    assert rig.selftest() == {
        "hardware latch": PASS,
        **{f"bleeder {n}": PASS for n in (1, 2, 3, 4)},
        "charge switch": PASS,
        "load switch": UNTESTABLE,
    }
    rig.wait_for(lambda: rig.on == BOTH, 1)
    assert rig.state.job.status == "done" and not rig.trips


@pytest.mark.parametrize("profile", ["nmc-13s", "nmc-4s-active", "nmc-3s-longlife"])
def test_the_selftest_fails_no_sound_part_of_the_noisier_benches(rig, profile):
    rig = rig({"lcd.chip": None}, profile=profile, load=Load(amps=1), settle_s=1.5)
    verdicts = rig.selftest()
    assert FAIL not in verdicts.values() and verdicts["load switch"] == PASS


@pytest.mark.parametrize(
    ("changes", "part"),
    [
        ({"bleeder.2": "open"}, "bleeder 2"),
        ({"bleeder.2": "stuck"}, "bleeder 2"),
        ({"latch": "stuck"}, "hardware latch"),
        ({"charge_switch": "welded", "current_a": 2}, "charge switch"),
        ({"load_switch": "welded", "current_a": -2}, "load switch"),
    ],
)
@pytest.mark.parametrize("settings", [{}, NO_THERMOMETERS])
def test_the_selftest_names_the_failed_part_and_latches(rig, settings, changes, part):
    rig = rig(settings, cells=Cells(soc=[0.5] * 3), scan_s=0.4)
    rig.set(changes)
    assert [name for name, verdict in rig.selftest().items() if verdict == FAIL] == [part]
    assert rig.faults[0] == ("selftest", None) and part in rig.state.faults[0].message


def test_a_switch_that_never_closes_does_not_pass_the_selftest(rig):
    rig = rig({"pack.cells": 2}, charger=Charger(amps=2))
    rig.set({"charge_switch": "open"})
    assert rig.selftest()["charge switch"] == UNTESTABLE
    assert "does not close" in rig.state.job.result["parts"][-2]["detail"]


def test_with_short_leads_the_selftest_goes_by_heat_or_says_that_it_cannot_tell(rig):
    stiff = Cells(soc=[0.5, 0.5], resistance_mohm=0.1)
    warmed = rig(cells=stiff, lead_mohm=0, scan_s=1)
    warmed.selftest()
    assert warmed.state.job.result["parts"][1]["detail"] == "warmed its resistor"
    bare = {"hardware.pins.heartbeat": None, "hardware.current": "none"} | NO_THERMOMETERS
    bare |= {"limits.charge_max_a": None, "limits.discharge_max_a": None}
    assert set(rig(bare, cells=stiff, lead_mohm=0).selftest().values()) == {UNTESTABLE}


def test_the_selftest_does_not_work_what_a_fault_or_the_operator_keeps_off(rig):
    rig = rig(charger=Charger(amps=2))
    rig.set({"cell.1.volts": 3.8}, 0.5)
    rig.command("load", "off")
    seen = set()
    rig.on_step = lambda _: seen.update(rig.on)
    assert [name for name, verdict in rig.selftest().items() if verdict == PASS] == [
        "hardware latch"
    ]
    assert seen == NOTHING and rig.faults == [("over_voltage", 1)]
