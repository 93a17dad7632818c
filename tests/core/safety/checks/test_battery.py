"""That each check is given its turn, and what they may conclude together."""

import pytest
from msgspec.structs import replace

from bmsd.core.safety.checks.battery import BatteryChecks
from bmsd.core.safety.latch import Counts
from bmsd.core.sense.senses import Senses
from bmsd.core.signals import Problem, Reading
from bmsd.settings.hardware import Thermometer
from bmsd.settings.sensing import Span
from tests.core.parts import LINE, SETTINGS, changed

BENCH = changed(SETTINGS, "hardware.temperatures", (Thermometer(cells=(1,)),))
FINE, ABSENT = (3.3,) * 4, (0.0,) * 4
NO_PACK, LEAK = ("no_pack", None), ("cell_leak", 2)


class Battery:
    def __init__(self, settings=BENCH, sensor=None):
        self.senses, self.checks = Senses(settings), BatteryChecks(settings, LINE, sensor)
        self.now_s = 0.0

    def scan(self, cell_v=FINE, amps=0.0, temp_c=25, dt_s=1.0, active=(), **values):
        """Gives each rule that is found, with a mark on echoes."""
        self.now_s += dt_s
        pack = self.senses.read(Reading(self.now_s, cell_v, amps, (temp_c,), **values))
        self.found = self.checks.check(pack, active)
        return {rule + "~" * finding.echo for (rule, _), finding in self.found.items()}

    def leak(self):
        return [self.scan((3.3, 3.3 - 0.01 * n, 3.3, 3.3), dt_s=120) for n in range(5)][-1]


@pytest.mark.parametrize(
    ("how", "rules"),
    [
        ({}, set()),
        ({"pack_v": 13.2}, set()),
        ({"pack_v": 20}, {"pack_mismatch"}),
        ({"cell_v": (3.3, 3.3, 3.3, 3.7)}, {"over_voltage", "high_voltage"}),
        ({"amps": 10.01}, {"charge_over_current"}),
        ({"amps": -1, "problems": (Problem("saturated", None, ""),)}, {"discharge_over_current"}),
        ({"problems": (Problem("bus", None, ""),)}, {"bus"}),
        ({"temp_c": 2}, {"low_temperature"}),
    ],
)
def test_each_quantity_is_held_to_its_limits(how, rules):
    assert Battery().scan(**how) == rules


def test_the_current_sensors_error_is_allowed_for():
    assert Battery(sensor=Span(0.5, 30, 30)).scan(amps=10.4) == {"high_current"}


def test_new_settings_count_from_the_next_reading():
    battery = Battery()
    battery.checks.reconfigure(changed(BENCH, "limits.charge_max_a", 1), LINE)
    assert battery.scan(amps=2) == {"charge_over_current"}


@pytest.mark.parametrize(
    ("how", "rules", "unknown"),
    [
        ({}, set(), set()),
        ({"cell_v": (3.3, None, 3.3, 3.3), "pack_v": 1}, {"cell_sensor", "blind~"}, {"voltage"}),
        ({"amps": None}, {"current_sensor"}, {"current"}),
        ({"temp_c": None}, {"temperature_sensor"}, {"temperature"}),
    ],
)
def test_what_cannot_be_read_is_a_finding_and_is_known_to_be_unknown(how, rules, unknown):
    battery = Battery()
    assert battery.checks.unknown == {"voltage", "current", "temperature"}
    assert battery.scan(**how) == rules and battery.checks.unknown == unknown
    assert all(finding.fleeting for key, finding in battery.found.items() if key[0] == "blind")


def test_a_cell_that_is_unknown_behind_a_correction_is_still_unknown():
    battery = Battery()
    pack = battery.senses.read(Reading(0, FINE, 0.0, (25,)))
    battery.checks.check(replace(pack, reading=Reading(0, (None, *FINE[1:]), 0.0, (25,))), ())
    assert battery.checks.unknown == {"voltage"}
    battery.checks.check(replace(pack, valid=False), ())
    assert battery.checks.unknown == {"voltage"}


@pytest.mark.parametrize(
    ("history", "rule"),
    [
        ([(None, 1)], "charge_over_temperature"),
        ([(1, 1), (0, 5)], "charge_over_temperature"),
        ([(1, 1), (0, 5.5)], "too_warm"),
        ([(-1, 1), (1, 30)], "too_warm"),
        ([(-1, 1), (1, 30.5)], "charge_over_temperature"),
    ],
)
def test_a_warm_cell_latches_only_on_a_charge_that_is_no_braking(history, rule):
    battery = Battery()
    assert rule in [battery.scan(amps=amps, temp_c=46, dt_s=dt_s) for amps, dt_s in history][-1]


def test_limits_are_echoes_only_where_the_wiring_may_explain_them():
    battery, cell_v = Battery(), (0.0, 3.3, 3.3, 3.7)
    battery.scan()
    battery.scan(cell_v, temp_c=None)
    assert {key for key, finding in battery.found.items() if not finding.echo} == {
        ("open_wire", 1),
        ("over_voltage", 4),
        ("high_voltage", 4),
        ("temperature_sensor", 1),
    }
    assert battery.found["open_wire", 1].detail == "it reads 0.00 V"
    assert battery.found["deep_discharge", 1].echo and battery.checks.unknown >= {"voltage"}


def test_a_cell_beyond_its_inputs_range_is_an_echo_of_the_swap_but_not_of_a_plug():
    battery = Battery()
    for _ in range(2):
        assert {"swapped_wires", "cell_sensor~"} <= battery.scan((6.6, None, 3.3, 3.3))
    assert "cell_sensor" in battery.scan((3.3, None, 3.3, 3.3), dt_s=0.5)
    assert battery.scan(dt_s=0.5) == set() and battery.checks.unknown == {"voltage"}


def test_thermometers_leave_with_the_pack_and_so_do_the_causes_of_its_faults():
    battery = Battery()
    assert not battery.checks.unplugged and not battery.checks.swapping
    assert {"no_pack", "temperature_sensor~"} <= battery.scan(ABSENT, temp_c=None)
    assert battery.checks.unplugged and battery.checks.unknown == {"voltage", "temperature"}
    battery.scan(ABSENT, temp_c=None, active=[NO_PACK])
    assert battery.checks.unknown == set()
    battery.scan(active=[NO_PACK])
    assert battery.checks.unplugged and battery.checks.unknown == {"voltage"}
    battery.scan()
    assert not battery.checks.unplugged


@pytest.mark.parametrize(("gone_s", "swapped"), [(4.5, False), (5, True)])
def test_after_five_seconds_without_a_pack_the_next_is_another(gone_s, swapped):
    battery, counts = Battery(), Counts(100, 5, 3.3, sags=1)
    battery.checks.resume(counts)
    battery.scan(ABSENT)
    for _ in range(2):
        battery.scan(ABSENT, dt_s=gone_s / 2, active=[NO_PACK])
    assert battery.checks.swapping == swapped
    assert battery.checks.counts(exact=True) == (Counts() if swapped else counts)
    assert ("cell_leak" in battery.scan(active=[LEAK])) != swapped and not battery.checks.swapping


@pytest.mark.parametrize("replugged", [False, True])
def test_a_fast_rise_is_found_unless_the_pack_was_just_plugged_in(replugged):
    battery = Battery()
    battery.scan(ABSENT if replugged else FINE, active=[NO_PACK])
    rules = [battery.scan(temp_c=25 + n, dt_s=5) for n in range(5)][-1]
    assert ("temperature_rise" in rules) != replugged


def test_a_sag_and_a_collapse_are_told_from_an_empty_cell_and_a_wire():
    battery = Battery(changed(BENCH, "protection.sag_retries", 1))
    assert battery.scan((3.3, 2.4, 3.3, 3.3), -5) == {"sag", "low_voltage"}
    for _ in range(2):
        battery.scan((3.3, 0.1, 3.3, 3.3), -5)
    assert battery.scan() == {"cell_collapse"}


def test_a_breach_of_physics_stands_between_samples():
    battery = Battery()
    assert battery.leak() == battery.scan(dt_s=0.1) == {"cell_leak"}


@pytest.mark.parametrize("how", [{"cell_v": (None, 3.3, 3.3, 3.3)}, {"amps": None}])
def test_but_not_once_no_sample_can_confirm_it(how):
    battery = Battery()
    battery.leak()
    assert "cell_leak" not in battery.scan(**how)


def test_nor_after_a_recalibration():
    battery = Battery()
    battery.leak()
    battery.checks.reconfigure(BENCH, LINE)
    assert battery.checks.check(replace(battery.senses.pack, quiet=False), ()) == {}


def test_the_charge_is_counted():
    battery = Battery()
    battery.scan()
    assert battery.scan(amps=1, dt_s=13 * 3600) == {"charge_count"}


@pytest.mark.parametrize(("then_v", "wrong"), [(4.0, True), (4.1, False)])
def test_the_count_is_set_against_the_voltage_unless_every_cell_has_jumped(then_v, wrong):
    battery = Battery()
    battery.scan((4.0,) * 4, -1)
    assert "chemistry" in battery.scan((4.0,) * 4, -1, dt_s=3600)
    assert ("chemistry" in battery.scan((then_v,) * 4, -1)) == wrong


def test_the_readings_of_a_floating_tap_can_be_forgotten():
    battery = Battery()
    battery.leak()
    battery.checks.forget_readings()
    assert battery.scan((3.3, 3.26, 3.3, 3.3)) == set()


@pytest.mark.parametrize(("capacity_ah", "leaks"), [(10, True), (10.1, False)])
def test_measured_resistances_outlive_a_reload_of_the_same_pack(capacity_ah, leaks):
    battery = Battery()
    battery.scan()
    battery.scan((3.33,) * 4, 6)
    battery.checks.reconfigure(changed(BENCH, "pack.capacity_ah", capacity_ah), LINE)
    found = [battery.scan((3.33, 3.33 - n / 100, 3.33, 3.33), 6, dt_s=120) for n in range(6)]
    assert ("cell_leak" in found[-1]) == leaks


def test_after_a_restart_a_latched_leak_holds_until_the_cell_has_been_watched_for_ten_minutes():
    battery, active = Battery(), [LEAK, ("bus", None)]
    assert battery.scan(active=active) == {"cell_leak"} and battery.scan(dt_s=0.5) == set()
    battery.scan(dt_s=0.5, active=active)
    assert battery.found[LEAK].detail == "it is watched for 10 more minutes"
    assert battery.scan(dt_s=598.5, active=active) == {"cell_leak"}
    assert battery.scan(dt_s=0.5, active=active) == set()


def test_a_reload_takes_the_new_pack_and_holds_a_latched_leak_again():
    battery = Battery()
    battery.scan()
    battery.scan(dt_s=600)
    battery.checks.reconfigure(changed(BENCH, "pack.capacity_ah", 5), LINE)
    assert battery.scan(active=[LEAK]) == {"cell_leak"}
    assert battery.scan(amps=1, dt_s=7 * 3600) == {"charge_count"}
