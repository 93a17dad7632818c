from math import inf

import pytest

from bmsd.core.safety.checks.calm import Calm
from bmsd.core.signals import Outputs
from tests.core.parts import SETTINGS, changed, pack_of

TAPS = changed(SETTINGS.hardware, "wiring", "taps")


def scan(calm, dt_s, amps, hardware=TAPS, charge=True, **fields):
    pack = pack_of(amps=amps, dt_s=dt_s, applied=Outputs(charge=charge), **fields)
    return calm.update(pack, hardware)


def held():
    calm = Calm()
    assert not scan(calm, 299.5, 2) and not calm.holding
    assert not scan(calm, 0.5, 1) and calm.holding
    return calm


@pytest.mark.parametrize(("amps", "calm"), [(None, True), (0.39, True), (0.4, False)])
def test_a_step_of_the_current_spoils_a_minute(amps, calm):
    check = Calm()
    assert scan(check, 0, amps) == scan(check, 59.5, amps) == calm
    assert scan(check, 0.5, amps)


@pytest.mark.parametrize("hardware", [SETTINGS.hardware, changed(TAPS, "bleed", ())])
def test_only_bleeders_on_taps_need_calm(hardware):
    calm = Calm()
    assert scan(calm, 300, 2, hardware) and not calm.holding


@pytest.mark.parametrize(
    ("how", "holds"),
    [
        ({"inflow_s": 59, "outflow_s": 61}, True),
        ({"inflow_s": 60}, False),
        ({"outflow_s": 60}, False),
        ({"charge": False}, False),
        ({"amps": 0.3}, False),
    ],
)
def test_only_an_unsteady_charge_is_held_off(how, holds):
    calm = Calm()
    scan(calm, 300, **{"amps": 2, "outflow_s": inf} | how)
    assert calm.holding == holds


def test_then_two_steady_seconds_are_enough():
    calm = Calm()
    scan(calm, 299, 2)
    scan(calm, 1, 2)
    assert calm.holding and not scan(calm, 1.875, 2) and scan(calm, 0.125, 2)


def test_a_hold_ends_after_a_minute_and_the_next_is_five_minutes_away():
    calm = held()
    assert scan(calm, 59.5, 1) and calm.holding
    scan(calm, 0.5, 1)
    assert not calm.holding
    assert not scan(calm, 299.5, 2) and not calm.holding
    assert not scan(calm, 0.5, 1) and calm.holding
