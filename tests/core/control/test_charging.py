import pytest

WATCH = {"balancing.auto": False}


def opens(sim, limit_s):
    assert sim.run(130, until=lambda: sim.now.charge)
    return sim.run(limit_s, until=lambda: not sim.now.charge)


# Titanate and sodium-ion stop 40 mV short of the voltage at which their makers rate them.
@pytest.mark.parametrize(
    ("chemistry", "full"), [("lfp", 0.98), ("nmc", 0.98), ("lto", 0.97), ("sodium", 0.94)]
)
def test_a_charge_ends_full_and_is_no_fault(pack, chemistry, full):
    sim = pack(chemistry, [full - 0.03] * 2, charger_a=2.5)
    assert opens(sim, 3600)
    sim.run(10)
    assert min(sim.socs) > full
    assert sim.state.notice == "Charge complete"
    assert sim.state.load
    assert sim.faults == []


def test_the_tail_current_ends_a_charge_that_never_reaches_the_stop_voltage(pack):
    sim = pack("lfp", [0.97] * 2, charger_a=2.5)
    sim.bench.set("charger.volts", 7.0)
    assert opens(sim, 3600)
    assert max(sim.bench.pack.cell_v) < 3.51


def test_slow_scans_still_end_a_fast_charge_in_time(pack):
    sim = pack("lfp", [0.9, 0.95], WATCH, charger_a=10, scan_s=60)
    assert opens(sim, 600)
    assert sim.faults == []


@pytest.mark.parametrize("strategy", ["budget", "hysteresis"])
def test_the_switch_moves_once_although_the_voltage_falls_back(pack, strategy):
    settings = {"balancing.strategy": strategy}
    sim = pack("nmc", [0.75] * 2, settings, charger_a=5, resistance_mohm=25)
    sim.bench.set("charger.volts", 9)
    assert opens(sim, 3600)
    sim.run(1500)
    assert max(sim.bench.pack.cell_v) < sim.settings.charging.restart_v
    assert len(sim.charge_moves_s()) == 1


def test_one_wild_reading_does_not_end_the_charge(pack):
    sim = pack("lfp", [0.5] * 2, charger_a=1)
    sim.run(10)
    sim.bench.set("cell.1.glitch_v", 3.64)
    sim.run(20)
    assert sim.charge_moves_s() == []


def test_the_charge_starts_again_below_the_restart_voltage(pack):
    sim = pack("nmc", [0.99] * 2, charger_a=1)
    assert opens(sim, 3600)
    sim.bench.set_all({"charger.amps": 0, "load.amps": 2.5})
    assert sim.run(3600, until=lambda: sim.now.charge)
    assert max(sim.bench.pack.cell_v) == pytest.approx(4.05, abs=0.005)


def test_the_operator_can_start_it_again_at_once(pack):
    sim = pack("lfp", [0.99] * 2, charger_a=2.5)
    assert opens(sim, 600)
    sim.run(30)
    sim.command("charge", "on")
    assert sim.now.charge


def test_the_window_stops_the_charge_and_the_load(pack):
    window = {"charging.soc_min": 0.4, "charging.soc_max": 0.55}
    sim = pack("nmc", [0.45] * 2, window, charger_a=5)
    assert opens(sim, 3600)
    sim.run(60)
    assert sim.state.soc == pytest.approx(0.55, abs=0.01)
    assert sim.socs[0] == pytest.approx(0.55, abs=0.06)
    assert len(sim.charge_moves_s()) == 1
    sim.bench.set_all({"charger.amps": 0, "load.amps": 5})
    assert sim.run(3600, until=lambda: not sim.now.load)
    sim.run(60)
    assert sim.state.soc == pytest.approx(0.4, abs=0.01)
    assert (sim.now.charge, sim.now.load, sim.faults) == (True, False, [])
    sim.bench.set("charger.amps", 5)
    assert sim.run(300, until=lambda: sim.now.load)


def test_a_charge_that_never_ends_is_a_fault(pack):
    sim = pack("lfp", [0.5] * 2, {"charging.max_hours": 0.1}, charger_a=1)
    assert opens(sim, 400)
    assert sim.faults == ["charge_timeout"]
