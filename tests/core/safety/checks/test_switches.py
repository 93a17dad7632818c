import pytest
from msgspec.structs import replace

from bmsd.core.safety.checks.switches import SwitchCheck, flowing
from bmsd.core.safety.protection import Finding
from bmsd.core.signals import Outputs
from tests.core.parts import SETTINGS, changed, findings, pack_of

WELDED, REGEN, CUT = ("charge_switch", None), ("regen", None), ("regen_cut", None)
HIGH = "over_voltage", 1
SATURATED, SURGE = ("current_saturated", None), ("current_surge", None)


def scan(amps, *on, check=None, cell_v=(), given=(), settings=SETTINGS, active=(), **fields):
    pack = pack_of(*cell_v, amps=amps, applied=Outputs(**dict.fromkeys(on, True)), **fields)
    given = dict.fromkeys(given, Finding())
    found = findings((check or SwitchCheck()).check, pack, settings, active, given=given)
    return {key: finding for key, finding in found.items() if key not in given}


def without(pin):
    return changed(SETTINGS, f"hardware.pins.{pin}", None)


@pytest.mark.parametrize(
    ("amps", "trickle", "path"),
    [(-1, 0, "load"), (0.1, 0, "charge"), (0.09, 0, None), (0.6, 1, None), (0.61, 1, "charge")],
)
def test_current_counts_beyond_the_sensors_error_and_twice_the_trickle(amps, trickle, path):
    assert flowing(pack_of(amps=amps, applied=Outputs(trickle=trickle)), SETTINGS) == path


def test_current_through_an_open_switch_means_that_it_is_welded():
    assert scan(-2, "charge") == {("load_switch", None): Finding(-2)}
    assert scan(2) == {WELDED: Finding(2)}


def test_no_current_a_closed_switch_or_none_at_all_is_no_fault():
    assert scan(0) == scan(None) == scan(-2, "load") == scan(2, "charge") == {}
    assert scan(-2, settings=without("load")) == scan(2, settings=without("charge")) == {}


def test_braking_through_the_load_switch_is_only_a_warning():
    assert scan(2, "load") == scan(2, settings=without("load")) == {REGEN: Finding(2)}
    assert list(scan(2, "load", cell_v=(3.0, 3.619), given=[("under_voltage", 1)])) == [REGEN]
    unread = replace(pack_of(amps=2, applied=Outputs(load=True)), cell_v=())
    assert list(findings(SwitchCheck().check, unread, SETTINGS, ())) == [REGEN]


@pytest.mark.parametrize(
    ("how", "delay_s"),
    [
        ({"cell_v": (3.0, 3.62)}, None),
        ({"given": [("too_warm", 1), ("cell_leak", 1)]}, None),
        ({"given": [("charge_under_temperature", 1)]}, 5),
    ],
)
def test_braking_that_harms_a_cell_opens_the_load(how, delay_s):
    assert scan(2, "load", **how) == {REGEN: Finding(2), CUT: Finding(delay_s=delay_s)}
    assert WELDED in scan(2, settings=without("load"), **how)


@pytest.mark.parametrize(
    ("gap_s", "ridden_s", "tested"), [(1, 601, True), (1.1, 601, False), (1, 600, False)]
)
def test_a_charge_that_outlasts_its_switch_is_tested_at_once_unless_ridden(gap_s, ridden_s, tested):
    check = SwitchCheck()
    assert not scan(2, "charge", "load", check=check)
    assert not scan(0, "load", check=check, inflow_s=gap_s)
    found = scan(2, "load", check=check, outflow_s=ridden_s, dt_s=0.1)
    assert found == (
        {WELDED: Finding(2), CUT: Finding(echo=True)} if tested else {REGEN: Finding(2)}
    )


@pytest.mark.parametrize(
    ("between", "gap_s", "then_s", "tested"),
    [([], 1, 1, True), ([], 1, 0, False), ([], 1.1, 1, False), (["charge"], 2, 1, False)],
)
def test_ten_unbroken_minutes_of_it_open_the_load_as_a_test(between, gap_s, then_s, tested):
    check = SwitchCheck()
    assert scan(2, "load", check=check, dt_s=600) == {REGEN: Finding(2)}
    scan(0, "load", *between, check=check, inflow_s=gap_s)
    found = scan(2, "load", check=check, dt_s=then_s)
    assert found == {REGEN: Finding(2)} | ({CUT: Finding(echo=True)} if tested else {})


def test_that_test_lasts_until_the_current_has_stopped_or_named_the_switch():
    check = SwitchCheck()
    assert scan(2, "load", check=check, dt_s=601, cell_v=(3.62,))[CUT] == Finding()
    assert scan(2, check=check) == {WELDED: Finding(2), CUT: Finding(echo=True)}
    assert scan(0, check=check, inflow_s=1) == {CUT: Finding(echo=True)}
    assert scan(0, check=check, inflow_s=1.1) == {}
    assert scan(2, "load", check=check, dt_s=600) == {REGEN: Finding(2)}


@pytest.mark.parametrize(("dt_s", "welded"), [(600, False), (601, True)])
def test_with_no_load_switch_those_minutes_alone_name_it(dt_s, welded):
    assert (WELDED in scan(2, settings=without("load"), dt_s=dt_s)) == welded


@pytest.mark.parametrize(
    ("lost_a", "on", "given", "then_a", "active", "surge"),
    [
        (None, ["load"], [SATURATED], 0, [SATURATED], True),
        (None, ["charge"], [SATURATED], 0, [SATURATED], True),
        (None, [], [SATURATED], 0, [SATURATED], False),
        (None, ["load"], [], 0, [SATURATED], False),
        (-30, ["load"], [SATURATED], 0, [SATURATED], False),
        (None, ["load"], [SATURATED], None, [SATURATED], False),
        (None, ["load"], [SATURATED], 0, [], False),
    ],
)
def test_a_sensor_that_recovers_as_the_switches_open_was_beyond_its_range(
    lost_a, on, given, then_a, active, surge
):
    check = SwitchCheck()
    assert scan(0, check=check, active=[SATURATED]) == {}
    scan(lost_a, *on, check=check, given=given)
    assert list(scan(then_a, check=check, active=active)) == [SURGE] * surge


@pytest.mark.parametrize(
    ("amps", "on", "tops_v", "cut"),
    [
        (None, ["load"], (3.7, 3.66, 3.681), True),
        (None, ["load"], (3.7, 3.66, 3.679), False),
        (None, ["load"], (3.3, 4.5), True),
        (None, ["load"], (3.3, 3.669), False),
        (None, ["load"], (4.5, 4.5), False),
        (None, ["load", "charge"], (3.66, 3.7), False),
        (None, [], (3.66, 3.7), False),
        (0, ["load"], (3.66, 3.7), False),
    ],
)
def test_with_no_sensor_an_overfull_cell_that_still_rises_opens_the_load(amps, on, tops_v, cut):
    check = SwitchCheck()
    found = [scan(amps, *on, check=check, cell_v=(3.3, top_v)) for top_v in tops_v]
    assert list(found[-1]) == [CUT] * cut


def test_it_stays_open_until_the_cell_is_back_or_the_fault_is_cleared():
    check = SwitchCheck()
    scan(None, "load", check=check, cell_v=(3.66,))
    assert scan(None, "load", check=check, cell_v=(3.7,)) == {CUT: Finding()}
    assert scan(None, check=check, cell_v=(3.69,), active=[CUT]) == {CUT: Finding(echo=True)}
    assert not scan(None, check=check, cell_v=(3.67,), active=[CUT])
    assert scan(None, "load", check=check, cell_v=(3.69,))
    assert not scan(None, check=check, cell_v=(3.69,))
    assert not scan(None, "load", check=check, cell_v=(3.69,))


@pytest.mark.parametrize("before", [[], ["charge", "load"]])
def test_a_leap_counts_from_before_the_switches_moved(before):
    check = SwitchCheck()
    scan(None, *before, check=check, cell_v=(3.3,))
    assert not scan(None, "charge", "load", check=check, cell_v=(4.5,))
    assert scan(None, "load", check=check, cell_v=(4.5,)) == {CUT: Finding()}


@pytest.mark.parametrize(
    ("between_a", "active", "cut"), [(0, [HIGH], True), (-2, [HIGH], False), (0, [], False)]
)
def test_an_overfull_cell_is_spared_braking_until_some_charge_is_drawn(between_a, active, cut):
    check = SwitchCheck()  # an open tap may hide it meanwhile
    assert CUT not in scan(2, "load", check=check, active=[HIGH])
    scan(0, "load", check=check, given=[HIGH])
    scan(between_a, "load", check=check, active=active)
    assert (CUT in scan(2, "load", check=check, active=active)) == cut
