"""What every strategy must do, on one bench that is wired for them all."""

import pytest

from bmsd.core.control.balancing.balancer import STRATEGIES

WIRING = {
    "hardware.cell_charge": [12, 13, 16],
    "hardware.converters": [{"enable": 17, "direction": 18}, {"enable": 19, "direction": 20}],
    "hardware.pins.trickle": 8,
}
ONE_HIGH = [0.8, 0.98, 0.8]


@pytest.fixture(params=STRATEGIES)
def start(request, pack):
    def start(soc=ONE_HIGH, settings=None, chemistry="nmc", **keywords):
        chosen = WIRING | {"balancing.strategy": request.param} | (settings or {})
        return pack(chemistry, soc, chosen, **{"charger_a": 0.3, "scan_s": 2} | keywords)

    return start


@pytest.fixture
def busy(start):
    sim = start()
    assert sim.balances_within(20)
    return sim


def test_it_narrows_the_spread_within_the_interlocks(busy):
    busy.run(130)
    assert busy.spread < 0.178
    assert busy.state.mode == "balance"
    assert busy.faults == []
    for _, now in busy.changes:
        assert sum(map(bool, (now.bleeding, now.cell_charge, now.transfer))) <= 1
        assert set(now.bleeding) <= {2}
        assert set(now.cell_charge) <= {1, 3}
        assert now.transfer in ((), ((2, 1),), ((2, 3),))
        assert not (now.charge and now.trickle)


@pytest.mark.each_value_once
@pytest.mark.parametrize(
    ("key", "value", "code"),
    [
        ("cell.3.volts", 4.3, "over_voltage"),
        ("cell.1.temp_c", 50, "over_temperature"),
        ("adc.2", "dead", "sensor"),
        ("latch", "tripped", "watchdog"),
    ],
)
def test_a_fault_stops_it(busy, key, value, code):
    busy.bench.set(key, value)
    busy.run(8)
    assert code in busy.faults
    assert not busy.balances_within(20)
    assert busy.state.mode != "balance"


def test_it_goes_on_once_the_fault_is_cleared(busy):
    busy.bench.set("cell.3.volts", 4.3)
    busy.run(5)
    busy.bench.set("cell.3.volts", "auto")
    assert not busy.balances_within(10)
    assert busy.command("clear").ok
    assert busy.balances_within(30)


def test_the_operator_stops_and_starts_it(busy):
    busy.command("balance", "off")
    assert not busy.balances_within(20)
    assert busy.state.mode == "monitor"
    busy.command("balance", "auto")
    assert busy.balances_within(30)


def test_in_monitor_mode_it_waits_for_the_word(start):
    sim = start(settings={"balancing.auto": False})
    assert not sim.balances_within(30)
    sim.command("balance", "on")
    assert sim.balances_within(20)


def test_it_dies_with_the_daemon(start):
    sim = start(scan_s=0.4)
    assert sim.balances_within(6)
    sim.kill()
    sim.run(1)
    assert not sim.balances_within(10)


def test_a_balanced_pack_is_left_alone_even_on_request(start):
    sim = start([0.7] * 3)
    assert not sim.balances_within(60)
    sim.command("balance", "on")
    assert not sim.balances_within(30)
    assert sim.state.balancing == "auto"
    assert sim.state.charge and sim.state.load


def test_no_resistor_runs_past_its_pause_temperature(start):
    sim = start(settings={"balancing.pause_c": 40, "balancing.resume_c": 32})
    sim.run(150)
    channel = sim.bench.pack.channels[1]
    assert channel.peak_board_c < 43 or not channel.bled_ah
    assert sim.spread < 0.179
    assert sim.faults == []


@pytest.mark.each_value_once
@pytest.mark.parametrize(
    ("chemistry", "soc"), [("lfp", [0.9, 0.975, 0.96]), ("nmc", [0.7, 0.93, 0.8])]
)
def test_a_charge_at_1_c_ends_without_an_over_voltage(start, chemistry, soc):
    sim = start(soc, chemistry=chemistry, charger_a=5, scan_s=1)
    highest_v = []
    sim.on_step = lambda _: highest_v.append(max(sim.bench.pack.cell_v))
    sim.run(120)
    assert sim.charge_moves_s()
    assert max(highest_v) < sim.settings.limits.cell_max_v
    assert sim.faults == []
