"""A pulsing charger on wirings whose inputs convert in turn, at the daemon's own scan rate."""

import pytest
from msgspec.structs import replace
from pytest import approx

from bmsd.sim.scenario import Charger
from tests.core.control.packs import Watched, scenario


@pytest.mark.parametrize(
    ("cells", "wiring", "sensor"),
    [(13, "taps", "shunt"), (4, "taps", "ina226"), (8, "groups", "shunt")],
)
def test_the_charge_runs_on_and_is_counted_truly(cells, wiring, sensor):
    settings = {
        "hardware.wiring": wiring,
        "hardware.current": {"sensor": sensor},
        "hardware.temperatures": [{"cells": list(range(1, cells + 1))}],
        "soc.method": "counting",
    }
    plan = scenario("nmc", [0.7] * cells, settings, scan_s=0.1)
    with Watched(replace(plan, charger=Charger(amps=4, pulse_s=0.046, period_s=0.23))) as sim:
        sim.run(2)
        packs = []
        sim.on_step = lambda daemon: packs.append(daemon.controller.pack)
        sim.run(23)
        assert sim.faults == [] and sim.now.charge and all(pack.applied.charge for pack in packs)
    assert max(max(pack.cell_v) - min(pack.cell_v) for pack in packs) < 0.11
    assert sum(pack.current_a * pack.dt_s for pack in packs) / 23 == approx(0.8, rel=0.08)
