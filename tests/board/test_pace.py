"""The scan time worked out from the settings, against the simulated bench's."""

import pytest

from bmsd.board.pace import pace_warnings, scan_s
from bmsd.sim.runner import Simulation
from bmsd.sim.scenario import Scenario, scenario_settings


@pytest.mark.parametrize(
    "settings",
    [{}, {"hardware.wiring": "taps"}, {"pack.cells": 32, "hardware.i2c_khz": 100}],
)
def test_it_is_a_close_lower_bound(settings):
    with Simulation(Scenario(scan_s=0.1, set=settings)) as sim:
        sim.run(3)
        assert 0.8 < 1000 * scan_s(sim.settings.hardware) / sim.state.health.scan_ms <= 1


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"pack.cells": 32}, []),
        ({"hardware.wiring": "taps"}, ["over-current may last about 0.22 s"]),
        ({"hardware.wiring": "taps", "hardware.data_rate_sps": 475}, []),
        ({"hardware.data_rate_sps": 8}, ["service.scan_period_s", "over-current"]),
        ({"pack.cells": 64, "hardware.i2c_khz": 10}, ["no output can go on", "over-current"]),
    ],
)
def test_a_slow_scan_is_pointed_out(settings, words):
    warnings = pace_warnings(scenario_settings(Scenario(set=settings)))
    assert all(word in warning for word, warning in zip(words, warnings, strict=True))
