"""What pulsing the bleeders finds: open taps and dead channels."""

import pytest

from bmsd.core.safety.protection import Finding
from bmsd.sim.scenario import Cells, Charger
from tests.core.safety.bench.rig import BOTH, NOTHING

NMC = {"pack.chemistry": "nmc", "pack.capacity_ah": 10}


@pytest.mark.each_value_once
@pytest.mark.parametrize("wiring", ["direct", "groups", "taps"])
@pytest.mark.parametrize("ratio", [0.42, 0.5, 0.53, 0.57])
@pytest.mark.parametrize("tap", [1, 2])
def test_an_open_tap_is_found_at_any_ratio_before_a_charge(rig, wiring, ratio, tap):
    rig = rig({"hardware.wiring": wiring}, charger=Charger(amps=2), settle_s=0)
    rig.stop()
    rig.set({f"tap.{tap}": "open", f"tap.{tap}.float": ratio})
    rig.start()
    seen = set()
    rig.on_step = lambda _: seen.update(rig.on)
    rig.run(2)
    assert rig.faults == [("open_wire", tap)] and "charge" not in seen
    rig.mend([f"tap.{tap}"])
    rig.wait_for(lambda: rig.on == BOTH, 9)


@pytest.mark.parametrize("drift_s", [0, 2])
def test_a_tap_that_opens_to_the_midpoint_during_a_charge_hides_no_cell(rig, drift_s):
    cells = Cells(soc=[0.9, 0.96, 0.93, 0.9], capacity_ah=5)
    settings = {"pack.capacity_ah": 5, "balancing.auto": False}
    rig = rig(settings, cells=cells, charger=Charger(amps=5), scan_s=1, settle_s=10)
    rig.set({"tap.2": "open", "tap.2.float": 0.5, "tap.2.drift_s": drift_s})
    rig.wait_for(lambda: rig.faults, 62)
    rig.run(60)
    assert rig.codes == {"open_wire"} and "charge" not in rig.on
    assert max(cell.soc for cell in rig.bench.pack.cells) < 0.985


def test_leads_that_are_clipped_on_three_seconds_apart_latch_nothing(rig):
    rig = rig({"pack.cells": 6})
    rig.set({"pack": "absent"}, 3)
    seen = set()
    rig.on_step = lambda _: seen.update(rig.on)
    rig.set({"pack": "present"} | {f"tap.{n}": "open" for n in range(2, 7)})
    for n in range(2, 7):
        rig.run(3)
        rig.mend([f"tap.{n}"])
    assert seen == NOTHING
    rig.wait_for(lambda: rig.on == BOTH, 9)


@pytest.mark.parametrize("change", [{"pack": "reversed"}, {"tap.2": "swapped"}])
def test_a_lead_that_drains_a_cell_sounds_the_buzzer(rig, change):
    rig = rig()
    rig.set(change)
    rig.wait_for(lambda: rig.bench.conducting().buzzer, 3)
    assert rig.state.faults[0].check.startswith("Unplug now")


@pytest.mark.each_value_once
@pytest.mark.parametrize("thermometers", [{}, {"hardware.temperatures": "ntc"}])
@pytest.mark.parametrize("strategy", ["budget", "hysteresis", "ranked", "top"])
@pytest.mark.parametrize("soc", [[0.8, 0.9, 0.9, 0.9], [0.9, 0.9, 0.85, 0.9]])
def test_a_bleeder_that_sticks_beside_working_ones_is_named(rig, soc, strategy, thermometers):
    settings = NMC | thermometers | {"balancing.strategy": strategy}
    rig = rig(settings, cells=Cells(soc=soc), scan_s=20, settle_s=100)
    rig.set({"bleeder.3": "stuck"})
    rig.wait_for(lambda: rig.faults, 900)
    assert rig.faults == [("bleeder_stuck", 3)]


def test_a_small_bleeder_that_sticks_is_named_on_noisy_taps(rig):
    rig = rig({"balancing.auto": False}, profile="nmc-13s", scan_s=10, settle_s=100)
    rig.set({"bleeder.7": "stuck"})
    rig.wait_for(lambda: rig.faults, 900)
    assert rig.faults == [("bleeder_stuck", 7)]


def test_a_parked_pack_is_not_pulsed(rig):
    rig = rig(scan_s=30, settle_s=100)
    bled_ah = rig.bench.pack.channels[0].bled_ah
    rig.run(3600)
    assert 0 < bled_ah == rig.bench.pack.channels[0].bled_ah < 2e-5


def test_an_open_tap_is_found_with_the_resistors_thermometers_dead(rig):
    sim = rig(settle_s=0)
    probes = enumerate(sim.settings.hardware.temperatures, 1)
    sim.set({f"thermometer.{n}": "open" for n, probe in probes if probe.measures == "resistor"})
    sim.set({"tap.2": "open", "tap.2.float": 0.5})
    sim.crash(0)
    sim.command("clear")
    sim.run(5)
    assert ("open_wire", 2) in sim.faults and "charge" not in sim.on


PULSING = Charger(amps=2.5, pulse_s=0.046, period_s=0.23)


def test_a_stuck_bleeder_is_named_on_taps_under_a_pulsing_charger(rig):
    cells = Cells(soc=[0.6] + [0.7] * 12)
    rig = rig(profile="nmc-13s", cells=cells, charger=PULSING, scan_s=7, settle_s=30)
    rig.set({"bleeder.7": "stuck"})
    rig.wait_for(lambda: rig.faults, 900)
    assert rig.faults == [("bleeder_stuck", 7)]


def test_and_behind_leads_whose_step_is_too_large_to_believe_at_once(rig):
    settings = NMC | {"balancing.resistor_ohms": 5.6, "hardware.temperatures": [{"cells": [1]}]}
    rig = rig(settings, cells=Cells(soc=[0.7] * 4), lead_mohm=100, scan_s=20, settle_s=30)
    rig.set({"bleeder.3": "stuck"})
    rig.wait_for(lambda: rig.faults, 900)
    assert rig.faults == [("bleeder_stuck", 3)]


@pytest.mark.parametrize("profile", ["nmc-3s-longlife", "nmc-4s-active", "nmc-13s"])
@pytest.mark.parametrize(("taps", "ratio"), [((1, 2), 0.65), ((2, 1), 0.75), ((2, 1), 0.4)])
def test_neighbouring_leads_that_float_until_they_are_clipped_on(rig, profile, taps, ratio):
    rig, seen = rig(profile=profile, scan_s=0.25), set()
    rig.set({"pack": "absent"}, 1)
    rig.on_step = lambda _: seen.update(rig.on & BOTH)
    floats = {f"tap.{n}.float": ratio for n in taps}
    rig.set({"pack": "present"} | {f"tap.{n}": "open" for n in taps} | floats)
    for n in taps:
        rig.run(3)
        rig.mend([f"tap.{n}"])
    assert seen == NOTHING
    rig.wait_for(lambda: "load" in rig.on and not rig.faults, 12)


@pytest.mark.parametrize(("profile", "within_s"), [("nmc-4s-active", 32), ("lfp-10s", 5)])
def test_a_pack_that_arrives_overfull_still_latches(rig, profile, within_s):
    rig = rig(profile=profile, scan_s=0.5)
    rig.set({"pack": "absent"}, 2)
    rig.on_step = lambda _: "charge" not in rig.on or pytest.fail("it charges")
    rig.set({"pack": "present", "cell.2.volts": rig.settings.limits.cell_max_v + 0.1})
    rig.wait_for(lambda: ("over_voltage", 2) in rig.faults, within_s)


def test_a_wire_that_is_mended_under_a_latched_over_voltage_lets_it_be_cleared(rig):
    rig = rig()
    rig.set({"tap.2": "open", "tap.2.float": 0.5})
    rig.crash(0)
    rig.command("clear")
    rig.run(2)
    rig.daemon.controller._guard.protection.latch(("over_voltage", 4), Finding())
    rig.run(6)
    assert ("open_wire", 2) in rig.faults
    rig.mend(["tap.2"], 9)
    assert rig.command("clear").ok
    rig.wait_for(lambda: rig.on == BOTH, 3)
