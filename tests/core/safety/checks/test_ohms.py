import pytest
from pytest import approx

from bmsd.core.safety.checks.ohms import Ohms
from tests.core.parts import LINE, pack_of


def stepped(ohms, step_v, step_a=2.0, **fields):
    ohms.learn(pack_of(3.0, amps=1.0), pack_of(3.0 + step_v, amps=1.0 + step_a, **fields))
    return ohms.each[0]


def test_a_cell_is_taken_for_three_times_its_model_until_measured():
    assert Ohms(2, 10, LINE).each == approx([0.03, 0.03])


@pytest.mark.parametrize(
    ("step_a", "idle_a", "ohms"),
    [
        (0.39, 0.05, 0.03),
        (0.41, 0.05, 0.1),
        (-0.41, 0.05, 0.1),
        (0.74, 0.25, 0.03),
        (0.75, 0.25, 0.1),
    ],
)
def test_only_a_clear_step_in_the_current_measures_it(step_a, idle_a, ohms):
    assert stepped(Ohms(1, 10, LINE), 0.1 * step_a, step_a, idle_a=idle_a) == approx(ohms)


def test_a_step_from_or_to_no_current_counts():
    for before, now in [(0, 2), (2, 0)]:
        ohms = Ohms(1, 10, LINE)
        ohms.learn(pack_of(3 + before / 10, amps=before), pack_of(3 + now / 10, amps=now))
        assert ohms.each == approx([0.1])


def test_a_higher_result_counts_at_once_and_a_lower_one_gradually_down_to_half_the_model():
    ohms = Ohms(1, 10, LINE)
    results = [stepped(ohms, step_v) for step_v in (-0.1, 0, 0.2, 0, 0)]
    assert results == approx([0.005, 0.005, 0.1, 0.08, 0.064])


@pytest.mark.parametrize(("gaps_s", "last_counts"), [((16, 16), 1), ((15, 15), 1), ((15, 15.5), 0)])
def test_a_step_across_a_long_gap_counts_only_for_want_of_a_better(gaps_s, last_counts):
    ohms = Ohms(1, 10, LINE)
    for gap_s, volts in zip(gaps_s, (3.52, 3.6), strict=True):
        ohms.learn(pack_of(3.5, time_s=100), pack_of(volts, amps=1.0, time_s=100 + gap_s))
    assert ohms.each == approx([0.1 if last_counts else 0.02])
