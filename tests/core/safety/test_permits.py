import pytest
from msgspec.structs import astuple, replace

from bmsd.core.safety.faults import Block
from bmsd.core.safety.permits import Permits, Rider, grant, pause, permit
from bmsd.core.safety.protection import Finding, Protection
from bmsd.core.sense.pack import Pack
from bmsd.core.signals import OFF, Outputs, Wishes
from bmsd.settings.schema import Protection as Delays

PATHS = {
    "charge": True,
    "load": True,
    "trickle": True,
    "bleed": frozenset({1, 2}),
    "cell_charge": frozenset({3}),
    "transfer": frozenset({(1, 2)}),
}
WISH, ON = Wishes(**PATHS), Outputs(**PATHS)
CHARGING = {"charge", "trickle", "cell_charge"}


def having(*faults, doubts=(), rider_s=0):
    protection = Protection(Delays(rider_warning_s=rider_s), [])
    for rule in faults:
        protection.latch((rule, 1), Finding())
    protection.update(0, 0, {(rule, 1): Finding() for rule in doubts})
    return protection


def outputs_of(protection, last=ON, plan=WISH):
    return grant(plan, permit(protection, last, armed=True, grace=False, proven=True))


def granted(protection, last=ON, plan=WISH):
    outputs = outputs_of(protection, last, plan)
    return {path for path in PATHS if getattr(outputs, path)}


def test_without_a_fault_the_wish_is_granted_and_no_more():
    assert outputs_of(having(), OFF) == ON
    assert granted(having(), plan=Wishes(charge=False, load=False)) == set()


@pytest.mark.parametrize(
    ("rule", "left"),
    [
        ("over_voltage", {"load"}),
        ("under_voltage", CHARGING),
        ("charge_under_temperature", {"load", "bleed"}),
        ("deep_discharge", set()),
    ],
)
def test_a_fault_opens_its_paths_and_a_doubt_keeps_them_from_closing(rule, left):
    assert granted(having(rule)) == granted(having(doubts=[rule]), last=OFF) == left
    assert granted(having(doubts=[rule])) == left | {"charge", "load", "trickle"}


def test_each_switch_answers_for_its_own_state():
    for path in ("charge", "load", "trickle"):
        assert granted(having(doubts=["cell_sensor"]), Outputs(**{path: True})) == {path}


def test_a_blocked_channel_does_not_stop_the_others():
    assert outputs_of(having("bleeder_open")) == replace(ON, bleed=frozenset({2}))


def ride(rider, protection, now_s, riding=True, last=ON):
    pack = Pack(time_s=now_s, applied=last, current_a=-5.0 * riding, outflow_s=float(not riding))
    permits = permit(protection, last, armed=True, grace=rider.grace(protection, pack), proven=True)
    return permits.load_allowed, permits.warning_rider


def test_the_load_stays_on_for_the_warning_period_and_no_longer():
    permits, empty = Rider(), having("under_voltage", rider_s=5)
    assert ride(permits, empty, 100) == ride(permits, empty, 104.9, riding=False) == (True, True)
    assert ride(permits, empty, 105) == (False, False)
    assert ride(permits, empty, 106, last=OFF) == (False, False)


def test_a_fault_that_goes_or_a_load_that_is_switched_off_ends_the_warning():
    permits, cold = Rider(), having("discharge_under_temperature", rider_s=5)
    ride(permits, cold, 0)
    assert ride(permits, having(rider_s=5), 4) == (True, False)
    assert ride(permits, cold, 6) == (True, True)
    assert ride(permits, cold, 7, last=OFF) == (False, False)


def test_an_urgent_fault_gives_no_warning():
    protection = having("under_voltage", "discharge_over_current", rider_s=5)
    assert ride(Rider(), protection, 0) == (False, False)


@pytest.mark.parametrize(("idle_s", "warned"), [(30, True), (30.5, False)])
def test_a_bike_counts_as_moving_for_half_a_minute(idle_s, warned):
    permits, empty = Rider(), having("under_voltage", rider_s=5)
    assert ride(permits, empty, 0, riding=False) == (False, False)
    ride(permits, having(), 100)
    assert ride(permits, empty, 100 + idle_s, riding=False) == (warned, warned)


def test_nothing_is_granted_until_the_latch_is_armed():
    assert grant(WISH, permit(having(), ON, armed=False, grace=False, proven=True)) == OFF


def test_balancing_pauses_for_a_quiet_reading():
    bleeding, longest_s = Outputs(bleed=frozenset({1})), 5
    assert pause(bleeding, Pack(quiet=True), longest_s) == bleeding
    assert pause(bleeding, Pack(), longest_s) == OFF
    assert pause(bleeding, Pack(applied=bleeding, switched_s=4.9), longest_s) == bleeding
    assert pause(bleeding, Pack(applied=bleeding, switched_s=5), longest_s) == OFF
    assert pause(bleeding, Pack(applied=bleeding, spoiled=True), longest_s) == OFF
    assert pause(Outputs(bleed=frozenset({2})), Pack(applied=bleeding), longest_s) == OFF
    assert pause(ON, Pack(), longest_s) == Outputs(charge=True, load=True, trickle=True)


def test_nothing_is_permitted_by_default():
    assert not any(astuple(Permits())) and Permits().blocks == Block.NOTHING


def test_no_charge_starts_until_the_wires_are_proven_but_none_stops_for_that():
    def left(protection, last):
        outputs = grant(WISH, permit(protection, last, armed=True, grace=False, proven=False))
        return {path for path in CHARGING if getattr(outputs, path)}

    assert left(having(), OFF) == set() and left(having(), ON) == {"charge", "trickle"}


@pytest.mark.parametrize(
    ("path", "waived", "other"),
    [("bleed", "over_voltage", "under_voltage"), ("trickle", "deep_discharge", "over_voltage")],
)
def test_a_rescue_sets_aside_its_own_fault_for_its_one_output(path, waived, other):
    rescue, unrescued = replace(WISH, rescue=path), granted(having(waived), OFF)
    assert granted(having(waived, doubts=[waived]), OFF, rescue) == unrescued | {path}
    assert path not in unrescued | granted(having(waived, other), ON, rescue)
    assert path not in granted(having(waived, doubts=[other]), OFF, rescue)
    assert (path in granted(having(waived, doubts=[other]), ON, rescue)) == (path == "trickle")


def test_the_heartbeat_stops_for_the_selftest_or_once_an_output_disobeys_and_the_rider_is_warned():
    welded = having("charge_switch")
    assert not outputs_of(having(), plan=Wishes(heartbeat=False)).heartbeat
    assert not outputs_of(welded).heartbeat
    assert grant(WISH, permit(welded, ON, armed=True, grace=True, proven=True)).heartbeat


def test_a_bike_that_brakes_or_has_no_current_sensor_counts_as_moving():
    empty = having("under_voltage", rider_s=5)
    assert Rider().grace(empty, Pack(applied=ON))
    empty.found["regen", None] = Finding()
    assert Rider().grace(empty, Pack(applied=ON, current_a=2))
