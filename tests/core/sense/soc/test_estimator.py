from math import inf, nan

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.core.sense.soc.watched import String, new_estimator

both = pytest.mark.parametrize("chemistry", ["lfp", "nmc"])


@pytest.mark.parametrize("chemistry", ["lfp", "nmc", "lto", "sodium"])
def test_it_follows_a_ride_from_full(chemistry):
    string = String(chemistry, [1.0])
    string.run(0, 0.05)
    while string.cells[0].soc > 0.12:
        for amps in (-15, -3, 0, -8):
            string.run(amps, 0.02, dt_s=6)
    assert string.worst < 0.03
    assert abs(string.errors[0]) < string.estimator.uncertainty < 0.06


def test_on_the_plateau_it_admits_doubt_until_the_knee():
    string = String("lfp", [0.6])
    string.run(0, 12, dt_s=120)
    assert string.estimator.uncertainty > max(0.15, abs(string.errors[0]))
    string.run_to(-4, 0.07)
    assert abs(string.errors[0]) < 0.02
    assert string.estimator.uncertainty < 0.04


def test_a_start_under_load_in_the_cold_with_double_the_resistance():
    string = String("nmc", [0.8])
    string.ambient_c = string.cells[0].temp_c = 0
    string.cells[0].resistance_mohm *= 2
    string.step(-8, 600, watched=False)
    while string.cells[0].soc > 0.3:
        for amps in (-10, -2, 0):
            string.run(amps, 0.02, dt_s=6)
    assert abs(string.errors[0]) < min(0.05, string.estimator.uncertainty)


@pytest.mark.long
@both
@pytest.mark.parametrize("offset_a", [0.05, -0.05])
def test_a_month_of_shallow_cycles_with_an_offset(chemistry, offset_a):
    """A plain count would end 180 points off."""
    string = String(chemistry, [1.0], offset_a=offset_a)
    string.run(0, 0.1)
    string.run_to(-4, 0.65)
    for _ in range(30):
        for amps, hours in ((-1, 4), (0, 8), (1, 4), (0, 8)):
            string.run(amps, hours, dt_s=300)
    assert string.worst < 0.05
    assert string.estimator.offset_a == pytest.approx(offset_a, abs=0.005)
    assert string.estimator.capacity_ah == pytest.approx(20, rel=0.05)
    string.charge_fully()
    assert string.estimator.soc == pytest.approx(1, abs=0.002)


@pytest.mark.parametrize("offset_a", [0.05, -0.05])
def test_an_offset_that_appears_later_is_learned(offset_a):
    string = String("lfp", [1.0])
    string.run(0, 1)
    string.run_to(-4, 0.65)
    string.offset_a = offset_a
    for _ in range(5):
        for amps, hours in ((-1, 4), (0, 8), (1, 4), (0, 8)):
            string.run(amps, hours, dt_s=300)
    assert string.worst < 0.05
    assert string.estimator.offset_a == pytest.approx(offset_a, abs=0.005)


def test_a_standby_load_is_not_mistaken_for_an_offset():
    string = String("lfp", [1.0])
    string.run(0, 0.1)
    string.run_to(-0.1, 0.5, dt_s=300)
    assert string.estimator.offset_a == pytest.approx(0, abs=0.01)
    assert string.worst < 0.02


@both
@pytest.mark.parametrize("sign", [1, -1])
def test_the_interval_holds_whichever_way_sensor_and_capacity_err(chemistry, sign):
    string = String(chemistry, [1.0], capacity_ah=20 - sign, offset_a=sign * 0.1)
    string.run(0, 0.1)
    held = []
    while string.cells[0].soc > 0.1:
        for amps in (-8, -2, 0):
            string.run(amps, 0.05)
            held.append(abs(string.errors[0]) <= string.estimator.uncertainty)
    assert sum(held) > 0.85 * len(held)


@pytest.mark.each_value_once
@both
@pytest.mark.parametrize("capacity_ah", [13, 17, 21.5])
def test_it_learns_the_capacity_from_full_cycles(chemistry, capacity_ah):
    string = String(chemistry, [0.5], capacity_ah=capacity_ah)
    for _ in range(2):
        string.charge_fully()
        string.run_to(-8, 0.03)
        string.run(0, 1, dt_s=120)
    assert string.estimator.capacity_ah == pytest.approx(capacity_ah, rel=0.03)


def test_a_charge_that_ends_at_a_low_voltage_is_not_full():
    string = String("nmc", [0.5])
    string.run_to(0.8, 0.78, dt_s=120)
    before = string.estimator.soc
    string.estimator.mark_full()
    assert string.estimator.soc == before < 0.85


def test_a_bleeder_drains_only_its_own_cell():
    string = String("lfp", [1.0, 1.0])
    string.run(0, 0.1)
    string.run(0, 4, balance_a=[-0.6, 0])
    assert string.estimator.cell_soc == pytest.approx([0.88, 1.0], abs=0.01)


def test_the_pack_is_empty_with_its_emptiest_cell_and_full_with_its_fullest():
    string = String("nmc", [0.8, 1.0])
    string.run(0, 0.1)
    assert string.estimator.soc > 0.99
    string.run_to(-5, 0.4)
    assert string.estimator.soc == pytest.approx(0.5, abs=0.05)
    string.run_to(-5, 0.01)
    assert string.estimator.soc < 0.04


def test_counting_ignores_the_voltage_once_started():
    estimator = new_estimator("nmc", method="counting")
    estimator.update(0, [3.8], 0, [25], [0])
    start = estimator.soc
    for _ in range(60):
        estimator.update(60, [3.9], -2, [25], [0])
    assert estimator.soc == pytest.approx(start - 0.1)


@both
def test_without_a_sensor_the_voltage_serves_and_says_how_roughly(chemistry):
    string = String(chemistry, [0.95], has_current=False)
    while string.cells[0].soc > 0.1:
        string.run(-6, 0.1)
        assert abs(string.errors[0]) <= string.estimator.uncertainty
    assert string.estimator.soc < 0.12
    assert (string.estimator.current_a, string.estimator.capacity_ah) == (None, None)


def test_an_hour_without_a_current_reading_widens_the_interval():
    string = String("lfp", [1.0])
    string.run(0, 0.1)
    string.run_to(-5, 0.7)
    for _ in range(120):
        string.step(-4, 30, watched=False)
        string.estimator.update(30, [string.cells[0].volts(-4)], None, [25], [0])
    assert abs(string.errors[0]) < string.estimator.uncertainty


def test_a_cell_never_read_is_unknown_and_so_is_the_pack():
    estimator = new_estimator("nmc", 2)
    estimator.update(0, [3.7, None], 0, [None, None], [0, 0])
    assert estimator.cell_soc == [pytest.approx(0.5, abs=0.02), None]
    assert (estimator.soc, estimator.uncertainty) == (None, None)


def test_a_false_first_reading_is_forgotten():
    estimator = new_estimator("nmc")
    estimator.update(0, [2.2], 0, [25], [0])
    for _ in range(300):
        estimator.update(1, [3.7], 0, [25], [0])
    assert estimator.soc == pytest.approx(0.5, abs=0.03)


def test_a_jump_that_lasts_is_believed():
    string = String("nmc", [0.3])
    string.run(0, 1)
    string.cells[0].soc = 0.8
    string.run(0, 0.15)
    assert abs(string.errors[0]) < 0.05


def _any(low, high):
    return st.floats(low, high) | st.sampled_from([None, nan, inf, -inf, 1e15])


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    st.sampled_from(["filter", "counting", "voltage"]),
    st.lists(
        st.tuples(
            st.sampled_from([0, 1, 60, 1e5, 1e9]), _any(0, 5), _any(-3e3, 3e3), _any(-99, 99)
        ),
        max_size=25,
    ),
)
def test_no_readings_break_it(method, readings):
    estimator = new_estimator("lfp", method=method)
    for dt_s, volts, amps, temp_c in [(0, 3.3, 0, 25), *readings]:
        estimator.update(dt_s, [volts], amps, [temp_c], [None])
        assert 0 <= estimator.soc <= 1
        assert 0 < estimator.uncertainty <= 1
        estimator.save()
    estimator.mark_full()
    assert 0 <= estimator.soc <= 1
