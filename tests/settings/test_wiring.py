import pytest

from bmsd.settings.claims import claims
from bmsd.settings.dump import dump_settings
from bmsd.settings.hardware import Chip, Input, Pin

TAPS = """\
pack: {chemistry: nmc, cells: 13, capacity_ah: 5}
limits: {charge_max_a: 3, discharge_max_a: 3}
hardware:
  wiring: taps
  current: acs712
  temperatures:
    - {sensor: ds18b20, id: 28-000000000001, cells: [1, 2]}
    - {sensor: ds18b20, id: 28-000000000002, cells: 13}
"""
RELAYS = """\
pack: {chemistry: nmc, cells: 4, capacity_ah: 2.5}
hardware: {bleed: none, cell_charge: [9, 10, 11, 12], temperatures: lm35, current: acs712}
"""
CONVERTERS = """\
pack: {chemistry: nmc, cells: 3, capacity_ah: 2.2}
hardware:
  bleed: none
  converters: [{enable: 12, direction: 13}, {enable: 16, direction: 17}]
  pins: {trickle: 19, buzzer: null, button: {pin: 8, active_low: false}}
"""


@pytest.mark.each_value_once
@pytest.mark.parametrize("wiring", ["direct", "groups", "taps"])
@pytest.mark.parametrize("cells", [1, 4, 10, 11, 33, 160, 256])
def test_any_cell_count_has_valid_wiring_that_loads_back(load, wiring, cells):
    loaded = load(
        f"hardware: {{wiring: {wiring}, current: shunt, pack_voltage: {{}}}}", f"pack.cells={cells}"
    )
    hardware = loaded.hardware
    assert len(hardware.cells) == len(hardware.bleed) == len(hardware.temperatures) / 2 == cells
    assert load(dump_settings(loaded)) == loaded


def test_the_reference_bench(load):
    hardware = load().hardware
    assert hardware.cells[6] == Input(address=0x4A, mux=0x70, mux_channel=1)
    assert [t.input.ain for t in hardware.temperatures if t.cells == (7,)] == [1, 2]
    assert hardware.current.chip == Chip(address=0x40)
    assert [pin.pin for pin in hardware.bleed] == [9, 10, 11, 12, 13, 16, 17, 18, 19, 20]
    assert (hardware.pins.charge, hardware.pins.load) == (Pin(pin=21), Pin(pin=22))
    assert not hardware.reviewed


def test_a_large_pack_spreads_over_buses_and_expanders(load):
    hardware = load("", "pack.cells=50").hardware
    assert hardware.cells[32] == Input(address=0x48, bus=2, mux=0x70)
    assert hardware.bleed[49] == Pin(pin=1, expander=Chip(address=0x21, bus=2))


@pytest.mark.parametrize(
    ("text", "strategy"), [(TAPS, "budget"), (RELAYS, "cell-charge"), (CONVERTERS, "transfer")]
)
def test_other_designs_are_short_to_write(load, text, strategy):
    loaded = load(text)
    assert loaded.balancing.strategy == strategy
    assert load(dump_settings(loaded)) == loaded


def test_the_default_strategy_follows_the_wiring(load):
    assert load("hardware: {current: none}").balancing.strategy == "hysteresis"
    assert load("hardware: {bleed: none}").balancing.auto is False


def test_one_entry_changes_and_the_rest_stay(load):
    usual = load().hardware.cells
    for cells in (
        load("", "hardware.cells.3.gain=1.002").hardware.cells,
        load("hardware: {cells: {3: {gain: 1.002}}}").hardware.cells,
        load(dump_settings(load()), "hardware.cells.3.gain=1.002").hardware.cells,
    ):
        assert cells == (*usual[:2], Input(address=0x4A, mux=0x70, gain=1.002), *usual[3:])
    moved = load("", "hardware.cells.10.address=0x4B").hardware.cells[9]
    assert moved == Input(address=0x4B, mux=0x70, mux_channel=2)


def test_a_change_keeps_what_a_shorthand_said(load):
    hardware = load(
        RELAYS,
        "hardware.temperatures.2.offset_c=1",
        "hardware.current.mv_per_a=100",
        "hardware.cell_charge.1.active_low=true",
    ).hardware
    assert [(t.sensor, t.offset_c) for t in hardware.temperatures[:2]] == [("lm35", 0), ("lm35", 1)]
    assert (hardware.current.sensor, hardware.current.mv_per_a) == ("acs712", 100)
    assert hardware.cell_charge[0] == Pin(pin=9, active_low=True)


def test_removing_a_pin_moves_no_other(load):
    pins = load("hardware: {pins: {charge: null, heartbeat: none}}").hardware.pins
    assert (pins.charge, pins.heartbeat, pins.latch_arm, pins.latch_sense) == (None,) * 4
    assert (pins.load, pins.fan) == (Pin(pin=22), Pin(pin=25))


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ("hardware.pins.fan=21", "GPIO 21 is also used by hardware.pins.charge"),
        ("hardware.pins.trickle=9", "GPIO 9 is also used by hardware.bleed.1"),
        ("hardware.pins.fan=2", "belongs to I2C"),
        ("hardware.pins.fan=14 console.port=/dev/serial0", "serial console"),
        ("pack.cells=16 hardware.bleed.2.pin=0", "pin 0 of the MCP23017 at 0x20"),
        ("pack.cells=16 hardware.bleed.2.pin=16", "no pin 16"),
        ("hardware.pins.heartbeat.pin=1 hardware.pins.heartbeat.expander.address=0x20", "header"),
        ("hardware.pins.heartbeat=null hardware.pins.latch_arm=24", "never arms"),
        ("hardware.cells.2.address=0x48", "AIN0 of the ADS1115 at 0x48"),
        ("hardware.cells.2.address=49", "did you mean 0x49?"),
        ("hardware.current.chip.address=0x49", "holds on every channel"),
        ("hardware.current.chip.mux_channel=3", "add `mux: 0x70`"),
        ("lcd.chip.address=0x40", "also used by hardware.current.chip"),
        ("lcd.chip.address=0x70", "also used by hardware.cells.1.mux"),
        ("pack.cells=16 lcd.chip.address=0x20", "also used by hardware.bleed.1.expander"),
        ("hardware.current=shunt hardware.current.input.ain=1", "write 0 or 2"),
        ("hardware.bleed=[9,10]", "lists 2, but pack.cells is 10"),
        ("hardware.cells.1.range_v=5", "no such range"),
        ("hardware.cells.1.range_v=2.048", "saturates at 2.048 V, short of the 3.650 V"),
        ("hardware.wiring=taps hardware.cells.10.divider=8", "short of the 36.500 V"),
        ("hardware.wiring=taps balancing.start_mv=1", "too coarse"),
        ("hardware.temperatures.1.cells=11", "from 1 to 10"),
        ("hardware.temperatures.1.sensor=ds18b20", "/sys/bus/w1/devices"),
        ("hardware.temperatures.1.input.range_v=4.096", "4.57 V at the limit of -20 C"),
        ("limits.discharge_max_a=30", "saturates at 27.3 A"),
        ("hardware.current=acs712 limits.discharge_max_a=12", "saturates at 10.8 A"),
        ("hardware.current=acs712 limits.charge_max_a=0.015", "can resolve"),
        ("balancing.resistor_rating_w=2", "burns 2.4 W at 3.65 V"),
        ("balancing.strategy=transfer", "needs pins in hardware.converters"),
        ("balancing.strategy=top hardware.bleed=none", "needs pins in hardware.bleed"),
        ("balancing.strategy=budget hardware.current=none", "needs a current sensor"),
        ("soc.method=counting hardware.current=none", "needs a current sensor"),
        ("service.scan_period_s=0.5", "keep service.scan_period_s at or below 0.48"),
        ("standby.period_s=2", "keep standby.period_s at or below 0.48"),
    ],
)
def test_wiring_that_cannot_work_gives_one_message(refusal, overrides, words):
    message = refusal("", *overrides.split())
    assert message.startswith("--set ")
    assert words in message


def test_one_wire_thermometers(refusal):
    assert "belongs to 1-Wire" in refusal(TAPS, "hardware.pins.led=4")
    assert "bmsd.yaml:8: " in refusal(TAPS.replace("0002", "0001"))


def test_claims_name_each_pin_and_chip(load):
    used = claims(load("lcd: {chip: {address: 0x27, bus: 3}}", "pack.cells=16"))
    assert used["GPIO 21"] == "hardware.pins.charge"
    assert used["I2C bus 1 address 0x70"] == "hardware.cells.1.mux"
    assert used["I2C bus 1 address 0x20"] == "hardware.bleed.1.expander"
    assert used["I2C bus 3 address 0x27"] == "lcd.chip"
    assert "GPIO 9" not in used
