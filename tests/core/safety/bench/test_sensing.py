"""Bad samples, failing sensors and the balance lead."""

import random

import pytest

from bmsd.sim.runner import Simulation
from bmsd.sim.scenario import Cells, Charger, Scenario
from tests.core.safety.bench.rig import BOTH, NOTHING, ONE_HIGH
from tests.marks import long

WIRINGS = ["direct", "groups", "taps"]


def undisturbed(rig):
    """Call the result to check that no switch has moved meanwhile and nothing has tripped."""
    seen = set()
    rig.on_step = lambda _: seen.add(rig.on >= BOTH)
    return lambda: seen == {True} and not rig.trips


@pytest.mark.parametrize("wiring", WIRINGS)
def test_one_bad_sample_trips_nothing(rig, wiring):
    rig = rig({"hardware.wiring": wiring})
    steady = undisturbed(rig)
    for cell, volts in enumerate((0, 4.9, 1.5, -0.3), 1):
        rig.set({f"cell.{cell}.glitch_v": volts}, 0.5)
    for amps in (9, -26):
        rig.set({"current_a": amps}, 0.03)
        rig.mend(["current_a"], 0.5)
    assert steady()


@pytest.mark.parametrize(
    "change", [("mux", "reset"), ("bus", "stuck"), ("current_sensor", "reset")]
)
def test_a_reset_or_a_stuck_bus_is_recovered_without_a_trip(rig, change):
    rig = rig()
    steady = undisturbed(rig)
    rig.set(dict([change]), 3)
    assert steady() and rig.state.pack_v and rig.state.current_a is not None


def test_a_stuck_bus_that_cannot_be_freed_is_one_fault(rig):
    rig = rig({"hardware.pins.mux_reset": None})
    rig.set({"bus": "stuck"}, 3)
    assert (rig.on, rig.faults) == (NOTHING, [("cell_sensor", None)])


def test_rare_bus_errors_trip_nothing_and_frequent_ones_are_a_few_faults(rig):
    rig = rig({"pack.cells": 10})
    rig.set({"bus.error_rate": 0.002}, 10)
    assert rig.state.health.bus_errors and not rig.trips
    rig.set({"bus.error_rate": 0.4}, 8)
    assert rig.on == NOTHING and rig.codes == {"sensor"} and len(rig.state.faults) <= 3


def test_one_bad_temperature_trips_nothing_even_with_the_shortest_delay(rig):
    rig = rig({"protection.temperature_delay_s": 1})
    rig.set({"cell.1.temp_c": 70})
    rig.wait_for(lambda: rig.daemon.controller.pack.cell_c[0] > 60, 1.5)
    rig.mend(["cell.1.temp_c"])
    rig.wait_for(lambda: rig.daemon.controller.pack.cell_c[0] < 30, 0.35)
    rig.run(2)
    assert not rig.trips


@pytest.mark.parametrize("volts", [3.2, 3.35, 3.64])
def test_a_bad_sample_is_not_corrected_into_the_readings_taken_while_bleeding(rig, volts):
    rig = rig(cells=ONE_HIGH)
    rig.set({"cell.2.volts": 3.5})
    rig.wait_for(lambda: "bleeding" in rig.on, 2)
    for bleeding in (False, True):  # the quiet reading, then the first one after it
        rig.run(2.5)
        rig.wait_for(lambda: "bleeding" not in rig.on, 6)
        rig.wait_for(lambda: ("bleeding" in rig.on) == bleeding, 1)  # noqa: B023
        rig.set({"cell.2.glitch_v": volts}, 1.5)
        assert rig.state.cells[1].volts == pytest.approx(3.5, abs=0.03)
    assert rig.on >= BOTH and not rig.trips


@pytest.mark.parametrize(
    ("key", "value", "code"),
    [
        ("cell.2.volts", 3.8, "over_voltage"),
        ("tap.2", "open", "open_wire"),
        ("adc.2", "dead", "sensor"),
        ("current_a", -45, "over_current"),
    ],
)
def test_an_intermittent_fault_cannot_hide_behind_the_delay(rig, key, value, code):
    rig = rig()
    for _ in range(8):  # one scan in ten
        rig.set({key: value}, 0.03)
        rig.run(1, until=lambda: True)
        rig.mend([key], 0.87)
    assert rig.codes == {code}


@pytest.mark.parametrize("seed", range(3))
def test_failed_readings_do_not_lengthen_a_delay(rig, seed):
    limits = {"limits.discharge_max_a": 20, "protection.current_delay_s": 5}
    bench = rig(limits | {"hardware.current": {"sensor": "ina226"}}, seed=seed)
    bench.set({"bus.error_rate": 0.1, "current_a": -22})
    assert bench.wait_for(lambda: "over_current" in bench.codes, 10) < 5.4


def test_a_fault_that_changes_its_form_cannot_hide_behind_the_delay(rig):
    rig = rig()
    for change in ({"tap.2": "open"}, {"tap.2": "auto", "adc.1": "dead"}, {"mux": "dead"}):
        rig.set(change, 0.18)
    assert rig.on == NOTHING


def test_a_thermometer_that_is_cold_and_unreadable_in_turn_trips_in_time(rig):
    rig = rig({"protection.temperature_delay_s": 2})
    rig.set({"cell.2.temp_c": -40})
    rig.wait_for(lambda: rig.state.cells[1].temp_c < -20, 2)
    rig.set({"thermometer.2": "open"}, 1)
    rig.mend(["thermometer.2"])
    assert rig.wait_for(lambda: not rig.on, 4) < 1.5


def test_an_unplugged_noisy_thermistor_is_a_sensor_fault_and_never_a_cold_cell(rig):
    rig = rig()
    rig.set({"thermometer.3": "open"}, 20)
    assert rig.faults == [("temperature_sensor", 3)] and rig.codes == {"sensor"}
    assert rig.state.cells[2].temp_c is None and not rig.state.warnings


def test_a_failed_resistor_thermometer_stops_that_channel_alone(rig):
    rig = rig(cells=Cells(soc=[0.995, 0.9, 0.995, 0.9]))
    rig.set({"thermometer.5": "open"}, 4)
    assert rig.faults == [("resistor_sensor", 1)] and rig.on >= BOTH
    assert rig.bench.conducting().bleeding == (3,)


def test_a_dead_thermometer_chip_is_one_fault(rig):
    rig = rig({"hardware.wiring": "groups"})
    rig.set({"adc.2": "dead"}, 4)
    assert rig.faults == [("temperature_sensor", 1)]


def test_an_adc_dead_at_start_is_named_while_the_service_stays_up(rig):
    rig = rig()
    rig.stop()
    rig.set({"adc.3": "dead"})
    rig.start()
    seen = set()
    rig.on_step = lambda _: seen.update(rig.on)
    rig.run(4)
    state = rig.state
    assert seen == NOTHING and rig.faults == [("cell_sensor", 3)]
    assert "ADS1115 0x4a" in state.faults[0].message
    assert (state.cells[2].volts, state.cells[2].temp_c, state.pack_v, state.soc) == (None,) * 4
    assert state.cells[0].volts == pytest.approx(3.3, abs=0.05)
    rig.mend(["adc.3"])
    rig.wait_for(lambda: rig.on == BOTH, 10)


@pytest.mark.parametrize("part", ["adc.1", "current_sensor"])
@pytest.mark.parametrize("settings", [{}, {"hardware.temperatures": "none"}])
def test_a_chip_that_froze_before_the_start_never_gets_an_output(rig, settings, part):
    rig = rig(settings)
    rig.stop()
    rig.set({part: "frozen"})
    rig.start()
    seen = set()
    rig.on_step = lambda _: seen.update(rig.on)
    rig.run(3)
    assert seen == NOTHING and "frozen" in rig.state.faults[0].message


@pytest.mark.parametrize("wiring", WIRINGS)
@pytest.mark.parametrize("trouble", ["slow", "reset"])
def test_a_late_or_reset_conversion_is_never_another_cells_and_never_zero(rig, wiring, trouble):
    rig = rig({"hardware.wiring": wiring})
    true_v = [3.0, 3.1, 3.2, 3.3]
    rig.set({f"cell.{n}.volts": volts for n, volts in enumerate(true_v, 1)}, 0.2)
    readings = []
    rig.on_step = lambda daemon: readings.append(daemon.controller.pack.reading.cell_v)
    for _ in range(3):
        rig.set({"adc.1": trouble}, 0.15)
        rig.mend(["adc.1"], 0.55)
    for reading in readings:
        assert all(v is None or abs(v - t) < 0.01 for v, t in zip(reading, true_v, strict=True))
    assert rig.codes <= {"sensor"}


def test_a_floating_tap_is_an_open_wire_and_not_two_bad_cells(rig):
    rig = rig(NMC)
    rig.set({"cell.all.volts": 3.74}, 0.3)
    rig.set({"tap.2": "open"}, 3)
    assert [round(cell.volts, 1) for cell in rig.state.cells] == [3.7, 4.9, 2.6, 3.7]
    assert rig.faults == [("open_wire", 2)] and rig.codes == {"open_wire"} and rig.on == NOTHING
    assert "between cells 2 and 3" in rig.state.faults[0].message


NMC = {"pack.chemistry": "nmc", "limits.cell_max_v": 4.2, "limits.cell_min_v": 3.0}
SODIUM = {"pack.chemistry": "sodium", "limits.cell_max_v": 4.0, "limits.cell_min_v": 1.8}


@pytest.mark.parametrize("settings", [SODIUM, {"pack.cells": 2}])
def test_a_floating_tap_is_found_within_the_limits_and_between_two_cells(rig, settings):
    rig = rig(settings)
    rig.set({"cell.all.volts": 2.95}, 0.3)
    rig.set({"tap.1": "open"}, 3)
    assert rig.faults == [("open_wire", 1)]
    rig.mend(["tap.1"])
    rig.wait_for(lambda: rig.on == BOTH, 3)


def test_an_open_tap_between_two_bleeders_shows_at_the_next_quiet_reading(rig):
    rig = rig()
    rig.set({"cell.1.volts": 3.5, "cell.2.volts": 3.5})
    rig.wait_for(lambda: rig.bench.conducting().bleeding == (1, 2), 5)
    rig.run(0.3)
    rig.set({"tap.1": "open"})
    rig.wait_for(lambda: rig.on == NOTHING, 5.5)
    assert rig.faults == [("open_wire", 1)]


def test_two_floating_taps_are_one_open_wire(rig):
    rig = rig({"pack.cells": 8})
    rig.set({"tap.3": "open", "tap.4": "open"}, 3)
    assert rig.faults == [("open_wire", 3)]


def test_truly_uneven_neighbours_are_not_an_open_wire(rig):
    rig = rig()
    rig.stop()
    rig.set({"cell.all.volts": 3.17, "cell.2.volts": 3.67, "cell.3.volts": 2.67})
    rig.start()
    rig.run(1)
    assert rig.faults == [("over_voltage", 2)]


@pytest.mark.parametrize(
    ("cells", "high", "volts"), [(2, [1], 4.2), (4, [1, 2], 4.2), (10, [1, 2, 3, 4, 5], 3.8)]
)
def test_a_pack_with_half_its_cells_too_high_is_not_an_open_wire(rig, cells, high, volts):
    rig = rig({"pack.cells": cells})
    rig.set({f"cell.{n}.volts": volts for n in high}, 1)
    assert rig.faults == [("over_voltage", n) for n in high]


def test_one_cell_that_recovers_as_its_neighbour_fails_is_not_an_open_wire(rig):
    rig = rig()
    rig.set({"cell.2.volts": 2.4}, 0.6)
    rig.set({"cell.2.volts": "auto", "cell.3.volts": 2.38}, 0.6)
    assert rig.codes == {"under_voltage"} and len(rig.faults) == 2


def test_an_open_wire_does_not_hide_a_bad_cell_elsewhere(rig):
    rig = rig({"pack.cells": 8})
    rig.set({"tap.2": "open", "cell.7.volts": 3.8}, 3)
    assert rig.faults == [("open_wire", 2), ("over_voltage", 7)]


def test_a_loose_wire_shows_when_its_cell_is_bled(rig):
    rig = rig(cells=ONE_HIGH)
    rig.set({"tap.2": "loose"}, 3)
    assert rig.faults == [("loose_wire", 2)] and rig.on == NOTHING


def test_cells_that_disagree_with_the_pack_voltage_are_a_fault(rig):
    rig = rig({"hardware.pack_voltage": {}})
    rig.set({"adc.2.gain": 0.8}, 1.5)
    assert rig.faults == [("pack_mismatch", None)] and rig.on == NOTHING
    rig.set({"adc.2.gain": "auto", "adc.5": "dead"}, 3)
    assert rig.faults == [("pack_sensor", None)] and rig.on == NOTHING


def test_a_current_sensor_stuck_at_the_end_of_its_range_is_named(rig):
    rig = rig()
    rig.set({"current_offset_a": 40}, 1)
    assert ("current_saturated", None) in rig.faults and rig.on == NOTHING


@pytest.mark.each_value_once
@pytest.mark.parametrize("wiring", WIRINGS)
@pytest.mark.parametrize("seed", range(3))
def test_a_plug_whose_contacts_break_and_make_one_by_one_latches_nothing(rig, wiring, seed):
    dice = random.Random(seed)
    rig = rig({"hardware.wiring": wiring}, cells=Cells(soc=[0.9, 0.9, 0.995, 0.9, 0.9, 0.9]))
    rig.run(1)
    taps = [f"tap.{n}" for n in range(7)]
    for tap in dice.sample(taps, len(taps)):
        rig.set({tap: "open"}, dice.uniform(0.02, 0.35))
    rig.set({"pack": "absent", "tap.all": "auto"}, 1)
    assert rig.on == NOTHING
    rig.set({"pack": "present", "tap.all": "open"})
    for tap in dice.sample(taps, len(taps)):
        assert rig.on == NOTHING
        rig.mend([tap], dice.uniform(0.02, 0.35))
    rig.wait_for(lambda: rig.on >= BOTH, 9)


def test_a_plug_that_goes_in_from_the_negative_end_latches_nothing(rig):
    rig = rig()
    rig.set({"pack": "absent"}, 1)
    for cells in (1, 2, 3):
        rig.set({"pack": "present", "pack.cells": cells, f"cell.{cells}.volts": 1.5}, 0.6)
        rig.mend([f"cell.{cells}.volts"], 0.1)
    rig.mend(["pack.cells"])
    rig.wait_for(lambda: rig.on == BOTH, 5)
    events = [event.kind for event in rig.daemon.unsent_events(100)]
    assert events.count("pack_out") == events.count("pack_in") == 1


def test_thermometers_that_leave_with_the_pack_are_no_further_fault(rig):
    rig = rig()
    rig.set({"pack": "absent"} | {f"thermometer.{n}": "open" for n in (1, 2, 3, 4)}, 4)
    assert rig.faults == [("no_pack", None)]


def test_a_bad_pack_that_is_plugged_in_never_gets_its_output(rig):
    rig = rig()
    rig.set({"pack": "absent"}, 1)
    seen = set()
    rig.on_step = lambda _: seen.update(rig.on)
    rig.set({"pack": "present", "cell.2.volts": 3.8}, 4)
    assert seen - {"bleeding"} == {"load"} and rig.faults == [("over_voltage", 2)]
    assert rig.bench.pack.channels[1].bled_ah < 1e-4  # the wire test's pulses, and no more
    rig.set({"pack": "absent"}, 1)
    assert rig.command("clear").ok  # the cause has left the bench


def test_swapping_pack_after_pack_does_not_lengthen_the_wait(rig):
    rig = rig({"pack.cells": 2})
    for _ in range(4):
        rig.set({"pack": "absent"}, 6)
        rig.mend(["pack"])
        rig.wait_for(lambda: rig.on == BOTH, 2.3)


@pytest.mark.parametrize(("profile", "amps"), [("lfp-10s", 5), long("nmc-13s", 3)])
def test_a_charger_set_to_the_limit_trips_nothing(profile, amps):
    with Simulation(Scenario(profile=profile, charger=Charger(amps=amps), scan_s=0.1)) as sim:
        assert sim.settings.limits.charge_max_a == amps
        sim.run(90)
        assert sim.trips == []
        assert sim.bench.conducting().charge
