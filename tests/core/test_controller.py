"""The whole step, on readings given by hand and a card that stores at once."""

import pytest
from msgspec.structs import replace
from pytest import approx

from bmsd.core.commands import Command, Reply
from bmsd.core.controller import Controller
from bmsd.core.safety.latch import Latch, Storage, Switches
from bmsd.core.signals import OFF, Problem, Reading
from tests.core.parts import LINE, SETTINGS, changed

WIRED = changed(changed(SETTINGS, "hardware.temperatures", ()), "balancing.strategy", "hysteresis")
PLAIN = changed(WIRED, "hardware.bleed", ())
RESUMING = changed(PLAIN, "protection.resume_after_crash", True)
FINE, LOW, ABSENT = (3.3,) * 4, (3.3, 3.3, 3.3, 2.4), (0.0,) * 4
UNEVEN = 3.36, 3.36, 3.44, 3.36


class Bench:
    def __init__(self, settings=PLAIN, *latch):
        self.controller, self.now_s = Controller(settings, LINE, *latch), 0.0

    def scan(self, times=1, cell_v=FINE, amps=0.0, dt_s=0.125, **values):
        controller = self.controller
        for _ in range(times):
            self.now_s += dt_s
            reading = Reading(self.now_s, cell_v, amps, **values)
            assert controller.step(reading, Storage(controller.latch().armed)) is controller.outputs
        return controller.outputs

    def obey(self, *words):
        return self.controller.obey(Command(*words))

    def events(self, prefix):
        return [event.kind for event in self.controller.events if event.kind.startswith(prefix)]


def running(settings=PLAIN, cell_v=FINE):
    bench = Bench(settings)
    assert bench.scan(8, cell_v).load
    return bench


def test_it_starts_with_everything_off_and_stays_so_unless_the_card_says_armed():
    controller = Bench().controller
    assert (controller.outputs, controller.latch(), controller.next_scan_s) == (OFF, Latch(), 0.1)
    for n in range(10):
        outputs = controller.step(Reading(n / 10, FINE, 0.0))
    assert not (outputs.charge or outputs.load or controller.power_off) and controller.latch().armed


def test_an_output_needs_both_a_wish_and_a_permit():
    bench = running()
    assert bench.controller.outputs.charge and bench.controller.mode == "monitor"
    assert bench.obey("charge", "off").ok and not bench.scan().charge and bench.scan().load
    assert bench.controller.permits.charge_allowed and not bench.controller.wishes.charge
    assert not bench.scan(4, LOW).load and bench.controller.wishes.load


def test_the_stored_latch_holds_what_a_restart_must_not_reset():
    bench = running()
    bench.obey("load", "off")
    bench.scan(4, LOW, amps=1)
    bench.scan(4, (None, *LOW[1:]), amps=1)
    crash, stop = bench.controller.latch(), bench.controller.latch(stopping=True)
    assert [fault.rule for fault in bench.controller.faults] == ["under_voltage", "cell_sensor"]
    assert crash.faults == stop.faults == bench.controller.faults[:1]
    assert (crash.armed, crash.counts.charge_s, stop.armed, stop.counts.charge_s) == (1, 864, 0, 1)
    assert stop.switches == Switches(load=False)
    stop = replace(stop, charged=True)
    assert Bench(PLAIN, stop).controller.latch(stopping=True) == stop


def test_an_unreadable_latch_keeps_everything_off():
    bench = Bench(PLAIN, "bad checksum")
    assert not bench.scan(10).load and bench.controller.faults[0].rule == "latch_unreadable"


def test_a_selftest_that_is_owed_outlives_a_clean_stop_and_latches_if_it_is_cancelled():
    bench = Bench(RESUMING, Latch(armed=True))
    assert bench.controller.latch(stopping=True).armed and not bench.scan().load
    assert bench.obey("cancel").ok
    assert [fault.rule for fault in bench.controller.latch().faults] == ["selftest"]


def test_a_selftest_that_fails_latches():
    bench = Bench(RESUMING, Latch(armed=True))
    for _ in range(60):
        assert not bench.scan(latch_armed=True).load
    assert [fault.rule for fault in bench.controller.faults] == ["selftest"]


def test_clear_says_what_it_did():
    bench = running()
    assert bench.obey("clear") == Reply(True, "No fault is latched.")
    bench.scan(4, (2.4, 2.4, 2.4, 2.4))
    bench.scan(1, (2.4, 2.4, 2.4, 2.8))
    reply = bench.obey("clear")
    assert not reply.ok and reply.message.startswith("Cleared 1 fault. The cause remains: Under")
    assert bench.obey("clear").message.startswith("The cause remains: Under-voltage, cell 1")
    bench.scan(1, (2.8,) * 4)
    assert bench.obey("clear") == Reply(True, "Cleared 3 faults.")
    assert bench.obey("load", "on").message == "Load on."


def buzzes(bench, **how):
    return any([bench.scan(**how).buzzer for _ in range(16)])  # noqa: C419


def test_a_latch_sounds_the_buzzer_until_a_command_or_the_button_silences_it():
    for by_button in (False, True):
        bench = running()
        assert bench.controller.outputs.led and not buzzes(bench)
        bench.scan(4, LOW)
        assert buzzes(bench)
        assert bench.scan(button=True) if by_button else bench.obey("silence").ok
        assert not buzzes(bench) and bench.controller.faults


def test_a_warning_may_sound_it_too():
    for by_button in (False, True):
        bench = running()
        bench.obey("charge", "off")
        assert bench.scan() and buzzes(bench, amps=2) and not bench.controller.faults
        assert bench.scan(amps=2, button=True) if by_button else bench.obey("silence").ok
        assert not buzzes(bench, amps=2) and bench.controller.warnings[0].rule == "regen"


def test_the_button_clears_when_held():
    bench = running()
    bench.scan(4, LOW)
    bench.scan(24, button=True)
    assert bench.controller.faults and not bench.events("command")
    bench.scan(button=True)
    assert not bench.controller.faults and bench.events("command")


def test_not_even_the_panel_is_driven_until_the_settings_are_reviewed():
    bench = Bench(changed(PLAIN, "hardware.reviewed", False))
    assert not any(bench.scan().led for _ in range(4))


def test_the_fan_runs_for_balancing_but_not_for_the_wire_test():
    bench = Bench(WIRED)
    seen = [(bench.scan(), bench.controller.testing_wires) for _ in range(9)]
    assert [testing for _, testing in seen] == [True] * 8 + [False]
    assert not any(outputs.fan for outputs, _ in seen) and not bench.controller.bleeding
    bench = running(WIRED, UNEVEN)
    assert bench.scan(20, UNEVEN).fan and bench.controller.bleeding == {3}


def test_the_next_scan_comes_sooner_while_arming_confirming_or_settling():
    bench = Bench(WIRED)
    waits_s = [bench.scan() and bench.controller.next_scan_s for _ in range(9)]
    assert waits_s == approx([0.1, 0.04, 0.04, 0.04, 0.05, 0.05, 0.05, 0.05, 0.1])
    bench = running()
    waits_s = [
        bench.scan(1, LOW, dt_s=s) and bench.controller.next_scan_s for s in (0.1, 0.15, 0.1, 0.045)
    ]
    assert waits_s == approx([0.1, 0.1, 0.0501, 0.02])


@pytest.mark.parametrize(("early_s", "wait_s"), [(0.03, 0.03), (0.0009, 0.1)])
def test_a_scan_that_came_too_early_to_be_quiet_is_made_up_for(early_s, wait_s):
    bench = running(WIRED)
    bench.scan(dt_s=0.05 - early_s)
    assert not bench.controller.just_switched and bench.controller.next_scan_s == approx(wait_s)


def test_standby_scans_slowly_until_a_fault_or_a_command():
    bench = running(changed(PLAIN, "standby.after_min", 0.01))
    bench.scan(8)
    assert bench.controller.next_scan_s == 0.4
    assert bench.obey("silence").ok and bench.scan() and bench.controller.next_scan_s == 0.1
    bench.scan(20, (None, *FINE[1:]))
    assert bench.controller.next_scan_s == 0.1


def test_plugging_is_told_once_and_a_new_pack_is_charged():
    bench = Bench(PLAIN, Latch(charged=True))
    full_v = (3.44,) * 4
    assert not bench.scan(8, full_v).charge and bench.controller.soc and not bench.events("pack")
    bench.scan(8, ABSENT)
    assert bench.events("pack") == ["pack_out"] and bench.controller.soc is None
    bench.scan(3, full_v)
    assert bench.controller.soc is None
    bench.scan(14, (None, *full_v[1:]))
    assert bench.events("pack") == ["pack_out"]
    assert bench.scan(40, full_v).charge and bench.events("pack") == ["pack_out", "pack_in"]


@pytest.mark.parametrize(("cell_v", "events"), [(FINE, []), ((3.0, 3.6, 3.0, 3.6), ["pack_in"])])
def test_a_pack_that_was_changed_while_the_daemon_was_down_is_greeted(cell_v, events):
    saved, bench = running().controller.save(), Bench()
    bench.controller.restore(saved)
    bench.scan(40, cell_v)
    assert bench.events("pack") == events and saved.keys() > {"estimator", "balancing"}


def test_a_charge_that_ends_marks_the_pack_full_and_is_stored():
    high = changed(changed(PLAIN, "limits.cell_max_v", 4.1), "charging.stop_v", 4.05)
    bench = running(high, (3.9,) * 4)
    bench.scan(8, (3.99,) * 4, amps=2)
    while not bench.controller.latch().charged:
        assert bench.controller.soc < 0.98 and bench.now_s < 300
        bench.scan(1, (3.99,) * 4, amps=0.2, dt_s=0.75)
    assert bench.scan(2, (3.99,) * 4, dt_s=0.75) and bench.controller.soc > 0.98


@pytest.mark.parametrize("capacity_ah", [10, 20])
def test_new_settings_reach_every_part_and_keep_what_is_known_of_the_pack(capacity_ah):
    bench = running()
    controller = bench.controller
    controller.gauge.totals.bled_ah[0] = 1
    settings = changed(changed(PLAIN, "pack.capacity_ah", capacity_ah), "limits.cell_min_v", 3.4)
    controller.reconfigure(settings, LINE)
    assert controller.settings is controller.planner.view.settings is settings
    assert not bench.scan(4).load and controller.pack.idle_a == capacity_ah / 200
    assert controller.gauge.totals.bled_ah[0] == 1


def test_a_successor_takes_over_the_events_and_the_silence():
    old = running()
    old.scan(4, LOW)
    old.obey("silence")
    bench = Bench(PLAIN, old.controller.latch(stopping=True))
    bench.controller.succeed(old.controller)
    assert bench.events("trip") == ["trip"] and bench.controller.has_pack and not buzzes(bench)


@pytest.mark.parametrize(("late_s", "rules"), [(0.7, []), (0.9, ["latch_tripped"])])
def test_a_stop_stores_a_stall_since_the_last_reading(late_s, rules):
    bench = running()
    bench.controller.stop(bench.now_s + late_s)
    assert [fault.rule for fault in bench.controller.latch(stopping=True).faults] == rules


def test_times_left_run_to_the_window_or_the_charges_time_limit_but_not_during_a_job():
    window = changed(changed(PLAIN, "charging.soc_max", 0.5), "charging.soc_min", 0.2)
    bench = running(window)  # at 30 % of 10 Ah
    assert bench.controller.times_s() == (None, None)
    bench.scan(40, (3.29,) * 4, amps=-1)
    assert bench.controller.times_s() == (None, approx(3600, rel=0.1))
    bench.scan(40, (3.31,) * 4, amps=1)
    assert bench.controller.times_s() == (approx(7200, rel=0.1), None)
    bench.controller.reconfigure(changed(window, "charging.max_hours", 1), LINE)
    assert bench.controller.times_s() == (approx(3595, abs=1), None)
    assert bench.obey("test", "load").ok and bench.controller.times_s() == (None, None)


def test_the_state_of_charge_is_set_only_on_a_confirmed_pack_outside_a_job():
    bench = running()
    assert bench.obey("soc", "31").ok and bench.controller.soc == approx(0.31)
    assert bench.obey("test", "load").ok
    reply = bench.obey("soc", "30")
    assert not reply.ok and "a test is running" in reply.message
    bench = Bench()
    bench.scan(8, problems=(Problem("unconfirmed", None, "a pack is waiting"),))
    reply = bench.obey("soc", "30")
    assert not reply.ok and "confirm the pack first" in reply.message
