"""10 Ah on a Hall sensor: a small charge is from 0.1 A over the zero to a reading of 0.375 A."""

import pytest
from pytest import approx

from bmsd.core.sense.creep import Creep
from bmsd.core.signals import OFF, Outputs
from tests.core.parts import SETTINGS, changed

ON = Outputs(charge=True)


def read(creep, amps, applied=ON, dt_s=300, settings=SETTINGS):
    return creep.follow(amps, dt_s, applied, 0.15, settings)


@pytest.mark.parametrize(
    ("capacity_ah", "amps", "small"),
    [(10, 0.099, 0), (10, 0.101, 1), (2, 0.074, 0), (2, 0.076, 1), (2, 0.374, 1), (2, 0.376, 0)],
)
def test_what_counts_as_a_small_charge(capacity_ah, amps, small):
    settings = changed(SETTINGS, "pack.capacity_ah", capacity_ah)
    assert read(Creep(), amps, settings=settings) == (amps if small else None)


def test_it_needs_a_path_that_is_on_and_can_be_opened():
    assert read(Creep(), 0.2, Outputs(trickle=True)) == 0.2
    assert read(Creep(), 0.2, OFF) is None
    assert read(Creep(), 0.2, settings=changed(SETTINGS, "hardware.pins.charge", None)) is None


def test_it_goes_by_the_mean_of_ten_seconds():
    assert (read(Creep(), 0.2, dt_s=6.9), read(Creep(), 0.2, dt_s=7)) == (None, 0.2)


@pytest.mark.parametrize(
    ("readings_a", "zero_a"),
    [
        ([0.1], 0.1),
        ([-0.1, -0.2], -0.15),
        ([-0.374], -0.374),
        ([-0.376], 0),
        ([0] * 20 + [0.16], 0.01),
    ],
)
def test_the_zero_is_the_mean_behind_the_open_switch(readings_a, zero_a):
    creep = Creep()
    for amps in readings_a:
        read(creep, amps, OFF, 0)
    assert read(creep, zero_a + 0.099) is None
    assert read(creep, zero_a + 0.101) == approx(0.101)


def test_each_opening_gives_a_new_zero_once_it_has_settled():
    creep = Creep()
    read(creep, -0.2, OFF)
    read(creep, 0.3)
    read(creep, 0.2, OFF, 0.5)
    assert read(creep, 0.3) == approx(0.5)
    read(creep, 0.2, OFF, 0.5)
    read(creep, 0.1, OFF, 0.01)
    assert read(creep, 0.3) == approx(0.2)


def test_a_quarter_of_an_hour_of_it_asks_for_sixteen_readings_of_the_zero():
    creep = Creep()
    for _ in range(2):
        read(creep, 0, dt_s=5000)
        read(creep, 0.2, dt_s=899.5)
        assert not creep.zero_due
        read(creep, 0.2, dt_s=0.5)
        for _ in range(16):
            assert creep.zero_due
            read(creep, 0, OFF, 1)
        assert not creep.zero_due
