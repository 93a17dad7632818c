import pytest

from bmsd.sim.runner import Simulation
from bmsd.sim.scenario import Scenario
from bmsd.store.records import Records


@pytest.fixture
def sim():
    with Simulation(Scenario(scan_s=0.1, set={"pack.cells": 4})) as simulation:
        simulation.run(2)
        yield simulation


def test_a_reload_moves_no_switch_and_restarts_no_delay(sim):
    changes = []
    sim.bench.on_change = lambda time_s, now: changes.append((time_s, now.load))
    sim.bench.set("cell.2.volts", 2.4)
    start_s = sim.clock.now_s()
    while sim.state.load and sim.clock.now_s() < start_s + 1:
        assert sim.reload("limits.charge_max_a=4").ok
    opened_s = min(time_s for time_s, load in changes if not load)
    assert 0.3 <= opened_s - start_s <= 0.42


def test_a_looser_limit_clears_no_latch(sim):
    sim.bench.set("cell.2.volts", 2.4)
    sim.run(1)
    reply = sim.reload("limits.cell_min_v=2.2")
    assert "limits.cell_min_v 2.5 -> 2.2" in reply.message
    sim.run(5)
    assert not sim.bench.conducting().load
    assert sim.command("clear").ok


def test_outputs_wait_for_the_review_and_need_no_restart():
    with Simulation(Scenario(scan_s=0.1), ["hardware.reviewed=false"]) as sim:
        sim.run(3)
        assert [fault.code for fault in sim.state.faults] == ["unreviewed"]
        assert not any(sim.bench.conducting())
        assert sim.reload("hardware.reviewed=true").ok
        sim.run(2)
        assert sim.bench.conducting().charge


def test_another_chemistry_starts_another_visit(sim):
    assert sim.reload("pack.chemistry=nmc", "pack.capacity_ah=12").ok
    sim.run(30)
    assert sim.state.capacity_ah == pytest.approx(12, rel=0.02)
    sim.stop()
    visits = [Records(sim.settings.service.state_dir).visit(n) for n in (1, 2)]
    assert [(v.chemistry, v.capacity_ah) for v in visits] == [("lfp", 20), ("nmc", 12)]
