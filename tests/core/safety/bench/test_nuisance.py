"""What must not trip, because people bypass what annoys them."""

import math

import pytest

from bmsd.sim.scenario import Cells, Charger, Load, OwnBms
from tests.core.safety.bench.rig import BOTH

NMC = {"pack.chemistry": "nmc", "pack.capacity_ah": 10}


def warnings(rig):
    return [(warning.code, warning.cell) for warning in rig.state.warnings]


def socs(rig):
    return [cell.soc for cell in rig.bench.pack.cells]


@pytest.mark.parametrize("before_a", [(), (-2,), (8, -2)])
def test_braking_past_an_open_charge_switch_warns_the_rider(rig, before_a):
    rig = rig()
    for amps in before_a:  # so the switch opens in mid-braking
        rig.set({"load.amps": amps}, 1)
    rig.command("charge", "off")
    rig.run({(): 1.5, (-2,): 3}.get(before_a, 0))  # never ridden, its load opens once as a test
    rig.set({"load.amps": -2})
    seen = set()
    rig.on_step = lambda _: seen.add(("load" in rig.on, rig.bench.conducting().buzzer))
    rig.run(6)
    assert seen == {(True, False), (True, True)} and not rig.trips
    assert warnings(rig) == [("no_regen", None)]


@pytest.mark.parametrize("soc", [0.3, 0.995])
def test_braking_that_goes_on_and_on_is_never_blamed_on_the_charge_switch(rig, soc):
    rig = rig(cells=Cells(soc=[soc] * 2), scan_s=10)
    rig.set({"load.amps": -3}, 60)
    rig.command("charge", "off")
    rig.run(700)
    assert "switch_welded" not in rig.codes
    assert "regen" in rig.codes if soc > 0.9 else rig.on == {"load"} and not rig.trips


@pytest.mark.parametrize(("soc", "temp_c"), [(0.995, 25), (0.5, -5)])
def test_braking_opens_the_load_when_a_cell_needs_it(rig, soc, temp_c):
    rig = rig(cells=Cells(soc=[soc] * 2, temp_c=temp_c), ambient_c=temp_c, scan_s=0.5)
    rig.command("charge", "off")
    rig.set({"load.amps": -3})
    rig.wait_for(lambda: "load" not in rig.on, 200)
    assert ("regen_cut", None) in rig.faults
    rig.set({"load.amps": 3})
    rig.wait_for(lambda: "load" in rig.on, 3)
    assert not any(trip.latched for trip in rig.trips)


@pytest.mark.parametrize(("amps", "rule"), [(-5, "too_warm"), (2, "charge_over_temperature")])
def test_heat_latches_only_where_it_came_with_a_charge(rig, amps, rule):
    rig = rig({"pack.cells": 2}, scan_s=0.5)
    rig.set({"current_a": amps}, 1)
    rig.set({"cell.1.temp_c": 47}, 5)
    assert rig.faults == [(rule, 1)] and rig.on == {"load"}
    rig.set({"cell.1.temp_c": 40}, 6)
    assert ("charge" in rig.on) == (rule == "too_warm")


def test_a_bike_may_sag_as_often_as_its_setting_says_through_restarts(rig):
    cells = Cells(soc=[0.35] * 2, resistance_mohm=20)
    rig = rig(NMC | {"protection.sag_retries": 2}, cells=cells, ambient_c=5)
    for rule in ("sag", "sag", "under_voltage"):
        rig.wait_for(lambda: "load" in rig.on, 5)
        rig.stop()
        rig.start()
        rig.run(0.6)
        rig.set({"current_a": -19}, 0.6)
        assert rig.faults[0][0] == rule and "load" not in rig.on
        rig.set({"current_a": 0})
    assert rig.state.faults[0].latched


@pytest.mark.parametrize(("pulse_s", "trips"), [(0.02, False), (0.6, True)])
def test_small_brief_peaks_are_judged_by_their_heat(rig, pulse_s, trips):
    rig = rig({"pack.cells": 2}, load=Load(amps=10, peak_a=23, pulse_s=pulse_s, period_s=0.77))
    rig.run(40)
    assert rig.codes == ({"over_current"} if trips else set())


@pytest.mark.parametrize("tau_s", [3, 10, 25])
@pytest.mark.parametrize("wait_s", [5, 5.4, 7.1])
def test_a_probe_that_is_put_on_a_warmer_pack_latches_nothing(rig, tau_s, wait_s):
    rig = rig({"pack.cells": 2}, ambient_c=20, scan_s=0.4, settle_s=wait_s)
    for second in range(25):
        rig.set({"cell.2.temp_c": 30 - 10 * math.exp(-second / tau_s)}, 1)
    assert not rig.trips


@pytest.mark.parametrize(("settings", "volts"), [({"pack.capacity_ah": 10}, 3.63), (NMC, 4.22)])
def test_a_charge_goes_on_after_a_reading_that_was_high_for_seconds(rig, settings, volts):
    rig = rig(settings, cells=Cells(soc=[0.9] * 3), charger=Charger(amps=4), scan_s=5, settle_s=60)
    rig.set({"cell.2.volts": volts}, 11)
    assert "charge" not in rig.on
    rig.mend(["cell.2.volts"], 1800)
    assert min(socs(rig)) > 0.985 and rig.state.notice == "Charge complete" and not rig.trips


def test_the_cell_that_ends_a_charge_early_is_named(rig):
    cells = Cells(soc=[0.5] * 4, resistance_mohm=[3, 50, 3, 3])
    rig = rig(cells=cells, charger=Charger(amps=5), scan_s=5, settle_s=300)
    assert warnings(rig) == [("early_end", 2)] and not rig.trips
    assert rig.state.notice == "Cell 2 ended the charge"


@pytest.mark.parametrize("scan_s", [0.1, 1])
@pytest.mark.parametrize("chemistry", ["lfp", "nmc"])
def test_a_charger_that_pulses_ends_its_charge(rig, chemistry, scan_s):
    charger = Charger(amps=4, pulse_s=0.046, period_s=0.23, volts=9)
    settings = {"pack.chemistry": chemistry, "pack.capacity_ah": 2}
    soc = {"lfp": 0.985, "nmc": 0.97}[chemistry]
    rig = rig(settings, cells=Cells(soc=[soc] * 2), charger=charger, scan_s=scan_s)
    rig.wait_for(lambda: rig.state.notice == "Charge complete", 300)
    assert not rig.trips


@pytest.mark.each_value_once
@pytest.mark.parametrize(
    "bench",
    [
        {
            "set": {"pack.capacity_ah": 2.5},
            "charger": Charger(amps=2.5),
            "own_bms": OwnBms(high_v=3.6),
        },
        {"profile": "nmc-4s-active", "charger": Charger(amps=2.5, cutoff_a=0.3)},
    ],
    ids=["its own BMS", "a plain charger"],
)
@pytest.mark.parametrize("soc", [0.9, 1.0])
def test_a_capacity_test_takes_a_current_that_stops_at_the_top_for_full(rig, bench, soc):
    bench = dict(bench)
    settings = bench.pop("set", {"lcd.chip": None})
    rig = rig(settings, cells=Cells(soc=[soc] * 4), load=Load(amps=2.5), scan_s=10, **bench)
    assert rig.command("test", "capacity", rest_min=1).ok
    rig.wait_for(lambda: rig.state.job.status != "running" or max(socs(rig)) < 0.8, 3600)
    assert rig.state.job.status == "running" and not rig.trips


@pytest.mark.parametrize("crash", [False, True])
def test_a_full_pack_gets_no_more_after_a_restart(rig, crash):
    rig = rig(NMC, cells=Cells(soc=[0.99] * 2), charger=Charger(amps=2), scan_s=5)
    rig.wait_for(lambda: rig.state.notice == "Charge complete", 900)
    rig.crash(20) if crash else (rig.stop(), rig.start())
    assert rig.command("clear").ok
    assert not rig.run(120, until=lambda: "charge" in rig.on)
    rig.set({"charger.amps": 0, "load.amps": 10})
    rig.wait_for(lambda: rig.on == BOTH, 900)
