"""10 Ah of the straight-line model. A charge may last 24 hours, and is full from 3.45 V."""

import pytest
from msgspec.structs import replace
from pytest import approx

from bmsd.core.safety.checks.counts import ChargeCount
from bmsd.core.safety.latch import Counts
from bmsd.core.safety.protection import Finding
from bmsd.core.signals import Outputs
from tests.core.parts import LINE, SETTINGS, findings, pack_of

HOUR_S = 3600


class Meter:
    def __init__(self, **counts):
        self.count = ChargeCount(Counts(**counts))

    @property
    def exact(self):
        return self.count.stored(SETTINGS, exact=True)

    def run(self, amps, seconds=HOUR_S, cell_v=(), **fields):
        pack = pack_of(*cell_v, amps=amps, dt_s=seconds, **fields)
        return findings(self.count.check, pack, SETTINGS)

    def compare(self, volts, amps, chemistry="nmc", **fields):
        pack = pack_of(2.0, volts, 5.0, amps=amps, **fields)
        return self.count.compare(pack, SETTINGS, replace(LINE, chemistry=chemistry))


def test_a_pack_takes_no_more_than_a_quarter_over_its_capacity():
    meter = Meter(taken_ah=10)
    assert meter.run(2.5) == {}
    assert meter.run(0.1) == {("charge_count", None): Finding(12.6, 10, "12.6 Ah into 10 Ah")}
    assert meter.exact.taken_ah == 0  # so that a person can clear it


@pytest.mark.parametrize(
    ("amps", "inflow_s", "taken_ah"),
    [(-1, 99, 3), (-4, 99, 0), (0.09, 60, 5), (0.09, 61, 4.9), (None, 61, 4.9), (0, 0, 5)],
)
def test_the_sensors_errors_count_in_the_packs_favour(amps, inflow_s, taken_ah):
    meter = Meter(taken_ah=5)
    for _ in range(2):
        meter.run(amps, HOUR_S / 2, inflow_s=inflow_s)
    assert meter.exact.taken_ah == approx(taken_ah)


@pytest.mark.parametrize(("outflow_s", "taken_ah"), [(61, 5.04), (60, 4.95)])
def test_a_small_charge_counts_by_its_zero_unless_the_pack_is_in_use(outflow_s, taken_ah):
    meter = Meter(taken_ah=5)
    meter.run(0.02, HOUR_S / 2, creep_a=0.08, outflow_s=outflow_s)
    assert meter.exact.taken_ah == approx(taken_ah)


@pytest.mark.parametrize(("volts", "taken_ah"), [(3.551, 9), (3.549, 5.39)])
def test_a_pack_that_has_fallen_holds_no_more_than_its_voltage_says(volts, taken_ah):
    meter = Meter(taken_ah=9, peak_v=3.5)
    meter.compare(3.6, 0)
    meter.compare(volts, 0)
    assert (meter.exact.taken_ah, meter.exact.peak_v) == approx((taken_ah, 3.6))


def test_a_fall_never_adds_to_the_count_and_with_no_count_there_is_no_peak():
    meter = Meter(peak_v=3.9)
    meter.compare(3.5, 0)
    assert meter.exact == Counts(peak_v=3.5)


def test_a_charge_may_last_for_its_hours():
    meter = Meter(charge_s=23 * HOUR_S)
    assert meter.run(0.1) == {}
    assert meter.run(0.1, 1) == {("charge_timeout", None): Finding()}
    assert meter.exact.charge_s == 0


@pytest.mark.parametrize(
    ("fields", "charge_s"),
    [
        ({"inflow_s": 59}, 110),
        ({"inflow_s": 60}, 100),
        ({"creep_a": 0.0}, 110),
        ({"applied": Outputs(cell_charge=frozenset({1}))}, 110),
    ],
)
def test_short_gaps_and_the_cell_charger_count_as_charging(fields, charge_s):
    meter = Meter(charge_s=100)
    meter.run(0, 10, **fields)
    assert meter.exact.charge_s == charge_s


@pytest.mark.parametrize(("highest_v", "gap_s"), [(3.449, 3600), (3.45, 60)])
def test_an_hours_rest_ends_a_charge_or_a_minutes_once_full(highest_v, gap_s):
    meter, cell_v = Meter(charge_s=100), (3.0, highest_v)
    for charge_s in (100, 101):
        meter.run(0, gap_s, cell_v)
        assert meter.exact.charge_s == charge_s
        meter.run(1, 1)
    meter.run(0, gap_s, cell_v)
    meter.run(0, 0.5, cell_v)
    assert meter.exact.charge_s == 0


def test_cells_that_were_never_read_are_not_full():
    meter = Meter(charge_s=100)
    meter.count.check({}, replace(pack_of(dt_s=100), cell_v=()), SETTINGS)
    assert meter.exact.charge_s == 100


@pytest.mark.parametrize(("amps", "charge_s"), [(-0.99, 100), (-1.01, 0)])
def test_drawing_one_percent_ends_it_too(amps, charge_s):
    meter = Meter(charge_s=100)
    meter.run(amps, 360)
    assert meter.exact.charge_s == charge_s


def test_what_is_stored_is_rounded_up_and_changes_only_by_the_hundredth():
    meter = Meter(charge_s=1, taken_ah=0.13, peak_v=3.3)
    assert meter.count.stored(SETTINGS, exact=False) == Counts(864, 0.25, 3.3)
    meter.compare(3.4, 0)
    meter.run(0.1, 863)
    assert meter.count.stored(SETTINGS, exact=False) == Counts(864, 0.25, 3.3)
    meter.run(0.1, 1)
    assert meter.count.stored(SETTINGS, exact=False) == Counts(1728, 0.25, 3.4)


def having_drawn(drawn_ah):
    meter = Meter()
    meter.run(-drawn_ah)
    return meter


@pytest.mark.parametrize(
    ("drawn_ah", "amps", "most_v"),
    [(0.5, -2, 4.005), (0.8, -2, 3.99), (5, -2, 3.98), (5, -4, 3.97)],
)
def test_a_discharge_must_take_the_cells_off_the_top_of_the_curve(drawn_ah, amps, most_v):
    assert having_drawn(drawn_ah).compare(most_v - 0.001, amps) == {}
    assert list(having_drawn(drawn_ah).compare(most_v + 0.001, amps)) == [("chemistry", None)]


def test_that_is_judged_only_under_load_after_five_percent_and_on_a_known_curve():
    assert having_drawn(0.49).compare(4.2, -2) == having_drawn(5).compare(4.2, 0) == {}
    assert having_drawn(5).compare(4.2, -2, chemistry="custom") == {}
    assert having_drawn(5).compare(4.2, -2, balance_a=(0, 0.5, 0)) == {}
    assert Meter().compare(4.2, -2) == {}


def test_what_was_drawn_is_forgotten_after_a_charge_a_rest_or_a_jump():
    for amps, outflow_s, still in [
        (0, 600, True),
        (0, 601, False),
        (0.4, 9, True),
        (0.6, 9, False),
    ]:
        meter = having_drawn(1)
        meter.run(amps, outflow_s=outflow_s)
        assert bool(meter.compare(4.2, -2)) == still
    meter = having_drawn(1)
    meter.count.forget_drawn()
    assert meter.compare(4.2, -2) == {}
    meter.run(3, outflow_s=9)
    meter.run(-0.6)
    assert meter.compare(4.2, -2)


@pytest.mark.parametrize(("taken_ah", "least_v"), [(0.81, 2.9755), (1.1, 2.99), (5, 3.0)])
def test_a_charge_must_lift_the_cells_off_the_bottom(taken_ah, least_v):
    assert Meter(taken_ah=taken_ah).compare(least_v + 0.001, 1) == {}
    assert list(Meter(taken_ah=taken_ah).compare(least_v - 0.001, 1)) == [("chemistry", None)]


def test_that_is_judged_only_on_charge_after_eight_percent():
    assert Meter(taken_ah=0.79).compare(2.5, 1) == Meter(taken_ah=5).compare(2.5, 0) == {}


@pytest.mark.parametrize(("chemistry", "like"), [("lfp", ", as NMC does"), ("lto", "")])
def test_the_finding_gives_the_count_and_the_likely_chemistry(chemistry, like):
    detail = f"the cells still read 4.20 V after 5.0 Ah was drawn{like}"
    assert having_drawn(5).compare(4.2, -2, chemistry)["chemistry", None].detail == detail
    finding = Finding(2.5, detail="the cells still read 2.50 V after 5.0 Ah went in")
    assert Meter(taken_ah=5).compare(2.5, 1) == {("chemistry", None): finding}
