"""Three cells of the straight-line model, whose resistance counts as 30 mOhm until measured."""

import pytest
from msgspec.structs import replace
from pytest import approx

from bmsd.core.safety.checks.history import History
from bmsd.core.safety.checks.ohms import Ohms
from bmsd.core.safety.checks.physics import judge
from bmsd.core.safety.protection import Finding
from tests.core.parts import LINE, pack_of

LEAK, CHEMISTRY = ("cell_leak", 2), ("chemistry", 2)


class Cells:
    def __init__(self, *cell_v, chemistry="nmc", knee=False, **first):
        model = replace(LINE, chemistry=chemistry)
        self.past = History(Ohms(3, 10, LINE), 10, model)
        self.past.steepest_v *= 1 if knee else 1000  # one law at a time
        self.now_s, self.cell_v = 1000.0, cell_v or (3.5, 3.5, 3.5)
        self.move(dt_s=0, **first)

    def move(self, own_mv=0.0, others_mv=0.0, dt_s=1.0, **fields):
        """Moves cell 2 and the others, and gives the findings if the reading is judged."""
        moves_mv = zip(self.cell_v, (others_mv, own_mv, others_mv), strict=True)
        self.now_s, self.cell_v = self.now_s + dt_s, [v + mv / 1000 for v, mv in moves_mv]
        pack = pack_of(*self.cell_v, time_s=self.now_s, dt_s=dt_s, **fields)
        return judge(self.past, pack) if self.past.count(pack) else None

    def slide(self, own_mv, others_mv=0.0, seconds=3600, steps=10, **fields):
        moves = own_mv / steps, others_mv / steps, seconds / steps
        return [self.move(*moves, **fields) for _ in range(steps)][-1]


def test_a_sound_quiet_reading_with_a_current_is_judged_about_once_a_second():
    cells = Cells()
    assert cells.move(dt_s=0.94) is None and cells.move(dt_s=0.02) == {}
    assert cells.move(valid=False) is cells.move(quiet=False) is cells.move(amps=None) is None


def test_a_leak_names_the_cell_and_its_fall():
    finding = Finding(approx(3.4646), detail="it fell 35 mV in 60 minutes", fleeting=True)
    assert Cells().slide(-35.4) == {LEAK: finding}
    assert Cells().slide(-30.4, seconds=1800)[LEAK].detail == "it fell 30 mV in 30 minutes"


@pytest.mark.parametrize(
    ("allowed_mv", "first", "fields"),
    [
        (35, {}, {}),  # 10 mV, 1.5 % and an own balancer's 0.1 Ah
        (55, {}, {"others_mv": -20}),
        (35, {}, {"others_mv": 20}),
        (28, {"amps": 0.2}, {"amps": 0.2}),  # half of the 2 % is due, but 3 mV may be ohmic
        (25, {"amps": 1.0}, {"amps": 1.0}),  # it need not rise, but 15 mV may be ohmic
        (41, {}, {"balance_a": (0, -0.01, 0)}),  # six times the 0.1 % that was bled
        (85, {}, {"balance_a": (0, -0.05, 0)}),  # and from 0.2 % on, the hysteresis
    ],
)
def test_how_far_a_cell_may_fall_in_an_hour(allowed_mv, first, fields):
    assert Cells(**first).slide(0.2 - allowed_mv, **fields) == {}
    assert list(Cells(**first).slide(-0.2 - allowed_mv, **fields)) == [LEAK]


@pytest.mark.parametrize(("fall_mv", "leaks"), [(144, False), (146, True)])
def test_a_high_cell_may_be_drained_by_the_packs_own_active_balancer(fall_mv, leaks):
    assert bool(Cells(3.5, 3.9, 3.5).slide(-fall_mv, steps=20)) == leaks


@pytest.mark.parametrize(("fall_mv", "leaks"), [(48.3, False), (48.7, True)])
def test_a_cell_may_relax_by_three_times_its_ohmic_step_as_the_charge_stops(fall_mv, leaks):
    cells = Cells(amps=0.3)
    cells.slide(-fall_mv, seconds=3240, steps=9, amps=0.3)
    assert bool(cells.move(dt_s=360)) == leaks


def test_a_measured_resistance_takes_the_place_of_the_guess():
    for fall_mv, leaks in [(12.3, False), (12.7, True)]:
        cells = Cells()
        cells.move(5, 5, amps=1.0)
        cells.move(dt_s=6000, amps=1.0)
        assert bool(cells.slide(-fall_mv, amps=1.0)) == leaks


def test_full_lifepo4_may_settle_to_95_percent():
    full_v = 3.99, 3.99, 3.99
    assert Cells(*full_v).slide(-60) and not Cells(*full_v, chemistry="lfp").slide(-60)
    assert Cells(*full_v, chemistry="lfp").slide(-63)


@pytest.mark.parametrize(("step_mv", "leaks"), [(1.19, False), (1.2, True)])
def test_thirty_spans_of_two_minutes_are_remembered(step_mv, leaks):
    assert bool(Cells().slide(-40 * step_mv, seconds=40 * 120, steps=40)) == leaks


def test_within_a_span_the_lowest_reading_counts_so_that_noise_accuses_no_cell():
    cells = Cells()
    cells.move(-10)
    cells.move(10, dt_s=118)
    assert cells.slide(-37) == {}


def test_a_new_span_begins_as_a_charge_does():
    for inflow_s, leaks in [(119, True), (120, False)]:
        cells = Cells()
        cells.move(-14)
        cells.move(-14, inflow_s=inflow_s)
        assert bool(cells.move(-14, inflow_s=inflow_s)) == leaks


@pytest.mark.parametrize(("outflow_s", "leaks"), [(10, False), (10.5, True)])
def test_any_discharge_since_the_last_sample_wipes_the_history(outflow_s, leaks):
    cells = Cells()
    assert cells.slide(-100)
    assert bool(cells.move(dt_s=10, outflow_s=outflow_s)) == bool(cells.move()) == leaks


def test_one_jump_is_a_contact_but_a_run_of_them_is_a_leak():
    cells = Cells()
    assert cells.move(-100, dt_s=120) == cells.move(dt_s=120) == {}
    assert cells.move(-100, dt_s=120) == {} and list(cells.move(-100, dt_s=120)) == [LEAK]


def test_a_jump_excuses_only_its_own_cell():
    cells = Cells()
    cells.slide(-100)
    cells.cell_v[0] -= 0.05
    assert list(cells.move()) == [LEAK] and not cells.past.jumped


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("most_mv", "before_a", "amps", "dt_s"),
    [(15, 0, 0, 1), (42, 0.3, 0, 1), (55, 1, 1, 36), (55, -1, -1, 36), (42.33, 0, 0.3, 1)],
)
def test_a_jump_is_more_than_the_charge_and_the_currents_swing_explain(
    sign, most_mv, before_a, amps, dt_s
):
    for move_mv, jumped in [(most_mv - 0.1, False), (most_mv + 0.1, True)]:
        cells = Cells(amps=before_a)
        assert not cells.past.jumped
        cells.move(sign * move_mv, sign * move_mv, dt_s, amps=amps)
        assert cells.past.jumped == jumped


@pytest.mark.parametrize("pulse_a", [0.3, -0.09])
def test_a_pulse_earlier_in_the_span_widens_that_too(pulse_a):
    cells = Cells()
    cells.move(amps=pulse_a, inflow_s=200)
    cells.move()
    cells.move(17, 17)
    assert not cells.past.jumped


def charging(cell_v, amps=1.0, **how):
    """For so long that the cells' polarisation has settled."""
    cells = Cells(3.0, cell_v, 3.0, amps=amps, **how)
    cells.move(dt_s=1790, amps=amps)
    return cells


@pytest.mark.parametrize(
    ("from_v", "most_mv"),
    [
        (3.3, 150),  # 60 mV, 3 % and six times the 1 % that went in
        (3.1, 250),  # an empty cell recovers to 20 %, and carries 60 mV of polarisation
        (3.84, 150),
    ],
)
def test_how_far_a_cell_may_rise_on_one_percent(from_v, most_mv):
    assert charging(from_v).move(most_mv - 1, dt_s=360, amps=1.0) == {}
    assert list(charging(from_v).move(most_mv + 1, dt_s=360, amps=1.0)) == [CHEMISTRY]


@pytest.mark.parametrize(
    ("seconds", "shown_mv", "first_a", "most_mv"),
    [
        (1810, 0, 1.0, 113.9),  # 60 mV may hide in its 5 %
        (6000, 0, 1.0, 110),
        (6000, 240, 1.0, 126),
        (6000, 240, 0.7, 126),
        (6000, 240, 1.3, 129.2),
        (6000, 480, 1.0, 150),
    ],
)
def test_a_cell_is_taken_for_no_less_than_half_the_size_that_it_has_shown(
    seconds, shown_mv, first_a, most_mv
):
    for rise_mv, wrong in [(most_mv - 1, False), (most_mv + 1, True)]:
        cells = Cells(3.0, 3.3, 3.0, amps=first_a)
        cells.move(shown_mv, dt_s=seconds, amps=1.0)
        assert bool(cells.move(rise_mv, dt_s=360, amps=1.0)) == wrong


def test_the_history_can_be_forgotten():
    cells = Cells()
    cells.slide(-100)
    cells.past.spans.clear()
    assert cells.move() == {}


@pytest.mark.parametrize(("rise_mv", "wrong"), [(239, False), (241, True)])
def test_as_a_charge_starts_it_may_rise_by_three_times_its_ohmic_step_more(rise_mv, wrong):
    assert bool(Cells(3.0, 3.3, 3.0, amps=1.0).move(rise_mv, dt_s=360, amps=1.0)) == wrong


def test_there_is_no_ceiling_near_full_or_on_a_flat_or_guessed_curve_or_after_a_jump():
    assert charging(3.86).move(300, dt_s=360, amps=1.0) == {}
    assert charging(3.3).move(500, dt_s=360, amps=1.0) == {}
    for chemistry in ("lfp", "custom"):
        assert charging(3.3, chemistry=chemistry).move(300, dt_s=360, amps=1.0) == {}


@pytest.mark.parametrize(("amps", "wrong"), [(0.19, False), (0.21, True)])
def test_a_rise_is_judged_only_on_a_fifth_of_a_percent(amps, wrong):
    assert bool(charging(3.3, amps).slide(110, seconds=360, steps=3, amps=amps)) == wrong


@pytest.mark.parametrize(("dt_s", "wrong"), [(35, False), (37, True)])
def test_a_fast_charge_begins_a_span_with_each_percent(dt_s, wrong):
    cells = charging(3.8, amps=10.0)
    assert bool(cells.move(400, dt_s=dt_s, amps=10.0)) == wrong


@pytest.mark.parametrize(("from_v", "like"), [(3.2, 0), (3.21, 1), (3.64, 1), (3.65, 0)])
def test_a_rise_from_lifepo4s_plateau_names_it(from_v, like):
    finding = charging(from_v).move(300, dt_s=360, amps=1.0)[CHEMISTRY]
    rise = f"it rose from {from_v:.2f} to {from_v + 0.3:.2f} V on 0.10 Ah"
    assert finding == Finding(from_v + 0.3, detail=rise + ", as full LiFePO4 does" * like)


def test_a_jump_one_way_and_then_the_other_is_two_contacts():
    cells = Cells()
    cells.move(100, dt_s=120)
    assert cells.move(-200, dt_s=120) == {}


def test_the_end_of_a_run_of_jumps_does_not_excuse_it():
    cells = Cells()
    for _ in range(2):
        cells.move(-100, dt_s=120)
    assert list(cells.move(dt_s=120)) == [LEAK]


def test_a_cell_that_rose_and_falls_back_is_judged_from_its_peak():
    cells = Cells()
    cells.slide(60, seconds=1200)
    assert list(cells.slide(-60, seconds=1200)) == [LEAK]


def test_only_the_charge_since_a_span_began_counts_for_it():
    cells = Cells(amps=0.2)
    cells.move(dt_s=36000, amps=0.2)
    assert cells.slide(-27.8, amps=0.2) == {}


@pytest.mark.parametrize(("rise_mv", "wrong"), [(149, False), (151, True)])
def test_what_a_cell_showed_of_its_size_before_a_jump_does_not_count(rise_mv, wrong):
    cells = Cells(3.0, 3.2, 3.0, amps=1.0)
    cells.move(dt_s=6000, amps=1.0)
    cells.move(100, amps=1.0)
    cells.move(dt_s=120, amps=1.0)
    assert bool(cells.move(rise_mv, dt_s=360, amps=1.0)) == wrong


@pytest.mark.parametrize(("blind_s", "leak"), [(60, True), (60.5, False)])
def test_nothing_is_compared_across_a_long_blind_spell(blind_s, leak):
    cells = Cells()
    cells.slide(-25, seconds=600)
    for _ in range(2):  # shorter spells do not add up
        cells.move(dt_s=100, valid=False)  # nothing says that it was blind before this
        cells.move(dt_s=blind_s - 1, valid=False)
        cells.move()
    assert (LEAK in cells.move(-10)) == leak


@pytest.mark.parametrize(("fed", "fall_mv", "leak"), [(1, 50, False), (1, 70, True), (0, 50, True)])
def test_a_cell_may_fall_back_once_its_own_supply_stops(fed, fall_mv, leak):
    cells = Cells()
    cells.move(balance_a=(1.0 - fed, 1.0 * fed, 0.0))
    assert (LEAK in cells.slide(-fall_mv, seconds=600)) == leak


@pytest.mark.parametrize(
    ("then_a", "now_a", "bleed_a", "leaks"),
    [(1, 1, 0, True), (1, 0.61, 0, True), (1, 0.59, 0, False), (1, 1, 0.41, False)],
)
def test_full_lifepo4_does_not_settle_while_half_the_current_still_goes_in(
    then_a, now_a, bleed_a, leaks
):
    cells = Cells(3.99, 3.99, 3.99, chemistry="lfp", amps=then_a)
    cells.past.ohms.each, cells.past.ohms.learn = [0.0] * 3, lambda *_: None
    found = cells.move(-40, dt_s=1200, amps=now_a, balance_a=(0, -bleed_a, 0))
    assert bool(found) == leaks


@pytest.mark.parametrize(("fall_mv", "leaks"), [(43, False), (44, True)])
def test_a_pulsing_charger_excuses_polarisation_but_no_ohmic_step_between_pauses(fall_mv, leaks):
    cells = Cells()
    cells.move(amps=0.3, inflow_s=200)  # 18 mV of polarisation, and not the step's 9 besides
    cells.move()
    cells.move(-10, dt_s=120)
    assert bool(cells.slide(10 - fall_mv, seconds=5, steps=5)) == leaks


@pytest.mark.parametrize(("load_s", "wrong"), [(0.02, True), (100, False)])
def test_a_pulse_of_load_does_not_hide_a_rise_though_a_discharge_does(load_s, wrong):
    cells = charging(3.3)
    cells.move(dt_s=1 + load_s, amps=1.0 if wrong else -5.0, outflow_s=0.5)
    assert bool(cells.move(300, dt_s=720, amps=1.0)) == wrong


@pytest.mark.parametrize("sign", [1, -1])
def test_a_stray_sample_excuses_no_move_the_other_way(sign):
    cells = charging(3.3) if sign > 0 else Cells(3.6, 3.5, 3.6)
    amps = float(sign > 0)
    cells.move(-100 * sign, amps=amps)
    cells.move(100 * sign, amps=amps)
    moved = cells.move(151, dt_s=360, amps=1.0) if sign > 0 else cells.slide(-36)
    assert list(moved) == [CHEMISTRY if sign > 0 else LEAK]


def test_the_size_that_a_cell_has_shown_is_remembered_through_a_long_rest():
    cells = Cells(3.0, 3.3, 3.0, amps=1.0)
    cells.move(dt_s=6000, amps=1.0)
    cells.slide(0, seconds=4800, steps=40)
    assert cells.past.spans[0].smallness == [2, 2, 2]


@pytest.mark.parametrize(("fall_mv", "leaks"), [(38, False), (39, True)])
def test_polarisation_that_is_still_building_up_excuses_no_fall(fall_mv, leaks):
    cells = Cells(amps=1.0)  # 10 mV, 15 mV as it warms, and 1.5 % less half of what went in
    cells.move(-20, dt_s=120, amps=1.0)
    assert bool(cells.slide(20 - fall_mv, seconds=3, steps=3, amps=1.0)) == leaks


def test_polarisation_that_a_pause_took_away_does():
    cells = charging(3.3)
    cells.move(dt_s=120, amps=1.0)
    cells.move(-30, dt_s=600)
    assert cells.move(-40, amps=1.0) == {}


@pytest.mark.parametrize(
    ("first_mv", "first_a", "most_mv"),
    [
        (0, 1.0, 120),  # 60 mV, and the curve's 10 mV for a cell of a sixth the size
        (20, 1.0, 130),  # and the 10 mV that it had been rising by for each percent
        (-10, 1.0, 120),
        (0, 0.9, 129),  # and three times the ohmic step
    ],
)
def test_a_rise_may_quicken_only_as_the_curve_does(first_mv, first_a, most_mv):
    for rise_mv, wrong in [(most_mv - 1, False), (most_mv + 1, True)]:
        cells = Cells(3.0, 3.9, 3.0, knee=True, amps=first_a)  # too high for any ceiling
        cells.move(first_mv, dt_s=720, amps=1.0)
        assert bool(cells.move(rise_mv, dt_s=360, amps=1.0)) == wrong


def test_the_steepest_slope_is_taken_above_the_empty_knee():
    curve = ((0.0, 2.0, 0.0), (0.2, 3.0, 0.0), (0.25, 3.1, 0.0), (0.95, 3.8, 0.0), (1.0, 3.85, 0.0))
    for top_v, steepest_v in [(3.85, 2), (3.95, 3)]:
        model = replace(LINE, curve=(*curve[:-1], (1.0, top_v, 0.0)))
        assert History(Ohms(3, 10, LINE), 10, model).steepest_v == approx(steepest_v, rel=0.2)


def test_a_rise_counts_the_charge_since_the_last_reading_of_a_span():
    cells = charging(3.3)
    cells.move(dt_s=119, amps=1.0)
    assert list(cells.move(151, dt_s=360, amps=1.0)) == [CHEMISTRY]


def test_two_of_three_cells_do_not_excuse_each_others_fall():
    assert list(Cells().slide(0, others_mv=-36)) == [("cell_leak", 1), ("cell_leak", 3)]


def test_one_of_two_cells_is_set_against_the_other():
    past = History(Ohms(2, 10, LINE), 10, LINE)
    for n in range(11):
        found = judge(past, pack_of(3.5, 3.5 - 0.004 * n, time_s=360.0 * n))
    assert list(found) == [LEAK]


def test_a_pulse_of_load_on_charge_ends_what_a_fall_is_judged_from():
    cells = charging(3.0)
    assert cells.slide(-100, amps=1.0)
    assert cells.move(amps=1.0, outflow_s=0.5) == cells.move(amps=1.0) == {}


def test_the_reading_after_a_discharge_begins_the_history():
    cells = Cells(amps=-1.0)
    assert cells.move(dt_s=10, outflow_s=5) == {} and len(cells.past.spans) == 1


def test_the_lagged_current_takes_five_minutes_to_follow():
    cells = Cells()
    cells.move(dt_s=300, amps=1.0)
    cells.move(amps=0.5)
    span = cells.past.spans[-1]
    assert (span.least_a, span.lagged_a, span.high_a) == approx((0.5, 0.6321, 1), abs=1e-4)
    assert span.charging and len(cells.past.spans) == 2


@pytest.mark.parametrize(("rise_mv", "jumped"), [(54.9, False), (55.1, True)])
def test_what_a_cells_own_supply_put_in_is_no_jump(rise_mv, jumped):
    cells = Cells()
    cells.move(rise_mv, rise_mv, dt_s=36, balance_a=(0.0, 1.0, 0.0))
    assert cells.past.jumped == jumped


@pytest.mark.parametrize(("spans", "jumped"), [(1, False), (2, True)])
def test_a_pulse_in_the_span_before_widens_a_jump_too(spans, jumped):
    cells = Cells()
    cells.move(amps=0.3, inflow_s=200)
    cells.move()
    cells.slide(0, seconds=120 * spans, steps=spans)
    cells.move(20, 20)
    assert cells.past.jumped == jumped
