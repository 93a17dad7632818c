"""The quick test, and the capacity test's short cuts, through to the diagnosis."""

import pytest

from bmsd.analysis.visits import diagnose_visit
from bmsd.sim.scenario import Cells, Charger, Load
from bmsd.store.records import Records
from tests.core.control.jobs.test_diagnostics import bench, finish
from tests.marks import long

NMC = {"pack.chemistry": "nmc", "pack.cells": 5}
BOTH = {"charger": Charger(amps=2), "load": Load(amps=2)}
FAST = {"charger": Charger(amps=4), "load": Load(amps=4), "scan_s": 4.0}


def run(sim, kind, **options):
    """The finished job, how long it took, and the phases that it went through."""
    seen, start_s = [], sim.clock.now_s()
    sim.on_step = lambda daemon: seen.append(daemon.state.job.phase if daemon.state.job else "")
    reply = sim.command("test", kind, **options)
    assert reply.ok, reply.message
    job = finish(sim)
    assert (job.status, sim.trips) == ("done", []), job.message
    return job, sim.clock.now_s() - start_s, set(seen)


def verdict(sim):
    sim.stop()
    records = Records(sim.settings.service.state_dir)
    return diagnose_visit(records, records.visit(None), sim.settings)


@pytest.mark.parametrize(
    ("soc", "phases"),
    [(0.8, {"discharging"}), long(0.15, {"charging"}), long(1.0, {"discharging"})],
)
def test_twenty_minutes_name_a_cell_from_wherever_the_pack_is(soc, phases):
    with bench(NMC, cells=Cells(soc=[soc, soc - 0.12, soc, soc, soc]), **BOTH) as sim:
        _, took_s, seen = run(sim, "quick")
        assert 1000 < took_s <= 1200
        assert seen & {"charging", "discharging"} == phases
        found = verdict(sim)
    assert found.suspects == (2,)
    assert "low_capacity" not in found.cells[1].findings


def test_twenty_minutes_never_show_a_pack_healthy():
    with bench(NMC, cells=Cells(soc=0.8), **BOTH) as sim:
        run(sim, "quick")
        found = verdict(sim)
    assert (found.verdict, found.suspects, found.next_test) == ("inconclusive", (), "capacity")
    assert found.not_ruled_out == ("low_capacity", "self_discharge")
    assert "It takes a capacity test" in found.summary


@pytest.mark.long
def test_the_quick_test_uses_the_charger_if_there_is_no_load_and_says_if_there_is_neither():
    with bench(NMC, cells=Cells(soc=0.6), charger=Charger(amps=2)) as sim:
        job, took_s, _ = run(sim, "quick")
        assert took_s <= 1200
        assert job.result["moved_ah"] == pytest.approx(0.45, rel=0.1)
    with bench(NMC, cells=Cells(soc=0.6)) as sim:
        sim.command("test", "quick")
        assert finish(sim).message == "no current flowed; connect a load or a charger"


@pytest.mark.long
def test_a_pack_that_has_run_empty_need_not_be_emptied_again():
    cells = Cells(soc=[0.6, 0.6, 0.1, 0.6, 0.6])
    with bench(NMC, cells=cells, **FAST) as sim:
        sim.command("load", "on")
        sim.run(3600, lambda: min(cell.volts for cell in sim.state.cells) < 3.07)
        sim.command("load", "off")
        job, took_s, _ = run(sim, "capacity", rest_min=1)
        whole, whole_s, _ = run(sim, "capacity", rest_min=1)
    assert job.message.endswith("the discharge had been seen already")
    assert job.result == pytest.approx(whole.result, rel=0.03)
    assert took_s < 0.85 * whole_s


@pytest.mark.long
def test_a_charge_that_the_visit_has_seen_is_not_repeated():
    with bench(NMC, cells=Cells(soc=0.95), **FAST) as sim:
        sim.command("charge", "on")
        assert sim.run(3600, lambda: sim.state.notice == "Charge complete")
        sim.command("charge", "off")
        sim.command("load", "on")
        sim.run(900)
        sim.command("load", "off")
        job, took_s, _ = run(sim, "capacity", rest_min=1)
    assert job.message.endswith("the charge had been seen already")
    assert job.result["delivered_ah"] == pytest.approx(3.9, rel=0.04)
    assert took_s < 1.3 * 3600


@pytest.mark.long
@pytest.mark.parametrize(("small_ah", "stops"), [(2.9, True), (4, False)])
def test_the_capacity_test_stops_halfway_only_when_it_is_sure(small_ah, stops):
    cells = Cells(capacity_ah=[4, 4, 4, small_ah, 4], soc=0.97)
    with bench(NMC, cells=cells, **FAST) as sim:
        job, _, _ = run(sim, "capacity", until_sure=1)
        assert ("delivered_ah" not in job.result) == stops
        found = verdict(sim)
    assert (found.verdict, found.suspects) == (("replace", (4,)) if stops else ("healthy", ()))


def test_a_test_that_narrow_limits_kept_from_both_ends_is_not_asked_for_again():
    narrow = NMC | {"limits.cell_max_v": 4.1, "limits.cell_min_v": 3.3}
    with bench(narrow, cells=Cells(soc=0.8), **FAST) as sim:
        run(sim, "capacity", rest_min=1)
        found = verdict(sim)
    assert found.full_cycle and found.next_test != "capacity"
    assert "capacity test" not in found.summary
