"""A pack that is cold, empty, warming or never full."""

import math

from bmsd.sim.scenario import Cells, Charger, Load
from tests.core.safety.bench.rig import BOTH, NOTHING


def follow(rig, temp_c, duration_s, key="cell.1.temp_c"):
    for tick in range(int(4 * duration_s)):
        rig.set({key: temp_c(tick / 4)}, 0.25)


def test_charging_stays_blocked_all_the_way_down_to_minus_twenty(rig):
    rig = rig({"pack.cells": 2}, charger=Charger(amps=2), ambient_c=5, scan_s=0.5, settle_s=2)
    assert "charge" in rig.on
    rig.set({"cell.all.temp_c": -0.5}, 4)
    seen = set()
    rig.on_step = lambda _: seen.update(rig.on)
    for temp_c in [*range(-1, -24, -1), *range(-24, 3)]:
        rig.set({"cell.all.temp_c": temp_c}, 8 if temp_c > -24 else 4)
    assert seen == {"load"} and rig.codes == {"under_temperature"}
    rig.set({"cell.all.temp_c": 3.5}, 5)
    assert rig.on == BOTH


def test_a_pack_that_ran_empty_can_be_charged(rig):
    rig = rig(cells=Cells(soc=[0.02, 0.03], capacity_ah=2), load=Load(amps=2), scan_s=1)
    rig.wait_for(lambda: rig.faults, 300)
    assert rig.faults == [("under_voltage", 1)] and rig.on == {"charge"}
    rig.stop()
    rig.start()
    rig.set({"load.amps": 0, "charger.amps": 2}, 180)
    assert rig.bench.pack.cells[0].soc > 0.04 and rig.on == {"charge"}
    assert rig.command("clear").ok
    rig.wait_for(lambda: rig.on == BOTH, 2)


def test_an_overfull_pack_can_be_discharged(rig):
    rig = rig(cells=Cells(soc=[1.02, 0.9], capacity_ah=2), scan_s=1, settle_s=2)
    assert rig.faults == [("over_voltage", 1)]
    rig.set({"load.amps": 2}, 120)
    assert rig.command("clear").ok


def test_a_fast_rise_in_temperature_latches_long_before_the_limit(rig):
    rig = rig({"pack.cells": 2})
    follow(rig, lambda time_s: 25 + time_s / 3, 13)
    assert rig.faults == [("temperature_rise", 1)] and rig.on == NOTHING
    assert not rig.command("clear").ok
    rig.run(7)
    assert rig.command("clear").ok


def test_ordinary_warming_is_no_fast_rise(rig):
    rig = rig({"pack.cells": 2})
    follow(rig, lambda time_s: 25 + time_s / 10, 20)
    assert not rig.trips


def test_steps_of_temperature_give_only_the_plain_codes(rig):
    rig = rig({"pack.cells": 2})
    for temp_c in (-5, 25, 40, 50, 70):
        rig.set({"cell.1.temp_c": temp_c}, 3.1)
    rig.run(4)
    assert rig.codes == {"under_temperature", "over_temperature"}


def test_thermometers_that_settle_on_a_warm_pack_latch_nothing(rig):
    rig = rig({"pack.cells": 2})
    rig.set({"pack": "absent"}, 1)
    rig.mend(["pack"])
    follow(rig, lambda time_s: 41 - 16 * math.exp(-time_s / 15), 20, "cell.all.temp_c")
    assert rig.codes == {"no_pack"} and rig.on == BOTH


def test_a_charge_that_never_ends_latches(rig):
    leaking = Cells(soc=[0.5, 0.5], leak_pct_per_day=120)
    rig = rig({"charging.max_hours": 2}, cells=leaking, charger=Charger(amps=1), scan_s=60)
    assert rig.wait_for(lambda: rig.faults, 7400) > 7100
    assert rig.faults == [("charge_timeout", None)] and rig.on == {"load"}


def test_a_normal_end_of_charge_is_no_fault(rig):
    rig = rig(cells=Cells(soc=[0.98, 0.97], capacity_ah=5), charger=Charger(amps=4), scan_s=1)
    rig.wait_for(lambda: rig.state.notice == "Charge complete", 400)
    rig.run(30)
    assert "charge" not in rig.on and not rig.trips


def test_a_warning_comes_first_and_blocks_nothing(rig):
    rig = rig()
    rig.set({"cell.1.volts": 2.6, "cell.2.temp_c": 43, "cell.3.temp_c": 2, "current_a": -19}, 4)
    assert {(warning.code, warning.cell) for warning in rig.state.warnings} == {
        ("low_voltage", 1),
        ("high_temperature", 2),
        ("low_temperature", 3),
        ("high_current", None),
    }
    assert rig.on == BOTH and not rig.trips and rig.command("clear").ok
