"""A sound bench is read rightly, in every wiring and with every sensor."""

import pytest
from pytest import approx

from tests.board.rig import details

ACS712 = {"sensor": "acs712", "mv_per_a": 66}
DS18B20 = [{"sensor": "ds18b20", "id": "28-0000075a1b2c", "cells": [1, 2]}]


@pytest.mark.parametrize(
    ("wiring", "cells", "within_v"),
    [("direct", 1, 1e-3), ("direct", 40, 1e-3), ("groups", 10, 5e-3), ("taps", 13, 0.015)],
)
def test_the_first_scan_reads_every_cell_and_thermometer(make, wiring, cells, within_v):
    rig = make(cells, wiring=wiring, pack_voltage={})
    volts = rig.stagger()
    reading = rig.scan()
    assert reading.problems == ()
    assert reading.cell_v == approx(volts, abs=within_v)
    assert reading.pack_v == approx(sum(volts), abs=0.05)
    assert reading.temps_c == approx([25] * 2 * cells, abs=0.1)


def test_two_multiplexers_on_one_bus_keep_equal_addresses_apart(make):
    inputs = [
        {"address": 0x48, "mux": mux, "mux_channel": c} for mux in (0x70, 0x71) for c in (0, 1)
    ]
    rig = make(4, inputs=inputs, temperatures="none")
    rig.bench.circuit.buses[1].transfer(0x71, b"\x01")  # left open by an earlier process
    volts = rig.stagger()
    for reading in rig.run(0.3):
        assert reading.cell_v == approx(volts, abs=1e-3)


def test_no_pack_reads_zero_and_a_reversed_one_below_it(rig):
    rig.set("pack", "absent")
    readings = rig.run(5)
    assert not any(reading.problems for reading in readings)
    assert readings[-1].cell_v == approx([0] * 10, abs=1e-3)
    rig.set("pack", "reversed")
    assert all(volts < -0.2 for volts in rig.scan().cell_v)


@pytest.mark.parametrize("period_s", [0.02, 0.1, 0.4])
@pytest.mark.parametrize("wiring", ["direct", "taps"])
def test_each_temperature_is_renewed_in_about_a_second(make, wiring, period_s):
    rig = make(wiring=wiring)
    rig.run(2, period_s)
    for temp_c in (31, 12, 44):
        rig.set("cell.all.temp_c", temp_c)
        deadline_s = rig.clock.now_s() + 1.2
        while rig.clock.now_s() <= deadline_s:
            reading = rig.scan(period_s)
        assert reading.temps_c[:10] == approx([temp_c] * 10, abs=0.1)


@pytest.mark.parametrize(("period_s", "scans"), [(1, 2), (2, 1), (5, 1)])
def test_sparse_scans_see_no_old_temperature(rig, period_s, scans):
    rig.run(10, period_s)
    for temp_c in (31, 12, 44):
        rig.set("cell.all.temp_c", temp_c)
        assert rig.run(scans * period_s, period_s)[-1].temps_c[:10] == approx(
            [temp_c] * 10, abs=0.1
        )


@pytest.mark.parametrize("temp_c", [-40, -20, 0, 60, 120])
def test_a_thermistor_over_its_whole_range(make, temp_c):
    assert make(before={"cell.2.temp_c": temp_c}).scan().temps_c[1] == approx(temp_c, abs=0.2)


@pytest.mark.parametrize("temperatures", ["lm35", DS18B20])
def test_other_thermometers(make, temperatures):
    rig = make(2, temperatures=temperatures)
    assert rig.scan().temps_c[0] == approx(25, abs=0.1)
    rig.set("cell.1.temp_c", 41.5)
    assert rig.run(1.2)[-1].temps_c[0] == approx(41.5, abs=0.1)


@pytest.mark.parametrize("amps", [4.0, -12.5])
@pytest.mark.parametrize(
    ("sensor", "within_a"),
    [({}, 0.01), ({"invert": True, "gain": 1.1}, 0.01), ({"sensor": "shunt"}, 0.03), (ACS712, 0.1)],
)
def test_current(make, sensor, within_a, amps):
    rig = make(current=sensor)
    rig.switch(charge=True, load=True)
    rig.set("current_a", amps)
    assert rig.run(0.2)[-1].current_a == approx(amps, abs=within_a)


def test_a_step_in_current_shows_in_full_at_the_next_rescan(rig):
    rig.switch(load=True)
    rig.scan()
    rig.set("current_a", -21)
    assert rig.run(0.04, 0.02)[-1].current_a == approx(-21, abs=0.02)


@pytest.mark.parametrize(("sensor", "end_a"), [({}, -27.3), ({"sensor": "shunt"}, -85.3)])
def test_a_saturated_current_is_the_end_of_the_range(make, sensor, end_a):
    rig = make(current=sensor)
    rig.switch(load=True)
    rig.set("current_a", -100)
    reading = rig.run(3)[-1]
    assert reading.current_a == approx(end_a, abs=0.1)
    assert [problem.kind for problem in reading.problems] == ["saturated"]


def test_no_current_sensor_is_no_problem(make):
    reading = make(current="none").scan()
    assert (reading.current_a, reading.problems) == (None, ())


@pytest.mark.parametrize("delay_ms", range(2, 40, 6))
def test_a_load_step_between_two_taps_fakes_no_cell(make, delay_ms):
    rig = make(13, wiring="taps")
    rig.switch(load=True)
    rig.set("cell.all.resistance_mohm", 10)
    rig.run(0.3)
    step_s, sleep = rig.clock.now_s() + delay_ms / 1000, rig.clock.sleep

    def sleep_into_the_step(duration_s):
        sleep(duration_s)
        if rig.clock.now_s() >= step_s:
            rig.set("current_a", -15)

    rig.clock.sleep = sleep_into_the_step
    for reading in rig.run(0.3):
        assert max(reading.cell_v) - min(reading.cell_v) < 0.03


def test_a_cell_beyond_its_range_is_unknown(make):
    rig = make(4, inputs={2: {"range_v": 4.096}})
    rig.set("cell.2.volts", 4.3)
    reading = rig.scan()
    assert reading.cell_v[1] is None
    assert "beyond its range of 4.096 V" in details(reading, "cell")[0]


def test_button_latch_and_supply(rig):
    reading = rig.scan()
    assert (reading.button, reading.latch_armed, reading.supply_low) == (False, False, False)
    rig.switch()
    rig.bench.set_all({"button": "pressed", "supply": "low"})
    reading = rig.run(1.1)[-1]
    assert (reading.button, reading.latch_armed, reading.supply_low) == (True, True, True)
