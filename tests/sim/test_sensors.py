"""Each kind of wiring, read by the production drivers."""

import pytest
from pytest import approx

from bmsd.board.board import Board
from bmsd.core.signals import Outputs
from tests.sim.bare import Bare


def scan(bare, board, scans=25, **outputs):
    for count in range(scans):
        board.beat()
        board.apply(Outputs(arm=count == 0, **outputs))
        bare.clock.sleep(0.1)
        reading = board.read()
    return reading


@pytest.mark.parametrize(
    ("wiring", "within_v"), [("direct", 1e-3), ("groups", 5e-3), ("taps", 0.01)]
)
def test_cell_voltages(wiring, within_v):
    bare = Bare(f"hardware.wiring={wiring}", cells=6, soc=[0.1, 0.9] * 3)
    reading = scan(bare, Board(bare.settings, bare.system), 2)
    assert reading.cell_v == approx(bare.bench.pack.cell_v, abs=within_v)


@pytest.mark.parametrize(
    ("overrides", "within_a"),
    [
        (["sensor=ina226"], 0.005),
        (["invert=true", "gain=1.1", "offset_a=0.2"], 0.005),
        (["sensor=shunt"], 0.05),
        (["sensor=acs712", "mv_per_a=100"], 0.1),
    ],
)
def test_current(overrides, within_a):
    bare = Bare(*(f"hardware.current.{override}" for override in overrides))
    board = Board(bare.settings, bare.system)
    bare.bench.set("current_a", -3)
    assert scan(bare, board, 3, load=True).current_a == approx(-3, abs=within_a)
    bare.bench.set("current_offset_a", 0.5)
    assert scan(bare, board, 3, load=True).current_a == approx(-2.5, abs=within_a)
    bare.bench.set("current_sensor", "dead")
    # A shunt's dead leads look like no current; the other sensors show their failure.
    expected_a = approx(0, abs=within_a) if "sensor=shunt" in overrides else None
    reading = scan(bare, board, 3, load=True)
    assert reading.current_a == expected_a or reading.problems[0].kind == "saturated"


THERMOMETERS = {
    "ntc": "{sensor: ntc, cells: [1, 2, 3, 4], input: {address: 0x48, ain: 3}}",
    "lm35": "{sensor: lm35, cells: [1, 2, 3, 4], input: {address: 0x48, ain: 3}}",
    "ds18b20": "{sensor: ds18b20, cells: [1, 2, 3, 4], id: 28-0000075a1b2c}",
}


@pytest.mark.parametrize("sensor", THERMOMETERS)
def test_thermometers(sensor):
    places = ", ".join(f"{{address: {0x48 + n}}}" for n in range(4))
    bare = Bare(f"hardware.cells=[{places}]", f"hardware.temperatures=[{THERMOMETERS[sensor]}]")
    board = Board(bare.settings, bare.system)
    for temp_c in (55, 8):
        bare.bench.set("cell.3.temp_c", temp_c)
        assert scan(bare, board).temps_c == approx([temp_c], abs=0.1)
    bare.bench.set("pack", "absent")
    assert scan(bare, board).temps_c == approx([25], abs=0.1)
    for fault in ("open", "short", "85")[: 3 if sensor == "ds18b20" else 2]:
        bare.bench.set("thermometer.1", fault)
        assert scan(bare, board).temps_c == (None,)


def test_the_button_and_the_supply_alarm():
    bare = Bare()
    board = Board(bare.settings, bare.system)
    assert (board.read().button, board.read().supply_low) == (False, False)
    bare.bench.set_all({"button": "pressed", "supply": "low"})
    reading = scan(bare, board)
    assert (reading.button, reading.supply_low) == (True, True)
