import pytest

from bmsd.sim.runner import Simulation
from bmsd.sim.scenario import Cells, Scenario


def resting(chemistry, socs, *settings):
    scenario = Scenario(set={"pack.chemistry": chemistry}, cells=Cells(soc=socs), scan_s=30)
    sim = Simulation(scenario, ["balancing.auto=false", *settings])
    sim.run(60)
    return sim


def test_on_the_plateau_a_persons_word_stands_is_stored_and_is_counted_on_from():
    with resting("lfp", [0.42] * 2) as sim:
        assert sim.state.soc_uncertainty > 0.08
        assert sim.command("soc", "42").ok
        assert (sim.state.soc, sim.state.remaining_ah) == pytest.approx((0.42, 8.4), rel=0.03)
        sim.kill()
        sim.start()
        sim.command("clear")
        sim.run(3 * 3600)
        assert sim.state.soc == pytest.approx(0.42, abs=0.01) and sim.state.soc_uncertainty < 0.04
        sim.bench.set("charger.amps", 4)
        sim.run(1800)
        assert sim.state.soc == pytest.approx(0.52, abs=0.015)
        assert "soc 42" in [event.message for event in sim.daemon.unsent_events(99)]


@pytest.mark.long
@pytest.mark.parametrize("chemistry", ["lfp", "nmc"])
@pytest.mark.parametrize("amps", [0, 4, -15])
def test_the_truth_is_never_refused(chemistry, amps):
    for soc in (0.1, 0.5, 0.9):
        with resting(chemistry, [soc] * 2) as sim:
            sim.bench.set_all({"charger.amps": max(amps, 0), "load.amps": max(-amps, 0)})
            sim.run(240)
            true = sim.bench.pack.cells[0].soc
            assert sim.command("soc", f"{100 * true:.1f} %").ok


@pytest.mark.parametrize(
    ("chemistry", "soc", "said"), [("nmc", 0.5, "80"), ("lfp", 0.5, "100"), ("lfp", 0.05, "60")]
)
def test_what_the_voltage_contradicts_is_refused(chemistry, soc, said):
    with resting(chemistry, [soc] * 2) as sim:
        before, reply = sim.state.soc, sim.command("soc", said)
        assert not reply.ok and "the cells read" in reply.message
        assert sim.state.soc == pytest.approx(before, abs=0.01)


def test_bad_values_and_bad_moments_are_refused_with_the_cause():
    with resting("lfp", [0.5] * 2) as sim:
        for said in ("", "0.5", "101", "-5", "nan", "1e1", "half", "50 Ah", "5" * 5000):
            assert "a percentage from 0 to 100" in sim.command("soc", said).message
        assert sim.command("test", "self_discharge").ok
        assert "a test is running" in sim.command("soc", "50").message
        sim.command("cancel")
        assert sim.reload("soc.method=voltage").ok
        assert "the voltage alone" in sim.command("soc", "50").message


@pytest.mark.parametrize(("said", "amps"), [("25", 4), ("80", -15)])
def test_a_wrong_word_weakens_no_limit_and_is_not_taken_for_wear(said, amps):
    with resting("lfp", [0.55] * 2) as sim:
        assert sim.command("soc", said).ok
        sim.bench.set_all({"charger.amps": max(amps, 0), "load.amps": max(-amps, 0)})
        assert sim.run(4 * 3600, until=lambda: not (sim.state.charge and sim.state.load))
        assert {trip.code for trip in sim.trips} == ({"under_voltage"} if amps < 0 else set())
        assert 2.4 < min(sim.bench.pack.cell_v) <= max(sim.bench.pack.cell_v) < 3.65
        sim.run(900)
        assert sim.state.soc == pytest.approx(float(amps > 0), abs=0.05)
        assert sim.state.capacity_ah == pytest.approx(20, rel=0.06) and sim.state.soh is None
