"""The times left, against when the bench's switches really open."""

import pytest

from bmsd.sim.runner import Simulation
from bmsd.sim.scenario import Cells, Scenario


def nmc(soc, *settings, scan_s=30):
    cells = Cells(soc=[soc] * 2, capacity_ah=20)
    scenario = Scenario(set={"pack.chemistry": "nmc"}, cells=cells, scan_s=scan_s)
    return Simulation(scenario, settings)


@pytest.mark.parametrize(
    ("amps", "settings"),
    [
        (4, ["charging.soc_min=0.2", "charging.soc_max=0.8"]),
        (-8, ["charging.soc_min=0.2", "charging.soc_max=0.8"]),
        (4, ["charging.stop_v=4.0", "charging.full_v=3.95", "charging.restart_v=3.9"]),
        (4, ["charging.max_hours=1"]),
        (-8, ["limits.cell_min_v=3.4", "balancing.min_v=3.5"]),
        (-8, []),
    ],
)
def test_the_time_left_runs_to_where_the_switch_opens(amps, settings):
    with nmc(0.5, *settings) as sim:
        sim.run(60)
        sim.bench.set_all({"charger.amps": max(amps, 0), "load.amps": max(-amps, 0)})
        sim.run(600)
        times_s, began_s = (sim.state.time_to_full_s, sim.state.time_to_empty_s), sim.clock.now_s()
        assert sim.run(4 * 3600, until=lambda: not (sim.state.charge and sim.state.load))
        # The bench's curve is not the model's, and where it is flat a millivolt is minutes.
        rel = 0.3 if "limits.cell_min_v=3.4" in settings else 0.12
        assert times_s[amps < 0] == pytest.approx(sim.clock.now_s() - began_s, rel=rel)
        assert times_s[amps > 0] is None


@pytest.mark.parametrize(
    ("profile", "offset_a"),
    [("nmc-13s", 0), pytest.param("nmc-13s", 0.1, marks=pytest.mark.long), ("lfp-10s", 0.02)],
)
def test_an_idle_pack_has_no_time_left_and_gains_no_energy(profile, offset_a):
    with Simulation(Scenario(profile=profile, scan_s=1)) as sim:
        sim.run(10)
        sim.bench.set("current_offset_a", offset_a)
        assert not sim.run(120, until=lambda: sim.state.time_to_full_s or sim.state.time_to_empty_s)
        assert (sim.state.charged_wh, sim.state.discharged_wh) == (0, 0)
        sim.bench.set("load.amps", 1)
        assert sim.run(4, until=lambda: sim.state.time_to_empty_s)
        sim.bench.set("load.amps", 0)
        assert sim.run(10, until=lambda: sim.state.time_to_empty_s is None)


def test_a_small_steady_load_gets_its_time():
    with nmc(0.5, scan_s=2) as sim:
        sim.run(10)
        sim.bench.set("load.amps", 0.19)
        sim.run(60)
        assert sim.state.time_to_empty_s == pytest.approx(3600 * 10 / 0.19, rel=0.5)
