"""A sensor and a stated capacity may err either way, and the estimate favours neither."""

import pytest

from tests.core.sense.soc.watched import String

either = pytest.mark.parametrize("sign", [1, -1])


def ride(string, soc):
    while string.cells[0].soc > soc:
        for amps in (-8, -2, 0):
            string.run(amps, 0.05)


@either
def test_an_idle_reading_is_learned_as_the_offset(sign):
    string = String("lfp", [1.0], offset_a=sign * 0.1)
    string.run(0, 0.1)
    assert string.estimator.offset_a == pytest.approx(sign * 0.1, rel=0.25)


def test_a_standby_load_from_the_first_reading_is_found_out():
    string = String("lfp", [1.0])
    string.run_to(-0.1, 0.1, dt_s=300)
    assert string.estimator.offset_a == pytest.approx(0, abs=0.01)
    assert string.worst < 0.04


@either
@pytest.mark.parametrize("ambient_c", [25, 0])
def test_a_measured_capacity_outweighs_a_label(sign, ambient_c):
    """A plain count would end over 5 points off."""
    true_ah = 20 - sign
    string = String(
        "lfp", [1.0], capacity_ah=true_ah, offset_a=sign * 0.1, measured={"capacity_ah": true_ah}
    )
    string.ambient_c = string.cells[0].temp_c = ambient_c
    string.run(0, 0.1)
    ride(string, 0.1)
    assert string.worst < 0.025


def test_a_capacity_stated_well_below_the_measured_one_is_believed():
    string = String("lfp", [1.0], measured={"capacity_ah": 23})
    string.run(0, 0.1)
    ride(string, 0.1)
    assert string.worst < 0.025


def test_what_the_cold_withholds_does_not_follow_a_wrong_capacity():
    socs = []
    for true_ah in (20.4, 22.5):  # of which the cold leaves 5 % less than stated, and 5 % more
        measured = {"capacity_ah": true_ah, "cold_loss_per_k": 0.0026}
        string = String("nmc", [1.0], capacity_ah=true_ah, measured=measured)
        string.ambient_c = string.cells[0].temp_c = 0
        string.run(0, 0.1)
        string.run_to(-4, 0.2)
        socs.append(string.estimator.soc)
    assert socs == pytest.approx([1 - 0.8 / 0.935] * 2, abs=0.025)
