import pytest

from bmsd.cli.display import render
from tests.marks import long

SOON = {"standby.after_min": 0.1}


@pytest.fixture
def asleep(pack):
    sim = pack("nmc", [0.5] * 2, SOON, scan_s=0.1)
    sim.run(8)
    assert sim.state.mode == "standby"
    return sim


def test_scans_slow_down_and_the_led_goes_off_but_the_heartbeat_holds(asleep):
    scans = []
    asleep.on_step = scans.append
    asleep.run(20)
    assert len(scans) == pytest.approx(20 / 0.4, abs=2)
    assert not asleep.now.led
    assert asleep.now.charge and asleep.now.load
    assert asleep.bench.show()["latch_armed"]
    assert asleep.faults == []


def test_protection_holds(asleep):
    asleep.bench.set("cell.2.volts", 4.3)
    asleep.run(1)
    assert not asleep.now.charge
    assert asleep.faults == ["over_voltage"]


@pytest.mark.parametrize(
    ("key", "value"), [("load.amps", 0.2), ("charger.amps", 0.2), ("button", "pressed")]
)
def test_current_or_the_button_wakes_it(asleep, key, value):
    asleep.bench.set(key, value)
    asleep.run(1.5)
    assert asleep.state.mode == "monitor"
    assert asleep.now.led


def test_a_command_wakes_it(asleep):
    assert asleep.command("wake").ok
    assert asleep.state.mode == "monitor"


def test_balancing_keeps_it_awake(pack):
    sim = pack("nmc", [0.5, 0.6], SOON, scan_s=1)
    sim.run(30)
    assert sim.state.mode == "balance"


@pytest.mark.parametrize("days", [long(0), 10])
def test_power_off_comes_after_the_idle_days_or_never(pack, days):
    sim = pack("lfp", [0.5] * 2, {"standby.power_off_days": days / 10}, scan_s=600)
    standby = sim.daemon.controller.planner.standby
    sim.run(0.98 * 86400)
    assert not standby.power_off
    sim.run(0.04 * 86400)
    assert standby.power_off == bool(days)


def test_without_a_current_sensor_a_moving_voltage_counts_as_use(pack):
    settings = {
        "hardware.current": "none",
        "balancing.strategy": "hysteresis",
        "standby.after_min": 5,
    }
    sim = pack("nmc", [0.7] * 2, settings, load_a=2.5)
    assert not sim.run(600, until=lambda: sim.state.mode == "standby")
    sim.bench.set("load.amps", 0)
    assert sim.run(1200, until=lambda: sim.state.mode == "standby")


def test_a_fault_is_never_shown_as_standby_and_a_latched_one_comes_first(pack):
    sim = pack("lfp", [0.5] * 2, {"standby.after_min": 1}, scan_s=2)
    assert sim.run(90, until=lambda: sim.state.mode == "standby")
    for temp_c in range(28, 65, 2):
        sim.bench.set("cell.1.temp_c", temp_c)
        sim.run(20)
    assert [fault.rule for fault in sim.state.faults] == ["too_warm", "discharge_over_temperature"]
    shown = "\n".join(render(sim.state))
    assert "standby" not in shown and shown.index("Too hot to use") < shown.index("Too warm")
