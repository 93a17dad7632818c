"""Readings, settings or the operator are wrong, and only physics can tell."""

import pytest

from bmsd.sim.scenario import Cells, Charger, Load
from tests.core.safety.bench.rig import BOTH, NOTHING
from tests.marks import long

NMC = {"pack.chemistry": "nmc", "pack.capacity_ah": 10}

HALL = {"pack.cells": 2, "hardware.current": {"sensor": "acs712", "mv_per_a": 66}}


def highest_v(rig):
    return max(rig.bench.pack.cell_v)


@pytest.mark.parametrize(
    ("soc", "amps", "wiring"),
    [([0.8] * 4, 5, "direct"), ([0.9, 0.97, 0.9], 2, "taps"), ([0.995] * 3, 5, "groups")],
)
def test_lifepo4_under_nmc_settings_is_stopped_before_3_8_volts(rig, soc, amps, wiring):
    cells = Cells(soc=soc, chemistry="lfp")
    rig = rig(NMC | {"hardware.wiring": wiring}, cells=cells, charger=Charger(amps=amps), scan_s=5)
    rig.wait_for(lambda: rig.faults or highest_v(rig) > 3.8, 3600)
    assert rig.codes == {"chemistry"} and rig.on == NOTHING
    assert "LiFePO4" in rig.state.faults[0].message
    assert not rig.command("clear").ok


@pytest.mark.parametrize("soc", [0.25, 0.33, 0.65])
def test_nmc_under_lifepo4_settings_is_not_drawn_down(rig, soc):
    rig = rig(cells=Cells(soc=[soc] * 3, chemistry="nmc"), load=Load(amps=10), scan_s=5)
    rig.wait_for(lambda: "chemistry" in rig.codes, 600)
    assert rig.on == NOTHING and min(rig.bench.pack.cell_v) > 3.3
    assert all("NMC" in fault.message + fault.check for fault in rig.state.faults)


@pytest.mark.each_value_once
@pytest.mark.parametrize("amps", [0, 2])
@pytest.mark.parametrize("soc", [[0.6] * 4, [0.3, 0.34, 0.3], [0.85] * 6])
def test_a_cell_that_falls_stops_the_charge_within_ten_minutes(rig, soc, amps):
    rig = rig(NMC, cells=Cells(soc=soc), charger=Charger(amps=amps), scan_s=5, settle_s=300)
    rig.set({"cell.2.leak_pct_per_day": 1400, "cell.2.temp_c": 25})  # no heat gives it away
    rig.wait_for(lambda: rig.faults, 600)
    assert rig.faults == [("cell_leak", 2)] and rig.on == NOTHING
    assert "safe place" in rig.state.faults[0].check


def test_a_leak_is_not_cleared_until_it_is_seen_to_have_stopped(rig):
    rig = rig(NMC, cells=Cells(soc=[0.6] * 3), scan_s=10)
    rig.set({"cell.2.leak_pct_per_day": 700, "cell.2.temp_c": 25})
    rig.wait_for(lambda: rig.faults, 1200)
    assert not rig.command("clear").ok
    rig.stop()
    rig.start()
    rig.mend(["cell.2.leak_pct_per_day"], 500)
    assert "watched" in rig.command("clear").message
    rig.run(120)
    assert rig.command("clear").ok


def test_a_short_on_lifepo4s_plateau_shows_by_its_heat(rig):
    rig = rig({"pack.capacity_ah": 10}, charger=Charger(amps=2), scan_s=2)
    rig.set({"cell.2.leak_pct_per_day": 1400})
    rig.wait_for(lambda: rig.faults, 600)
    assert rig.faults == [("charge_over_temperature", 2)]
    assert "safe place" in rig.state.faults[0].check


@pytest.mark.parametrize("settings", [{"pack.capacity_ah": 10}, long(NMC)])
def test_leads_on_two_packs_latch_by_1_3_capacities_through_any_restart(rig, settings):
    rig = rig(settings, charger=Charger(amps=5, volts=30), scan_s=60)
    rig.set({"pack": "crossed", "cell.all.capacity_ah": 100}, 3600)
    rig.stop()
    rig.start()
    rig.wait_for(lambda: rig.faults, 3600 * 1.3 * 10 / 5 - 3600)
    assert rig.state.faults[0].latched and "charge" not in rig.on


@pytest.mark.parametrize(("amps", "offset_a"), [long(0.2, 0), long(0.3, 0), (0.25, -0.2)])
def test_so_do_they_on_a_charge_that_a_hall_sensors_offset_could_explain(rig, amps, offset_a):
    charger = Charger(amps=amps, volts=30)
    rig = rig({"pack.capacity_ah": 0.5} | HALL, charger=charger, scan_s=120)
    rig.set({"current_offset_a": offset_a})
    rig.stop()
    rig.start()
    rig.set({"pack": "crossed", "cell.all.capacity_ah": 100})
    rig.wait_for(lambda: rig.faults, 3600 * 1.3 * 0.5 / amps)
    assert rig.faults == [("charge_count", None)]


def test_an_offset_that_drifts_on_an_idle_pack_adds_up_to_nothing(rig):
    rig = rig({"pack.capacity_ah": 0.5, "charging.max_hours": 1} | HALL, scan_s=120, settle_s=300)
    for offset_a in (0.1, 0.22):
        rig.set({"current_offset_a": offset_a})
        rig.run(3 * 3600)
    assert not rig.trips and rig.on == BOTH


@pytest.mark.each_value_once
@pytest.mark.parametrize("cell", [1, 3, 4])
@pytest.mark.parametrize("mohm", [200, 220, 400])
def test_a_cell_that_collapses_under_load_is_no_open_wire(rig, cell, mohm):
    rig = rig()
    rig.set({f"cell.{cell}.resistance_mohm": mohm, "load.amps": 15}, 6)
    assert rig.faults == [("cell_collapse", cell)] and len(rig.trips) == 1
    assert rig.state.faults[0].latched and rig.on == NOTHING


def test_an_end_wire_that_opens_under_load_is_no_collapse(rig):
    rig = rig(load=Load(amps=5))
    rig.set({"tap.4": "open"}, 2)
    rig.mend(["tap.4"])
    rig.wait_for(lambda: rig.on == BOTH, 3)
    assert rig.codes == {"open_wire"}


@pytest.mark.parametrize("amps", [-150, -26, 11])
def test_twice_the_limit_trips_at_once_whatever_the_delay(rig, amps):
    rig = rig({"protection.current_delay_s": 5, "limits.discharge_max_a": 12})
    rig.set({"current_a": amps})
    rig.wait_for(lambda: rig.on != BOTH, 0.2)
    assert rig.codes == {"over_current"}


@pytest.mark.parametrize("strategy", ["budget", "hysteresis", long("ranked")])
def test_auto_names_a_flat_cell_and_waits_for_the_word(rig, strategy):
    settings = NMC | {"pack.capacity_ah": 1, "balancing.strategy": strategy}
    settings |= {"charging.soc_min": 0.75, "limits.charge_max_a": 1}
    rig = rig(settings, cells=Cells(soc=[0.9, 0.02, 0.9]), scan_s=10, settle_s=600)
    assert ("cell_behind", 2) in [(each.code, each.cell) for each in rig.state.warnings]
    assert rig.bench.pack.cells[0].soc > 0.899
    rig.command("balance", "on")
    rig.run(1200)
    assert 0.75 < rig.bench.pack.cells[0].soc < 0.86


@pytest.mark.parametrize("soc", [[0.8, 0.8, 0.8, 0.55], [0.8, 0.55, 0.8, 0.55]])
def test_noise_does_not_give_the_warning_of_a_cell_behind_again_and_again(rig, soc):
    settings = {"pack.chemistry": "nmc", "hardware.current": "none"}
    rig = rig(settings, cells=Cells(soc=soc), scan_s=20, settle_s=1200)
    assert [each.code for each in rig.warnings] == ["cell_behind"]
