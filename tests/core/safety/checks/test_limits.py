from math import nan

import pytest

from bmsd.core.safety.checks.limits import LimitCheck
from bmsd.core.safety.protection import Finding
from bmsd.settings.loader import build_settings, log_settings
from bmsd.settings.sensing import current_span
from tests.core.parts import changed, findings

SETTINGS = build_settings(
    {
        "pack": {"chemistry": "lfp", "cells": 2, "capacity_ah": 20},
        "limits": {"charge_max_a": 5, "discharge_max_a": 20},
    }
)


def volts(value, active=()):
    found = {}
    LimitCheck(SETTINGS, None).voltages(found, [(rule, 2) for rule in active], [None, value])
    assert all(cell == 2 for _, cell in found)
    return {rule: finding for (rule, _), finding in found.items()}


def temps(value, active=()):
    found = {}
    LimitCheck(SETTINGS, None).temperatures(
        found, [(r, 7) for r in active], [1, 7], [25, value], charging=True
    )
    return {rule: finding for (rule, _), finding in found.items()}


def amps(value, settings=SETTINGS):
    found = {}
    LimitCheck(settings, current_span(settings.hardware.current)).current(
        found, value, 60, saturated=False
    )
    return found


@pytest.mark.parametrize(
    ("measure", "rule", "limit", "step", "hysteresis"),
    [
        (volts, "over_voltage", 3.65, 1e-4, 0.03),
        (volts, "high_voltage", 3.62, 1e-4, 0.03),
        (volts, "low_voltage", 2.7, -1e-4, -0.03),
        (volts, "under_voltage", 2.5, -1e-4, -0.03),
        (volts, "deep_discharge", 1.9, -1e-4, -0.03),
        (temps, "discharge_over_temperature", 60, 0.01, 3),
        (temps, "charge_over_temperature", 45, 0.01, 3),
        (temps, "high_temperature", 42, 0.01, 3),
        (temps, "low_temperature", 3, -0.01, -3),
        (temps, "charge_under_temperature", 0, -0.01, -3),
        (temps, "discharge_under_temperature", -20, -0.01, -3),
    ],
)
def test_a_limit_is_passed_just_beyond_it_and_held_by_the_hysteresis(
    measure, rule, limit, step, hysteresis
):
    assert rule not in measure(limit)
    assert measure(limit + step)[rule] == Finding(limit + step, limit)
    assert rule in measure(limit - hysteresis + step / 10, active=[rule])
    assert rule not in measure(limit - hysteresis - step / 10, active=[rule])


def test_a_healthy_or_unknown_value_passes_no_limit():
    assert volts(3.3) == volts(None) == temps(25) == temps(None) == amps(0) == {}


def test_a_value_that_is_not_a_number_is_never_fine():
    assert {"over_voltage", "under_voltage"} <= volts(nan).keys() and temps(nan) and amps(nan)


@pytest.mark.parametrize(
    ("value", "rule", "limit"),
    [
        (5.051, "charge_over_current", 5),
        (5.05, "high_current", 5),
        (4.51, "high_current", 5),
        (-18.01, "high_current", 20),
        (-20.199, "high_current", 20),
        (-20.201, "discharge_over_current", 20),
    ],
)
def test_each_direction_of_current_has_its_own_limit(value, rule, limit):
    assert amps(value) == {(rule, None): Finding(value, limit)}


def test_current_below_the_warning_or_without_a_limit_is_fine():
    unlimited = log_settings("lfp", 2, 20, temperatures=0, has_current=True)
    assert amps(4.5) == amps(-18) == amps(500, unlimited) == amps(-500, unlimited) == {}


def test_a_small_pack_has_limits_below_one_ampere():
    small = build_settings({"pack": {"chemistry": "lfp", "cells": 1, "capacity_ah": 0.4}})
    assert list(amps(0.5, small)) == [("charge_over_current", None)]


@pytest.mark.parametrize(
    ("sensor", "limit_a", "trip_a"),
    [("ina226", 1, 1.03), ("acs712", 3, 3.227), ("ina226", 27.1, 27.2033)],
    ids=["noise", "a coarse sensor", "near saturation"],
)
def test_a_current_trips_once_it_is_past_the_sensors_error(sensor, limit_a, trip_a):
    overrides = [f"hardware.current.sensor={sensor}", f"limits.charge_max_a={limit_a}"]
    settings = build_settings({"pack": SETTINGS.pack}, overrides)
    assert ("charge_over_current", None) not in amps(trip_a - 0.0002, settings)
    assert ("charge_over_current", None) in amps(trip_a + 0.0002, settings)


def test_a_logged_current_is_held_to_the_limit_itself():
    found = {}
    LimitCheck(SETTINGS, None).current(found, 5.001, 60, saturated=False)
    assert found == {("charge_over_current", None): Finding(5.001, 5)}


def test_an_over_voltage_of_every_cell_questions_the_chemistry():
    found = {}
    LimitCheck(SETTINGS, None).voltages(found, [], [3.9, 3.9])
    assert "chemistry" in found["over_voltage", 1].detail
    for cell_v in ([3.9, 3.699], [3.9, None], [3.9]):
        limits = LimitCheck(changed(SETTINGS, "pack.cells", len(cell_v)), None)
        assert not findings(limits.voltages, [], cell_v)["over_voltage", 1].detail
    assert findings(LimitCheck(SETTINGS, None).voltages, [], [3.9, 3.701])["over_voltage", 1].detail


@pytest.mark.parametrize(
    ("charging", "active", "rule"),
    [
        (True, None, "charge_over_temperature"),
        (False, None, "too_warm"),
        (True, "too_warm", "too_warm"),
        (False, "charge_over_temperature", "charge_over_temperature"),
    ],
)
def test_a_hot_cell_latches_only_if_it_got_hot_on_charge(charging, active, rule):
    check = LimitCheck(SETTINGS, None).temperatures
    found = findings(check, [(active, 1)], [1], [45.1], charging=charging)
    assert {key for key in found if not found[key].echo} == {(rule, 1), ("high_temperature", 1)}
    assert (("too_warm", 1) in found) == (active != "charge_over_temperature")


@pytest.mark.parametrize(
    ("value", "saturated", "set_s", "delay_s"),
    [
        (9.99, False, 5, None),
        (10, False, 5, 0.08),
        (-40, False, 5, 0.08),
        (4, True, 5, 0.08),
        (10, False, 0.04, 0.04),
    ],
)
def test_twice_the_limit_or_a_saturated_sensor_does_not_wait(value, saturated, set_s, delay_s):
    limits = LimitCheck(changed(SETTINGS, "protection.current_delay_s", set_s), None)
    [finding] = findings(limits.current, value, 0.1, saturated=saturated).values()
    assert finding.delay_s == delay_s


@pytest.mark.parametrize(
    ("history", "fleeting"),
    [
        ([(7.5, 0.88)], True),
        ([(7.5, 0.89)], False),
        ([(4, 60), (7.5, 0.44)], True),
        ([(4, 60), (7.5, 0.45)], False),
        ([(500, 0.49), (5.01, 0)], True),
        ([(500, 0.51), (5.01, 0)], False),
        ([(5, 60), (7.5, 0)], True),
    ],
)
def test_a_small_excess_is_forgiven_when_it_stops_unless_its_heat_adds_up(history, fleeting):
    limits = LimitCheck(SETTINGS, None)
    found = [findings(limits.current, *each, saturated=False) for each in history][-1]
    assert found["charge_over_current", None].fleeting == fleeting


def test_a_cell_that_is_merely_cool_keeps_its_finding_beside_a_hot_one():
    found = findings(LimitCheck(SETTINGS, None).temperatures, [], [1, 2], [2, 46], charging=True)
    assert found.keys() == {
        ("low_temperature", 1),
        ("charge_over_temperature", 2),
        ("too_warm", 2),
        ("high_temperature", 2),
    }
    warm = findings(
        LimitCheck(SETTINGS, None).temperatures, [("too_warm", 1)], [1], [44], charging=True
    )
    assert ("too_warm", 1) in warm


def test_too_warm_goes_by_the_same_hysteresis():
    check, active = LimitCheck(SETTINGS, None).temperatures, [("too_warm", 1)]
    assert active[0] in findings(check, active, [1], [42.1], charging=False)
    assert active[0] not in findings(check, active, [1], [42], charging=False)
