"""One thermometer on cell 2, read twice a second, against a limit of 10 K a minute."""

import pytest
from pytest import approx

from bmsd.core.safety.checks.heating import RiseCheck
from bmsd.core.safety.protection import Finding
from tests.core.parts import findings

RISE = "temperature_rise", 2


class Probe:
    def __init__(self, temp_c=45.0):
        self.rise, self.now_s, self.temp_c = RiseCheck([2]), 0.0, temp_c
        self.warm(0, 0)

    def warm(self, c_per_min, dt_s=0.5, active=(), known=True):
        self.now_s, self.temp_c = self.now_s + dt_s, self.temp_c + c_per_min * dt_s / 60
        temps_c = [self.temp_c if known else None]
        return findings(self.rise.check, active, self.now_s, temps_c, 10).get(RISE)

    def found_after_s(self, c_per_min, most_s=20, **how):
        start_s = self.now_s
        while self.now_s < start_s + most_s:
            if self.warm(c_per_min, **how):
                return self.now_s - start_s
        return None


@pytest.mark.parametrize(
    ("c_per_min", "after_s"), [(9.9, None), (10.1, 9.5), (159.5, 9.5), (160.5, None)]
)
def test_a_rise_must_be_fast_and_sustained_but_no_step(c_per_min, after_s):
    assert Probe().found_after_s(c_per_min) == after_s


def test_the_finding_gives_the_rate():
    probe = Probe()
    probe.found_after_s(20)
    assert probe.warm(20) == Finding(approx(20), 10, "20 K a minute")


def test_a_pause_starts_the_time_afresh():
    probe = Probe()
    assert probe.found_after_s(11, most_s=7) is None
    assert probe.found_after_s(0.1, most_s=5) is None
    assert probe.found_after_s(11) == 9


def test_one_wild_sample_at_the_end_of_the_span_does_not_hide_a_rise():
    probe = Probe()
    probe.found_after_s(15)
    assert probe.warm(-40)


@pytest.mark.parametrize(
    ("start_c", "then_c_per_min", "found"),
    [(35.6, 17.5, False), (20, 17.7, True), (35.8, 17.5, True)],
)
def test_a_cool_probe_that_slows_is_settling_on_its_cell(start_c, then_c_per_min, found):
    probe = Probe(start_c)
    probe.found_after_s(20, most_s=5)
    assert bool(probe.found_after_s(then_c_per_min, most_s=9)) == found


def test_an_earlier_and_faster_rise_excuses_no_later_one():
    probe = Probe(10)
    probe.found_after_s(60, most_s=5)
    probe.found_after_s(0.1, most_s=6)
    assert probe.found_after_s(12)


@pytest.mark.parametrize(("every_s", "found"), [(5.5, True), (6.5, False)])
def test_a_slow_thermometers_repeated_value_is_old_for_six_seconds_and_then_steady(every_s, found):
    probe = Probe()
    for _ in range(4):
        probe.found_after_s(0, most_s=every_s - 0.5)
        last = probe.warm(11 * every_s / 0.5)
    assert bool(last) == found


def test_rows_of_a_log_are_compared_in_pairs():
    probe = Probe()
    assert [bool(probe.warm(rate, dt_s=10)) for rate in (0, 11, 11, 9)] == [0, 0, 1, 0]


def test_thermometers_get_a_minute_to_reach_a_pack_that_was_just_plugged_in():
    probe = Probe()
    probe.found_after_s(20)
    probe.rise.await_pack(probe.now_s)
    assert probe.found_after_s(20, most_s=80) == 69.5


@pytest.mark.parametrize(("c_per_min", "held"), [(5.1, True), (4.9, False)])
def test_a_latched_rise_holds_until_it_is_seen_to_have_eased_to_half(c_per_min, held):
    probe = Probe()
    assert probe.warm(0, active=[RISE], known=False).detail == "it is still being watched"
    probe.warm(0.1, dt_s=9)
    assert bool(probe.warm(c_per_min, dt_s=10, active=[RISE])) == held


@pytest.mark.parametrize(("before_c_per_min", "after_s"), [(2.4, 8), (2.6, 6)])
def test_a_cell_that_was_warming_already_needs_only_five_seconds_over_the_limit(
    before_c_per_min, after_s
):
    probe = Probe()
    probe.found_after_s(before_c_per_min)
    assert probe.found_after_s(100) == after_s


def test_a_step_on_a_warming_cell_is_no_rise():
    probe = Probe()
    probe.found_after_s(4)
    assert not probe.warm(600) and probe.found_after_s(4) is None


@pytest.mark.parametrize(("dip_c_per_min", "after_s"), [(14, 2), (12.8, 3)])
def test_a_rise_that_wavers_is_watched_a_second_longer(dip_c_per_min, after_s):
    probe = Probe()
    probe.found_after_s(0.1)
    probe.found_after_s(20, most_s=6)
    probe.warm(dip_c_per_min)
    assert probe.found_after_s(20) == after_s


@pytest.mark.parametrize("rest_s", [7, 9, 11])
def test_a_rise_is_not_averaged_with_the_rest_before_it(rest_s):
    probe = Probe()
    probe.found_after_s(0, most_s=rest_s)
    assert probe.found_after_s(20) in (8.5, 9)


def test_nothing_is_assumed_of_a_gap_in_a_log():
    probe = Probe()
    probe.warm(0.1, dt_s=5)
    probe.warm(11, dt_s=30)
    assert probe.warm(11, active=[RISE]).value == approx(11)


def test_slow_warming_in_whole_degrees_with_a_flicker_is_no_rise():
    probe = Probe()
    stair = [120, *[0] * 4, -1, *[0] * 10]  # 7.5 K a minute
    assert not any(probe.warm(c_per_min) for c_per_min in stair * 4)


@pytest.mark.parametrize(("start_c", "blocks_s", "latches_s"), [(20, 3, 5.5), (36.8, 3, 3.5)])
def test_a_cool_rise_that_wavers_blocks_as_soon_but_latches_later(start_c, blocks_s, latches_s):
    probe = Probe(start_c)
    probe.found_after_s(0.1)
    probe.found_after_s(20, most_s=6)
    probe.warm(12.8)
    wavered_s = probe.now_s
    assert probe.found_after_s(20) == blocks_s
    while probe.warm(20).echo:
        assert not probe.warm(20, dt_s=0, active=[RISE]).echo
    assert probe.now_s - wavered_s == latches_s


def test_a_cool_rise_that_is_steady_latches_at_once():
    probe = Probe(20)
    probe.found_after_s(20)
    assert not probe.warm(20).echo


def test_each_thermometer_is_judged_and_only_a_latched_one_is_held():
    rise = RiseCheck([1, 2])
    for n in range(20):
        found = findings(rise.check, (), n, [45, 45 + n / 3], 10)
    assert list(found) == list(findings(rise.check, [RISE], 20, [None, 52], 10)) == [RISE]
    assert findings(RiseCheck([1]).check, [RISE], 0, [45], 10) == {}
