"""Four cells at 20 °C. Each scan ends a window of a minute unless it says otherwise."""

import pytest

from bmsd.core.safety.checks.bleeders import BleederCheck, sure_to_warm
from bmsd.core.safety.protection import Finding
from bmsd.core.signals import Outputs
from bmsd.settings.hardware import Thermometer
from tests.core.parts import SETTINGS, bleeding, changed, findings, pack_of

STUCK, OPEN = ("bleeder_stuck", 2), ("bleeder_open", 2)
BARE = changed(SETTINGS, "hardware.temperatures", (Thermometer(cells=(2,)),))
SHARED = changed(
    SETTINGS, "hardware.temperatures", (Thermometer(measures="resistor", cells=(2, 4)),)
)
FEEBLE = changed(SETTINGS, "balancing.resistor_ohms", 100)


class Bench:
    def __init__(self, settings=SETTINGS):
        self.check, self.settings = BleederCheck(), settings

    def scan(self, own_c=20, on=(), others_c=20, dt_s=60, active=(), steps_v=None, **fields):
        usual = {"resistor_c": (others_c, own_c, others_c, others_c), "cell_c": (20, None, 20, 20)}
        pack = pack_of(applied=bleeding(*on), dt_s=dt_s, **usual | fields)
        return findings(self.check.check, pack, self.settings, active, steps_v or {})

    def minutes(self, *own_c, **how):
        """What is found at the last of these temperatures; nothing may be found sooner."""
        *sooner, last = [self.scan(each, **how) for each in own_c]
        assert not any(sooner)
        return list(last)

    def stop_moving_its_cell(self, dip_v=0.0, own_c=20):
        self.scan(dt_s=0, steps_v=dict.fromkeys((1, 2, 3, 4), 0.01))
        steps_v, cell_v = {1: 0.01, 2: 0, 3: 0.01, 4: 0.01}, (3.3, 3.3 - dip_v, 3.3, 3.3)
        for _ in range(7):
            assert not self.scan(own_c, dt_s=0, steps_v=steps_v, cell_v=cell_v)
            assert self.check.unsure
        return self.scan(own_c, dt_s=0, steps_v=steps_v, cell_v=cell_v)


@pytest.mark.parametrize(("volts", "sure"), [(2.04, False), (2.06, True)])
def test_a_resistor_is_sure_to_warm_at_15_percent_of_its_rating(volts, sure):
    assert sure_to_warm(pack_of(1, volts, 1), SETTINGS, 2) == sure


@pytest.mark.parametrize(
    ("own_c", "found"),
    [
        ((32.1, 32.1, 32.1), [STUCK]),
        ((32, 32, 32), []),
        ((41, 40.5, 40), [STUCK]),
        ((41, 40.5, 39.9, 39.9), []),
        ((40, 40, None, 40, 40), []),
    ],
)
def test_a_resistor_that_is_off_must_cool(own_c, found):
    assert Bench().minutes(*own_c) == found


def test_a_window_lasts_a_minute_and_an_unknown_thermometer_hides_no_other():
    bench = Bench()
    assert bench.minutes(*[60] * 6, dt_s=30, others_c=None) == [STUCK]
    assert not bench.scan(60, dt_s=59.5, others_c=None)
    assert bench.scan(60, dt_s=0.5, others_c=None) == {
        STUCK: Finding(60, detail="its resistor is at 60 °C")
    }
    assert Bench().minutes(*[60] * 6, dt_s=59.5) == [STUCK]


@pytest.mark.parametrize(("cells_c", "hot_c"), [(0, 57), (50, 62)])
def test_where_it_is_the_only_one_it_is_compared_with_a_warm_enclosure(cells_c, hot_c):
    how = {"others_c": None, "cell_c": (cells_c, None, 0, 0)}
    assert Bench().minutes(*[hot_c] * 3, **how) == []
    assert Bench().minutes(*[hot_c + 0.1] * 3, **how) == [STUCK]


@pytest.mark.parametrize(
    ("settings", "cell", "on_s", "excused"),
    [
        (SETTINGS, 1, 3.1, True),
        (SETTINGS, 2, 3.1, True),
        (SETTINGS, 3, 3.1, True),
        (SETTINGS, 3, 3, False),
        (SETTINGS, 4, 30, False),
        (SHARED, 4, 3.1, True),
    ],
)
def test_its_own_use_or_a_neighbours_explains_the_heat(settings, cell, on_s, excused):
    bench = Bench(settings)
    bench.minutes(40, 40)
    for _ in range(2):
        bench.scan(40, on=[cell], dt_s=on_s / 2)
    assert list(bench.scan(40)) == [STUCK] * (not excused)
    bench.scan(40)
    assert list(bench.scan(40)) == [STUCK]


@pytest.mark.parametrize(
    ("settings", "own_c", "how", "is_open"),
    [
        (SETTINGS, 22.9, {}, True),
        (SETTINGS, 23, {}, False),
        (SETTINGS, 23, {"others_c": 30}, False),
        (SETTINGS, 22.9, {"cell_c": (30,) * 4}, True),
        (SETTINGS, 21, {"others_c": 21}, False),
        (SETTINGS, 21, {"others_c": None}, False),
        (FEEBLE, 21, {}, False),
    ],
)
def test_a_resistor_that_is_on_must_get_warmer_than_what_is_around(settings, own_c, how, is_open):
    assert Bench(settings).minutes(*[own_c] * 3, on=[2], **how) == [OPEN] * is_open


@pytest.mark.parametrize(("on_s", "found"), [(30, {}), (30.5, {OPEN: Finding()})])
def test_that_needs_it_on_for_over_half_the_window(on_s, found):
    bench = Bench()
    bench.minutes(21, 21, on=[2])
    bench.scan(21, on=[2], dt_s=on_s)
    assert bench.scan(21, dt_s=60 - on_s) == found


@pytest.mark.parametrize("settings", [BARE, SHARED])
def test_without_heat_to_go_by_the_dip_says_whether_a_dead_bleeder_is_stuck(settings):
    assert Bench(settings).stop_moving_its_cell() == {OPEN: Finding()}
    stuck = Finding(detail="its cell has dipped")
    assert Bench(settings).stop_moving_its_cell(dip_v=0.01) == {STUCK: stuck}


@pytest.mark.parametrize(
    ("own_c", "found"), [((32.1,) * 3, STUCK), ((32,) * 3, OPEN), ((50, 50, 49, 48, 48), STUCK)]
)
def test_with_its_own_thermometer_the_heat_says_so_even_beside_busy_neighbours(own_c, found):
    bench, steps_v = Bench(), {1: 0.01, 2: 0, 3: 0.01}
    assert bench.stop_moving_its_cell(dip_v=0.01) == {}
    assert not bench.scan(dt_s=0, steps_v=steps_v) and not bench.check.unsure
    assert bench.minutes(*own_c, on=[1, 3], others_c=70) == [found]
    assert bench.minutes(20, 20, 20) == []


@pytest.mark.parametrize(("own_c", "why"), [(32.1, "is at 32 °C"), (None, "cannot be read")])
def test_a_latch_holds_until_the_resistor_is_seen_to_have_cooled(own_c, why):
    held = {STUCK: Finding(own_c, detail=f"its resistor {why}")}
    assert Bench().scan(own_c, active=[STUCK]) == held
    assert Bench().scan(32, active=[STUCK]) == Bench(BARE).scan(None, active=[STUCK]) == {}


@pytest.mark.parametrize(("own_c", "found"), [(23, OPEN), (23.1, STUCK)])
def test_a_feeble_bleeder_is_stuck_if_its_cell_dips_or_its_resistor_is_a_little_warm(own_c, found):
    assert list(Bench(FEEBLE).stop_moving_its_cell(dip_v=0.01)) == [STUCK]
    bench = Bench(FEEBLE)
    assert bench.stop_moving_its_cell() == {} and bench.minutes(*[own_c] * 3) == [found]


@pytest.mark.parametrize(
    ("wiring", "amps", "since_s", "heeded"),
    [
        ("direct", 0.4, 0, True),
        ("taps", None, 0, True),
        ("taps", 0.39, 0, True),
        ("taps", -0.4, 59.5, False),
        ("taps", 0.4, 60, True),
    ],
)
def test_on_taps_steps_count_only_after_a_minute_of_steady_current(wiring, amps, since_s, heeded):
    bench, steps_v = Bench(changed(SETTINGS, "hardware.wiring", wiring)), {1: 0.01, 2: 0, 3: 0.01}
    bench.scan(dt_s=0, steps_v=steps_v)
    bench.scan(dt_s=0, amps=amps)
    bench.scan(dt_s=since_s, amps=amps, steps_v=steps_v)
    assert bench.check.unsure == heeded


@pytest.mark.parametrize(
    ("dip_v", "why"), [(0.01, "its cell has dipped"), (0, "its resistor cannot be read")]
)
def test_a_dead_bleeder_does_not_wait_for_a_thermometer_that_has_failed(dip_v, why):
    assert Bench().stop_moving_its_cell(dip_v, own_c=None) == {STUCK: Finding(detail=why)}


def test_one_that_never_had_a_thermometer_is_open_unless_its_cell_has_dipped():
    assert list(Bench(BARE).stop_moving_its_cell(own_c=None)) == [OPEN]


def test_nor_for_one_that_fails_meanwhile():
    bench = Bench()
    assert not bench.stop_moving_its_cell(0.01)
    steps_v, cell_v = {1: 0.01, 2: 0, 3: 0.01, 4: 0.01}, (3.3, 3.29, 3.3, 3.3)
    found = [list(bench.scan(None, dt_s=0, steps_v=steps_v, cell_v=cell_v)) for _ in range(8)]
    assert found == [[]] * 7 + [[STUCK]]


def test_a_dead_bleeder_that_is_still_cooling_is_open_once_it_has_cooled():
    bench = Bench()
    bench.stop_moving_its_cell()
    assert bench.minutes(60, 50, 40, 40, 30, 29) == [OPEN]


def test_the_charge_is_held_off_until_a_test_leaves_no_doubt():
    bench = Bench(changed(SETTINGS, "hardware.wiring", "taps"))
    check, pack = bench.check, pack_of(amps=2, dt_s=300, applied=Outputs(charge=True))
    findings(check.check, pack, bench.settings, (), {})
    bench.scan(dt_s=0)
    bench.scan(dt_s=2)
    assert check.holds_charge and check.unsure
    bench.scan(dt_s=0, steps_v={1: 0.01, 2: 0.004, 3: 0.01})
    assert check.holds_charge
    bench.scan(dt_s=0, steps_v={1: 0.01, 2: 0.01, 3: 0.01})
    assert not check.holds_charge and not check.unsure
