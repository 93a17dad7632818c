"""The wire test on a bench whose bleeders obey at once, and drop their cells by 10 mV."""

from math import inf

import pytest

from bmsd.core.safety.checks.wires import WireTest
from bmsd.core.safety.protection import Finding, Protection
from bmsd.core.sense.pack import Miswiring
from bmsd.core.signals import Outputs
from tests.core.parts import SETTINGS, bleeding, changed, findings, pack_of, settings_with

ODD, EVEN = {1, 3}, {2, 4}
OPEN, HIGH = ("open_wire", 2), ("over_voltage", 2)
BLIND = "blind", None
ONE_CELL = settings_with(cells=1)
MISWIRED = {"valid": False, "miswired": (Miswiring(*OPEN),)}


class Bench:
    def __init__(self, settings=SETTINGS):
        self.settings, self.wires, self.now_s = settings, WireTest(settings), 1000.0
        self.protection = Protection(settings.protection, [])
        self.cell_v = (3.3,) * settings.pack.cells
        self.steps_v = {}  # when a cell is bled: what each cell then shows, in place of the usual

    def scan(self, dt_s=0.125, given=(), again=False, on=None, **fields):
        """Gives the pulse that is wanted next."""
        on, self.now_s = self.wires.pulse if on is None else on, self.now_s + dt_s
        steps_v = dict.fromkeys(on, 0.01)
        for cell in on:
            steps_v |= self.steps_v.get(cell, {})
        steps = tuple(steps_v.get(n, 0.0) for n in range(1, len(self.cell_v) + 1)) if on else ()
        usual = {"time_s": self.now_s, "dt_s": dt_s, "applied": bleeding(*on), "steps_v": steps}
        pack, given = pack_of(*self.cell_v, **usual | fields), dict.fromkeys(given, Finding())
        self.found = findings(self.wires.check, pack, self.protection.active, given=given)
        self.protection.found = self.found
        self.wires.plan(pack, self.settings, self.protection, again=again)
        return self.wires.pulse

    def finish(self, **how):
        """Runs the test that is under way to its end."""
        assert self.scan(**how) == EVEN
        self.scan(**how)
        return self


def started(settings=SETTINGS, **steps_v):
    bench = Bench(settings)
    bench.steps_v = {int(name[-1]): steps for name, steps in steps_v.items()}
    assert bench.scan() == ODD
    return bench


def proven(settings=SETTINGS):
    return started(settings).finish()


def test_the_wires_are_proven_by_the_odd_bleeders_and_then_the_even():
    bench = Bench()
    wires = bench.wires
    assert (wires.proven, wires.pulse, wires.steps_v, wires.due_s) == (False, set(), {}, inf)
    assert [bench.scan(), bench.scan()] == [ODD, EVEN] and not wires.proven and wires.due_s == inf
    assert not bench.scan() and wires.proven and wires.steps_v == dict.fromkeys(ODD | EVEN, 0.01)
    assert not bench.scan() and wires.steps_v == {} and not bench.found


def test_without_bleeders_there_is_nothing_to_test():
    bench = Bench(changed(SETTINGS, "hardware.bleed", ()))
    assert not bench.scan() and not bench.scan(**MISWIRED) and bench.wires.proven


def test_one_cell_takes_one_pulse():
    bench = Bench(ONE_CELL)
    assert bench.scan() == {1} and not bench.scan() and bench.wires.proven


def test_a_pulse_is_held_until_its_whole_step_is_measured():
    bench = started()
    assert bench.scan(steps_v=()) == bench.scan(on={1}) == ODD
    assert [bench.scan(spoiled=True), bench.scan(spoiled=True)] == [ODD, EVEN]
    assert bench.scan(spoiled=True) == EVEN and not bench.scan()
    assert bench.wires.proven and bench.wires.steps_v.keys() == EVEN


def test_a_dead_bleeder_is_left_out_and_so_is_its_collapse():
    bench = started(cell_2={2: 3.3}).finish()
    bench.protection.latch(("bleeder_open", 2), Finding())
    bench.scan(valid=False)
    assert [bench.scan(), bench.scan(), bench.scan()] == [ODD, {4}, set()] and bench.wires.proven
    assert bench.wires.steps_v.keys() == {1, 3, 4}
    bench = Bench(ONE_CELL)
    bench.protection.latch(("bleeder_open", 1), Finding())
    assert not bench.scan() and bench.wires.proven


def test_a_bleeder_whose_thermometer_has_failed_is_still_pulsed():
    bench = Bench(ONE_CELL)
    assert bench.scan(given=[("resistor_sensor", 1)]) == {1} and not bench.wires.proven


@pytest.mark.parametrize(
    ("rule", "pulses"),
    [
        ("under_voltage", 1),
        ("charge_under_temperature", 1),
        ("open_wire", 1),
        ("cell_sensor", 1),
        ("too_warm", 0),
        ("over_voltage", 0),
    ],
)
def test_no_pulse_is_given_where_neither_charging_nor_balancing_is_allowed(rule, pulses):
    assert bool(started().scan(given=[(rule, 1)])) == pulses
    bench = Bench()
    bench.protection.latch((rule, 1), Finding())
    assert bool(bench.scan()) == pulses


@pytest.mark.parametrize(("volts", "pulses"), [(4.89, True), (4.9, False)])
def test_nor_on_an_input_that_may_lie_across_many_cells(volts, pulses):
    assert bool(Bench().scan(cell_v=(3, 3, volts, 3))) == pulses


def test_unknown_cells_end_a_test_which_starts_again_at_once():
    bench = started()
    assert not bench.scan(valid=False) and bench.scan() == ODD
    assert not Bench().scan(valid=False, cell_v=())


def test_after_a_miswiring_they_are_proven_anew_half_a_second_later():
    bench = proven()
    assert not bench.scan(**MISWIRED) and not bench.wires.proven
    assert not bench.scan(0.375) and bench.wires.due_s == 0.125
    assert not bench.scan(0, valid=False) and bench.wires.due_s == inf
    assert bench.scan(0.125) == ODD and bench.wires.due_s == inf


@pytest.mark.parametrize(
    ("cell", "steps_v", "key"),
    [
        (2, {2: 0.41}, ("loose_wire", 2)),
        (2, {2: 2.47, 1: -2.0}, ("loose_wire", 1)),
        (2, {2: 2.48}, OPEN),
        (2, {2: None}, OPEN),
        (2, {2: 3.3, 1: -0.39, 3: -3.3}, OPEN),
        (2, {2: 3.3, 1: -0.4}, ("open_wire", 1)),
        (2, {2: 3.3, 1: None}, ("open_wire", 1)),
        (1, {1: 3.3, 4: -3.3}, ("open_wire", 1)),
    ],
)
def test_a_reading_that_collapses_twice_names_its_tap(cell, steps_v, key):
    bench = Bench()
    bench.cell_v = tuple(3.3 if n == cell else 3.0 for n in range(1, 5))
    bench.steps_v = {cell: steps_v}
    assert bench.scan() == ODD and not bench.wires.failing
    assert not bench.finish().found and bench.wires.failing
    assert list(bench.finish().found) == [key] and not bench.found[key].echo
    assert not bench.wires.proven


def test_a_fall_that_a_sound_lead_can_cause_is_no_collapse():
    assert started(cell_2={2: 0.4}).finish().wires.proven


def test_of_several_the_lowest_is_named_and_one_that_is_open_outranks_a_loose_one():
    assert list(broken(cell_2={2: 1.0}, cell_4={4: 1.0}).found) == [("loose_wire", 2)]
    assert list(broken(cell_2={2: 1.0}, cell_4={4: 3.3}).found) == [OPEN]


def test_one_collapse_is_tested_again_at_once_and_forgiven():
    bench = started(cell_2={2: 3.3}).finish()
    assert not bench.found and not bench.wires.proven and bench.wires.pulse == ODD
    bench.steps_v = {}
    assert bench.finish().wires.proven and not bench.found


def broken(**steps_v):
    return started(**steps_v or {"cell_2": {2: 3.3}}).finish().finish()


def test_an_open_wire_is_tested_every_five_seconds_until_it_is_mended():
    bench = broken(cell_2={2: 3.3}, cell_4={4: 3.3})
    bench.scan(**MISWIRED)
    assert list(bench.found) == [OPEN] and bench.found[OPEN].echo
    bench.steps_v = {}
    assert not bench.scan(4.75) and list(bench.found) == [OPEN] and bench.scan(0.125) == ODD
    assert bench.finish().wires.proven and not bench.found


def test_one_that_nobody_mends_is_soon_tested_too_seldom_to_drain_the_pack():
    bench = broken()
    for n in range(118):
        bench.steps_v |= {4: {4: 3.3}} if n > 100 else {}  # a later one changes nothing
        assert bench.wires.due_s == 5 and bench.scan(5) == ODD
        bench.finish()
    assert bench.wires.due_s == 300
    bench.scan(given=[("no_pack", None)], **MISWIRED)
    assert not bench.scan(0.375) and not bench.found and bench.scan(0.125) == ODD


def test_a_loose_wire_is_reported_once_because_it_latches():
    bench = broken(cell_2={2: 1.0})
    assert bench.found and not bench.scan() and not bench.found and not bench.wires.proven


def test_a_later_test_that_meets_a_collapse_withdraws_the_proof_at_once():
    bench = proven()
    bench.steps_v = {1: {1: 3.3}}
    assert bench.scan(60, amps=1) == ODD and bench.wires.proven
    assert bench.scan() == EVEN and not bench.wires.proven


@pytest.mark.parametrize(("step_v", "retested"), [(0.4, False), (0.41, True)])
def test_so_does_a_collapse_while_balancing(step_v, retested):
    bench = proven()
    bench.steps_v = {2: {2: step_v}}
    assert bool(bench.scan(on={2, 4})) == retested


@pytest.mark.parametrize(
    ("moves_mv", "retested"),
    [
        ((0, 31, -31, 0), True),
        ((-31, 31, 0, 0), True),
        ((31, 29, -31, 0), False),
        ((0, 31, -29, 0), False),
        ((31, 0, -31, 0), False),
    ],
)
def test_and_neighbours_that_have_parted(moves_mv, retested):
    assert bool(proven().scan(cell_v=[3.3 + mv / 1000 for mv in moves_mv])) == retested


@pytest.mark.parametrize(
    ("how", "every_s"),
    [
        ({"amps": 0.1}, 60),
        ({"amps": -0.1}, 60),
        ({"inflow_s": 5}, 60),
        ({"amps": None, "cell_v": (3.294, 3.3, 3.3, 3.3)}, 60),
        ({"on": {2}, "inflow_s": 5.5}, 300),
        ({"cell_v": (3.304, 3.298, 3.3, 3.3)}, 300),
        ({"again": True}, 2),
    ],
)
def test_how_often_they_are_tested(how, every_s):
    bench = proven()
    assert not bench.scan(every_s - 0.125, **how) and bench.scan(0.125, **how) == ODD


@pytest.mark.parametrize(
    "how", [{}, {"amps": None, "cell_v": (3.304,) * 4}, {"cell_v": (3.32, 3.324, 3.32, 3.32)}]
)
def test_a_pack_that_lies_still_is_left_alone(how):
    assert not proven().scan(86400, **how)


def test_slow_scans_get_four_between_tests():
    bench = proven(changed(SETTINGS, "service.scan_period_s", 30))
    assert not bench.scan(119.875, amps=1) and bench.scan(0.125, amps=1) == ODD


@pytest.mark.parametrize(("highest_v", "tested"), [(3.399, False), (3.401, True)])
def test_near_full_a_test_follows_each_half_percent(highest_v, tested):
    bench, how = proven(), {"amps": 10, "cell_v": (3.3, 3.3, 3.3, highest_v)}
    assert not bench.scan(17.999, **how) and not bench.scan(0.0005, **how)
    assert bool(bench.scan(0.001, **how)) == tested
    if tested:
        assert not bench.finish(**how).scan(17, **how)


@pytest.mark.parametrize(
    ("cell_v", "doubted"),
    [
        ((3.3, 3.7, 3.199, 3.3, 3.3), True),
        ((3.3, 3.7, 3.201, 3.3, 3.3), False),
        ((3.6, 3.66, 3.569, 3.6, 3.6), True),
        ((3.6, 3.66, 3.571, 3.6, 3.6), False),
        ((2.8, 2.4, 2.901, 2.8, 2.8), True),
        ((2.8, 2.4, 2.899, 2.8, 2.8), False),
    ],
)
def test_a_limit_that_an_untested_tap_may_explain_waits_for_the_test(cell_v, doubted):
    bench = Bench()
    assert bool(bench.scan(given=[HIGH], cell_v=cell_v)) == doubted == bench.found[HIGH].echo


def test_as_does_any_beside_a_collapse():
    bench, others = started(cell_2={2: 3.3}), [("resistor_sensor", 1), ("over_voltage", None)]
    assert bench.finish().scan(given=[HIGH]) == EVEN
    assert bench.found[HIGH] == Finding(echo=True, fleeting=True)
    bench.scan(given=[HIGH], valid=False)
    assert bench.found[HIGH].echo
    bench = started(cell_1={1: 3.3})
    bench.scan(given=others)
    assert not any(bench.found[key].echo for key in others)


def test_but_not_once_it_has_latched_or_the_wires_are_proven_or_cannot_be_tested():
    latched, forbidden, mirrored = Bench(), Bench(), {"cell_v": (3.3, 3.7, 3.3, 2.9)}
    latched.protection.latch(HIGH, Finding())
    forbidden.scan(given=[("too_warm", 1)])
    for bench, how in [(latched, {}), (forbidden, {}), (proven(), {}), (Bench(), {"valid": False})]:
        assert not bench.scan(given=[HIGH], **mirrored | how) and not bench.found[HIGH].echo


def test_an_input_that_leaves_its_range_under_a_collapse_is_no_dead_sensor():
    bench, unknown = started(cell_1={1: None}), ("cell_sensor", 1)
    assert not bench.scan(given=[unknown], valid=False) and bench.found[unknown].echo
    assert not bench.scan(given=[unknown], valid=False) and not bench.found[unknown].echo
    bench = started()
    assert not bench.scan(given=[unknown], valid=False) and not bench.found[unknown].echo


@pytest.mark.parametrize("rule", ["over_voltage", "deep_discharge", "charge_timeout", "supply"])
def test_an_open_wire_is_tested_again_under_a_latch_unless_the_bench_has_failed(rule):
    bench = broken()
    bench.protection.latch((rule, 4), Finding())
    bench.steps_v = {}
    assert bool(bench.scan(5)) == (rule != "supply")
    assert rule == "supply" or bench.finish().wires.proven


def test_otherwise_a_latched_over_voltage_forbids_even_a_test_that_could_explain_another():
    bench = Bench()
    bench.protection.latch(("over_voltage", 4), Finding())
    assert not bench.scan(given=[HIGH], cell_v=(3.3, 3.7, 3.3, 2.9))


def test_a_person_need_not_wait_for_that():
    bench = broken()
    assert not bench.scan()
    bench.wires.hurry()
    assert bench.scan() == ODD


@pytest.mark.parametrize(("step_v", "then"), [(0.4, ODD), (0.41, EVEN)])
def test_a_spoiled_pulse_is_repeated_unless_it_collapsed(step_v, then):
    assert started(cell_1={1: step_v}).scan(spoiled=True) == then


def test_a_test_that_is_wanted_again_asks_for_its_scan():
    bench = proven()
    assert not bench.scan(0.5, again=True) and bench.wires.due_s == 1.5
    assert not bench.scan() and bench.wires.due_s == inf


def plugged_in(bleeders):
    bench = Bench(SETTINGS if bleeders else changed(SETTINGS, "hardware.bleed", ()))
    bench.scan(valid=False, cell_v=(), miswired=(Miswiring("no_pack"),))
    return bench


@pytest.mark.parametrize("bleeders", [False, True])
def test_on_a_pack_that_has_just_arrived_a_limit_keeps_all_off_and_waits(bleeders):
    bench, doubt = plugged_in(bleeders), Finding(echo=True, fleeting=True)
    bench.cell_v, others = (3.5, 3.7, 3.5, 3.5), [("high_voltage", 2), ("chemistry", None)]
    assert bool(bench.scan(1, given=[HIGH])) == bleeders
    assert bench.found == {HIGH: doubt, BLIND: doubt}
    bench.protection.latch(HIGH, Finding())
    bench.scan(given=[HIGH, *others])
    assert bench.found == dict.fromkeys([HIGH, *others], Finding())


@pytest.mark.parametrize(("volts", "off"), [(3.25, False), (3.26, True)])
def test_so_do_cells_that_are_far_apart(volts, off):
    bench = plugged_in(bleeders=False)
    bench.scan(cell_v=(3, 3, volts, 3))
    assert (BLIND in bench.found) == off


def test_until_its_wires_are_proven():
    bench = plugged_in(bleeders=True)
    bench.cell_v = (3.3, 3.7, 3.3, 3.3)
    bench.scan(1, given=[HIGH])
    bench.finish(given=[HIGH]).scan(given=[HIGH])
    assert bench.found == {HIGH: Finding()}


def test_unknown_cells_alone_withdraw_no_proof():
    bench = proven()
    assert not bench.scan(on={2}, steps_v=(0, None, 0, 0), valid=False) and bench.wires.proven


@pytest.mark.parametrize("rule", ["over_voltage", "too_warm", "charge_timeout", "supply"])
@pytest.mark.parametrize(
    ("load", "amps", "outflow_s", "drawn"),
    [(1, 0, 5, True), (1, 0, 5.1, False), (1, None, inf, True), (0, None, 0, False)],
)
def test_a_pack_that_may_only_discharge_is_tested_while_it_does(rule, load, amps, outflow_s, drawn):
    bench = Bench()
    bench.protection.latch((rule, 1), Finding())
    pack = pack_of(amps=amps, applied=Outputs(load=bool(load)), outflow_s=outflow_s)
    bench.wires.plan(pack, SETTINGS, bench.protection, again=False)
    assert bool(bench.wires.pulse) == (drawn and rule != "supply")
