"""Every way to disturb the bench, as one table: the keys of `bmsd rig set`."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from bmsd.sim.chips.device import Device

if TYPE_CHECKING:
    from bmsd.sim.bench import Bench

Apply = Callable[["Bench", int, Any], None]  # given N, or 0, and the value, or None for `auto`


class Disturbance(NamedTuple):
    apply: Apply
    words: tuple[str, ...] = ()
    numbers: tuple[float, float] | None = None  # the range, for a key that takes a number


def _cell(name: str) -> Apply:
    def apply(bench: "Bench", n: int, value: float | None) -> None:
        cell = bench.pack.cells[n - 1]
        if value is None and name == "pinned_c":  # back at once, not after an hour of cooling
            cell.temp_c = bench.pack.parts.ambient_c if cell.pinned_c is not None else cell.temp_c
        elif value is None and name != "pinned_v":
            value = getattr(bench.initial_pack.cells[n - 1], name)
        setattr(cell, name, value)
        cell.refresh()

    return apply


def _part(name: str) -> Apply:
    def apply(bench: "Bench", _: int, value: float | None) -> None:
        if value is None:
            value = getattr(bench.initial_pack.parts, name)
        setattr(bench.pack.parts, name, value)

    return apply


def _put(table: dict[Any, Any], key: object, value: object) -> None:
    if value is None:
        table.pop(key, None)
    else:
        table[key] = value


def _glitch(bench: "Bench", n: int, volts: float | None) -> None:
    _put(bench.circuit.harness.glitches_v, n, volts)


def _leads(bench: "Bench", _: int, mohm: float | None) -> None:
    bench.circuit.harness.lead_ohms = (bench.scenario.lead_mohm if mohm is None else mohm) / 1000


def _pack(bench: "Bench", _: int, word: str | None) -> None:
    bench.circuit.harness.present = word != "absent"
    bench.circuit.harness.reversed = word == "reversed"


def _pack_cells(bench: "Bench", _: int, count: float | None) -> None:
    bench.circuit.harness.plugged_cells = int(count or len(bench.pack.cells))


def _tap(bench: "Bench", n: int, word: str | None) -> None:
    _put(bench.circuit.harness.faults, n, word)


def _adc(bench: "Bench", n: int, word: str | None) -> None:
    list(bench.circuit.adcs.values())[n - 1].fault = word


def _adc_gain(bench: "Bench", n: int, gain: float | None) -> None:
    list(bench.circuit.adcs.values())[n - 1].gain_error = 0.0 if gain is None else gain - 1


def _mux(bench: "Bench", _: int, word: str | None) -> None:
    for bus in bench.circuit.buses.values():
        for mux in bus.muxes.values():
            mux.fault = word
            if word == "dead":
                mux.reset()


def _bus(bench: "Bench", _: int, word: str | None) -> None:
    for bus in bench.circuit.buses.values():
        bus.fault = word


def _bus_errors(bench: "Bench", _: int, rate: float | None) -> None:
    for bus in bench.circuit.buses.values():
        bus.error_rate = rate or 0.0


def _thermometer(bench: "Bench", n: int, word: str | None) -> None:
    _put(bench.circuit.thermometers.faults, n - 1, word)


def _fail(devices: Iterable[Device | None], word: str | None) -> None:
    for device in filter(None, devices):
        device.fault = None if word == "reset" else word
        if word == "reset":
            device.reset()


def _current_sensor(bench: "Bench", _: int, word: str | None) -> None:
    bench.circuit.ammeter.unplugged = word == "dead"
    _fail([bench.circuit.ina226], word)


def _current_offset(bench: "Bench", _: int, amps: float | None) -> None:
    bench.circuit.ammeter.offset_a = amps or 0.0


def _switch(name: str, bench: "Bench", _: int, word: str | None) -> None:
    _put(bench.gates.failed_switches, name, word and word == "welded")


def _bleeder(bench: "Bench", n: int, word: str | None) -> None:
    _put(bench.gates.failed_bleeders, n, word and word == "stuck")


def _latch(bench: "Bench", _: int, word: str | None) -> None:
    bench.gates.latch.fault = None if word == "tripped" else word
    if word in ("tripped", "dead"):
        bench.gates.latch.trip()


def _expander(bench: "Bench", _: int, word: str | None) -> None:
    _fail(bench.circuit.expanders.values(), word)


def _lcd(bench: "Bench", _: int, word: str | None) -> None:
    _fail([bench.circuit.backpack], word)


def _button(bench: "Bench", _: int, word: str | None) -> None:
    bench.button = word == "pressed"


def _supply(bench: "Bench", _: int, word: str | None) -> None:
    bench.supply_low = word == "low"


DISTURBANCES = {
    "cell.N.volts": Disturbance(_cell("pinned_v"), numbers=(-10, 10)),
    "cell.N.temp_c": Disturbance(_cell("pinned_c"), numbers=(-100, 300)),
    "cell.N.soc": Disturbance(_cell("soc"), numbers=(-0.05, 1.2)),
    "cell.N.capacity_ah": Disturbance(_cell("capacity_ah"), numbers=(0.001, 10_000)),
    "cell.N.resistance_mohm": Disturbance(_cell("resistance_mohm"), numbers=(0.001, 100_000)),
    "cell.N.leak_pct_per_day": Disturbance(_cell("leak_pct_per_day"), numbers=(0, 10_000)),
    "cell.N.glitch_v": Disturbance(_glitch, numbers=(-10, 10)),
    "current_a": Disturbance(_part("forced_a"), numbers=(-10_000, 10_000)),
    "charger.amps": Disturbance(_part("charger_a"), numbers=(0, 10_000)),
    "charger.volts": Disturbance(_part("charger_v"), numbers=(0.1, 2000)),
    "load.amps": Disturbance(_part("load_a"), numbers=(0, 10_000)),
    "ambient_c": Disturbance(_part("ambient_c"), numbers=(-100, 300)),
    "lead_mohm": Disturbance(_leads, numbers=(0, 100_000)),
    "pack": Disturbance(_pack, ("absent", "present", "reversed")),
    "pack.cells": Disturbance(_pack_cells, numbers=(1, 256)),
    "tap.N": Disturbance(_tap, ("open", "loose", "swapped")),
    "adc.N": Disturbance(_adc, ("dead", "frozen", "slow", "reset")),
    "adc.N.gain": Disturbance(_adc_gain, numbers=(0.5, 1.5)),
    "mux": Disturbance(_mux, ("reset", "dead")),
    "bus": Disturbance(_bus, ("stuck", "dead")),
    "bus.error_rate": Disturbance(_bus_errors, numbers=(0, 1)),
    "thermometer.N": Disturbance(_thermometer, ("open", "short", "85")),
    "current_sensor": Disturbance(_current_sensor, ("dead", "reset", "frozen")),
    "current_offset_a": Disturbance(_current_offset, numbers=(-100, 100)),
    "charge_switch": Disturbance(partial(_switch, "charge"), ("welded", "open")),
    "load_switch": Disturbance(partial(_switch, "load"), ("welded", "open")),
    "bleeder.N": Disturbance(_bleeder, ("stuck", "open")),
    "latch": Disturbance(_latch, ("tripped", "stuck", "dead")),
    "expander": Disturbance(_expander, ("dead", "reset")),
    "lcd": Disturbance(_lcd, ("dead", "stalled")),
    "button": Disturbance(_button, ("pressed", "released")),
    "supply": Disturbance(_supply, ("low", "ok")),
}
