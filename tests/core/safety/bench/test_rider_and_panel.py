"""The warning before a bike's load is cut; the LED, the buzzer, the button and the fan."""

from itertools import pairwise

import pytest

from tests.core.safety.bench.rig import BOTH, NOTHING

BIKE = {"protection.rider_warning_s": 3, "pack.cells": 3}


def flashes(rig, name, duration_s):
    """How often that output goes on, and whether it ever is."""
    levels = []
    rig.on_step = lambda _: levels.append(getattr(rig.bench.conducting(), name))
    rig.run(duration_s)
    return sum(now > before for before, now in pairwise(levels)), any(levels)


@pytest.mark.parametrize("trouble", [{"cell.1.volts": 2.3}, {"tap.1": "open"}, {"mux": "dead"}])
def test_a_rider_is_warned_for_the_whole_period_even_while_coasting(rig, trouble):
    rig = rig(BIKE)
    rig.set({"current_a": -10}, 0.2)
    rig.set(trouble, 0.6)
    assert rig.faults and [warning.code for warning in rig.state.warnings] == ["load_cut"]
    rig.set({"current_a": 0})
    assert flashes(rig, "buzzer", 2.4)[0] >= 5 and "load" in rig.on
    rig.wait_for(lambda: "load" not in rig.on, 0.6)
    rig.run(1)
    assert "load" not in rig.on


def test_the_warning_puts_off_nothing_but_the_load(rig):
    rig = rig(BIKE)
    rig.set({"current_a": -10, "tap.1": "open"}, 0.5)
    assert rig.on == {"load"}


def test_over_current_cuts_at_once_even_during_a_warning(rig):
    rig = rig(BIKE)
    rig.set({"current_a": -10, "cell.1.volts": 2.3}, 0.6)
    rig.set({"current_a": -25})
    rig.wait_for(lambda: "load" not in rig.on, 0.22)


def test_a_parked_bike_gets_no_warning(rig):
    rig = rig(BIKE)
    rig.set({"cell.1.volts": 2.3})
    rig.wait_for(lambda: "load" not in rig.on, 0.5)


def test_led_and_buzzer_tell_a_fault_from_health_and_from_an_empty_bench(rig):
    rig = rig({"pack.cells": 2})
    assert flashes(rig, "led", 2) == (0, True) and flashes(rig, "buzzer", 2) == (0, False)
    rig.set({"pack": "absent"}, 0.5)
    assert flashes(rig, "led", 2) == flashes(rig, "buzzer", 2) == (0, False)
    rig.set({"pack": "present", "cell.1.volts": 3.8}, 3)
    assert flashes(rig, "led", 2)[0] >= 4 and flashes(rig, "buzzer", 4.2)[0] >= 2


def test_a_press_silences_until_the_next_fault_and_holding_clears(rig):
    rig = rig({"pack.cells": 2})
    rig.set({"cell.1.volts": 3.8}, 0.5)
    rig.set({"button": "pressed"}, 3.5)
    assert rig.faults == [("over_voltage", 1)]  # the cause remains
    rig.mend(["cell.1.volts"])
    assert flashes(rig, "buzzer", 3.5) == (0, False) and rig.faults  # one press, one try
    rig.set({"button": "released", "current_a": -25}, 0.4)
    assert flashes(rig, "buzzer", 2.1)[1]
    rig.set({"button": "pressed", "current_a": 0}, 2.8)
    assert rig.on == NOTHING
    rig.wait_for(lambda: rig.on == BOTH, 0.6)


def test_a_button_that_is_stuck_down_clears_nothing(rig):
    rig = rig({"pack.cells": 2})
    rig.set({"button": "pressed"})
    rig.crash()
    rig.run(4)
    assert rig.faults == [("unclean_stop", None)]


def test_the_fan_follows_the_hottest_cell_also_while_a_fault_is_latched(rig):
    rig = rig({"pack.cells": 2})
    rig.set({"latch": "tripped"})
    for temp_c, runs in ((39, False), (41, True), (36, True), (34, False)):
        rig.set({"cell.2.temp_c": temp_c}, 1.2)
        assert rig.bench.conducting().fan == runs
