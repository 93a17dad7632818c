"""Health and the suspect cell, as the daemon publishes them after a deep discharge."""

import pytest

from bmsd.cli.display import render
from bmsd.sim.runner import Simulation
from bmsd.sim.scenario import Cells, Scenario
from bmsd.web.metrics import exposition


def discharged(**cells):
    cells = Cells(**{"soc": [1.0] * 3, "resistance_mohm": 3} | cells)
    sim = Simulation(Scenario(cells=cells, scan_s=60), ["balancing.auto=false"])
    sim.run(120)
    assert (sim.state.soh, sim.state.suspect_cell) == (None, None)
    sim.bench.set("load.amps", 9)
    assert sim.run(4 * 3600, until=lambda: min(cell.soc for cell in sim.bench.pack.cells) < 0.06)
    sim.bench.set("load.amps", 0)
    sim.run(1200)
    return sim


@pytest.mark.parametrize(
    ("cells", "soh", "suspect"),
    [
        ({"capacity_ah": [20, 19.6, 20.3], "resistance_mohm": [2.6, 3.6, 3]}, 0.98, (None, "")),
        ({"capacity_ah": 16}, 0.8, (None, "")),
        ({"capacity_ah": [20, 14.5, 20]}, 0.725, (2, "low capacity")),
        ({"resistance_mohm": [3, 3, 10]}, 1.0, (3, "high resistance")),
    ],
)
def test_only_what_is_wrong_is_named(cells, soh, suspect):
    with discharged(**cells) as sim:
        state = sim.state
        assert (state.suspect_cell, state.suspect_reason) == suspect
        assert state.soh == pytest.approx(soh, abs=0.04)
        assert state.cycles == pytest.approx(0.94 * soh, abs=0.03)
        assert state.remaining_ah == pytest.approx(0.06 * 20 * soh, abs=0.6)
        assert ("Suspect: cell" in " ".join(render(state))) == bool(suspect[0])
        assert (b"bmsd_suspect_cell{" in exposition("a", state)) == bool(suspect[0])


def test_a_measured_capacity_outlives_a_corrected_rating_but_not_the_pack():
    with discharged(capacity_ah=16) as sim:
        assert sim.reload("pack.capacity_ah=16").ok
        assert (sim.state.soh, sim.state.capacity_ah / 16) == pytest.approx((1, 1), abs=0.04)
        sim.stop()
        sim.bench.set("cell.all.soc", 0.99)
        sim.start()
        assert (sim.state.soh, sim.state.cycles) == (None, 0)


def test_without_a_current_sensor_nothing_is_guessed():
    with Simulation(Scenario(set={"hardware.current.sensor": "none", "pack.cells": 3})) as sim:
        sim.run(3)
        assert (sim.state.remaining_ah, sim.state.cycles, sim.state.soh) == (None, None, None)
