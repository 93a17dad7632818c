"""A sound pack ends up full, whatever the strategy, the charger and the wiring."""

import pytest
from msgspec.structs import replace

from bmsd.sim.scenario import Charger, OwnBms
from tests.core.control.packs import scenario
from tests.marks import long

COUNTING = {"soc.method": "counting"}
TOP = COUNTING | {"balancing.strategy": "top"}


def pulsed(given, amps):
    return replace(given, charger=Charger(amps=amps, pulse_s=0.046, period_s=0.23))


def test_on_taps_a_pulsing_charger_still_ends_at_its_leader(pack):
    settings = COUNTING | {"hardware.wiring": "taps", "balancing.auto": False}
    sim = pack(pulsed(scenario("lfp", [0.9, 0.9, 0.99], settings, rated_ah=2, scan_s=0.3), 4))
    assert sim.run(200, until=lambda: sim.state.notice == "Charge complete")
    assert max(sim.socs) > 0.993
    assert sim.faults == []


def test_slow_scans_that_miss_the_pulses_see_no_tail(pack):
    sim = pack(pulsed(scenario("nmc", [0.95] * 2, COUNTING, scan_s=4.61), 3))
    assert sim.run(3600, until=lambda: sim.state.notice == "Charge complete")
    assert min(sim.socs) > 0.98


@pytest.mark.parametrize(("ambient_c", "trickle"), [long(25, None), long(38, None), (38, 8)])
def test_top_fills_a_pack_whose_curve_slopes(pack, ambient_c, trickle):
    settings = TOP | {"hardware.pins.trickle": trickle}
    given = scenario("nmc", [0.8, 0.81], settings, charger_a=3, scan_s=30)
    sim = pack(replace(given, ambient_c=ambient_c))
    assert sim.run(4 * 3600, until=lambda: sim.state.notice == "All cells high")
    assert min(sim.socs) > 0.98
    assert sim.faults == []


def test_top_holds_a_warm_leader_no_lower_than_a_cool_one(pack):
    sim = pack(replace(scenario("nmc", [0.7, 0.9], TOP, charger_a=0.5, scan_s=30), ambient_c=38))
    assert sim.run(3600, until=lambda: sim.state.notice == "One cell high")
    assert max(sim.socs) > 0.93


def test_top_stops_at_a_threshold_that_the_operator_gave(pack):
    sim = pack("nmc", [0.7] * 2, TOP | {"balancing.top_v": 4.0}, charger_a=1, scan_s=30)
    assert sim.run(3600, until=lambda: sim.state.notice == "All cells high")
    sim.run(300)
    assert not sim.now.charge and max(sim.socs) < 0.8


def test_long_ranked_times_do_not_drain_the_pack(pack):
    settings = COUNTING | {"balancing.strategy": "ranked", "balancing.ranked_s": [300, 200]}
    sim = pack("nmc", [0.7, 0.72, 0.7], settings, rated_ah=2)
    sim.run(1200)
    assert min(sim.socs) > 0.699
    assert sim.spread < 0.012


def test_supplies_that_overshoot_give_the_charger_back(pack):
    settings = COUNTING | {"balancing.strategy": "cell-charge", "hardware.bleed": []}
    settings |= {"hardware.cell_charge": [9, 10, 11], "hardware.latch_timeout_s": 600}
    settings |= {"balancing.measure_every_s": 120}
    bench = {"rated_ah": 10, "charger_a": 4, "scan_s": 300, "resistance_mohm": [8, 43, 8]}
    sim = pack("sodium", [0.23, 0.18, 0.23], settings, **bench)
    sim.run(2 * 3600)
    assert min(sim.socs) > 0.7


@pytest.mark.parametrize(("soc", "mohm", "scan_s"), [(0.86, 50, 300), (0.79, 56, 60)])
def test_a_test_takes_the_end_of_charge_from_the_packs_own_bms(pack, soc, mohm, scan_s):
    bench = {"charger_a": 2, "load_a": 2, "scan_s": scan_s, "resistance_mohm": [12, mohm]}
    given = scenario("nmc", [soc] * 2, COUNTING, **bench)
    sim = pack(replace(given, own_bms=OwnBms(high_v=4.18, low_v=2.8)))
    sim.bench.set("switches.closing_s", 0.25)
    assert sim.command("test", "capacity", rest_min=1).ok
    assert sim.run(3000, until=lambda: sim.state.job.phase == "discharging")
