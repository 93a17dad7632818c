"""The diagnostic jobs inside the daemon, judged by the bench's truth."""

import pytest

from bmsd.sim.runner import Simulation
from bmsd.sim.scenario import Cells, Charger, Load, Scenario
from bmsd.store.records import Records
from tests.marks import long

SMALL = {"pack.cells": 4, "pack.capacity_ah": 4, "balancing.auto": False}


def bench(settings=None, scan_s=2.0, **scenario):
    sim = Simulation(Scenario(set=SMALL | (settings or {}), scan_s=scan_s, **scenario))
    sim.command("charge", "off")
    sim.command("load", "off")
    sim.run(5)
    return sim


def finish(sim, longest_s=6 * 3600):
    assert sim.run(longest_s, lambda: sim.state.job.status != "running")
    return sim.state.job


def test_the_load_test_measures_each_cells_resistance():
    with bench(scan_s=0.5, cells=Cells(resistance_mohm=[10, 10, 20, 10]), load=Load(amps=4)) as sim:
        assert sim.command("test", "load").ok
        assert sim.state.mode == "diagnostic"
        assert sim.state.job.time_left_s == pytest.approx(80, abs=2)
        job = finish(sim)
        assert job.status == "done"
        assert job.message.startswith("cell 3 sags most")
        healthy, _, bad, _ = job.result["resistance_mohm"]
        assert 10 < healthy < 14  # ten seconds of polarisation come on top
        assert bad - healthy == pytest.approx(11, abs=1.5)
        sim.run(10)
        assert not (sim.bench.conducting().load or sim.bench.conducting().charge)


def test_the_capacity_test_finds_the_small_cell_and_leaves_the_pack_at_storage():
    cells = Cells(capacity_ah=[4, 3, 4, 4], soc=[0.85, 0.8, 0.85, 0.85])
    with bench(cells=cells, charger=Charger(amps=3), load=Load(amps=4)) as sim:
        seen = []
        sim.on_step = lambda daemon: seen.append(daemon.state.job)
        assert sim.command("test", "capacity", rest_min=2).ok
        job = finish(sim)
        assert (job.status, job.result["limiting_cell"]) == ("done", 2)
        assert job.result["delivered_ah"] == pytest.approx(3, rel=0.03)
        assert sim.trips == []
        assert sim.bench.show()["cells"][1]["soc"] == pytest.approx(0.5, abs=0.03)
        assert [j.progress for j in seen] == sorted(j.progress for j in seen)
        assert {"charging", "resting", "discharging"} <= {j.phase for j in seen}


@pytest.mark.long
def test_the_self_discharge_test_finds_the_leak():
    cells = Cells(soc=0.8, leak_pct_per_day=[0, 0, 0, 5])
    with bench({"pack.chemistry": "nmc"}, scan_s=30, cells=cells) as sim:
        assert sim.command("test", "self_discharge", hours=8).ok
        *sound, leaky = finish(sim, 9 * 3600).result["drift_mv_per_day"]
        assert leaky < -30
        assert max(map(abs, sound)) < 3
        assert sim.state.job.message.startswith("cell 4 drifts most")
        assert sim.command("test", "self_discharge", hours=1).ok
        assert finish(sim).message.startswith("no cell falls measurably")


@pytest.mark.parametrize("soc", [0.3, long(0.8)])
def test_storage_is_reached_from_either_side(soc):
    parts = {"cells": Cells(soc=soc), "charger": Charger(amps=3), "load": Load(amps=4)}
    with bench({"pack.chemistry": "nmc"}, **parts) as sim:
        assert sim.command("storage").ok
        assert finish(sim).status == "done"
        sim.run(600)
        # The job stops by the estimate, which is only as good as the chemistry's preset.
        assert sim.state.soc == pytest.approx(0.5, abs=0.01)
        error = abs(sim.bench.show()["cells"][0]["soc"] - 0.5)
        assert error < min(sim.state.soc_uncertainty, 0.06)


def test_a_fault_ends_a_test_and_forbids_the_next():
    with bench(load=Load(amps=4)) as sim:
        sim.command("test", "load")
        sim.run(100, lambda: sim.bench.conducting().load)
        sim.bench.set("cell.1.temp_c", 70)
        job = finish(sim)
        assert job.status == "failed"
        assert "Too hot" in job.message
        assert not sim.bench.conducting().load
        assert "a fault stands in the way" in sim.command("test", "load").message


def test_a_missing_load_or_sensor_is_named():
    with bench() as sim:
        sim.command("test", "load")
        assert finish(sim).message == "no current flowed; connect a load"
    with bench({"hardware.current.sensor": "none"}) as sim:
        assert "needs a current sensor" in sim.command("test", "capacity").message


def test_switching_off_cancels_a_test():
    with bench(charger=Charger(amps=3)) as sim:
        sim.command("test", "capacity")
        sim.run(100, lambda: sim.bench.conducting().charge)
        assert not sim.command("test", "load").ok
        assert sim.command("charge", "off").ok
        assert sim.state.job.status == "cancelled"
        assert not sim.bench.conducting().charge


def test_after_a_power_cut_a_test_is_interrupted_and_keeps_its_readings():
    with bench(charger=Charger(amps=3)) as sim:
        sim.command("test", "capacity")
        sim.run(600)
        sim.kill()
        sim.bench.power_cut()
        sim.start()
        sim.command("clear")
        sim.run(20)
        assert not sim.bench.conducting().charge
        sim.stop()
        records = Records(sim.settings.service.state_dir)
        visit = records.visit(None)
        assert [(test.kind, test.status) for test in visit.tests] == [("capacity", "interrupted")]
        assert sum(row.current_a > 2.9 for row in records.readings(visit.id)) > 40
