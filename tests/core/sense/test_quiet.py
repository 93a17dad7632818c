"""What corrects a reading before a limit sees it. Cell 2 is bled unless a test says otherwise."""

import pytest
from pytest import approx

from bmsd.core.sense.quiet import Quiet
from bmsd.core.signals import OFF, Outputs, Reading
from tests.core.parts import bleeding

REST = (3.0, 3.0, 3.0, 3.0)
BLED = (3.02, 2.96, 3.02, 3.0)


class Scans:
    def __init__(self, cell_v=REST, amps=0.0):
        self.quiet, self.now_s = Quiet(), 0.0
        self.off(cell_v, amps=amps)

    def off(self, cell_v=REST, **how):
        return self.on(cell_v, cells=(), **how)

    def on(self, cell_v, cells=(2,), dt_s=0.1, amps=0.0):
        self.now_s += dt_s
        balance_a = tuple(-0.5 * (n in cells) for n in range(1, 5))
        applied = bleeding(*cells) if cells else OFF
        return self.quiet.correct(Reading(self.now_s, cell_v, amps), applied, balance_a, 0.05, 0.1)

    def spoils(self, step_v):
        self.off()
        self.on((3.0, 3.0 - step_v, 3.0, 3.0))
        return self.quiet.spoiled


def test_nothing_is_quiet_or_spoiled_before_the_first_reading():
    quiet = Quiet()
    assert not (quiet.quiet or quiet.spoiled or quiet.steps_v)


def test_with_balancing_off_a_reading_is_left_alone():
    scans = Scans()
    assert scans.off((4.5, None, 3.0, 1.0)) == (4.5, None, 3.0, 1.0) and scans.quiet.quiet


def test_the_step_is_measured_once_and_later_changes_show_in_full():
    scans = Scans()
    assert scans.on(BLED) == approx(REST) and not scans.quiet.quiet
    assert scans.quiet.steps_v == approx((-0.02, 0.04, -0.02, 0))
    assert scans.on((3.02, 3.96, None, 2.0)) == approx((3.0, 4.0, None, 2.0))
    assert scans.quiet.steps_v == () and scans.quiet.changed_s == 0.1


@pytest.mark.parametrize(("dt_s", "settled"), [(0.0489, False), (0.0491, True)])
def test_the_inputs_get_time_to_settle_each_way(dt_s, settled):
    scans = Scans()
    scans.on(BLED, dt_s=dt_s)
    assert bool(scans.quiet.steps_v) == settled
    assert scans.off((4.5, 3, 3, 3), dt_s=dt_s) == (4.5, 3, 3, 3)
    assert scans.quiet.quiet == settled


def test_until_it_is_measured_the_middle_of_three_readings_stands_in():
    scans = Scans((3.0, 3.0, None, 3.0))
    scans.off((3.9, 3.2, 3.1, 3.1))
    assert scans.on((3.1, 3.3, 3.0, None), dt_s=0.01) == (3.1, 3.2, 3.1, 3.1)
    assert Scans().on(BLED, dt_s=0.01) == REST
    scans = Scans()
    scans.off((None, 3.0, 3.0, 3.0))
    assert scans.on(BLED, dt_s=0.01) == (None, 3.0, 3.0, 3.0)


@pytest.mark.parametrize(
    ("cells", "read_v", "corrected_v"),
    [
        ((2,), (3.06, 2.96, 2.94, 3.05), (3.02, 3.0, 2.98, 3.05)),
        ((1,), (2.96, 3.06, 3.05, 3.05), (3.0, 3.02, 3.05, 3.05)),
        ((4,), (3.05, 3.05, 3.06, 2.96), (3.05, 3.05, 3.02, 3.0)),
        ((1, 3), (2.97, 3.07, 2.97, 3.0), (3.0, 3.01, 3.0, 3.0)),
        ((2,), (3.0, 3.05, 3.0, 3.0), (3.0, 3.05, 3.0, 3.0)),
    ],
)
def test_only_what_a_bleeders_own_drop_can_explain_is_removed(cells, read_v, corrected_v):
    assert Scans().on(read_v, cells) == approx(corrected_v)


def test_a_cell_that_was_unknown_has_no_step_and_no_correction():
    scans = Scans((3.0, None, 3.0, 3.0))
    assert scans.on((3.0, 2.96, 3.0, None)) == (3.0, 2.96, 3.0, None)
    assert scans.quiet.steps_v == (0, None, 0, None) and not scans.quiet.spoiled


@pytest.mark.parametrize(
    ("before_a", "now_a", "spoiled"),
    [(2, 2.69, False), (2, 2.71, True), (2, 1.29, True), (None, None, False), (0, 0, False)],
)
def test_a_step_of_the_load_spoils_the_measurement(before_a, now_a, spoiled):
    scans = Scans(amps=before_a)
    scans.on(BLED, amps=now_a)
    assert scans.quiet.spoiled == spoiled
    scans.off()
    assert not scans.quiet.spoiled


@pytest.mark.parametrize(
    ("steps_v", "spoiled"),
    [
        ((0.079, -0.079), [False, False]),
        ((0.081, -0.081), [True, True]),
        ((0.2, 0.229, 0.04, 0.258), [True, False, False, False]),
        ((0.2, 0.231, 0.19), [True, True, True]),
        ((-0.2, -0.2, 0.04, -0.229, 0.04, -0.231), [True, False, False, False, False, True]),
        ((0.399, 0.399), [True, False]),
        ((0.401, 0.401, -0.401, -0.401), [True] * 4),
    ],
)
def test_an_unusual_step_counts_once_it_repeats_and_a_collapse_never(steps_v, spoiled):
    scans = Scans()
    assert [scans.spoils(step_v) for step_v in steps_v] == spoiled


def test_a_spoiled_measurement_corrects_nothing_afterwards():
    scans = Scans()
    scans.on(BLED)
    scans.off((3.5, 3.5, 3.5, 3.5))
    scans.off((3.7, 3.7, 3.7, 3.7))
    assert scans.on((3.6, 3.0, 3.7, 3.7)) == (3.6, 3.5, 3.7, 3.7) and scans.quiet.spoiled


def test_the_rise_under_a_cell_charger_is_removed_likewise():
    scans, applied = Scans(), Outputs(cell_charge=frozenset({2}))
    reading = Reading(1, (2.98, 3.04, 2.98, 3.0), 0.0)
    assert scans.quiet.correct(reading, applied, (0, 1.5, 0, 0), 0.05, 0.1) == approx(REST)


@pytest.mark.parametrize(("rise_v", "shown_v"), [(0.24, 0.0), (0.26, 0.26), (0.9, 0.9)])
def test_a_rise_that_no_leads_explain_is_inside_the_cell_and_shows(rise_v, shown_v):
    scans, applied = Scans(), Outputs(cell_charge=frozenset({2}))
    for _ in range(2):
        scans.off()
        scans.now_s += 0.1
        reading = Reading(scans.now_s, (3.0, 3.0 + rise_v, 3.0, 3.0), 0.0)
        cell_v = scans.quiet.correct(reading, applied, (0, 0.5, 0, 0), 0.05, 0.1)
    assert cell_v == approx((3.0, 3.0 + shown_v, 3.0, 3.0))
