from math import inf

import pytest
from pytest import approx

from bmsd.core.sense.senses import Senses
from bmsd.core.signals import OFF, Outputs, Reading
from tests.core.parts import SETTINGS, bleeding, changed

FINE = (3.3, 3.36, 3.3, 3.3)


def test_before_the_first_reading_all_is_unknown():
    pack = Senses(SETTINGS).pack
    assert not pack.valid and pack.read_v == pack.cell_c == pack.resistor_c == (None,) * 4


def test_a_reading_becomes_a_pack():
    senses, temps_c = Senses(SETTINGS), (20, 21, 22, 23, 30, 31, 32, None)
    assert senses.read(Reading(100, FINE)).dt_s == 0
    for time_s in (102, 104):
        pack = senses.read(reading := Reading(time_s, FINE, 1.5, temps_c))
        assert (pack.reading, pack.applied, pack.time_s, pack.dt_s) == (reading, OFF, time_s, 2)
        assert pack.valid and pack.quiet and pack.read_v == pack.trusted_v == pack.cell_v == FINE
        assert (pack.cell_c, pack.resistor_c) == (temps_c[:4], temps_c[4:])
        assert (pack.current_a, pack.balance_a) == (1.5, (0, 0, 0, 0))


def test_a_reading_that_no_cell_can_give_is_shown_but_not_trusted():
    senses = Senses(SETTINGS)
    senses.read(Reading(0, FINE))
    pack = senses.read(Reading(1, (0.0, 3.36, 3.3, 3.3)))
    assert (pack.read_v[0], pack.trusted_v[0], pack.cell_v, pack.valid) == (0, None, FINE, False)
    assert pack.miswired[0].kind == "open_wire" and 1 in pack.unsure


@pytest.mark.parametrize(
    ("sensor", "capacity_ah", "idle_a"),
    [("ina226", 2, 0.03), ("ina226", 10, 0.05), ("ina226", 100, 0.2), ("acs712", 10, 0.15)],
)
def test_what_counts_as_no_current_follows_the_sensor_and_the_pack(sensor, capacity_ah, idle_a):
    settings = changed(SETTINGS, "hardware.current.sensor", sensor)
    senses = Senses(changed(settings, "pack.capacity_ah", capacity_ah))
    assert senses.read(Reading(0, FINE)).idle_a == idle_a


def test_the_time_since_current_flowed_is_kept_for_each_way():
    senses = Senses(SETTINGS)
    amps = 0.099, 0.1, -0.099, -0.1, None, 0.0
    packs = [senses.read(Reading(2 * n, FINE, each)) for n, each in enumerate(amps)]
    assert [pack.inflow_s for pack in packs] == [inf, 0, 2, 4, 6, 8]
    assert [pack.outflow_s for pack in packs] == [inf, inf, inf, 0, 2, 4]


def test_a_small_charge_is_told_by_its_zero_which_no_unknown_current_spoils():
    senses = Senses(changed(SETTINGS, "hardware.current.sensor", "acs712"))
    senses.read(Reading(0, FINE, -0.1))
    assert senses.read(Reading(1, FINE, None)).creep_a is None and not senses.pack.zero_due
    pack = senses.read(Reading(1000, FINE, 0.1), Outputs(charge=True))
    assert pack.creep_a == approx(0.2) and pack.zero_due


@pytest.mark.parametrize(
    ("applied", "amps"),
    [
        (bleeding(2), (0, -0.6, 0, 0)),
        (Outputs(cell_charge=frozenset({1})), (1.5, 0, 0, 0)),
        (Outputs(transfer=frozenset({(2, 3), (4, 3)})), (0, -1, 1.7, -1)),
    ],
)
def test_each_cells_balancing_current_follows_from_the_outputs(applied, amps):
    senses = Senses(changed(SETTINGS, "balancing.transfer_efficiency", 0.85))
    senses.read(Reading(0, FINE))
    assert senses.read(Reading(1, FINE), applied).balance_a == approx(amps)


def test_a_bleeders_drop_is_taken_out_of_the_reading():
    senses = Senses(SETTINGS)
    senses.read(Reading(10, FINE))
    pack = senses.read(Reading(11, (3.3, 3.32, 3.3, 3.3)), bleeding(2))
    assert pack.cell_v == approx(FINE) and pack.steps_v == approx((0, 0.04, 0, 0))
    assert (pack.switched_s, pack.quiet, pack.spoiled) == (1, False, False)
