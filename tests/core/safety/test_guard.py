"""From readings to outputs, with the wishes given by hand and a card that stores at once."""

from math import inf

import pytest

from bmsd.core.safety.faults import Block
from bmsd.core.safety.guard import Guard
from bmsd.core.safety.latch import Counts, Latch, Storage
from bmsd.core.safety.protection import Finding
from bmsd.core.sense.senses import Senses
from bmsd.core.signals import IDLE, OFF, Outputs, Reading, Wishes
from bmsd.core.state import Fault
from tests.core.parts import LINE, SETTINGS, bleeding, changed

WIRED = changed(SETTINGS, "hardware.temperatures", ())
PLAIN = changed(WIRED, "hardware.bleed", ())
FINE, HIGH, DEEP = (3.3,) * 4, (3.3, 3.3, 3.3, 3.7), (3.3, 3.3, 3.3, 1.5)
BOTH = Outputs(charge=True, load=True)
OVER_VOLTAGE = Fault(code="over_voltage", rule="over_voltage", cell=4, latched=True)


class Bench:
    def __init__(self, settings=PLAIN, latch=None):
        self.guard, self.senses = Guard(settings, LINE, []), Senses(settings)
        self.guard.resume(latch or Latch())
        self.on, self.now_s, self.steps_v = OFF, 0.0, (0.01,) * 4

    @property
    def rules(self):
        return [rule for rule, _ in self.guard.protection.active]

    def scan(self, times=1, cell_v=FINE, amps=0.0, wishes=IDLE, dt_s=0.125, **how):
        for _ in range(times):
            self.now_s += dt_s
            cells = enumerate(zip(cell_v, self.steps_v, strict=True), 1)
            read_v = tuple(v - step_v if n in self.on.bleed else v for n, (v, step_v) in cells)
            pack = self.senses.read(Reading(self.now_s, read_v, amps), self.on)
            storage = how.get("storage", Storage(self.guard.wants_armed))
            assert self.guard.judge(pack, storage, how.get("notes", {})) is self.guard.permits
            self.on = self.guard.outputs(wishes, pack)
        return self.on


def running(settings=PLAIN):
    bench = Bench(settings)
    assert bench.scan(10) == BOTH
    return bench


def test_first_the_card_says_armed_then_the_latch_and_only_then_does_anything_go_on():
    bench = Bench()
    guard = bench.guard
    assert not (guard.wants_armed or guard.permits.armed or guard.pulsed or guard.unplugged)
    assert bench.scan(5, storage=Storage()) == OFF and guard.wants_armed and not guard.arming
    assert bench.scan(2) == OFF and guard.arming
    assert [bench.scan(), bench.scan()] == [Outputs(arm=True), BOTH]


def test_the_card_is_not_asked_while_nothing_could_go_on_and_then_for_good():
    bench = Bench()
    assert bench.scan(20, DEEP, storage=Storage(True)) == OFF and not bench.guard.permits.armed
    assert bench.scan(1) == OFF and not bench.guard.wants_armed
    bench = running()
    bench.scan(20, DEEP)
    assert bench.guard.wants_armed and bench.guard.permits.armed


def test_a_rescue_may_arm_it():
    bench = Bench()
    bench.scan(20, DEEP)
    assert bench.scan(6, DEEP, wishes=Wishes(trickle=True, rescue="trickle")).trickle


def test_nothing_moves_until_the_settings_are_reviewed():
    bench = Bench(changed(PLAIN, "hardware.reviewed", False))
    assert bench.scan(5) == Outputs(heartbeat=False) and bench.rules == ["unreviewed"]
    bench.guard.reconfigure(PLAIN, LINE)
    assert bench.scan(6) == BOTH


def test_a_fault_opens_its_switch_and_is_cleared_only_once_its_cause_is_gone():
    bench = running()
    assert bench.guard.due_s == inf and bench.scan(1, HIGH) == BOTH and bench.guard.due_s == 0.15
    assert bench.scan(3, HIGH) == Outputs(load=True)
    assert bench.guard.clear() == ["Over-voltage, cell 4: 3.7 V (limit 3.65 V)"]
    bench.scan(1, (None, *FINE[1:]))
    assert "cannot be read" in bench.guard.clear()[0]
    assert bench.scan(5) == Outputs(load=True) and bench.guard.clear() == []
    assert (bench.guard.permits.faults, bench.guard.permits.blocks) == ((), Block.NOTHING)
    assert bench.scan() == BOTH


def test_a_delay_runs_on_across_a_missing_reading():
    bench, over_a = running(), -1.2 * PLAIN.limits.discharge_max_a
    for amps in (over_a, None, over_a, None, over_a):
        bench.scan(amps=amps, dt_s=0.03)
    assert bench.rules == ["discharge_over_current"]


def test_new_limits_and_delays_count_at_once():
    bench = running()
    settings = changed(changed(PLAIN, "limits.cell_max_v", 3.2), "protection.voltage_delay_s", 1)
    bench.guard.reconfigure(settings, LINE)
    assert bench.scan(8).charge and not bench.scan().charge


def test_control_can_add_a_finding_but_not_take_one_away():
    bench = running()
    bench.scan(4, HIGH, notes={("no_regen", None): Finding(), ("over_voltage", 4): Finding(echo=1)})
    assert bench.rules == ["no_regen", "over_voltage"]


@pytest.mark.parametrize(
    ("latch", "resumes", "rules"),
    [
        ("bad checksum", True, ["latch_unreadable"]),
        (Latch(armed=True), False, ["unclean_stop"]),
        (Latch(armed=True, faults=(OVER_VOLTAGE,)), True, ["over_voltage"]),
        (Latch(), False, []),
    ],
)
def test_what_the_last_run_left_is_latched(latch, resumes, rules):
    assert Bench(changed(PLAIN, "protection.resume_after_crash", resumes), latch).rules == rules


def test_the_counts_carry_on():
    guard = Bench(latch=Latch(counts=Counts(100, 5, 3.3, 1))).guard
    assert guard.counts(exact=True) == Counts(100, 5, 3.3, 1) != guard.counts(exact=False)


@pytest.mark.parametrize(
    ("cell_v", "stored", "rule"),
    [
        (FINE, False, "store_unwritable"),
        (FINE, True, "store_failing"),
        (DEEP, False, "store_failing"),
    ],
)
def test_a_failing_card_is_a_fault_only_while_it_keeps_outputs_off(cell_v, stored, rule):
    bench = Bench()
    bench.scan(20, cell_v, storage=Storage(stored, "full"))
    assert [each for each in bench.rules if "store" in each] == [rule]


def test_a_stall_latches_and_stops_the_heartbeat():
    bench = running()
    assert bench.scan(dt_s=1) == bench.scan(20) == Outputs(heartbeat=False)
    assert bench.rules == ["latch_tripped"] and not bench.guard.permits.armed
    assert bench.guard.clear() == [] and bench.scan(5) == BOTH


def test_a_welded_switch_is_found():
    bench = running()
    bench.scan(20, amps=-5, wishes=Wishes(load=False))
    assert bench.rules == ["load_switch"]


def test_a_rider_is_warned_before_the_cut():
    bench, empty = running(changed(PLAIN, "protection.rider_warning_s", 1)), (2.4,) * 4
    assert bench.scan(11, empty, -5).load and "load_cut" in bench.rules
    assert not bench.scan(1, empty, -5).load


@pytest.mark.parametrize(("gone_scans", "released"), [(10, False), (50, True)])
def test_another_pack_does_not_inherit_the_last_ones_waits(gone_scans, released):
    bench = running()
    for scans in (10, gone_scans):
        bench.scan(20)
        bench.scan(scans, (0.0,) * 4)
        assert bench.guard.unplugged
    assert (bench.scan(17) == BOTH) == released


def test_the_wire_test_comes_before_the_charge_and_takes_the_place_of_balancing():
    bench, load = Bench(WIRED), Outputs(load=True)
    wishes = Wishes(bleed=frozenset({2}), transfer=frozenset({(1, 2)}))
    assert bench.scan(4, wishes=wishes).pattern == OFF.pattern and bench.guard.pulse == {1, 3}
    assert bench.scan(wishes=wishes) == Outputs(load=True, bleed=frozenset({1, 3}))
    assert not bench.guard.pulsed
    assert bench.scan() == load and bench.guard.pulsed
    assert bench.scan().bleed == {2, 4} and bench.scan() == BOTH
    assert bench.scan(2, wishes=Wishes(bleed=frozenset({2}))).bleed and not bench.guard.pulsed


@pytest.mark.parametrize("path", ["", "charge", "trickle", "load"])
def test_it_can_be_put_off_only_with_every_switch_open(path):
    switches = {name: name == path for name in ("charge", "trickle", "load")}
    assert bool(Bench(WIRED).scan(5, wishes=Wishes(hold_still=True, **switches)).bleed) == bool(
        path
    )
    assert Bench(WIRED).scan(5, wishes=Wishes(charge=False, load=False)) == bleeding(1, 3)


def test_it_finds_an_open_wire_and_arms_to_see_it_mended():
    bench = Bench(WIRED)
    bench.steps_v = 0.01, 3.3, 0.01, 0.01
    assert bench.scan(20) == OFF and bench.rules == ["open_wire"] and 0 < bench.guard.due_s < 5


def test_it_arms_for_a_test_that_could_explain_a_limit():
    assert Bench(WIRED).scan(5, (3.0, 3.7, 3.0, 2.4)).bleed == {1, 3}


def test_it_is_repeated_until_a_dead_bleeder_is_certain():
    bench = Bench(WIRED)
    bench.steps_v = 0.01, 0.0, 0.01, 0.01
    bench.scan(150)
    assert bench.rules == ["bleeder_open"]


@pytest.mark.parametrize(("step_v", "leaks"), [(0.01, True), (3.3, False)])
def test_a_floating_tap_is_not_taken_for_a_leak(step_v, leaks):
    settings = changed(WIRED, "hardware.latch_timeout_s", 1000)
    bench = running(settings)
    bench.steps_v = 0.01, step_v, 0.01, 0.01
    for n in range(1, 7):
        cell_v = 3.3, 3.3 - 0.01 * n, 3.3, 3.3
        bench.scan(1, cell_v, dt_s=300)
        bench.scan(10, cell_v)
    assert ("cell_leak" in bench.rules) == leaks


def test_a_pulse_lasts_one_reading_also_on_bleeders_that_were_balancing():
    bench, wishes = running(WIRED), Wishes(bleed=frozenset({1, 3}))
    while not bench.guard.pulse:
        bench.scan(amps=1.0, wishes=wishes)
    assert bench.guard.pulse == {1, 3} == bench.senses.pack.applied.bleed and not bench.on.bleed
    assert [bench.scan(amps=1.0, wishes=wishes).bleed for _ in range(3)] == [{1, 3}, set(), {2, 4}]


@pytest.mark.parametrize(("dt_s", "rules"), [(0.1, []), (0.9, ["latch_tripped"])])
def test_a_stall_just_before_a_stop_latches(dt_s, rules):
    bench = running()
    bench.guard.stop(dt_s)
    assert bench.rules == rules


def test_a_pulsing_charge_on_taps_is_held_off_for_a_wire_test():
    bench, wishes = running(changed(WIRED, "hardware.wiring", "taps")), Wishes(trickle=True)
    for amps in (1, 2) * 298:
        assert bench.scan(amps=amps, dt_s=0.5).charge
    held = [bench.scan(amps=amps, wishes=wishes, dt_s=0.5) for amps in (1, 2, 1, 2)][-1]
    assert held.load and not (held.charge or held.trickle) and not bench.scan().charge
    assert bench.scan(48) == BOTH


def test_clear_has_an_open_wire_tested_again_at_once():
    bench = Bench(WIRED)
    bench.steps_v = (0.01, 2.8, 0.01, 0.01)
    bench.scan(24)
    assert bench.rules == ["open_wire"] and not bench.guard.pulse
    bench.guard.clear()
    bench.scan()
    assert bench.guard.pulse
