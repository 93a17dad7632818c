"""A failed part is unknown and named, never a wrong value, and comes back by itself."""

import errno

import pytest
from pytest import approx

from tests.board.rig import details

CHIP_6 = "ADS1115 0x49 on bus 1, multiplexer 0x70 channel 1"


def assert_never_wrong(readings, volts):
    for reading in readings:
        named = {problem.index for problem in reading.problems if problem.kind == "cell"}
        for n, (read_v, true_v) in enumerate(zip(reading.cell_v, volts, strict=True), 1):
            assert n in named if read_v is None else read_v == approx(true_v, abs=0.015)
        assert all(temp_c is None or temp_c == approx(25, abs=0.5) for temp_c in reading.temps_c)


def test_a_chip_dead_at_start_is_named_and_retried(make):
    rig = make(before={"adc.6": "dead"})
    reading = rig.run(5)[-1]
    assert [n for n, volts in enumerate(reading.cell_v, 1) if volts is None] == [6]
    assert details(reading, "cell") == [f"{CHIP_6}: no answer"]
    assert reading.temps_c[5] is None
    assert 0 < rig.board.bus_errors < 20
    rig.set("adc.6", "auto")
    assert rig.run(1.5)[-1].problems == ()


@pytest.mark.each_value_once
@pytest.mark.parametrize("period_s", [0.02, 0.1])
@pytest.mark.parametrize("wiring", ["direct", "groups", "taps"])
@pytest.mark.parametrize("fault", ["slow", "reset", "dead", "frozen"])
def test_no_fault_of_a_converter_gives_a_wrong_value(make, fault, wiring, period_s):
    rig = make(wiring=wiring)
    volts = rig.stagger()
    rig.run(1)
    rig.set("adc.2", fault)
    readings = rig.run(2, period_s)
    assert any(reading.problems for reading in readings)
    rig.set("adc.2", "auto")
    readings += rig.run(3)
    assert_never_wrong(readings, volts)
    assert readings[-1].problems == ()


def test_a_reset_costs_one_sample(rig):
    rig.scan()
    rig.set("adc.6", "reset")
    first, second = rig.run(0.2)
    assert details(first, "cell") == [f"{CHIP_6}: it reset during a conversion"]
    assert None not in second.cell_v


@pytest.mark.parametrize("temperatures", ["ntc", "none"])
def test_a_frozen_converter_is_found_on_a_resting_pack(make, temperatures):
    rig = make(temperatures=temperatures)
    rig.run(1)
    rig.set("adc.6", "frozen")
    for reading in rig.run(6)[31:]:
        assert details(reading, "cell") == [f"{CHIP_6}: its readings are frozen"]


def test_a_noiseless_converter_is_not_called_frozen(make, monkeypatch):
    monkeypatch.setattr("bmsd.sim.chips.ads1115._NOISE_LSB", [0] * 8)
    rig = make(temperatures="none")
    rig.stagger()
    readings = rig.run(20)
    assert len({reading.cell_v for reading in readings}) == 1
    assert not any(reading.problems for reading in readings)


def test_a_multiplexer_reset_loses_nothing(rig):
    volts = rig.stagger()
    rig.scan()
    rig.set("mux", "reset")
    reading = rig.scan()
    assert (reading.cell_v, reading.problems) == (approx(volts, abs=1e-3), ())
    assert rig.board.bus_errors == 1


def test_a_multiplexer_reset_between_scans_loses_nothing(make):
    rig = make(4)
    rig.scan()
    rig.bench.circuit.buses[1].muxes[0x70].reset()
    assert (rig.scan().problems, rig.board.bus_errors) == ((), 1)


def test_a_dead_multiplexer_is_named(rig):
    rig.scan()
    rig.set("mux", "dead")
    reading = rig.scan()
    assert reading.cell_v == (None,) * 10
    assert all("multiplexer 0x70 gives no answer" in each for each in details(reading, "cell"))
    assert reading.current_a == approx(0, abs=0.01)


def test_a_multiplexer_that_ignores_writes_mixes_up_no_cells(rig):
    volts = rig.stagger()
    rig.scan()
    mux = rig.bench.circuit.buses[1].muxes[0x70]
    transfer = mux.transfer
    mux.transfer = lambda write, count, now_s: transfer(b"", count, now_s)
    readings = rig.run(1)
    assert_never_wrong(readings, volts)
    assert "does not switch" in details(readings[-1], "cell")[0]


def test_a_stuck_bus_is_freed_after_one_scan(rig):
    rig.scan()
    rig.set("bus", "stuck")
    first, second = rig.run(0.2)
    assert (first.cell_v, first.current_a) == ((None,) * 10, None)
    assert details(first, "current") == ["INA226 0x40 on bus 1: the bus is stuck"]
    assert None not in (*second.cell_v, second.current_a)


def test_a_dead_bus_is_tried_once_in_a_scan(rig):
    rig.scan()
    rig.set("bus", "dead")
    bus = rig.bench.circuit.buses[1]
    before = bus.transfers
    assert rig.run(2)[-1].temps_c == (None,) * 20
    assert bus.transfers - before == 21  # the first time-out gets a second try
    rig.set("bus", "auto")
    assert rig.run(0.5)[-1].problems == ()


def test_a_channel_that_jams_the_bus_is_left_out(rig):
    bus = rig.bench.circuit.buses[1]

    def jam(*_):
        bus.fault = "stuck"
        raise OSError(errno.ETIMEDOUT, "timed out")

    list(rig.bench.circuit.adcs.values())[4].transfer = jam
    readings = rig.run(10)
    assert sum(reading.cell_v[0] is None for reading in readings) <= 5
    assert [volts is None for volts in readings[-1].cell_v] == [False] * 4 + [True] * 4 + [
        False
    ] * 2
    assert "this channel jams the bus" in details(readings[-1], "cell")[0]


@pytest.mark.parametrize("wiring", ["direct", "taps"])
def test_a_noisy_bus_gives_no_wrong_value(make, wiring):
    rig = make(wiring=wiring)
    volts = rig.stagger()
    rig.set("bus.error_rate", 0.05)
    assert_never_wrong(rig.run(20), volts)


@pytest.mark.parametrize(("fault", "cause"), [("open", "is open"), ("short", "is shorted")])
def test_a_broken_thermistor_is_never_a_temperature(rig, fault, cause):
    rig.scan()
    rig.set("thermometer.3", fault)
    for reading in rig.run(5)[11:]:
        assert reading.temps_c[2] is None
        assert [(p.kind, p.index, cause in p.detail) for p in reading.problems] == [
            ("temperature", 3, True)
        ]
    rig.set("thermometer.3", "auto")
    assert rig.run(1.5)[-1].temps_c[2] == approx(25, abs=0.1)


def test_heavy_pickup_on_an_unplugged_thermistor_is_not_a_cold_cell(make, monkeypatch):
    monkeypatch.setattr("bmsd.sim.sensors._PICKUP_V", 0.15)
    readings = make(4, before={"thermometer.3": "open"}).run(20)[20:]
    assert sum(reading.temps_c[2] is None for reading in readings) > 0.95 * len(readings)


@pytest.mark.parametrize(
    ("fault", "cause"), [("open", "not on the 1-Wire bus"), ("short", "corrupt"), ("85", "85 C")]
)
def test_a_broken_ds18b20(make, fault, cause):
    rig = make(2, temperatures=[{"sensor": "ds18b20", "id": "28-0000075a1b2c", "cells": [1, 2]}])
    rig.scan()
    rig.set("thermometer.1", fault)
    reading = rig.run(1.2)[-1]
    assert reading.temps_c == (None,)
    assert cause in details(reading, "temperature")[0]


@pytest.mark.parametrize(
    ("sensor", "fault", "cause"),
    [
        ({}, "dead", "no answer"),
        ({}, "frozen", "frozen"),
        ({"sensor": "acs712", "mv_per_a": 66}, "dead", "disconnected"),
    ],
)
def test_a_broken_current_sensor(make, sensor, fault, cause):
    rig = make(current=sensor)
    rig.scan()
    rig.set("current_sensor", fault)
    for reading in rig.run(3)[21:]:
        assert reading.current_a is None
        assert cause in details(reading, "current")[0]
    rig.set("current_sensor", "auto")
    assert rig.run(0.3)[-1].current_a == approx(0, abs=0.1)


def test_a_current_sensor_that_resets_never_reads_zero(rig):
    rig.switch(load=True)
    rig.set("current_a", -8)
    rig.scan()
    rig.set("current_sensor", "reset")
    assert rig.scan().current_a == approx(-8, abs=0.01)


def test_a_slow_chip_is_not_believed_because_a_noisy_bus_gave_it_time(make):
    rig = make(16, before={"bus.error_rate": 0.01, "bus.error": "mixed", "adc.11": "slow"})
    assert sum(reading.cell_v[10] is not None for reading in rig.run(200, 2)) <= 3


def test_a_challenge_that_the_bus_cuts_short_is_no_pass(make):
    rig = make(3, current="shunt", temperatures="none")
    rig.run(1)
    rig.bench.set_all({"bus.error_rate": 0.1, "bus.error": "mixed"})
    for _ in range(15):
        rig.set("adc.4", "frozen")
        assert rig.run(3.2)[-1].current_a is None  # 1 s still, and 2 s between challenges
        rig.set("adc.4", "auto")
        rig.run(0.5)


def test_an_input_beyond_every_range_is_not_called_frozen_after_a_failure(make):
    rig = make(3, temperatures="none")
    rig.bench.set_all({"cell.1.volts": 6.5, "adc.1": "reset"})
    assert not any("frozen" in "".join(details(reading, "cell")) for reading in rig.run(1))
