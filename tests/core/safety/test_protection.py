"""Delay, release, latch and clear, on findings given by hand."""

from math import inf

import pytest

from bmsd.core.safety.faults import Block
from bmsd.core.safety.protection import Finding, Protection, describe
from bmsd.core.state import Event, Fault
from bmsd.settings.schema import Protection as Delays

HIGH, LOW = ("over_voltage", 3), ("under_voltage", 1)
COLD, SENSOR = ("charge_under_temperature", 2), ("cell_sensor", 2)
WARNING, NO_PACK = ("low_voltage", 1), ("no_pack", None)
SCAN_S = 1 / 16  # exact in binary, so that limits can be met exactly


class Clocked:
    """Not a subclass, which would keep the unbroken class through the mutation run."""

    def __init__(self):
        self.events, self.now_s = [], 0.0
        delays = Delays(voltage_delay_s=0.25, current_delay_s=0.125, temperature_delay_s=1)
        self._protection = Protection(delays, self.events)

    def __getattr__(self, name):
        return getattr(self._protection, name)

    def scan(self, *keys, times=1, dt_s=SCAN_S, finding=None, unknown=()):
        finding = finding or Finding()
        for _ in range(times):
            self.now_s += dt_s
            self.update(self.now_s, dt_s, dict.fromkeys(keys, finding), unknown)

    def scans_to_trip(self, key, dt_s=SCAN_S):
        for count in range(1, 100):
            self.scan(key, dt_s=dt_s)
            if key in self.active:
                return count
        return None

    def time_to_release(self, key):
        start_s = self.now_s
        while key in self.active and self.now_s < start_s + 400:
            self.scan(dt_s=0.5)
        return self.now_s - start_s


@pytest.fixture
def protection():
    return Clocked()


@pytest.mark.parametrize(
    ("key", "scans"),
    [
        (HIGH, 5),
        (("charge_over_current", None), 3),
        (COLD, 17),
        (("supply", None), 17),
        (("loose_wire", 1), 1),
    ],
)
def test_each_rule_waits_for_its_own_delay_from_the_first_sample(protection, key, scans):
    assert protection.scans_to_trip(key) == scans


def test_slow_scans_still_need_three_samples(protection):
    assert protection.scans_to_trip(HIGH, dt_s=60) == 3


def test_the_next_scan_is_asked_for_when_it_could_confirm_a_finding(protection):
    assert protection.due_s == inf
    protection.scan(HIGH, COLD)
    assert protection.due_s == 0.125
    protection.scan(HIGH, COLD, times=3)
    assert protection.due_s == SCAN_S
    protection.scan(WARNING)
    assert protection.due_s == inf


def test_a_finding_that_is_known_to_have_lasted_counts_for_that_long(protection):
    protection.scan(HIGH, finding=Finding(lasted_s=0.125))
    assert not protection.active
    protection.scan(HIGH, finding=Finding(lasted_s=0.125))
    assert HIGH in protection.active


@pytest.mark.parametrize(
    ("clean_s", "scans"), [(0.0625, 2), (2.5, 2), (2.5625, 3), (9.9375, 4), (10, 5)]
)
def test_good_readings_undo_the_delay_only_slowly(protection, clean_s, scans):
    protection.scan(HIGH, times=4)
    protection.scan(dt_s=clean_s)
    assert protection.scans_to_trip(HIGH) == scans


@pytest.mark.parametrize("fleeting", [False, True])
def test_a_missing_reading_counts_once_the_finding_is_seen_again(protection, fleeting):
    protection.scan(COLD, times=5, finding=Finding(fleeting=fleeting))
    protection.scan(times=4, unknown={"temperature"})
    assert protection.scans_to_trip(COLD) == 8


def test_one_stray_sample_on_each_side_of_missing_readings_trips_nothing(protection):
    protection.scan(HIGH)
    protection.scan(times=15, unknown={"voltage"})
    assert protection.scans_to_trip(HIGH) == 3


@pytest.mark.parametrize(("unknown", "times"), [({"voltage"}, 1), ({"temperature"}, 16)])
def test_only_a_short_lack_of_its_own_quantity_is_bridged(protection, unknown, times):
    protection.scan(COLD, times=5, finding=Finding(fleeting=True))
    protection.scan(times=times, unknown=unknown)
    assert protection.scans_to_trip(COLD) == 17


def test_missing_readings_before_a_good_one_do_not_count(protection):
    protection.scan(COLD)
    protection.scan(times=4, unknown={"temperature"})
    protection.scan()
    assert protection.scans_to_trip(COLD) == 16


def test_an_echo_blocks_but_is_never_shown_or_latched(protection):
    protection.scan(HIGH, times=20, finding=Finding(echo=True))
    assert not protection.active and protection.blocks() == Block.CHARGE | Block.BALANCE
    assert protection.scans_to_trip(HIGH) == 4


def test_a_latch_keeps_its_first_value_and_outlasts_its_cause(protection):
    protection.scan(HIGH, times=5, finding=Finding(3.71234, 3.65))
    protection.scan(HIGH, LOW, times=5, finding=Finding(3.9, 3.65))
    protection.latch(HIGH, Finding(4.0))
    protection.scan(times=9, dt_s=100)
    assert [(f.rule, f.cell, f.value) for f in protection.faults()] == [(*HIGH, 3.712), (*LOW, 3.9)]
    assert len(protection.events) == 2
    assert protection.events[0] == Event(
        kind="trip",
        message="Over-voltage, cell 3: 3.712 V (limit 3.65 V)",
        code="over_voltage",
        cell=3,
        value=3.712,
        limit=3.65,
    )


def test_another_fault_goes_after_its_release_time_and_starts_afresh(protection):
    protection.scans_to_trip(COLD)
    protection.scan(COLD, times=40)
    assert protection.time_to_release(COLD) == 2
    assert [event.kind for event in protection.events] == ["trip", "release"]
    assert protection.scans_to_trip(COLD) == 17


def test_each_repeat_doubles_the_release_time_up_to_five_minutes(protection):
    times_s = []
    for _ in range(10):
        protection.scans_to_trip(SENSOR)
        times_s.append(protection.time_to_release(SENSOR))
    assert times_s == [2, 4, 8, 16, 32, 64, 128, 256, 300, 300]


@pytest.mark.parametrize(("apart_s", "release_s"), [(3599.5, 4), (3600, 2)])
def test_a_trip_is_forgotten_after_an_hour(protection, apart_s, release_s):
    protection.scans_to_trip(SENSOR)
    protection.time_to_release(SENSOR)
    protection.scan(dt_s=apart_s - 2 - 5 * SCAN_S)
    protection.scans_to_trip(SENSOR)
    assert protection.time_to_release(SENSOR) == release_s


def test_forgiving_and_clearing_shorten_the_release_again(protection):
    for pardon in (protection.forgive, lambda: protection.clear(())):
        protection.scans_to_trip(SENSOR)
        protection.time_to_release(SENSOR)
        protection.scans_to_trip(SENSOR)
        pardon()
        assert protection.time_to_release(SENSOR) == 2


def test_a_warning_blocks_nothing_is_no_event_and_goes_as_fast_each_time(protection):
    for _ in range(2):
        protection.scans_to_trip(WARNING)
        assert not protection.blocks() and not protection.faults()
        assert [warning.code for warning in protection.warnings()] == ["low_voltage"]
        assert protection.time_to_release(WARNING) == 2
    protection.scans_to_trip(WARNING)
    assert protection.clear(()) == [] and not protection.events


def test_clear_takes_what_it_can_and_gives_the_present_reason_for_the_rest(protection):
    protection.scan(NO_PACK, HIGH, LOW, SENSOR, times=5)
    protection.scan(NO_PACK, HIGH, finding=Finding(3.7, 3.65))
    assert protection.clear(()) == ["Over-voltage, cell 3: 3.7 V (limit 3.65 V)"]
    assert list(protection.active) == [NO_PACK, HIGH] and not protection.warnings()
    assert [(e.kind, e.code) for e in protection.events[4:]] == [
        ("clear", "under_voltage"),
        ("clear", "sensor"),
    ]
    assert protection.scans_to_trip(LOW) == 5


def test_a_limit_is_not_cleared_while_its_quantity_is_unknown(protection):
    protection.latch(HIGH, Finding())
    assert protection.clear({"voltage"}) == ["Over-voltage, cell 3, and the voltage cannot be read"]
    assert protection.clear({"current"}) == [] and not protection.active


def test_faults_and_doubts_block_their_own_paths_unless_waived(protection):
    protection.scans_to_trip(HIGH)
    protection.scan(LOW, COLD)
    assert protection.blocks() == Block.CHARGE | Block.BALANCE and protection.doubts() == Block.ALL
    assert protection.blocks({"over_voltage"}) == Block.NOTHING
    assert protection.doubts({"under_voltage"}) == Block.CHARGE


def test_a_channel_is_blocked_by_its_own_fault_or_doubt(protection):
    protection.scan(("bleeder_open", 4))
    protection.scan(("resistor_sensor", 2), HIGH)
    assert protection.blocked_channels() == {2, 4}


def test_only_an_output_that_does_not_obey_drops_the_hardware_latch(protection):
    protection.latch(HIGH, Finding())
    assert not protection.drops_latch()
    protection.latch(("load_switch", None), Finding())
    assert protection.drops_latch()


def test_a_latch_stored_by_a_later_release_blocks_everything_until_cleared(protection):
    protection.restore([Fault(code="new", rule="new", cell=2, latched=True)])
    protection.scan()
    assert list(protection.active) == [("new", 2)] and protection.blocks() == Block.ALL
    assert protection.clear(()) == [] and not protection.active


@pytest.mark.parametrize(
    ("key", "finding", "message"),
    [
        (("charge_switch", None), Finding(2.0), "Charge switch does not open: 2 A"),
        (("open_wire", 2), Finding(4.9, detail="why"), "Open sense wire, cell 2: why"),
        (COLD, Finding(-1.5, 0), "Too cold to charge, cell 2: -1.5 °C (limit 0 °C)"),
    ],
)
def test_a_fault_is_described_in_a_line(key, finding, message):
    fault = describe(key, finding)
    assert (fault.message, fault.value, fault.limit) == (message, finding.value, finding.limit)
    assert fault.check and fault.latched == (key[0] == "charge_switch")


def test_a_warning_tells_of_now_and_a_fault_of_its_first_cause(protection):
    protection.scan(WARNING, HIGH, times=40, finding=Finding(detail="then"))
    protection.scan(WARNING, HIGH, finding=Finding(detail="now"))
    assert protection.warnings()[0].message.endswith("now")
    assert protection.faults()[0].message.endswith("then")


def test_a_finding_may_bring_its_own_delay(protection):
    protection.scan(HIGH, times=2, finding=Finding(delay_s=0.125))
    assert not protection.active
    protection.scan(HIGH, finding=Finding(delay_s=0.125))
    assert HIGH in protection.active


def test_one_good_reading_undoes_a_fleeting_finding(protection):
    protection.scan(HIGH, times=4, finding=Finding(fleeting=True))
    protection.scan()
    assert protection.scans_to_trip(HIGH) == 5


def test_an_echo_waits_for_its_delay_and_goes_with_its_finding(protection):
    protection.scan(HIGH, times=4, finding=Finding(echo=True))
    assert not protection.blocks() and protection.due_s == SCAN_S
    protection.scan(HIGH, finding=Finding(echo=True))
    assert protection.blocks() and protection.due_s == inf
    protection.scan(HIGH)
    assert protection.blocks() and protection.due_s == 0.125
    protection.scan()
    assert not protection.blocks()


def test_an_echo_never_latches_and_keeps_no_fault_from_being_cleared(protection):
    loose = "loose_wire", 1
    protection.latch(HIGH, Finding())
    echo = Finding(echo=True)
    protection.update(1, SCAN_S, {HIGH: echo, loose: echo, SENSOR: Finding()})
    assert list(protection.active) == [HIGH]
    assert protection.blocks() == Block.ALL and protection.clear(()) == [] and not protection.active


@pytest.mark.parametrize(
    ("rule", "urgent"), [("over_voltage", False), ("under_voltage", False), ("no_pack", True)]
)
def test_only_some_faults_cannot_wait_for_the_rider(protection, rule, urgent):
    protection.latch(("supply", None), Finding())
    protection.latch((rule, None), Finding())
    assert protection.urgent() == urgent


def test_a_new_protection_blocks_and_doubts_nothing(protection):
    assert protection.blocks() == protection.doubts() == Block.NOTHING


def test_a_stored_fault_whose_rule_no_longer_latches_goes_with_its_cause(protection):
    protection.restore([Fault(code="sensor", rule="cell_sensor", cell=2, latched=True)])
    protection.scan(SENSOR)
    assert protection.time_to_release(SENSOR) == 2


def test_waiting_for_a_person_to_confirm_the_pack_blocks_but_is_no_event(protection):
    protection.scan(("unconfirmed", None))
    assert protection.clear(()) == [] and protection.blocks() == Block.ALL and not protection.events


def test_a_warning_keeps_its_first_value_while_its_words_hold(protection):
    protection.scan(WARNING, times=40, finding=Finding(2.6))
    protection.scan(WARNING, finding=Finding(2.59))
    assert protection.warnings()[0].value == 2.6


def test_clear_names_an_echo_that_nothing_explains(protection):
    protection.latch(LOW, Finding())
    protection.update(
        0, 0, {HIGH: Finding(echo=True), COLD: Finding(echo=True), WARNING: Finding()}
    )
    assert protection.clear(()) == ["Over-voltage, cell 3"] and not protection.faults()
