"""What real buses and sensors do, through the whole daemon."""

from contextlib import ExitStack

import pytest
from pytest import approx

from bmsd.board.buses import place
from bmsd.board.pace import pace_warnings
from bmsd.sim.runner import Simulation
from bmsd.sim.scenario import Scenario
from tests.board.rig import details
from tests.board.test_failures import assert_never_wrong

JAMS = ["zeros", "eagain", "eio"]


@pytest.fixture
def start():
    with ExitStack() as closers:

        def run(settings=None, scan_s=0.1, before=None, **scenario):
            scenario = Scenario(scan_s=scan_s, set=settings or {}, **scenario)
            sim = closers.enter_context(Simulation(scenario))
            if before:
                sim.stop()
                sim.bench.set_all(before)
                sim.start()
            assert sim.run(10, until=lambda: sim.bench.conducting().load)
            return sim

        yield run


def rules(faults):
    return [(fault.rule, fault.cell) for fault in faults]


def bleeding(sim, cell=3):
    """Until a bleeder has been on for long enough to be more than a test pulse."""
    sim.bench.set(f"cell.{cell}.volts", 3.5)
    assert sim.run(20, until=lambda: sim.state.cells[cell - 1].bleeding)
    assert sim.run(2, until=lambda: sim.bench.conducting().bleeding == (cell,))


@pytest.mark.each_value_once
@pytest.mark.parametrize(
    "settings",
    [
        {"hardware.current": "shunt"},
        {"hardware.current": "shunt", "hardware.pack_voltage": {}},
        {"hardware.current": "shunt", "hardware.data_rate_sps": 860, "hardware.wiring": "taps"},
        {"hardware.current": {"sensor": "acs712", "mv_per_a": 66}},
        {"hardware.current": "ina226"},
    ],
)
@pytest.mark.parametrize("asleep", [False, True])
def test_a_current_sensor_frozen_at_zero_is_found_within_5_s(start, settings, asleep):
    sim = start(settings | {"pack.cells": 4, "standby.after_min": 0.1 if asleep else 0})
    sim.run(9)
    assert (sim.state.mode == "standby", sim.trips) == (asleep, [])
    if wiring := sim.settings.hardware.current.input:
        sim.bench.circuit.adcs[place(wiring)].fault = "frozen"
    else:
        sim.bench.set("current_sensor", "frozen")
    assert sim.run(5, until=lambda: not sim.bench.conducting().load)
    sim.run(3)
    assert ("current_sensor", None) in rules(sim.state.faults)
    assert not sim.bench.conducting().load


def test_inputs_at_a_true_zero_are_not_called_frozen(make):
    rig = make(4, current="shunt", temperatures="none", before={"pack": "absent"})
    assert not any(reading.problems for reading in rig.run(60, 0.4))


@pytest.mark.parametrize(
    ("sensor", "amps"),
    [
        ({"sensor": "ina226"}, 28),
        ({"sensor": "shunt"}, 90),
        ({"sensor": "shunt", "input": {"range_v": 0.512}}, 180),
        ({"sensor": "acs712", "mv_per_a": 66}, 32),
        ({"sensor": "acs712", "mv_per_a": 66}, 100),
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("supply_v", [4.75, 5.25])
def test_saturation_shows_in_the_next_scan(make, sensor, amps, sign, supply_v):
    rig = make(2, current=sensor, before={"supply_v": supply_v})
    rig.switch(charge=True, load=True)
    assert not details(rig.run(0.5)[-1], "saturated")
    rig.set("current_a", sign * amps * 1.15)
    rig.clock.sleep(0.02)
    assert details(rig.scan(), "saturated")


@pytest.mark.each_value_once
@pytest.mark.parametrize("jam", JAMS)
@pytest.mark.parametrize("cells", [4, 15, 16])
def test_a_bus_jammed_for_good_leaves_nothing_on(start, jam, cells):
    sim = start({"pack.cells": cells})
    bleeding(sim)
    sim.bench.set("bus", jam)
    sim.run(1.5)
    now = sim.bench.conducting()
    assert (now.bleeding, now.charge, now.load) == ((), False, False)
    assert now.latch_armed == (cells == 4)  # header pins need no bus
    assert "this channel" not in sim.state.faults[0].message
    sim.bench.set("bus", "auto")
    sim.run(3)
    assert sim.command("clear").ok
    assert sim.run(3, until=lambda: sim.bench.conducting().load)


@pytest.mark.parametrize("jam", JAMS)
def test_a_jam_behind_the_multiplexer_is_reset_away(start, jam):
    sim = start({"pack.cells": 16})
    bleeding(sim)
    sim.bench.set("mux_channel.2", jam)
    sim.run(2)
    assert (sim.trips, sim.bench.conducting().load) == ([], True)
    assert all(cell.volts for cell in sim.state.cells)


def test_a_shorted_channel_is_left_out_and_the_bleeders_go_off(start):
    sim = start({"pack.cells": 16})
    bleeding(sim)
    sim.bench.set("mux_channel.2", "shorted")
    sim.run(2.6)
    assert sim.bench.conducting().bleeding == ()
    assert [cell.n for cell in sim.state.cells if cell.volts is None] == [9, 10, 11, 12]


def test_zeros_are_never_a_value(rig):
    rig.scan()
    rig.set("bus", "zeros")
    reading = rig.scan()
    assert (reading.cell_v, reading.current_a) == ((None,) * 10, None)
    assert details(reading, "current") == ["INA226 0x40 on bus 1: the data line is held low"]


@pytest.mark.each_value_once
@pytest.mark.parametrize("error", ["nack", "eagain", "eio", "timeout", "mixed"])
@pytest.mark.parametrize("settings", [{"pack.cells": 16}, {"hardware.wiring": "taps"}])
def test_one_failed_transfer_in_a_hundred_only_warns(start, error, settings):
    sim = start(settings)
    bleeding(sim)
    sim.bench.set_all({"bus.error_rate": 0.01, "bus.error": error})
    sim.run(15)
    assert (sim.trips, rules(sim.state.warnings)) == ([], [("bus", None)])
    assert sim.state.health.bus_errors > 50


def test_the_warning_passes_with_the_noise_and_no_value_was_wrong(rig):
    volts = rig.stagger()
    rig.bench.set_all({"bus.error_rate": 0.1, "bus.error": "mixed"})
    readings = rig.run(10)
    assert details(readings[-1], "bus") == ["transfers on I2C bus 1 often fail"]
    rig.set("bus.error_rate", 0)
    readings += rig.run(45)
    assert readings[-1].problems == ()
    assert_never_wrong(readings, volts)


@pytest.mark.parametrize("one_wire", ["auto", "read_only", "old"])
def test_seven_ds18b20s_start_cleanly_and_show_a_fast_rise(start, one_wire):
    sim = start(profile="nmc-13s", before={"one_wire": one_wire})
    sim.run(8)
    assert sim.trips == []
    assert rules(sim.state.warnings) == ([] if one_wire == "auto" else [("bus", None)])
    for second in range(45):
        sim.bench.set("cell.13.temp_c", 25 + second / 3)
        sim.run(1)
    assert [fault.code for fault in sim.state.faults] == ["temperature_rise"]


@pytest.mark.parametrize("period_s", [0.1, 1.0, 10.0])
@pytest.mark.parametrize(("one_wire", "within_s"), [("auto", 2.0), ("read_only", 11.0)])
def test_how_old_a_ds18b20s_reading_gets(make, period_s, one_wire, within_s):
    sensors = [{"sensor": "ds18b20", "id": f"28-00000000000{n}", "cells": [n]} for n in range(1, 8)]
    rig = make(7, temperatures=sensors, before={"one_wire": one_wire})
    assert all(None not in reading.temps_c for reading in rig.run(20, period_s))
    rig.set("cell.all.temp_c", 40)
    assert rig.run(within_s + 2 * period_s, period_s)[-1].temps_c == (40,) * 7


def test_check_says_what_the_ds18b20s_cost(cli):
    assert "each is read only every 5.4 s" in cli("check", "-c", "config/nmc-13s.yaml")[2]


@pytest.mark.each_value_once
@pytest.mark.parametrize("supply_v", [4.75, 4.85, 5.0, 5.25])
@pytest.mark.parametrize("wiring", ["direct", "groups"])
def test_an_open_resistor_thermistor_blocks_its_channel_at_any_supply(start, supply_v, wiring):
    sim = start({"pack.cells": 4, "hardware.wiring": wiring}, before={"supply_v": supply_v})
    bleeding(sim)
    sim.bench.set("thermometer.7", "open")
    sim.run(4)
    assert rules(sim.state.faults) == [("resistor_sensor", 3)]
    assert not sim.state.cells[2].bleeding


@pytest.mark.parametrize("chemistry", ["lfp", "lto"])
@pytest.mark.parametrize("supply_v", [4.75, 4.85, 5.25])
def test_an_open_cell_thermistor_stops_everything_at_any_supply(start, chemistry, supply_v):
    settings = {"pack.cells": 2, "pack.chemistry": chemistry}
    settings |= {"limits.discharge_min_c": -40} if chemistry == "lto" else {}
    sim = start(settings, before={"supply_v": supply_v})
    sim.bench.set("thermometer.2", "open")
    sim.run(4)
    assert not (sim.state.charge or sim.state.load)
    assert any("thermistor is open" in f.message + f.check for f in sim.state.faults)


def test_a_pack_that_is_truly_that_cold_is_believed(make):
    rig = make(3, sections={"limits": {"discharge_min_c": -40}})
    rig.set("cell.all.temp_c", -30)
    assert rig.run(2)[-1].temps_c[:3] == approx([-30] * 3, abs=0.2)


@pytest.mark.parametrize("profile", ["nmc-13s", "lfp-10s"])
@pytest.mark.parametrize(("khz", "sps"), [(20, 16), (400, 16), (100, 32), (10, 128), (400, 8)])
def test_a_slow_scan_latches_nothing_unless_check_says_so(profile, khz, sps):
    settings = {"hardware.i2c_khz": khz, "hardware.data_rate_sps": sps, "hardware.wiring": "taps"}
    with Simulation(Scenario(profile=profile, scan_s=0.1, set=settings)) as sim:
        for amps in (0, -4.5, 0, -4.5, 0):
            sim.bench.set("current_a", amps)
            sim.run(3.3)
        told = any("latch_timeout_s" in note for note in pace_warnings(sim.settings))
        assert sim.trips == [] or (told and (profile, khz) != ("nmc-13s", 20))


def test_doubtful_settings_show_in_the_state_until_mended(start):
    sim = start({"charging.tail_c": 5})
    sim.run(1)
    assert [warning.code for warning in sim.state.warnings] == ["settings"]
    assert "charging.tail_c is 5" in sim.state.warnings[0].message
    sim.reload("charging.tail_c=0.05")
    assert sim.state.warnings == ()
