"""The estimate as the real daemon publishes it, against the bench's truth."""

import pytest

from bmsd.sim.runner import Simulation
from bmsd.sim.scenario import Cells, Charger, Event, Load, Scenario
from tests.marks import long

DAY_S = 86_400


def simulation(soc, *settings, offset_a=0.0, scan_s=1.0, cells=2, **parts):
    scenario = Scenario(
        cells=Cells(soc=[soc] * cells, capacity_ah=20),
        scan_s=scan_s,
        events=(Event(set={"current_offset_a": offset_a}),),
        **parts,
    )
    return Simulation(scenario, ["pack.capacity_ah=20", "balancing.auto=false", *settings])


def error(sim):
    return sim.state.soc - sim.bench.pack.cells[0].soc


def offset_a(sim):
    return sim.daemon.controller.gauge.estimator.offset_a


def flow(sim, amps, seconds):
    sim.bench.set_all({"charger.amps": max(amps, 0), "load.amps": max(-amps, 0)})
    sim.run(seconds)


def flow_to(sim, amps, soc):
    """Ends just after a scan: one that stands for ten minutes must not straddle a change."""
    flow(sim, amps, 0)
    assert sim.run(DAY_S, until=lambda: (sim.bench.pack.cells[0].soc - soc) * amps > 0)
    flow(sim, 0, 0)


@pytest.mark.long
@pytest.mark.parametrize("offset", [0.15, -0.15])
def test_a_month_of_shallow_cycles_with_an_offset(offset):
    """A plain count would end 540 points off."""
    with simulation(1.0, offset_a=offset, scan_s=600, cells=1) as sim:
        worst = 0.0
        for _ in range(30):
            for amps, soc in ((-1, 0.5), (1, 0.6)):
                flow_to(sim, amps, soc)
                sim.run(10 * 3600)
                worst = max(worst, abs(error(sim)))
                sim.run(600, until=lambda: True)
        assert worst < 0.05
        assert offset_a(sim) == pytest.approx(offset, abs=0.005)
        assert sim.state.discharged_wh - sim.state.charged_wh == pytest.approx(8 * 3.3, abs=5)
        sim.bench.set("charger.amps", 4)
        assert sim.run(DAY_S, until=lambda: sim.state.notice == "Charge complete")
        assert sim.state.soc == pytest.approx(1, abs=0.005)
        assert not sim.state.faults


@pytest.mark.parametrize(("switch", "offset"), [("load", -0.12), ("charge", 0.17)])
def test_one_open_switch_shows_an_offset_that_came_later(switch, offset):
    with simulation(0.6) as sim:
        sim.run(60)
        sim.bench.set("current_offset_a", offset)
        sim.command(switch, "off")
        sim.run(60)
        assert offset_a(sim) == pytest.approx(offset, abs=0.005)


@pytest.mark.long
def test_a_small_load_is_no_offset_while_its_switch_is_closed():
    with simulation(1.0, scan_s=120, load=Load(amps=0.1)) as sim:
        sim.command("charge", "off")
        sim.run(DAY_S)
        assert offset_a(sim) == pytest.approx(0, abs=0.005)
        assert abs(error(sim)) < 0.02


def test_a_welded_switch_is_no_offset():
    with simulation(0.6, load=Load(amps=2)) as sim:
        sim.run(10)
        sim.bench.set("load_switch", "welded")
        sim.command("load", "off")
        sim.run(60)
        assert sim.state.faults
        assert offset_a(sim) == pytest.approx(0, abs=0.005)


def killed_in_mid_charge():
    sim = simulation(0.1, scan_s=10, charger=Charger(amps=4))
    sim.run(2 * 3600 + 50)
    before = sim.state
    assert before.charge
    sim.kill()
    sim.run(20)
    return sim, before


def test_killed_in_mid_charge_it_continues():
    sim, before = killed_in_mid_charge()
    with sim:
        sim.start()
        for seconds in (10, 900):
            sim.run(seconds)
            assert sim.state.soc == pytest.approx(before.soc, abs=0.01)
        assert sim.state.charged_wh == pytest.approx(before.charged_wh, abs=1)


@pytest.mark.long
@pytest.mark.parametrize("soc", [0.08, 0.99])
def test_a_pack_swapped_meanwhile_is_noticed(soc):
    sim, _ = killed_in_mid_charge()
    with sim:
        sim.bench.set("cell.all.soc", soc)
        sim.start()
        sim.run(10)
        assert sim.state.soc == pytest.approx(soc, abs=0.04)
        assert sim.state.charged_wh < 0.1


@pytest.mark.parametrize(
    ("amps", "volts", "forced_s"),
    [(0, 3.8, 45), long(0, 3.8, 1800), long(0, 3.45, 900), (-2, 2.9, 1800)],
)
def test_a_forced_voltage_leaves_no_trace(amps, volts, forced_s):
    with simulation(1.0, scan_s=30) as sim:
        flow(sim, -10, 3000)
        flow(sim, amps, 1800)
        before, uncertainty = error(sim), sim.state.soc_uncertainty
        sim.bench.set("cell.2.volts", volts)
        sim.run(45)
        assert error(sim) == pytest.approx(before, abs=0.003)
        sim.run(forced_s - 45)
        sim.bench.set("cell.2.volts", "auto")
        sim.run(300)
        assert error(sim) == pytest.approx(before, abs=0.005)
        assert sim.state.soc_uncertainty == pytest.approx(uncertainty, abs=0.01)


def test_the_time_to_empty_follows_a_load_step():
    with simulation(1.0) as sim:
        flow(sim, 0, 30)
        for amps, seconds in ((10, 3), (2, 8), (10, 8)):
            flow(sim, -amps, seconds)
            assert sim.state.time_to_empty_s == pytest.approx(3600 * 20 / amps, rel=0.05)
