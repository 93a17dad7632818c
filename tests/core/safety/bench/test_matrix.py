"""Each failure on each kind of bench: the right outputs off in time, one cause, the right end."""

import pytest

from benchmarks._failures import failures, provoke
from bmsd.settings.loader import load_settings
from bmsd.settings.profiles import profile_names, profile_path
from tests.core.safety.bench.rig import BOTH
from tests.marks import long

PROFILES = [name for name in profile_names() if not load_settings(profile_path(name)).bms.address]
BENCHES = {
    "groups": ({"hardware.wiring": "groups", "pack.cells": 6}, {}),
    "taps": ({"hardware.wiring": "taps"}, {}),
    "expander": ({"pack.cells": 16}, {}),
} | {name: ({"lcd.chip": None}, {"profile": name}) for name in PROFILES}
del BENCHES["workshop-16s"]  # a lost pack must be confirmed again there; see tests/core/intake


@pytest.mark.parametrize("bench", [long(b) if b in PROFILES else b for b in BENCHES])
def test_every_failure_is_answered_and_named(rig, bench):
    settings, scenario = BENCHES[bench]
    rig = rig(settings | {"balancing.auto": False}, **scenario)
    for name, failure in failures(rig.settings).items():
        print(name)  # shown if it fails
        earlier = len(rig.trips)
        assert provoke(rig, failure) <= failure.within_s
        assert failure.cell in (None, rig.state.faults[0].cell)
        assert any(fault.latched for fault in rig.state.faults) == failure.latches
        assert all(fault.message and fault.check for fault in rig.state.faults)
        # These causes end as the switch opens, and an empty bench needs no clearing.
        if name != "no pack" and not {"current_a", "latch"} & failure.changes.keys():
            assert not rig.command("clear").ok
        rig.mend(failure.changes, 0.3)
        assert rig.on == failure.stays_on
        rig.wait_for(lambda: rig.command("clear").ok, 8)
        rig.wait_for(lambda: rig.on == BOTH, 2)
        assert len(rig.trips) - earlier == len(failure.causes), rig.trips[earlier:]


def test_latches_stay_and_other_faults_go_by_themselves(rig):
    rig = rig({"pack.cells": 3, "protection.temperature_delay_s": 1})
    for name, failure in failures(rig.settings).items():
        print(name)
        provoke(rig, failure)
        rig.mend(failure.changes)
        if failure.latches:
            rig.run(3.5)
            assert rig.on == failure.stays_on
        else:
            assert rig.wait_for(lambda: rig.on == BOTH, 8) > 1.8
        assert rig.command("clear").ok
        rig.wait_for(lambda: rig.on == BOTH, 1)


@pytest.mark.parametrize("wiring", ["direct", "groups", "taps"])
def test_every_failure_also_stops_the_bleeding(rig, wiring):
    rig = rig({"hardware.wiring": wiring, "protection.temperature_delay_s": 1})
    rig.set({"cell.4.volts": 3.5})
    for name, failure in failures(rig.settings).items():
        print(name)
        rig.wait_for(lambda: "bleeding" in rig.on and rig.daemon.controller.bleeding, 9)
        rig.set(failure.changes)
        rig.wait_for(lambda: rig.on == failure.stays_on and rig.faults, failure.within_s + 0.3)  # noqa: B023
        assert {rule for rule, _ in rig.faults} <= failure.causes
        rig.mend(failure.changes)
        rig.wait_for(lambda: rig.command("clear").ok, 8)
