"""Published totals, and what else outlives a crash or a corrected setting."""

import sqlite3
from operator import ge

import pytest

from bmsd.sim.runner import Simulation
from bmsd.sim.scenario import Cells, Charger, Load, Scenario
from bmsd.store.ledger import Ledger


def totals(state):
    bled = [value for cell in state.cells for value in (cell.bled_ah, cell.bled_wh)]
    return [state.charged_wh, state.discharged_wh, state.cycles, *bled]


class Metered(Simulation):
    """Fails as soon as any state shows a total lower than the one before."""

    def __init__(self, chemistry="nmc", soc=(0.6, 0.7), scan_s=2, **parts):
        settings = {"pack.chemistry": chemistry, "protection.resume_after_crash": True}
        cells = Cells(soc=list(soc), capacity_ah=20)
        super().__init__(Scenario(set=settings, cells=cells, scan_s=scan_s, **parts))
        self.last, self.on_step = totals(self.state), self._compare

    def _compare(self, daemon):
        before, self.last = self.last, totals(daemon.state)
        assert all(map(ge, self.last, before)), (before, self.last)

    def restart_with(self, *overrides):
        self.stop()
        self.settings = self._load(overrides)
        self.start()


@pytest.mark.parametrize(
    "flow",
    [{"load": Load(amps=10)}, pytest.param({"charger": Charger(amps=4)}, marks=pytest.mark.long)],
)
def test_no_total_falls_at_a_kill_and_none_runs_ahead_for_good(flow):
    with Metered(**flow) as sim:
        for seconds in (5, 47, 90, 31, 133, 64):
            sim.run(seconds)
            sim.kill()
            sim.run(3)
            sim.start()
            sim.run(6)
            sim.command("clear")
        sim.run(200)
        state, cells = sim.state, sim.bench.pack.cells
        true_wh = abs(cells[0].soc - 0.6) * 20 * state.pack_v
        assert true_wh > 3 and state.cells[1].bled_ah > 0
        # A kill loses what was counted since the last save: under half a point each time.
        assert -6 * 0.005 * 150 < state.charged_wh + state.discharged_wh - true_wh < 0.05 * true_wh


def test_a_pack_with_no_current_sensor_is_known_again_after_a_power_cut_under_load():
    settings = {"pack.cells": 4, "pack.chemistry": "nmc", "hardware.current": "none"}
    with Simulation(Scenario(set=settings, cells=Cells(soc=[0.7] * 4), scan_s=20)) as sim:
        sim.run(1000)
        sim.bench.set("load.amps", 15)
        sim.run(850)
        bled_ah = sim.state.cells[0].bled_ah  # by the wire test
        sim.kill()
        sim.bench.power_cut()
        sim.run(3600)
        sim.start()
        sim.run(20)
        assert sim.state.cells[0].bled_ah >= bled_ah > 0


def test_nothing_is_published_that_the_card_does_not_hold(monkeypatch):
    def cut(*_):
        raise sqlite3.OperationalError("disk I/O error")

    with Metered(load=Load(amps=10)) as sim:
        sim.run(60)
        with monkeypatch.context() as patch:  # writes that a power cut takes with it
            patch.setattr(Ledger, "write", cut)
            sim.run(200)
            sim.kill()
        sim.start()
        assert sim.state.discharged_wh > 1


@pytest.mark.long
def test_totals_cost_the_card_few_writes_and_lag_behind_nothing(monkeypatch):
    saves, write = [], Ledger.write

    def counted(ledger, latch, documents, events):
        saves.extend(documents.keys() & {"memory"})
        write(ledger, latch, documents, events)

    monkeypatch.setattr(Ledger, "write", counted)
    with Metered("lfp", (1.0, 1.0), scan_s=5, load=Load(amps=5)) as sim:
        sim.run(1800)
        assert len(saves) <= 0.125 / 0.005 + 8
        assert sim.state.discharged_wh == pytest.approx(2.5 * 2 * 3.3, rel=0.02)
        assert sim.state.cycles == pytest.approx(2.5 / 20, abs=0.002)
        sim.bench.set("load.amps", 0)
        saves.clear()
        sim.run(3600)
        assert len(saves) <= 6


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize(
    "change", ["pack.capacity_ah=19.5", "pack.capacity_ah=24", "soc.method=counting"]
)
def test_a_corrected_setting_leaves_it_the_same_pack(change, restart):
    with Metered("lfp", (1.0, 1.0), scan_s=30, load=Load(amps=10)) as sim:
        sim.run(2400)  # onto the plateau, where the voltage could not find the charge again
        before = sim.state
        if restart:
            sim.restart_with(change)
        else:
            assert sim.reload(change).ok
        sim.run(1, until=lambda: True)
        assert sim.state.soc == pytest.approx(before.soc, abs=0.015)
        assert sim.state.soc_uncertainty < before.soc_uncertainty + 0.02
        assert sim.state.discharged_wh == pytest.approx(before.discharged_wh, abs=1)
        assert sim.state.capacity_ah == pytest.approx(sim.settings.pack.capacity_ah, rel=0.05)
        assert "pack_in" not in [event.kind for event in sim.daemon.unsent_events(99)]


def test_totals_outlive_a_corrected_divider():
    with Metered("nmc", (0.6, 0.6), charger=Charger(amps=4)) as sim:
        sim.run(60)
        before, divider = sim.state, sim.settings.hardware.cells[0].divider
        sim.restart_with(f"hardware.cells.1.divider={1.04 * divider}")
        sim.run(4)
        assert sim.state.cells[0].volts > before.cells[0].volts + 0.1
        assert sim.state.charged_wh >= before.charged_wh > 0.3


@pytest.mark.parametrize("restart", [False, True])
def test_totals_outlive_a_corrected_chemistry(restart):
    with Metered("nmc", (0.1, 0.1), charger=Charger(amps=4)) as sim:
        sim.run(60)
        if restart:
            sim.restart_with("pack.chemistry=sodium")
        else:
            assert sim.reload("pack.chemistry=sodium").ok
        sim.run(4)
        assert (sim.state.chemistry, sim.state.charged_wh > 0.3) == ("sodium", True)
